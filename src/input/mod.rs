//! The one way in for outside bytes: size limits, encodings, and bounded JSON.

mod json;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

pub use json::{json_comment, parse_json};

use crate::finding::{Code, Finding, Location, Span};
use crate::{Error, Result};

pub const MIB: usize = 1024 * 1024;
pub const MAX_FILE_BYTES: usize = 4 * MIB;
pub const MAX_DEPTH: usize = 32;

/// A file, or standard input for `-`, with the name that messages give it.
pub fn open(path: &Path) -> Result<(String, Box<dyn Read + Send>)> {
    if path == Path::new("-") {
        return open_standard_input();
    }
    let name = path.display().to_string();
    if path.is_dir() {
        let message = format!("can't read {name}: it is a folder, not a file");
        let finding = Finding::new(Code::Unreadable, message, "name a file in it");
        return Err(finding.at(Location::new(name, Span::START)).into());
    }
    let file = File::open(path).map_err(|error| unreadable(&name, &error))?;
    Ok((name, Box::new(file)))
}

/// A second reader would find it empty, and blame its content.
fn open_standard_input() -> Result<(String, Box<dyn Read + Send>)> {
    const NAME: &str = "<stdin>";
    static IS_TAKEN: AtomicBool = AtomicBool::new(false);
    if IS_TAKEN.swap(true, Ordering::Relaxed) {
        let finding = Finding::new(
            Code::Unreadable,
            "`-` is given twice, and standard input can be read only once",
            "save one of the two in a file, and name that",
        );
        return Err(finding.at(Location::new(NAME, Span::START)).into());
    }
    Ok((NAME.to_owned(), Box::new(io::stdin())))
}

fn unreadable(name: &str, error: &io::Error) -> Error {
    let finding = Finding::new(
        Code::Unreadable,
        format!("can't read {name}: {error}"),
        "check the path and its permissions",
    );
    finding.at(Location::new(name, Span::START)).into()
}

pub fn read_bytes(path: &Path, limit: usize) -> Result<(String, Vec<u8>)> {
    let (name, file) = open(path)?;
    let mut bytes = Vec::new();
    file.take(limit as u64 + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(&name, &error))?;
    if bytes.len() > limit {
        let message = format!("{name} is larger than the limit of {} MiB", limit / MIB);
        return Err(
            Finding::new(Code::TooLarge, message, "check that this is the right file")
                .at(Location::new(name, Span::START))
                .into(),
        );
    }
    Ok((name, bytes))
}

/// With the length of the byte-order mark.
pub fn encoding_of(bytes: &[u8]) -> (&'static Encoding, usize) {
    Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    })
}

/// A decoded file, with LF line ends and no byte-order mark.
#[derive(Clone)]
pub struct Source {
    pub name: String,
    pub text: String,
}

impl Source {
    pub fn read(path: &Path, limit: usize) -> Result<Self> {
        let (name, bytes) = read_bytes(path, limit)?;
        Self::decode(name, &bytes)
    }

    pub fn decode(name: String, bytes: &[u8]) -> Result<Self> {
        let (encoding, mark_length) = encoding_of(bytes);
        let mut decoder = encoding.new_decoder_without_bom_handling();
        let capacity = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
        let mut text = String::with_capacity(capacity.unwrap_or_default());
        let (outcome, _) =
            decoder.decode_to_string_without_replacement(&bytes[mark_length..], &mut text, true);
        if text.contains('\r') {
            text = text.replace("\r\n", "\n").replace('\r', "\n");
        }
        // A NUL gives away UTF-32 and binary files, which may decode without an error.
        let stopped_at = (outcome != DecoderResult::InputEmpty).then_some(text.len());
        match text.find('\0').or(stopped_at) {
            None => Ok(Self { name, text }),
            Some(offset) => Err(Finding::new(
                Code::Encoding,
                format!(
                    "this is not valid {} text; the file may be in a legacy code page, or binary",
                    encoding.name()
                ),
                "save the file as UTF-8",
            )
            .at(Location::new(name, span_after(&text[..offset])))
            .into()),
        }
    }

    /// Parses the text as JSON. `help` says where a good file comes from.
    pub fn json(&self, help: &str) -> Result<serde_json::Value> {
        parse_json(self.text.as_bytes()).map_err(|error| {
            if let Some((span, finding)) = json_comment(&self.text) {
                return finding.at(Location::new(self.name.as_str(), span)).into();
            }
            let (code, span) = match &error {
                json::JsonError::Syntax(error) => (
                    Code::Syntax,
                    Span::at(error.line().max(1) as u32, error.column().max(1) as u32),
                ),
                _ => (Code::TooLarge, Span::START),
            };
            Finding::new(code, format!("{} is {error}", self.name), help)
                .at(Location::new(self.name.as_str(), span))
                .into()
        })
    }
}

fn span_after(text: &str) -> Span {
    let last_line = text.rsplit('\n').next().unwrap_or_default();
    Span::at(
        text.split('\n').count() as u32,
        last_line.chars().count() as u32 + 1,
    )
}
