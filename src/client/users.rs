//! Counting users, and reading all of them page by page.

use std::collections::HashSet;

use reqwest::Method;
use serde_json::{Value, json};

use super::address::encode;
use super::failure::{Cause, Failure};
use super::transport::Call;
use super::{Client, Context};
use crate::attribute::{SCHEMA_URN, UserValue, user_path};
use crate::report::Task;

const USERS: &str = "/admin/v1/Users";
const PAGE_SIZE: u64 = 1000;
/// Gateways refuse long URLs, so a longer query goes in the body of a search.
const LONGEST_QUERY: usize = 2000;

pub struct User {
    pub id: String,
    pub user_name: Option<String>,
    /// One for each attribute of the scan, in its order.
    pub values: Vec<Option<UserValue>>,
}

impl Client {
    /// Only for an attribute whose filter can be trusted.
    pub(crate) async fn count_holders(&self, attribute: &str) -> Result<u64, Failure> {
        let filter = format!("{} pr", user_path(attribute));
        let call = Call::read(Method::GET, format!("{USERS}?filter={}&count=0", encode(&filter)));
        total(&self.send(&call).await?.json(&call)?, &call)
    }
}

impl Context<'_> {
    /// `task` names the scan in progress reports.
    pub(crate) fn scan<'a>(&'a self, task: &'a str, attributes: Vec<&'a str>) -> UserScan<'a> {
        let paths = attributes.iter().map(|name| user_path(name)).collect();
        UserScan {
            client: self.client,
            task: self.reporter.task(task),
            attributes,
            paths,
            page_size: PAGE_SIZE,
            passed: 0,
            page_length: 0,
            total: None,
            recent_ids: Default::default(),
        }
    }
}

fn total(reply: &Value, call: &Call) -> Result<u64, Failure> {
    reply["totalResults"]
        .as_u64()
        .ok_or_else(|| call.failure(Cause::BadReply("it has no totalResults".to_owned())))
}

/// Every user, in order of id. It uses no filter, so writes to values don't shift its pages.
pub struct UserScan<'a> {
    client: &'a Client,
    task: Task<'a>,
    attributes: Vec<&'a str>,
    paths: Vec<String>,
    page_size: u64,
    passed: u64,
    page_length: u64,
    total: Option<u64>,
    /// Those of the last two pages, which come again when users are created or deleted meanwhile.
    recent_ids: [HashSet<String>; 2],
}

impl UserScan<'_> {
    pub fn with_user_names(mut self) -> Self {
        self.paths.push("userName".to_owned());
        self
    }

    pub fn is_finished(&self) -> bool {
        self.total.is_some_and(|total| self.passed >= total)
    }

    pub async fn next_page(&mut self) -> Result<Option<Vec<User>>, Failure> {
        while !self.is_finished() {
            let call = self.call();
            let mut reply = match self.client.send(&call).await.and_then(|reply| reply.json(&call)) {
                Err(Failure { cause: Cause::TooLarge, .. }) if self.page_size > 1 => {
                    self.page_size = self.page_size.div_ceil(4);
                    continue;
                }
                outcome => outcome?,
            };
            let total = total(&reply, &call)?;
            let earlier_total = self.total.replace(total).unwrap_or(total);
            if total < earlier_total {
                // Each deleted user may have pulled an unread one back onto a page that is done.
                self.passed = self.passed.saturating_sub(earlier_total - total);
                continue;
            }
            let bad_reply = |reason: &str| call.failure(Cause::BadReply(reason.to_owned()));
            let listed = match reply["Resources"].take() {
                Value::Array(listed) => listed,
                _ => Vec::new(),
            };
            if listed.is_empty() && self.passed < total {
                return Err(bad_reply("its users end before its totalResults"));
            }
            self.page_length = listed.len() as u64;
            self.passed += self.page_length;
            let users: Option<Vec<User>> = listed.into_iter().map(|json| self.user(json)).collect();
            let mut users = users.ok_or_else(|| bad_reply("a user has no id"))?;
            let ids: HashSet<String> = users.iter().map(|user| user.id.clone()).collect();
            if !ids.is_empty() && ids == self.recent_ids[0] && total == earlier_total {
                return Err(bad_reply("it repeats the page before"));
            }
            users.retain(|user| !self.recent_ids.iter().any(|recent| recent.contains(&user.id)));
            self.recent_ids = [ids, std::mem::take(&mut self.recent_ids[0])];
            self.report_progress(0, 1);
            return Ok(Some(users));
        }
        Ok(None)
    }

    /// Reports the earlier pages as done, and `done` of `steps` parts of the latest.
    pub fn report_progress(&self, done: usize, steps: usize) {
        let left_of_page = self.page_length * (steps - done) as u64 / steps as u64;
        self.task.progress(self.passed - left_of_page, self.total.unwrap_or(0));
    }

    fn call(&self) -> Call {
        let (start, count) = (self.passed + 1, self.page_size);
        let query = format!(
            "attributes={}&sortBy=id&startIndex={start}&count={count}",
            encode(&self.paths.join(","))
        );
        if query.len() <= LONGEST_QUERY {
            return Call::read(Method::GET, format!("{USERS}?{query}"));
        }
        Call::read(Method::POST, format!("{USERS}/.search")).with_json(&json!({
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:SearchRequest"],
            "attributes": self.paths,
            "sortBy": "id",
            "startIndex": start,
            "count": count,
        }))
    }

    fn user(&self, mut json: Value) -> Option<User> {
        let id = json["id"].as_str().filter(|id| !id.is_empty())?.to_owned();
        let user_name = json["userName"].as_str().map(str::to_owned);
        let mut custom = take(&mut json, SCHEMA_URN);
        let values =
            self.attributes.iter().map(|name| UserValue::try_from(take(&mut custom, name)).ok()).collect();
        Some(User { id, user_name, values })
    }
}

/// SCIM keys ignore case, and a value that is overlooked would count as none.
fn take(object: &mut Value, key: &str) -> Value {
    let mut members = object.as_object_mut().into_iter().flatten();
    members
        .find(|(name, _)| name.eq_ignore_ascii_case(key))
        .map(|(_, value)| value.take())
        .unwrap_or_default()
}
