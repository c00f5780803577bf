//! The probe's own attributes and user, and reads that are sure to show what was written.
//!
//! That a write had no effect can't be told from lag by waiting for it. So each look first writes a
//! number to a marker, and reads until that number shows.

use std::cell::{Cell, OnceCell};
use std::time::Duration;

use reqwest::Method;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep};

use crate::attribute::{SCHEMA_URN, patch_op, user_path};
use crate::client::{Context, DEFAULT_SETTLE, Failure, encode, member};
use crate::{Error, Result};

/// Starts the name of everything that the probe makes.
pub const PREFIX: &str = "idschemaProbe";
/// The top-level domain `invalid` is reserved, so no mail can reach it.
pub const ADDRESS: &str = "idschemaProbe@idschema.invalid";
pub const MARKER: &str = "idschemaProbeMarker";
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);

/// The test domain during a probe, with the probe's own user and the lags that it has measured.
pub struct Lab<'a> {
    pub context: &'a Context<'a>,
    user_id: OnceCell<String>,
    marks: Cell<u32>,
    /// The longest time after a write at which a read was still stale.
    pub schema_lag: Cell<Option<Duration>>,
    pub user_lag: Cell<Option<Duration>>,
}

pub fn schema_path() -> String {
    format!("Schemas/{SCHEMA_URN}")
}

/// An operation on one property of one attribute.
pub fn edit(verb: &str, name: &str, property: &str, value: impl Into<Value>) -> Value {
    json!({"op": verb, "path": format!("attributes[name eq \"{name}\"].{property}"), "value": value.into()})
}

/// One that takes a long column that is not searchable, unless `more` says otherwise.
pub fn addition(name: &str, more: Value) -> Value {
    let mut attribute = json!({
    "name": name, "idcsDisplayName": name, "type": "string", "multiValued": false, "idcsMaxLength": 100,
     "idcsSearchable": false, "mutability": "readWrite", "returned": "default",
    });
    more.as_object()
        .into_iter()
        .flatten()
        .for_each(|(key, value)| attribute[key] = value.clone());
    json!({"op": "add", "path": "attributes", "value": [attribute]})
}

pub fn removal(name: &str) -> Value {
    json!({"op": "remove", "path": format!("attributes[name eq {}]", Value::from(name))})
}

pub fn set_value(verb: &str, name: &str, value: impl Into<Value>) -> Value {
    json!({"op": verb, "path": user_path(name), "value": value.into()})
}

/// Null if the schema has none of that name.
pub fn attribute_in(schema: &Value, name: &str) -> Value {
    schema["attributes"]
        .as_array()
        .into_iter()
        .flatten()
        .find(|attribute| attribute["name"] == name)
        .cloned()
        .unwrap_or_default()
}

/// Whether a write was accepted. Only a refusal of the request itself is an answer.
pub fn is_accepted<T>(outcome: Result<T, Failure>) -> Result<bool> {
    match outcome {
        Ok(_) => Ok(true),
        Err(failure) if failure.is_refusal() && !matches!(failure.status(), Some(401 | 403)) => {
            Ok(false)
        }
        Err(failure) => Err(failure.into()),
    }
}

impl<'a> Lab<'a> {
    pub fn new(context: &'a Context<'a>) -> Self {
        Self {
            context,
            user_id: OnceCell::new(),
            marks: Cell::new(0),
            schema_lag: Cell::new(None),
            user_lag: Cell::new(None),
        }
    }

    /// How long a write may take to show, by `--settle` and by what has been seen.
    pub fn settle(&self) -> Duration {
        let seen = self
            .schema_lag
            .get()
            .max(self.user_lag.get())
            .unwrap_or_default();
        self.context
            .settle
            .max(seen.mul_f64(1.5) + 2 * SHORTEST_PAUSE)
    }

    /// The longest lag that idschema allows for, as it is called or by default.
    pub fn allowed_lag(&self) -> Duration {
        self.context.settle.max(DEFAULT_SETTLE)
    }

    pub async fn patch(&self, operations: &[Value]) -> Result<Value, Failure> {
        self.patch_with(operations, None).await
    }

    /// Whether the domain accepts this change of the schema.
    pub async fn accepts(&self, operations: &[Value]) -> Result<bool> {
        is_accepted(self.patch(operations).await)
    }

