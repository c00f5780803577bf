//! The rows of a sheet, each matched to its user. It writes nothing to the domain.

use serde::{Deserialize, Serialize};

use super::row_problems::RowProblems;
use super::store::Store;
use super::target::Target;
use crate::attribute::UserValue;
use crate::client::{Context, Selection, User};
use crate::report::Reporter;
use crate::sheet::{Row, Sheet, SheetHeader, cell, column_letters};
use crate::{Error, Result};

/// What a sheet gives one user, perhaps in several rows.
#[derive(Serialize, Deserialize)]
pub struct SheetEntry {
    /// The first of those rows.
    pub row: u64,
    /// For a row that has both an id and a user name: the name, in lower case.
    claimed_name: Option<String>,
    /// One for each attribute's column: the value, and the row that it is in.
    pub values: Vec<Option<(UserValue, u64)>>,
}

/// A sheet whose rows have been matched to users.
pub struct MatchedSheet {
    pub header: SheetHeader,
    /// By the user's id.
    pub entries: Store<SheetEntry>,
    /// The rows that are in no entry, since they are damaged or match nobody.
    pub problems: RowProblems,
    pub invalid_rows: u64,
}

/// The state of one pass over a sheet and then over the users.
struct Matcher<'a> {
    sheet: Sheet,
    reporter: &'a Reporter,
    /// The entries whose user has yet to be found, by [`id_key`] or [`name_key`].
    unmatched: Store<SheetEntry>,
    problems: RowProblems,
    invalid_rows: u64,
    disagreements: RowProblems,
}

fn id_key(id: &str) -> String {
    format!("id {}", id.to_lowercase())
}

fn name_key(name: &str) -> String {
    format!("name {}", name.to_lowercase())
}

/// As in `C (Cost Center)`.
pub fn column_label(header: &SheetHeader, index: usize) -> String {
    let text = crate::text::shorten(header.row.cell(index).trim(), 60);
    format!("{} ({text})", column_letters(index))
}

/// Reads the whole sheet, and then every user. `selection` has the sheet's attributes, as `targets` has.
pub async fn match_to_users(
    context: &Context<'_>,
    file: &str,
    sheet: Sheet,
    selection: &Selection,
    targets: &mut [Target],
) -> Result<MatchedSheet> {
    let mut matcher = Matcher {
        sheet,
        reporter: &context.reporter,
        unmatched: Store::new(),
        problems: RowProblems::default(),
        invalid_rows: 0,
        disagreements: RowProblems::default(),
    };
    while let Some(row) = matcher.sheet.next_row()? {
        matcher.add_row(&row)?;
    }
    let mut entries = Store::new();
    let mut scan = context
        .scan("Finding the users", selection)
        .reading_ahead(u64::MAX);
    while let Some(users) = scan.next_page().await? {
        for user in users {
            // A scan that had to start over lists a user twice.
            let entry = match matcher.take_entry_of(&user)? {
                None => entries.get(&user.id)?,
                found => found,
            };
            for (index, target) in targets.iter_mut().enumerate() {
                let is_given = entry
                    .as_ref()
                    .is_some_and(|entry: &SheetEntry| entry.values[index].is_some());
                if !is_given && let Some(held) = &user.values[index] {
                    target.reserve(&user.id, held)?;
                }
            }
            if let Some(entry) = entry {
                entries.insert(&user.id, &entry)?;
            }
        }
    }
    matcher.finish(file, entries)
}

