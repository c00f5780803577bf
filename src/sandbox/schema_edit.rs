//! PUT and PATCH of the schema.

use serde_json::Value;

use super::filter::{Filter, Path};
use super::operation::{PatchOperation, Verb, operations};
use super::reading::{Reading, Readings};
use super::reply::{OrRefusal, Refusal, require};
use super::schema_rules::{COLUMN, READ_ONLY, commit, free_column};
use super::{member, name_of};
use crate::stored::Object;
use crate::stored::sandbox::State;

pub fn put(state: &mut State, body: &Object, readings: &Readings) -> OrRefusal {
    require(member(body, "schemas").is_some(), || {
        "schemas is missing.".to_owned()
    })?;
    let proposed = member(body, "attributes").map_or(Ok(Vec::new()), attribute_list)?;
    commit(state, proposed, readings)
}

/// Returns the names of the attributes that it touched. The `reserved` names can't be added yet.
pub fn patch(
    state: &mut State,
    body: &Object,
    readings: &Readings,
    reserved: &[String],
) -> OrRefusal<Vec<String>> {
    let operations = operations(body)?;
    let mut draft = Draft {
        attributes: state.schema.attributes.clone(),
        touched: Vec::new(),
        overwritten: Vec::new(),
        readings,
        reserved,
    };
    for (index, operation) in operations.iter().enumerate() {
        draft.apply(operation, &operations[index + 1..])?;
        if readings.has(Reading::Stepwise) || index + 1 == operations.len() {
            commit(state, draft.attributes, readings)?;
            if readings.has(Reading::MovingColumns) {
                for name in draft.overwritten.drain(..) {
                    move_column(state, &name);
                }
            }
            draft.attributes = state.schema.attributes.clone();
        }
    }
    Ok(draft.touched)
}

/// The schema's attributes part-way through a PATCH, before the rules have been checked.
struct Draft<'a> {
    attributes: Vec<Object>,
    touched: Vec<String>,
    overwritten: Vec<String>,
    readings: &'a Readings,
    reserved: &'a [String],
}

impl Draft<'_> {
    fn apply(&mut self, operation: &PatchOperation, later: &[PatchOperation]) -> OrRefusal {
        let Path { filter, property } = Path::parse(&operation.path, "attributes")?;
        let matched = match &filter {
            Some(filter) => self.matching(filter, &operation.path)?,
            None if operation.verb == Verb::Remove => (0..self.attributes.len()).collect(),
            None => {
                for whole in attribute_list(&operation.value)? {
                    self.set_whole(whole, operation.verb)?;
                }
                return Ok(());
            }
        };
        for index in matched.into_iter().rev() {
            let name = name_of(&self.attributes[index]).to_owned();
            match (&property, operation.verb, &operation.value) {
                (Some(property), ..) => {
                    let is_fixed = READ_ONLY
                        .iter()
                        .chain(&["name"])
                        .any(|key| key.eq_ignore_ascii_case(property));
                    require(!is_fixed, || format!("{property} of {name} is read-only."))?;
                    operation.edit(
                        &mut self.attributes[index],
                        property,
                        self.readings.has(Reading::StrictTargets),
                    )?;
                }
                (None, Verb::Remove, _) => {
                    // A remove and an add of one name in one PATCH are seen as an update.
                    if !later.iter().any(|operation| adds(operation, &name)) {
                        self.attributes.remove(index);
                    }
                }
                (None, _, Value::Object(properties)) => {
                    self.attributes[index].extend(properties.clone())
                }
                (None, ..) => {
                    return Err(Refusal::invalid(
                        "The value must be an object of properties.",
                    ));
                }
            }
            self.touched.push(name);
        }
        Ok(())
    }

    fn matching(&self, filter: &Filter, path: &str) -> OrRefusal<Vec<usize>> {
        if self.readings.has(Reading::FewFilters) {
            for name in filter.names() {
                require(["name", "returned", "required"].contains(&name), || {
                    format!("{name} can't be used in a filter.")
                })?;
            }
        }
        let case_exact = self.readings.has(Reading::CaseSensitive);
        let is_match = |index: &usize| {
            filter.matches(case_exact, &|key| {
                member(&self.attributes[*index], key).cloned()
            })
        };
        let matched: Vec<usize> = (0..self.attributes.len()).filter(is_match).collect();
        if matched.is_empty() && !self.readings.has(Reading::LenientFilters) {
            Err(Refusal::no_target(format!("No attribute matches {path}.")))
        } else {
            Ok(matched)
        }
    }

    fn set_whole(&mut self, whole: Object, verb: Verb) -> OrRefusal {
        let name = name_of(&whole).to_owned();
        let is_reserved = self
            .reserved
            .iter()
            .any(|reserved| reserved.eq_ignore_ascii_case(&name));
        let existing = self
            .attributes
            .iter_mut()
            .find(|attribute| name_of(attribute).eq_ignore_ascii_case(&name));
        match existing {
            Some(existing) => {
                self.overwritten.push(name_of(existing).to_owned());
                *existing = whole;
            }
            None if is_reserved => {
                return Err(Refusal::invalid(format!(
                    "The name {name} is still in use."
                )));
            }
            None if verb == Verb::Add => self.attributes.push(whole),
            None => {
                return Err(Refusal::no_target(format!(
                    "There is no attribute named \"{name}\" to replace."
                )));
            }
        }
        self.touched.push(name);
        Ok(())
    }
}

fn adds(operation: &PatchOperation, name: &str) -> bool {
    operation.verb == Verb::Add
        && attribute_list(&operation.value)
            .is_ok_and(|added| super::find_attribute(&added, name).is_some())
}

fn attribute_list(value: &Value) -> OrRefusal<Vec<Object>> {
    let listed = value
        .as_array()
        .map_or(std::slice::from_ref(value), Vec::as_slice);
    let attributes: Option<Vec<Object>> = listed
        .iter()
        .map(|attribute| attribute.as_object().cloned())
        .collect();
    attributes.ok_or_else(|| Refusal::invalid("attributes must be a list of objects."))
}

fn move_column(state: &mut State, name: &str) {
    let attributes = &mut state.schema.attributes;
    let Some(index) = attributes
        .iter()
        .position(|attribute| name_of(attribute) == name)
    else {
        return;
    };
    let Ok(column) = free_column(attributes, &attributes[index]) else {
        return;
    };
    attributes[index].insert(COLUMN.to_owned(), column.into());
    for user in &mut state.users {
        user.values.remove(name);
    }
}
