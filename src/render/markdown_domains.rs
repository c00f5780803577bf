//! One comment about one or more domains.

use indexmap::IndexMap;

use super::Planned;
use super::markdown_text::{COMMENT_LIMIT, Topic, as_many_as_fit, code, marker, within_limit};
use crate::attribute::DomainId;
use crate::finding::Severity;
use crate::plan::Plan;

/// The most bytes of names in one line.
const LONGEST_LIST: usize = 2000;

/// `section` starts with the domain's marker, and stays within the bytes that it is given.
pub fn comment(
    topic: Topic,
    plans: &[Planned],
    section: impl Fn(&Planned, usize) -> String,
) -> String {
    let [first, _, ..] = plans else {
        return within_limit(plans, COMMENT_LIMIT, section);
    };
    // Jobs find their comment by its first line, which must not depend on what has changed.
    let first_marker = marker(topic, domain_of(first));
    let head = format!("{first_marker}### {}\n\n", headline(topic, plans));

    let (quiet, others): (Vec<&Planned>, Vec<&Planned>) =
        plans.iter().partition(|planned| is_quiet(topic, planned));
    let mut tail = String::new();
    if !quiet.is_empty() {
        tail = markers(topic, &quiet).replacen(&first_marker, "", 1);
        let subject = subject(topic).to_lowercase();
        tail += &format!("\n✅ No {subject}: {}\n", names(&quiet));
    }

    let room = COMMENT_LIMIT.saturating_sub(head.len() + tail.len() + 1);
    let sections = within_limit(&alike(others, &section), room, |group, budget| {
        let likewise = likewise(topic, &group[1..]);
        section(group[0], budget.saturating_sub(likewise.len())) + &likewise
    });
    let sections = sections.strip_prefix(&first_marker).unwrap_or(&sections);
    if sections.is_empty() || tail.is_empty() {
        format!("{head}{sections}{tail}")
    } else {
        format!("{head}{sections}\n{tail}")
    }
}

/// As in "Changes in 1 of 12 domains".
fn subject(topic: Topic) -> &'static str {
    match topic {
        Topic::Plan => "Changes",
        Topic::Drift => "Drift",
    }
}

/// Whether a domain needs no section of its own.
fn is_quiet(topic: Topic, planned: &Planned) -> bool {
    let Ok(plan) = planned else {
        return false;
    };
    let has_findings = match topic {
        Topic::Plan => !plan.findings.is_empty(),
        Topic::Drift => plan
            .findings
            .iter()
            .any(|finding| finding.severity != Severity::Note),
    };
    plan.is_empty() && !has_findings
}

fn headline(topic: Topic, plans: &[Planned]) -> String {
    let mut changed = Vec::new();
    let mut failed = Vec::new();
    for planned in plans {
        match planned {
            Ok(plan) if plan.is_empty() => {}
            Ok(_) => changed.push(planned),
            Err(_) => failed.push(planned),
        }
    }
    let sign = if !failed.is_empty() {
        "❌"
    } else if topic == Topic::Plan && plans.iter().flatten().any(Plan::is_blocked) {
        "⛔"
    } else if plans.iter().all(|planned| is_quiet(topic, planned)) {
        "✅"
    } else if topic == Topic::Drift || plans.iter().flatten().any(Plan::is_destructive) {
        "⚠️"
    } else {
        "📝"
    };
    let mut headline = format!(
        "{sign} {} in {} of {} domains",
        subject(topic),
        changed.len(),
        plans.len()
    );
    if !changed.is_empty() {
        headline += &format!(": {}", names(&changed));
    }
    if !failed.is_empty() {
        headline += &format!("; failed: {}", names(&failed));
    }
    headline
}

/// What stands for the sections of domains that are like the one before them.
fn likewise(topic: Topic, plans: &[&Planned]) -> String {
    if plans.is_empty() {
        return String::new();
    }
    format!(
        "\n{}The same goes for {}.\n",
        markers(topic, plans),
        names(plans)
    )
}

/// Groups the plans whose sections differ only in their domain, in the order of each group's first.
fn alike(plans: Vec<&Planned>, section: impl Fn(&Planned, usize) -> String) -> Vec<Vec<&Planned>> {
    /// What the members of a group share. A failure is always a group of its own.
    #[derive(PartialEq, Eq, Hash)]
    enum Likeness {
        Section(String),
        Failure { position: usize },
    }
    let mut groups: IndexMap<Likeness, Vec<&Planned>> = IndexMap::new();
    for (position, planned) in plans.into_iter().enumerate() {
        let likeness = match planned {
            Ok(plan) => {
                let nameless = Plan {
                    domain: DomainId::default(),
                    ..plan.clone()
                };
                Likeness::Section(section(&Ok(nameless), usize::MAX))
            }
            Err(_) => Likeness::Failure { position },
        };
        groups.entry(likeness).or_default().push(planned);
    }
    groups.into_values().collect()
}

fn markers(topic: Topic, plans: &[&Planned]) -> String {
    plans
        .iter()
        .map(|planned| marker(topic, domain_of(planned)))
        .collect()
}

fn names(plans: &[&Planned]) -> String {
    let mut listed = Vec::new();
    for planned in plans {
        let name = domain_of(planned).name.as_deref().unwrap_or_default();
        listed.push(format!(", {}", code(name)));
    }
    let fitted = as_many_as_fit(listed, LONGEST_LIST);
    let mut names = fitted.text.trim_start_matches(", ").to_owned();
    if fitted.left_out > 0 {
        names += ", …";
    }
    names
}

fn domain_of(planned: &Planned) -> &DomainId {
    match planned {
        Ok(plan) => &plan.domain,
        Err(failed) => &failed.domain,
    }
}
