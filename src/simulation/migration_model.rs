//! What each user's latest values are, whichever attribute has them at the moment, and the rule
//! that every write of a migration must keep.

use std::collections::{BTreeSet, HashSet};

use fastrand::Rng;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::claim_model;
use super::migration_case::{AttributeEdit, EditKind};
use super::migration_holding::Holdings;
use super::migration_places::{ItemSet, Layout, Whereabouts, plain_items};
use super::model::{Landing, Model};
use super::permission_model::{self, Circumstances};
use super::verdict::Coverage;
use super::verdict::Verdict;
use super::world::ANCHOR;
use crate::attribute::{SCHEMA_URN, user_path};
use crate::sandbox::Domain;

// What no client can prevent. The docs list each of these.
const BULK_WINDOW: &str = "excuse: Bulk overwrote a write that was made just before it";
const WHILE_AWAY: &str = "excuse: a removal came back that was made while the value was away";
const NO_BASE: &str = "excuse: a removal came back for a user with no base";
const UNREAD_COPY: &str = "excuse: a removal came back before its copy was known to be complete";
const CUT_CLEAR: &str = "excuse: a removal came back after a clear that was cut";
const UNDO_AFTER_CUT: &str = "excuse: a write stayed that was undone after a cut copy";
const ALTERED_COPY: &str = "excuse: an altered copy stayed that its run never read";

/// One item of a user's value that a read has shown to a run.
#[derive(PartialEq, Eq, Hash)]
struct Sighting {
    run: u64,
    user: String,
    attribute: String,
    item: String,
}

/// What the domain should hold, given all that applications have written.
pub struct MigrationModel {
    pub edits: Vec<AttributeEdit>,
    pub holdings: Holdings,
    /// Whether some values have markup, quotes, emoji or outer spaces, or are long in bytes.
    pub has_awkward_values: bool,
    pub has_two_runs: bool,
    /// Whether the service took a PATCH of the permissions at the start.
    pub can_set_permissions: bool,
    /// Whether faults may strike, so that a run can die before it reads what it wrote.
    pub is_stormy: bool,
    /// The edits whose old attribute a run has written.
    pub disturbed: BTreeSet<usize>,
    shown: HashSet<Sighting>,
    layout: Layout,
    values_made: u64,
}

impl MigrationModel {
    pub fn new(edits: Vec<AttributeEdit>, has_awkward_values: bool) -> Self {
        Self {
            edits,
            holdings: Holdings::new(),
            has_awkward_values,
            has_two_runs: false,
            can_set_permissions: true,
            is_stormy: true,
            disturbed: BTreeSet::new(),
            shown: HashSet::new(),
            layout: Layout::default(),
            values_made: 0,
        }
    }

    /// Makes a value that suits the live attribute.
    pub fn make_value(&mut self, index: usize, attribute: &Value, random: &mut Rng) -> Value {
        let edit = &self.edits[index];
        let length = if edit.is_always_a_list() {
            random.usize(1..3)
        } else {
            1
        };
        let mut items = BTreeSet::new();
        for _ in 0..length {
            self.values_made += 1;
            let text = format!("v{:04}", self.values_made);
            items.insert(
                match (attribute["canonicalValues"].as_array(), random.u8(..20)) {
                    (Some(allowed), _) => {
                        random.choice(allowed).unwrap().as_str().unwrap().to_owned()
                    }
                    (_, 0..=1) => "hybrid".to_owned(),
                    _ if !self.has_awkward_values => text,
                    (_, 2..=3) => format!("<{text}>"),
                    // Its altered copy could be altered too.
                    (_, 4) => format!("<{text}&>"),
                    (_, 5) => format!("O'{text}"),
                    (_, 6) => format!("{text}🙂"),
                    (_, 7) => format!(" {text} "),
                    (_, 8) if edit.old_name == edit.new_name => text + &"€".repeat(14),
                    _ => text,
                },
            );
        }
        if attribute["multiValued"] == true {
            json!(items)
        } else {
            json!(items.first())
        }
    }

    pub fn places(&mut self, index: usize, domain: &Domain, user: &str) -> Whereabouts {
        self.layout.follow(domain);
        let values = &domain.state.user(user).unwrap().values;
        self.layout.places(&self.edits[index], values)
    }

    pub fn kept_edits(&self) -> Vec<usize> {
        (0..self.edits.len())
            .filter(|index| self.edits[*index].kind != EditKind::Discard)
            .collect()
    }

