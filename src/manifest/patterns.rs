//! The patterns of `ignore` and `protect`.

use crate::finding::{Code, Finding, Span};
use crate::input::MIB;
use crate::text::excerpt;

const MAX_PATTERNS: usize = 500;
const MAX_PATTERN_BYTES: usize = 200;

/// A glob or a whole name from the manifest, with the place where it is written.
#[derive(Debug, Clone)]
pub struct Pattern {
    pub text: String,
    pub span: Span,
}

impl Pattern {
    fn compile(&self) -> Result<glob::Pattern, Box<Finding>> {
        glob::Pattern::new(&self.text.trim().to_ascii_lowercase())
            .map_err(|error| self.invalid(error.msg).into())
    }

    pub fn has_wildcard(&self) -> bool {
        self.text.contains(['*', '?', '['])
    }

    /// A pattern that no name could match would leave unguarded what it was meant to guard.
    pub fn stray_character(&self) -> Option<Finding> {
        let can_match =
            |character: &char| character.is_alphanumeric() || "_-$.*?[]!".contains(*character);
        let stray = self
            .text
            .trim()
            .chars()
            .find(|character| !can_match(character))?;
        Some(self.invalid(&format!("no name holds {}", super::pasted::describe(stray))))
    }

    fn invalid(&self, reason: &str) -> Finding {
        Finding::new(
            Code::InvalidValue,
            format!("{} is not a valid pattern: {reason}", excerpt(&self.text)),
            "write one pattern to an entry, in straight quotes, with `*` for any characters and `?` for one",
        )
    }
}

/// Globs over attribute names, in any letter case.
#[derive(Debug, Clone, Default)]
pub struct Patterns(Vec<(Pattern, glob::Pattern)>);

impl Patterns {
    /// Compiles the valid patterns, and hands each problem to `report`. `copies` is the number of
    /// domains, each of which compiles its own.
    pub fn compile(
        patterns: Vec<Pattern>,
        copies: usize,
        mut report: impl FnMut(Span, Finding),
    ) -> Self {
        let mut valid = Vec::new();
        let mut bytes = 0;
        for (index, pattern) in patterns.into_iter().enumerate() {
            bytes += pattern.text.len() * copies;
            if index == MAX_PATTERNS || pattern.text.len() > MAX_PATTERN_BYTES || bytes > MIB {
                let message = format!(
                    "the patterns are past the limit of {MAX_PATTERNS}, of {MAX_PATTERN_BYTES} bytes each, or of 1 MiB over all domains"
                );
                report(
                    pattern.span,
                    Finding::new(Code::TooLarge, message, "use fewer and shorter patterns"),
                );
                break;
            }
            match pattern.compile() {
                Ok(glob) => valid.push((pattern, glob)),
                Err(finding) => report(pattern.span, *finding),
            }
        }
        Self(valid)
    }

    pub fn iter(&self) -> impl Iterator<Item = &Pattern> {
        self.0.iter().map(|(pattern, _)| pattern)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn matches(&self, name: &str) -> bool {
        let key = name.to_ascii_lowercase();
        self.0.iter().any(|(_, glob)| glob.matches(&key))
    }

    pub fn missing_from<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = &'a Pattern> {
        let missing = self
            .0
            .iter()
            .filter(|(_, glob)| other.0.iter().all(|(_, theirs)| theirs != glob));
        missing.map(|(pattern, _)| pattern)
    }

    /// The patterns that match none of the names.
    pub fn unmatched<'a>(&self, names: impl Iterator<Item = &'a str>) -> Vec<&Pattern> {
        let keys: Vec<String> = names.map(str::to_ascii_lowercase).collect();
        self.0
            .iter()
            .filter(|(_, glob)| !keys.iter().any(|key| glob.matches(key)))
            .map(|(pattern, _)| pattern)
            .collect()
    }
}

impl TryFrom<Vec<Pattern>> for Patterns {
    type Error = String;

    fn try_from(patterns: Vec<Pattern>) -> Result<Self, String> {
        let mut problem = None;
        let compiled = Self::compile(patterns, 1, |_, finding| problem = Some(finding.message));
        problem.map_or(Ok(compiled), Err)
    }
}
