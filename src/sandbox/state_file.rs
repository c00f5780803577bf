//! Keeps the state of a sandbox and its file in step.

use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::input::{MIB, Source};
use crate::output::{folder_of, replace_file};
use crate::stored::sandbox::State;
use crate::{Error, Result};

const MAX_STATE_BYTES: usize = 256 * MIB;

pub fn load(path: &Path) -> Result<State> {
    State::parse(&Source::read(path, MAX_STATE_BYTES)?)
}

/// The file in which a sandbox keeps its domain. Other processes may write it too.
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

    /// `None` if the file is as it was last read or written.
    pub fn load_if_changed(&mut self) -> Result<Option<State>> {
        let fingerprint = self.fingerprint();
        if fingerprint.is_none() || fingerprint == self.seen {
            return Ok(None);
        }
        let state = load(&self.path)?;
        self.seen = fingerprint;
        Ok(Some(state))
    }

    /// If it fails, the state goes back to what the file holds.
    pub fn save(&mut self, state: &mut State) -> io::Result<()> {
        let outcome = replace_file(&self.path, |file| state.write(file));
        match outcome {
            Ok(()) => self.seen = self.fingerprint(),
            Err(_) => (self.seen, *state) = (None, State::default()),
        }
        outcome
    }
}
