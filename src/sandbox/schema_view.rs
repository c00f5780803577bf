//! The schema as a reply shows it.

use serde_json::{Value, json};

use super::URN;
use super::reading::{Reading, Readings};
use crate::stored::sandbox::StoredSchema;

impl StoredSchema {
    pub fn version(&self, readings: &Readings) -> Option<String> {
        (!readings.has(Reading::NoEtag)).then(|| format!("W/\"{}\"", self.revision))
    }

    pub fn view(&self, origin: &str, readings: &Readings, random: &mut fastrand::Rng) -> Value {
        let actor =
            |kind: &str, display: &str| json!({"type": kind, "display": display, "value": display});
        let mut view = json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:Schema"],
            "id": URN,
            "name": "CustomUser",
            "description": "Custom User",
            "idcsResourceTypes": ["User"],
            "meta": {
                "resourceType": "Schema",
                "created": self.created,
                "lastModified": self.last_modified,
                "location": format!("{origin}/admin/v1/Schemas/{URN}"),
            },
            "idcsCreatedBy": actor("App", "idcssm"),
            "idcsLastModifiedBy": actor(&self.last_modified_by.kind, &self.last_modified_by.display),
        });
        if let Some(version) = self.version(readings) {
            view["meta"]["version"] = version.into();
        }
        if !self.attributes.is_empty() {
            view["attributes"] = self.attributes.clone().into();
        }
        if readings.has(Reading::Shuffled) {
            shuffle(&mut view, random);
        }
        view
    }
}

fn shuffle(json: &mut Value, random: &mut fastrand::Rng) {
    match json {
        Value::Array(list) => {
            random.shuffle(list);
            list.iter_mut().for_each(|item| shuffle(item, random));
        }
        Value::Object(object) => object.values_mut().for_each(|item| shuffle(item, random)),
        _ => {}
    }
}
