//! A local identity domain, for trying the tool and testing pipelines.
//!
//! It works on raw JSON and shares no rule with `attribute` or `plan`, so that each checks the
//! other.

mod bulk;
mod domain;
mod filter;
mod history;
mod operation;
mod permissions;
mod rate_limit;
mod reading;
mod reply;
mod request;
mod resources;
mod routes;
mod schema_edit;
mod schema_rules;
mod schema_view;
mod schema_write;
mod server;
mod state_file;
mod user_edit;
mod user_search;
mod value_rules;

pub use domain::{Behaviour, Lock};
pub use rate_limit::DomainType;
pub use reading::{Reading, Readings};
pub use server::{Sandbox, Settings};
#[cfg(test)]
pub use {domain::Domain, filter::Path, reply::Reply, request::IncomingRequest};

use crate::stored::Object;

const URN: &str = "urn:ietf:params:scim:schemas:idcs:extension:custom:User";

/// A member of a JSON object, by a key in any letter case. Null counts as absent.
fn member<'a>(object: &'a Object, key: &str) -> Option<&'a serde_json::Value> {
    let in_any_case = || {
        object
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(key))
            .map(|(_, value)| value)
    };
    object
        .get(key)
        .or_else(in_any_case)
        .filter(|value| !value.is_null())
}

fn text<'a>(object: &'a Object, key: &str) -> Option<&'a str> {
    member(object, key)?.as_str()
}

fn integer(object: &Object, key: &str) -> Option<i64> {
    member(object, key)?.as_i64()
}

fn flag(object: &Object, key: &str) -> bool {
    member(object, key).is_some_and(|value| *value == true)
}

fn list<'a>(object: &'a Object, key: &str) -> &'a [serde_json::Value] {
    member(object, key)
        .and_then(serde_json::Value::as_array)
        .map_or(&[], Vec::as_slice)
}

fn name_of(attribute: &Object) -> &str {
    text(attribute, "name").unwrap_or_default()
}

fn find_attribute<'a>(attributes: &'a [Object], name: &str) -> Option<&'a Object> {
    attributes
        .iter()
        .find(|attribute| name_of(attribute).eq_ignore_ascii_case(name))
}

/// `nickName` from `<URN>:nickName`.
fn custom_name(path: &str) -> Option<&str> {
    let (urn, name) = path.rsplit_once(':')?;
    urn.eq_ignore_ascii_case(URN).then_some(name)
}
