//! The places that the parser does not report: line ends, dashes, colons and commas.

use std::ops::Range;

use super::document::WrittenNode;

/// Finds lines and punctuation in a text. Every offset counts bytes.
#[derive(Clone, Copy)]
pub struct Positions<'a>(pub &'a str);

impl<'a> Positions<'a> {
    fn line_start(self, offset: usize) -> usize {
        self.0[..offset].rfind('\n').map_or(0, |end| end + 1)
    }

    pub fn line_end(self, offset: usize) -> usize {
        self.0[offset..]
            .find('\n')
            .map_or(self.0.len(), |length| offset + length)
    }

    pub fn column(self, offset: usize) -> usize {
        self.0[self.line_start(offset)..offset].chars().count()
    }

    /// The white space that its line starts with.
    pub fn margin(self, offset: usize) -> &'a str {
        let line = &self.0[self.line_start(offset)..offset];
        &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
    }

    pub fn starts_line(self, offset: usize) -> bool {
        let before = self.0[..offset].trim_end_matches([' ', '\t']);
        before.is_empty() || before.ends_with('\n')
    }

    /// Whether nothing but a comment follows on its line.
    pub fn ends_line(self, offset: usize) -> bool {
        let after = self.0[offset..].trim_start_matches([' ', '\t']);
        after.is_empty() || after.starts_with(['\n', '#'])
    }

    pub fn whole_lines(self, range: Range<usize>) -> Range<usize> {
        let start = self.line_start(range.start);
        let end = self.line_end(range.end);
        if end < self.0.len() {
            start..end + 1
        } else {
            start.saturating_sub(1)..end
        }
    }

    /// An insertion of lines below the one that has `offset`.
    pub fn lines_after(
        self,
        offset: usize,
        indent: usize,
        lines: &[String],
    ) -> (Range<usize>, String) {
        let indented = |line: &String| {
            format!(
                "\n{}{line}",
                " ".repeat(if line.is_empty() { 0 } else { indent })
            )
        };
        (
            self.line_end(offset)..self.line_end(offset),
            lines.iter().map(indented).collect(),
        )
    }

    /// The first offset from `offset` on that is neither white space nor in a comment.
    fn next_token(self, mut offset: usize) -> usize {
        loop {
            offset = self.0.len() - self.0[offset..].trim_start_matches([' ', '\t', '\n']).len();
            if !self.0[offset..].starts_with('#') {
                return offset;
            }
            offset = self.line_end(offset);
        }
    }

    pub fn comma_after(self, offset: usize) -> Option<usize> {
        Some(self.next_token(offset)).filter(|next| self.0[*next..].starts_with(','))
    }

    pub fn colon_end(self, key: &WrittenNode) -> usize {
        let next = self.next_token(key.range.end);
        if self.0[next..].starts_with(':') {
            next + 1
        } else {
            key.range.end
        }
    }

    /// The comment between a key and a value that ends on a later line, with the spaces before it.
    /// It is empty if there is none.
    pub fn comment_after_key(self, entry: &(WrittenNode, WrittenNode)) -> &'a str {
        let colon_end = self.colon_end(&entry.0);
        let mut rest = &self.0[colon_end..self.line_end(colon_end)];
        if rest.trim_start().starts_with(['|', '>']) {
            rest = rest
                .trim_start()
                .trim_start_matches(|character: char| !character.is_whitespace());
        }
        let has_one =
            rest.trim_start().starts_with('#') && self.entry_end(entry) > self.line_end(colon_end);
        if has_one { rest } else { "" }
    }

    pub fn entry_end(self, (key, value): &(WrittenNode, WrittenNode)) -> usize {
        if value.range.is_empty() {
            self.colon_end(key)
        } else {
            self.node_end(value)
        }
    }

    pub fn node_end(self, node: &WrittenNode) -> usize {
        match node.entries().last() {
            Some(last) if !node.is_flow() => self.entry_end(last),
            _ => node.range.end,
        }
    }

    /// The offset of the dash of the block list's item that starts at `offset`.
    pub fn dash_before(self, mut offset: usize) -> Option<usize> {
        loop {
            let first = self.line_start(offset) + self.margin(offset).len();
            if first < offset && self.0[first..].starts_with('-') {
                return Some(first);
            }
            offset = self.line_start(offset).checked_sub(1)?;
        }
    }

    /// Each item or entry between brackets, with its anchor and tag.
    pub fn flow_members(self, collection: &WrittenNode) -> Vec<Range<usize>> {
        let items = collection.items().iter().map(|item| item.range.end);
        let mut after = collection.range.start + 1;
        let member = |end| {
            let start = self.next_token(after).min(end);
            after = self.comma_after(end).map_or(end, |comma| comma + 1);
            start..end
        };
        items
            .chain(
                collection
                    .entries()
                    .iter()
                    .map(|entry| self.entry_end(entry)),
            )
            .map(member)
            .collect()
    }
}
