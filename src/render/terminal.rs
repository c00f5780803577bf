//! A plan for a terminal or a log.

use std::fmt;

use super::Width;
use super::diff::{self, DiffLine};
use super::style::{self, ADDED, FAINT, HELP, PLAIN, REMOVED, STRONG, paint};
use crate::attribute::DomainId;
use crate::finding::Finding;
use crate::plan::{Basis, Change, Count, Plan};
use crate::text::{age, inert};

/// Where the reasons for a recreate line up, if the lines are short enough.
const REASON_COLUMN: usize = 24;

pub fn plan(plan: &Plan, width: Width) -> String {
    let mut text = heading(&plan.domain);
    if let Basis::Status(time) = plan.basis {
        text += &width.wrap(&format!("{}\n\n", about_status(time)), "");
    }
    for change in plan.changes() {
        text += &of_change(change, width);
        text.push('\n');
    }
    for finding in &plan.findings {
        text += &of_finding(finding, "", width);
        text.push('\n');
    }
    if let Some(flag) = plan.missing_flag() {
        text += &width.wrap(&format!("Apply needs {}.\n", inert(&flag)), "  ");
    }
    let verdict = if plan.is_empty() {
        paint(ADDED.bold(), "No changes.") + " The live schema matches the manifest."
    } else {
        format!("{} {}.", paint(STRONG, "Plan:"), plan.summary())
    };
    text + &verdict + "\n"
}

/// What the reader of a plan against a status of that time has to know.
pub fn about_status(time: jiff::Timestamp) -> String {
    format!(
        "Planned against a status that is {} old. It has no values, so it can't tell whether each one fits, or differs under two names.",
        age(time)
    )
}

pub fn heading(domain: &DomainId) -> String {
    if *domain == DomainId::default() {
        String::new()
    } else {
        format!(
            "{} {}\n\n",
            paint(STRONG, "Domain:"),
            inert(&domain.to_string())
        )
    }
}

fn of_change(change: &Change, width: Width) -> String {
    let (subject, title) = diff::title(change);
    // Of a migration that is under way, only the values that have yet to move are counted.
    let is_unused = change.users_with_value() == Some(&Count::Exactly(0)) && !change.is_resumed();
    let unused = if is_unused {
        "; no user holds a value"
    } else {
        ""
    };
    let header = format!("{:>3} {subject}", diff::symbol(change.action));
    let title = inert(&title);
    let mut text = width.wrap(
        &format!(
            "{}{title}{unused}\n",
            paint(style::of_action(change.action).bold(), &header)
        ),
        "    ",
    );
    for line in diff::lines(change) {
        text += &of_line(&line, width);
    }
    for finding in change.findings() {
        text += &of_finding(finding, "    ", width);
    }
    text
}

fn of_line(line: &DiffLine, width: Width) -> String {
    let style = match line.sign {
        '+' => ADDED,
        '-' => REMOVED,
        _ => PLAIN,
    };
    let mut text = paint(style, &format!("  {}   ", line.sign));
    for run in line.pieces.chunk_by(|a, b| a.differs == b.differs) {
        let words: String = run.iter().map(|piece| piece.text.as_str()).collect();
        text += &paint(if run[0].differs { style.bold() } else { style }, &words);
    }
    if let Some(reason) = line.reason {
        let gap = " ".repeat(REASON_COLUMN.saturating_sub(line.text().chars().count()) + 2);
        let comment = paint(FAINT, &format!("# forces recreate: {reason}"));
        if width.holds(&format!("{text}{gap}{comment}")) {
            text += &gap;
        } else {
            text += "\n      ";
        }
        text += &comment;
    }
    text + "\n"
}

pub fn of_finding(finding: &Finding, indent: &str, width: Width) -> String {
    let label = paint(
        style::of_severity(finding.severity),
        &format!("{}[{}]", finding.severity, finding.code()),
    );
    let help = finding.full_help().replace('\n', &format!("\n{indent}"));
    let message_line = format!("{indent}{label}: {}\n", inert(&finding.message));
    let help_line = format!("{indent}{}: {help}\n", paint(HELP, "help"));
    let hanging = format!("{indent}  ");
    width.wrap(&message_line, &hanging) + &width.wrap(&help_line, &hanging)
}

/// The line that ends a successful apply.
pub fn applied(plan: &Plan) -> String {
    let crate::plan::Summary {
        add,
        update,
        recreate,
        remove,
        rename,
        ..
    } = plan.summary();
    let mut counts = format!(
        "{add} added, {update} updated, {} recreated, {remove} removed",
        recreate - rename
    );
    if rename > 0 {
        counts += &format!(", {rename} renamed");
    }
    format!(
        "{} {counts}.\n",
        paint(ADDED.bold(), "Applied and read back:")
    )
}

/// The diff that `idschema plan` prints, without colour.
impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}",
            anstream::adapter::strip_str(&plan(self, Width::default()))
        )
    }
}
