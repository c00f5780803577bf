//! Which destructive changes a run may make, and what would allow the others.

use super::change::{Action, Change};
use super::count::Count;
use super::migration_intent::Keeping;
use super::model::{Consent, Plan};

use crate::attribute::AttributeName;
use crate::finding::{Code, Finding};
use crate::text::shell_word;

/// How many attributes a suggested flag names.
const MOST_NAMED: usize = 10;

impl Consent {
    fn covers(&self, change: &Change, plan: &Plan) -> bool {
        let is_given = |name: &AttributeName| self.names.contains(name);
        let is_named = change.names().any(is_given) && plan.discarded_by(change).all(is_given);
        self.everything || is_named || (self.declared && plan.declares(change))
    }
}

impl Change {
    /// Whether it is blocked in a way that no flag would mend, and whose help says what would.
    fn is_past_consent(&self) -> bool {
        self.findings.iter().any(|finding| {
            finding.is_error() && matches!(finding.code, Code::HoldsUserData | Code::Protected)
        })
    }
}

impl Plan {
    /// Whether the manifest itself asks for all that the change destroys.
    fn declares(&self, change: &Change) -> bool {
        let Some(migration) = &change.migration else {
            return false;
        };
        if change.may_stop_storing_values() {
            return false;
        }
        // Nothing in a domain says whether a key has done its job already. Where the manifest
        // shares the domain, another team may have taken the old name since.
        if change.discards_values {
            return self.desired.prunes;
        }
        if change.target.is_none() {
            return false;
        }
        let is_beside_live = change.keeping() == Some(Keeping::BeginsBesideLive)
            || (change.renamed_from.is_some() && self.live.get(&change.attribute).is_some());
        migration.is_resumed || self.desired.prunes || !is_beside_live
    }

    /// The live attributes whose values a discard deletes. In the middle of a rename they are two.
    fn discarded_by<'a>(&'a self, change: &'a Change) -> impl Iterator<Item = &'a AttributeName> {
        change
            .names()
            .filter(|name| change.discards_values && self.live.get(name).is_some())
    }

    /// What `--allow-destroy=` takes to allow the change.
    fn names_to_allow(&self, change: &Change) -> String {
        let names: Vec<String> = self
            .discarded_by(change)
            .map(|name| shell_word(name))
            .collect();
        if names.is_empty() {
            return shell_word(change.old_name());
        }
        names.join(",")
    }

    /// The destructive changes that the consent does not cover.
    pub(crate) fn unconsented(&self, consent: &Consent) -> Vec<&Change> {
        self.changes
            .iter()
            .filter(|change| change.is_destructive() && !consent.covers(change, self))
            .collect()
    }

    /// The narrowest flag that would allow the rest of the plan, if it needs one.
    pub(crate) fn missing_flag(&self) -> Option<String> {
        let changes = self.unconsented(&self.consent);
        if changes.is_empty() || self.is_blocked() {
            return None;
        }
        if changes.iter().all(|change| self.declares(change)) {
            return Some("--allow-declared or --allow-destroy".to_owned());
        }
        if changes.len() > MOST_NAMED {
            return Some("--allow-destroy".to_owned());
        }
        let names: Vec<String> = changes
            .iter()
            .map(|change| self.names_to_allow(change))
            .collect();
        Some(format!("--allow-destroy={}", names.join(",")))
    }

    /// What would allow a change that lacks consent.
    pub(crate) fn way_to_allow(&self, change: &Change, consent: &Consent) -> String {
        let by_flag = format!("pass --allow-destroy={}", self.names_to_allow(change));
        if self.declares(change) {
            return format!("pass --allow-declared, or {by_flag}");
        }
        match self.line_that_declares(change) {
            Some(line) if consent.declared => format!("add `{line}` to the manifest"),
            Some(line) => {
                format!("{by_flag}; or add `{line}` to the manifest, and pass --allow-declared")
            }
            None if change.migration.is_some() && !self.desired.prunes => format!(
                "with `prune: false`, {} may be another team's by now; if it is yours, {by_flag}",
                change.old_name()
            ),
            None => by_flag,
        }
    }

    /// The line of a manifest that would ask for the change, or `None` where no line would do.
    fn line_that_declares(&self, change: &Change) -> Option<String> {
        let live = self.live.get(&change.attribute)?;
        let target = change.target.as_ref();
        let could_not_migrate = live.stated.migration_obstacle().is_some()
            || target.is_some_and(|target| target.why_values_cannot_be_carried().is_some());
        if could_not_migrate && change.holders != Some(Count::Exactly(0)) {
            return None;
        }
        match change.action {
            Action::Remove if self.desired.prunes && !change.discards_values => {
                Some(format!("discard: [{}]", change.attribute))
            }
            Action::Recreate if change.migration.is_none() => {
                Some(format!("migrate: [{}]", change.attribute))
            }
            _ => None,
        }
    }

    /// Blocks each change that an apply with the plan's consent would refuse.
    pub(crate) fn block_unconsented(&mut self) {
        let mut refusals = Vec::new();
        for change in self.unconsented(&self.consent) {
            if change.is_past_consent() {
                continue;
            }
            let message = if self.consent.declared && !self.declares(change) {
                "this change is destructive, and --allow-declared does not cover it"
            } else {
                "this change is destructive, and no flag allows it"
            };
            let location = self
                .desired
                .locate(&change.attribute, change.leading_property());
            let finding = Finding::new(
                Code::NeedsConsent,
                message,
                self.way_to_allow(change, &self.consent),
            );
            refusals.push((change.attribute.clone(), finding.at(location)));
        }
        for (name, finding) in refusals {
            if let Some(change) = self
                .changes
                .iter_mut()
                .find(|change| change.attribute == name)
            {
                change.report(finding);
            }
        }
    }
}
