//! The JSON Lines of an export or a backup: a header, then a line for each user. Where a user has
//! several, the last one counts.
//!
//! Version 2 adds what a clear expected, and the lines that tell an unfinished clear's progress.
//! An export needs neither, and stays at version 1.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Object, StoredDomain, check_version};
use crate::attribute::{DomainId, LiveAttribute, Protection, UserValue};
use crate::input::{MIB, parse_json};
use crate::text::{json_line, now};
use crate::{Error, Result};

const KIND: &str = "idschema-values";
const NEWEST_VERSION: u64 = 2;
const MAX_LINE_BYTES: usize = 16 * MIB;

/// What the first line of a backup or an export says about the file.
pub struct Header {
    /// True while a `values clear` has yet to finish with this file.
    pub is_clearing: bool,
    /// Whether a restore has undone that clear.
    pub is_restored: bool,
    /// How many users a finished backup holds. An export is streamed, and can't know.
    pub users: Option<u64>,
    pub made: Option<String>,
    /// The `idcsSensitive` that the values are to be restored under.
    pub expected_protection: Option<Protection>,
    pub domain: DomainId,
    pub attribute: LiveAttribute,
}

/// The header as it is written.
#[derive(Serialize, Deserialize)]
struct HeaderLine {
    format_version: u64,
    clearing: bool,
    users: Option<u64>,
    kind: String,
    domain: StoredDomain,
    attribute: Object,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    made: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    expected_sensitive: Option<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    restored: bool,
}

impl Header {
    pub fn of_export(domain: &DomainId, attribute: &LiveAttribute) -> Self {
        Self {
            is_clearing: false,
            is_restored: false,
            users: None,
            made: Some(now()),
            expected_protection: None,
            domain: domain.clone(),
            attribute: attribute.clone(),
        }
    }

    pub fn of_backup(domain: &DomainId, attribute: &LiveAttribute) -> Self {
        Self {
            is_clearing: true,
            ..Self::of_export(domain, attribute)
        }
    }

    pub fn to_line(&self) -> String {
        json_line(&HeaderLine {
            format_version: if self.is_clearing || self.expected_protection.is_some() {
                2
            } else {
                1
            },
            clearing: self.is_clearing,
            users: self.users,
            kind: KIND.to_owned(),
            domain: (&self.domain).into(),
            attribute: self.attribute.json().clone(),
            made: self.made.clone(),
            expected_sensitive: self.expected_protection.as_ref().map(Protection::to_string),
            restored: self.is_restored,
        })
    }

    fn from_json(json: Value) -> Result<Self, String> {
        let line: HeaderLine = serde_json::from_value(json).map_err(|error| error.to_string())?;
        Ok(Self {
            is_clearing: line.clearing,
            is_restored: line.restored,
            users: line.users,
            made: line.made,
            expected_protection: line.expected_sensitive.as_deref().map(Protection::from),
            domain: line.domain.into(),
            attribute: line.attribute.try_into()?,
        })
    }
}

/// Any line of a backup after its header.
pub enum Line {
    Value {
        id: String,
        user_name: Option<String>,
        value: UserValue,
    },
    /// An application has removed this user's value.
    Removed(String),
    /// A clear is about to be sent to these users.
    Sending(Vec<String>),
    Cleared(Vec<String>),
    /// The clear that was announced was not made.
    Refused(Vec<String>),
}

/// A user's value as it is written.
#[derive(Serialize)]
struct ValueLine<'a> {
    id: &'a str,
    #[serde(rename = "userName")]
    user_name: &'a Option<String>,
    value: &'a UserValue,
}

impl Line {
    /// Empty if it lists no user.
    pub fn to_text(&self) -> String {
        match self {
            Self::Value {
                id,
                user_name,
                value,
            } => json_line(&ValueLine {
                id,
                user_name,
                value,
            }),
            Self::Removed(id) => json_line(&json!({"id": id, "removed": true})),
            Self::Sending(ids) | Self::Cleared(ids) | Self::Refused(ids) if ids.is_empty() => {
                String::new()
            }
            Self::Sending(ids) => json_line(&json!({"sending": ids})),
            Self::Cleared(ids) => json_line(&json!({"cleared": ids})),
            Self::Refused(ids) => json_line(&json!({"refused": ids})),
        }
    }

