//! Users as they are read: which of their values to ask for, one user, and a count.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::{Value, json};

use super::Client;
use super::address::encode;
use super::call::Call;
use super::failure::Failure;
use crate::attribute::{Attribute, Property, SCHEMA_URN, UserValue, user_path};

const USERS: &str = "/admin/v1/Users";
/// Gateways refuse long URLs, so a longer query goes in the body of a search.
const LONGEST_QUERY: usize = 2000;
/// A service that caps `totalResults` does so at a multiple of this.
const ROUND_NUMBER: u64 = 1000;

pub struct User {
    pub id: String,
    pub user_name: Option<String>,
    /// A second id, by which a Bulk reply may name the user.
    pub ocid: Option<String>,
    pub version: Option<String>,
    /// One for each attribute of the selection, in its order.
    pub values: Vec<Option<UserValue>>,
}

/// What to read of each user.
pub struct Selection {
    /// Each name, and whether an empty string stands in for no value there.
    attributes: Vec<(String, bool)>,
    paths: Vec<String>,
}

impl Selection {
    pub fn of<'a>(attributes: impl IntoIterator<Item = &'a Attribute>) -> Self {
        let column = |attribute: &Attribute| {
            (
                attribute.name.to_string(),
                attribute.is(Property::ReturnEmptyWhenNull),
            )
        };
        let attributes: Vec<_> = attributes.into_iter().map(column).collect();
        let paths: BTreeSet<String> = attributes.iter().map(|(name, _)| user_path(name)).collect();
        Self {
            paths: paths.into_iter().collect(),
            attributes,
        }
    }

    pub fn with_user_names(mut self) -> Self {
        self.paths
            .extend(["userName".to_owned(), "ocid".to_owned()]);
        self
    }

    pub fn with_versions(mut self, is_wanted: bool) -> Self {
        self.paths.extend(is_wanted.then(|| "meta".to_owned()));
        self
    }

    pub(super) fn page(&self, offset: u64, count: u64) -> Call {
        let start = offset.saturating_add(1);
        let query = format!(
            "attributes={}&sortBy=id&startIndex={start}&count={count}",
            encode(&self.paths.join(","))
        );
        if query.len() <= LONGEST_QUERY {
            return Call::read(Method::GET, format!("{USERS}?{query}"));
        }
        Call::read(Method::POST, format!("{USERS}/.search")).with_json(&json!({
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:SearchRequest"],
            "attributes": self.paths,
            "sortBy": "id",
            "startIndex": start,
            "count": count,
        }))
    }

    pub(super) fn user(&self, json: Value) -> Option<User> {
        let text = |value: &Value| {
            value
                .as_str()
                .filter(|text| !text.is_empty())
                .map(str::to_owned)
        };
        let custom = member(&json, SCHEMA_URN);
        let value = |(name, blank_is_none): &(String, bool)| {
            UserValue::try_from(member(custom, name).clone())
                .ok()
                .filter(|value| !(*blank_is_none && value.is_blank()))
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
    /// Only for an attribute whose filter can be trusted. `None` if the number may be a cap.
    pub(crate) async fn count_holders(&self, attribute: &str) -> Result<Option<u64>, Failure> {
        let filter = format!("{} pr", user_path(attribute));
        let call = Call::read(
            Method::GET,
            format!("{USERS}?filter={}&count=0", encode(&filter)),
        );
        let holders = total(&self.send(&call).await?.json(&call)?, &call)?;
        let is_round = holders > 0 && holders.is_multiple_of(ROUND_NUMBER);
        Ok(if is_round { None } else { Some(holders) })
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

/// SCIM keys ignore case, and a value that is overlooked would count as none.
pub fn member<'a>(object: &'a Value, key: &str) -> &'a Value {
    let mut members = object.as_object().into_iter().flatten();
    members
        .find(|(name, _)| name.eq_ignore_ascii_case(key))
        .map_or(&Value::Null, |(_, value)| value)
}
