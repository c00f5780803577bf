//! What each user's latest value is, and where it may be while the `values` commands run.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

use fastrand::Rng;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::domain::{holdings, items};
use super::model::{Landing, Model};
use super::verdict::Coverage;
use super::verdict::Verdict;
use crate::attribute::user_path;
use crate::sandbox::Domain;

pub const SOURCE: &str = "source";
pub const TARGET: &str = "target";
pub const DEFAULT: &str = "usual";

/// What the model knows about one user's value.
#[derive(Default)]
pub struct Person {
    /// What applications last meant this user to hold.
    pub latest: BTreeSet<String>,
    /// All that they ever held.
    pub ever: BTreeSet<String>,
    pub application_wrote: Option<Instant>,
    /// Whether the domain holds what an application wrote after our last write.
    pub is_as_application_left: bool,
    /// Whether a clear has reached this user, and no restore has finished since.
    was_cleared: bool,
    /// The last run that knows it has given this user a value.
    pub filled_by_run: Option<u64>,
}

/// The model for the `values` commands: each user's latest value must be in the domain or in the
/// backup.
pub struct ValuesModel {
    pub people: BTreeMap<String, Person>,
    pub backup: PathBuf,
    pub is_list: bool,
    pub applications_write: bool,
    /// The backup is deleted when this run's next write lands, and is missing until the run ends.
    pub deletes_backup_of_run: Option<u64>,
    pub is_backup_deleted: bool,
    values_made: u64,
    /// The bytes that `parsed` was made from.
    parsed_bytes: Vec<u8>,
    parsed: BackupFile,
}

/// What the backup holds, read with no help from the code under test.
#[derive(Default)]
struct BackupFile {
    values: BTreeMap<String, Vec<String>>,
    /// How many clears were announced for each user, less those that were refused.
    announced: BTreeMap<String, i64>,
}

impl ValuesModel {
    pub fn new(backup: PathBuf, is_list: bool) -> Self {
        Self {
            people: BTreeMap::new(),
            backup,
            is_list,
            applications_write: true,
            deletes_backup_of_run: None,
            is_backup_deleted: false,
            values_made: 0,
            parsed_bytes: Vec::new(),
            parsed: BackupFile::default(),
        }
    }

    /// Nearly every value is unique, so that a stale one can't pass for the latest.
    pub fn make_value(&mut self, random: &mut Rng) -> Value {
        let mut item = || {
            self.values_made += 1;
            format!("v{}", self.values_made)
        };
        match (self.is_list, random.u8(..12)) {
            (true, length) => (0..=length % 3).map(|_| item()).collect(),
            (false, 0) => json!(""),
            (false, 1) => json!(DEFAULT),
            (false, _) => json!(item()),
        }
    }

    /// Takes what the domain holds as the latest values, with no clear under way.
    pub fn start_over(&mut self, domain: &Domain) {
        for (id, held) in holdings(domain, SOURCE) {
            let person = self.people.entry(id).or_default();
            person.ever.extend(held.clone());
            person.latest = held.into_iter().collect();
            person.was_cleared = false;
        }
    }

    fn backup_file(&mut self) -> &BackupFile {
        let bytes = std::fs::read(&self.backup).unwrap_or_default();
        if bytes != self.parsed_bytes {
            self.parsed.read(&bytes);
            self.parsed_bytes = bytes;
        }
        &self.parsed
    }
}

impl BackupFile {
    /// Takes in the file's new contents. Announcements outlive a file that is gone or finished.
    fn read(&mut self, bytes: &[u8]) {
        self.values.clear();
        if bytes.is_empty() {
            return;
        }
        let mut earlier = std::mem::take(&mut self.announced);
        for line in bytes.split(|byte| *byte == b'\n') {
            let Ok(line) = serde_json::from_slice::<Value>(line) else {
                continue;
            };
            // A finished backup no longer tells of the clears that got no answer.
            if line["clearing"] == false {
                self.announced = std::mem::take(&mut earlier);
            }
            if let Some(id) = line["id"].as_str() {
                self.values.insert(id.to_owned(), items(line.get("value")));
            }
            for id in items(line.get("sending")) {
                *self.announced.entry(id).or_default() += 1;
            }
            for id in items(line.get("refused")) {
                *self.announced.entry(id).or_default() -= 1;
            }
        }
    }
}

