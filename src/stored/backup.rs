//! The JSON Lines of an export or a backup: a header, then one record for each user. Where a user
//! has several records, the last one counts.

use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Domain, Object, check_version};
use crate::attribute::{DomainId, LiveAttribute, UserValue};
use crate::client::User;
use crate::input::{MIB, parse_json};
use crate::text::json_line;
use crate::{Error, Result};

const KIND: &str = "idschema-values";
const FORMAT_VERSION: u64 = 1;
const MAX_LINE_BYTES: usize = 16 * MIB;

pub struct Header {
    /// True while a `values clear` has yet to finish with this file.
    pub clearing: bool,
    /// How many users a finished backup holds. An export is streamed, and can't know.
    pub users: Option<u64>,
    pub domain: DomainId,
    pub attribute: LiveAttribute,
}

#[derive(Serialize, Deserialize)]
struct HeaderLine {
    format_version: u64,
    clearing: bool,
    users: Option<u64>,
    kind: String,
    domain: Domain,
    attribute: Object,
}

impl Header {
    pub fn new(domain: &DomainId, attribute: &LiveAttribute) -> Self {
        Self { clearing: false, users: None, domain: domain.clone(), attribute: attribute.clone() }
    }

    pub fn to_line(&self) -> String {
        json_line(&HeaderLine {
            format_version: FORMAT_VERSION,
            clearing: self.clearing,
            users: self.users,
            kind: KIND.to_owned(),
            domain: (&self.domain).into(),
            attribute: self.attribute.json().clone(),
        })
    }

    fn from_json(json: Value) -> Result<Self, String> {
        let line: HeaderLine = serde_json::from_value(json).map_err(|error| error.to_string())?;
        Ok(Self {
            clearing: line.clearing,
            users: line.users,
            domain: line.domain.into(),
            attribute: line.attribute.try_into()?,
        })
    }
}

#[derive(Serialize, Deserialize)]
pub struct Record {
    pub id: String,
    #[serde(rename = "userName")]
    pub user_name: Option<String>,
    pub value: UserValue,
}

impl Record {
    /// From a scan of one attribute. `None` if the user holds no value.
    pub fn of(mut user: User) -> Option<Self> {
        Some(Self { value: user.values.pop()??, id: user.id, user_name: user.user_name })
    }
}

/// Opens a file in UTF-8 or UTF-16, or standard input for `-`.
pub fn open(path: &Path) -> Result<(Header, Reader<impl BufRead + use<>>)> {
    let (name, file) = crate::input::open(path)?;
    let text = DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(file);
    Reader::open(BufReader::new(text), name)
}

pub struct Reader<R> {
    input: R,
    pub name: String,
    line_number: u64,
    may_be_torn: bool,
    /// The bytes of the lines that were read whole.
    pub sound_bytes: u64,
    pub ends_with_line_break: bool,
}

impl<R: BufRead> Reader<R> {
    pub fn open(input: R, name: String) -> Result<(Header, Self)> {
        let mut reader = Self::continuing(input, name);
        let json = reader.next_json().ok().flatten().filter(|json| json["kind"] == KIND);
        let json = json.ok_or_else(|| reader.invalid("this is not the header of a backup"))?;
        check_version(&reader.name, json["format_version"].as_u64(), FORMAT_VERSION)?;
        let header = Header::from_json(json)
            .map_err(|error| reader.invalid(&format!("the header is not valid: {error}")))?;
        reader.may_be_torn = header.clearing;
        Ok((header, reader))
    }

    /// For input that starts after the header.
    pub fn continuing(input: R, name: String) -> Self {
        Self { input, name, line_number: 0, may_be_torn: false, sound_bytes: 0, ends_with_line_break: true }
    }

    pub fn next_record(&mut self) -> Result<Option<Record>> {
        // serde's own message could repeat a user's value.
        let record = |json| serde_json::from_value(json).ok().filter(|record: &Record| !record.id.is_empty());
        self.next_json()?
            .map(|json| record(json).ok_or_else(|| self.invalid("this line lacks an id or a value")))
            .transpose()
    }

    fn next_json(&mut self) -> Result<Option<Value>> {
        loop {
            let mut line = Vec::new();
            self.line_number += 1;
            let length = self.input.by_ref().take(MAX_LINE_BYTES as u64).read_until(b'\n', &mut line);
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
                Err(_) if self.may_be_torn && !line.ends_with(b"\n") => return Ok(None),
                Err(_) if str::from_utf8(&line).is_err() => {
                    return Err(self.invalid("this line is not UTF-8; save the file as UTF-8"));
                }
                Err(_) => return Err(self.invalid("this line is not valid JSON; the file may be torn")),
            };
            self.sound_bytes += line.len() as u64;
            self.ends_with_line_break = line.ends_with(b"\n");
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
