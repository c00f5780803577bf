//! JSON, measured before it is built: a few megabytes of `[{"a":0},…]` would fill the memory.

use super::MAX_DEPTH;
use crate::finding::{Code, Finding, Span};

const MAX_CONTAINERS: usize = 100_000;
const MAX_VALUES: usize = 500_000;

/// Why bytes could not be read as JSON within the limits.
#[derive(Debug, thiserror::Error)]
pub enum JsonError {
    #[error("not valid JSON: {0}")]
    Syntax(#[from] serde_json::Error),
    #[error("nested deeper than the limit of {MAX_DEPTH} levels")]
    TooDeep,
    #[error("made of more values than the limit allows")]
    TooManyValues,
}

impl JsonError {
    pub fn is_too_large(&self) -> bool {
        matches!(self, Self::TooManyValues)
    }
}

pub fn parse_json(bytes: &[u8]) -> Result<serde_json::Value, JsonError> {
    let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    check_size(bytes)?;
    Ok(serde_json::from_slice(bytes)?)
}

fn check_size(bytes: &[u8]) -> Result<(), JsonError> {
    let mut depth = 0_usize;
    let mut containers = 0;
    let mut values = 0;
    let mut in_string = false;
    let mut escaped = false;
    for &byte in bytes {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = true,
            b'"' => in_string = !in_string,
            _ if in_string => {}
            b'[' | b'{' if depth == MAX_DEPTH => return Err(JsonError::TooDeep),
            b'[' | b'{' => {
                depth += 1;
                containers += 1;
            }
            b']' | b'}' => depth = depth.saturating_sub(1),
            b',' => values += 1,
            _ => {}
        }
    }
    if containers > MAX_CONTAINERS || values > MAX_VALUES {
        return Err(JsonError::TooManyValues);
    }
    Ok(())
}

/// Where a `//` or `/* */` comment stands, if that is the first thing that keeps a text from being JSON.
pub fn json_comment(text: &str) -> Option<(Span, Finding)> {
    if !text.trim_start().starts_with(['{', '[', '/']) || !text.contains('/') {
        return None;
    }
    let Err(JsonError::Syntax(error)) = parse_json(text.as_bytes()) else {
        return None;
    };
    let line = text.split('\n').nth(error.line().checked_sub(1)?)?;
    let (before, rest) = line.split_at_checked(error.column().checked_sub(1)?)?;
    if !rest.starts_with("//") && !rest.starts_with("/*") {
        return None;
    }
    let span = Span {
        line: error.line() as u32,
        column: before.chars().count() as u32 + 1,
        length: 2,
    };
    let message = "this is a comment, which JSON does not allow";
    Some((
        span,
        Finding::new(Code::Syntax, message, "delete it, and any others"),
    ))
}
