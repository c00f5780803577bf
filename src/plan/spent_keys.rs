//! The keys of a manifest that have done their job in a domain. Left in, one would act again if
//! somebody took the old name.

use super::change::Change;
use super::model::Plan;
use crate::finding::{Code, Finding, Location};
use crate::manifest::Pattern;

impl Plan {
    /// Notes each spent key. It needs a complete plan, since only that shows what `allow` allows.
    pub(crate) fn note_spent_keys(&mut self) {
        let mut spent: Vec<(String, &Pattern)> = Vec::new();
        for (name, declared) in &self.desired.declared {
            let is_migrated = self
                .change(name)
                .is_some_and(|change| change.migration.is_some());
            if is_migrated || self.live.get(name).is_none() {
                continue;
            }
            for old in &declared.moves.renamed_from {
                if self.live.get(&old.text).is_none() {
                    let beside = if declared.moves.keeps_old {
                        ", with its `keepOld`,"
                    } else {
                        ""
                    };
                    spent.push((format!("`renamedFrom: {}`{beside}", old.text), old));
                }
            }
        }
        for name in &self.desired.discard {
            if self.changes_of(name).next().is_none() && self.live.get(name.text.trim()).is_none() {
                spent.push((format!("{} in `discard`", name.text), name));
            }
        }
        for (code, patterns) in &self.desired.allow {
            // A wildcard is a standing rule, and not the consent to one change.
            for name in patterns.iter().filter(|pattern| !pattern.has_wildcard()) {
                if !self.may_meet(*code, name) {
                    spent.push((format!("{} in `allow: {}`", name.text, code.name()), name));
                }
            }
        }

        let help = match self.desired.domain {
            Some(_) => "delete it, once it is spent in every domain",
            None => "delete it",
        };
        let mut notes = Vec::new();
        for (key, pattern) in spent {
            let message = format!("{key} no longer does anything in this domain");
            let location = Location::new(self.desired.file.clone(), pattern.span);
            notes.push(Finding::new(Code::SpentKey, message, help).at(location));
        }
        self.findings.extend(notes);
    }

    fn changes_of<'a>(&'a self, name: &'a Pattern) -> impl Iterator<Item = &'a Change> {
        self.changes
            .iter()
            .filter(|change| change.names().any(|own| *own == name.text.trim()))
    }

    /// Whether the attribute has such a finding now, or is in a kept rename, whose next apply may.
    fn may_meet(&self, code: Code, name: &Pattern) -> bool {
        let heir = self.desired.heir_of(name.text.trim());
        let is_kept = heir.is_some_and(|declared| {
            let mut old_names = declared.moves.renamed_from.iter();
            declared.moves.keeps_old && old_names.any(|old| self.live.get(&old.text).is_some())
        });
        let mut findings = self.changes_of(name).flat_map(Change::findings);
        is_kept || findings.any(|finding| finding.code == code)
    }
}
