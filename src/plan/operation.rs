//! PatchOp operations, and the requests that carry them.

use serde_json::{Map, Value, json};

use crate::attribute::{
    Attribute, AttributeName, LiveAttribute, Permission, Property, PropertyValue, patch_op,
};

/// One PatchOp operation on one attribute of the schema.
#[derive(Debug, Clone, PartialEq)]
pub struct Operation {
    pub attribute: AttributeName,
    pub step: Step,
}

/// What an operation does to its attribute. There is no step that replaces a whole attribute: that
/// may move it to another column, and strand its values.
#[derive(Debug, Clone, PartialEq)]
pub enum Step {
    Add(Attribute),
    Remove,
    Set {
        property: Property,
        value: Value,
        was_absent: bool,
    },
    Unset(Property),
}

impl Operation {
    pub fn add(attribute: Attribute) -> Self {
        Self {
            attribute: attribute.name.clone(),
            step: Step::Add(attribute.with_permission(None)),
        }
    }

    pub fn remove(name: &str) -> Self {
        Self {
            attribute: name.into(),
            step: Step::Remove,
        }
    }

    /// Gives a property of a live attribute a new value, or none.
    pub fn edit(
        live: &LiveAttribute,
        property: Property,
        value: Option<&PropertyValue>,
        was_absent: bool,
    ) -> Self {
        let step = match value {
            Some(value) => Step::Set {
                property,
                value: value.to_json(),
                was_absent,
            },
            None => Step::Unset(property),
        };
        Self {
            attribute: live.name().clone(),
            step,
        }
    }

    pub fn property(&self) -> Option<Property> {
        match self.step {
            Step::Set { property, .. } | Step::Unset(property) => Some(property),
            Step::Add(_) | Step::Remove => None,
        }
    }

    /// What the operation makes of the attribute, given as JSON or as `None` while it is absent.
    pub fn simulate(&self, attribute: &mut Option<Map<String, Value>>) {
        match (&self.step, attribute.as_mut()) {
            (Step::Add(added), _) => *attribute = Some(added.to_json()),
            (Step::Remove, _) => *attribute = None,
            (
                Step::Set {
                    property, value, ..
                },
                Some(json),
            ) => {
                json.insert(property.name().to_owned(), value.clone());
            }
            (Step::Unset(property), Some(json)) => {
                json.remove(property.name());
            }
            (Step::Set { .. } | Step::Unset(_), None) => {}
        }
    }

    pub fn to_json(&self) -> Value {
        // A filter's strings are JSON strings, so no name can end one early.
        let path = format!(
            "attributes[name eq {}]",
            Value::from(self.attribute.as_str())
        );
        match &self.step {
            Step::Add(attribute) => {
                json!({"op": "add", "path": "attributes", "value": [attribute.to_json()]})
            }
            Step::Remove => json!({"op": "remove", "path": path}),
            // Servers often refuse to replace what is absent, and `add` on a list appends.
            Step::Set {
                property,
                value,
                was_absent,
            } => {
                json!({"op": if *was_absent { "add" } else { "replace" }, "path": format!("{path}.{property}"), "value": value})
            }
            Step::Unset(property) => json!({"op": "remove", "path": format!("{path}.{property}")}),
        }
    }
}

/// The operations of one PATCH, in order.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Request(pub Vec<Operation>);

impl Request {
    pub fn adding(attribute: Attribute) -> Self {
        Self(vec![Operation::add(attribute)])
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn adds_or_removes(&self) -> bool {
        self.0
            .iter()
            .any(|operation| operation.property().is_none())
    }

    pub fn body(&self) -> Value {
        patch_op(self.0.iter().map(Operation::to_json).collect())
    }
}

/// Attributes by name, each with the permission that it is to get.
pub type Grants = Vec<(AttributeName, Permission)>;
