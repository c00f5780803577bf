//! The manifest's owner, who does what the help of a stopped run says. Each remedy is used only
//! where the domain really calls for it, so a run that stops for no reason fails the simulation.

use serde_json::Value;

use super::migration_case::Version;
use super::migration_model::MigrationModel;
use super::migration_places::{ItemSet, plain_items};
use super::world::World;
use crate::sandbox::Reading;

impl World<MigrationModel> {
    /// Returns the situation that the owner has mended, in the manifest or in the domain.
    pub fn follow_help(&mut self, error: &str, version: &mut Version) -> Option<&'static str> {
        let says = |words: &[&str]| words.iter().any(|words| error.contains(words));
        if says(&["is locked", "Only provisioning"]) && self.unlock(version) {
            return Some("a locked user");
        }
        let readings = &mut self.domain.behaviour.readings.0;
        if says(&["endUserMutability"]) && readings.contains(&Reading::FixedPermissions) {
            readings.retain(|reading| *reading != Reading::FixedPermissions);
            return Some("a permission that can't be set");
        }
        if says(&["list of several"]) && self.shorten_lists() {
            return Some("a list of several where one is due");
        }
        if self.model.has_awkward_values {
            if says(&["alter", "characters", "spaces"]) && !version.takes_any_value {
                version.takes_any_value = true;
                return Some("a definition that has to take any value");
            }
            if says(&["above idcsMaxLength"]) && self.remove_overlong_items() {
                return Some("a value that escaping has made too long");
            }
            if says(&["altered copy"]) && self.remove_lookalikes() {
                return Some("two values that look alike");
            }
        }
        if says(&["onConflict"]) && !version.settles_conflicts && self.has_conflict() {
            version.settles_conflicts = true;
            return Some("a conflict");
        }
        let is_past_the_end = says(&["holds-user-data", "canonicalValues"]);
        if is_past_the_end && version.is_reverted && !version.has_reverse_edit {
            version.has_reverse_edit = true;
            return Some("a revert by the reverse edit");
        }
        None
    }

    /// A plain revert needs no locked user written, unless an application has written them.
    fn unlock(&mut self, version: &Version) -> bool {
        let Some(lock) = self.domain.behaviour.locks.pop() else {
            return false;
        };
        let was_written = self.model.holdings.iter().any(|((user, _), holding)| {
            *user == lock.user_id && !holding.application_wrote.is_empty()
        });
        let is_plain_revert =
            version.is_reverted && !version.takes_any_value && !version.has_reverse_edit;
        !is_plain_revert || was_written
    }

    fn users_and_edits(&self) -> Vec<(String, usize)> {
        let kept = self.model.kept_edits();
        let mut keys: Vec<_> = self.model.holdings.keys().cloned().collect();
        keys.retain(|(user, index)| kept.contains(index) && self.domain.state.user(user).is_some());
        keys
    }

    /// Whether an application has left a user with two names that both differ from the base.
    fn has_conflict(&mut self) -> bool {
        self.users_and_edits().into_iter().any(|key| {
            let places = self.model.places(key.1, &self.domain, &key.0);
            let edit = &self.model.edits[key.1];
            let (old, new) = (places.under(&edit.old_name), places.under(&edit.new_name));
            let was_written = !self.model.holdings[&key].application_wrote.is_empty();
            was_written && old != new && old != places.base && new != places.base
        })
    }

    /// An append or a merge can leave several items where one is due. The owner keeps one.
    fn shorten_lists(&mut self) -> bool {
        let mut has_shortened = false;
        for key in self.users_and_edits() {
            let anywhere = self.model.places(key.1, &self.domain, &key.0).anywhere();
            let edit = &self.model.edits[key.1];
            if edit.before["multiValued"] == edit.after["multiValued"] || anywhere.len() < 2 {
                continue;
            }
            let latest = &mut self.model.holdings.get_mut(&key).unwrap().latest;
            let kept = latest.first().or(anywhere.first()).unwrap().clone();
            latest.retain(|item| *item == kept);
            self.take_out(&key, &(&anywhere - &ItemSet::from([kept])));
            has_shortened = true;
        }
        has_shortened
    }

    /// Of the items that were made from one text, the owner keeps the one that is meant.
    fn remove_lookalikes(&mut self) -> bool {
        let digits = |item: &str| -> String {
            let number = item.split_once('v').map_or("", |(_, rest)| rest);
            number.chars().take(4).collect()
        };
        let mut has_removed = false;
        for key in self.users_and_edits() {
            let anywhere = self.model.places(key.1, &self.domain, &key.0).anywhere();
            let mut wrong = &anywhere - &self.model.holdings[&key].latest;
            wrong.retain(|item| {
                let is_twin = |other: &String| other != item && digits(other) == digits(item);
                !digits(item).is_empty() && anywhere.iter().any(is_twin)
            });
            has_removed |= !wrong.is_empty();
            self.take_out(&key, &wrong);
            if !wrong.is_empty() {
                self.remove_base(&key);
            }
        }
        has_removed
    }

    /// An application's list is escaped once more with each of its writes.
    fn remove_overlong_items(&mut self) -> bool {
        let mut has_removed = false;
        for key in self.users_and_edits() {
            let longest = self.model.edits[key.1].after["idcsMaxLength"]
                .as_u64()
                .unwrap();
            let mut overlong = self.model.places(key.1, &self.domain, &key.0).anywhere();
            overlong.retain(|item| item.chars().count() as u64 > longest);
            self.model
                .holdings
                .get_mut(&key)
                .unwrap()
                .latest
                .retain(|item| !overlong.contains(item));
            self.take_out(&key, &overlong);
            has_removed |= !overlong.is_empty();
        }
        has_removed
    }

    fn remove_base(&mut self, (id, index): &(String, usize)) {
        let mut user = self.domain.state.user(id).unwrap().clone();
        for name in self.model.places(*index, &self.domain, id).base_names {
            user.values.remove(&name);
        }
        self.domain.store_user(id, Some(user));
    }

    /// Removes the items from each place of the edit, but for its base.
    fn take_out(&mut self, (id, index): &(String, usize), unwanted: &ItemSet) {
        let places = self.model.places(*index, &self.domain, id);
        let mut user = self.domain.state.user(id).unwrap().clone();
        for (name, held) in places.by_name {
            if held.is_subset(unwanted) {
                user.values.remove(&name);
            } else if let Value::Array(items) = &mut user.values[&name] {
                items.retain(|item| plain_items(Some(item)).is_disjoint(unwanted));
            }
        }
        self.domain.store_user(id, Some(user));
    }
}