    /// Why no client could know that an application has taken this item out of `name`.
    fn excuse_for_return(
        &self,
        index: usize,
        user: &str,
        before: &Whereabouts,
        name: &str,
        item: &str,
    ) -> Option<&'static str> {
        let holding = &self.holdings[&(user.to_owned(), index)];
        if !before.under(name).contains(item) {
            Some(WHILE_AWAY)
        } else if !before.base.contains(item) {
            Some(NO_BASE)
        } else if !self.layout.is_complete(&self.edits[index], name)
            || holding.copied_late_into.as_deref() == Some(name)
        {
            Some(UNREAD_COPY)
        } else {
            None
        }
    }

    /// An application has written the attribute `name`, and means the user to hold `latest`.
    fn record_application_write(
        &mut self,
        key: &(String, usize),
        name: &str,
        latest: ItemSet,
        before: &Whereabouts,
        after: &Whereabouts,
    ) {
        let (user, index) = key;
        let edit = &self.edits[*index];
        // A single value that is replaced must not come back, whatever else happens.
        let is_ever_a_list =
            edit.before["multiValued"] == true || edit.after["multiValued"] == true;
        let mut returning = Vec::new();
        if is_ever_a_list || latest.is_empty() {
            for item in &after.anywhere() - &latest {
                let excuse = self.excuse_for_return(*index, user, before, name, &item);
                returning.extend(excuse.map(|excuse| (item, excuse)));
            }
        }
        let holding = self.holdings.get_mut(key).unwrap();
        for (item, excuse) in returning {
            holding.excuse([item], excuse);
        }
        holding.latest = latest;
        if holding.has_cut_copy && !holding.latest.is_disjoint(&after.base) {
            holding.excuse(after.anywhere(), UNDO_AFTER_CUT);
            holding.latest = &holding.latest - &after.base;
        }
        holding
            .application_wrote
            .insert(name.to_owned(), Instant::now());
    }

    /// A value leaves a place only after a read has shown it in another, and after everybody's
    /// value has been copied.
    fn check_removals(
        &mut self,
        index: usize,
        domain: &Domain,
        landing: &Landing,
        before: &Whereabouts,
        after: &Whereabouts,
    ) -> Verdict {
        let latest = self.holdings[&(landing.user.clone(), index)].latest.clone();
        for (name, held) in &before.by_name {
            let removed = &(held - &after.under(name)) & &latest;
            for item in &removed {
                let was_shown_in = |other: &String| {
                    let sight = Sighting {
                        run: landing.run,
                        user: landing.user.clone(),
                        attribute: other.clone(),
                        item: item.clone(),
                    };
                    other != name && self.shown.contains(&sight)
                };
                // A stand-in that only mirrors the old attribute has never been the value's place.
                let is_mirror =
                    !self.disturbed.contains(&index) && name.starts_with("idschemaHold");
                if !is_mirror && !after.by_name.keys().any(was_shown_in) {
                    let detail = format!("{item} of {} left {name}", landing.user);
                    return Err(("a value was removed before a read showed its copy", detail));
                }
            }
            // The copy of a write-once list is taken back whole if a part of it was altered. That is no clear.
            let is_taken_back = self.edits[index].is_write_once() && !held.is_subset(&latest);
            if removed.is_empty() || is_taken_back {
                continue;
            }
            self.check_all_copied(index, domain, name)?;
        }
        Ok(())
    }

    /// Each user whom no application has written must have their value somewhere besides `name`.
    fn check_all_copied(&mut self, index: usize, domain: &Domain, name: &str) -> Verdict {
        for user in &domain.state.users {
            let places = self.places(index, domain, &user.id);
            let Some(holding) = self.holdings.get(&(user.id.clone(), index)) else {
                continue;
            };
            if holding.application_wrote.is_empty()
                && !holding.latest.is_subset(&places.outside(name))
            {
                let detail = format!("{} has a value only in {name}", user.id);
                return Err(("a value was removed before all were copied", detail));
            }
        }
        Ok(())
    }
}

impl Model for MigrationModel {
    fn application_writes(
        &mut self,
        domain: &mut Domain,
        user: &str,
        random: &mut Rng,
    ) -> Option<String> {
        let index = random.usize(..self.edits.len());
        let edit = self.edits[index].clone();
        let mut names = [&edit.old_name, &edit.new_name];
        if edit.prefers_new_name {
            names.reverse();
        }
        let name = names
            .into_iter()
            .find(|name| domain.attribute(name).is_some())?;
        let attribute = Value::from(domain.attribute(name)?.clone());
        if user == ANCHOR || domain.state.user(user).is_none() {
            return None;
        }
        let before = self.places(index, domain, user);
        let is_held = domain.state.user(user)?.values.contains_key(name);
        let can_append = attribute["multiValued"] == true && edit.kind != EditKind::RenameWithNoGap;
        let (verb, appends) = match random.u8(..4) {
            _ if !is_held => ("add", can_append && random.bool()),
            0 => ("remove", false),
            1 if can_append => ("add", true),
            _ => ("replace", false),
        };
        let key = (user.to_owned(), index);
        let has_value = !self
            .holdings
            .entry(key.clone())
            .or_default()
            .latest
            .is_empty();
        // Applications assign a write-once value only where they see none.
        let may_assign = !is_held && (edit.kind != EditKind::RenameWithNoGap || !has_value);
        if edit.is_write_once() && !may_assign {
            return None;
        }
        let value = self.make_value(index, &attribute, random);
        let operation = json!({"op": verb, "path": user_path(name), "value": value});
        if (appends && !plain_items(Some(&value)).is_disjoint(&before.under(name)))
            || !domain.patch_user_as_application(user, vec![operation])
        {
            return None;
        }
        if edit.is_write_once() && has_value {
            return Some(format!(
                "{verb} {name} {value}, which must not replace the original"
            ));
        }

        let after = self.places(index, domain, user);
        let mut latest = after.under(name);
        if appends {
            // The service may alter the list's other items too, when an application adds one.
            let had = before.under(name);
            let lost = &had - &latest;
            let gained = &latest - &had;
            latest = &(&self.holdings[&key].latest - &lost) | &gained;
        }
        self.record_application_write(&key, name, latest, &before, &after);
        Some(format!("{verb} {name} {value}"))
    }

