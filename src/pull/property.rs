//! Gives one property of one entry its live value, and touches as little as will do.

use std::collections::HashSet;

use super::Reason;
use super::document::{PathStep, Shape, WrittenNode};
use super::literal::Literal;
use super::splice::TextEditor;
use crate::attribute::{CsvMapping, PropertyValue};
use crate::manifest::{escape_variables, uses_variable};

/// Whether an edit was made, or why it is left to a person.
type EditResult = Result<(), Reason>;

fn or_anchor(edit: Option<()>) -> EditResult {
    edit.ok_or(Reason::Anchor)
}

fn has_variable(node: &WrittenNode) -> bool {
    node.any(&|node| node.text().is_some_and(uses_variable))
}

/// `stated` is what the manifest gives the key now, and `None` for `wanted` takes the key out.
pub fn set(
    editor: &mut TextEditor,
    path: &[PathStep],
    key: &str,
    stated: Option<&PropertyValue>,
    wanted: Option<&PropertyValue>,
) -> EditResult {
    let written = editor
        .document
        .editable(path)
        .ok_or(Reason::Anchor)?
        .child(PathStep::Key(key));
    let list = &[path, &[PathStep::Key(key)]].concat();
    match (written, stated, wanted) {
        (None, Some(_), _)
        | (
            Some(WrittenNode {
                shape: Shape::Alias,
                ..
            }),
            ..,
        ) => Err(Reason::Anchor),
        (Some(_), Some(PropertyValue::List(old)), Some(PropertyValue::List(new))) => {
            set_items(editor, list, old, new)
        }
        (Some(_), Some(PropertyValue::Mappings(old)), Some(PropertyValue::Mappings(new))) => {
            set_mappings(editor, list, old, new)
        }
        (Some(node), ..) if has_variable(node) => Err(Reason::Variable),
        (.., Some(value)) => or_anchor(editor.set_key(path, key, &Literal::of_value(value))),
        (.., None) => or_anchor(editor.remove_key(path, key)),
    }
}

fn set_items(
    editor: &mut TextEditor,
    path: &[PathStep],
    old: &[String],
    new: &[String],
) -> EditResult {
    let stated: HashSet<&String> = old.iter().collect();
    let wanted: HashSet<&String> = new.iter().collect();
    let added: Vec<Literal> = new
        .iter()
        .filter(|text| !stated.contains(text))
        .map(|text| Literal::text(text))
        .collect();
    if !added.is_empty() {
        or_anchor(editor.append_items(path, &added))?;
    }
    let gone: HashSet<String> = stated
        .difference(&wanted)
        .map(|text| escape_variables(text))
        .collect();
    if gone.is_empty() {
        return Ok(());
    }
    let list = editor.document.editable(path).ok_or(Reason::Anchor)?;
    let mut places = Vec::new();
    let mut found = HashSet::new();
    for (index, item) in list.items().iter().enumerate() {
        if let Some(text) = item.text()
            && gone.contains(text)
        {
            places.push(index);
            found.insert(text);
        }
    }
    if found.len() == gone.len() {
        or_anchor(editor.remove_items(path, &places))
    } else if has_variable(list) {
        Err(Reason::Variable)
    } else {
        Err(Reason::Anchor)
    }
}

/// `old` is in the order of the file.
fn set_mappings(
    editor: &mut TextEditor,
    path: &[PathStep],
    old: &[CsvMapping],
    new: &[CsvMapping],
) -> EditResult {
    let mut added = new
        .iter()
        .filter(|mapping| old.iter().all(|own| own.header != mapping.header));
    let mut gone = Vec::new();
    for (index, own) in old.iter().enumerate() {
        let Some(wanted) = new
            .iter()
            .find(|mapping| mapping.header == own.header)
            .or_else(|| added.next())
        else {
            gone.push(index);
            continue;
        };
        for ((key, stated), wanted) in CsvMapping::KEYS
            .into_iter()
            .zip(own.known())
            .zip(wanted.known())
        {
            let [stated, wanted] =
                [stated, wanted].map(|text| text.map(|text| PropertyValue::Text(text.to_owned())));
            if stated != wanted {
                set(
                    editor,
                    &[path, &[PathStep::Index(index)]].concat(),
                    key,
                    stated.as_ref(),
                    wanted.as_ref(),
                )?;
            }
        }
    }
    for mapping in added {
        or_anchor(editor.append_item(path, &Literal::of_mapping(mapping)))?;
    }
    for index in gone.into_iter().rev() {
        or_anchor(editor.remove_item(path, index))?;
    }
    Ok(())
}
