//! From a request to its reply: routing, retry tokens and saving.

use super::domain::Domain;
use super::permissions::SETTINGS;
use super::reading::Reading;
use super::reply::{OrRefusal, Refusal, Reply};
use super::request::{IncomingRequest, issue_token};
use super::resources::{CLAIMS, LISTS, NOTIFICATIONS};
use super::{URN, bulk};
use crate::stored::Object;

const REMEMBERED_WRITES: usize = 256;

impl Domain {
    pub fn answer(&mut self, request: &IncomingRequest) -> Reply {
        self.route(request).unwrap_or_else(Reply::from)
    }

    fn route(&mut self, request: &IncomingRequest) -> OrRefusal<Reply> {
        let path =
            percent_encoding::percent_decode_str(request.head.uri.path()).decode_utf8_lossy();
        let method = request.head.method.as_str();
        if (method, &*path) == ("POST", "/oauth2/v1/token") {
            return Ok(issue_token(request));
        }
        let actor = request.actor()?;
        if let Some(limits) = &mut self.rate_limits {
            limits.admit(path.ends_with("/Bulk"))?;
        }
        self.refresh()
            .map_err(|error| Refusal::new(500, "state", error.message))?;
        let resource = path
            .strip_prefix("/admin/v1/")
            .ok_or_else(Refusal::not_found)?;
        let (collection, id) = match resource.split_once('/') {
            Some((collection, id)) => (collection, Some(id)),
            None => (resource, None),
        };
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
        request: &IncomingRequest,
        write: impl FnOnce(&mut Self) -> OrRefusal<Reply>,
    ) -> OrRefusal<Reply> {
        let token = if self.reads_as(Reading::NoRetryToken) {
            None
        } else {
            request.header("opc-retry-token")
        };
        if let Some(reply) = token.and_then(|token| self.remembered.get(token)) {
            return Ok(reply.clone());
        }
        let outcome = write(self);
        let has_changed = std::mem::take(&mut self.is_unsaved);
        if has_changed && let Some(file) = &mut self.file {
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
}
