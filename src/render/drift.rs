//! A plan told from the domain's side: what has happened to it, not what would be done to it.

use serde::Serialize;

use super::commands::{Commands, Invocation};
use super::markdown_domains::comment;
use super::markdown_text::{Fitted, Topic, as_many_as_fit, code, fenced, opening, prose};
use super::style::{ADDED, CHANGED, HELP, REMOVED, STRONG, paint};
use super::{Planned, Width, markdown, terminal};
use crate::attribute::{LastChange, Property, PropertyValue};
use crate::manifest::yaml_text;
use crate::plan::{Action, Change, Plan};
use crate::text::{count, inert, quote};

/// How an attribute in the domain departs from the manifest.
#[derive(Clone, Copy, PartialEq, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Drift {
    /// In the domain, and not in the manifest.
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
        Drift::Added => "is in the domain, but not in the manifest",
        Drift::Changed => "differs between the domain and the manifest",
        Drift::Missing => "is missing from the domain",
    }
}

pub fn text(plan: &Plan, invocation: &Invocation, width: Width) -> String {
    let mut text = terminal::heading(&plan.domain);
    let findings: String = plan
        .findings
        .iter()
        .map(|finding| terminal::of_finding(finding, "", width) + "\n")
        .collect();
    if plan.is_empty() {
        return text
            + &findings
            + &paint(ADDED.bold(), "No drift.")
            + " The domain matches the manifest.\n";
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
        for line in details(plan, change) {
            text += &width.wrap(&format!("      {}\n", inert(&line)), "        ");
        }
        text.push('\n');
    }
    let author = last_change(&plan.live.last_change, |text| inert(text).into_owned());
    text += &findings;
    let verdict = paint(STRONG, &format!("{}.", verdict(plan)));
    text += &width.wrap(&format!("{verdict} {author}\n"), "");
    for Suggestion { purpose, command } in suggestions(plan, invocation) {
        let purpose = paint(HELP, &purpose);
        text += &width.wrap(&format!("{purpose}\n    {}\n", inert(&command)), "");
    }
    text
}

pub fn markdown(plans: &[Planned], invocation: &Invocation) -> String {
    comment(Topic::Drift, plans, |planned, budget| match planned {
        Ok(plan) if plan.is_empty() => with_findings(
            opening(Topic::Drift, &plan.domain, "✅ No drift"),
            plan,
            budget,
        ),
        Ok(plan) => with_findings(markdown_section(plan, invocation, budget), plan, budget),
        Err(failed) => markdown::of_failure(Topic::Drift, failed, budget),
    })
}

fn with_findings(section: String, plan: &Plan, budget: usize) -> String {
    let lines = plan
        .findings
        .iter()
        .map(|finding| format!("- {}: {}\n", finding.severity, prose(&finding.message)));
    let listed = as_many_as_fit(lines, budget.saturating_sub(section.len() + 1)).text;
    if listed.is_empty() {
        return section;
    }
    format!("{}\n\n{listed}", section.trim_end())
}

fn markdown_section(plan: &Plan, invocation: &Invocation, budget: usize) -> String {
    const ROOM_FOR_COUNT: usize = 100;
    let head = opening(Topic::Drift, &plan.domain, &format!("⚠️ {}", verdict(plan)))
        + &last_change(&plan.live.last_change, code)
        + "\n\n";
    let mut tail = String::new();
    for Suggestion { purpose, command } in suggestions(plan, invocation) {
        tail += &format!("\n{purpose}\n{}", fenced("sh", [command], ""));
    }
    let mut titles = Vec::new();
    let mut detailed = String::new();
    for change in plan.changes() {
        let title = format!("- {} {}\n", code(&change.attribute), phrase(change));
        detailed += &title;
        if !change.differences.is_empty() {
            detailed += &fenced("text", details(plan, change), "  ");
        }
        titles.push(title);
    }
    let budget = budget.saturating_sub(head.len() + tail.len() + ROOM_FOR_COUNT);
    if detailed.len() <= budget {
        return head + &detailed + &tail;
    }
    let Fitted { text, left_out } = as_many_as_fit(titles, budget);
    format!(
        "{head}{text}\n_Shortened to fit a comment: no values, and {left_out} not listed._\n{tail}"
    )
}

