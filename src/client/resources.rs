//! Reading resources that only inform a plan, and so are not worth a long wait.

use std::time::Duration;

use reqwest::Method;
use serde_json::Value;

use super::Client;
use super::address::encode;
use super::call::{Call, CallKind};
use super::failure::{Cause, Failure};
use super::users::{member, total};

const PAGE_SIZE: usize = 200;
const MAX_PAGES: usize = 500;
/// For one page, with its waits after a 429.
const PATIENCE: Duration = Duration::from_secs(10);
const UPDATE_EVENT: &str = "admin.user.update.success";

fn call(path: &str, fields: &[String], paging: &str) -> Call {
    let target = format!(
        "/admin/v1/{path}?attributes={}{paging}",
        encode(&fields.join(","))
    );
    Call {
        kind: CallKind::Glance,
        ..Call::read(Method::GET, target)
    }
}

impl Client {
    /// Every resource of a list. Only `fields` are asked for, since others may be secrets.
    pub(crate) async fn resources(
        &self,
        list: &str,
        fields: &[String],
    ) -> Result<Vec<Value>, Failure> {
        let mut resources = Vec::new();
        let mut first_total = None;
        let mut pages = 0;
        loop {
            let call = call(
                list,
                fields,
                &format!("&startIndex={}&count={PAGE_SIZE}", resources.len() + 1),
            );
            let reply = self.glance(&call).await?;
            let page = member(&reply, "Resources")
                .as_array()
                .map_or(&[][..], Vec::as_slice);
            // A list of one may come as a bare object.
            if pages == 0
                && page.is_empty()
                && reply["totalResults"].is_null()
                && is_resource(&reply, fields)
            {
                return Ok(vec![reply]);
            }
            let total = total(&reply, &call)?;
            if *first_total.get_or_insert(total) != total {
                return Err(call.bad_reply("the list changed while it was read"));
            }
            let is_repeated = page
                .first()
                .is_some_and(|first| resources.first() == Some(first));
            resources.extend_from_slice(page);
            pages += 1;
            // The total may be capped, so a full page is never the last.
            if resources.len() as u64 >= total && page.len() < PAGE_SIZE && !is_repeated {
                return Ok(resources);
            }
            if page.is_empty() || is_repeated || pages == MAX_PAGES {
                return Err(call.bad_reply("its pages do not add up to its totalResults"));
            }
        }
    }

    /// Whether the domain sends users an e-mail when an administrator changes their profile.
    pub(crate) async fn mails_users_on_change(&self) -> Result<bool, Failure> {
        let fields = ["notificationEnabled", "testModeEnabled", "eventSettings"].map(str::to_owned);
        let call = call("NotificationSettings/NotificationSettings", &fields, "");
        let settings = self.glance(&call).await?;
        let [is_enabled, is_test, events] = fields.each_ref().map(|field| member(&settings, field));
        let is_on = |event: &Value| {
            member(event, "eventId") == UPDATE_EVENT && *member(event, "enabled") == true
        };
        match (is_enabled.as_bool(), events.as_array()) {
            (Some(false), _) => Ok(false),
            (Some(true), Some(events)) => Ok(*is_test != true && events.iter().any(is_on)),
            _ => Err(call.bad_reply("it lacks notificationEnabled or eventSettings")),
        }
    }

    async fn glance(&self, call: &Call) -> Result<Value, Failure> {
        let twice = async {
            match self.send(call).await {
                Err(failure) if failure.leaves_outcome_unknown() => self.send(call).await,
                outcome => outcome,
            }
        };
        let patience = PATIENCE.min(self.timeout);
        let outcome = tokio::time::timeout(patience, twice).await;
        outcome
            .map_err(|_| call.failure(Cause::TimedOut(patience)))??
            .json(call)
    }
}

fn is_resource(reply: &Value, fields: &[String]) -> bool {
    fields
        .iter()
        .map(String::as_str)
        .chain(["id"])
        .any(|field| !member(reply, field).is_null())
}