    fn from_json(json: Value) -> Option<Self> {
        let Value::Object(mut line) = json else {
            return None;
        };
        let Some(id) = line.remove("id") else {
            let mut ids = |key: &str| serde_json::from_value(line.remove(key)?).ok();
            let answered = ids("cleared")
                .map(Self::Cleared)
                .or_else(|| ids("refused").map(Self::Refused));
            return answered.or_else(|| ids("sending").map(Self::Sending));
        };
        let id = id.as_str().filter(|id| !id.is_empty())?.to_owned();
        match line.remove("value") {
            Some(value) => {
                let user_name = line
                    .get("userName")
                    .and_then(Value::as_str)
                    .map(str::to_owned);
                Some(Self::Value {
                    id,
                    user_name,
                    value: value.try_into().ok()?,
                })
            }
            None => (*line.get("removed")? == true).then_some(Self::Removed(id)),
        }
    }
}

/// `None` unless the file is a backup or an export, which may be the only copy of its values.
pub fn header_of(path: &Path) -> Option<Header> {
    path.is_file()
        .then(|| open(path).ok())?
        .map(|(header, _)| header)
}

/// Opens a file in UTF-8 or UTF-16, or standard input for `-`.
pub fn open(path: &Path) -> Result<(Header, Reader<impl BufRead + use<>>)> {
    let (name, file) = crate::input::open(path)?;
    let text = DecodeReaderBytesBuilder::new()
        .utf8_passthru(true)
        .strip_bom(true)
        .build(file);
    Reader::open(BufReader::new(text), name)
}

/// Reads a backup line by line. Only an unfinished backup may end in the middle of a line.
pub struct Reader<R> {
    input: R,
    pub name: String,
    line_number: u64,
    may_end_mid_line: bool,
    pub version: u64,
}

impl<R: BufRead> Reader<R> {
    pub fn open(input: R, name: String) -> Result<(Header, Self)> {
        let mut reader = Self {
            input,
            name,
            line_number: 0,
            may_end_mid_line: false,
            version: 0,
        };
        let json = reader
            .next_json()
            .ok()
            .flatten()
            .filter(|json| json["kind"] == KIND);
        let json = json.ok_or_else(|| {
            reader.invalid("this is not the header of a backup, which is one line of JSON").help(
                "use a file as `values export` or `values clear` wrote it; CSV goes through `idschema values import`",
            )
        })?;
        reader.version = check_version(
            &reader.name,
            json["format_version"].as_u64(),
            NEWEST_VERSION,
        )?;
        let header = Header::from_json(json)
            .map_err(|error| reader.invalid(&format!("the header is not valid: {error}")))?;
        reader.may_end_mid_line = header.is_clearing;
        Ok((header, reader))
    }

    pub fn next_line(&mut self) -> Result<Option<Line>> {
        let json = self.next_json()?;
        json.map(|json| {
            Line::from_json(json).ok_or_else(|| self.invalid("this line lacks an id or a value"))
        })
        .transpose()
    }

    fn next_json(&mut self) -> Result<Option<Value>> {
        loop {
            let mut line = Vec::new();
            self.line_number += 1;
            let length = self
                .input
                .by_ref()
                .take(MAX_LINE_BYTES as u64)
                .read_until(b'\n', &mut line);
            match length.map_err(|error| self.invalid(&format!("can't read this line: {error}")))? {
                0 => return Ok(None),
                MAX_LINE_BYTES => {
                    return Err(self.invalid(&format!(
                        "this line is longer than the limit of {} MiB",
                        MAX_LINE_BYTES / MIB
                    )));
                }
                _ => {}
            }
            let json = match parse_json(&line) {
                Ok(json) => Some(json),
                Err(_) if line.trim_ascii().is_empty() => None,
                // A clear was killed while it wrote this line, and so before it cleared this user.
                Err(_) if self.may_end_mid_line && !line.ends_with(b"\n") => return Ok(None),
                Err(_) if str::from_utf8(&line).is_err() => {
                    return Err(self.invalid("this line is not UTF-8; save the file as UTF-8"));
                }
                Err(_) => {
                    return Err(self
                        .invalid("this line is not valid JSON; the file may have been cut short"));
                }
            };
            if json.is_some() {
                return Ok(json);
            }
        }
    }

    fn invalid(&self, cause: &str) -> Error {
        Error::failed(format!("{}:{}: {cause}", self.name, self.line_number))
            .help("use a whole file that `values export` or `values clear` wrote")
    }
}
