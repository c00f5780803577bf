//! Reading users: filters, pages, and which values come back.

use serde_json::{Value, json};

use super::filter::Filter;
use super::reading::{Reading, Readings};
use super::reply::{Outcome, require};
use super::schema_rules::COLUMN;
use super::{Object, URN, custom_name, find_attribute, member, name_of, text};
use crate::stored::sandbox::{State, User};

const DEFAULT_PAGE: usize = 50;
const LARGEST_PAGE: usize = 1000;
const SHORT_PAGE: usize = 300;

/// `parameters` is the query of a GET, or the body of a POST to `.search`.
pub fn search(state: &State, parameters: &Object, readings: &Readings) -> Outcome<Value> {
    let start = number(parameters, "startIndex")?.unwrap_or(1).max(1);
    let count = number(parameters, "count")?.unwrap_or(DEFAULT_PAGE);
    let largest = if readings.has(Reading::ShortPages) { SHORT_PAGE } else { LARGEST_PAGE };
    let filtered = text(parameters, "filter")
        .map(|filter| matching(state, &Filter::parse(filter)?, readings))
        .transpose()?;
    let (total, users): (usize, Box<dyn Iterator<Item = &User>>) = match filtered {
        Some(users) => (users.len(), Box::new(users.into_iter())),
        None => (state.users.len(), Box::new(state.users.iter())),
    };
    let shown = shown_attributes(state, parameters);
    let page: Vec<Value> =
        users.skip(start - 1).take(count.min(largest)).map(|user| view(user, &shown)).collect();
    let mut reply = json!({
        "schemas": ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
        "totalResults": total,
        "startIndex": start,
        "itemsPerPage": count,
    });
    if !page.is_empty() {
        reply["Resources"] = page.into();
    }
    Ok(reply)
}

fn number(parameters: &Object, key: &str) -> Outcome<Option<usize>> {
    let Some(value) = member(parameters, key) else { return Ok(None) };
    let number = value.as_i64().or_else(|| value.as_str()?.parse().ok());
    require(number.is_some(), || format!("{key} must be a number."))?;
    Ok(number.map(|number| usize::try_from(number).unwrap_or(0)))
}

fn matching<'a>(state: &'a State, filter: &Filter, readings: &Readings) -> Outcome<Vec<&'a User>> {
    for path in filter.names() {
        let Some(name) = custom_name(path) else {
            let is_core = ["id", "userName"].iter().any(|core| core.eq_ignore_ascii_case(path));
            require(is_core, || format!("{path} can't be used in a filter."))?;
            continue;
        };
        let attribute = find_attribute(&state.schema.attributes, name);
        require(attribute.is_some(), || format!("There is no attribute {name}."))?;
        let is_indexed = attribute
            .and_then(|attribute| text(attribute, COLUMN))
            .is_some_and(|column| column.starts_with('I'));
        if !is_indexed && readings.has(Reading::SilentFilter) {
            return Ok(Vec::new());
        }
        require(is_indexed, || format!("The attribute {name} is not searchable."))?;
    }
    let lookup = |user: &User, path: &str| match custom_name(path) {
        Some(name) => member(&user.values, name).cloned(),
        None if path.eq_ignore_ascii_case("id") => Some(user.id.as_str().into()),
        None => Some(user.user_name.as_str().into()),
    };
    Ok(state.users.iter().filter(|user| filter.matches(false, &|path| lookup(user, path))).collect())
}

pub fn shown_attributes<'a>(state: &'a State, parameters: &Object) -> Vec<&'a str> {
    let asked: Vec<&str> = match member(parameters, "attributes") {
        Some(Value::String(paths)) => paths.split(',').map(str::trim).collect(),
        Some(Value::Array(paths)) => paths.iter().filter_map(Value::as_str).collect(),
        _ => Vec::new(),
    };
    let is_shown = |attribute: &&Object| {
        let is_named = asked
            .iter()
            .filter_map(|path| custom_name(path))
            .any(|name| name.eq_ignore_ascii_case(name_of(attribute)));
        match (text(attribute, "returned"), text(attribute, "mutability")) {
            (Some("never"), _) | (_, Some("writeOnly")) => false,
            (Some("always"), _) => true,
            (Some("request"), _) => is_named,
            _ => is_named || asked.is_empty() || asked.contains(&URN),
        }
    };
    state.schema.attributes.iter().filter(is_shown).map(name_of).collect()
}

pub fn view(user: &User, shown: &[&str]) -> Value {
    let mut view = json!({
        "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User"],
        "id": user.id,
        "userName": user.user_name,
    });
    let values: Object = shown
        .iter()
        .filter_map(|name| Some(((*name).to_owned(), member(&user.values, name)?.clone())))
        .collect();
    if !values.is_empty() {
        view[URN] = values.into();
    }
    view
}
