//! YAML text to a tree that keeps positions, and keeps every scalar as it was typed.
//!
//! It is built from parser events, because a deserialiser has turned `01` and `1.10` into numbers
//! before anyone knows that they were meant as text.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use granit_parser::{ErrorKind, Event, Options, Parser, ScalarStyle, ScanError, Tag};

use super::report::FileReport;
use crate::finding::{Code, Span};
use crate::input::{MAX_DEPTH, MIB};
use crate::text::excerpt;

/// The budget for a document once its aliases are expanded, in the units of [`Node::weight`].
const MAX_WEIGHT: usize = 16 * MIB;
const NODE_WEIGHT: usize = 32;

/// One YAML value and its position. An alias is replaced by the node that it points at.
#[derive(Clone)]
pub struct Node {
    pub span: Span,
    /// Its text and a fixed cost for each node, with aliases expanded.
    pub weight: usize,
    pub content: Content,
}

/// What a node holds. It is shared, so that an alias costs no copy.
#[derive(Clone)]
pub enum Content {
    Scalar { text: Arc<str>, is_plain: bool },
    List(Arc<[Node]>),
    Map(Arc<[MapEntry]>),
}

/// One key of a mapping, with its value.
#[derive(Clone)]
pub struct MapEntry {
    pub key: Arc<str>,
    pub key_span: Span,
    pub value: Node,
    /// Whether it came through `<<`. Those stand last, and yield to the others.
    pub is_merged: bool,
}

impl Node {
    pub fn is_null(&self) -> bool {
        matches!(&self.content, Content::Scalar { text, is_plain: true } if ["", "~", "null", "Null", "NULL"].contains(&&**text))
    }

    pub fn describe(&self) -> &'static str {
        match self.content {
            _ if self.is_null() => "nothing",
            Content::Scalar { .. } => "a single value",
            Content::List(_) => "a list",
            Content::Map(_) => "a mapping",
        }
    }
}

/// The one document of the text, or `None` once the reason is in the report.
pub fn parse(text: &str, report: &mut FileReport) -> Option<Node> {
    if let Some(index) = text
        .lines()
        .position(|line| line.starts_with("<<<<<<<") || line.starts_with(">>>>>>>"))
    {
        let span = Span {
            line: index as u32 + 1,
            column: 1,
            length: 7,
        };
        report.add(
            Code::MergeConflict,
            span,
            "this is the marker of an unresolved merge conflict",
            "resolve the conflict, and delete its markers",
        );
        return None;
    }
    // YAML would take the comment for text, and complain further on, or not at all.
    if let Some((span, finding)) = crate::input::json_comment(text) {
        report.push(span, finding);
        return None;
    }
    let mut options = Options::default();
    options.set_emit_comments(false);
    let mut builder = Builder {
        text,
        report,
        open: Vec::new(),
        anchors: HashMap::new(),
        weight: 0,
        root: None,
    };
    for step in Parser::new_from_str_with_options(text, options) {
        match step {
            Ok((event, span)) => builder.take(event, span_of(span))?,
            Err(error) => return builder.syntax_error(&error),
        }
    }
    Some(builder.root.unwrap_or(Node {
        span: Span::START,
        weight: 0,
        content: Content::Scalar {
            text: "".into(),
            is_plain: true,
        },
    }))
}

fn span_of(span: granit_parser::Span) -> Span {
    let length = if span.end.line() == span.start.line() {
        span.end.col().saturating_sub(span.start.col())
    } else {
        1
    };
    Span {
        line: span.start.line().max(1) as u32,
        column: span.start.col() as u32 + 1,
        length: length.max(1) as u32,
    }
}

/// Builds the tree from the parser's events. A method returns `None` once it has reported a
/// problem that ends the parse.
struct Builder<'a> {
    text: &'a str,
    report: &'a mut FileReport,
    open: Vec<Collection>,
    anchors: HashMap<usize, Node>,
    weight: usize,
    root: Option<Node>,
}

/// A list or a mapping that has not ended yet. A mapping's children are keys and values in turn.
struct Collection {
    span: Span,
    anchor: usize,
    children: Vec<Node>,
}

