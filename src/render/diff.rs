//! A change as the lines of a diff of its YAML.

use similar::{ChangeTag, TextDiff};

use crate::attribute::PropertyValue;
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
pub struct Piece {
    pub text: String,
    /// Whether this is a part in which the old line and the new one differ.
    pub differs: bool,
}

impl DiffLine<'_> {
    fn whole(sign: char, text: &str) -> Self {
        Self {
            sign,
            pieces: vec![Piece {
                text: text.to_owned(),
                differs: false,
            }],
            reason: None,
        }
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
    let yaml = |value: &Option<PropertyValue>| {
        value
            .as_ref()
            .map(|value| yaml_text::lines(difference.property, value, yaml_text::scalar))
            .unwrap_or_default()
    };
    let mut lines = match (&yaml(&difference.before)[..], &yaml(&difference.after)[..]) {
        ([old], [new]) => by_word(old, new),
        ([old_key, old @ ..], [_, new @ ..]) => [DiffLine::whole(' ', old_key)]
            .into_iter()
            .chain(by_line(old, new))
            .collect(),
        (old, new) => old
            .iter()
            .map(|line| DiffLine::whole('-', line))
            .chain(new.iter().map(|line| DiffLine::whole('+', line)))
            .collect(),
    };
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

fn by_word<'a>(old: &str, new: &str) -> Vec<DiffLine<'a>> {
    let diff = TextDiff::from_words(old, new);
    let side = |sign, other_side| {
        let words = diff
            .iter_all_changes()
            .filter(|word| word.tag() != other_side);
        DiffLine {
            sign,
            pieces: words
                .map(|word| Piece {
                    text: word.value().to_owned(),
                    differs: word.tag() != ChangeTag::Equal,
                })
                .collect(),
            reason: None,
        }
    };
    vec![side('-', ChangeTag::Insert), side('+', ChangeTag::Delete)]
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
        lines.extend(
            operation
                .iter_changes(&old, &new)
                .map(|entry| match entry.tag() {
                    ChangeTag::Equal => DiffLine::whole(' ', entry.value()),
                    ChangeTag::Delete => DiffLine::whole('-', entry.value()),
                    ChangeTag::Insert => DiffLine::whole('+', entry.value()),
                }),
        );
    }
    if shown < old.len() {
        lines.push(DiffLine::whole(' ', "  …"));
    }
    lines
}
