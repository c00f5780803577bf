//! What a backup says about each user, once all its lines have been played.

use std::io::BufRead;

use serde::{Deserialize, Serialize};

use super::store::Store;
use crate::Result;
use crate::attribute::UserValue;
use crate::client::User;
use crate::stored::backup::{Header, Line, Reader};

/// What a backup says about one user: the value, and how far its clear has got.
#[derive(Default, Serialize, Deserialize)]
pub struct BackupEntry {
    pub user_name: Option<String>,
    /// `None` if an application has removed it.
    pub value: Option<UserValue>,
    /// Clears that were announced, and that no answer is known for.
    pub unanswered_clears: u32,
    pub was_ever_cleared: bool,
    /// Whether this very value has been cleared.
    pub is_cleared: bool,
}

impl BackupEntry {
    /// Whether a clear of ours may be the reason that the domain shows no value.
    pub fn may_be_cleared(&self) -> bool {
        self.was_ever_cleared || self.unanswered_clears > 0
    }

    /// The lines that would play to this entry.
    pub fn lines(self, id: &str, with_progress: bool) -> Vec<Line> {
        let ids = || vec![id.to_owned()];
        let Some(value) = self.value else {
            return Vec::new();
        };
        let mut lines = Vec::new();
        if with_progress {
            let announced = self.unanswered_clears + u32::from(self.was_ever_cleared);
            for _ in 0..announced {
                lines.push(Line::Sending(ids()));
            }
            if self.was_ever_cleared {
                lines.push(Line::Cleared(ids()));
            }
        }
        // A value that comes after the `Cleared` line counts as a newer one.
        let place = if self.is_cleared { 0 } else { lines.len() };
        lines.insert(
            place,
            Line::Value {
                id: id.to_owned(),
                user_name: self.user_name,
                value,
            },
        );
        lines
    }
}

/// A backup's header, and its entries by user id.
pub struct Contents {
    pub header: Header,
    pub entries: Store<BackupEntry>,
}

impl Contents {
    pub fn new(header: Header) -> Self {
        Self {
            header,
            entries: Store::new(),
        }
    }

    pub fn read(header: Header, reader: &mut Reader<impl BufRead>) -> Result<Self> {
        let mut contents = Self::new(header);
        // Version 1 does not say whom its clear reached.
        let reached_anyone = contents.header.is_clearing && reader.version == 1;
        while let Some(line) = reader.next_line()? {
            let id_in_doubt = match &line {
                Line::Value { id, .. } if reached_anyone => Some(id.clone()),
                _ => None,
            };
            contents.play(line)?;
            if let Some(id) = id_in_doubt {
                contents.edit(&id, |entry| entry.unanswered_clears = 1)?;
            }
        }
        Ok(contents)
    }

    pub fn play(&mut self, line: Line) -> Result<()> {
        let answered = |entry: &mut BackupEntry| {
            entry.unanswered_clears = entry.unanswered_clears.saturating_sub(1)
        };
        match line {
            Line::Value {
                id,
                user_name,
                value,
            } => self.edit(&id, |entry| {
                entry.user_name = user_name;
                entry.value = Some(value);
                entry.is_cleared = false;
            }),
            Line::Removed(id) => self.edit(&id, |entry| entry.value = None),
            Line::Sending(ids) => ids
                .iter()
                .try_for_each(|id| self.edit(id, |entry| entry.unanswered_clears += 1)),
            Line::Refused(ids) => ids.iter().try_for_each(|id| self.edit(id, answered)),
            Line::Cleared(ids) => ids.iter().try_for_each(|id| {
                self.edit(id, |entry| {
                    answered(entry);
                    entry.was_ever_cleared = true;
                    entry.is_cleared = true;
                })
            }),
        }
    }

    fn edit(&mut self, id: &str, change: impl FnOnce(&mut BackupEntry)) -> Result<()> {
        let mut entry = self.entries.get(id)?.unwrap_or_default();
        change(&mut entry);
        self.entries.insert(id, &entry)
    }

    /// Whether a clear was sent to the user, got no answer, and does not show.
    pub fn awaits_clear(&self, user: &User) -> Result<bool> {
        Ok(user.values[0].is_some()
            && self
                .entries
                .get(&user.id)?
                .is_some_and(|entry| entry.unanswered_clears > 0))
    }

    /// How many users have a value here.
    pub fn users(&self) -> Result<u64> {
        let mut users = 0;
        self.entries.for_each(|_, entry| {
            users += u64::from(entry.value.is_some());
            Ok(())
        })?;
        Ok(users)
    }
}
