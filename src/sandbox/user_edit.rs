//! Writing users, with the checks that their values must pass.

use serde_json::Value;

use super::operation::{Operation, Verb, operations};
use super::reading::{Reading, Readings};
use super::reply::{Outcome, Refusal, Reply, require};
use super::schema_rules::COLUMN;
use super::user_search::{shown_attributes, view};
use super::{Object, URN, custom_name, find_attribute, flag, integer, list, member, name_of, text};
use crate::stored::sandbox::{State, User};

/// One write to `/Users` or `/Users/{id}`, on its own or inside a Bulk call.
pub fn write(
    state: &mut State,
    method: &str,
    id: Option<&str>,
    body: &Object,
    readings: &Readings,
) -> Outcome<Reply> {
    let position = id.map(|id| state.position(id).map_err(|_| Refusal::not_found())).transpose()?;
    let (status, position) = match (method, position) {
        ("POST", None) => (201, create(state, body)?),
        ("PATCH", Some(position)) => {
            let mut values = state.users[position].values.clone();
            for operation in operations(body)? {
                edit(&state.schema.attributes, &mut values, &operation, readings)?;
            }
            state.users[position].values = values;
            (200, position)
        }
        ("DELETE", Some(position)) => {
            state.users.remove(position);
            return Ok(Reply::new(204, Value::Null));
        }
        _ => return Err(Refusal::new(405, "methodNotAllowed", format!("{method} is not allowed here."))),
    };
    Ok(Reply::new(status, view(&state.users[position], &shown_attributes(state, &Object::new()))))
}

fn create(state: &mut State, body: &Object) -> Outcome<usize> {
    let user_name = text(body, "userName").ok_or_else(|| Refusal::invalid("userName is missing."))?;
    if state.users.iter().any(|user| user.user_name.eq_ignore_ascii_case(user_name)) {
        return Err(Refusal::new(409, "uniqueness", "A user with this userName exists."));
    }
    let mut values = Object::new();
    for (name, value) in member(body, URN).and_then(Value::as_object).into_iter().flatten() {
        let attribute = writable(&state.schema.attributes, name)?;
        values.insert(name_of(attribute).to_owned(), value.clone());
    }
    for attribute in &state.schema.attributes {
        check_held(attribute, &mut values)?;
    }
    let id = format!("{:032x}", fastrand::u128(..));
    let (Ok(position) | Err(position)) = state.position(&id);
    state.users.insert(position, User { id, user_name: user_name.to_owned(), values });
    Ok(position)
}

fn edit(attributes: &[Object], values: &mut Object, operation: &Operation, readings: &Readings) -> Outcome {
    if let (true, Value::Object(members)) = (operation.path.eq_ignore_ascii_case(URN), &operation.value) {
        return members.iter().try_for_each(|(name, value)| {
            let single =
                Operation { verb: operation.verb, path: format!("{URN}:{name}"), value: value.clone() };
            edit(attributes, values, &single, readings)
        });
    }
    let name = custom_name(&operation.path)
        .ok_or_else(|| Refusal::new(400, "invalidPath", "Only custom attributes can be changed here."))?;
    let attribute = writable(attributes, name)?;
    let is_frozen = text(attribute, "mutability") == Some("immutable")
        && (operation.verb != Verb::Add || member(values, name).is_some());
    require(!is_frozen, || format!("The attribute {name} is immutable."))?;
    operation.edit(values, name_of(attribute), readings.has(Reading::StrictTargets))?;
    check_held(attribute, values)
}

fn writable<'a>(attributes: &'a [Object], name: &str) -> Outcome<&'a Object> {
    let attribute = find_attribute(attributes, name)
        .ok_or_else(|| Refusal::invalid(format!("There is no attribute {name}.")))?;
    require(text(attribute, "mutability") != Some("readOnly"), || {
        format!("The attribute {name} is read-only.")
    })?;
    Ok(attribute)
}

/// Checks what `values` now holds for the attribute, and drops it if it is empty.
fn check_held(attribute: &Object, values: &mut Object) -> Outcome {
    let name = name_of(attribute);
    values.retain(|_, value| !value.is_null() && !value.as_array().is_some_and(Vec::is_empty));
    let Some(value) = member(values, name) else {
        return require(!flag(attribute, "required"), || format!("The attribute {name} is required."));
    };
    let is_multi_valued = flag(attribute, "multiValued");
    require(value.is_array() == is_multi_valued, || {
        format!("The attribute {name} takes {}.", if is_multi_valued { "a list" } else { "one value" })
    })?;
    if text(attribute, "type").is_some_and(|kind| kind != "string") {
        return Ok(());
    }
    let capacity =
        if text(attribute, COLUMN).is_some_and(|column| column.contains("_40_")) { 40 } else { 4000 };
    let lengths = integer(attribute, "idcsMinLength").unwrap_or(1)
        ..=integer(attribute, "idcsMaxLength").unwrap_or(capacity);
    let canonical = list(attribute, "canonicalValues");
    for item in value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice) {
        let item =
            item.as_str().ok_or_else(|| Refusal::invalid(format!("A value of {name} must be a string.")))?;
        let length = item.chars().count() as i64;
        require(lengths.contains(&length), || {
            format!("A value of {name} must have {} to {} characters.", lengths.start(), lengths.end())
        })?;
        let is_same = |allowed: &str| {
            allowed == item || (!flag(attribute, "caseExact") && allowed.eq_ignore_ascii_case(item))
        };
        let is_canonical = canonical.is_empty() || canonical.iter().filter_map(Value::as_str).any(is_same);
        require(is_canonical, || format!("A value of {name} must be one of its canonicalValues."))?;
    }
    Ok(())
}
