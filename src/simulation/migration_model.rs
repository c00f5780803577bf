//! What each user's latest values are, whichever attribute has them at the moment.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::Coverage;
use super::migration_case::{Edit, Kind};
use super::world::{ANCHOR, Landing, Model, Object, Verdict, items};
use crate::attribute::user_path;
use crate::sandbox::Domain;

#[derive(Default)]
pub struct Holding {
    /// What applications last meant the user to hold.
    pub latest: BTreeSet<String>,
    /// What they have dropped, and no client could know of.
    pub may_come_back: BTreeSet<String>,
    pub application_wrote: Option<Instant>,
}

pub struct MigrationModel {
    pub edits: Vec<Edit>,
    /// By user, and by the index of the edit.
    pub holdings: BTreeMap<(String, usize), Holding>,
    /// Whether some values have markup, or are too long for the new definition in some way.
    pub has_awkward_values: bool,
    pub has_two_runs: bool,
    values_made: u64,
}

/// A renamed value is one value under both its names.
pub fn plain(item: String) -> String {
    item.replace("onsite", "office")
}

/// While a copy that read back different is written again, a holding attribute has its own name in its value.
fn has_value_under_test(values: &Object) -> bool {
    values.iter().any(|(name, value)| {
        items(Some(value))
            .iter()
            .any(|item| item.starts_with(&format!("{name}:")))
    })
}

/// Whether the item is an altered form of one of these, which is then the user's value.
fn is_whole_in(items: &BTreeSet<String>, item: &str) -> bool {
    items
        .iter()
        .any(|other| other != item && other.contains(item))
}

impl MigrationModel {
    pub fn new(edits: Vec<Edit>, has_awkward_values: bool) -> Self {
        Self {
            edits,
            holdings: BTreeMap::new(),
            has_awkward_values,
            has_two_runs: false,
            values_made: 0,
        }
    }

    /// One that suits the live attribute.
    pub fn make_value(&mut self, index: usize, attribute: &Value, random: &mut Rng) -> Value {
        let edit = &self.edits[index];
        let length = if edit.is_always_a_list() {
            random.usize(1..3)
        } else {
            1
        };
        let items = (0..length).map(|_| {
            self.values_made += 1;
            let text = format!("v{:04}", self.values_made);
            match (attribute["canonicalValues"].as_array(), random.u8(..12)) {
                (Some(allowed), _) => random.choice(allowed).unwrap().as_str().unwrap().to_owned(),
                (_, 0) => "hybrid".to_owned(),
                _ if !self.has_awkward_values => text,
                (_, 1..=2) => format!("<{text}>"),
                // Its altered copy looks as if it could be altered too.
                (_, 3) => format!("<{text}&>"),
                (_, 4) if edit.old_name == edit.new_name => text + &"€".repeat(14),
                _ => text,
            }
        });
        let items: BTreeSet<String> = items.collect();
        if attribute["multiValued"] == true {
            json!(items)
        } else {
            json!(items.first())
        }
    }

    /// The items in every place that could have the values of this edit, by attribute.
    fn places(&self, index: usize, domain: &Domain, values: &Object) -> Vec<(String, Vec<String>)> {
        let edit = &self.edits[index];
        let is_its_hold = |name: &str| {
            let record = domain
                .attribute(name)
                .and_then(|hold| hold.get("description")?.as_str());
            record.is_some_and(|record| {
                [&edit.old_name, &edit.new_name]
                    .iter()
                    .any(|name| record.contains(&format!("\"name\":\"{name}\"")))
            })
        };
        let unpack = |name: &str, item: String| match item.strip_prefix(&format!("{name}:")) {
            Some(test) => {
                let mut values: Vec<Value> = serde_json::from_str(test).unwrap();
                // The name of the attribute under test.
                values.remove(2);
                values.iter().flat_map(|value| items(Some(value))).collect()
            }
            None => vec![item],
        };
        let places = values.iter().filter(|(name, _)| {
            **name == edit.old_name || **name == edit.new_name || is_its_hold(name)
        });
        places
            .map(|(name, value)| {
                (
                    name.clone(),
                    items(Some(value))
                        .into_iter()
                        .flat_map(|item| unpack(name, item))
                        .map(plain)
                        .collect(),
                )
            })
            .collect()
    }

    fn anywhere(&self, index: usize, domain: &Domain, values: &Object) -> BTreeSet<String> {
        self.places(index, domain, values)
            .into_iter()
            .flat_map(|(_, items)| items)
            .collect()
    }

    /// An append or a merge can leave several items where one is due. This is the owner keeping one.
    pub fn shorten_lists(&mut self, domain: &mut Domain) {
        for mut user in domain.state.users.clone() {
            for index in self.kept_edits() {
                let (anywhere, places) = (
                    self.anywhere(index, domain, &user.values),
                    self.places(index, domain, &user.values),
                );
                let is_in_a_list = places.iter().any(|(name, _)| user.values[name].is_array());
                if self.edits[index].is_always_a_list() || !is_in_a_list || anywhere.len() < 2 {
                    continue;
                }
                let holding = self.holdings.entry((user.id.clone(), index)).or_default();
                let kept = holding.latest.first().or(anywhere.first()).unwrap().clone();
                holding.latest.retain(|item| *item == kept);
                let mut has_one = false;
                for (name, held) in places {
                    if !held.contains(&kept) || std::mem::replace(&mut has_one, true) {
                        user.values.remove(&name);
                    } else {
                        let is_list = user.values[&name].is_array();
                        user.values[&name] = if is_list { json!([kept]) } else { json!(kept) };
                    }
                }
            }
            domain.store_user(&user.id.clone(), Some(user));
        }
    }