    pub async fn patch_with(
        &self,
        operations: &[Value],
        header: Option<(&'static str, &str)>,
    ) -> Result<Value, Failure> {
        self.context
            .client
            .write(
                Method::PATCH,
                &schema_path(),
                &patch_op(operations.to_vec()),
                header,
            )
            .await
    }

    /// Adds an attribute, and returns it once it shows.
    pub async fn add(&self, name: &str, more: Value) -> Result<Value> {
        self.patch(&[addition(name, more)]).await?;
        Some(self.attribute(name).await?)
            .filter(Value::is_object)
            .ok_or_else(|| Error::failed("an attribute that was added does not show"))
    }

    pub async fn attribute(&self, name: &str) -> Result<Value> {
        Ok(attribute_in(&self.schema().await?, name))
    }

    pub async fn schema(&self) -> Result<Value> {
        let mark = self.mark_schema().await?;
        let (client, path) = (self.context.client, schema_path());
        self.read_until(
            &self.schema_lag,
            async || Ok(client.get(&path, &[]).await?),
            |schema| attribute_in(schema, MARKER)["description"] == mark,
        )
        .await
    }

    pub async fn mark_schema(&self) -> Result<String> {
        let mark = self.next_mark();
        self.patch(&[edit("replace", MARKER, "description", mark.as_str())])
            .await?;
        Ok(mark)
    }

    pub async fn create_user(&self) -> Result<()> {
        let extension = "urn:ietf:params:scim:schemas:oracle:idcs:extension:user:User";
        let body = json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User", extension, SCHEMA_URN],
            "userName": ADDRESS,
            "name": {"familyName": PREFIX},
            "emails": [{"value": ADDRESS, "type": "work", "primary": true}],
            extension: {"bypassNotification": true},
            SCHEMA_URN: {MARKER: "0"},
        });
        let created = self
            .context
            .client
            .write(Method::POST, "Users", &body, None)
            .await?;
        let id = created["id"]
            .as_str()
            .filter(|id| id.contains(char::is_alphanumeric));
        let _ = self.user_id.set(
            id.ok_or_else(|| Error::failed("the reply to a new user has no id"))?
                .to_owned(),
        );
        Ok(())
    }

    pub fn user_id(&self) -> Result<&str> {
        self.user_id
            .get()
            .map(String::as_str)
            .ok_or_else(|| Error::failed("it needs the probe's user, who could not be created"))
    }

    pub fn user_target(&self) -> Result<String> {
        Ok(format!("Users/{}", encode(self.user_id()?)))
    }

    /// Whether it was accepted.
    pub async fn patch_user(&self, operations: &[Value], version: Option<&str>) -> Result<bool> {
        let header = version.map(|version| ("if-match", version));
        is_accepted(
            self.context
                .client
                .write(
                    Method::PATCH,
                    &self.user_target()?,
                    &patch_op(operations.to_vec()),
                    header,
                )
                .await,
        )
    }

    /// With its `meta` and the value of one attribute.
    pub async fn user(&self, name: &str) -> Result<Value> {
        let (mark, target) = (self.next_mark(), self.user_target()?);
        if !self
            .patch_user(&[set_value("replace", MARKER, mark.as_str())], None)
            .await?
        {
            return Err(Error::failed(
                "a plain write to the probe's user was refused",
            ));
        }
        let fields = format!("meta,{},{}", user_path(MARKER), user_path(name));
        let read = async || match self
            .context
            .client
            .get(&target, &[("attributes", &fields)])
            .await
        {
            Err(failure) if failure.status() == Some(404) => Ok(Value::Null),
            outcome => Ok(outcome?),
        };
        self.read_until(&self.user_lag, read, |user| {
            member(user, SCHEMA_URN)[MARKER] == mark
        })
        .await
    }

    pub async fn value(&self, name: &str) -> Result<Value> {
        Ok(member(&self.user(name).await?, SCHEMA_URN)[name].clone())
    }

    /// Gives the user a first value, and reads it back. `None` if it is refused.
    pub async fn store(&self, name: &str, value: impl Into<Value>) -> Result<Option<Value>> {
        match self
            .patch_user(&[set_value("add", name, value)], None)
            .await?
        {
            true => self.value(name).await.map(Some),
            false => Ok(None),
        }
    }

    fn next_mark(&self) -> String {
        self.marks.update(|marks| marks + 1);
        self.marks.get().to_string()
    }

    async fn read_until(
        &self,
        lag: &Cell<Option<Duration>>,
        read: impl AsyncFn() -> Result<Value>,
        is_fresh: impl Fn(&Value) -> bool,
    ) -> Result<Value> {
        let (written, patience) = (
            Instant::now(),
            self.allowed_lag().max(self.context.client.timeout()),
        );
        loop {
            let (waited, reply) = (written.elapsed(), read().await?);
            if is_fresh(&reply) {
                return Ok(reply);
            }
            if waited > patience {
                return Err(Error::failed(format!(
                    "a write did not show within {} s",
                    patience.as_secs()
                )));
            }
            // Reads before the lag that is known would only use up the rate limit.
            let known = lag.replace(lag.get().max(Some(waited))).unwrap_or_default();
            sleep(known.saturating_sub(waited) + (waited / 4).max(SHORTEST_PAUSE)).await;
        }
    }
}
