//! A plan told from the domain's side: what has happened to it, not what would be done to it.

use serde::Serialize;

use super::commands::Invocation;
use super::markdown_text::{as_many_as_fit, code, comment, fenced, opening};
use super::style::{ADDED, CHANGED, HELP, REMOVED, STRONG, paint};
use super::{Planned, markdown, terminal};
use crate::attribute::{LastChange, PropertyValue};
use crate::manifest::yaml_text;
use crate::plan::{Action, Change, Difference, Plan};
use crate::text::{count, inert};

/// How an attribute in the domain departs from the manifest.
#[derive(Clone, Copy, PartialEq, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Drift {
    /// Added outside the manifest.
    Added,
    /// A property has another value.
    Changed,
    /// Declared, and not in the domain.
    Missing,
}

impl Drift {
    pub fn of(change: &Change) -> Self {
        match change.action {
            Action::Remove => Self::Added,
            Action::Update | Action::Recreate => Self::Changed,
            Action::Add => Self::Missing,
        }
    }
}

fn phrase(change: &Change) -> &'static str {
    match Drift::of(change) {
        _ if change.is_resumed() => "has an unfinished migration",
        _ if change.renamed_from.is_some() => "is still live under an earlier name",
        _ if change.discards_values => "is still live, and is to be discarded",
        Drift::Added => "was added outside the manifest",
        Drift::Changed => "was changed",
        Drift::Missing => "is missing from the domain",
    }
}

pub fn text(plan: &Plan, invocation: &Invocation) -> String {
    let mut text = terminal::heading(&plan.domain);
    if plan.is_empty() {
        return text + &paint(ADDED.bold(), "No drift.") + " The domain matches the manifest.\n";
    }
    for change in plan.changes() {
        let (sign, style) = match Drift::of(change) {
            Drift::Added => ('+', ADDED),
            Drift::Changed => ('~', CHANGED),
            Drift::Missing => ('-', REMOVED),
        };
        text += &format!(
            "{} {}\n",
            paint(style.bold(), &format!("  {sign} {}", change.attribute)),
            phrase(change)
        );
        text.extend(details(change).map(|line| format!("      {}\n", inert(&line))));
        text.push('\n');
    }
    text += &format!(
        "{} {}\n",
        paint(STRONG, &format!("{}.", verdict(plan))),
        last_change(&plan.live.last_change, |text| inert(text).into_owned())
    );
    for (purpose, command) in remedies(plan, invocation) {
        text += &format!("{}\n    {}\n", paint(HELP, purpose), inert(&command));
    }
    text
}

pub fn markdown(plans: &[Planned], invocation: &Invocation) -> String {
    comment(plans, |planned, budget| match planned {
        Ok(plan) if plan.is_empty() => opening("drift", &plan.domain, "✅ No drift"),
        Ok(plan) => markdown_section(plan, invocation, budget),
        Err(failed) => markdown::of_failure("drift", failed, budget),
    })
}

fn markdown_section(plan: &Plan, invocation: &Invocation, budget: usize) -> String {
    const ROOM_FOR_COUNT: usize = 100;
    let head = opening("drift", &plan.domain, &format!("⚠️ {}", verdict(plan)))
        + &last_change(&plan.live.last_change, code)
        + "\n\n";
    let remedies = remedies(plan, invocation)
        .map(|(purpose, command)| format!("\n{purpose}\n{}", fenced("sh", [command], "")))
        .concat();
    let budget = budget.saturating_sub(head.len() + remedies.len() + ROOM_FOR_COUNT);
    let title = |change: &Change| format!("- {} {}\n", code(&change.attribute), phrase(change));
    let detailed: String =
        plan.changes().iter().map(|change| title(change) + &fenced("text", details(change), "  ")).collect();
    if detailed.len() <= budget {
        return head + &detailed + &remedies;
    }
    let (titles, left_out) = as_many_as_fit(plan.changes().iter().map(title), budget);
    format!("{head}{titles}\n_Shortened to fit a comment: no values, and {left_out} not listed._\n{remedies}")
}

fn verdict(plan: &Plan) -> String {
    format!("Drift in {}", count(plan.changes().len() as u64, "attribute"))
}

fn details(change: &Change) -> impl Iterator<Item = String> {
    let shown = |value: &Option<PropertyValue>| match value {
        None => "absent".to_owned(),
        Some(PropertyValue::Text(text)) if Drift::of(change) == Drift::Changed => crate::text::quote(text),
        Some(PropertyValue::Text(text)) => yaml_text::scalar(text),
        Some(other) => other.clone().sorted().to_json().to_string(),
    };
    change.differences.iter().map(move |Difference { property, before, after, .. }| match Drift::of(change) {
        Drift::Added => format!("{property}: {}", shown(before)),
        Drift::Missing => format!("{property}: {}", shown(after)),
        Drift::Changed => {
            format!("{property}: {} in the domain, {} in the manifest", shown(before), shown(after))
        }
    })
}

fn last_change(change: &LastChange, escape: fn(&str) -> String) -> String {
    let part = |before: &str, text: &Option<String>, after: &str| {
        text.as_ref().map(|text| format!("{before}{}{after}", escape(text))).unwrap_or_default()
    };
    match [part(" at ", &change.at, ""), part(" by ", &change.by, ""), part(" (", &change.by_type, ")")]
        .concat()
    {
        facts if facts.is_empty() => {
            "The service does not say who changed the schema last, or when.".to_owned()
        }
        facts => format!("The schema was last changed{facts}."),
    }
}

fn remedies(plan: &Plan, invocation: &Invocation) -> [(&'static str, String); 2] {
    const REVERT: &str = "To revert the domain to the manifest:";
    let write = invocation.commands(&plan.domain);
    let (purpose, revert) = match plan {
        _ if plan.is_blocked() => ("A revert to the manifest is blocked. To see why:", "plan"),
        _ if plan.is_destructive() => (REVERT, "apply --allow-destroy"),
        _ => (REVERT, "apply"),
    };
    [
        (purpose, write.with_manifest(revert)),
        (
            "To adopt the changes, `ignore` what was added, or edit the manifest to match the output of:",
            write.without_manifest("export"),
        ),
    ]
}
