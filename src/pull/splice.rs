//! Edits of YAML or JSON text at the parser's positions. No byte outside an edit changes.

use std::ops::Range;

use super::document::{Document, PathStep, Shape, WrittenNode};
use super::literal::{Literal, Style, item_lines};
use super::position::Positions;

/// Replacements that do not overlap, in any order.
type Splices = Vec<(Range<usize>, String)>;

/// A text and its tree, kept in step through edits. An edit returns `None`, and changes nothing,
/// if its place is shared through an anchor.
pub struct TextEditor {
    pub text: String,
    pub document: Document,
    flow_style: Style,
}

impl TextEditor {
    pub fn new(text: String) -> Option<Self> {
        let is_json = crate::input::parse_json(text.as_bytes()).is_ok();
        Some(Self {
            document: Document::parse(&text)?,
            text,
            flow_style: if is_json { Style::Json } else { Style::Flow },
        })
    }

    fn splice(&mut self, mut splices: Splices) -> Option<()> {
        splices.sort_by_key(|(range, _)| (range.start, range.end));
        let mut text = String::new();
        let mut copied = 0;
        for (range, replacement) in splices {
            text += self.text.get(copied..range.start)?;
            text += &replacement;
            copied = range.end;
        }
        text += self.text.get(copied..)?;
        self.document = Document::parse(&text)?;
        self.text = text;
        Some(())
    }