fn verdict(plan: &Plan) -> String {
    format!(
        "Drift in {}",
        count(plan.changes().len() as u64, "attribute")
    )
}

/// One line for each property that differs.
fn details(plan: &Plan, change: &Change) -> Vec<String> {
    let drift = Drift::of(change);
    let mut lines = Vec::new();
    for difference in &change.differences {
        let property = difference.property;
        let live = shown(difference.before.as_ref(), drift);
        let desired = shown(difference.after.as_ref(), drift);
        lines.push(match drift {
            Drift::Added => format!("{property}: {live}"),
            Drift::Missing => format!("{property}: {desired}"),
            Drift::Changed
                if property == Property::CsvMappings || plan.is_stated(change, difference) =>
            {
                format!("{property}: {live} in the domain, {desired} in the manifest")
            }
            Drift::Changed => {
                format!("{property}: {live} in the domain, left alone by the manifest")
            }
        });
    }
    lines
}

fn shown(value: Option<&PropertyValue>, drift: Drift) -> String {
    match value {
        None => "absent".to_owned(),
        // It stands in a sentence.
        Some(PropertyValue::Text(text)) if drift == Drift::Changed => quote(text),
        Some(PropertyValue::Text(text)) => yaml_text::scalar(text),
        Some(other) => other.clone().sorted().to_json().to_string(),
    }
}

fn last_change(change: &LastChange, escape: fn(&str) -> String) -> String {
    let mut facts = String::new();
    if let Some(time) = &change.at {
        facts += &format!(" at {}", escape(time));
    }
    if let Some(author) = &change.by {
        facts += &format!(" by {}", escape(author));
    }
    if let Some(kind) = &change.by_type {
        facts += &format!(" ({})", escape(kind));
    }
    if facts.is_empty() {
        return "The service does not say who changed the schema last, or when.".to_owned();
    }
    format!("The schema was last changed{facts}.")
}

/// A command that would end the drift, and the sentence that leads up to it.
struct Suggestion {
    purpose: String,
    command: String,
}

fn suggestions(plan: &Plan, invocation: &Invocation) -> Vec<Suggestion> {
    let commands = invocation.commands(&plan.domain);
    let mut suggestions = Vec::new();
    if !plan.changes().is_empty() {
        suggestions.push(towards_the_manifest(plan, &commands));
    }
    if !plan.changes().iter().any(Change::is_resumed) {
        suggestions.push(Suggestion {
            purpose: "To make the manifest match the domain:".to_owned(),
            command: commands.with_manifest("pull"),
        });
    }
    if let Some(preparation) = invocation.preparation()
        && let Some(first) = suggestions.first_mut()
    {
        first.purpose = format!("{preparation} {}", first.purpose);
    }
    suggestions
}

fn towards_the_manifest(plan: &Plan, commands: &Commands) -> Suggestion {
    let purpose;
    let command;
    if plan
        .changes()
        .iter()
        .all(|change| is_left_alone(plan, change))
    {
        purpose = "To undo this in the domain, state the old values in the manifest, and then:";
        command = commands.with_manifest("apply");
    } else if plan.is_blocked() {
        purpose = "The plan that would make the domain match the manifest is blocked. To see why:";
        command = commands.with_manifest("plan");
    } else if plan.is_destructive() {
        // Drift reads no users, whose values may block the plan.
        purpose = "To make the domain match the manifest, unless the plan is blocked:";
        command = format!(
            "{} && {}",
            commands.with_manifest("plan"),
            commands.with_manifest("apply --allow-destroy")
        );
    } else {
        purpose = "To make the domain match the manifest:";
        command = commands.with_manifest("apply");
    }
    Suggestion {
        purpose: purpose.to_owned(),
        command,
    }
}

/// Whether only `--strict` sees the change, so that an apply would not make it.
fn is_left_alone(plan: &Plan, change: &Change) -> bool {
    change.action == Action::Update
        && !change
            .differences
            .iter()
            .any(|difference| plan.is_stated(change, difference))
}
