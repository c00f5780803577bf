//! Splits text into rows and cells, and numbers the rows as a spreadsheet does.

use std::io::{self, BufRead, BufReader, Read};

use csv_core::ReadFieldResult;

use crate::input::MIB;
use crate::{Error, Result};

const MAX_ROW_BYTES: usize = MIB;
pub const ABOUT_QUOTES: &str = "put the whole cell in quotes, and write each quote inside it twice";

/// `A` for the first column, and `AA` after `Z`.
pub fn column_letters(index: usize) -> String {
    let last = char::from(b'A' + (index % 26) as u8);
    match index / 26 {
        0 => last.to_string(),
        higher => format!("{}{last}", column_letters(higher - 1)),
    }
}

/// One row. It has no `Debug`, which keeps users' values out of messages.
#[derive(Clone)]
pub struct Row {
    /// From 1. Empty rows count, and a line break inside a cell does not.
    pub number: u64,
    pub cells: Vec<String>,
    /// The first cell with text after its closing quote. It may have swallowed other cells or rows.
    pub misquoted: Option<usize>,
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

/// One cell, before it is decoded.
#[derive(Default)]
struct Cell {
    /// As the file has it.
    written: Vec<u8>,
    /// Without its quotes.
    text: Vec<u8>,
    ends_row: bool,
}

impl Cell {
    /// A cell in quotes has those two, and each quote of its text twice.
    fn is_well_quoted(&self) -> bool {
        let quotes = self.text.iter().filter(|byte| **byte == b'"').count();
        let is_whole =
            self.written.ends_with(b"\"") && self.written.len() == self.text.len() + quotes + 2;
        !self.written.starts_with(b"\"") || is_whole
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
    /// Whether a space follows each delimiter, and so is no part of the next cell.
    pub is_padded: bool,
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
            is_padded: false,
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
        self.peek().is_ok_and(|byte| byte.is_some())
    }

    pub fn next_row(&mut self) -> Result<Option<Row>> {
        if !self.skip_empty_lines()? {
            return Ok(None);
        }
        self.rows_read += 1;
        let mut row = Row {
            number: self.rows_read,
            cells: Vec::new(),
            misquoted: None,
        };
        let mut room = MAX_ROW_BYTES;
        loop {
            let column = row.cells.len();
            if self.is_padded && column > 0 && self.peek()? == Some(b' ') {
                self.consume(1)?;
            }
            let cell = self.next_cell(column, room)?;
            room = room.saturating_sub(cell.written.len() + 1);
            if !cell.is_well_quoted() {
                row.misquoted.get_or_insert(column);
            }
            row.cells.push(self.decode(cell.text, column)?);
            if cell.ends_row {
                return Ok(Some(row));
            }
        }
    }

    fn next_cell(&mut self, column: usize, room: usize) -> Result<Cell> {
        let (mut cell, mut output) = (Cell::default(), [0; 1024]);
        loop {
            // The last line may lack its end. Given one, only an open quote keeps the cell going.
            let is_at_end = self.peek()?.is_none();
            let input = if is_at_end {
                b"\n"
            } else {
                self.input.buffer()
            };
            let (outcome, read, written) = self.parser.read_field(input, &mut output);
            cell.written.extend_from_slice(&input[..read]);
            cell.text.extend_from_slice(&output[..written]);
            if !is_at_end {
                self.consume(read)?;
            }
            if cell.written.len() > room {
                return Err(self
                    .error_at(column, "the row is longer than the limit of 1 MiB")
                    .help("look for a quote that is never closed"));
            }
            if let ReadFieldResult::Field { record_end } = outcome {
                self.is_after_return = cell.written.pop() == Some(b'\r');
                cell.ends_row = record_end;
                return Ok(cell);
            }
            if is_at_end {
                return Err(self
                    .error_at(column, "a quote opens here, and is never closed")
                    .help(ABOUT_QUOTES));
            }
        }
    }

    fn peek(&mut self) -> Result<Option<u8>> {
        match self.input.fill_buf() {
            Ok(bytes) => Ok(bytes.first().copied()),
            Err(error) => Err(unreadable(&self.name, &error)),
        }
    }

    /// Passes over empty lines, and returns whether anything follows them.
    fn skip_empty_lines(&mut self) -> Result<bool> {
        loop {
            match self.peek()? {
                None => return Ok(false),
                Some(b'\n') if self.is_after_return => self.is_after_return = false,
                Some(end @ (b'\n' | b'\r')) => {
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
        let problem = match String::from_utf8(bytes) {
            Ok(text) if text.contains('\0') => {
                "this has a NUL character; the file may be binary, or in UTF-32"
            }
            Ok(text) if !(self.was_transcoded && text.contains(char::REPLACEMENT_CHARACTER)) => {
                return Ok(text);
            }
            _ => {
                "this is neither UTF-8 nor UTF-16; the file may be in a legacy code page, such as Windows-1252"
            }
        };
        Err(self
            .error_at(column, problem)
            .help("save it as \"CSV UTF-8\""))
    }

    pub fn error_at(&self, column: usize, message: &str) -> Error {
        let (name, row, column) = (&self.name, self.rows_read, column_letters(column));
        Error::failed(format!("{name}, row {row}, column {column}: {message}"))
    }
}
