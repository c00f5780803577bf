//! Reading users: filters, pages, and which values come back.

use serde_json::{Value, json};

use super::domain::Domain;
use super::filter::Filter;
use super::reading::Reading;
use super::reply::{OrRefusal, Refusal, require};
use super::schema_rules::COLUMN;
use super::{URN, custom_name, find_attribute, flag, member, name_of, text};
use crate::stored::Object;
use crate::stored::sandbox::{StoredSchema, StoredUser};

const DEFAULT_PAGE: usize = 50;

/// The attributes and other fields that a reply shows of each user.
pub struct ShownFields<'a> {
    attributes: Vec<&'a Object>,
    has_meta: bool,
}

fn number(parameters: &Object, key: &str) -> OrRefusal<Option<usize>> {
    let Some(value) = member(parameters, key) else {
        return Ok(None);
    };
    let number = value.as_i64().or_else(|| value.as_str()?.parse().ok());
    require(number.is_some(), || format!("{key} must be a number."))?;
    Ok(number.map(|number| usize::try_from(number).unwrap_or(0)))
}

/// The other id that a user has. Nothing in it gives away the first.
pub fn ocid_of(id: &str) -> String {
    let reversed: String = id.chars().rev().collect();
    format!("ocid1.user.oc1..{reversed}a")
}

impl Domain {
    /// `parameters` is the query of a GET, or the body of a POST to `.search`.
    pub(super) fn search_users(&self, parameters: &Object) -> OrRefusal<Value> {
        let start = number(parameters, "startIndex")?.unwrap_or(1).max(1);
        let count = number(parameters, "count")?.unwrap_or(DEFAULT_PAGE);
        let mut users: Box<dyn ExactSizeIterator<Item = &StoredUser>> =
            match self.history.users(&self.state, self.behaviour.lag) {
                Some(earlier) => Box::new(earlier.into_iter()),
                None => Box::new(self.state.users.iter()),
            };
        if let Some(filter) = text(parameters, "filter") {
            users = Box::new(self.matching(users, &Filter::parse(filter)?)?.into_iter());
        }
        let mut reply = json!({
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:ListResponse"],
            "totalResults": users.len().min(self.largest_total),
            "startIndex": start,
            "itemsPerPage": count,
        });
        let selection = self.selection(self.shown_schema(), parameters);
        let page = users.skip(start - 1).take(count.min(self.largest_page));
        let page: Vec<Value> = page.map(|user| self.view(user, &selection)).collect();
        if !page.is_empty() {
            reply["Resources"] = page.into();
        }
        Ok(reply)
    }

    pub(super) fn read_user(&self, id: &str, parameters: &Object) -> OrRefusal<Value> {
        let user = self
            .history
            .user(&self.state, self.behaviour.lag, id)
            .ok_or_else(Refusal::not_found)?;
        Ok(self.view(user, &self.selection(self.shown_schema(), parameters)))
    }

    fn matching<'a>(
        &self,
        users: impl Iterator<Item = &'a StoredUser>,
        filter: &Filter,
    ) -> OrRefusal<Vec<&'a StoredUser>> {
        for path in filter.names() {
            let Some(name) = custom_name(path) else {
                let is_allowed = path.eq_ignore_ascii_case("userName")
                    || (path.eq_ignore_ascii_case("id") && !self.reads_as(Reading::NoIdFilter));
                require(is_allowed, || format!("{path} can't be used in a filter."))?;
                continue;
            };
            let attribute = find_attribute(&self.shown_schema().attributes, name);
            require(attribute.is_some(), || {
                format!("There is no attribute {name}.")
            })?;
            let is_indexed = attribute
                .and_then(|attribute| text(attribute, COLUMN))
                .is_some_and(|column| column.starts_with('I'));
            if !is_indexed && self.reads_as(Reading::SilentFilter) {
                return Ok(Vec::new());
            }
            require(is_indexed, || {
                format!("The attribute {name} is not searchable.")
            })?;
        }
        let lookup = |user: &StoredUser, path: &str| match custom_name(path) {
            Some(name) => member(&user.values, name).cloned(),
            None if path.eq_ignore_ascii_case("id") => Some(user.id.as_str().into()),
            None => Some(user.user_name.as_str().into()),
        };
        Ok(users
            .filter(|user| filter.matches(false, &|path| lookup(user, path)))
            .collect())
    }

    pub(super) fn selection<'a>(
        &self,
        schema: &'a StoredSchema,
        parameters: &Object,
    ) -> ShownFields<'a> {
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
        ShownFields {
            attributes: schema.attributes.iter().filter(is_shown).collect(),
            has_meta: asked.is_empty() || asked.iter().any(|path| path.starts_with("meta")),
        }
    }

    pub(super) fn view(&self, user: &StoredUser, selection: &ShownFields) -> Value {
        let mut view = json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User"],
            "id": user.id,
            "userName": user.user_name,
        });
        if self.reads_as(Reading::OcidLocations) {
            view["ocid"] = ocid_of(&user.id).into();
        }
        let shown = |attribute: &&Object| {
            let value = member(&user.values, name_of(attribute))
                .cloned()
                .or_else(|| self.shown_for_no_value(attribute))?;
            Some((name_of(attribute).to_owned(), value))
        };
        let values: Object = selection.attributes.iter().filter_map(shown).collect();
        if !values.is_empty() {
            view[URN] = values.into();
        }
        if selection.has_meta
            && let Some(version) = self.version_of(user)
        {
            view["meta"] = json!({"resourceType": "User", "version": version});
        }
        view
    }

    /// What is shown for a user who holds no value.
    fn shown_for_no_value(&self, attribute: &Object) -> Option<Value> {
        let is_list = flag(attribute, "multiValued");
        if self.reads_as(Reading::ShownDefaults)
            && let Some(default) = member(attribute, "idcsDefaultValue")
        {
            return Some(if is_list {
                json!([default])
            } else {
                default.clone()
            });
        }
        if self.reads_as(Reading::EmptyStrings) && flag(attribute, "idcsReturnEmptyWhenNull") {
            return Some(if is_list { json!([]) } else { json!("") });
        }
        None
    }

    pub(super) fn version_of(&self, user: &StoredUser) -> Option<String> {
        (!self.reads_as(Reading::NoUserVersions)).then(|| format!("W/\"{}\"", user.version))
    }
}
