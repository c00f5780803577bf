//! Prose that fits a terminal. A log or a file gets whole lines.

use textwrap::core::{Word, display_width};
use textwrap::{Options, WordSeparator, WordSplitter};

/// The columns of a terminal. The default is no terminal.
#[derive(Clone, Copy, Default)]
pub struct Width(pub Option<usize>);

impl Width {
    pub fn holds(self, line: &str) -> bool {
        self.0.is_none_or(|columns| display_width(line) <= columns)
    }

    pub fn less(self, columns: usize) -> Self {
        Self(self.0.map(|width| width.saturating_sub(columns).max(20)))
    }

    /// Wraps the first line, whose later parts get `indent`. Any other lines are commands, and stay whole.
    pub fn wrap(self, text: &str, indent: &str) -> String {
        let Some(columns) = self.0 else {
            return text.to_owned();
        };
        let (prose, commands) = text.split_at(text.find('\n').unwrap_or(text.len()));
        let options = Options::new(columns)
            .subsequent_indent(indent)
            .break_words(false)
            .word_splitter(WordSplitter::NoHyphenation)
            .word_separator(WordSeparator::Custom(words));
        // A CI runner that lends a terminal would obey a line that starts with these.
        textwrap::fill(prose, options).replace(&format!("\n{indent}::"), " ::") + commands
    }
}

/// What stands in backticks is one word, so that it can be copied.
fn words(line: &str) -> Box<dyn Iterator<Item = Word<'_>> + '_> {
    let mut is_code = false;
    let pieces = line.split_inclusive(move |character| {
        is_code ^= character == '`';
        character == ' ' && !is_code
    });
    Box::new(pieces.map(Word::from))
}
