//! A plan as a pull-request comment. To fit, it drops diffs, then help, then the table. Warnings
//! stay, grouped if need be.

use std::collections::{BTreeMap, BTreeSet};

use super::markdown_domains::Comment;
use super::markdown_text::{as_many_as_fit, code, fenced, opening, prose};
use super::{Planned, Unplanned, diff, terminal};
use crate::finding::{Code, Finding, Severity};
use crate::plan::{Basis, Change, Count, Plan};
use crate::text::count;

const SHORTENED: &str = "\n_Shortened to fit a comment. Run `idschema plan` for the rest._\n";

pub fn plans(plans: &[Planned]) -> String {
    let comment = Comment {
        command: "plan",
        subject: "Changes",
        is_quiet: |plan| plan.is_empty() && plan.findings.is_empty(),
    };
    comment.render(plans, |planned, budget| match planned {
        Ok(plan) => of_plan(plan, budget),
        Err(failed) => of_failure("plan", failed, budget),
    }) + &footer(plans)
}

/// What the plans could not see, once for all domains.
fn footer(plans: &[Planned]) -> String {
    let mut times = Vec::new();
    let mut unseen = Vec::new();
    for plan in plans.iter().flatten() {
        match plan.basis {
            Basis::Domain => {}
            Basis::Status(time) => times.push(time),
            Basis::File => unseen.push(plan.domain.name.as_deref().unwrap_or_default()),
        }
    }
    let mut footer = String::new();
    if let Some(oldest) = times.iter().min() {
        footer += &format!("\n_{}_\n", terminal::about_status(*oldest));
    }
    if !unseen.is_empty() {
        let subject = if times.is_empty() {
            String::new()
        } else {
            let names = unseen.iter().map(|name| format!(" {}", code(name)));
            format!(" for{}", as_many_as_fit(names, 200).0)
        };
        footer += &format!(
            "\n_With no status{subject}, this compares files. It can't see users, what refers to an attribute, or changes made by hand, and any of those can block the apply._\n"
        );
    }
    footer
}

pub fn of_failure(command: &str, Unplanned { domain, error }: &Unplanned, budget: usize) -> String {
    let head = opening(command, domain, &format!("❌ The {command} failed"));
    let text = error.to_string();
    // The fence may grow as long as the text, on both sides.
    let (shown, _) = as_many_as_fit(
        text.lines().map(|line| format!("| {line}\n")),
        budget.saturating_sub(head.len() + 20) / 3,
    );
    head + &fenced("text", shown.lines().map(str::to_owned), "")
}

fn of_plan(plan: &Plan, budget: usize) -> String {
    let mut head = opening("plan", &plan.domain, &verdict(plan));
    if !plan.is_empty() {
        head += &format!("**{}.**", plan.summary());
        if let Some(flag) = plan.missing_flag() {
            head += &format!(" Apply needs {}.", prose(&flag));
        }
        head += "\n\n";
    }
    let table = table(plan);
    let explained = [head.as_str(), &table, &findings(plan, Detail::Full)].concat();
    let diffs: Vec<String> = plan
        .changes()
        .iter()
        .filter(|change| !change.differences.is_empty())
        .map(diff_of)
        .collect();
    let whole = explained.clone() + &diffs.concat();
    if whole.len() <= budget {
        return whole.trim_end().to_owned() + "\n";
    }
    let budget = budget.saturating_sub(SHORTENED.len());
    let brief = findings(plan, Detail::Brief);
    let candidates = [
        explained,
        [head.as_str(), &table, &brief].concat(),
        head.clone() + &brief,
    ];
    let text = match candidates.into_iter().find(|text| text.len() <= budget) {
        Some(text) => text.clone() + &as_many_as_fit(diffs, budget - text.len()).0,
        None => head.clone() + &grouped_findings(plan, budget.saturating_sub(head.len())),
    };
    text + SHORTENED
}

fn verdict(plan: &Plan) -> String {
    if plan.is_empty() {
        return verdict_without_changes(&plan.findings);
    }
    let changes = count(plan.changes().len() as u64, "change");
    if plan.is_blocked() {
        let blocked = plan.summary().blocked;
        return format!("⛔ Blocked: {blocked} of {changes} can't be applied");
    }
    if !plan.is_destructive() {
        return format!("📝 {changes}, none destructive");
    }
    let destructive: Vec<&Change> = plan
        .changes()
        .iter()
        .filter(|change| change.is_destructive())
        .collect();
    if destructive.iter().all(|change| change.moves_values()) {
        format!("⚠️ {changes}, in which values move")
    } else {
        format!("⚠️ {changes}, {} destructive", destructive.len())
    }
}

fn verdict_without_changes(findings: &[Finding]) -> String {
    if findings.is_empty() {
        return "✅ No changes".to_owned();
    }
    let warnings = findings
        .iter()
        .filter(|finding| finding.severity != Severity::Note)
        .count();
    if warnings == 0 {
        let notes = count(findings.len() as u64, "note");
        format!("ℹ️ No changes to attributes, but {notes}")
    } else {
        let warnings = count(warnings as u64, "warning");
        format!("⚠️ No changes to attributes, but {warnings}")
    }
}

