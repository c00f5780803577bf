//! Foreign text in Markdown. Code is the one place where links, HTML and @mentions are inert.

use std::fmt;

use crate::attribute::DomainId;
use crate::text::{inert, shorten};

/// GitHub's limit on a comment, less room for a footer and for what a job adds. GitHub counts
/// characters, and bytes are never fewer.
pub const COMMENT_LIMIT: usize = 65_536 - 1500;

/// The command that a comment reports on.
#[derive(Clone, Copy, PartialEq)]
pub enum Topic {
    Plan,
    Drift,
}

/// Jobs find their comments by these names.
impl fmt::Display for Topic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Plan => "plan",
            Self::Drift => "drift",
        })
    }
}

fn longest_run_of_backticks(text: &str) -> usize {
    text.split(|character| character != '`')
        .map(str::len)
        .max()
        .unwrap_or(0)
}

/// A code span, which is also safe in a table cell.
pub fn code(text: &str) -> String {
    let text = inert(&shorten(text, 200)).replace('|', "\\u007c");
    match longest_run_of_backticks(&text) {
        0 => format!("`{text}`"),
        run => format!("{0} {text} {0}", "`".repeat(run + 1)),
    }
}

/// A sentence in which every word that could be markup is a code span.
pub fn prose(text: &str) -> String {
    let text = shorten(text, 600);
    let mut rest = &*text;
    let mut words = Vec::new();
    while !rest.is_empty() {
        // Our own messages put `two words` in backticks. A foreign pair only makes more code.
        let quoted = rest
            .strip_prefix('`')
            .and_then(|rest| rest.split_once('`'))
            .map_or(0, |(inside, _)| inside.len() + 2);
        let end = rest[quoted..]
            .find(' ')
            .map_or(rest.len(), |at| quoted + at);
        words.push(word(&rest[..end]));
        rest = rest[end..].trim_start_matches(' ');
    }
    words.join(" ")
}

fn word(word: &str) -> String {
    let core = word.trim_end_matches(['.', ',', ':', ';', '?']);
    let is_hyphenated = core
        .split('-')
        .all(|part| !part.is_empty() && part.chars().all(|letter| letter.is_ascii_lowercase()));
    let is_plain = core
        .chars()
        .all(|character| character.is_ascii_alphanumeric() || "'\",()".contains(character));
    if is_hyphenated || is_plain {
        return word.to_owned();
    }
    let inside = core
        .strip_prefix('`')
        .and_then(|core| core.strip_suffix('`'))
        .filter(|inside| !inside.is_empty());
    code(inside.unwrap_or(core)) + &word[core.len()..]
}

/// A code block that no line in it can close.
pub fn fenced(language: &str, lines: impl IntoIterator<Item = String>, indent: &str) -> String {
    let body: String = lines
        .into_iter()
        .map(|line| format!("{indent}{}\n", inert(&line)))
        .collect();
    let fence = "`".repeat(longest_run_of_backticks(&body).max(2) + 1);
    format!("{indent}{fence}{language}\n{body}{indent}{fence}\n")
}

fn label(domain: &DomainId) -> Option<&str> {
    domain.name.as_deref().or(domain.url.as_deref())
}

/// The hidden line by which a job finds its own comment.
pub fn marker(topic: Topic, domain: &DomainId) -> String {
    let key: String = label(domain)
        .unwrap_or("default")
        .chars()
        .filter(|character| character.is_ascii_alphanumeric() || "._:/-".contains(*character))
        .take(200)
        .collect();
    format!("<!-- idschema:{topic}:{key} -->\n")
}

/// The marker, and the heading with the verdict.
pub fn opening(topic: Topic, domain: &DomainId, verdict: &str) -> String {
    let place = label(domain)
        .map(|label| format!(" · {}", code(label)))
        .unwrap_or_default();
    format!("{}### {verdict}{place}\n\n", marker(topic, domain))
}

/// Several sections in `limit` bytes. `render` must stay within the bytes that it is given, and
/// what a short section leaves goes to the longer ones.
pub fn within_limit<T>(
    sections: &[T],
    limit: usize,
    render: impl Fn(&T, usize) -> String,
) -> String {
    let mut texts: Vec<String> = sections
        .iter()
        .map(|section| render(section, usize::MAX))
        .collect();
    let mut shortest_first: Vec<usize> = (0..sections.len()).collect();
    shortest_first.sort_by_key(|index| texts[*index].len());
    let mut left = limit.saturating_sub(sections.len());
    for (done, index) in shortest_first.into_iter().enumerate() {
        let share = left / (sections.len() - done);
        if texts[index].len() > share {
            texts[index] = render(&sections[index], share);
        }
        left = left.saturating_sub(texts[index].len());
    }
    texts.join("\n")
}

/// The part of a list that fits in a budget of bytes.
pub struct Fitted {
    /// The items that fit, joined.
    pub text: String,
    pub left_out: usize,
}

pub fn as_many_as_fit(items: impl IntoIterator<Item = String>, budget: usize) -> Fitted {
    let mut text = String::new();
    let mut left_out = 0;
    for item in items {
        if text.len() + item.len() <= budget {
            text += &item;
        } else {
            left_out += 1;
        }
    }
    Fitted { text, left_out }
}
