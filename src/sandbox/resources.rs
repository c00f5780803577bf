//! The resources beside the schema and users. They come from the state file, and only a claim's value can be written.

use serde_json::{Value, json};

use super::domain::Domain;
use super::reply::{OrRefusal, Refusal, Reply};
use super::{list, text};
use crate::stored::Object;

pub const LISTS: [&str; 10] = [
    "Apps",
    "Conditions",
    "CustomClaims",
    "IdentityPropagationTrusts",
    "IdentityProviders",
    "MappedAttributes",
    "PasswordPolicies",
    "Rules",
    "SelfRegistrationProfiles",
    "Settings",
];
pub const CLAIMS: &str = "CustomClaims";
pub const NOTIFICATIONS: &str = "NotificationSettings";
const RETURNED_ON_REQUEST: &str =
    "urn:ietf:params:scim:schemas:oracle:idcs:extension:webTierPolicy:App";
const DEFAULT_PAGE: usize = 50;

impl Domain {
    pub(super) fn list_resources(&self, list: &str, query: &Object) -> OrRefusal<Value> {
        let number = |key, default| match text(query, key) {
            Some(text) => text
                .parse::<usize>()
                .map_err(|_| Refusal::invalid(format!("{key} is not a number."))),
            None => Ok(default),
        };
        let (start, count) = (
            number("startIndex", 1)?.max(1),
            number("count", DEFAULT_PAGE)?,
        );
        let all = self
            .state
            .resources
            .get(list)
            .map_or(&[][..], Vec::as_slice);
        let page = all
            .iter()
            .skip(start - 1)
            .take(count.min(self.largest_page));
        let page: Vec<Object> = page
            .map(|resource| selected(resource, text(query, "attributes")))
            .collect();
        Ok(json!({
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
            "totalResults": all.len(),
            "startIndex": start,
            "itemsPerPage": page.len(),
            "Resources": page,
        }))
    }

    pub(super) fn write_claim(&mut self, id: &str, body: &Object) -> OrRefusal<Reply> {
        let mut claims = self.state.resources.get_mut(CLAIMS).into_iter().flatten();
        let claim = claims
            .find(|claim| text(claim, "id") == Some(id))
            .ok_or_else(Refusal::not_found)?;
        let mut new_value = None;
        for operation in list(body, "Operations") {
            let is_replace = operation["op"] == "replace" && operation["path"] == "value";
            new_value = if is_replace {
                operation["value"].as_str()
            } else {
                None
            };
            if new_value.is_none() {
                break;
            }
        }
        let value = new_value.ok_or_else(|| {
            Refusal::invalid("The sandbox takes only a replace of a claim's value.")
        })?;
        claim.retain(|key, _| !key.eq_ignore_ascii_case("value"));
        claim.insert("value".to_owned(), value.into());
        self.is_unsaved = true;
        Ok(Reply::new(200, claim.clone().into()))
    }

    pub(super) fn notification_settings(&self, query: &Object) -> Value {
        match self
            .state
            .resources
            .get(NOTIFICATIONS)
            .and_then(|all| all.first())
        {
            Some(settings) => selected(settings, text(query, "attributes")).into(),
            None => json!({"id": NOTIFICATIONS, "notificationEnabled": false, "eventSettings": []}),
        }
    }
}

/// To name a part of a member selects all of that member.
fn selected(resource: &Object, attributes: Option<&str>) -> Object {
    let is_shown = |key: &str| {
        let Some(paths) = attributes else {
            return key != RETURNED_ON_REQUEST;
        };
        let is_named = |path: &str| {
            let rest = path
                .to_lowercase()
                .strip_prefix(&key.to_lowercase())
                .map(str::to_owned);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', ':']))
        };
        key == "id" || paths.split(',').any(is_named)
    };
    resource
        .iter()
        .filter(|(key, _)| is_shown(key))
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect()
}
