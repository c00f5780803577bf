//! `renamedValues` for an attribute that has its new `canonicalValues` already. Users keep a value
//! when a rule tightens, so only a read of them shows whether there is anything to rename.

use std::collections::BTreeMap;

use super::advice::KEEP_A_COPY;
use super::change::{Action, Change};
use super::count::Count;
use super::migration_intent::Migration;
use super::model::Plan;
use super::pace::Pace;
use crate::attribute::{Attribute, Items, Misfit, Property, UserValue};
use crate::finding::{Code, Finding};
use crate::text::count;

/// The renaming of the values in one attribute, with no move.
pub struct Rewrite {
    pub attribute: Attribute,
    pub new_names: BTreeMap<String, String>,
}

/// What a read of the users has found for a [`Rewrite`].
pub struct Stragglers {
    /// The users who hold an old name.
    pub users: Count,
    /// How many of them hold something else too, which could not be written again.
    pub misfits: BTreeMap<Misfit, u64>,
}

impl Rewrite {
    /// The value with its new names. `None` if it has no old one.
    pub fn of(&self, value: &UserValue) -> Option<Result<UserValue, Misfit>> {
        let mut has_old_name = false;
        let mut renamed = Items::new();
        for item in value.to_items() {
            match item.as_str().and_then(|text| self.new_name(text)) {
                Some(new) => {
                    has_old_name = true;
                    renamed.insert(new.as_str().into());
                }
                None => {
                    renamed.insert(item);
                }
            }
        }
        if !has_old_name {
            return None;
        }
        let renamed = UserValue::from_items(&renamed)?;
        Some(self.attribute.fit(&renamed, &self.attribute))
    }

    /// `None` for a text that is not renamed, or that the attribute still allows.
    fn new_name(&self, text: &str) -> Option<&String> {
        let mut pairs = self.new_names.iter();
        let in_any_case =
            pairs.find(|(old, _)| self.attribute.ignores_case() && old.eq_ignore_ascii_case(text));
        let new = self
            .new_names
            .get(text)
            .or(in_any_case.map(|(_, new)| new))?;
        if self.attribute.allows_spelling(text) {
            return None;
        }
        Some(new)
    }
}

impl Plan {
    /// One for each `renamedValues` that no migration of this plan takes care of.
    pub(crate) fn possible_rewrites(&self) -> Vec<Rewrite> {
        let mut rewrites = Vec::new();
        for (name, declared) in &self.desired.declared {
            let change = self.change(name);
            let new_names = declared.moves.renamed_values.clone();
            let Some(live) = self.live.get(name) else {
                continue;
            };
            let is_in_place = change.is_none_or(|change| change.action == Action::Update);
            let is_kept_rename = declared.moves.keeps_old
                && declared
                    .moves
                    .renamed_from
                    .iter()
                    .any(|old| self.live.get(&old.text).is_some());
            if is_in_place
                && !is_kept_rename
                && !new_names.is_empty()
                && live.stated.read_obstacle().is_none()
            {
                let target = change.and_then(|change| change.target.clone());
                rewrites.push(Rewrite {
                    attribute: target.unwrap_or(live.definition()),
                    new_names,
                });
            }
        }
        rewrites
    }

    /// The rewrites that have users to write.
    pub(crate) fn rewrites(&self) -> Vec<Rewrite> {
        let mut rewrites = self.possible_rewrites();
        rewrites.retain(|rewrite| {
            self.change(&rewrite.attribute.name)
                .is_some_and(Change::rewrites_in_place)
        });
        rewrites
    }

    pub(crate) fn record_stragglers(
        &mut self,
        rewrite: Rewrite,
        Stragglers { users, misfits }: Stragglers,
        pace: Pace,
    ) {
        let Rewrite {
            attribute,
            new_names,
        } = rewrite;
        let name = attribute.name.clone();
        let mut findings = Vec::new();
        let location = self.desired.locate(&name, Some(Property::CanonicalValues));
        match &users {
            Count::Exactly(0) => return,
            Count::Unknown(reason) => {
                let message = format!(
                    "whether users still hold a renamed value in {name} is unknown: {reason}"
                );
                let help = "delete `renamedValues` once it has done its job in every domain";
                return self
                    .findings
                    .push(Finding::new(Code::UsersUnknown, message, help).at(location));
            }
            _ => findings.push(Finding::new(
                Code::ValuesMove,
                format!("the old names in `renamedValues` are replaced in place, for {users}"),
                KEEP_A_COPY,
            )),
        }
        if let Some(obstacle) = attribute.rewrite_obstacle() {
            findings.push(Finding::new(
                Code::CannotMigrate,
                obstacle.reason,
                obstacle.help,
            ));
        }
        for (misfit, users) in misfits {
            let message = format!(
                "the value would not fit for {}: {misfit}",
                count(users, "user")
            );
            findings.push(Finding::new(
                Code::ValuesDoNotFit,
                message,
                "correct those values, or rename them too",
            ));
        }

        if self.change(&name).is_none() {
            self.add_change(Change::new(
                &name,
                Action::Update,
                Vec::new(),
                Some(attribute),
            ));
        }
        for change in self
            .changes
            .iter_mut()
            .filter(|change| change.attribute == name)
        {
            change.migration = Some(Migration {
                renamed_values: new_names.clone(),
                pace,
                ..Migration::default()
            });
            change.holders = Some(users.clone());
            change
                .findings
                .retain(|earlier| findings.iter().all(|finding| finding.code != earlier.code));
            for finding in &findings {
                change.report(finding.clone().at(location.clone()));
            }
        }
    }
}
