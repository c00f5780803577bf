//! Where the values of one edit are. It reads the records with no help from the engine's code.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::domain::items;
use super::migration_case::AttributeEdit;
use crate::sandbox::Domain;
use crate::stored::Object;

/// The items of a value, in no order. A single value is one item.
pub type ItemSet = BTreeSet<String>;

/// A renamed value is one value under both its names.
pub fn plain_items(value: Option<&Value>) -> ItemSet {
    let plain = |item: String| {
        if item == "onsite" {
            "office".to_owned()
        } else {
            item
        }
    };
    items(value).into_iter().map(plain).collect()
}

/// What one user holds in the attributes of one edit.
#[derive(Default, PartialEq)]
pub struct Whereabouts {
    /// The names in use, and the stand-ins.
    pub by_name: BTreeMap<String, ItemSet>,
    /// The base only records what was last copied, so a value that is nowhere else is lost.
    pub base: ItemSet,
    pub base_names: Vec<String>,
}

impl Whereabouts {
    pub fn under(&self, name: &str) -> ItemSet {
        self.by_name.get(name).cloned().unwrap_or_default()
    }

    pub fn outside(&self, name: &str) -> ItemSet {
        let others = self.by_name.iter().filter(|(other, _)| *other != name);
        others.flat_map(|(_, items)| items.clone()).collect()
    }

    pub fn anywhere(&self) -> ItemSet {
        self.outside("")
    }
}

/// The records in the schema, by the name of their holding attribute.
#[derive(Default)]
pub struct Layout {
    revision: Option<u64>,
    records: BTreeMap<String, Value>,
}

impl Layout {
    pub fn follow(&mut self, domain: &Domain) {
        let schema = &domain.state.schema;
        if self.revision.replace(schema.revision) == Some(schema.revision) {
            return;
        }
        self.records.clear();
        for attribute in &schema.attributes {
            let name = attribute["name"].as_str().unwrap();
            if name.starts_with("idschemaHold") {
                let record = serde_json::from_str(attribute["description"].as_str().unwrap());
                self.records.insert(name.to_owned(), record.unwrap());
            }
        }
    }

    pub fn places(&self, edit: &AttributeEdit, values: &Object) -> Whereabouts {
        let mut places = Whereabouts::default();
        for (name, value) in values {
            let record = self
                .records
                .get(name)
                .filter(|record| concerns(record, edit));
            if record.is_some_and(|record| record["role"] == "base") {
                places.base_names.push(name.clone());
                places.base.extend(plain_items(Some(value)));
            } else if record.is_some() || *name == edit.old_name || *name == edit.new_name {
                places
                    .by_name
                    .insert(name.clone(), plain_items(Some(value)));
            }
        }
        places
    }

    /// Whether the latest record says that every value has been in this attribute.
    pub fn is_complete(&self, edit: &AttributeEdit, name: &str) -> bool {
        let records = self
            .records
            .values()
            .filter(|record| concerns(record, edit));
        let latest =
            records.max_by_key(|record| (record["sequence"].as_u64(), record["role"] != "base"));
        latest.is_some_and(|record| items(record.get("complete")).iter().any(|own| own == name))
    }
}

fn concerns(record: &Value, edit: &AttributeEdit) -> bool {
    record["old"]["name"] == edit.old_name.as_str()
        || record["old"]["name"] == edit.new_name.as_str()
}
