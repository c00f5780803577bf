//! A plan as the body of one PUT.

use serde_json::{Value, json};

use super::change::Action;
use super::model::Plan;
use crate::attribute::{SCHEMA_URN, Schema, is_read_only};
use crate::{Error, Result};

impl Plan {
    /// The whole schema after the plan, with ignored attributes and unknown properties as they are.
    pub(crate) fn put_body(&self) -> Result<Value> {
        if let Some(change) = self.changes.iter().find(|change| change.is_blocked()) {
            return Err(Error::refused(format!(
                "one PUT can't make this plan: the {} of {} is blocked",
                change.action, change.attribute
            ))
            .help("run plan without --format put to see why"));
        }
        self.check_can_be_sent_alone()?;
        if let Some(change) = self
            .changes
            .iter()
            .find(|change| change.action == Action::Recreate)
        {
            return Err(Error::refused(format!(
                "one PUT can't make this plan: {} must be recreated, which takes two requests",
                change.attribute
            ))
            .help("use apply, or --format patch"));
        }
        // The service gives every attribute a column, so a side with none is a manifest.
        let was_read =
            self.live.name.is_some() || self.live.attributes().any(|live| live.column().is_some());
        if !was_read
            && self.domain.url.is_none()
            && !(self.desired.prunes && self.desired.ignore.is_empty())
        {
            return Err(Error::refused("one PUT can't make this plan: it would remove the ignored or undeclared attributes, which a manifest does not describe")
                .help("plan against the domain, or a saved reply"));
        }

        let operations = self.operations_by_attribute();
        let added = self
            .changes
            .iter()
            .filter(|change| change.action == Action::Add)
            .map(|change| change.attribute.as_str());
        let after = |name: &str| {
            let mut json = self.live.get(name).map(|live| live.json().clone());
            operations
                .get(name)
                .into_iter()
                .flatten()
                .for_each(|operation| operation.simulate(&mut json));
            json.map(|json| {
                json.into_iter()
                    .filter(|(key, _)| !is_read_only(key))
                    .collect::<Value>()
            })
        };
        Ok(json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:Schema"],
            "id": SCHEMA_URN,
            "name": self.live.name.as_deref().unwrap_or(Schema::NAME),
            "description": self.live.description.as_deref().unwrap_or("Custom User"),
            "idcsResourceTypes": ["User"],
            "attributes": self.live.attributes().map(|live| live.name().as_str()).chain(added).filter_map(after).collect::<Value>(),
        }))
    }
}
