//! Gathers a manifest's findings, so that one run shows them all.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::finding::{Code, Finding, Location, Span};
use crate::input::Source;
use crate::text::excerpt;

const MAX_FINDINGS: usize = 1000;
/// The errors that a stray character can cause.
const SPELLING_CODES: [Code; 5] = [
    Code::Syntax,
    Code::UnknownKey,
    Code::InvalidName,
    Code::InvalidValue,
    Code::NoAttributes,
];
/// A line with one of these in its key is never shown, in case a credential was put in the file.
const SECRET_WORDS: [&str; 7] = [
    "secret",
    "token",
    "pass",
    "key",
    "auth",
    "credential",
    "url",
];

/// The findings about one file so far. It drops repeats, and stops at [`MAX_FINDINGS`].
#[derive(Clone, Default)]
pub struct FileReport {
    found: Vec<(Span, Finding)>,
    /// Aliases and domains meet the same problem more than once.
    seen: HashSet<(Span, String)>,
    hidden_lines: HashSet<u32>,
}

impl FileReport {
    pub fn add(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        help: impl Into<String>,
    ) {
        self.push(span, Finding::new(code, message, help));
    }

    pub fn push(&mut self, span: Span, finding: Finding) {
        if self.is_full() || !self.seen.insert((span, finding.message.clone())) {
            return;
        }
        self.found.push((span, finding));
        if self.is_full() {
            let message = format!("checking stopped after {MAX_FINDINGS} findings");
            self.found.push((
                span,
                Finding::new(Code::TooLarge, message, "correct those, and run again"),
            ));
        }
    }

    pub fn duplicate_key(&mut self, key: &str, span: Span, first_line: u32) {
        self.add(
            Code::DuplicateKey,
            span,
            format!(
                "duplicate key {}: it is also on line {first_line}",
                excerpt(key)
            ),
            "keep one; if a new attribute starts here, put `- ` before it",
        );
    }

    pub fn hide_line(&mut self, line: u32) {
        self.hidden_lines.insert(line);
    }

    pub fn has(&self, code: Code) -> bool {
        self.found.iter().any(|(_, finding)| finding.code == code)
    }

    pub fn is_full(&self) -> bool {
        self.found.len() >= MAX_FINDINGS
    }

    /// The findings in the order of the file, each with its line.
    pub fn finish(mut self, source: &Source) -> Vec<Finding> {
        let is_unexplained =
            |finding: &Finding| finding.is_error() && SPELLING_CODES.contains(&finding.code);
        let faulty: HashSet<u32> = self
            .found
            .iter()
            .filter(|(_, finding)| is_unexplained(finding))
            .map(|(span, _)| span.line)
            .collect();
        if !faulty.is_empty() {
            self.found
                .extend(super::pasted::suspect(&source.text, |line| {
                    faulty.contains(&line)
                }));
        }
        self.found.sort_by_key(|(span, _)| *span);
        let wanted: HashSet<u32> = self.found.iter().map(|(span, _)| span.line).collect();
        let lines: HashMap<u32, Arc<str>> = (1..)
            .zip(source.text.split('\n'))
            .filter(|(number, line)| {
                wanted.contains(number)
                    && !self.hidden_lines.contains(number)
                    && !may_hold_secret(line)
            })
            .map(|(number, line)| (number, line.into()))
            .collect();
        let file: Arc<str> = source.name.as_str().into();
        let locate = |(span, finding): (Span, Finding)| {
            finding.at(Location {
                file: file.clone(),
                span,
                source_line: lines.get(&span.line).cloned(),
            })
        };
        self.found.into_iter().map(locate).collect()
    }
}

fn may_hold_secret(line: &str) -> bool {
    let mut before_separators = line.split([':', '=']).rev().skip(1);
    before_separators.any(|before| {
        let key = before
            .trim_end()
            .rsplit([' ', '{', ','])
            .next()
            .unwrap_or_default()
            .to_ascii_lowercase();
        SECRET_WORDS.iter().any(|word| key.contains(word))
    })
}
