//! From a request to its reply: sign-in, routing, versions, retry tokens and saving.

use std::time::Duration;

use axum::http::request::Parts;
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};
use tokio::time::Instant;

use super::domain::Domain;
use super::permissions::SETTINGS;
use super::reading::Reading;
use super::reply::{Outcome, Refusal, Reply};
use super::resources::{CLAIMS, LISTS, NOTIFICATIONS};
use super::{Object, URN, bulk, find_attribute, name_of, schema_edit};
use crate::input::parse_json;
use crate::stored::sandbox::Actor;
use crate::text::now;

pub const TOKEN: &str = "sandbox";
const CLIENT: &str = "sandbox:sandbox";
const ISSUED_TOKEN: &str = "issued-by-the-sandbox";
const SCOPE: &str = "urn:opc:idm:__myscopes__";
const NAME_RESERVED_FOR: Duration = Duration::from_secs(2);
const REMEMBERED_WRITES: usize = 256;

pub struct Request<'a> {
    pub head: &'a Parts,
    pub body: &'a [u8],
}

impl Request<'_> {
    fn header(&self, name: &str) -> Option<&str> {
        self.head.headers.get(name)?.to_str().ok()
    }

    fn json(&self) -> Outcome<Object> {
        match parse_json(self.body) {
            Ok(Value::Object(body)) => Ok(body),
            _ => Err(Refusal::new(
                400,
                "invalidSyntax",
                "The body is not a JSON object.",
            )),
        }
    }

    fn query(&self) -> Object {
        form(self.head.uri.query().unwrap_or_default().as_bytes())
    }

    fn actor(&self) -> Outcome<Actor> {
        match self
            .header("authorization")
            .and_then(|header| header.split_once(' '))
        {
            Some(("Bearer", TOKEN)) => Ok(Actor::new("User", "sandbox admin")),
            Some(("Bearer", ISSUED_TOKEN)) => Ok(Actor::new("App", "sandbox client")),
            Some(("Signature", _)) => Ok(Actor::new("User", "sandbox API key")),
            _ => Err(Refusal::new(
                401,
                "notAuthorized",
                "You are not authorized to perform this action.",
            )),
        }
    }
}

fn form(encoded: &[u8]) -> Object {
    url::form_urlencoded::parse(encoded)
        .map(|(key, value)| (key.into_owned(), value.into()))
        .collect()
}

impl Domain {
    pub fn answer(&mut self, request: &Request) -> Reply {
        self.route(request).unwrap_or_else(Reply::from)
    }

    fn route(&mut self, request: &Request) -> Outcome<Reply> {
        let path =
            percent_encoding::percent_decode_str(request.head.uri.path()).decode_utf8_lossy();
        let method = request.head.method.as_str();
        if (method, &*path) == ("POST", "/oauth2/v1/token") {
            return Ok(issue_token(request));
        }
        let actor = request.actor()?;
        self.rate_limits
            .iter_mut()
            .try_for_each(|limits| limits.admit(path.ends_with("/Bulk")))?;
        self.refresh()
            .map_err(|error| Refusal::new(500, "state", error.message))?;
        let resource = path
            .strip_prefix("/admin/v1/")
            .ok_or_else(Refusal::not_found)?;
        let (collection, id) = resource
            .split_once('/')
            .map_or((resource, None), |(collection, id)| (collection, Some(id)));
        let found = match (method, collection, id) {
            ("GET", "Schemas", Some(URN)) => {
                let stale = self.stale_schema.take();
                let shown = stale
                    .as_ref()
                    .unwrap_or(self.history.schema(&self.state, self.behaviour.lag));
                shown.view(&self.origin, &self.behaviour.readings, &mut self.random)
            }
            ("GET", "Users", None) => self.search_users(&request.query())?,
            ("POST", "Users", Some(".search")) => self.search_users(&request.json()?)?,
            ("GET", "Users", Some(id)) => self.read_user(id, &request.query())?,
            ("GET", list, None) if LISTS.contains(&list) => {
                self.list_resources(list, &request.query())?
            }
            ("GET", NOTIFICATIONS, Some(NOTIFICATIONS)) => {
                self.notification_settings(&request.query())
            }
            ("GET", SETTINGS, Some(SETTINGS)) => self
                .shown_schema()
                .permissions_view(&self.behaviour.readings),
            ("PATCH", CLAIMS, Some(id)) => {
                return self.write_once(request, |domain| domain.write_claim(id, &request.json()?));
            }
            ("PATCH", SETTINGS, Some(SETTINGS)) => {
                return self
                    .write_once(request, |domain| domain.write_permissions(&request.json()?));
            }
            ("PUT" | "PATCH", "Schemas", Some(URN)) => {
                return self.write_once(request, |domain| domain.write_schema(request, actor));
            }
            (_, "Schemas", Some(URN)) => {
                return Err(Refusal::new(
                    405,
                    "methodNotAllowed",
                    format!("{method} is not allowed here."),
                ));
            }
            (_, "Users", id) => {
                let body = if method == "DELETE" {
                    Object::new()
                } else {
                    request.json()?
                };
                return self.write_once(request, |domain| {
                    domain.write_user(method, id, &body, request.header("if-match"))
                });
            }
            ("POST", "Bulk", None) => {
                let body = request.json()?;
                return self.write_once(request, |domain| {
                    bulk::run(domain, &body, request.body.len())
                });
            }
            _ => return Err(Refusal::not_found()),
        };
        Ok(Reply::new(200, found))
    }

