//! A manifest as a tree of byte ranges. Aliases stay as they are, since only what is written can be edited.

use std::collections::HashSet;
use std::ops::Range;

use granit_parser::{Event, Options, Parser, ScalarStyle, StructureStyle};

/// One YAML value as it is written, with the bytes that it takes up.
pub struct WrittenNode {
    /// Without its anchor and tag, and without the line breaks that end a block of text.
    pub range: Range<usize>,
    anchor: usize,
    pub shape: Shape,
}

/// What a node holds, and the style that it is written in.
pub enum Shape {
    Scalar {
        text: String,
        is_quoted: bool,
        is_block: bool,
    },
    Alias,
    List {
        is_flow: bool,
        items: Vec<WrittenNode>,
    },
    Map {
        is_flow: bool,
        entries: Vec<(WrittenNode, WrittenNode)>,
    },
}

/// One step of a path from the root to a node.
#[derive(Clone, Copy)]
pub enum PathStep<'a> {
    Key(&'a str),
    Index(usize),
}

/// The tree of one text. Its ranges hold for that text only, so each edit parses a new one.
pub struct Document {
    pub root: WrittenNode,
    /// The anchors that some alias points at.
    aliased: HashSet<usize>,
}

impl WrittenNode {
    pub fn text(&self) -> Option<&str> {
        if let Shape::Scalar { text, .. } = &self.shape {
            Some(text)
        } else {
            None
        }
    }

    pub fn items(&self) -> &[Self] {
        if let Shape::List { items, .. } = &self.shape {
            items
        } else {
            &[]
        }
    }

    pub fn entries(&self) -> &[(Self, Self)] {
        if let Shape::Map { entries, .. } = &self.shape {
            entries
        } else {
            &[]
        }
    }

    pub fn is_flow(&self) -> bool {
        matches!(
            self.shape,
            Shape::List { is_flow: true, .. } | Shape::Map { is_flow: true, .. }
        )
    }

    /// Keys ignore letter case.
    pub fn position(&self, key: &str) -> Option<usize> {
        self.entries()
            .iter()
            .position(|(own, _)| own.text().is_some_and(|own| own.eq_ignore_ascii_case(key)))
    }

    pub fn child(&self, step: PathStep) -> Option<&Self> {
        match step {
            PathStep::Key(key) => Some(&self.entries()[self.position(key)?].1),
            PathStep::Index(index) => self.items().get(index),
        }
    }

    /// Whether it, or anything inside it, passes the test.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        let mut inside = self
            .items()
            .iter()
            .chain(self.entries().iter().flat_map(|(key, value)| [key, value]));
        test(self) || inside.any(|node| node.any(test))
    }
}

impl Document {
    /// `text` has been read as a manifest, so it is within the limits on size and depth.
    pub fn parse(text: &str) -> Option<Self> {
        let mut options = Options::default();
        options.set_emit_comments(false);
        // The collections that have not ended yet, each with its children so far.
        let mut open: Vec<(WrittenNode, Vec<WrittenNode>)> = Vec::new();
        let mut aliased = HashSet::new();
        for step in Parser::new_from_str_with_options(text, options) {
            let (event, span) = step.ok()?;
            let range = span.byte_range()?;
            let node = |anchor, shape| WrittenNode {
                range: range.clone(),
                anchor,
                shape,
            };
            let finished = match event {
                Event::Scalar {
                    value,
                    style,
                    anchor_id,
                    ..
                } => {
                    let is_absent = matches!(style, ScalarStyle::Plain { implicit: true, .. });
                    let length = if is_absent {
                        0
                    } else {
                        text.get(range.clone())?.trim_end_matches([' ', '\n']).len()
                    };
                    let is_plain = matches!(style, ScalarStyle::Plain { .. });
                    let is_quoted = !is_plain
                        && text[range.start..].starts_with(['"', '\''])
                        && !is_block(style);
                    let shape = Shape::Scalar {
                        text: if is_absent {
                            String::new()
                        } else {
                            value.into_owned()
                        },
                        is_quoted,
                        is_block: is_block(style),
                    };
                    WrittenNode {
                        range: range.start..range.start + length,
                        anchor: anchor_id,
                        shape,
                    }
                }
                Event::Alias { anchor_id, .. } => {
                    aliased.insert(anchor_id);
                    node(0, Shape::Alias)
                }
                Event::SequenceStart {
                    style, anchor_id, ..
                } => {
                    open.push((
                        node(
                            anchor_id,
                            Shape::List {
                                is_flow: is_flow(style),
                                items: Vec::new(),
                            },
                        ),
                        Vec::new(),
                    ));
                    continue;
                }
                Event::MappingStart {
                    style, anchor_id, ..
                } => {
                    open.push((
                        node(
                            anchor_id,
                            Shape::Map {
                                is_flow: is_flow(style),
                                entries: Vec::new(),
                            },
                        ),
                        Vec::new(),
                    ));
                    continue;
                }
                Event::SequenceEnd { .. } | Event::MappingEnd { .. } => {
                    let (collection, children) = open.pop()?;
                    close(collection, children, range.start)
                }
                _ => continue,
            };
            match open.last_mut() {
                Some((_, children)) => children.push(finished),
                None if matches!(finished.shape, Shape::Map { .. }) => {
                    return Some(Self {
                        root: finished,
                        aliased,
                    });
                }
                None => {}
            }
        }
        None
    }

    /// Whether an edit of this node would show in another place too.
    pub fn is_shared(&self, node: &WrittenNode) -> bool {
        self.aliased.contains(&node.anchor)
    }

    /// Whether an alias points at this node or at anything inside it, so that it can't be deleted.
    pub fn holds_shared(&self, node: &WrittenNode) -> bool {
        node.any(&|inner| self.is_shared(inner))
    }

    /// The node at `path`. `None` if there is none, or if the path meets an alias or a shared anchor.
    pub fn editable(&self, path: &[PathStep]) -> Option<&WrittenNode> {
        let is_own =
            |node: &&WrittenNode| !self.is_shared(node) && !matches!(node.shape, Shape::Alias);
        path.iter()
            .try_fold(&self.root, |node, step| node.child(*step).filter(is_own))
    }
}

fn is_flow(style: StructureStyle) -> bool {
    matches!(style, StructureStyle::Flow)
}

fn is_block(style: ScalarStyle) -> bool {
    matches!(
        style,
        ScalarStyle::Literal { .. } | ScalarStyle::Folded { .. }
    )
}

/// `closer` is where the bracket of a flow collection stands.
fn close(mut collection: WrittenNode, children: Vec<WrittenNode>, closer: usize) -> WrittenNode {
    let last_written = children.iter().rev().find(|child| !child.range.is_empty());
    collection.range.end = match last_written {
        _ if collection.is_flow() => closer + 1,
        Some(last) => last.range.end,
        None => collection.range.start,
    };
    match &mut collection.shape {
        Shape::List { items, .. } => *items = children,
        Shape::Map { entries, .. } => {
            let mut children = children.into_iter();
            entries.extend(std::iter::from_fn(|| children.next().zip(children.next())));
        }
        Shape::Scalar { .. } | Shape::Alias => {}
    }
    collection
}
