//! What a sandbox remembers, and the file that keeps it.

use std::io;
use std::path::PathBuf;
use std::time::SystemTime;

use serde::{Deserialize, Serialize};

use super::Object;
use crate::input::{MIB, Source};
use crate::output::{folder_of, replace_file};
use crate::{Error, Result};

const FORMAT_VERSION: u64 = 1;
const MAX_STATE_BYTES: usize = 256 * MIB;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct State {
    format_version: u64,
    pub schema: StoredSchema,
    /// In order of id.
    #[serde(default)]
    pub users: Vec<User>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct StoredSchema {
    pub revision: u64,
    pub created: String,
    pub last_modified: String,
    pub last_modified_by: Actor,
    pub attributes: Vec<Object>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Actor {
    #[serde(rename = "type")]
    pub kind: String,
    pub display: String,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct User {
    pub id: String,
    #[serde(rename = "userName")]
    pub user_name: String,
    /// By attribute name, in the schema's spelling.
    #[serde(default, skip_serializing_if = "Object::is_empty")]
    pub values: Object,
}

impl Actor {
    pub fn new(kind: &str, display: &str) -> Self {
        Self { kind: kind.to_owned(), display: display.to_owned() }
    }
}

pub fn now() -> String {
    format!("{:.3}", jiff::Timestamp::now())
}

impl Default for StoredSchema {
    fn default() -> Self {
        let created = now();
        let last_modified_by = Actor::new("App", "idcssm");
        Self {
            revision: 0,
            last_modified: created.clone(),
            created,
            last_modified_by,
            attributes: Vec::new(),
        }
    }
}

impl Default for State {
    fn default() -> Self {
        Self { format_version: FORMAT_VERSION, schema: StoredSchema::default(), users: Vec::new() }
    }
}

impl State {
    pub fn parse(source: &Source) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format_version: u64,
        }
        let invalid = |error: serde_json::Error| {
            Error::failed(format!("{} is not the state of a sandbox: {error}", source.name))
                .help("name a file that a sandbox wrote, or one that does not exist yet")
        };
        let Versioned { format_version } = serde_json::from_str(&source.text).map_err(invalid)?;
        if format_version != FORMAT_VERSION {
            return Err(Error::failed(format!(
                "{} has format version {format_version}, and this idschema reads {FORMAT_VERSION}",
                source.name
            ))
            .help("upgrade idschema"));
        }
        let mut state: Self = serde_json::from_str(&source.text).map_err(invalid)?;
        for user in &mut state.users {
            user.values.retain(|_, value| *value != "" && *value != serde_json::json!([]));
        }
        state.users.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(state)
    }

    /// Where the user is, or would go.
    pub fn position(&self, id: &str) -> Result<usize, usize> {
        self.users.binary_search_by(|user| user.id.as_str().cmp(id))
    }
}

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
