//! What the schema as a whole can't hold: too many columns of a kind, or one label twice.

use std::collections::{HashMap, HashSet};

use super::change::{Action, Change, FindingsByChange};
use super::migration;
use super::model::Plan;
use crate::attribute::{AttributeName, ColumnKind, ColumnUse, LiveAttribute, Property};
use crate::finding::{Code, Finding};
use crate::text::excerpt;

pub fn full_columns(plan: &Plan) -> FindingsByChange {
    let mut freed = names(plan, Action::is_destructive);
    freed.extend(
        migration::holds(&plan.live)
            .iter()
            .filter(|hold| freed.contains(hold.record.old.name()))
            .map(|hold| hold.live.name())
            .collect::<Vec<_>>(),
    );
    let mut columns = ColumnUse::of(
        plan.live
            .attributes()
            .filter(|live| !freed.contains(live.name())),
    );
    let created = plan
        .changes
        .iter()
        .enumerate()
        .filter(|(_, change)| change.action.creates());
    let mut claims: Vec<_> = created
        .filter_map(|(index, change)| {
            Some((index, ColumnKind::chosen_for(change.target.as_ref()?)?))
        })
        .collect();
    // A recreate that stays in its kind of column gets that column back before a newcomer can take it.
    claims.sort_by_key(|(index, kind)| {
        plan.live
            .get(plan.changes[*index].old_name())
            .and_then(LiveAttribute::column_kind)
            != Some(*kind)
    });
    claims.retain(|(_, kind)| !columns.take(*kind));
    claims
        .into_iter()
        .map(|(index, kind)| (index, Some(Property::MaxLength), no_free_column(kind)))
        .collect()
}

fn no_free_column(kind: ColumnKind) -> Finding {
    let way_out = if kind.long {
        "remove an attribute that has one, or change idcsSearchable".to_owned()
    } else {
        let long_ones = ColumnKind { long: true, ..kind }.per_domain();
        format!(
            "an idcsMaxLength of {} or more takes a long one, of which there are {long_ones}",
            kind.capacity() + 1
        )
    };
    Finding::new(
        Code::NoFreeColumn,
        format!(
            "no column is free: a domain has only {} {kind} ones",
            kind.per_domain()
        ),
        format!("{way_out}; if your domain has more, pass --ignore-limits"),
    )
}

/// The labels that will still be held and that the manifest doesn't state, each with its attribute:
/// those of an ignored attribute, and display names that are left alone.
fn label_holders(plan: &Plan) -> HashMap<(Property, &str), &AttributeName> {
    let mut removed = names(plan, |action| action == Action::Remove);
    removed.extend(
        plan.changes
            .iter()
            .filter(|change| !change.keeps_old())
            .flat_map(|change| change.names().skip(1)),
    );
    let mut holders = HashMap::new();
    for live in plan
        .live
        .attributes()
        .filter(|live| !removed.contains(live.name()))
    {
        let declared = plan
            .desired
            .get(live.name())
            .map(|declared| &declared.attribute);
        let is_kept = |property| {
            declared.is_none_or(|declared| {
                property == Property::DisplayName && declared.get(property).is_none()
            })
        };
        holders.extend(
            live.stated
                .labels()
                .filter(|(property, _)| is_kept(*property))
                .map(|label| (label, live.name())),
        );
    }
    // A display name that is left alone comes along from an old name, or from a record.
    for change in plan
        .changes
        .iter()
        .filter(|change| change.migration.is_some())
    {
        let is_left_alone = plan
            .desired
            .get(&change.attribute)
            .is_some_and(|declared| declared.attribute.get(Property::DisplayName).is_none());
        if let Some(label) = change
            .target
            .as_ref()
            .and_then(|target| target.text(Property::DisplayName))
            && is_left_alone
        {
            holders
                .entry((Property::DisplayName, label))
                .or_insert(&change.attribute);
        }
    }
    holders
}

/// Blocks each change that wants a label which another attribute keeps. The manifest's own labels
/// are known to differ.
pub fn taken_labels(plan: &Plan) -> FindingsByChange {
    let holders = label_holders(plan);
    let mut clashes = FindingsByChange::new();
    for (index, change) in plan.changes.iter().enumerate() {
        for (property, label) in change.target.iter().flat_map(|target| target.labels()) {
            let Some(holder) = holders
                .get(&(property, label))
                .filter(|holder| holder.as_str() != change.attribute.as_str())
            else {
                continue;
            };
            let (status, help) = match plan.desired.get(holder) {
                None if plan.desired.heir_of(holder).is_some() => (
                    "is kept beside its new name",
                    "choose another, or first finish that rename".to_owned(),
                ),
                None => (
                    if plan.desired.prunes {
                        "is ignored"
                    } else {
                        "is not declared"
                    },
                    format!("choose another, or have the owner of {holder} change it"),
                ),
                Some(_) => (
                    "keeps it",
                    format!("choose another, or give {holder} a new {property} in the manifest"),
                ),
            };
            let message = format!(
                "the {} {} is held by {holder}, which {status}",
                property.label_noun(),
                excerpt(label)
            );
            clashes.push((
                index,
                Some(property),
                Finding::new(Code::LabelTaken, message, help),
            ));
        }
    }
    clashes
}

/// Every name of the attributes that such changes concern.
fn names(plan: &Plan, is_wanted: impl Fn(Action) -> bool) -> HashSet<&AttributeName> {
    plan.changes
        .iter()
        .filter(|change| is_wanted(change.action))
        .flat_map(Change::names)
        .collect()
}
