//! A plan as a pull-request comment. To fit, it drops diffs, then help, then the table. Warnings
//! stay, grouped if need be.

use std::collections::{BTreeMap, BTreeSet};

use super::markdown_domains::comment;
use super::markdown_text::{Topic, as_many_as_fit, code, fenced, opening, prose};
use super::{Planned, Unplanned, diff, terminal};
use crate::finding::{Code, Finding, Severity};
use crate::plan::{Basis, Change, Count, Plan};
use crate::text::count;

const SHORTENED: &str = "\n_Shortened to fit a comment. Run `idschema plan` for the rest._\n";

pub fn plans(plans: &[Planned]) -> String {
    let body = comment(Topic::Plan, plans, |planned, budget| match planned {
        Ok(plan) => of_plan(plan, budget),
        Err(failed) => of_failure(Topic::Plan, failed, budget),
    });
    body + &footer(plans)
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
            format!(" for{}", as_many_as_fit(names, 200).text)
        };
        footer += &format!(
            "\n_With no status{subject}, this compares files. It can't see users, what refers to an attribute, or changes made by hand, and any of those can block the apply._\n"
        );
    }
    footer
}

pub fn of_failure(topic: Topic, failed: &Unplanned, budget: usize) -> String {
    let head = opening(topic, &failed.domain, &format!("❌ The {topic} failed"));
    let text = failed.error.to_string();
    // The fence may grow as long as the text, on both sides.
    let room = budget.saturating_sub(head.len() + 20) / 3;
    let shown = as_many_as_fit(text.lines().map(|line| format!("| {line}\n")), room).text;
    head + &fenced("text", shown.lines().map(str::to_owned), "")
}

fn of_plan(plan: &Plan, budget: usize) -> String {
    let mut head = opening(Topic::Plan, &plan.domain, &verdict(plan));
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
        Some(text) => text.clone() + &as_many_as_fit(diffs, budget - text.len()).text,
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
    let mut table =
        "| Attribute | Change | Values held by | Status |\n|---|---|---|---|\n".to_owned();
    for change in plan.changes() {
        let holders = change
            .users_with_value()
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
        table += &format!(
            "| {} | {} | {holders} | {status} |\n",
            names(change),
            diff::verb(change)
        );
    }
    table + "\n"
}

/// Each finding with the change that it is about, the gravest first.
fn all_findings(plan: &Plan) -> Vec<(Option<&Change>, &Finding)> {
    let mut all = Vec::new();
    for change in plan.changes() {
        for finding in change.findings() {
            all.push((Some(change), finding));
        }
    }
    for finding in &plan.findings {
        all.push((None, finding));
    }
    all.sort_by_key(|(_, finding)| FindingKind::of(finding).gravity());
    all
}

/// The findings that a shortened comment puts on one line.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct FindingKind {
    severity: Severity,
    code: Code,
}

impl FindingKind {
    fn of(finding: &Finding) -> Self {
        Self {
            severity: finding.severity,
            code: finding.code,
        }
    }

    /// Sorts by severity, and puts a loss of data first among its equals.
    fn gravity(self) -> (Severity, bool) {
        (self.severity, self.code != Code::DataLoss)
    }

    fn label(self) -> &'static str {
        match (self.severity, self.code) {
            (Severity::Error, _) => "⛔ **Blocked**",
            (_, Code::DataLoss) => "⚠️ **Data loss**",
            (Severity::Warning, _) => "⚠️ **Warning**",
            (Severity::Note, _) => "ℹ️ **Note**",
        }
    }
}

fn has_no_value_to_lose(change: &Change) -> bool {
    change.migration.is_none() && change.holders == Some(Count::Exactly(0))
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
    for (change, finding) in all_findings(plan) {
        if detail == Detail::Brief && finding.severity == Severity::Note {
            continue;
        }
        let label = if finding.code == Code::DataLoss && change.is_some_and(has_no_value_to_lose) {
            "⚠️ **Warning**"
        } else {
            FindingKind::of(finding).label()
        };
        text += &format!("- {label}");
        if let Some(change) = change {
            text += &format!(" {}", code(change.attribute()));
        }
        text += &format!(": {} (`{}`)", prose(&finding.message), finding.code());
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
    const CUT_SHORT: &str = " …\n";
    let mut groups: BTreeMap<_, Vec<Option<&Change>>> = BTreeMap::new();
    for (change, finding) in all_findings(plan) {
        if finding.severity != Severity::Note {
            let kind = FindingKind::of(finding);
            groups
                .entry((kind.gravity(), kind))
                .or_default()
                .push(change);
        }
    }
    // Every line gets its opening, and the attributes share what is left.
    let mut lines = Vec::new();
    let mut left = budget;
    for ((_, kind), changes) in groups {
        let opening = format!(
            "- {} `{}` × {}:",
            kind.label(),
            kind.code.name(),
            changes.len()
        );
        left = left.saturating_sub(opening.len() + CUT_SHORT.len());
        lines.push((opening, changes));
    }
    let mut text = String::new();
    for (opening, changes) in lines {
        let names = changes
            .into_iter()
            .flatten()
            .map(|change| format!(" {}", code(change.attribute())));
        let listed = as_many_as_fit(names, left);
        left -= listed.text.len();
        text += &opening;
        text += &listed.text;
        text += if listed.left_out > 0 { CUT_SHORT } else { "\n" };
    }
    text
}

fn diff_of(change: &Change) -> String {
    let mut lines = Vec::new();
    for line in diff::lines(change) {
        let mut text = format!("{} {}", line.sign, line.text());
        if let Some(reason) = line.reason {
            text += &format!("  # forces recreate: {reason}");
        }
        lines.push(text);
    }
    let block = fenced("diff", lines, "");
    format!("**{}** {}\n{block}\n", diff::verb(change), names(change))
}

fn names(change: &Change) -> String {
    let name = code(&change.attribute);
    match change.renamed_from() {
        Some(old_name) => format!("{} → {name}", code(old_name)),
        None => name,
    }
}
