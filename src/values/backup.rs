//! The file that `values clear` keeps. It is replaced whole or it grows, so a kill at any moment
//! costs at most half of a last line, whose users have not been cleared.

use std::fs::{File, TryLockError};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::backup_contents::Contents;
use crate::output::folder_of;
use crate::stored::backup::{Header, Line, Reader};
use crate::{Error, Result};

/// Lines that no write depends on yet are held back up to this size.
const MAX_UNWRITTEN_BYTES: usize = 256 * 1024;

/// A backup file and its contents. A recorded line is in the contents at once, and is safe on the
/// disk once `write_out` or `sync` has returned.
pub struct Backup {
    pub contents: Contents,
    path: PathBuf,
    /// The file, which is locked. `None` until there is one.
    file: Option<File>,
    /// The length of the file, once this run has written it.
    length: Option<u64>,
    /// The lines that the next `sync` appends.
    unwritten: String,
}

fn failed(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| {
        Error::failed(format!(
            "can't write the backup {}: {error}",
            path.display()
        ))
        .help("check the path, its permissions and the free space")
    }
}

fn locked(path: &Path, file: File) -> Result<File> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => Err(Error::refused(format!(
            "another `values` command is using {}",
            path.display()
        ))
        .help("wait for it to end")),
        _ => Ok(file),
    }
}

impl Backup {
    /// No file is made until [`Self::write_out`].
    pub fn new(path: &Path, header: Header) -> Result<Self> {
        folder_of(path).metadata().map_err(failed(path))?;
        Ok(Self {
            contents: Contents::new(header),
            path: path.to_owned(),
            file: None,
            length: None,
            unwritten: String::new(),
        })
    }

    /// Reads and locks a file, and changes nothing.
    pub fn open(path: &Path) -> Result<Self> {
        // A link stays a link when the file is replaced.
        let real_path = path.canonicalize().map_err(failed(path))?;
        let file = locked(path, File::open(path).map_err(failed(path))?)?;
        let (header, mut reader) = crate::stored::backup::open(path)?;
        let contents = Contents::read(header, &mut reader)?;
        Ok(Self {
            contents,
            path: real_path,
            file: Some(file),
            length: None,
            unwritten: String::new(),
        })
    }

    /// Writes all that it holds to a new file, readable by its owner alone, reads that back, and
    /// only then gives it the name.
    pub fn write_out(&mut self) -> Result<()> {
        let path = self.path.clone();
        let mut writer = BufWriter::new(
            tempfile::NamedTempFile::new_in(folder_of(&path)).map_err(failed(&path))?,
        );
        let Contents { header, entries } = &self.contents;
        writer
            .write_all(header.to_line().as_bytes())
            .map_err(failed(&path))?;
        entries.for_each(|id, entry| {
            let text: String = entry
                .lines(id, header.is_clearing)
                .iter()
                .map(Line::to_text)
                .collect();
            writer.write_all(text.as_bytes()).map_err(failed(&path))
        })?;
        let draft = writer
            .into_inner()
            .map_err(|error| failed(&path)(error.into_error()))?;
        draft.as_file().sync_all().map_err(failed(&path))?;
        self.read_back(draft.reopen().map_err(failed(&path))?)?;
        let _ = draft.as_file().try_lock();
        let named = if self.is_in_place() {
            draft.persist(&path)
        } else {
            draft.persist_noclobber(&path)
        };
        let file = named.map_err(|error| failed(&path)(error.error))?;
        self.length = Some(file.metadata().map_err(failed(&path))?.len());
        self.file = Some(file);
        self.unwritten = String::new();
        #[cfg(unix)]
        File::open(folder_of(&path))
            .and_then(|folder| folder.sync_all())
            .map_err(failed(&path))?;
        Ok(())
    }

    fn read_back(&self, file: File) -> Result<()> {
        let (_, mut reader) = Reader::open(BufReader::new(file), self.path.display().to_string())?;
        let mut matching = 0;
        while let Some(line) = reader.next_line()? {
            if let Line::Value { id, value, .. } = line
                && let Some(entry) = self.contents.entries.get(&id)?
                && entry.value == Some(value)
            {
                matching += 1;
            }
        }
        if matching == self.contents.users()? {
            Ok(())
        } else {
            Err(failed(&self.path)(differs()))
        }
    }

    /// Takes in a line, which reaches the disk with the next [`Self::sync`] at the latest.
    pub fn record(&mut self, line: Line) -> Result<()> {
        if self.length.is_some() {
            self.unwritten += &line.to_text();
        }
        self.contents.play(line)?;
        if self.unwritten.len() > MAX_UNWRITTEN_BYTES {
            self.sync()
        } else {
            Ok(())
        }
    }

    /// Returns only when every line is on the disk, under the backup's name, and has been read back.
    pub fn sync(&mut self) -> Result<()> {
        let (true, Some(file), Some(length)) = (self.is_whole(), &mut self.file, self.length)
        else {
            return Err(Error::failed(format!(
                "the backup {} was deleted or changed during the clear",
                self.path.display()
            ))
            .help("run the clear again with the file that is named above"));
        };
        let mut append = || -> io::Result<()> {
            file.write_all(self.unwritten.as_bytes())?;
            file.sync_data()?;
            let mut named = File::open(&self.path)?;
            let mut read = String::new();
            named.seek(SeekFrom::Start(length))?;
            named.read_to_string(&mut read)?;
            if read == self.unwritten {
                Ok(())
            } else {
                Err(differs())
            }
        };
        append().map_err(failed(&self.path))?;
        self.length = Some(length + std::mem::take(&mut self.unwritten).len() as u64);
        Ok(())
    }

    /// Whether the name still leads to the file that is open.
    fn is_in_place(&self) -> bool {
        let (Some(Ok(open)), Ok(named)) =
            (self.file.as_ref().map(File::metadata), self.path.metadata())
        else {
            return false;
        };
        #[cfg(unix)]
        return {
            use std::os::unix::fs::MetadataExt;
            (open.dev(), open.ino()) == (named.dev(), named.ino())
        };
        #[cfg(not(unix))]
        return open.len() == named.len();
    }

    fn is_whole(&self) -> bool {
        self.is_in_place() && self.path.metadata().ok().map(|named| named.len()) == self.length
    }

    /// If the file has gone or been damaged since this run wrote it, writes it out again and says
    /// where: under its name if that is free, else beside it, else in the temporary folder.
    pub fn rescue(&mut self) -> Option<Result<PathBuf>> {
        if self.length.is_none() || self.is_whole() {
            return None;
        }
        let _ = std::fs::create_dir_all(folder_of(&self.path));
        let mut other_name = self.path.file_name().unwrap_or_default().to_owned();
        other_name.push(format!(".{:08x}.jsonl", fastrand::u32(..)));
        let mut outcome = self.write_out();
        for path in [
            self.path.with_file_name(&other_name),
            std::env::temp_dir().join(&other_name),
        ] {
            if outcome.is_err() {
                self.path = path;
                outcome = self.write_out();
            }
        }
        Some(outcome.map(|()| self.path.clone()))
    }

    /// From here on, no clear writes to this file again. Returns how many users it holds.
    pub fn finish(&mut self) -> Result<u64> {
        self.sync()?;
        let users = self.contents.users()?;
        self.contents.header.is_clearing = false;
        self.contents.header.users = Some(users);
        self.write_out()?;
        Ok(users)
    }
}

fn differs() -> io::Error {
    io::Error::other("what was read back differs from what was written")
}