impl Builder<'_> {
    fn take(&mut self, event: Event, span: Span) -> Option<()> {
        if let Some(tag) = event.tag().filter(|tag| tag.is_custom()) {
            return self.fail(
                Code::Syntax,
                span,
                format!("the tag {} has no meaning here", excerpt(&tag.original())),
                "delete it, or put the text in quotes",
            );
        }
        match event {
            Event::Scalar {
                value,
                style,
                anchor_id,
                tag,
                ..
            } => {
                let value = if matches!(style, ScalarStyle::Plain { implicit: true, .. }) {
                    ""
                } else {
                    &*value
                };
                let is_plain = matches!(style, ScalarStyle::Plain { .. })
                    && tag.as_deref().and_then(Tag::core_suffix) != Some("str");
                if is_plain && let Some(warning) = super::pasted::curly_quotes(value) {
                    self.report.push(span, warning);
                }
                let weight = NODE_WEIGHT + value.len();
                self.spend(weight, span)?;
                self.place(
                    Node {
                        span,
                        weight,
                        content: Content::Scalar {
                            text: value.into(),
                            is_plain,
                        },
                    },
                    anchor_id,
                )
            }
            Event::Alias { anchor_id, .. } => {
                let Some(node) = self.anchors.get(&anchor_id).cloned() else {
                    return self.fail(
                        Code::Syntax,
                        span,
                        "this alias stands inside its own anchor",
                        "point it at an anchor that ends before it",
                    );
                };
                self.spend(node.weight, span)?;
                self.place(Node { span, ..node }, 0)
            }
            Event::SequenceStart { anchor_id, .. } | Event::MappingStart { anchor_id, .. } => {
                if self.open.len() == MAX_DEPTH {
                    return self.too_deep(span);
                }
                self.open.push(Collection {
                    span,
                    anchor: anchor_id,
                    children: Vec::new(),
                });
                self.spend(NODE_WEIGHT, span)
            }
            Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                let Collection {
                    span,
                    anchor,
                    children,
                } = self.open.pop()?;
                let weight = NODE_WEIGHT + children.iter().map(|child| child.weight).sum::<usize>();
                let content = match event {
                    Event::SequenceEnd { .. } => Content::List(children.into()),
                    _ => Content::Map(self.entries(&children).into()),
                };
                self.place(
                    Node {
                        span,
                        weight,
                        content,
                    },
                    anchor,
                )
            }
            _ => Some(()),
        }
    }

    fn place(&mut self, node: Node, anchor: usize) -> Option<()> {
        if anchor != 0 {
            self.anchors.insert(anchor, node.clone());
        }
        match self.open.last_mut() {
            Some(parent) => parent.children.push(node),
            // A stray `---` opens a document with nothing in it.
            None if node.is_null() => {}
            None if self.root.is_none() => self.root = Some(node),
            None => {
                return self.fail(
                    Code::SeveralDocuments,
                    node.span,
                    "a second YAML document starts here",
                    "a manifest is one document; join them, and delete the `---` between them",
                );
            }
        }
        Some(())
    }

    fn entries(&mut self, children: &[Node]) -> Vec<MapEntry> {
        let mut entries = Vec::new();
        let mut merged = Vec::new();
        let mut first_lines = HashMap::new();
        for [key_node, value] in children.as_chunks().0 {
            let Content::Scalar {
                text: key,
                is_plain,
            } = &key_node.content
            else {
                self.report.add(
                    Code::Syntax,
                    key_node.span,
                    "a key must be plain text",
                    "if this is meant as text, put it in quotes",
                );
                continue;
            };
            if let Some(line) = first_lines.insert(key, key_node.span.line) {
                self.report.duplicate_key(key, key_node.span, line);
            } else if *is_plain && &**key == "<<" {
                let sources = if let Content::List(sources) = &value.content {
                    sources
                } else {
                    std::slice::from_ref(value)
                };
                for source in sources {
                    match &source.content {
                        Content::Map(entries) => {
                            merged.extend(entries.iter().map(|entry| MapEntry {
                                is_merged: true,
                                ..entry.clone()
                            }))
                        }
                        _ => self.report.add(
                            Code::Syntax,
                            source.span,
                            "`<<` can only merge mappings",
                            "point it at the anchor of a mapping",
                        ),
                    }
                }
            } else {
                entries.push(MapEntry {
                    key: key.clone(),
                    key_span: key_node.span,
                    value: value.clone(),
                    is_merged: false,
                });
            }
        }
        let mut merged_keys = HashSet::new();
        entries.extend(merged.into_iter().filter(|entry| {
            !first_lines.contains_key(&entry.key) && merged_keys.insert(entry.key.clone())
        }));
        entries
    }

    fn spend(&mut self, weight: usize, span: Span) -> Option<()> {
        self.weight += weight;
        if self.weight <= MAX_WEIGHT {
            return Some(());
        }
        let message = format!(
            "with its aliases expanded, the manifest is past the limit of {} MiB",
            MAX_WEIGHT / MIB
        );
        self.fail(
            Code::TooLarge,
            span,
            message,
            "look for aliases that repeat one another",
        )
    }

    fn too_deep<T>(&mut self, span: Span) -> Option<T> {
        self.fail(
            Code::TooLarge,
            span,
            format!("this is nested deeper than the limit of {MAX_DEPTH} levels"),
            "a manifest needs five; check the brackets and the indentation",
        )
    }

    fn syntax_error<T>(&mut self, error: &ScanError) -> Option<T> {
        let span = span_of(granit_parser::Span::empty(*error.marker()));
        let line = self
            .text
            .lines()
            .nth(span.line as usize - 1)
            .unwrap_or_default();
        let indentation = &line[..line.len() - line.trim_start().len()];
        let help = match error.kind() {
            ErrorKind::RecursionLimitExceeded => return self.too_deep(span),
            _ if indentation.contains('\t') => {
                return self.fail(
                    Code::Syntax,
                    span,
                    "this line is indented with a tab, which YAML forbids",
                    "indent with spaces",
                );
            }
            _ if line.starts_with("=======") => {
                return self.fail(
                    Code::MergeConflict,
                    span,
                    "this is the marker of an unresolved merge conflict",
                    "resolve the conflict, and delete its markers",
                );
            }
            ErrorKind::UnknownAnchor | ErrorKind::MissingAnchorOrAliasName => {
                "define the anchor before its alias; put a pattern that starts with `*` in quotes"
            }
            _ => {
                "check the indentation and brackets here; put text that holds `: `, `#`, `{` or `[` in quotes"
            }
        };
        self.fail(
            Code::Syntax,
            span,
            format!("this is not valid YAML: {}", error.info()),
            help,
        )
    }

    fn fail<T>(
        &mut self,
        code: Code,
        span: Span,
        message: impl Into<String>,
        help: &str,
    ) -> Option<T> {
        self.report.add(code, span, message, help);
        None
    }
}
