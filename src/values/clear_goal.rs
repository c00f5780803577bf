//! The goal of `values clear`, and why a kill at any moment loses no value.
//!
//! 1. Each value that is read goes into the backup before a removal is decided on.
//! 2. Before removals leave, the backup names their users in a `Sending` line, and is synced to the
//!    disk and read back. If that fails, nothing is sent.
//! 3. The answers follow as `Cleared` and `Refused` lines. A user with no answer may have been
//!    cleared, so the backup keeps their value even though the domain shows none.

use super::backup::Backup;
use super::backup_contents::BackupEntry;
use super::fitter::Fitter;
use super::goal::{Goal, Need};
use super::problems::Problem;
use crate::Result;
use crate::attribute::{Attribute, Property, UserValue};
use crate::client::{Edit, User, Write, WriteResult};
use crate::stored::backup::Line;

/// Fewer users than this may have been given their old value again by an application.
const FEWEST_PUT_BACK: u64 = 5;

/// The goal that no user holds a value in the attribute, and that the backup has each one.
pub struct ClearGoal {
    pub attribute: Attribute,
    /// `None` if the file is spent, which is no error while nobody holds a value.
    pub backup: Option<Backup>,
    /// Checks each value against the definition that it will be restored into, if that is known.
    fitter: Option<Fitter>,
    skip_invalid: bool,
    is_surveying: bool,
    /// How many users an earlier run cleared.
    cleared_before: u64,
    /// How many of those users hold the same value again.
    put_back: u64,
}

impl ClearGoal {
    pub fn new(
        attribute: Attribute,
        backup: Option<Backup>,
        fitter: Option<Fitter>,
        skip_invalid: bool,
    ) -> Self {
        Self {
            attribute,
            backup,
            fitter,
            skip_invalid,
            is_surveying: true,
            cleared_before: 0,
            put_back: 0,
        }
    }

    pub fn start_survey(&mut self) {
        self.cleared_before = 0;
        self.put_back = 0;
    }

    /// Puts every value that the survey has read on the disk.
    pub fn start_clearing(&mut self) -> Result<()> {
        self.is_surveying = false;
        match &mut self.backup {
            Some(backup) => backup.write_out(),
            None => Ok(()),
        }
    }

    /// Whether so many cleared users have their value again that a restore must have run. A restore
    /// marks its file, but it may have been given a copy.
    pub fn looks_rolled_back(&self) -> bool {
        self.put_back >= FEWEST_PUT_BACK && self.put_back * 10 > self.cleared_before
    }

    fn count_if_cleared_before(&mut self, entry: &BackupEntry, user: &User) {
        if self.is_surveying && entry.is_cleared {
            self.cleared_before += 1;
            if entry.value == user.values[0] {
                self.put_back += 1;
            }
        }
    }
}

impl Goal for ClearGoal {
    /// Keeps the backup level with the domain.
    fn observe(&mut self, user: &User) -> Result<()> {
        let Some(backup) = &mut self.backup else {
            return Ok(());
        };
        let entry = backup.contents.entries.get(&user.id)?.unwrap_or_default();
        let Some(held) = &user.values[0] else {
            // A value leaves the backup only if no clear can be the reason that it is missing.
            if entry.value.is_some() && !entry.may_be_cleared() {
                backup.record(Line::Removed(user.id.clone()))?;
            }
            return Ok(());
        };
        let value = match &entry.value {
            // An application that adds an item to a list that we emptied has not dropped the others.
            Some(kept) if entry.may_be_cleared() && self.attribute.is(Property::MultiValued) => {
                kept.merged_with(held)
            }
            _ => held.clone(),
        };
        if entry.value.as_ref() != Some(&value) {
            backup.record(value_line(user, value))?;
        }
        Ok(())
    }

    fn need_of(&mut self, user: &User) -> Result<Need> {
        let entry = match &self.backup {
            Some(backup) => backup.contents.entries.get(&user.id)?,
            None => None,
        };
        if let Some(entry) = &entry {
            self.count_if_cleared_before(entry, user);
        }
        let Some(value) = &user.values[0] else {
            return Ok(Need::Satisfied);
        };
        // A survey records too, so that the whole backup is on the disk before the first write.
        if entry.is_none()
            && let Some(backup) = &mut self.backup
        {
            backup.record(value_line(user, value.clone()))?;
        }
        if let Some(fitter) = &mut self.fitter
            && let Err(misfit) = fitter.fit(&user.id, value)?
            && (self.is_surveying || !self.skip_invalid)
        {
            return Ok(Need::Problem(Problem::Misfit(misfit)));
        }
        Ok(Need::Write(vec![Edit::remove(&self.attribute)]))
    }

    fn awaits_earlier_write(&self, user: &User) -> Result<bool> {
        match &self.backup {
            Some(backup) => backup.contents.awaits_clear(user),
            None => Ok(false),
        }
    }

    fn before_sending(&mut self, writes: &[Write]) -> Result<()> {
        let Some(backup) = &mut self.backup else {
            return Ok(());
        };
        let ids = writes.iter().map(|write| write.patch.user.id.clone());
        backup.record(Line::Sending(ids.collect()))?;
        backup.sync()
    }

    fn after_sending(&mut self, writes: &[Write]) -> Result<()> {
        let Some(backup) = &mut self.backup else {
            return Ok(());
        };
        record_answers(backup, writes)?;
        backup.sync()
    }

    /// `Clear::stopped` syncs these lines. Without them, the users only stay in doubt.
    fn after_interruption(&mut self, writes: &[Write]) {
        if let Some(backup) = &mut self.backup {
            let _ = record_answers(backup, writes);
        }
    }
}

fn value_line(user: &User, value: UserValue) -> Line {
    Line::Value {
        id: user.id.clone(),
        user_name: user.user_name.clone(),
        value,
    }
}

/// A write whose outcome is unknown gets no line, so its user stays in doubt.
fn record_answers(backup: &mut Backup, writes: &[Write]) -> Result<()> {
    let mut cleared = Vec::new();
    let mut refused = Vec::new();
    for write in writes {
        let id = write.patch.user.id.clone();
        match write.result {
            WriteResult::Accepted => cleared.push(id),
            WriteResult::Unknown { .. } => {}
            WriteResult::Refused(_) | WriteResult::Conflict | WriteResult::NotSent => {
                refused.push(id)
            }
        }
    }
    backup.record(Line::Cleared(cleared))?;
    backup.record(Line::Refused(refused))
}
