//! Reads `renamedFrom`, `renamedValues`, `keepOld` and `onConflict`.

use std::collections::BTreeMap;

use super::moves::{KEEP_OLD, Moves, ON_CONFLICT, RENAMED_FROM, RENAMED_VALUES};
use super::reader::DomainReader;
use super::scalars::flag;
use super::shape::Fields;
use super::variables::escape;
use super::yaml::{Content, Node};
use crate::attribute::{Attribute, CanonicalIndex, OnConflict, Property};
use crate::finding::Code;
use crate::text::{excerpt, suggestion};

/// Suggestions are limited, because each takes a pass over all the canonical values.
const MAX_SUGGESTIONS: usize = 10;

impl DomainReader<'_> {
    pub fn moves(&mut self, fields: &Fields, attribute: &Attribute) -> Moves {
        let stated = |key| fields.value(key).filter(|node| !node.is_null());
        let renamed_from = stated(RENAMED_FROM).map(|node| match &node.content {
            Content::List(nodes) => self.names(nodes, RENAMED_FROM),
            _ => self.names(std::slice::from_ref(node), RENAMED_FROM),
        });
        Moves {
            keeps_old: stated(KEEP_OLD)
                .is_some_and(|node| self.keeps_old(node, renamed_from.is_some())),
            renamed_from: renamed_from.unwrap_or_default(),
            renamed_values: stated(RENAMED_VALUES)
                .map(|node| self.renamed_values(node, attribute))
                .unwrap_or_default(),
            on_conflict: stated(ON_CONFLICT).and_then(|node| self.on_conflict(node)),
        }
    }

    fn keeps_old(&mut self, node: &Node, has_old_name: bool) -> bool {
        let Some(text) = self.text(node, KEEP_OLD) else {
            return false;
        };
        let keeps_old = flag(&text);
        if keeps_old.is_none() {
            let message = format!(
                "{KEEP_OLD} must be true or false, but it is {}",
                excerpt(&text)
            );
            self.report.add(
                Code::InvalidValue,
                node.span,
                message,
                "write `true` or `false`",
            );
        } else if keeps_old == Some(true) && !has_old_name {
            let help = "add `renamedFrom` with the name to keep, or delete this line";
            self.report.add(
                Code::InvalidRename,
                node.span,
                "keepOld needs renamedFrom",
                help,
            );
        }
        keeps_old == Some(true)
    }

    fn on_conflict(&mut self, node: &Node) -> Option<OnConflict> {
        let text = self.text(node, ON_CONFLICT)?;
        let choice = OnConflict::named(text.trim());
        if choice.is_none() {
            let message = format!(
                "{ON_CONFLICT} must be keep-old or keep-new, but it is {}",
                excerpt(&text)
            );
            let help = suggestion(
                &text,
                OnConflict::ALL.map(OnConflict::name),
                "use one of those",
            );
            self.report
                .add(Code::InvalidValue, node.span, message, help);
        }
        choice
    }

    fn renamed_values(&mut self, node: &Node, attribute: &Attribute) -> BTreeMap<String, String> {
        let entries = self
            .report
            .entries(node, RENAMED_VALUES)
            .unwrap_or_default();
        let canonical = attribute.texts(Property::CanonicalValues);
        if canonical.is_empty() && !entries.is_empty() {
            let help = "list the values that are allowed from now on under canonicalValues";
            self.report.add(
                Code::InvalidRename,
                node.span,
                "renamedValues needs canonicalValues",
                help,
            );
            return BTreeMap::new();
        }
        let index = CanonicalIndex::of(attribute);
        let mut suggestions_left = MAX_SUGGESTIONS;
        let mut renamed = BTreeMap::new();
        for entry in entries {
            let key = Node {
                span: entry.key_span,
                weight: 0,
                content: Content::Scalar {
                    text: entry.key.clone(),
                    is_plain: false,
                },
            };
            let (Some(old), Some(new)) = (
                self.text(&key, "a renamed value"),
                self.text(&entry.value, "a renamed value"),
            ) else {
                continue;
            };
            // Where letter case is ignored, the old name may be another spelling of the new.
            if index
                .canonical_form(&old)
                .is_some_and(|kept| kept == old || kept != new)
            {
                let message = format!(
                    "{} is renamed, and is still among the canonicalValues",
                    excerpt(&old)
                );
                let help = "take it out of canonicalValues; renamedValues reads `old: new`";
                self.report
                    .add(Code::InvalidRename, entry.key_span, message, help);
            } else if !index.allows_spelling(&new) {
                let message = format!(
                    "{} is renamed to {}, which is not among the canonicalValues",
                    excerpt(&old),
                    excerpt(&new)
                );
                let mut help = "add it to canonicalValues".to_owned();
                if suggestions_left > 0 {
                    suggestions_left -= 1;
                    help = escape(&suggestion(&new, canonical.iter().copied(), &help));
                }
                self.report
                    .add(Code::InvalidRename, entry.value.span, message, help);
            }
            renamed.insert(old, new);
        }
        renamed
    }
}
