//! An operation, as it is stored.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::twin::{Stored, property};
use crate::attribute::Attribute;
use crate::plan;
use crate::stored::Object;

/// The stored form of [`plan::Operation`].
#[derive(Serialize, Deserialize)]
pub struct Operation {
    attribute: String,
    step: Step,
}

/// The stored form of [`plan::Step`].
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Step {
    Add(Object),
    Remove,
    Set {
        property: String,
        value: Value,
        was_absent: bool,
    },
    Unset(String),
}

impl Stored for Operation {
    type Live = plan::Operation;

    fn store(operation: &plan::Operation) -> Self {
        let step = match operation.step.clone() {
            plan::Step::Add(attribute) => Step::Add(attribute.to_json()),
            plan::Step::Remove => Step::Remove,
            plan::Step::Set {
                property,
                value,
                was_absent,
            } => Step::Set {
                property: property.to_string(),
                value,
                was_absent,
            },
            plan::Step::Unset(property) => Step::Unset(property.to_string()),
        };
        Self {
            attribute: operation.attribute.to_string(),
            step,
        }
    }

    fn load(self) -> Result<plan::Operation, String> {
        let step = match self.step {
            Step::Add(attribute) => plan::Step::Add(Attribute::from_json(&attribute)?),
            Step::Remove => plan::Step::Remove,
            Step::Set {
                property: name,
                value,
                was_absent,
            } => plan::Step::Set {
                property: property(&name)?,
                value,
                was_absent,
            },
            Step::Unset(name) => plan::Step::Unset(property(&name)?),
        };
        Ok(plan::Operation {
            attribute: self.attribute.into(),
            step,
        })
    }
}
