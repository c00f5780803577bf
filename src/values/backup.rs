//! The file that `values clear` keeps. It only ever grows, so a kill at any moment costs at most
//! a torn last line, whose user has not been cleared.

use std::fs::{File, OpenOptions};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::store::Store;
use crate::attribute::{LiveAttribute, Property, PropertyValue, Update, UserValue};
use crate::output::folder_of;
use crate::stored::backup::{Header, Reader, Record};
use crate::text::json_line;
use crate::{Error, Result};

/// How the header starts: with the count of users once it is finished. Padding keeps it one
/// length, so that finishing is a single small write in place.
fn opening(users: Option<u64>) -> String {
    let count = users.map_or("null".to_owned(), |users| users.to_string());
    format!(r#"{{"format_version":1,"clearing":{:5},"users":{count:12},"#, users.is_none())
}

/// A recreate changes one of these, and then the file holds the values of the attribute before.
fn identity(attribute: &LiveAttribute) -> (Option<&str>, Vec<Option<PropertyValue>>) {
    let fixed = Property::ALL.iter().filter(|property| property.spec().update != Update::Free);
    (attribute.column(), fixed.map(|property| attribute.effective(*property)).collect())
}

pub enum Existing {
    Nothing,
    Unfinished(Box<Backup>),
    /// Of this attribute in this domain, but finished, older than a recreate, or an export.
    Finished,
}

pub struct Backup {
    path: PathBuf,
    file: BufWriter<File>,
    /// What has been read back from the disk, and where that ends.
    values: Store<UserValue>,
    read_back_bytes: u64,
    needs_line_break: bool,
}

fn failed(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| {
        Error::failed(format!("can't write the backup {}: {error}", path.display()))
            .help("check the path, its permissions and the free space")
    }
}

pub fn occupied(path: &Path, what: &str) -> Error {
    Error::refused(format!("{} exists and is {what}, so nothing was written", path.display()))
        .help("give --backup the name of a new file")
}

impl Backup {
    /// Looks at what is at `path`, and changes nothing.
    pub fn inspect(path: &Path, ours: &Header) -> Result<Existing> {
        let foreign = || occupied(path, "not the unfinished backup of this attribute in this domain");
        if path.symlink_metadata().is_err() {
            return folder_of(path).metadata().map(|_| Existing::Nothing).map_err(failed(path));
        }
        if !path.is_file() {
            return Err(foreign());
        }
        let mut file = File::open(path).map_err(failed(path))?;
        let mut start = vec![0; opening(None).len()];
        file.read_exact(&mut start).and_then(|()| file.rewind()).map_err(|_| foreign())?;
        let (header, mut reader) =
            Reader::open(BufReader::new(file), path.display().to_string()).map_err(|_| foreign())?;
        if header.domain.url != ours.domain.url || header.attribute.name() != ours.attribute.name() {
            return Err(foreign());
        }
        if start != opening(None).as_bytes() || identity(&header.attribute) != identity(&ours.attribute) {
            return Ok(Existing::Finished);
        }
        let mut backup =
            Self::locked(path, OpenOptions::new().read(true).write(true).open(path).map_err(failed(path))?)?;
        while let Some(record) = reader.next_record()? {
            backup.values.insert(&record.id, &record.value)?;
        }
        (backup.read_back_bytes, backup.needs_line_break) =
            (reader.sound_bytes, !reader.ends_with_line_break);
        Ok(Existing::Unfinished(Box::new(backup)))
    }

    /// The file appears with its header or not at all, readable by its owner alone.
    pub fn create(path: &Path, header: &Header) -> Result<Self> {
        let line = header.to_line().replacen(
            r#"{"format_version":1,"clearing":false,"users":null,"#,
            &opening(None),
            1,
        );
        let create = || -> io::Result<File> {
            let mut draft = tempfile::NamedTempFile::new_in(folder_of(path))?;
            draft.write_all(line.as_bytes())?;
            draft.as_file().sync_all()?;
            let file = draft.persist_noclobber(path)?;
            #[cfg(unix)]
            File::open(folder_of(path))?.sync_all()?;
            Ok(file)
        };
        Ok(Self {
            read_back_bytes: line.len() as u64,
            ..Self::locked(path, create().map_err(failed(path))?)?
        })
    }

    fn locked(path: &Path, file: File) -> Result<Self> {
        if matches!(file.try_lock(), Err(std::fs::TryLockError::WouldBlock)) {
            return Err(Error::refused(format!("another `values clear` is using {}", path.display()))
                .help("wait for it to end"));
        }
        Ok(Self {
            path: path.to_owned(),
            file: BufWriter::new(file),
            values: Store::new()?,
            read_back_bytes: 0,
            needs_line_break: false,
        })
    }

    /// Drops a torn last line, and gets ready to add records.
    pub fn start_appending(&mut self) -> Result<()> {
        let mut prepare = || -> io::Result<()> {
            #[cfg(unix)]
            self.file.get_ref().set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o600))?;
            self.file.get_ref().set_len(self.read_back_bytes)?;
            self.file.seek(SeekFrom::End(0))?;
            self.file.write_all(if self.needs_line_break { b"\n" } else { b"" })
        };
        prepare().map_err(failed(&self.path))
    }

    pub fn value_of(&self, user_id: &str) -> Result<Option<UserValue>> {
        self.values.get(user_id)
    }

    /// Whether this very value has been read back from the disk.
    fn holds(&self, record: &Record) -> Result<bool> {
        Ok(self.value_of(&record.id)?.as_ref() == Some(&record.value))
    }

    /// Returns only when each record that `records` visits is synced, and has been read back.
    pub fn secure(
        &mut self,
        records: impl Fn(&mut dyn FnMut(&Record) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        let mut has_grown = false;
        records(&mut |record| {
            if !self.holds(record)? {
                self.file.write_all(json_line(record).as_bytes()).map_err(failed(&self.path))?;
                has_grown = true;
            }
            Ok(())
        })?;
        // Even with nothing new: a run that was killed may have left its lines unsynced.
        self.file.flush().and_then(|()| self.file.get_ref().sync_all()).map_err(failed(&self.path))?;
        if !has_grown {
            return Ok(());
        }
        self.read_back()?;
        records(&mut |record| match self.holds(record)? {
            true => Ok(()),
            false => {
                Err(failed(&self.path)(io::Error::other("what was read back differs from what was written")))
            }
        })
    }

    fn read_back(&mut self) -> Result<()> {
        let mut file = File::open(&self.path).map_err(failed(&self.path))?;
        file.seek(SeekFrom::Start(self.read_back_bytes)).map_err(failed(&self.path))?;
        let mut reader =
            Reader::continuing(BufReader::new(file), format!("the new lines of {}", self.path.display()));
        while let Some(record) = reader.next_record()? {
            self.values.insert(&record.id, &record.value)?;
        }
        self.read_back_bytes += reader.sound_bytes;
        Ok(())
    }

    /// From here on, no clear writes to this file again. Returns how many users it holds.
    pub fn finish(mut self) -> Result<u64> {
        let users = self.values.len()?;
        let mut mark = || -> io::Result<()> {
            self.file.rewind()?;
            self.file.write_all(opening(Some(users)).as_bytes())?;
            self.file.flush()?;
            self.file.get_ref().sync_all()
        };
        mark().map(|()| users).map_err(failed(&self.path))
    }
}