    fn was_read(&mut self, run: u64, user: &Value) {
        let id = user["id"].as_str().unwrap();
        for (name, value) in user[SCHEMA_URN].as_object().into_iter().flatten() {
            for item in plain_items(Some(value)) {
                self.shown.insert(Sighting {
                    run,
                    user: id.to_owned(),
                    attribute: name.clone(),
                    item,
                });
            }
        }
    }

    fn landed(&mut self, domain: &Domain, landing: &Landing, coverage: &mut Coverage) -> Verdict {
        let Some(user) = domain.state.user(&landing.user) else {
            return Ok(());
        };
        if user.values == landing.before {
            return Ok(());
        }
        for index in self.kept_edits() {
            let after = self.places(index, domain, &user.id);
            let edit = &self.edits[index];
            let before = self.layout.places(edit, &landing.before);
            if before.under(&edit.old_name) != after.under(&edit.old_name) {
                self.disturbed.insert(index);
            }
            let Some(holding) = self.holdings.get_mut(&(user.id.clone(), index)) else {
                continue;
            };
            let mut is_in_window = false;
            for (name, sent) in &landing.edits {
                let written = holding.application_wrote.get(name).copied();
                is_in_window |= landing
                    .window_opened
                    .is_some_and(|opened| written >= Some(opened));
                let gained = &after.under(name) - &before.under(name);
                let altered = &gained - &plain_items(Some(sent));
                if !altered.is_empty() {
                    *coverage
                        .entry("a copy that the service altered")
                        .or_default() += 1;
                }
                if self.is_stormy {
                    holding.excuse(altered, ALTERED_COPY);
                }
                if !gained.is_empty()
                    && (!holding.application_wrote.is_empty()
                        || self.layout.is_complete(edit, name))
                {
                    holding.copied_late_into = Some(name.clone());
                }
            }
            if landing.is_cut && !before.base.is_empty() && after.base.is_empty() {
                holding.excuse(after.anywhere(), CUT_CLEAR);
            } else if landing.is_cut && before != after {
                holding.has_cut_copy = true;
            }
            // What an application has just written elsewhere may equal the stale copy that this replaces.
            let latest_write = holding.application_wrote.values().max().copied();
            let has_newer_write = landing
                .window_opened
                .is_some_and(|opened| latest_write >= Some(opened));
            let is_incomplete = |name: &String| !self.layout.is_complete(edit, name);
            if has_newer_write && holding.application_wrote.keys().any(is_incomplete) {
                // This may be the copy of what an application has just removed.
                holding.excuse(&after.anywhere() - &before.anywhere(), UNREAD_COPY);
            }
            if is_in_window {
                holding.latest = &holding.latest & &after.anywhere();
                holding.excuse(after.anywhere(), BULK_WINDOW);
            } else if !has_newer_write {
                self.check_removals(index, domain, landing, &before, &after)?;
            }
        }
        Ok(())
    }

    fn check(&mut self, domain: &Domain) -> Verdict {
        self.layout.follow(domain);
        for ((id, index), holding) in &self.holdings {
            let edit = &self.edits[*index];
            let Some(user) = domain.state.user(id) else {
                continue;
            };
            if edit.kind == EditKind::Discard || holding.latest.is_empty() {
                continue;
            }
            let anywhere = self.layout.places(edit, &user.values).anywhere();
            if let Some(item) = holding.latest.difference(&anywhere).next() {
                let detail = format!("{item} of {id}, who has {}", json!(user.values));
                return Err(("a value was lost", detail));
            }
        }
        claim_model::check_meanwhile(domain, &self.edits, &self.holdings)?;
        let circumstances = Circumstances {
            has_two_runs: self.has_two_runs,
            can_hide: self.can_set_permissions,
        };
        permission_model::check_meanwhile(domain, &self.edits, circumstances)
    }
}
