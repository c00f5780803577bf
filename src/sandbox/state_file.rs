//! Keeps the state of a sandbox and its file in step.

use std::io;
use std::path::PathBuf;
use std::time::SystemTime;

use crate::input::{MIB, Source};
use crate::output::{folder_of, replace_file};
use crate::stored::sandbox::State;
use crate::{Error, Result};

const MAX_STATE_BYTES: usize = 256 * MIB;

pub struct StateFile {
    path: PathBuf,
    /// Tells our own last read or write from that of another process.
    seen: Option<(SystemTime, u64)>,
}

impl StateFile {
    pub fn new(path: PathBuf) -> Result<Self> {
        if !folder_of(&path).is_dir() {
            return Err(Error::failed(format!(
                "the folder of the sandbox file {} does not exist",
                path.display()
            ))
            .help("create it, or choose another path"));
        }
        Ok(Self { path, seen: None })
    }

    fn fingerprint(&self) -> Option<(SystemTime, u64)> {
        let metadata = self.path.metadata().ok()?;
        Some((metadata.modified().ok()?, metadata.len()))
    }

    /// Loads the file if it has changed since it was last read or written.
    pub fn refresh(&mut self, state: &mut State) -> Result<()> {
        let fingerprint = self.fingerprint();
        if fingerprint.is_some() && fingerprint != self.seen {
            *state = State::parse(&Source::read(&self.path, MAX_STATE_BYTES)?)?;
            self.seen = fingerprint;
        }
        Ok(())
    }

    /// If it fails, the state goes back to what the file holds.
    pub fn save(&mut self, state: &mut State) -> io::Result<()> {
        let outcome = replace_file(&self.path, |file| {
            serde_json::to_writer_pretty(&mut *file, state)?;
            file.write_all(b"\n")
        });
        match outcome {
            Ok(()) => self.seen = self.fingerprint(),
            Err(_) => (self.seen, *state) = (None, State::default()),
        }
        outcome
    }
}
