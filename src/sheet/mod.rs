//! Users' values as a spreadsheet saves them. It streams, so memory stays flat.
//!
//! | File | Answers |
//! |---|---|
//! | `rows` | Which cells does each row have? |
//! | `header` | Which row is the header, and what does each column mean? |
//! | `cell` | Which value does a cell stand for, and the other way round? |

pub mod cell;
mod header;
mod rows;

use std::io::{Cursor, Read};

use encoding_rs::UTF_8;
use encoding_rs_io::DecodeReaderBytesBuilder;

pub use self::header::{Column, SheetHeader, header_of, reason_header};
use self::rows::Rows;
pub use self::rows::{Row, column_letters};
use crate::attribute::Schema;
use crate::input::{MIB, encoding_of};
use crate::text::excerpt;
use crate::{Error, Result};

/// The header has to start within this many bytes.
const OPENING_BYTES: u64 = 256 * 1024;
const MAX_FILE_BYTES: u64 = 512 * MIB as u64;
const DELIMITERS: [u8; 4] = *b",;\t|";
/// What a zip archive starts with, as in .xlsx and .ods, and what an .xls file does.
const WORKBOOK_MARKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"];

/// A CSV file that has been read up to its header.
pub struct Sheet {
    pub header: SheetHeader,
    rows: Rows<Box<dyn Read + Send>>,
}

impl Sheet {
    /// `name` is the file's, for messages. The schema says which attributes a header can name.
    pub fn open(name: &str, mut file: Box<dyn Read + Send>, schema: &Schema) -> Result<Self> {
        let mark = read_up_to(name, &mut file, 4)?;
        if WORKBOOK_MARKS.contains(&mark.as_slice()) {
            return Err(
                Error::failed(format!("{name} is a workbook, not a CSV file"))
                    .help("save its sheet as \"CSV UTF-8\""),
            );
        }
        let (encoding, mark_length) = encoding_of(&mark);
        let bytes = Cursor::new(mark[mark_length..].to_vec()).chain(file);
        let was_transcoded = encoding != UTF_8;
        let mut text: Box<dyn Read + Send> = if was_transcoded {
            Box::new(
                DecodeReaderBytesBuilder::new()
                    .encoding(Some(encoding))
                    .build(bytes),
            )
        } else {
            Box::new(bytes)
        };

        let opening = read_up_to(name, &mut text, OPENING_BYTES)?;
        let (delimiter, header) = find_header(name, &opening, schema)?;
        let whole: Box<dyn Read + Send> = Box::new(Cursor::new(opening).chain(text));
        let mut rows = Rows::new(name, whole, delimiter).up_to(MAX_FILE_BYTES);
        rows.was_transcoded = was_transcoded;
        while rows
            .next_row()?
            .is_some_and(|row| row.number < header.row.number)
        {}
        rows.is_padded = header.row.cells[1..]
            .iter()
            .all(|cell| cell.starts_with(' '));
        Ok(Self { header, rows })
    }

    /// Passes over empty rows, and over the header where files have been joined.
    pub fn next_row(&mut self) -> Result<Option<Row>> {
        while let Some(row) = self.rows.next_row()? {
            if let Some(column) = row.misquoted {
                let error = self
                    .rows
                    .error_at(column, "text follows the quote that closes this cell");
                return Err(error.help(rows::ABOUT_QUOTES));
            }
            if row.width() > 0 && row.cells != self.header.row.cells {
                return Ok(Some(row));
            }
        }
        Ok(None)
    }
}

fn read_up_to(name: &str, file: &mut impl Read, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    match file.take(limit).read_to_end(&mut bytes) {
        Ok(_) => Ok(bytes),
        Err(error) => Err(rows::unreadable(name, &error)),
    }
}

/// The delimiter that a first line such as `sep=;` names. Excel may have put it in quotes.
fn stated_delimiter(opening: &[u8]) -> Option<u8> {
    let line = opening.strip_prefix(b"\"").unwrap_or(opening);
    let (key, rest) = line.split_at_checked(4)?;
    let delimiter = *rest.first()?;
    let can_part_cells = delimiter.is_ascii() && !b"\"\r\n".contains(&delimiter);
    (key.eq_ignore_ascii_case(b"sep=") && can_part_cells).then_some(delimiter)
}

/// The header is the first row with a column for the user and one for an attribute. That also
/// tells the delimiter, since no other gives such a row.
fn find_header(name: &str, opening: &[u8], schema: &Schema) -> Result<(u8, SheetHeader)> {
    let delimiters = stated_delimiter(opening).map_or(DELIMITERS.to_vec(), |stated| vec![stated]);
    let mut found = Vec::new();
    // For the error: the first row that names only the user, and the first failure to read a row.
    let mut nearest = None;
    let mut failure = None;
    for delimiter in delimiters {
        let mut rows = Rows::new(name, opening, delimiter);
        loop {
            let row = match rows.next_row() {
                Ok(Some(row)) => row,
                Ok(None) => break,
                Err(error) => {
                    // The opening may end in the middle of a character or of a quote.
                    if (opening.len() as u64) < OPENING_BYTES || rows.has_more() {
                        failure.get_or_insert(error);
                    }
                    break;
                }
            };
            if !header::names_the_user(&row) {
                continue;
            }
            if header::names_an_attribute(&row, schema) {
                found.push((delimiter, row));
                break;
            }
            nearest.get_or_insert(row);
        }
    }
    found.sort_by_key(|(_, row)| row.number);
    match &found[..] {
        [(one, row), (other, same), ..] if row.number == same.number => {
            let [one, other] = [one, other].map(|delimiter| excerpt(&char::from(*delimiter).to_string()));
            Err(Error::failed(format!("{name}, row {}: the cells could be parted by {one} or by {other}", row.number))
                .help("use one of them in the header, or start the file with a line such as `sep=;`"))
        }
        [(delimiter, row), ..] => Ok((*delimiter, SheetHeader::read(name, row.clone(), schema)?)),
        [] => Err(match (nearest, failure) {
            (Some(row), _) => header::no_attribute(name, &row, schema),
            (None, Some(error)) => error,
            (None, None) => Error::failed(format!("{name} has no header with a column `id` or `userName`")).help(
                "start it with a row such as `userName,costCenter`, parted by commas, semicolons or tabs. A backup goes to `values restore`",
            ),
        }),
    }
}
