//! Users as they are read: which of their values to ask for, one user, and a count.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::{Value, json};

use super::Client;
use super::address::encode;
use super::call::Call;
use super::failure::Failure;
use crate::attribute::{
    Attribute, AttributeName, Items, Property, SCHEMA_URN, UserValue, user_path,
};

const USERS: &str = "/admin/v1/Users";
/// Gateways refuse long URLs, so a longer query goes in the body of a search.
const LONGEST_QUERY: usize = 2000;
/// A service that caps `totalResults` does so at a multiple of this.
const ROUND_NUMBER: u64 = 1000;
const FEW_USERS: u64 = 200;

/// One user, as a read with a [`Selection`] showed them.
pub struct User {
    pub id: String,
    pub user_name: Option<String>,
    /// A second id, by which a Bulk reply may name the user.
    pub ocid: Option<String>,
    pub version: Option<String>,
    /// One for each attribute of the selection, in its order.
    pub values: Vec<Option<UserValue>>,
}

/// The attributes and other fields to read of each user.
pub struct Selection {
    attributes: Vec<SelectedAttribute>,
    paths: Vec<String>,
}

/// One custom attribute of a [`Selection`].
struct SelectedAttribute {
    name: String,
    /// Whether the service shows an empty string for a user who holds no value.
    blank_is_none: bool,
}

impl Selection {
    pub fn of<'a>(attributes: impl IntoIterator<Item = &'a Attribute>) -> Self {
        let mut selected = Vec::new();
        let mut paths = BTreeSet::new();
        for attribute in attributes {
            let name = attribute.name.to_string();
            paths.insert(user_path(&name));
            selected.push(SelectedAttribute {
                name,
                blank_is_none: attribute.is(Property::ReturnEmptyWhenNull),
            });
        }
        Self {
            paths: paths.into_iter().collect(),
            attributes: selected,
        }
    }

    pub fn with_user_names(mut self) -> Self {
        self.paths
            .extend(["userName".to_owned(), "ocid".to_owned()]);
        self
    }

    pub fn with_versions(mut self, is_wanted: bool) -> Self {
        if is_wanted {
            self.paths.push("meta".to_owned());
        }
        self
    }

    /// What the user holds in one of the attributes.
    pub fn value_of<'a>(&self, user: &'a User, name: &AttributeName) -> Option<&'a UserValue> {
        user.values[self.position_of(name)?].as_ref()
    }

    pub fn items_of(&self, user: &User, name: &AttributeName) -> Items {
        self.value_of(user, name)
            .map(UserValue::to_items)
            .unwrap_or_default()
    }

    pub fn position_of(&self, name: &AttributeName) -> Option<usize> {
        self.attributes
            .iter()
            .position(|selected| name == selected.name.as_str())
    }

    pub(super) fn page(&self, offset: u64, count: u64) -> Call {
        self.search(None, offset, count)
    }

    fn search(&self, filter: Option<&str>, offset: u64, count: u64) -> Call {
        let start = offset.saturating_add(1);
        let mut query = format!(
            "attributes={}&sortBy=id&startIndex={start}&count={count}",
            encode(&self.paths.join(","))
        );
        let mut body = json!({
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:SearchRequest"],
            "attributes": self.paths, "sortBy": "id", "startIndex": start, "count": count,
        });
        if let Some(filter) = filter {
            query.push_str(&format!("&filter={}", encode(filter)));
            body["filter"] = filter.into();
        }
        if query.len() <= LONGEST_QUERY {
            return Call::read(Method::GET, format!("{USERS}?{query}"));
        }
        Call::read(Method::POST, format!("{USERS}/.search")).with_json(&body)
    }

    pub(super) fn user(&self, json: Value) -> Option<User> {
        let text = |value: &Value| {
            value
                .as_str()
                .filter(|text| !text.is_empty())
                .map(str::to_owned)
        };
        let custom = member(&json, SCHEMA_URN);
        let value = |selected: &SelectedAttribute| {
            UserValue::try_from(member(custom, &selected.name).clone())
                .ok()
                .filter(|value| !(selected.blank_is_none && value.is_blank()))
        };
        Some(User {
            id: text(&json["id"])?,
            user_name: text(&json["userName"]),
            ocid: text(&json["ocid"]),
            version: text(&json["meta"]["version"]),
            values: self.attributes.iter().map(value).collect(),
        })
    }
}

impl Client {
    /// Counts all users, or the holders of an attribute whose filter can be trusted. Also returns
    /// whether the number may be a cap and not the true count.
    pub(crate) async fn count_users(&self, holding: Option<&str>) -> Result<(u64, bool), Failure> {
        let filter =
            holding.map(|name| format!("filter={}&", encode(&format!("{} pr", user_path(name)))));
        let call = Call::read(
            Method::GET,
            format!("{USERS}?{}count=0", filter.unwrap_or_default()),
        );
        let users = total(&self.send(&call).await?.json(&call)?, &call)?;
        Ok((users, users > 0 && users.is_multiple_of(ROUND_NUMBER)))
    }

    /// The users who hold a value in an attribute whose filter can be trusted. `None` if they are
    /// too many for one reply, or if the service will not say.
    pub(crate) async fn few_holders(
        &self,
        attribute: &str,
        selection: &Selection,
    ) -> Result<Option<Vec<User>>, Failure> {
        let call = selection.search(Some(&format!("{} pr", user_path(attribute))), 0, FEW_USERS);
        let mut reply = match self.send(&call).await {
            Err(failure) if failure.status() == Some(400) => return Ok(None),
            reply => reply?.json(&call)?,
        };
        let listed = reply
            .get_mut("Resources")
            .and_then(Value::as_array_mut)
            .map(std::mem::take)
            .unwrap_or_default();
        if total(&reply, &call)? != listed.len() as u64 {
            return Ok(None);
        }
        Ok(listed
            .into_iter()
            .map(|json| selection.user(json))
            .collect())
    }

    /// `None` if the user has been deleted.
    pub(crate) async fn user(
        &self,
        id: &str,
        selection: &Selection,
    ) -> Result<Option<User>, Failure> {
        // A URL would resolve these to another resource.
        if id.chars().all(|character| character == '.') {
            return Ok(None);
        }
        let target = format!(
            "{}?attributes={}",
            user_target(id),
            encode(&selection.paths.join(","))
        );
        let call = Call::read(Method::GET, target);
        match self.send(&call).await {
            Err(failure) if failure.status() == Some(404) && !failure.is_sign_in => Ok(None),
            reply => {
                let user = selection
                    .user(reply?.json(&call)?)
                    .filter(|user| user.id == id);
                user.map(Some)
                    .ok_or_else(|| call.bad_reply("it is not that user"))
            }
        }
    }
}

pub(super) fn user_target(id: &str) -> String {
    format!("{USERS}/{}", encode(id))
}

pub(super) fn total(reply: &Value, call: &Call) -> Result<u64, Failure> {
    reply["totalResults"]
        .as_u64()
        .ok_or_else(|| call.bad_reply("it has no totalResults"))
}

/// A member of an object, by a key in any letter case, or null. SCIM keys ignore case, and a value
/// that is overlooked would count as none.
pub fn member<'a>(object: &'a Value, key: &str) -> &'a Value {
    let mut members = object.as_object().into_iter().flatten();
    members
        .find(|(name, _)| name.eq_ignore_ascii_case(key))
        .map_or(&Value::Null, |(_, value)| value)
}