    fn at(&self) -> Positions<'_> {
        Positions(&self.text)
    }

    pub fn set_key(&mut self, path: &[PathStep], key: &str, value: &Literal) -> Option<()> {
        let map = self.document.editable(path)?;
        let at = self.at();
        let style = if map.is_flow() {
            self.flow_style
        } else {
            Style::Block
        };
        let Some(index) = map.position(key) else {
            let splices = match map.entries().last() {
                _ if map.is_flow() => self.flow_append(map, &[value.inline_entry(key, style)]),
                Some(last) => vec![at.lines_after(
                    at.entry_end(last),
                    at.column(last.0.range.start),
                    &value.entry_lines(key),
                )],
                None => return None,
            };
            return self.splice(splices);
        };
        let entry @ (old_key, _) = &map.entries()[index];
        let old = self
            .document
            .editable(&[path, &[PathStep::Key(key)]].concat())?;
        let comment = if map.is_flow() {
            ""
        } else {
            at.comment_after_key(entry)
        };
        let splice = match old.shape {
            Shape::Scalar {
                is_quoted,
                is_block: false,
                ..
            } if value.is_scalar() && !old.range.is_empty() => (
                old.range.clone(),
                value.inline(if is_quoted { Style::Json } else { style }),
            ),
            _ if value.is_scalar() || map.is_flow() || old.is_flow() => (
                old_key.range.end..at.entry_end(entry),
                format!(": {}{comment}", value.inline(style)),
            ),
            _ => {
                let (end, lines) = at.lines_after(
                    at.entry_end(entry),
                    at.column(old_key.range.start) + 2,
                    &value.lines(),
                );
                return self.splice(vec![
                    (
                        old_key.range.end..at.entry_end(entry),
                        format!(":{comment}"),
                    ),
                    (end, lines),
                ]);
            }
        };
        self.splice(vec![splice])
    }

    pub fn remove_key(&mut self, path: &[PathStep], key: &str) -> Option<()> {
        let map = self.document.editable(path)?;
        let at = self.at();
        let index = map.position(key)?;
        let entry = &map.entries()[index];
        if self.document.holds_shared(&entry.0) || self.document.holds_shared(&entry.1) {
            return None;
        }
        let start = entry.0.range.start;
        let end = at.entry_end(entry);
        let splices = if map.is_flow() {
            self.flow_remove(map, index)
        } else if at.starts_line(start) {
            vec![deletion(at.whole_lines(start..end))]
        } else {
            // The key follows the dash, which stays for the keys below.
            let after_dash = self.text[..start].trim_end_matches(' ').len();
            vec![deletion(after_dash..at.line_end(end))]
        };
        self.splice(splices)
    }

    pub fn append_item(&mut self, path: &[PathStep], item: &Literal) -> Option<()> {
        self.append_items(path, std::slice::from_ref(item))
    }

    /// Appends all the items in one edit, since each edit parses the whole text again.
    pub fn append_items(&mut self, path: &[PathStep], items: &[Literal]) -> Option<()> {
        let list = self.document.editable(path)?;
        let at = self.at();
        let parent = self.document.editable(path.split_last()?.1)?;
        let splices = match list.items() {
            [] if !parent.is_flow() && !items.iter().all(Literal::is_scalar) => {
                let Some(PathStep::Key(key)) = path.last() else {
                    return None;
                };
                let (key, _) = &parent.entries()[parent.position(key)?];
                let lines = at.lines_after(
                    list.range.end,
                    at.column(key.range.start) + 2,
                    &items
                        .iter()
                        .flat_map(|item| item_lines(item.lines(), "- "))
                        .collect::<Vec<_>>(),
                );
                vec![(at.colon_end(key)..list.range.end, String::new()), lines]
            }
            _ if list.is_flow() => {
                let members: Vec<String> = items
                    .iter()
                    .map(|item| self.like_last_item(list, item))
                    .collect();
                self.flow_append(list, &members)
            }
            [.., last] => self.block_append(list, last, items)?,
            [] => return None,
        };
        self.splice(splices)
    }

    pub fn remove_item(&mut self, path: &[PathStep], index: usize) -> Option<()> {
        let list = self.document.editable(path)?;
        let at = self.at();
        let item = list
            .items()
            .get(index)
            .filter(|item| !self.document.holds_shared(item))?;
        if list.is_flow() {
            return self.splice(self.flow_remove(list, index));
        }
        let mut splices = vec![(
            at.whole_lines(at.dash_before(item.range.start)?..at.node_end(item)),
            String::new(),
        )];
        if let ([_], Some((PathStep::Key(key), above))) = (list.items(), path.split_last()) {
            let parent = self.document.editable(above)?;
            let colon = at.colon_end(&parent.entries()[parent.position(key)?].0);
            splices.push((colon..colon, " []".to_owned()));
        }
        self.splice(splices)
    }

    /// `indices` rise. It takes two edits however many they are: only the last item to go can leave
    /// a stray comma or an empty list.
    pub fn remove_items(&mut self, path: &[PathStep], indices: &[usize]) -> Option<()> {
        let (last, earlier) = indices.split_last()?;
        let list = self.document.editable(path)?;
        let at = self.at();
        for index in indices {
            if self.document.holds_shared(list.items().get(*index)?) {
                return None;
            }
        }
        let mut ranges = Vec::new();
        if list.is_flow() {
            for run in self.flow_runs(list, earlier)? {
                ranges.push(self.with_its_space(run));
            }
        } else {
            for index in earlier {
                let item = &list.items()[*index];
                ranges.push(at.whole_lines(at.dash_before(item.range.start)?..at.node_end(item)));
            }
        }
        if !ranges.is_empty() {
            self.splice(ranges.into_iter().map(deletion).collect())?;
        }
        self.remove_item(path, last - earlier.len())
    }

    /// The members with their commas, joined where only spaces stand between them.
    fn flow_runs(&self, list: &WrittenNode, indices: &[usize]) -> Option<Vec<Range<usize>>> {
        let members = self.at().flow_members(list);
        let mut runs: Vec<Range<usize>> = Vec::new();
        for index in indices {
            let member = &members[*index];
            let end = self.at().comma_after(member.end)? + 1;
            match runs.last_mut() {
                Some(run)
                    if self.text[run.end..member.start]
                        .trim_start_matches(' ')
                        .is_empty() =>
                {
                    run.end = end
                }
                _ => runs.push(member.start..end),
            }
        }
        Some(runs)
    }

    /// A part of a flow collection, with the white space that should go when it does.
    fn with_its_space(&self, part: Range<usize>) -> Range<usize> {
        let at = self.at();
        if !at.ends_line(part.end) {
            part.start..self.text.len() - self.text[part.end..].trim_start_matches(' ').len()
        } else if at.starts_line(part.start) {
            at.whole_lines(part)
        } else {
            self.text[..part.start].trim_end_matches(' ').len()..part.end
        }
    }

    /// Writes an item for a flow list, with one key to a line if the last item is written that way.
    fn like_last_item(&self, list: &WrittenNode, item: &Literal) -> String {
        let first_key = list
            .items()
            .last()
            .and_then(|last| last.entries().first())
            .map(|(key, _)| key.range.start);
        match (
            item,
            first_key.filter(|key| self.at().starts_line(*key)),
            list.items().last(),
        ) {
            (Literal::Map(entries), Some(key), Some(last)) => {
                let line = |(name, value): &(&str, Literal)| {
                    format!(
                        "\n{}{}",
                        self.at().margin(key),
                        value.inline_entry(name, self.flow_style)
                    )
                };
                format!(
                    "{{{}\n{}}}",
                    entries.iter().map(line).collect::<Vec<_>>().join(","),
                    self.at().margin(last.range.start)
                )
            }
            _ => item.inline(self.flow_style),
        }
    }

    /// Adds items below the `last` of a block list, with its indentation and blank lines.
    fn block_append(
        &self,
        list: &WrittenNode,
        last: &WrittenNode,
        items: &[Literal],
    ) -> Option<Splices> {
        let at = self.at();
        let dash = at.dash_before(last.range.start)?;
        let gap = self.text[dash + 1..]
            .chars()
            .take_while(|character| *character == ' ')
            .count()
            .max(1);
        let marker = format!("-{}", " ".repeat(gap));
        let is_spaced = matches!(list.items(), [.., earlier, _] if self.text[earlier.range.end..dash].contains("\n\n"));
        let mut lines = Vec::new();
        for item in items {
            if is_spaced {
                lines.push(String::new());
            }
            let own = if last.is_flow() {
                vec![item.inline(Style::Flow)]
            } else {
                item.lines()
            };
            lines.extend(item_lines(own, &marker));
        }
        Some(vec![at.lines_after(
            at.node_end(last),
            at.column(dash),
            &lines,
        )])
    }

    fn flow_append(&self, collection: &WrittenNode, members: &[String]) -> Splices {
        let at = self.at();
        let closer = collection.range.end - 1;
        let Some(last) = at.flow_members(collection).pop() else {
            return vec![(closer..closer, members.join(", "))];
        };
        let line_end = at.line_end(last.end);
        if !at.starts_line(last.start) {
            return vec![(last.end..last.end, format!(", {}", members.join(", ")))];
        }
        let new_line = format!("\n{}", at.margin(last.start));
        let own_line = format!("{new_line}{}", members.join(&format!(",{new_line}")));
        match at.comma_after(last.end) {
            Some(comma) if comma < line_end && closer > line_end => {
                vec![(line_end..line_end, own_line + ",")]
            }
            // A comment after the last one stays with it.
            None if closer > line_end && last.end < line_end => {
                vec![
                    (last.end..last.end, ",".to_owned()),
                    (line_end..line_end, own_line),
                ]
            }
            _ => vec![(last.end..last.end, format!(",{own_line}"))],
        }
    }

    fn flow_remove(&self, collection: &WrittenNode, index: usize) -> Splices {
        let at = self.at();
        let members = at.flow_members(collection);
        let member = &members[index];
        if let Some(own_comma) = at.comma_after(member.end) {
            return vec![deletion(self.with_its_space(member.start..own_comma + 1))];
        }
        // The last member has no comma of its own, so the one before it goes.
        let earlier_comma = members[..index]
            .last()
            .and_then(|earlier| at.comma_after(earlier.end));
        match earlier_comma {
            Some(comma) if !at.starts_line(member.start) => vec![deletion(comma..member.end)],
            Some(comma) => vec![
                deletion(comma..comma + 1),
                deletion(self.with_its_space(member.clone())),
            ],
            None => vec![deletion(self.with_its_space(member.clone()))],
        }
    }
}

fn deletion(range: Range<usize>) -> (Range<usize>, String) {
    (range, String::new())
}