fn table(plan: &Plan) -> String {
    if plan.is_empty() {
        return String::new();
    }
    let row = |change: &Change| {
        let holders = change
            .holders
            .as_ref()
            .map(Count::to_string)
            .unwrap_or_default();
        let status = if change.is_blocked() {
            "⛔ blocked"
        } else if !change.is_destructive() {
            "ready"
        } else if change.moves_values() {
            "⚠️ values move"
        } else {
            "⚠️ destructive"
        };
        format!(
            "| {} | {} | {holders} | {status} |\n",
            names(change),
            diff::verb(change)
        )
    };
    let rows: String = plan.changes().iter().map(row).collect();
    format!("| Attribute | Change | Values held by | Status |\n|---|---|---|---|\n{rows}\n")
}

/// Each finding with the attribute that it is about, the gravest first.
fn all_findings(plan: &Plan) -> Vec<(Option<&str>, &Finding)> {
    let of_changes = plan.changes().iter().flat_map(|change| {
        change
            .findings()
            .iter()
            .map(|finding| (Some(change.attribute()), finding))
    });
    let mut all: Vec<_> = of_changes
        .chain(plan.findings.iter().map(|finding| (None, finding)))
        .collect();
    all.sort_by_key(|(_, finding)| (finding.severity, finding.code != Code::DataLoss));
    all
}

fn label(severity: Severity, code: Code) -> &'static str {
    match (severity, code) {
        (Severity::Error, _) => "⛔ **Blocked**",
        (_, Code::DataLoss) => "⚠️ **Data loss**",
        (Severity::Warning, _) => "⚠️ **Warning**",
        (Severity::Note, _) => "ℹ️ **Note**",
    }
}

/// How much a list of findings says.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    /// Every finding, with its help and commands.
    Full,
    /// Only the messages of errors and warnings.
    Brief,
}

pub fn findings(plan: &Plan, detail: Detail) -> String {
    let with_help = detail == Detail::Full;
    let mut text = String::new();
    let mut helps = BTreeSet::new();
    for (attribute, finding) in all_findings(plan) {
        if detail == Detail::Brief && finding.severity == Severity::Note {
            continue;
        }
        let is_harmless = finding.code == Code::DataLoss
            && attribute
                .and_then(|name| plan.change(name))
                .is_some_and(|change| {
                    change.migration.is_none() && change.holders == Some(Count::Exactly(0))
                });
        let subject = attribute
            .map(|name| format!(" {}", code(name)))
            .unwrap_or_default();
        text += &format!(
            "- {}{subject}: {} (`{}`)",
            if is_harmless {
                "⚠️ **Warning**"
            } else {
                label(finding.severity, finding.code)
            },
            prose(&finding.message),
            finding.code()
        );
        let is_new_help = helps.insert(&finding.help) || !finding.commands.is_empty();
        if with_help && is_new_help {
            text += &format!("  \n  Help: {}", prose(&finding.help));
        }
        text.push('\n');
        if with_help && !finding.commands.is_empty() {
            text += &fenced("sh", finding.commands.clone(), "  ");
        }
    }
    if text.is_empty() { text } else { text + "\n" }
}

/// One line for each kind of warning, with as many of its attributes as there is room for.
fn grouped_findings(plan: &Plan, budget: usize) -> String {
    let mut groups: BTreeMap<_, Vec<Option<&str>>> = BTreeMap::new();
    for (attribute, finding) in all_findings(plan)
        .into_iter()
        .filter(|(_, finding)| finding.severity != Severity::Note)
    {
        groups
            .entry((
                finding.severity,
                finding.code != Code::DataLoss,
                finding.code,
            ))
            .or_default()
            .push(attribute);
    }
    let openings: Vec<String> = groups
        .iter()
        .map(|((severity, _, code), names)| {
            format!(
                "- {} `{}` × {}:",
                label(*severity, *code),
                code.name(),
                names.len()
            )
        })
        .collect();
    let mut left = budget.saturating_sub(
        openings
            .iter()
            .map(|opening| opening.len() + " …\n".len())
            .sum(),
    );
    let line = |(opening, names): (String, Vec<Option<&str>>)| {
        let (listed, left_out) = as_many_as_fit(
            names
                .into_iter()
                .flatten()
                .map(|name| format!(" {}", code(name))),
            left,
        );
        left -= listed.len();
        opening + &listed + if left_out > 0 { " …\n" } else { "\n" }
    };
    openings
        .into_iter()
        .zip(groups.into_values())
        .map(line)
        .collect()
}

fn diff_of(change: &Change) -> String {
    let lines = diff::lines(change).into_iter().map(|line| {
        let reason = line
            .reason
            .map(|reason| format!("  # forces recreate: {reason}"))
            .unwrap_or_default();
        format!("{} {}{reason}", line.sign, line.text())
    });
    let block = fenced("diff", lines, "");
    format!("**{}** {}\n{block}\n", diff::verb(change), names(change))
}

fn names(change: &Change) -> String {
    change
        .renamed_from()
        .map(|old| code(old) + " → ")
        .unwrap_or_default()
        + &code(&change.attribute)
}
