//! A plan told from the domain's side: what has happened to it, not what would be done to it.

use serde::Serialize;

use super::commands::Invocation;
use super::markdown_domains::Comment;
use super::markdown_text::{as_many_as_fit, code, fenced, opening, prose};
use super::style::{ADDED, CHANGED, HELP, REMOVED, STRONG, paint};
use super::{Planned, Width, markdown, terminal};
use crate::attribute::{LastChange, Property, PropertyValue};
use crate::finding::Severity;
use crate::manifest::yaml_text;
use crate::plan::{Action, Change, Difference, Plan};
use crate::text::{count, inert};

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
        text.extend(
            details(plan, change)
                .map(|line| width.wrap(&format!("      {}\n", inert(&line)), "        ")),
        );
        text.push('\n');
    }
    let author = last_change(&plan.live.last_change, |text| inert(text).into_owned());
    text += &findings;
    text += &width.wrap(
        &format!(
            "{} {author}\n",
            paint(STRONG, &format!("{}.", verdict(plan)))
        ),
        "",
    );
    for (purpose, command) in remedies(plan, invocation) {
        text += &width.wrap(
            &format!("{}\n    {}\n", paint(HELP, &purpose), inert(&command)),
            "",
        );
    }
    text
}

pub fn markdown(plans: &[Planned], invocation: &Invocation) -> String {
    let is_quiet = |plan: &Plan| {
        plan.is_empty()
            && plan
                .findings
                .iter()
                .all(|finding| finding.severity == Severity::Note)
    };
    Comment {
        command: "drift",
        subject: "Drift",
        is_quiet,
    }
    .render(plans, |planned, budget| match planned {
        Ok(plan) if plan.is_empty() => {
            with_findings(opening("drift", &plan.domain, "✅ No drift"), plan, budget)
        }
        Ok(plan) => with_findings(markdown_section(plan, invocation, budget), plan, budget),
        Err(failed) => markdown::of_failure("drift", failed, budget),
    })
}

fn with_findings(section: String, plan: &Plan, budget: usize) -> String {
    let lines = plan
        .findings
        .iter()
        .map(|finding| format!("- {}: {}\n", finding.severity, prose(&finding.message)));
    match as_many_as_fit(lines, budget.saturating_sub(section.len() + 1)).0 {
        listed if listed.is_empty() => section,
        listed => format!("{}\n\n{listed}", section.trim_end()),
    }
}

fn markdown_section(plan: &Plan, invocation: &Invocation, budget: usize) -> String {
    const ROOM_FOR_COUNT: usize = 100;
    let head = opening("drift", &plan.domain, &format!("⚠️ {}", verdict(plan)))
        + &last_change(&plan.live.last_change, code)
        + "\n\n";
    let remedies = remedies(plan, invocation)
        .into_iter()
        .map(|(purpose, command)| format!("\n{purpose}\n{}", fenced("sh", [command], "")))
        .collect::<String>();
    let budget = budget.saturating_sub(head.len() + remedies.len() + ROOM_FOR_COUNT);
    let title = |change: &Change| format!("- {} {}\n", code(&change.attribute), phrase(change));
    let block = |change: &Change| {
        if change.differences.is_empty() {
            String::new()
        } else {
            fenced("text", details(plan, change), "  ")
        }
    };
    let detailed: String = plan
        .changes()
        .iter()
        .map(|change| title(change) + &block(change))
        .collect();
    if detailed.len() <= budget {
        return head + &detailed + &remedies;
    }
    let (titles, left_out) = as_many_as_fit(plan.changes().iter().map(title), budget);
    format!(
        "{head}{titles}\n_Shortened to fit a comment: no values, and {left_out} not listed._\n{remedies}"
    )
}

fn verdict(plan: &Plan) -> String {
    format!(
        "Drift in {}",
        count(plan.changes().len() as u64, "attribute")
    )
}

fn details<'a>(plan: &'a Plan, change: &'a Change) -> impl Iterator<Item = String> {
    let shown = |value: &Option<PropertyValue>| match value {
        None => "absent".to_owned(),
        Some(PropertyValue::Text(text)) if Drift::of(change) == Drift::Changed => {
            crate::text::quote(text)
        }
        Some(PropertyValue::Text(text)) => yaml_text::scalar(text),
        Some(other) => other.clone().sorted().to_json().to_string(),
    };
    change.differences.iter().map(
        move |difference @ Difference {
                  property,
                  before,
                  after,
                  ..
              }| {
            match Drift::of(change) {
                Drift::Added => format!("{property}: {}", shown(before)),
                Drift::Missing => format!("{property}: {}", shown(after)),
                Drift::Changed
                    if *property != Property::CsvMappings
                        && !plan.is_stated(change, difference) =>
                {
                    format!(
                        "{property}: {} in the domain, left alone by the manifest",
                        shown(before)
                    )
                }
                Drift::Changed => {
                    format!(
                        "{property}: {} in the domain, {} in the manifest",
                        shown(before),
                        shown(after)
                    )
                }
            }
        },
    )
}

fn last_change(change: &LastChange, escape: fn(&str) -> String) -> String {
    let part = |before: &str, text: &Option<String>, after: &str| {
        text.as_ref()
            .map(|text| format!("{before}{}{after}", escape(text)))
            .unwrap_or_default()
    };
    match [
        part(" at ", &change.at, ""),
        part(" by ", &change.by, ""),
        part(" (", &change.by_type, ")"),
    ]
    .concat()
    {
        facts if facts.is_empty() => {
            "The service does not say who changed the schema last, or when.".to_owned()
        }
        facts => format!("The schema was last changed{facts}."),
    }
}

fn remedies(plan: &Plan, invocation: &Invocation) -> Vec<(String, String)> {
    let command = |words| invocation.commands(&plan.domain).with_manifest(words);
    let is_applied = |change: &Change| {
        change.action != Action::Update
            || change
                .differences
                .iter()
                .any(|difference| plan.is_stated(change, difference))
    };
    let towards_manifest = match plan {
        _ if plan.changes().is_empty() => None,
        _ if !plan.changes().iter().any(is_applied) => Some((
            "To undo this in the domain, state the old values in the manifest, and then:",
            command("apply"),
        )),
        _ if plan.is_blocked() => Some((
            "The plan that would make the domain match the manifest is blocked. To see why:",
            command("plan"),
        )),
        // Drift reads no users, whose values may block it.
        _ if plan.is_destructive() => Some((
            "To make the domain match the manifest, unless the plan is blocked:",
            format!(
                "{} && {}",
                command("plan"),
                command("apply --allow-destroy")
            ),
        )),
        _ => Some(("To make the domain match the manifest:", command("apply"))),
    };
    let can_pull = !plan.changes().iter().any(Change::is_resumed);
    let towards_domain =
        can_pull.then(|| ("To make the manifest match the domain:", command("pull")));
    let mut preparation = invocation.preparation();
    let mut remedies = Vec::new();
    for (purpose, command) in towards_manifest.into_iter().chain(towards_domain) {
        match preparation.take() {
            Some(preparation) => remedies.push((format!("{preparation} {purpose}"), command)),
            None => remedies.push((purpose.to_owned(), command)),
        }
    }
    remedies
}
