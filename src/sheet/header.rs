//! What each column of a sheet means.

use super::rows::{Row, column_letters};
use crate::attribute::{
    Attribute, LiveAttribute, Property, PropertyValue, Schema, custom_name, is_valid_name,
    user_path,
};
use crate::text::{closest, excerpt};
use crate::{Error, Result};

const ID: &str = "id";
const USER_NAME: &str = "username";

/// The header row, and the meaning of its columns. It has a column for the user, and at least one
/// for an attribute. No attribute has two.
pub struct SheetHeader {
    pub row: Row,
    pub id: Option<usize>,
    pub user_name: Option<usize>,
    pub attributes: Vec<Column>,
    /// Each column that has a header and is no attribute, in words.
    pub passed_over: Vec<String>,
}

/// A column that holds an attribute's values.
pub struct Column {
    pub index: usize,
    pub attribute: LiveAttribute,
    /// What parts the items of a list, if the attribute names anything.
    pub delimiter: Option<String>,
}

/// The header without what a person can't see in it, or would not mind.
fn folded(text: &str) -> String {
    let words = text.split(|character: char| character.is_whitespace() || character == '\u{feff}');
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    words.join(" ").trim_matches('"').to_lowercase()
}

/// The folded header without what parts its words, so that `User Name` and `user_name` are
/// `username`.
fn squeezed(text: &str) -> String {
    folded(text).replace([' ', '_', '-'], "")
}

fn is_user_header(text: &str) -> bool {
    [ID, USER_NAME].contains(&squeezed(text).as_str())
}

pub fn names_the_user(row: &Row) -> bool {
    row.cells.iter().any(|cell| is_user_header(cell))
}

pub fn names_an_attribute(row: &Row, schema: &Schema) -> bool {
    row.cells
        .iter()
        .any(|cell| !attributes_called(cell, schema).is_empty())
}

/// A name counts before a label, since only names are sure to differ from one another.
fn attributes_called<'a>(header: &str, schema: &'a Schema) -> Vec<&'a LiveAttribute> {
    let text = folded(header);
    if text.is_empty() || is_user_header(header) {
        return Vec::new();
    }
    let can_be_written = |live: &&LiveAttribute| is_valid_name(live.name());
    if let Some(live) = schema
        .get(custom_name(&text).unwrap_or(&text))
        .filter(can_be_written)
    {
        return vec![live];
    }
    let has_label =
        |live: &&LiveAttribute| live.stated.labels().any(|(_, label)| folded(label) == text);
    schema
        .attributes()
        .filter(can_be_written)
        .filter(has_label)
        .collect()
}

/// The header under which an export has the attribute.
pub fn header_of(attribute: &Attribute) -> String {
    if is_user_header(&attribute.name) {
        user_path(&attribute.name)
    } else {
        attribute.name.to_string()
    }
}

/// The header for the reasons of misfits, which an import must not take for an attribute.
pub fn reason_header(schema: &Schema) -> String {
    let mut header = "reason".to_owned();
    while !attributes_called(&header, schema).is_empty() {
        header = format!("({header})");
    }
    header
}

impl Column {
    /// The delimiter is that of the CSV mapping with this header, or else the attribute's first.
    pub fn new(index: usize, header: &str, attribute: &LiveAttribute) -> Self {
        let mut delimiter = attribute.stated.delimiters().into_iter().next();
        if let Some(PropertyValue::Mappings(mappings)) = attribute.stated.get(Property::CsvMappings)
            && let Some(own) = mappings
                .iter()
                .find(|mapping| folded(&mapping.header) == folded(header))
        {
            delimiter = own.delimiter.clone().or(delimiter);
        }
        Self {
            index,
            attribute: attribute.clone(),
            delimiter,
        }
    }
}

impl SheetHeader {
    pub fn read(file: &str, row: Row, schema: &Schema) -> Result<Self> {
        let mut header = Self {
            row: row.clone(),
            id: None,
            user_name: None,
            attributes: Vec::new(),
            passed_over: Vec::new(),
        };
        for (index, text) in row.cells.iter().enumerate() {
            let place = format!(
                "{file}, row {}, column {}",
                row.number,
                column_letters(index)
            );
            let twin = match (
                squeezed(text).as_str(),
                &attributes_called(text, schema)[..],
            ) {
                ("", _) => None,
                (ID, _) => header.id.replace(index),
                (USER_NAME, _) => header.user_name.replace(index),
                (_, []) => {
                    header.passed_over.push(describe_unknown(text, schema));
                    None
                }
                (_, [live]) => {
                    let mut earlier = header.attributes.iter();
                    let twin = earlier
                        .find(|column| column.attribute.name() == live.name())
                        .map(|column| column.index);
                    header.attributes.push(Column::new(index, text, live));
                    twin
                }
                (_, [one, other, ..]) => {
                    return Err(Error::failed(format!(
                        "{place}: {} could mean {} or {}",
                        excerpt(text),
                        one.name(),
                        other.name()
                    ))
                    .help("write the attribute's name in the header"));
                }
            };
            if let Some(twin) = twin {
                return Err(Error::failed(format!(
                    "{place}: {} means the same as column {}",
                    excerpt(text),
                    column_letters(twin)
                ))
                .help("delete one of the two, or give it another header"));
            }
        }
        Ok(header)
    }
}

fn describe_unknown(header: &str, schema: &Schema) -> String {
    let names = schema.attributes().map(|live| live.name().as_str());
    match closest(header, names) {
        Some(name) => format!("{} (did you mean `{name}`?)", excerpt(header)),
        None => excerpt(header),
    }
}

/// The error for a header that has only the user's columns, and unknown ones.
pub fn no_attribute(file: &str, row: &Row, schema: &Schema) -> Error {
    let others = row
        .cells
        .iter()
        .filter(|cell| !is_user_header(cell) && !cell.trim().is_empty());
    Error::failed(format!("{file}, row {}: no column is an attribute of the domain", row.number))
        .notes(others.take(10).map(|cell| format!("unknown: {}", describe_unknown(cell, schema))))
        .help("head each column with an attribute's name, display name or CSV header. If the attribute is new in the manifest, apply that first")
}
