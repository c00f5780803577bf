//! Writing users.

use serde_json::Value;

use super::domain::Domain;
use super::operation::{PatchOperation, Verb, operations};
use super::reading::Reading;
use super::reply::{OrRefusal, Refusal, Reply, require};
use super::{URN, custom_name, find_attribute, flag, member, name_of, text, value_rules};
use crate::stored::Object;
use crate::stored::sandbox::StoredUser;

const SELF_CHANGE: &str =
    "urn:ietf:params:scim:schemas:oracle:idcs:extension:selfChange:User:allowSelfChange";

/// Whether the operation writes this custom attribute.
fn names(operation: &PatchOperation, name: &str) -> bool {
    match (custom_name(&operation.path), &operation.value) {
        (Some(written), _) => written.eq_ignore_ascii_case(name),
        (None, Value::Object(members)) => member(members, name).is_some(),
        (None, _) => false,
    }
}

fn items<'a>(values: &'a Object, name: &str) -> &'a [Value] {
    match member(values, name) {
        Some(Value::Array(items)) => items,
        Some(single) => std::slice::from_ref(single),
        None => &[],
    }
}

impl Domain {
    /// One write to `/Users` or `/Users/{id}`, on its own or inside a Bulk call.
    pub(super) fn write_user(
        &mut self,
        method: &str,
        id: Option<&str>,
        body: &Object,
        if_match: Option<&str>,
    ) -> OrRefusal<Reply> {
        let user = id
            .map(|id| self.state.user(id).cloned().ok_or_else(Refusal::not_found))
            .transpose()?;
        if let Some(expected) = if_match
            && let Some(user) = &user
            && let Some(version) = self.version_of(user)
            && ![version.as_str(), "*"].contains(&expected)
        {
            return Err(Refusal::new(
                412,
                "versionMismatch",
                "The user has changed since it was read.",
            ));
        }
        let (status, id) = match (method, user) {
            ("POST", None) => (201, self.create_user(body)?),
            ("PATCH", Some(user)) => (200, self.patch_user(user, body)?),
            ("DELETE", Some(user)) => {
                self.store_user(&user.id, None);
                return Ok(Reply::new(204, Value::Null));
            }
            _ => {
                return Err(Refusal::new(
                    405,
                    "methodNotAllowed",
                    format!("{method} is not allowed here."),
                ));
            }
        };
        let selection = self.selection(&self.state.schema, &Object::new());
        Ok(Reply::new(
            status,
            self.state
                .user(&id)
                .map(|user| self.view(user, &selection))
                .unwrap_or_default(),
        ))
    }

    /// Every change to a user ends here. `None` deletes one.
    pub fn store_user(&mut self, id: &str, values: Option<StoredUser>) {
        self.history.remember_user(id, self.state.user(id));
        self.is_unsaved = true;
        let user = values.map(|user| StoredUser {
            version: user.version.wrapping_add(1),
            ..user
        });
        match (self.state.position(id), user) {
            (Ok(position), Some(user)) => self.state.users[position] = user,
            (Ok(position), None) => {
                self.state.users.remove(position);
            }
            (Err(position), Some(user)) => self.state.users.insert(position, user),
            (Err(_), None) => {}
        }
    }

    fn create_user(&mut self, body: &Object) -> OrRefusal<String> {
        let user_name =
            text(body, "userName").ok_or_else(|| Refusal::invalid("userName is missing."))?;
        if self
            .state
            .users
            .iter()
            .any(|user| user.user_name.eq_ignore_ascii_case(user_name))
        {
            return Err(Refusal::new(
                409,
                "uniqueness",
                "A user with this userName exists.",
            ));
        }
        let mut values = Object::new();
        for (name, value) in member(body, URN)
            .and_then(Value::as_object)
            .into_iter()
            .flatten()
        {
            values.insert(name_of(self.writable(name)?).to_owned(), value.clone());
        }
        for attribute in &self.state.schema.attributes {
            value_rules::admit(attribute, &mut values, &self.behaviour.readings)?;
        }
        let id = format!("{:032x}", fastrand::u128(..));
        self.store_user(
            &id,
            Some(StoredUser {
                id: id.clone(),
                user_name: user_name.to_owned(),
                version: 0,
                values,
            }),
        );
        Ok(id)
    }

