//! What must be true at the moment when a run ends.

use serde_json::json;

use super::domain::items;
use super::migration_case::{AttributeEdit, EditKind};
use super::migration_model::MigrationModel;
use super::migration_places::plain_items;
use super::verdict::Verdict;
use super::world::World;
use super::{claim_model, permission_model};

impl World<MigrationModel> {
    /// A run has exited 0.
    pub fn check_success(&mut self, is_reverted: bool) -> Verdict {
        for attribute in &self.domain.state.schema.attributes {
            let name = attribute["name"].as_str().unwrap();
            // An earlier run's first write may land at any time while there are faults.
            let is_empty_twin = self.model.is_stormy
                && json!(attribute.get("description"))
                    .to_string()
                    .contains("sequence\\\":0");
            if name.starts_with("idschemaHold") && !is_empty_twin {
                return Err(("a holding attribute is left behind", name.to_owned()));
            }
        }
        for index in self.model.kept_edits() {
            let edit = self.model.edits[index].clone();
            if edit.kind == EditKind::RenameWithNoGap && is_reverted {
                self.check_both_names(index, &edit)?;
            } else {
                self.check_attribute(index, &edit, edit.final_name(is_reverted))?;
            }
        }
        claim_model::check_outcome(&self.domain, &self.model.edits, is_reverted)?;
        permission_model::check_outcome(&self.domain, &self.model.edits, is_reverted)
    }

    fn check_attribute(&mut self, index: usize, edit: &AttributeEdit, name: &str) -> Verdict {
        let Some(attribute) = self.domain.attribute(name).cloned() else {
            return Err(("the attribute is missing", name.to_owned()));
        };
        for (key, value) in edit.left_alone.as_object().unwrap() {
            if attribute.get(key) != Some(value) {
                return Err((
                    "a left-alone property is lost",
                    json!(attribute).to_string(),
                ));
            }
        }
        let allowed = items(attribute.get("canonicalValues"));
        let mut excuses = Vec::new();
        for user in &self.domain.state.users {
            let held = items(user.values.get(name));
            let set = plain_items(user.values.get(name));
            let holding = self
                .model
                .holdings
                .entry((user.id.clone(), index))
                .or_default();
            let extra = &set - &holding.latest;
            let is_right = set.len() == held.len()
                && (allowed.is_empty() || held.iter().all(|item| allowed.contains(item)))
                && holding.latest.is_subset(&set)
                && extra.iter().all(|item| holding.excused.contains_key(item));
            if !is_right {
                let detail = format!(
                    "{} holds {held:?} in {name}, not {:?}",
                    user.id, holding.latest
                );
                return Err(("a value is not where the manifest says", detail));
            }
            // What an excuse has let in is the user's value from now on.
            excuses.extend(extra.iter().map(|item| holding.excused[item]));
            holding.latest = set;
        }
        for excuse in excuses {
            self.meet(excuse);
        }
        Ok(())
    }

    /// Both names stay. A rename that had finished is not undone, so its old name is a new attribute.
    fn check_both_names(&mut self, index: usize, edit: &AttributeEdit) -> Verdict {
        let old = self.domain.attribute(&edit.old_name);
        let is_rolled_back = old.is_some_and(|old| old.contains_key("idcsAuditable"));
        for user in &self.domain.state.users {
            let Some(holding) = self.model.holdings.get(&(user.id.clone(), index)) else {
                continue;
            };
            let name = if is_rolled_back {
                &edit.old_name
            } else {
                &edit.new_name
            };
            let held = plain_items(user.values.get(name));
            if holding.application_wrote.is_empty() && !holding.latest.is_subset(&held) {
                return Err((
                    "a revert left a value out",
                    format!("{} holds {held:?} in {name}", user.id),
                ));
            }
        }
        Ok(())
    }

    /// What a migration that has been undone has disturbed is not the next one's doing.
    pub fn forget_ended_migrations(&mut self) {
        let mut attributes = self.domain.state.schema.attributes.iter();
        if !attributes.any(|attribute| {
            attribute["name"]
                .as_str()
                .unwrap()
                .starts_with("idschemaHold")
        }) {
            self.model.disturbed.clear();
        }
    }

    /// A run has stopped. Where it says that it disturbed nothing, that must be so.
    pub fn check_stop(&mut self, error: &str) -> Verdict {
        for index in self.model.kept_edits() {
            let edit = self.model.edits[index].clone();
            if !error.contains(&format!("nothing was disturbed: {} ", edit.old_name)) {
                continue;
            }
            self.meet("a stop that disturbed nothing");
            let live = self
                .domain
                .attribute(&edit.old_name)
                .cloned()
                .unwrap_or_default();
            let mut is_as_it_was = !self.model.disturbed.contains(&index);
            for (key, value) in edit.live()[0].as_object().unwrap() {
                // A fault can keep the default from being put back.
                let may_differ =
                    value.is_null() || (key == "idcsDefaultValue" && self.model.is_stormy);
                is_as_it_was &= may_differ || live.get(key) == Some(value) || value.is_array();
            }
            if !is_as_it_was {
                return Err((
                    "a stop before the switch disturbed applications",
                    json!(live).to_string(),
                ));
            }
        }
        Ok(())
    }
}
