//! The keys that consent to moving users' values, and the rules that tie them to the rest.

use std::collections::{BTreeMap, HashMap};

use super::declaration::{Reader, flag};
use super::desired::Desired;
use super::patterns::Pattern;
use super::report::Report;
use super::shape::Fields;
use super::variables::escape;
use super::yaml::{Content, Node};
use crate::attribute::{
    Attribute, AttributeName, CanonicalIndex, OnConflict, Property, is_valid_name,
};
use crate::finding::{Code, Span};
use crate::text::{excerpt, suggestion};

pub const RENAMED_FROM: &str = "renamedFrom";
pub const RENAMED_VALUES: &str = "renamedValues";
pub const KEEP_OLD: &str = "keepOld";
pub const ON_CONFLICT: &str = "onConflict";
/// Each takes a pass over all the canonical values.
const MAX_SUGGESTIONS: usize = 10;

/// What one attribute's declaration says about its values.
#[derive(Debug, Clone, Default)]
pub struct Moves {
    pub renamed_from: Vec<Pattern>,
    pub renamed_values: BTreeMap<String, String>,
    pub on_conflict: Option<OnConflict>,
    /// Whether a rename stops once both names are complete.
    pub keeps_old: bool,
}

impl Reader<'_> {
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

    /// Whole names, never patterns: these decide which values are moved or deleted.
    pub fn names(&mut self, nodes: &[Node], key: &str) -> Vec<Pattern> {
        let mut names = Vec::new();
        for node in nodes {
            match self.name(node, &format!("a name in {key}")) {
                Some(text) if is_valid_name(&text) => names.push(Pattern {
                    text,
                    span: node.span,
                }),
                Some(text) => self.report.add(
                    Code::InvalidName,
                    node.span,
                    format!(
                        "{} in `{key}` is not the name of an attribute",
                        excerpt(&text)
                    ),
                    "write each name in full, one to an entry; a pattern is not allowed here",
                ),
                None => {}
            }
        }
        names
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

/// An old name has one fate, and is not in use.
pub fn check_old_names(desired: &Desired, report: &mut Report) {
    let renames = desired.declared.values().flat_map(|declared| {
        declared
            .moves
            .renamed_from
            .iter()
            .map(|old| (old, format!("renamed to {}", declared.attribute.name)))
    });
    let discards = desired
        .discard
        .iter()
        .map(|old| (old, "discarded".to_owned()));
    let mut fates: HashMap<AttributeName, (String, Span)> = HashMap::new();
    for (Pattern { text: name, span }, fate) in renames.chain(discards) {
        let earlier = fates
            .insert(name.as_str().into(), (fate.clone(), *span))
            .filter(|(earlier, _)| *earlier != fate);
        let (clash, help) = match (desired.get(name), earlier) {
            (Some(declared), _) if fate == format!("renamed to {}", declared.attribute.name) => (
                "letter case does not tell names apart".to_owned(),
                "to change only the letter case, rename it to another name first, and to the one that you want in the next apply",
            ),
            (Some(declared), _) => (
                format!("is also declared, on line {}", declared.span.line),
                "delete one of the two; a name can be used again in the apply after the one that frees it",
            ),
            _ if desired.ignore.matches(name) => (
                "also matches `ignore`".to_owned(),
                "delete it here, or narrow the pattern",
            ),
            (_, Some((earlier, span))) => (
                format!("is also {earlier}, on line {}", span.line),
                "its values can go to one place; delete one of the two",
            ),
            _ => continue,
        };
        report.add(
            Code::InvalidRename,
            *span,
            format!("{name} is {fate}, and {clash}"),
            help,
        );
    }
}