    fn patch_user(&mut self, mut user: StoredUser, body: &Object) -> OrRefusal<String> {
        let (consents, edits): (Vec<_>, Vec<_>) = operations(body)?
            .into_iter()
            .partition(|operation| operation.path.eq_ignore_ascii_case(SELF_CHANGE));
        if self.behaviour.caller.as_ref() == Some(&user.id)
            && !consents.iter().any(|consent| consent.value == true)
        {
            return Err(Refusal::new(
                401,
                "selfChange",
                "You can't change your own user.",
            ));
        }
        let id = user.id.clone();
        let before = user.values.clone();
        self.check_required(&user, &edits)?;
        let outcome = edits.iter().try_for_each(|operation| {
            self.check_lock(&id, operation)?;
            let values = self.edited(&user.values, operation)?;
            self.check_uniqueness(&user, &values)?;
            user.values = values;
            Ok(())
        });
        if outcome.is_ok() || (self.reads_as(Reading::StepwiseUsers) && user.values != before) {
            self.store_user(&id, Some(user));
        }
        outcome.map(|()| id)
    }

    fn check_lock(&self, id: &str, operation: &PatchOperation) -> OrRefusal {
        for lock in self
            .behaviour
            .locks
            .iter()
            .filter(|lock| lock.user_id == id)
        {
            match &lock.attribute {
                None => return Err(Refusal::invalid("The user is locked.")),
                Some(name) => require(!names(operation, name), || {
                    format!("Only provisioning may write {name} of this user.")
                })?,
            }
        }
        Ok(())
    }

    fn check_required(&self, user: &StoredUser, edits: &[PatchOperation]) -> OrRefusal {
        if !self.reads_as(Reading::EnforcedRequired) {
            return Ok(());
        }
        for attribute in &self.state.schema.attributes {
            let name = name_of(attribute);
            let is_held = member(&user.values, name).is_some()
                || edits.iter().any(|operation| names(operation, name));
            require(is_held || !flag(attribute, "required"), || {
                format!("The attribute {name} is required.")
            })?;
        }
        Ok(())
    }

    /// `values` is what the user would hold.
    fn check_uniqueness(&self, user: &StoredUser, values: &Object) -> OrRefusal {
        if !self.reads_as(Reading::EnforcedUniqueness) {
            return Ok(());
        }
        for attribute in &self.state.schema.attributes {
            let name = name_of(attribute);
            let is_unique = text(attribute, "uniqueness").is_some_and(|scope| scope != "none");
            if !is_unique || member(values, name) == member(&user.values, name) {
                continue;
            }
            for other in self.state.users.iter().filter(|other| other.id != user.id) {
                let theirs = items(&other.values, name);
                if items(values, name).iter().any(|item| theirs.contains(item)) {
                    let detail = format!("Another user has this value of {name}.");
                    return Err(Refusal::new(409, "uniqueness", detail));
                }
            }
        }
        Ok(())
    }

    /// A user's values after one operation.
    pub fn edited(&self, values: &Object, operation: &PatchOperation) -> OrRefusal<Object> {
        if operation.path.eq_ignore_ascii_case(URN)
            && let Value::Object(members) = &operation.value
        {
            let mut values = values.clone();
            for (name, value) in members {
                let single = PatchOperation {
                    verb: operation.verb,
                    path: format!("{URN}:{name}"),
                    value: value.clone(),
                };
                values = self.edited(&values, &single)?;
            }
            return Ok(values);
        }
        let name = custom_name(&operation.path).ok_or_else(|| {
            Refusal::new(
                400,
                "invalidPath",
                "Only custom attributes can be changed here.",
            )
        })?;
        let attribute = self.writable(name)?;
        let is_frozen = text(attribute, "mutability") == Some("immutable")
            && (operation.verb != Verb::Add || member(values, name).is_some());
        require(!is_frozen, || format!("The attribute {name} is immutable."))?;
        let mut values = values.clone();
        operation.edit(
            &mut values,
            name_of(attribute),
            self.reads_as(Reading::StrictTargets),
        )?;
        value_rules::admit(attribute, &mut values, &self.behaviour.readings).map(|()| values)
    }

    /// A new attribute takes values only once reads show it.
    fn writable(&self, name: &str) -> OrRefusal<&Object> {
        let attribute = find_attribute(&self.shown_schema().attributes, name)
            .and(find_attribute(&self.state.schema.attributes, name))
            .ok_or_else(|| Refusal::invalid(format!("There is no attribute {name}.")))?;
        require(text(attribute, "mutability") != Some("readOnly"), || {
            format!("The attribute {name} is read-only.")
        })?;
        Ok(attribute)
    }
}
