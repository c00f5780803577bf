//! Why rows of a sheet can't be imported, grouped by column and cause.

use std::collections::{BTreeMap, BTreeSet};

use crate::report::Reporter;
use crate::text::{count, number};

const NAMED_ROWS: usize = 5;
/// A service that words each refusal differently would otherwise make a group of each row.
const MAX_GROUPS: usize = 50;

/// The rows that have a problem. It holds no cell, since these lines end up in logs.
#[derive(Clone, Default)]
pub struct RowProblems {
    /// By the column, in words, and the cause.
    groups: BTreeMap<(String, String), RowGroup>,
}

/// The rows that share one problem.
#[derive(Clone, Default)]
struct RowGroup {
    rows: u64,
    first_rows: BTreeSet<u64>,
}

impl RowProblems {
    /// With `-v`, the reporter names each row. `column` is empty for a problem of the whole row.
    pub fn add(&mut self, row: u64, column: &str, cause: String, reporter: &Reporter) {
        reporter.detail(&format!("row {row}{}: {cause}", in_column(column)));
        let mut key = (column.to_owned(), cause);
        if self.groups.len() >= MAX_GROUPS && !self.groups.contains_key(&key) {
            key = (String::new(), "other causes".to_owned());
        }
        let group = self.groups.entry(key).or_default();
        group.rows += 1;
        group.first_rows.insert(row);
        if group.first_rows.len() > NAMED_ROWS {
            group.first_rows.pop_last();
        }
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// One line for each column and cause.
    pub fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for ((column, cause), RowGroup { rows, first_rows }) in &self.groups {
            let named: Vec<String> = first_rows.iter().map(u64::to_string).collect();
            let place = match rows - named.len() as u64 {
                0 if *rows == 1 => format!("row {}", named[0]),
                0 => format!("rows {}", named.join(", ")),
                more => format!(
                    "{} ({} and {} more; -v lists all)",
                    count(*rows, "row"),
                    named.join(", "),
                    number(more)
                ),
            };
            lines.push(format!("{place}{}: {cause}", in_column(column)));
        }
        lines
    }
}

fn in_column(column: &str) -> String {
    if column.is_empty() {
        String::new()
    } else {
        format!(", column {column}")
    }
}