    /// Whether an application has given a user a second item, where one may be due.
    pub fn has_appended_to_single(&self) -> bool {
        let is_single = |index: usize| !self.edits[index].is_always_a_list();
        self.holdings
            .iter()
            .any(|((_, index), holding)| is_single(*index) && holding.latest.len() > 1)
    }

    fn kept_edits(&self) -> Vec<usize> {
        (0..self.edits.len())
            .filter(|index| self.edits[*index].kind != Kind::Discard)
            .collect()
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
        let names = if edit.prefers_new_name {
            [&edit.new_name, &edit.old_name]
        } else {
            [&edit.old_name, &edit.new_name]
        };
        let (name, attribute) = names
            .into_iter()
            .find_map(|name| Some((name, Value::from(domain.attribute(name)?.clone()))))?;
        let before = domain
            .state
            .user(user)
            .filter(|_| user != ANCHOR)?
            .values
            .clone();
        let (verb, appends) = match (random.u8(..4), before.contains_key(name)) {
            (0, true) => ("remove", false),
            (1, _) if attribute["multiValued"] == true && edit.kind != Kind::RenameWithNoGap => {
                ("add", true)
            }
            (_, true) => ("replace", false),
            (_, false) => ("add", false),
        };
        let value = self.make_value(index, &attribute, random);
        let repeats = appends
            && items(Some(&value))
                .iter()
                .any(|item| items(before.get(name)).contains(item));
        if repeats
            || !domain.patch_user_as_application(
                user,
                vec![json!({"op": verb, "path": user_path(name), "value": value})],
            )
        {
            return None;
        }
        // Like a removal while the value is away, a write of the very value under test shows no client anything.
        if domain.state.user(user)?.values == before
            && has_value_under_test(&before)
            && verb != "remove"
        {
            return Some(format!("{verb} {name} {value}, which changes nothing"));
        }
        let elsewhere = self
            .places(index, domain, &before)
            .into_iter()
            .filter(|(place, _)| place != name);
        let stored = items(domain.state.user(user)?.values.get(name));
        let anywhere = self.anywhere(index, domain, &domain.state.user(user)?.values);
        let holding = self.holdings.entry((user.to_owned(), index)).or_default();
        holding
            .may_come_back
            .extend(elsewhere.flat_map(|(_, items)| items));
        if !appends {
            holding.latest.clear();
        }
        let is_written = |item: &String| !appends || !items(before.get(name)).contains(item);
        holding
            .latest
            .extend(stored.into_iter().filter(is_written).map(plain));
        // The service may alter the other items of a list when an application adds one.
        holding.may_come_back.extend(
            holding
                .latest
                .extract_if(.., |item| is_whole_in(&anywhere, item)),
        );
        holding.latest.retain(|item| anywhere.contains(item));
        holding.application_wrote = Some(Instant::now());
        Some(format!("{verb} {name} {value}"))
    }

    fn landed(&mut self, domain: &Domain, landing: &Landing, coverage: &mut Coverage) -> Verdict {
        let Some(user) = domain
            .state
            .user(&landing.user)
            .filter(|user| user.values != landing.before)
        else {
            return Ok(());
        };
        if has_value_under_test(&user.values) {
            *coverage
                .entry("a copy that read back different")
                .or_default() += 1;
        }
        for index in self.kept_edits() {
            let (anywhere, places) = (
                self.anywhere(index, domain, &user.values),
                self.places(index, domain, &user.values),
            );
            let was = self.places(index, domain, &landing.before);
            let Some(holding) = self.holdings.get_mut(&(user.id.clone(), index)) else {
                continue;
            };
            if places != was
                && landing
                    .window_opened
                    .is_some_and(|opened| holding.application_wrote >= Some(opened))
            {
                // A write that rests on an older read can also put an older value in front of the latest.
                if !self.edits[index].is_always_a_list() && anywhere.len() > 1 {
                    holding.latest.clear();
                }
                // And it can bring back whole an item that the service altered when the application wrote the list.
                holding
                    .latest
                    .retain(|item| anywhere.contains(item) && !is_whole_in(&anywhere, item));
                holding.may_come_back.extend(anywhere);
            }
        }
        Ok(())
    }

    fn check(&mut self, domain: &Domain) -> Verdict {
        for ((id, index), holding) in self
            .holdings
            .iter()
            .filter(|((_, index), _)| self.edits[*index].kind != Kind::Discard)
        {
            let Some(user) = domain.state.user(id) else {
                continue;
            };
            if let Some(item) = holding
                .latest
                .difference(&self.anywhere(*index, domain, &user.values))
                .next()
            {
                return Err((
                    "a value was lost",
                    format!("{item} of {id}, who has {}", json!(user.values)),
                ));
            }
        }
        super::permission_model::check_meanwhile(domain, &self.edits, self.has_two_runs)
    }
}
