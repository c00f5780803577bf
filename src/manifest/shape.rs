//! Takes nodes as the lists, mappings and scalars that the format expects, and reports the rest.

use super::report::FileReport;
use super::yaml::{Content, MapEntry, Node};
use crate::finding::Code;
use crate::text::{excerpt, suggestion};

impl FileReport {
    /// The items of a list. A null counts as an empty list.
    pub fn list<'a>(&mut self, node: &'a Node, subject: &str) -> &'a [Node] {
        match &node.content {
            Content::List(items) => return items,
            _ if node.is_null() => {}
            _ => self.wrong_shape(
                node,
                subject,
                "a list",
                "write it as `[a, b]`, or with one `- ` line for each entry",
            ),
        }
        &[]
    }

    /// The entries of a mapping. A null counts as an empty mapping.
    pub fn entries<'a>(&mut self, node: &'a Node, subject: &str) -> Option<&'a [MapEntry]> {
        match &node.content {
            Content::Map(entries) => return Some(entries),
            _ if node.is_null() => return Some(&[]),
            _ => self.wrong_shape(
                node,
                subject,
                "a mapping",
                "write it as `key: value` lines, with a space after each colon",
            ),
        }
        None
    }

    pub fn scalar<'a>(&mut self, node: &'a Node, subject: &str) -> Option<&'a str> {
        if let Content::Scalar { text, .. } = &node.content {
            return Some(text);
        }
        self.wrong_shape(
            node,
            subject,
            "a single value",
            "if this is meant as text, put it in quotes",
        );
        None
    }

    /// The entries whose key is `known`, in any letter case, under its proper spelling.
    pub fn fields<'a>(
        &mut self,
        entries: &'a [MapEntry],
        known: &[&'static str],
        is_skipped: impl Fn(&str) -> bool,
    ) -> Fields<'a> {
        let mut fields = Fields(Vec::new());
        for entry in entries {
            match known
                .iter()
                .find(|key| key.eq_ignore_ascii_case(&entry.key))
            {
                Some(key) => match fields.get(key) {
                    None => fields.0.push((key, entry)),
                    Some(_) if entry.is_merged => {}
                    Some(first) => {
                        self.duplicate_key(&entry.key, entry.key_span, first.key_span.line)
                    }
                },
                None if is_skipped(&entry.key) || self.is_full() => {}
                None => {
                    let otherwise = if known.len() > 10 {
                        "delete it; `idschema json-schema` lists every key".to_owned()
                    } else {
                        format!("the keys here are {}", known.join(", "))
                    };
                    let help = suggestion(&entry.key, known.iter().copied(), &otherwise);
                    self.add(
                        Code::UnknownKey,
                        entry.key_span,
                        format!("unknown key {}", excerpt(&entry.key)),
                        help,
                    );
                }
            }
        }
        fields
    }

    fn wrong_shape(&mut self, node: &Node, subject: &str, expected: &str, help: &str) {
        self.add(
            Code::InvalidValue,
            node.span,
            format!(
                "{subject} must be {expected}, but this is {}",
                node.describe()
            ),
            help,
        );
    }
}

/// The entries of a mapping that have a known key, each under that key's proper spelling.
pub struct Fields<'a>(Vec<(&'static str, &'a MapEntry)>);

impl<'a> Fields<'a> {
    pub fn get(&self, key: &str) -> Option<&'a MapEntry> {
        self.0
            .iter()
            .find(|(known, _)| *known == key)
            .map(|(_, entry)| *entry)
    }

    pub fn value(&self, key: &str) -> Option<&'a Node> {
        self.get(key).map(|entry| &entry.value)
    }
}