impl Matcher<'_> {
    fn add_row(&mut self, row: &Row) -> Result<()> {
        let (key, entry) = match self.entry_of(row) {
            Ok(Some(keyed)) => keyed,
            Ok(None) => return Ok(()),
            Err((column, cause)) => {
                self.reject(row.number, &column, cause);
                return Ok(());
            }
        };
        let entry = match self.unmatched.get(&key)? {
            Some(earlier) => self.merge(earlier, entry),
            None => entry,
        };
        self.unmatched.insert(&key, &entry)
    }

    /// The row's key and entry, or `None` if it gives no value. The error has a column and a cause.
    fn entry_of(&self, row: &Row) -> Result<Option<(String, SheetEntry)>, (String, &'static str)> {
        let header = &self.sheet.header;
        if row.width() > header.row.width() {
            let cause =
                "the header has no such column; a value with a delimiter in it needs quotes";
            return Err((column_letters(row.width() - 1), cause));
        }
        let mut values = Vec::new();
        for column in &header.attributes {
            let Ok(value) = cell::read(row.cell(column.index), column) else {
                let cause =
                    "it starts like a JSON array, and is none; write it as [\"one\", \"two\"]";
                return Err((column_label(header, column.index), cause));
            };
            values.push(value.map(|value| (value, row.number)));
        }
        // A row with no delimiter in it may have been written with another.
        if values.iter().all(Option::is_none) && row.cells.len() > 1 {
            return Ok(None);
        }
        let text_in = |column: Option<usize>| {
            Some(cell::unescape(row.cell(column?).trim())).filter(|text| !text.is_empty())
        };
        let (key, claimed_name) = match (text_in(header.id), text_in(header.user_name)) {
            (Some(id), name) => (id_key(id), name.map(str::to_lowercase)),
            (None, Some(name)) => (name_key(name), None),
            (None, None) => {
                return Err((
                    self.label_of(header.user_name.or(header.id)),
                    "it names no user",
                ));
            }
        };
        Ok(Some((
            key,
            SheetEntry {
                row: row.number,
                claimed_name,
                values,
            },
        )))
    }

    fn merge(&mut self, one: SheetEntry, other: SheetEntry) -> SheetEntry {
        let (mut first, later) = if one.row < other.row {
            (one, other)
        } else {
            (other, one)
        };
        let header = &self.sheet.header;
        if let (Some(name), Some(other_name)) = (&first.claimed_name, &later.claimed_name)
            && name != other_name
        {
            let cause = "an earlier row has the same id with another user name".to_owned();
            self.disagreements.add(
                later.row,
                &self.label_of(header.user_name),
                cause,
                self.reporter,
            );
        }
        first.claimed_name = first.claimed_name.or(later.claimed_name);
        for ((kept, added), column) in first
            .values
            .iter_mut()
            .zip(later.values)
            .zip(&header.attributes)
        {
            match (&kept, added) {
                (None, added) => *kept = added,
                (Some((value, row)), Some((other_value, other_row))) if *value != other_value => {
                    let cause = format!("row {row} gives the same user another value");
                    self.disagreements.add(
                        other_row,
                        &column_label(header, column.index),
                        cause,
                        self.reporter,
                    );
                }
                (Some(_), _) => {}
            }
        }
        first
    }

    fn take_entry_of(&mut self, user: &User) -> Result<Option<SheetEntry>> {
        let user_name = user.user_name.as_deref().unwrap_or_default();
        let mut found: Option<SheetEntry> = None;
        for key in [id_key(&user.id), name_key(user_name)] {
            let Some(entry) = self.unmatched.get(&key)? else {
                continue;
            };
            self.unmatched.remove(&key)?;
            // This is what a sheet looks like when only some of its columns were sorted.
            if entry
                .claimed_name
                .as_ref()
                .is_some_and(|claimed| *claimed != user_name.trim().to_lowercase())
            {
                let column = self.label_of(self.sheet.header.user_name);
                self.reject(
                    entry.row,
                    &column,
                    "the user with this row's id has another user name",
                );
                continue;
            }
            found = Some(match found {
                Some(by_id) => self.merge(by_id, entry),
                None => entry,
            });
        }
        Ok(found)
    }

    fn label_of(&self, column: Option<usize>) -> String {
        column
            .map(|index| column_label(&self.sheet.header, index))
            .unwrap_or_default()
    }

    fn reject(&mut self, row: u64, column: &str, cause: &str) {
        self.invalid_rows += 1;
        self.problems
            .add(row, column, cause.to_owned(), self.reporter);
    }

    fn finish(mut self, file: &str, entries: Store<SheetEntry>) -> Result<MatchedSheet> {
        if !self.disagreements.is_empty() {
            return Err(Error::failed(format!(
                "rows of {file} disagree about a user, so nothing was written"
            ))
            .notes(self.disagreements.lines())
            .help("keep one value for each user; a list's items go in one cell"));
        }
        std::mem::take(&mut self.unmatched).for_each(|key, entry| {
            let header = &self.sheet.header;
            let (column, cause) = if key.starts_with(&id_key("")) {
                (header.id, "no user has this id; if it is not the domain's own, give the column another header")
            } else {
                (header.user_name, "no user has this name")
            };
            self.reject(entry.row, &self.label_of(column), cause);
            Ok(())
        })?;
        Ok(MatchedSheet {
            header: self.sheet.header,
            entries,
            problems: self.problems,
            invalid_rows: self.invalid_rows,
        })
    }
}
