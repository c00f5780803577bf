//! One comment about one or more domains.

use indexmap::IndexMap;

use super::Planned;
use super::markdown_text::{COMMENT_LIMIT, as_many_as_fit, code, marker, within_limit};
use crate::attribute::DomainId;
use crate::plan::Plan;

/// The most bytes of names in one line.
const LONGEST_LIST: usize = 2000;

/// What differs between the comment of `plan` and that of `drift`.
pub struct Comment {
    /// For the markers.
    pub command: &'static str,
    /// As in "Changes in 1 of 12 domains".
    pub subject: &'static str,
    /// Whether a domain needs no section of its own.
    pub is_quiet: fn(&Plan) -> bool,
}

fn domain_of(planned: &Planned) -> &DomainId {
    match planned {
        Ok(plan) => &plan.domain,
        Err(failed) => &failed.domain,
    }
}

fn names<'a>(plans: impl IntoIterator<Item = &'a Planned>) -> String {
    let listed = plans.into_iter().map(|planned| {
        format!(
            ", {}",
            code(domain_of(planned).name.as_deref().unwrap_or_default())
        )
    });
    let (names, left_out) = as_many_as_fit(listed, LONGEST_LIST);
    names.trim_start_matches(", ").to_owned() + if left_out > 0 { ", …" } else { "" }
}

/// Groups the plans whose sections differ only in their domain, in the order of each group's first.
fn alike(plans: Vec<&Planned>, section: impl Fn(&Planned, usize) -> String) -> Vec<Vec<&Planned>> {
    // A failure is keyed by its index, so that it is always a group of its own.
    let mut groups: IndexMap<Result<String, usize>, Vec<&Planned>> = IndexMap::new();
    for (index, planned) in plans.into_iter().enumerate() {
        let key = match planned {
            Ok(plan) => {
                let nameless = Plan {
                    domain: DomainId::default(),
                    ..plan.clone()
                };
                Ok(section(&Ok(nameless), usize::MAX))
            }
            Err(_) => Err(index),
        };
        groups.entry(key).or_default().push(planned);
    }
    groups.into_values().collect()
}

impl Comment {
    /// `section` starts with the domain's marker, and stays within the bytes that it is given.
    pub fn render(&self, plans: &[Planned], section: impl Fn(&Planned, usize) -> String) -> String {
        let [first, _, ..] = plans else {
            return within_limit(plans, COMMENT_LIMIT, section);
        };
        // Jobs find their comment by its first line, which must not depend on what has changed.
        let first_marker = marker(self.command, domain_of(first));
        let (quiet, others): (Vec<&Planned>, Vec<&Planned>) = plans
            .iter()
            .partition(|planned| planned.as_ref().is_ok_and(self.is_quiet));
        let markers: String = quiet
            .iter()
            .map(|planned| marker(self.command, domain_of(planned)))
            .collect();
        let tail = if quiet.is_empty() {
            String::new()
        } else {
            format!(
                "{}\n✅ No {}: {}\n",
                markers.replacen(&first_marker, "", 1),
                self.subject.to_lowercase(),
                names(quiet)
            )
        };
        let head = format!("{first_marker}### {}\n\n", self.headline(plans));
        let room = COMMENT_LIMIT.saturating_sub(head.len() + tail.len() + 1);
        let sections = within_limit(&alike(others, &section), room, |group, budget| {
            let mut likewise = String::new();
            if group.len() > 1 {
                likewise.extend(
                    group[1..]
                        .iter()
                        .map(|planned| marker(self.command, domain_of(planned))),
                );
                likewise = format!(
                    "\n{likewise}The same goes for {}.\n",
                    names(group[1..].iter().copied())
                );
            }
            section(group[0], budget.saturating_sub(likewise.len())) + &likewise
        });
        let parts = [
            sections.strip_prefix(&first_marker).unwrap_or(&sections),
            &tail,
        ];
        head + &parts
            .into_iter()
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join("\n")
    }

    fn headline(&self, plans: &[Planned]) -> String {
        let failed: Vec<&Planned> = plans.iter().filter(|planned| planned.is_err()).collect();
        let changed: Vec<&Planned> = plans
            .iter()
            .filter(|planned| planned.as_ref().is_ok_and(|plan| !plan.is_empty()))
            .collect();
        let any = |test: fn(&Plan) -> bool| plans.iter().flatten().any(test);
        let sign = if !failed.is_empty() {
            "❌"
        } else if self.command == "plan" && any(Plan::is_blocked) {
            "⛔"
        } else if plans.iter().flatten().all(self.is_quiet) {
            "✅"
        } else if self.command == "drift" || any(Plan::is_destructive) {
            "⚠️"
        } else {
            "📝"
        };
        let mut headline = format!(
            "{sign} {} in {} of {} domains",
            self.subject,
            changed.len(),
            plans.len()
        );
        if !changed.is_empty() {
            headline += &format!(": {}", names(changed));
        }
        if !failed.is_empty() {
            headline += &format!("; failed: {}", names(failed));
        }
        headline
    }
}
