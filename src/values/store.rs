//! A map from user id to record, kept on disk so that memory stays flat as users grow.
//!
//! Its file has no name, so the personal data in it goes with the process, however that ends.

use std::marker::PhantomData;

use redb::{Database, ReadableTable, ReadableTableMetadata, Table, TableDefinition, WriteTransaction};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Result};

const TABLE: TableDefinition<&str, &[u8]> = TableDefinition::new("records");
const CACHE_BYTES: usize = 512 * 1024;

pub struct Store<T> {
    // Never committed. It stands first because it must be dropped before its database.
    transaction: WriteTransaction,
    _database: Database,
    records: PhantomData<T>,
}

fn failed(error: impl std::fmt::Display) -> Error {
    Error::failed(format!("can't use a temporary file: {error}"))
        .help("free some space in the temporary folder, or set TMPDIR")
}

impl<T: Serialize + DeserializeOwned> Store<T> {
    pub fn new() -> Result<Self> {
        let file = redb::backends::FileBackend::new(tempfile::tempfile().map_err(failed)?);
        let database =
            Database::builder().set_cache_size(CACHE_BYTES).create_with_backend(file).map_err(failed)?;
        Ok(Self {
            transaction: database.begin_write().map_err(failed)?,
            _database: database,
            records: PhantomData,
        })
    }

    fn table(&self) -> Result<Table<'_, &'static str, &'static [u8]>> {
        self.transaction.open_table(TABLE).map_err(failed)
    }

    pub fn len(&self) -> Result<u64> {
        self.table()?.len().map_err(failed)
    }

    pub fn insert(&mut self, id: &str, record: &T) -> Result<()> {
        let bytes = serde_json::to_vec(record).map_err(failed)?;
        self.table()?.insert(id, bytes.as_slice()).map(drop).map_err(failed)
    }

    pub fn get(&self, id: &str) -> Result<Option<T>> {
        self.table()?.get(id).map_err(failed)?.map(|bytes| decode(bytes.value())).transpose()
    }

    pub fn remove(&mut self, id: &str) -> Result<Option<T>> {
        self.table()?.remove(id).map_err(failed)?.map(|bytes| decode(bytes.value())).transpose()
    }

    /// In order of id.
    pub fn for_each(&self, mut visit: impl FnMut(&str, T) -> Result<()>) -> Result<()> {
        for entry in self.table()?.iter().map_err(failed)? {
            let (id, bytes) = entry.map_err(failed)?;
            visit(id.value(), decode(bytes.value())?)?;
        }
        Ok(())
    }
}

fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    serde_json::from_slice(bytes).map_err(failed)
}