    /// Makes a write and saves it, unless its retry token shows that it was made before.
    fn write_once(
        &mut self,
        request: &Request,
        write: impl FnOnce(&mut Self) -> Outcome<Reply>,
    ) -> Outcome<Reply> {
        let token = request
            .header("opc-retry-token")
            .filter(|_| !self.reads_as(Reading::NoRetryToken));
        if let Some(reply) = token.and_then(|token| self.remembered.get(token)) {
            return Ok(reply.clone());
        }
        let outcome = write(self);
        let has_changed = std::mem::take(&mut self.is_unsaved);
        if let Some(file) = self.file.as_mut().filter(|_| has_changed) {
            file.save(&mut self.state).map_err(|error| {
                Refusal::new(
                    424,
                    "state",
                    format!("The state file can't be written: {error}"),
                )
            })?;
        }
        if let (Some(token), Ok(reply)) = (token, &outcome) {
            if self.remembered.len() == REMEMBERED_WRITES {
                self.remembered.clear();
            }
            self.remembered.insert(token.to_owned(), reply.clone());
        }
        outcome
    }

    fn write_schema(&mut self, request: &Request, actor: Actor) -> Outcome<Reply> {
        let before = self.state.schema.clone();
        if let (Some(expected), Some(version)) = (
            request.header("if-match"),
            before.version(&self.behaviour.readings),
        ) && expected != version
            && expected != "*"
        {
            return Err(Refusal::new(
                412,
                "versionMismatch",
                "The schema has changed since it was read.",
            ));
        }
        let is_reserved = |removed: &Instant| {
            self.reads_as(Reading::SlowNames) && removed.elapsed() < NAME_RESERVED_FOR
        };
        let reserved: Vec<&str> = self
            .removed_names
            .iter()
            .filter(|(_, removed)| is_reserved(removed))
            .map(|(name, _)| name.as_str())
            .collect();
        let touched = match request.head.method.as_str() {
            "PUT" => schema_edit::put(&mut self.state, &request.json()?, &self.behaviour.readings)
                .map(|()| None),
            _ => schema_edit::patch(
                &mut self.state,
                &request.json()?,
                &self.behaviour.readings,
                &reserved,
            )
            .map(Some),
        };
        let schema = &mut self.state.schema;
        if touched.is_ok() || schema.attributes != before.attributes {
            (
                schema.revision,
                schema.last_modified,
                schema.last_modified_by,
            ) = (before.revision.wrapping_add(1), now(), actor);
            let removed = before
                .attributes
                .iter()
                .map(name_of)
                .filter(|name| find_attribute(&schema.attributes, name).is_none());
            self.removed_names
                .extend(removed.map(|name| (name.to_owned(), Instant::now())));
            if !self.behaviour.readings.has(Reading::LastingPermissions) {
                schema.drop_permissions_of_removed();
            }
            self.history.remember_schema(&before);
            self.is_unsaved = true;
            self.stale_schema =
                Some(before).filter(|_| self.behaviour.readings.has(Reading::LaggingReads));
        }
        // Oracle's examples answer a PATCH with the touched attributes alone.
        let mut shown = schema.clone();
        if let Some(touched) = touched? {
            shown.attributes.retain(|attribute| {
                touched
                    .iter()
                    .any(|name| name.eq_ignore_ascii_case(name_of(attribute)))
            });
        }
        Ok(Reply::new(
            200,
            shown.view(&self.origin, &self.behaviour.readings, &mut self.random),
        ))
    }
}

fn issue_token(request: &Request) -> Reply {
    let form = form(request.body);
    let refuse = |status, error: &str, description: &str| {
        Reply::new(
            status,
            json!({"error": error, "error_description": description}),
        )
    };
    if request.header("authorization") != Some(&format!("Basic {}", BASE64_STANDARD.encode(CLIENT)))
    {
        refuse(401, "invalid_client", "Client authentication failed.")
    } else if super::text(&form, "grant_type") != Some("client_credentials") {
        refuse(
            400,
            "unsupported_grant_type",
            "The grant type must be client_credentials.",
        )
    } else if super::text(&form, "scope") != Some(SCOPE) {
        refuse(400, "invalid_scope", "The scope is not valid.")
    } else {
        Reply::new(
            200,
            json!({"access_token": ISSUED_TOKEN, "token_type": "Bearer", "expires_in": 3600}),
        )
    }
}
