//! A hint that a remove and an add may be meant as a rename. It changes nothing in a plan.

use std::collections::BTreeMap;

use super::advice::manifest_way;
use super::change::{Action, Change, FindingsByChange};
use super::compare;
use super::model::Plan;
use crate::attribute::{Attribute, LiveAttribute, Property};
use crate::finding::{Code, Finding, Severity};
use crate::text::closest;

/// Comparing more pairs than this is slow, and such a plan is no rename.
const MAX_RENAME_PAIRS: usize = 20_000;

/// By the name of each removal that looks like one half of a rename: the other half.
pub fn likely_renames(plan: &Plan) -> BTreeMap<String, Attribute> {
    let of = |action| {
        plan.changes
            .iter()
            .filter(move |change| change.action == action && change.migration.is_none())
    };
    let added: Vec<&Attribute> = of(Action::Add)
        .filter_map(|change| change.target.as_ref())
        .collect();
    let removed: Vec<&LiveAttribute> = of(Action::Remove)
        .filter_map(|change| plan.live.get(&change.attribute))
        .collect();
    let pairs = added.len() * removed.len();
    if pairs > MAX_RENAME_PAIRS {
        return BTreeMap::new();
    }
    let other_half = |old: &LiveAttribute| {
        let alike = added
            .iter()
            .map(|new| (likeness(&old.stated, new), *new))
            .filter(|(likeness, new)| *likeness >= 0.7 || (pairs == 1 && has_same_shape(old, new)));
        let (_, new) = alike.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let can_move = old.stated.migration_obstacle().is_none()
            && new.why_values_cannot_be_carried().is_none()
            && !plan.desired.protect.matches(old.name());
        can_move.then(|| (old.name().to_string(), new.clone()))
    };
    removed.into_iter().filter_map(other_half).collect()
}

pub fn renames(plan: &Plan) -> FindingsByChange {
    let likely = likely_renames(plan);
    let note = |(index, change): (usize, &Change)| {
        let new = likely.get(change.attribute())?;
        let message = format!(
            "this looks like a rename of {} to {}, and values do not move by themselves",
            change.attribute, new.name
        );
        Some((
            index,
            None,
            Finding::new(
                Code::PossibleRename,
                message,
                manifest_way(change, Some(new)),
            ),
        ))
    };
    plan.changes.iter().enumerate().filter_map(note).collect()
}

/// A `renamedFrom` that matches nothing adds an empty attribute, which is right only in a new domain.
pub fn misspelt_old_name(change: &Change, plan: &Plan) -> Option<Finding> {
    if change.migration.is_some() {
        return None;
    }
    let declared = plan.desired.get(&change.attribute)?;
    let undeclared = plan
        .live
        .attributes()
        .map(|live| live.name().as_str())
        .filter(|name| plan.desired.heir_of(name).is_none());
    let undeclared: Vec<&str> = undeclared.collect();
    let mut old_names = declared.moves.renamed_from.iter();
    let (typed, live) = old_names
        .find_map(|old| Some((&old.text, closest(&old.text, undeclared.iter().copied())?)))?;
    let message = format!(
        "the domain has no {typed}, so {} starts empty; but it has {live}",
        change.attribute
    );
    let help = format!("if that is the attribute to rename, write `renamedFrom: {live}`");
    Some(Finding::new(Code::PossibleRename, message, help).with_severity(Severity::Warning))
}

/// From 0 to 1: how alike their names, display names or descriptions are.
fn likeness(old: &Attribute, new: &Attribute) -> f64 {
    let texts = [Property::DisplayName, Property::Description]
        .map(|property| old.text(property).zip(new.text(property)));
    let fold = |text: &str| crate::text::shorten(text, 64).to_lowercase();
    let pairs = texts
        .into_iter()
        .flatten()
        .chain([(old.name.as_str(), new.name.as_str())]);
    pairs
        .map(|(a, b)| strsim::normalized_levenshtein(&fold(a), &fold(b)))
        .fold(0.0, f64::max)
}

fn has_same_shape(old: &LiveAttribute, new: &Attribute) -> bool {
    let is_wording =
        |property| property == Property::Description || Property::LABELS.contains(&property);
    new.get(Property::MaxLength).is_some()
        && compare::differences(new, old)
            .iter()
            .all(|difference| is_wording(difference.property))
}
