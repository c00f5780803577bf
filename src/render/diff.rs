//! A change as the lines of a diff of its YAML.

use similar::{ChangeTag, TextDiff};

use crate::attribute::{Property, PropertyValue};
use crate::manifest::yaml_text;
use crate::plan::{Action, Change, Difference};

/// The unchanged entries of a list to show around a changed one.
const CONTEXT: usize = 2;

/// One line of the diff of a change.
pub struct DiffLine<'a> {
    /// `+`, `-` or a space.
    pub sign: char,
    pub pieces: Vec<Piece>,
    /// Why this forces a recreate.
    pub reason: Option<&'a str>,
}

/// A stretch of a line's text.
#[derive(Clone)]
pub struct Piece {
    pub text: String,
    /// Whether this is a part in which the old line and the new one differ.
    pub differs: bool,
}

impl DiffLine<'_> {
    fn empty(sign: char) -> Self {
        Self {
            sign,
            pieces: Vec::new(),
            reason: None,
        }
    }

    fn whole(sign: char, text: &str) -> Self {
        let mut line = Self::empty(sign);
        line.pieces.push(Piece {
            text: text.to_owned(),
            differs: false,
        });
        line
    }

    pub fn text(&self) -> String {
        self.pieces
            .iter()
            .map(|piece| piece.text.as_str())
            .collect()
    }
}

pub fn symbol(action: Action) -> &'static str {
    match action {
        Action::Add => "+",
        Action::Update => "~",
        Action::Recreate => "-/+",
        Action::Remove => "-",
    }
}

/// The attribute, and what follows its name in a heading.
pub fn title(change: &Change) -> (&str, String) {
    let kept = if change.writes_users() {
        ", and its values are kept"
    } else {
        ""
    };
    if change.rolls_back() {
        return (
            change.attribute(),
            " has an unfinished migration, which will be rolled back".to_owned(),
        );
    }
    let title = match (change.action, change.renamed_from()) {
        (Action::Remove, _) if change.discards_values && change.writes_users() => {
            " will be removed, and its values deleted".to_owned()
        }
        (Action::Remove, _) => " will be removed".to_owned(),
        (Action::Recreate, Some(_)) => format!(" will be renamed to {}{kept}", change.attribute),
        (Action::Recreate, None) if change.keeping().is_some() => {
            " and its other name will be two attributes from now on".to_owned()
        }
        (Action::Recreate, None) if change.is_resumed() => {
            " has an unfinished migration, which will be finished".to_owned()
        }
        (Action::Recreate, None) => format!(" must be recreated{kept}"),
        (Action::Add, _) if change.keeps_old() => {
            " will be added, and its old name kept".to_owned()
        }
        (Action::Update, _) if change.keeps_old() && change.writes_users() => {
            " will catch up with its old name".to_owned()
        }
        (Action::Update, _) if change.rewrites_in_place() => " has values to rename".to_owned(),
        (Action::Add | Action::Update, _) => String::new(),
    };
    (change.old_name(), title)
}

/// The action in a word or two, as a reviewer thinks of it.
pub fn verb(change: &Change) -> String {
    match change.action {
        _ if change.rolls_back() => "roll back".to_owned(),
        _ if change.renamed_from.is_some() => "rename".to_owned(),
        _ if change.discards_values => "discard".to_owned(),
        action => action.to_string(),
    }
}

pub fn lines(change: &Change) -> Vec<DiffLine<'_>> {
    change.differences.iter().flat_map(of_difference).collect()
}

fn of_difference(difference: &Difference) -> Vec<DiffLine<'_>> {
    let before = as_yaml(difference.property, difference.before.as_ref());
    let after = as_yaml(difference.property, difference.after.as_ref());
    let mut lines = Vec::new();
    match (&before[..], &after[..]) {
        ([old], [new]) => lines.extend(by_word(old, new)),
        ([key, old_entries @ ..], [_, new_entries @ ..]) => {
            lines.push(DiffLine::whole(' ', key));
            lines.extend(by_line(old_entries, new_entries));
        }
        (old, new) => {
            lines.extend(old.iter().map(|line| DiffLine::whole('-', line)));
            lines.extend(new.iter().map(|line| DiffLine::whole('+', line)));
        }
    }
    // The reason stands beside the new value of a scalar, and beside the key of a list.
    let marked = if matches!(
        lines[..],
        [DiffLine { sign: '-', .. }, DiffLine { sign: '+', .. }]
    ) {
        lines.last_mut()
    } else {
        lines.first_mut()
    };
    if let Some(line) = marked {
        line.reason = difference.forces_recreate.as_deref();
    }
    lines
}

fn as_yaml(property: Property, value: Option<&PropertyValue>) -> Vec<String> {
    match value {
        Some(value) => yaml_text::lines(property, value, yaml_text::scalar),
        None => Vec::new(),
    }
}

fn by_word<'a>(old: &str, new: &str) -> [DiffLine<'a>; 2] {
    let mut removed = DiffLine::empty('-');
    let mut added = DiffLine::empty('+');
    for word in TextDiff::from_words(old, new).iter_all_changes() {
        let piece = Piece {
            text: word.value().to_owned(),
            differs: word.tag() != ChangeTag::Equal,
        };
        match word.tag() {
            ChangeTag::Delete => removed.pieces.push(piece),
            ChangeTag::Insert => added.pieces.push(piece),
            ChangeTag::Equal => {
                removed.pieces.push(piece.clone());
                added.pieces.push(piece);
            }
        }
    }
    [removed, added]
}

fn by_line<'a>(old: &[String], new: &[String]) -> Vec<DiffLine<'a>> {
    let [old, new] = [old, new].map(|lines| lines.iter().map(String::as_str).collect::<Vec<_>>());
    let groups = similar::group_diff_ops(crate::line_diff::operations(&old, &new), CONTEXT);
    let mut lines = Vec::new();
    let mut shown = 0;
    for operation in groups.iter().flatten() {
        if operation.old_range().start > shown {
            lines.push(DiffLine::whole(' ', "  …"));
        }
        shown = operation.old_range().end;
        for entry in operation.iter_changes(&old, &new) {
            let sign = match entry.tag() {
                ChangeTag::Equal => ' ',
                ChangeTag::Delete => '-',
                ChangeTag::Insert => '+',
            };
            lines.push(DiffLine::whole(sign, entry.value()));
        }
    }
    if shown < old.len() {
        lines.push(DiffLine::whole(' ', "  …"));
    }
    lines
}
