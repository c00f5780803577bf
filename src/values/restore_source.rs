//! The backup or export that a restore reads, and whether it may be restored here.

use std::path::Path;

use super::backup::Backup;
use super::backup_contents::{BackupEntry, Contents};
use super::store::Store;
use crate::attribute::{Attribute, Protection, UserValue};
use crate::client::{Context, User};
use crate::report::Reporter;
use crate::stored::backup::{self as stored, Header};
use crate::text::count;
use crate::{Error, Result};

/// The file that a restore reads. It is whole, and from this domain.
pub struct RestoreSource {
    pub name: String,
    file: SourceFile,
    /// Whether it undoes a clear that did not finish.
    pub is_rollback: bool,
}

/// How a restore holds its file.
enum SourceFile {
    Read(Box<Contents>),
    /// Kept open, to be marked as restored.
    Unfinished(Box<Backup>),
}

impl RestoreSource {
    pub fn open(
        context: &Context,
        path: &Path,
        to: Option<&str>,
        is_same_domain: bool,
    ) -> Result<Self> {
        let (header, mut reader) = stored::open(path)?;
        let (name, domain) = (reader.name.clone(), context.client.domain());
        if header.domain.url != domain.url && !is_same_domain {
            return Err(Error::refused(format!(
                "{name} is the backup of another domain, so nothing was written"
            ))
            .note(format!("the backup is of {}", header.domain.url.unwrap_or_default()))
            .note(format!("the connection is to {}", domain.url.as_deref().unwrap_or_default()))
            .help("if these are two URLs of one domain, such as its url and its homeRegionUrl, pass --same-domain; user ids mean nothing in another"));
        }
        let is_rollback = header.is_clearing && to.is_none_or(|to| header.attribute.name() == to);
        let file = if is_rollback && path != "-" && path.is_file() {
            SourceFile::Unfinished(Box::new(Backup::open(path)?))
        } else {
            SourceFile::Read(Box::new(Contents::read(header, &mut reader)?))
        };
        let source = Self {
            name,
            file,
            is_rollback,
        };
        source.check_whole()?;
        Ok(source)
    }

    fn check_whole(&self) -> Result<()> {
        let found = self.contents().users()?;
        let Some(expected) = self.header().users.filter(|expected| found < *expected) else {
            return Ok(());
        };
        Err(Error::failed(format!(
            "{} is not whole: it holds {found} of the {} that were backed up",
            self.name,
            count(expected, "user")
        ))
        .help("use a whole copy; if lines were taken out on purpose, set `users` to null in its first line"))
    }

    fn contents(&self) -> &Contents {
        match &self.file {
            SourceFile::Read(contents) => contents,
            SourceFile::Unfinished(backup) => &backup.contents,
        }
    }

    pub fn header(&self) -> &Header {
        &self.contents().header
    }

    /// The `idcsSensitive` that the values should have had, if the target has less. A file that
    /// does not say what its clear expected is judged by the attribute that it came from.
    pub fn missing_protection(&self, target: &Attribute) -> Option<Protection> {
        let header = self.header();
        let expected = header
            .expected_protection
            .clone()
            .unwrap_or_else(|| header.attribute.stated.protection());
        target.is_less_protected_than(&expected).then_some(expected)
    }

    /// For an unfinished backup: how many of its users the clear never reached.
    pub fn users_not_reached(&self) -> Result<Option<u64>> {
        let mut users = 0;
        self.contents().entries.for_each(|_, entry| {
            users += u64::from(entry.value.is_some() && !entry.may_be_cleared());
            Ok(())
        })?;
        Ok(self.header().is_clearing.then_some(users))
    }

    /// A user whom the clear never reached still has the value, unless an application removed it.
    fn value_in(&self, entry: BackupEntry) -> Option<UserValue> {
        if self.is_rollback && !entry.may_be_cleared() {
            return None;
        }
        entry.value
    }

    pub(super) fn value_of(&self, user_id: &str) -> Result<Option<UserValue>> {
        Ok(self
            .contents()
            .entries
            .get(user_id)?
            .and_then(|entry| self.value_in(entry)))
    }

    pub(super) fn users(&self) -> Result<Store<()>> {
        let mut users = Store::new();
        self.contents().entries.for_each(|id, entry| {
            if self.value_in(entry).is_some() {
                users.insert(id, &())?;
            }
            Ok(())
        })?;
        Ok(users)
    }

    pub(super) fn awaits_clear(&self, user: &User) -> Result<bool> {
        Ok(self.is_rollback && self.contents().awaits_clear(user)?)
    }

    /// A later clear can't go on with this file: it would take values that were removed since for
    /// ones that it had cleared.
    pub(super) fn mark_restored(&mut self, reporter: &Reporter) {
        let is_marked = match &mut self.file {
            SourceFile::Unfinished(backup) => {
                std::mem::replace(&mut backup.contents.header.is_restored, true)
                    || backup.write_out().is_ok()
            }
            SourceFile::Read(_) => !self.is_rollback,
        };
        if !is_marked {
            reporter.notice(&format!(
                "{} can't be marked as restored; give any later clear a new file",
                self.name
            ));
        }
    }
}
