//! The ways past a blocked change.

use std::collections::HashSet;

use super::change::{Action, Change};
use crate::attribute::{Attribute, LiveAttribute, Obstacle, Property};
use crate::finding::{Code, Remedy};
use crate::manifest::yaml_text;
use crate::text::quote;

pub const KEEP_A_COPY: &str = "to keep a copy of the values, apply with --backup-dir";
pub const CHECK_IT_IS_MEANT: &str = "check that this is meant";

fn clear_and_apply(name: &str) -> Vec<Remedy> {
    vec![
        Remedy::Clear {
            attribute: name.to_owned(),
        },
        Remedy::Apply,
    ]
}

/// The line that would rename the canonical values which a change drops, if it drops any.
pub fn renamed_values_line(change: &Change) -> Option<String> {
    let difference = change.difference(Property::CanonicalValues)?;
    let (before, after) = (
        difference.before.as_ref()?.texts(),
        difference.after.as_ref()?.texts(),
    );
    let [dropped, added] = [(&before, &after), (&after, &before)].map(|(these, those)| {
        let those: HashSet<&str> = those.iter().copied().collect();
        these
            .iter()
            .filter(|text| !those.contains(**text))
            .collect::<Vec<_>>()
    });
    let new = if let ([_], [added]) = (&dropped[..], &added[..]) {
        flow_scalar(added)
    } else {
        "…".to_owned()
    };
    let entries: Vec<String> = dropped
        .iter()
        .take(5)
        .map(|old| format!("{}: {new}", flow_scalar(old)))
        .collect();
    (!entries.is_empty()).then(|| format!("renamedValues: {{{}}}", entries.join(", ")))
}

fn flow_scalar(text: &str) -> String {
    let text = crate::manifest::escape_variables(text);
    if text.contains(',') {
        quote(&text)
    } else {
        yaml_text::scalar(&text)
    }
}

/// What to add to the manifest so that apply takes care of the values.
pub fn manifest_way(change: &Change, likely_new: Option<&Attribute>) -> String {
    let name = &change.attribute;
    match (change.action, likely_new, renamed_values_line(change)) {
        (Action::Remove, Some(new), _) => {
            format!(
                "to keep the values, add `renamedFrom: {name}` to {}",
                new.name
            )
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
    if change
        .findings
        .iter()
        .any(|finding| finding.code == Code::Protected)
    {
        return (
            "the values of a protected attribute can't be moved or cleared".to_owned(),
            Vec::new(),
        );
    }
    let explain = |obstacle: Obstacle| {
        (
            format!("{}; {}", obstacle.reason, obstacle.help),
            Vec::new(),
        )
    };
    let target = change.target.as_ref().or(likely_new);
    if let Some(obstacle) = live
        .stated
        .migration_obstacle()
        .or_else(|| target?.why_values_cannot_be_carried())
    {
        return explain(obstacle);
    }
    let (name, by_manifest) = (&change.attribute, manifest_way(change, likely_new));
    if live.stated.clear_obstacle().is_some()
        || target.and_then(Attribute::write_obstacle).is_some()
    {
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
            remedies.push(Remedy::Restore {
                attribute: name.to_string(),
            });
            "back the values up and clear them, apply, then put them back"
        }
    };
    (format!("{by_manifest}. Or, by hand, {by_hand}:"), remedies)
}
