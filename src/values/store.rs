//! A map from user id to record, which moves to disk as it grows, so that memory stays flat.
//!
//! Its file has no name, so the personal data in it goes with the process, however that ends.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use redb::{
    Database, ReadableTable, ReadableTableMetadata, Table, TableDefinition, WriteTransaction,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

const TABLE: TableDefinition<&str, &[u8]> = TableDefinition::new("records");
/// What may be written before the move to disk, and what is cached after it.
const MEMORY_BYTES: usize = 256 * 1024;
const BYTES_PER_ENTRY: usize = 100;

/// A map from user id to `T`, in order of id. `Store<()>` is a set of users.
pub struct Store<T> {
    place: Storage,
    records: PhantomData<fn() -> T>,
}

/// Where a store's entries are. Once they have moved to disk, they stay there.
enum Storage {
    Memory {
        entries: BTreeMap<String, Vec<u8>>,
        bytes_written: usize,
    },
    Disk(Box<Disk>),
}

/// A database in a temporary file that has no name.
struct Disk {
    // Never committed. It stands first because it must be dropped before its database.
    transaction: WriteTransaction,
    _database: Database,
}

fn failed(error: impl std::fmt::Display) -> Error {
    let folder = std::env::temp_dir();
    Error::failed(format!(
        "can't use a temporary file in {}: {error}",
        folder.display()
    ))
    .help("free some space there, or set TMPDIR to a folder that can be written")
}

/// For a job that must not find out half-way that it has no disk to move to.
pub fn check_temporary_folder() -> Result<()> {
    Disk::holding(&BTreeMap::new()).map(drop)
}

impl Disk {
    fn holding(entries: &BTreeMap<String, Vec<u8>>) -> Result<Self> {
        let file = redb::backends::FileBackend::new(tempfile::tempfile().map_err(failed)?);
        let database = Database::builder()
            .set_cache_size(MEMORY_BYTES)
            .create_with_backend(file)
            .map_err(failed)?;
        let disk = Self {
            transaction: database.begin_write().map_err(failed)?,
            _database: database,
        };
        entries
            .iter()
            .try_for_each(|(id, bytes)| disk.insert(id, bytes))?;
        Ok(disk)
    }

    fn table(&self) -> Result<Table<'_, &'static str, &'static [u8]>> {
        self.transaction.open_table(TABLE).map_err(failed)
    }

    fn insert(&self, id: &str, bytes: &[u8]) -> Result<()> {
        self.table()?.insert(id, bytes).map(drop).map_err(failed)
    }
}

impl<T: Serialize + DeserializeOwned> Default for Store<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Serialize + DeserializeOwned> Store<T> {
    pub fn new() -> Self {
        Self {
            place: Storage::Memory {
                entries: BTreeMap::new(),
                bytes_written: 0,
            },
            records: PhantomData,
        }
    }

    pub fn len(&self) -> Result<u64> {
        match &self.place {
            Storage::Memory { entries, .. } => Ok(entries.len() as u64),
            Storage::Disk(disk) => disk.table()?.len().map_err(failed),
        }
    }

    pub fn insert(&mut self, id: &str, record: &T) -> Result<()> {
        let bytes = serde_json::to_vec(record).map_err(failed)?;
        match &mut self.place {
            Storage::Memory {
                entries,
                bytes_written,
            } => {
                *bytes_written += id.len() + bytes.len() + BYTES_PER_ENTRY;
                entries.insert(id.to_owned(), bytes);
                if *bytes_written > MEMORY_BYTES {
                    self.place = Storage::Disk(Box::new(Disk::holding(entries)?));
                }
                Ok(())
            }
            Storage::Disk(disk) => disk.insert(id, &bytes),
        }
    }

    pub fn get(&self, id: &str) -> Result<Option<T>> {
        match &self.place {
            Storage::Memory { entries, .. } => {
                entries.get(id).map(|bytes| decode(bytes)).transpose()
            }
            Storage::Disk(disk) => disk
                .table()?
                .get(id)
                .map_err(failed)?
                .map(|bytes| decode(bytes.value()))
                .transpose(),
        }
    }

    pub fn remove(&mut self, id: &str) -> Result<()> {
        match &mut self.place {
            Storage::Memory { entries, .. } => {
                entries.remove(id);
            }
            Storage::Disk(disk) => {
                disk.table()?.remove(id).map_err(failed)?;
            }
        }
        Ok(())
    }

    pub fn first_id(&self) -> Result<Option<String>> {
        match &self.place {
            Storage::Memory { entries, .. } => Ok(entries.keys().next().cloned()),
            Storage::Disk(disk) => Ok(disk
                .table()?
                .first()
                .map_err(failed)?
                .map(|(id, _)| id.value().to_owned())),
        }
    }

    /// In order of id.
    pub fn for_each(&self, mut visit: impl FnMut(&str, T) -> Result<()>) -> Result<()> {
        match &self.place {
            Storage::Memory { entries, .. } => entries
                .iter()
                .try_for_each(|(id, bytes)| visit(id, decode(bytes)?)),
            Storage::Disk(disk) => disk.table()?.iter().map_err(failed)?.try_for_each(|entry| {
                let (id, bytes) = entry.map_err(failed)?;
                visit(id.value(), decode(bytes.value())?)
            }),
        }
    }
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(failed)
}
