//! The ways past a blocked change.

use super::limits::FindingsByChange;
use super::{Action, Change, Plan, compare};
use crate::attribute::{Attribute, LiveAttribute, Property};
use crate::finding::{Code, Finding, Remedy};

/// Comparing more pairs than this is slow, and such a plan is no rename.
const MAX_RENAME_PAIRS: usize = 20_000;

fn clear_and_apply(name: &str) -> Vec<Remedy> {
    vec![Remedy::Clear { attribute: name.to_owned() }, Remedy::Apply { allow_destroy: true }]
}

/// The help and remedies for a remove or recreate of an attribute that users hold.
pub fn way_through(change: &Change, live: &LiveAttribute) -> (String, Vec<Remedy>) {
    if change.findings.iter().any(|finding| finding.code == Code::Protected) {
        return ("the values of a protected attribute can't be cleared".to_owned(), Vec::new());
    }
    if let Some(obstacle) = live.stated.clear_obstacle() {
        return (format!("{}; {}", obstacle.reason, obstacle.help), Vec::new());
    }
    if let Some(obstacle) = change.target.as_ref().and_then(Attribute::why_values_cannot_return) {
        return (format!("{}; {}", obstacle.reason, obstacle.help), Vec::new());
    }
    let mut remedies = clear_and_apply(&change.attribute);
    if change.action == Action::Remove {
        return ("back the values up and clear them, then apply:".to_owned(), remedies);
    }
    remedies.push(Remedy::Restore { attribute: change.attribute.clone() });
    ("back the values up and clear them, apply, then put them back:".to_owned(), remedies)
}

/// A note on each removal that looks like one half of a rename.
pub fn renames(plan: &Plan) -> FindingsByChange {
    let added: Vec<&Attribute> = plan
        .changes
        .iter()
        .filter(|change| change.action == Action::Add)
        .filter_map(|change| change.target.as_ref())
        .collect();
    let removals = plan.changes.iter().enumerate().filter(|(_, change)| change.action == Action::Remove);
    let removed: Vec<(usize, &LiveAttribute)> =
        removals.filter_map(|(index, change)| Some((index, plan.live.get(&change.attribute)?))).collect();
    let pairs = added.len() * removed.len();
    if pairs > MAX_RENAME_PAIRS {
        return FindingsByChange::new();
    }
    let suggestion = |(index, old): (usize, &LiveAttribute)| {
        let alike = added
            .iter()
            .map(|new| (likeness(&old.stated, new), *new))
            .filter(|(likeness, new)| *likeness >= 0.7 || (pairs == 1 && has_same_shape(old, new)));
        let (_, new) = alike.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let can_move = old.stated.clear_obstacle().is_none()
            && new.write_obstacle().is_none()
            && !plan.desired.protect.matches(old.name());
        can_move.then(|| (index, None, rename(&old.stated, new)))
    };
    removed.into_iter().filter_map(suggestion).collect()
}

fn rename(old: &Attribute, new: &Attribute) -> Finding {
    let shared = new.labels().find(|label| old.labels().any(|held| held == *label));
    let (old, new) = (&old.name, &new.name);
    let caveat = shared.map(|(property, _)| format!(", with no {property} on {new} until then"));
    let add_and_copy =
        vec![Remedy::Apply { allow_destroy: false }, Remedy::Copy { from: old.clone(), to: new.clone() }];
    let finding = Finding::new(
        Code::PossibleRename,
        format!("this looks like a rename of {old} to {new}, and values do not move by themselves"),
        format!(
            "keep {old} in the manifest for the first two commands, and take it out for the last two{}:",
            caveat.unwrap_or_default()
        ),
    );
    Finding { remedies: [add_and_copy, clear_and_apply(old)].concat(), ..finding }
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
