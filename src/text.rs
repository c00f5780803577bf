//! Wording helpers, and the escapes that keep foreign text inert.

use std::borrow::Cow;
use std::fmt::Write;
use std::path::Path;

/// Whether a character could move the cursor, end the line, or reorder or hide what follows.
fn is_active(character: char) -> bool {
    character.is_control()
        || matches!(character,
            '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}'
            | '\u{2060}'..='\u{2069}' | '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

/// CI runners obey `##[` and `##vso[` anywhere in a line, and jobs find their own comment by an
/// HTML comment, so these are broken up wherever they stand.
fn starts_directive(rest: &str) -> bool {
    ["##[", "##vso[", "<!--"]
        .iter()
        .any(|directive| rest.starts_with(directive))
}

/// Escapes with the `\uXXXX` that JSON and YAML share.
fn escape<'a>(text: &'a str, newline: &str) -> Cow<'a, str> {
    let is_escaped =
        |(at, character): (usize, char)| is_active(character) || starts_directive(&text[at..]);
    if !text.char_indices().any(is_escaped) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len() + 16);
    for (at, character) in text.char_indices() {
        if character == '\n' {
            escaped.push_str(newline);
        } else if is_escaped((at, character)) {
            let _ = write!(escaped, "\\u{:04x}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    Cow::Owned(escaped)
}

/// The text on one line, safe for a terminal or a CI log unless it starts the line.
pub fn inert(text: &str) -> Cow<'_, str> {
    escape(text, "\\n")
}

/// The text as an inert double-quoted string that JSON and YAML both read back unchanged.
pub fn quote(text: &str) -> String {
    inert(&serde_json::Value::from(text).to_string()).into_owned()
}

/// Like [`quote`], but cut short, for messages.
pub fn excerpt(text: &str) -> String {
    quote(&shorten(text, 80))
}

/// At most `limit` characters of the text, with an ellipsis if any are dropped.
pub fn shorten(text: &str, limit: usize) -> Cow<'_, str> {
    match text.char_indices().nth(limit) {
        Some((end, _)) => Cow::Owned(format!("{}…", &text[..end])),
        None => Cow::Borrowed(text),
    }
}

/// Indented, inert JSON with a final line break.
pub fn json_document(value: &impl serde::Serialize) -> String {
    let json = serde_json::to_string_pretty(value).expect("our types have string keys");
    escape(&json, "\n").into_owned() + "\n"
}

/// Inert JSON on one line, with its line break.
pub fn json_line(value: &impl serde::Serialize) -> String {
    let json = serde_json::to_string(value).expect("our types have string keys");
    inert(&json).into_owned() + "\n"
}

/// The text as one word of a POSIX shell command.
pub fn shell_word(text: &str) -> String {
    let text = inert(text);
    shlex::try_quote(&text)
        .expect("inert text has no NUL")
        .into_owned()
}

/// A file's name as one such word, which no command takes for a flag or for standard input.
pub fn path_word(path: impl AsRef<Path>) -> String {
    let name = path.as_ref().to_string_lossy();
    if name.starts_with('-') {
        shell_word(&format!("./{name}"))
    } else {
        shell_word(&name)
    }
}

/// A long flag and its value, with a space before them. Only `=` can join a value that starts with `-`.
pub fn flag_words(flag: &str, value: &str) -> String {
    let joint = if value.starts_with('-') { '=' } else { ' ' };
    format!(" --{flag}{joint}{}", shell_word(value))
}

/// People leave out Oracle's prefix and write `max_length` or `max-length`.
pub fn stem(word: &str) -> String {
    let word = shorten(word, 64)
        .to_lowercase()
        .replace(['_', '-', ' ', '.'], "");
    word.trim_start_matches("idcs").to_owned()
}

/// The candidate that `typed` most likely misspells.
pub fn closest<'a>(typed: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = stem(typed);
    candidates
        .into_iter()
        .map(|candidate| {
            (
                strsim::normalized_damerau_levenshtein(&typed, &stem(candidate)),
                candidate,
            )
        })
        .filter(|(similarity, _)| *similarity >= 0.6)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// "did you mean …?" if a candidate is close, and `otherwise` if none is.
pub fn suggestion<'a>(
    typed: &str,
    candidates: impl IntoIterator<Item = &'a str>,
    otherwise: &str,
) -> String {
    match closest(typed, candidates) {
        Some(candidate) => format!("did you mean `{candidate}`?"),
        None => otherwise.to_owned(),
    }
}

/// The time, in ISO 8601.
pub fn now() -> String {
    format!("{:.3}", jiff::Timestamp::now())
}

/// `1204` as `1,204`.
pub fn number(value: u64) -> String {
    indicatif::HumanCount(value).to_string()
}

/// `about 3 minutes`.
pub fn duration(seconds: u64) -> String {
    match seconds {
        0..60 => "under a minute".to_owned(),
        60..7200 => format!("about {}", count((seconds + 30) / 60, "minute")),
        _ => format!(
            "about {}",
            count(seconds.saturating_add(1800) / 3600, "hour")
        ),
    }
}

/// How long ago that was: `under a minute`, `12 minutes`, `3 hours`, `4 days`.
pub fn age(time: jiff::Timestamp) -> String {
    let elapsed = jiff::Timestamp::now().duration_since(time);
    match u64::try_from(elapsed.as_mins()).unwrap_or(0) {
        0 => "under a minute".to_owned(),
        minutes @ 1..120 => count(minutes, "minute"),
        minutes @ 120..4320 => count(minutes / 60, "hour"),
        minutes => count(minutes / (24 * 60), "day"),
    }
}

/// `1 user`, `1,204 users`.
pub fn count(value: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        number(value),
        if value == 1 { "" } else { "s" }
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_text_is_inert_and_reads_back() {
        let hostile = "a\u{1b}[2J\u{9b}\r\n::error::x ##[error]y \u{202e}<!-- z";
        let quoted = quote(hostile);
        assert!(
            quoted.is_ascii() && !quoted.contains(char::is_control),
            "{quoted}"
        );
        assert!(
            !quoted.contains("##[") && !quoted.contains("<!--"),
            "{quoted}"
        );
        assert_eq!(serde_json::from_str::<String>(&quoted).unwrap(), hostile);
    }

    #[test]
    fn suggestions_see_through_prefix_and_case_style() {
        let known = ["idcsMaxLength", "idcsMinLength", "description"];
        assert_eq!(closest("max_length", known), Some("idcsMaxLength"));
        assert_eq!(closest("descripton", known), Some("description"));
        assert_eq!(closest("colour", known), None);
    }
}