impl Model for ValuesModel {
    fn application_writes(
        &mut self,
        domain: &mut Domain,
        user: &str,
        random: &mut Rng,
    ) -> Option<String> {
        let path = user_path(SOURCE);
        let value = self.make_value(random);
        let held = domain.state.user(user)?.values.contains_key(SOURCE);
        let (verb, appends) = match random.u8(..4) {
            0 | 1 if held => ("remove", false),
            2 if self.is_list => ("add", true),
            _ => (if held { "replace" } else { "add" }, false),
        };
        let operation = json!({"op": verb, "path": path, "value": value});
        if !self.applications_write || !domain.patch_user_as_application(user, vec![operation]) {
            return None;
        }
        let person = self.people.entry(user.to_owned()).or_default();
        if !appends {
            person.latest.clear();
        }
        if verb != "remove" {
            person.latest.extend(items(Some(&value)));
        }
        person.ever.extend(person.latest.clone());
        person.application_wrote = Some(Instant::now());
        person.is_as_application_left = true;
        Some(format!("{verb} {value}"))
    }

    fn landed(&mut self, domain: &Domain, landing: &Landing, coverage: &mut Coverage) -> Verdict {
        let id = &landing.user;
        if !landing.is_accepted {
            return Ok(());
        }
        let Some(user) = domain.state.user(id) else {
            return Ok(());
        };
        let backup = self.backup_file();
        let backed_up = backup.values.get(id).cloned().unwrap_or_default();
        let was_announced = backup.announced.get(id).is_some_and(|clears| *clears > 0);
        if self
            .deletes_backup_of_run
            .take_if(|run| *run == landing.run)
            .is_some()
        {
            self.is_backup_deleted = std::fs::remove_file(&self.backup).is_ok();
        }
        let person = self.people.entry(id.clone()).or_default();
        let mut excuse = |situation| *coverage.entry(situation).or_default() += 1;
        let is_in_window = landing
            .window_opened
            .is_some_and(|opened| person.application_wrote >= Some(opened));

        let [held, copied] = [SOURCE, TARGET].map(|name| items(user.values.get(name)));
        if let Some(item) = held
            .iter()
            .chain(&copied)
            .find(|item| !person.ever.contains(*item))
        {
            return Err(("a value was invented", format!("{id} never held {item}")));
        }
        if user.values.get(TARGET) != landing.before.get(TARGET) {
            person.filled_by_run = Some(landing.run);
            // A copy that rests on an older read is as recent a change as the application's.
            if is_in_window {
                person.application_wrote = Some(Instant::now());
            }
            return Ok(());
        }
        if is_in_window && !self.is_backup_deleted {
            let before = person.latest.len();
            person
                .latest
                .retain(|item| held.contains(item) || backed_up.contains(item));
            if person.latest.len() < before {
                excuse("excused: a value overwritten in Bulk's window");
            }
        } else if is_in_window {
            person.latest.clear();
        }
        let before = items(landing.before.get(SOURCE));
        if let Some(item) = held
            .iter()
            .find(|item| !person.latest.contains(*item) && !before.contains(item))
        {
            let is_between =
                (person.was_cleared || was_announced) && person.filled_by_run != Some(landing.run);
            if !is_between && !is_in_window {
                return Err((
                    "a removed value came back",
                    format!("{id} holds {item} again"),
                ));
            }
            excuse("excused: a removal between a clear and a restore");
        }
        person.is_as_application_left &= held == before;
        person.was_cleared |= held.is_empty();
        if landing.is_answered && !held.is_empty() {
            person.filled_by_run = Some(landing.run);
        }
        Ok(())
    }

    fn check(&mut self, domain: &Domain) -> Verdict {
        if self.is_backup_deleted {
            return Ok(());
        }
        self.backup_file();
        for user in &domain.state.users {
            let Some(person) = self.people.get(&user.id) else {
                continue;
            };
            let held = items(user.values.get(SOURCE));
            let backed_up = self.parsed.values.get(&user.id);
            let is_kept = |item: &&String| {
                held.contains(item) || backed_up.is_some_and(|items| items.contains(item))
            };
            if let Some(item) = person.latest.iter().find(|item| !is_kept(item)) {
                return Err((
                    "a value was lost",
                    format!(
                        "{item} of {}: the domain has {held:?}, the backup {backed_up:?}",
                        user.id
                    ),
                ));
            }
        }
        Ok(())
    }
}
