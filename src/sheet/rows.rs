//! Splits text into rows and cells, and numbers the rows as a spreadsheet does.

use std::io::{self, BufRead, BufReader, Read};

use csv_core::ReadFieldResult;

use super::header::column_letters;
use crate::input::MIB;
use crate::{Error, Result};

const MAX_ROW_BYTES: usize = MIB;

/// One row. It has no `Debug`, which keeps users' values out of messages.
#[derive(Clone)]
pub struct Row {
    /// From 1. Empty rows count, and a line break inside a cell does not.
    pub number: u64,
    pub cells: Vec<String>,
}

impl Row {
    /// A spreadsheet may leave out the empty cells at the end of a row.
    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", String::as_str)
    }

    /// The number of cells, up to the last that is not blank.
    pub fn width(&self) -> usize {
        let last = self.cells.iter().rposition(|cell| !cell.trim().is_empty());
        last.map_or(0, |index| index + 1)
    }
}

/// The rows of a file. The `csv` crate's own reader would neither count empty rows nor tell of a
/// quote that is never closed, so this drives its parser directly.
pub struct Rows<R> {
    name: String,
    input: BufReader<R>,
    parser: csv_core::Reader,
    rows_read: u64,
    bytes_left: u64,
    max_bytes: u64,
    /// Whether the last line ended in a carriage return, to which a line feed may still belong.
    is_after_return: bool,
    /// Whether a decoder has put U+FFFD in place of whatever it could not read.
    pub was_transcoded: bool,
}

pub fn unreadable(name: &str, error: &io::Error) -> Error {
    Error::failed(format!("can't read {name}: {error}")).help("check the path and its permissions")
}

impl<R: Read> Rows<R> {
    pub fn new(name: &str, input: R, delimiter: u8) -> Self {
        Self {
            name: name.to_owned(),
            input: BufReader::new(input),
            parser: csv_core::ReaderBuilder::new().delimiter(delimiter).build(),
            rows_read: 0,
            bytes_left: u64::MAX,
            max_bytes: u64::MAX,
            is_after_return: false,
            was_transcoded: false,
        }
    }

    pub fn up_to(self, max_bytes: u64) -> Self {
        Self {
            bytes_left: max_bytes,
            max_bytes,
            ..self
        }
    }

    pub fn has_more(&mut self) -> bool {
        self.input.fill_buf().is_ok_and(|bytes| !bytes.is_empty())
    }

    pub fn next_row(&mut self) -> Result<Option<Row>> {
        if !self.skip_empty_lines()? {
            return Ok(None);
        }
        self.rows_read += 1;
        let (mut cells, mut cell, mut row_bytes) = (Vec::new(), Vec::new(), 0);
        let mut output = [0; 1024];
        loop {
            let available = self
                .input
                .fill_buf()
                .map_err(|error| unreadable(&self.name, &error))?;
            // The last line may lack its end. Given one, only an open quote keeps the row going.
            let is_at_end = available.is_empty();
            let input = if is_at_end { b"\n" } else { available };
            let (outcome, read, written) = self.parser.read_field(input, &mut output);
            self.is_after_return = input[..read].last() == Some(&b'\r');
            cell.extend_from_slice(&output[..written]);
            row_bytes += read;
            if !is_at_end {
                self.consume(read)?;
            }
            if let ReadFieldResult::Field { record_end } = outcome {
                cells.push(self.decode(std::mem::take(&mut cell), cells.len())?);
                if record_end {
                    return Ok(Some(Row {
                        number: self.rows_read,
                        cells,
                    }));
                }
            } else if is_at_end {
                return Err(self
                    .error_at(cells.len(), "a quote opens here, and is never closed")
                    .help("close it; inside quotes, write a quote twice"));
            }
            if row_bytes > MAX_ROW_BYTES {
                return Err(self
                    .error_at(cells.len(), "the row is longer than the limit of 1 MiB")
                    .help("look for a quote that is never closed"));
            }
        }
    }

    /// Returns whether anything follows them.
    fn skip_empty_lines(&mut self) -> Result<bool> {
        loop {
            let available = self
                .input
                .fill_buf()
                .map_err(|error| unreadable(&self.name, &error))?;
            match available.first() {
                None => return Ok(false),
                Some(b'\n') if self.is_after_return => self.is_after_return = false,
                Some(&end @ (b'\n' | b'\r')) => {
                    self.rows_read += 1;
                    self.is_after_return = end == b'\r';
                }
                Some(_) => return Ok(true),
            }
            self.consume(1)?;
        }
    }

    fn consume(&mut self, bytes: usize) -> Result<()> {
        self.input.consume(bytes);
        self.bytes_left = self.bytes_left.checked_sub(bytes as u64).ok_or_else(|| {
            let limit = self.max_bytes / MIB as u64;
            Error::failed(format!(
                "{} is larger than the limit of {limit} MiB",
                self.name
            ))
            .help("split it into several files")
        })?;
        Ok(())
    }

    fn decode(&self, bytes: Vec<u8>, column: usize) -> Result<String> {
        let is_damaged = |text: &String| {
            text.contains('\0')
                || (self.was_transcoded && text.contains(char::REPLACEMENT_CHARACTER))
        };
        match String::from_utf8(bytes) {
            Ok(text) if !is_damaged(&text) => Ok(text),
            _ => Err(self
                .error_at(column, "this is neither UTF-8 nor UTF-16; the file may be in a legacy code page, such as Windows-1252")
                .help("save it as \"CSV UTF-8\"")),
        }
    }

    fn error_at(&self, column: usize, message: &str) -> Error {
        let (name, row, column) = (&self.name, self.rows_read, column_letters(column));
        Error::failed(format!("{name}, row {row}, column {column}: {message}"))
    }
}
