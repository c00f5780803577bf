//! The ways past a blocked change.

use std::collections::BTreeMap;

use super::limits::FindingsByChange;
use super::{Action, Change, Plan, compare};
use crate::attribute::{Attribute, LiveAttribute, Obstacle, Property};
use crate::finding::{Code, Finding, Remedy};
use crate::manifest::yaml_text;
use crate::text::quote;

/// Comparing more pairs than this is slow, and such a plan is no rename.
const MAX_RENAME_PAIRS: usize = 20_000;

fn clear_and_apply(name: &str) -> Vec<Remedy> {
    vec![Remedy::Clear { attribute: name.to_owned() }, Remedy::Apply]
}

/// The line that would rename the canonical values which a change drops, if it drops any.
pub fn renamed_values_line(change: &Change) -> Option<String> {
    let difference = change.difference(Property::CanonicalValues)?;
    let (before, after) = (difference.before.as_ref()?.texts(), difference.after.as_ref()?.texts());
    let [dropped, added] = [(&before, &after), (&after, &before)]
        .map(|(these, those)| these.iter().filter(|text| !those.contains(text)).collect::<Vec<_>>());
    let new =
        if let ([_], [added]) = (&dropped[..], &added[..]) { flow_scalar(added) } else { "…".to_owned() };
    let entries: Vec<String> =
        dropped.iter().take(5).map(|old| format!("{}: {new}", flow_scalar(old))).collect();
    (!entries.is_empty()).then(|| format!("renamedValues: {{{}}}", entries.join(", ")))
}

fn flow_scalar(text: &str) -> String {
    if text.contains(',') { quote(text) } else { yaml_text::scalar(text) }
}

/// What to add to the manifest so that apply takes care of the values.
pub fn manifest_way(change: &Change, likely_new: Option<&Attribute>) -> String {
    let name = &change.attribute;
    match (change.action, likely_new, renamed_values_line(change)) {
        (Action::Remove, Some(new), _) => {
            format!("to keep the values, add `renamedFrom: {name}` to {}", new.name)
        }
        (Action::Remove, ..) => {
            format!(
                "to delete the values, add `discard: [{name}]` to the manifest; to keep them, add `renamedFrom: {name}` to another attribute"
            )
        }
        (.., Some(line)) => format!(
            "to keep the values, add `{line}` to {name}, or `migrate: [{name}]` to the manifest if none is renamed"
        ),
        _ => format!("to keep the values, add `migrate: [{name}]` to the manifest"),
    }
}

/// The help and remedies for a remove or recreate of an attribute that users hold.
pub fn way_through(
    change: &Change,
    live: &LiveAttribute,
    likely_new: Option<&Attribute>,
) -> (String, Vec<Remedy>) {
    if change.findings.iter().any(|finding| finding.code == Code::Protected) {
        return ("the values of a protected attribute can't be moved or cleared".to_owned(), Vec::new());
    }
    let explain = |obstacle: Obstacle| (format!("{}; {}", obstacle.reason, obstacle.help), Vec::new());
    let target = change.target.as_ref().or(likely_new);
    if let Some(obstacle) =
        live.stated.migration_obstacle().or_else(|| target?.why_values_cannot_be_carried())
    {
        return explain(obstacle);
    }
    let (name, by_manifest) = (&change.attribute, manifest_way(change, likely_new));
    if live.stated.clear_obstacle().is_some() || target.and_then(Attribute::write_obstacle).is_some() {
        return (by_manifest, Vec::new());
    }
    let mut remedies = clear_and_apply(name);
    let by_hand = match (change.action, likely_new) {
        // Two recipes for one rename would get mixed up.
        (_, Some(_)) => {
            return (
                format!("{by_manifest}. `values copy` and `values clear` are the manual way"),
                Vec::new(),
            );
        }
        (Action::Remove, _) => "back the values up and clear them, then apply",
        _ => {
            remedies.push(Remedy::Restore { attribute: name.clone() });
            "back the values up and clear them, apply, then put them back"
        }
    };
    (format!("{by_manifest}. Or, by hand, {by_hand}:"), remedies)
}

/// By the name of each removal that looks like one half of a rename: the other half.
pub fn likely_renames(plan: &Plan) -> BTreeMap<String, Attribute> {
    let of = |action| {
        plan.changes.iter().filter(move |change| change.action == action && change.migration.is_none())
    };
    let added: Vec<&Attribute> = of(Action::Add).filter_map(|change| change.target.as_ref()).collect();
    let removed: Vec<&LiveAttribute> =
        of(Action::Remove).filter_map(|change| plan.live.get(&change.attribute)).collect();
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
        can_move.then(|| (old.name().to_owned(), new.clone()))
    };
    removed.into_iter().filter_map(other_half).collect()
}

pub fn renames(plan: &Plan) -> FindingsByChange {
    let likely = likely_renames(plan);
    let note = |(index, change): (usize, &Change)| {
        let new = likely.get(&change.attribute)?;
        let message = format!(
            "this looks like a rename of {} to {}, and values do not move by themselves",
            change.attribute, new.name
        );
        Some((index, None, Finding::new(Code::PossibleRename, message, manifest_way(change, Some(new)))))
    };
    plan.changes.iter().enumerate().filter_map(note).collect()
}

/// From 0 to 1: how alike their names, display names or descriptions are.
fn likeness(old: &Attribute, new: &Attribute) -> f64 {
    let texts = [Property::DisplayName, Property::Description]
        .map(|property| old.text(property).zip(new.text(property)));
    let fold = |text: &str| crate::text::shorten(text, 64).to_lowercase();
    let pairs = texts.into_iter().flatten().chain([(old.name.as_str(), new.name.as_str())]);
    pairs.map(|(a, b)| strsim::normalized_levenshtein(&fold(a), &fold(b))).fold(0.0, f64::max)
}

fn has_same_shape(old: &LiveAttribute, new: &Attribute) -> bool {
    let is_wording = |property| property == Property::Description || Property::LABELS.contains(&property);
    new.get(Property::MaxLength).is_some()
        && compare::differences(new, old).iter().all(|difference| is_wording(difference.property))
}
