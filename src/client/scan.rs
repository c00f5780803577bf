//! Reading every user, page by page, while users come and go.
//!
//! Pages are offsets into a list that shifts. So each one starts a little before the last ended,
//! and counts only if it has a user who was seen before: then nobody lies between the two. That
//! needs no filter on ids, and nothing about their order but that it is stable. Nor does it
//! matter in which order the pages were served, so a scan that only reads asks for several at once.

use std::collections::{HashSet, VecDeque};

use futures_util::future::join_all;
use serde_json::Value;

use super::Context;
use super::call::Call;
use super::failure::{Cause, Failure};
use super::users::{Selection, User, total};
use super::wire::Reply;
use crate::input::MIB;
use crate::report::Task;

const PAGE_SIZE: u64 = 1000;
/// One user in this many is read again on the next page.
const OVERLAP_SHARE: u64 = 50;
/// How many ids are enough to recognise a page by.
const REMEMBERED_IDS: usize = 2000;
/// Requests in a row that may bring no new user.
const MAX_FRUITLESS_PAGES: u32 = 40;

/// Half of the 20 requests a second that a free domain allows.
const MAX_PAGES_AT_ONCE: u64 = 10;
const MAX_BYTES_AT_ONCE: u64 = 4 * MIB as u64;

pub struct UserScan<'a> {
    context: &'a Context<'a>,
    task: Task<'a>,
    selection: &'a Selection,
    page_size: u64,
    /// It falls if a reply is too large.
    largest_page: u64,
    /// Where the next page starts, from 0.
    offset: u64,
    /// How far to step back if that page has no familiar user.
    step_back: u64,
    /// The latest ids, and those before them.
    seen: [HashSet<String>; 2],
    /// The offsets between which the latest page's new users stood.
    page: (u64, u64),
    /// The offset that was last asked for, and what came back.
    last_listed: Option<(u64, Listed)>,
    /// A service may cap this, so it is a least number.
    total: u64,
    /// The most users that a page has had.
    longest_page: u64,
    is_finished: bool,
    /// The offset up to which pages may be read before they are needed.
    ahead_until: u64,
    /// The distance between two pages, and their size in bytes, as the latest one suggests.
    stride: Option<(u64, u64)>,
    /// By offset, in order.
    read_ahead: VecDeque<(u64, Result<Reply, Failure>)>,
}

#[derive(PartialEq)]
struct Listed {
    total: u64,
    start_index: Option<u64>,
    ends: [Option<String>; 2],
}

impl Context<'_> {
    /// `task` names the scan in progress reports. It uses no filter, so writes don't shift its pages.
    pub fn scan<'a>(&'a self, task: &'a str, selection: &'a Selection) -> UserScan<'a> {
        UserScan {
            context: self,
            task: self.reporter.task(task),
            selection,
            page_size: PAGE_SIZE,
            largest_page: PAGE_SIZE,
            offset: 0,
            step_back: 1,
            seen: Default::default(),
            page: (0, 0),
            last_listed: None,
            total: 0,
            longest_page: 0,
            is_finished: false,
            ahead_until: 0,
            stride: None,
            read_ahead: VecDeque::new(),
        }
    }
}

impl UserScan<'_> {
    /// For a scan that writes nothing, and so does not mind a read that is a little older.
    pub fn reading_ahead(self, max_users: u64) -> Self {
        Self {
            ahead_until: max_users,
            ..self
        }
    }

    /// Sets how many users the pages ask for from now on, as far as the service allows.
    pub fn ask_for(&mut self, users: u64) {
        self.page_size = users.clamp(2, self.largest_page);
    }

    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    pub async fn next_page(&mut self) -> Result<Option<Vec<User>>, Failure> {
        let mut fruitless = 0;
        while !self.is_finished {
            let call = self.selection.page(self.offset, self.page_size);
            let reply = self.fetch().await;
            let (offset, bytes) = (
                self.offset,
                reply.as_ref().map_or(0, |reply| reply.body.len() as u64),
            );
            self.stride = None;
            match reply.and_then(|reply| reply.json(&call)) {
                // Two users are the fewest that can overlap and advance.
                Err(Failure {
                    cause: Cause::TooLarge,
                    ..
                }) if self.page_size > 2 => {
                    self.page_size = self.page_size.div_ceil(4).max(2);
                    self.largest_page = self.page_size;
                    self.read_ahead.clear();
                }
                reply => match self.take_page(reply?, &call)? {
                    users if users.is_empty() && !self.is_finished => fruitless += 1,
                    users => {
                        // After a page that had to be read again, one more shows whether the list has calmed down.
                        self.stride = Some((self.offset.saturating_sub(offset), bytes))
                            .filter(|_| fruitless == 0);
                        return Ok(Some(users));
                    }
                },
            }
            if fruitless == MAX_FRUITLESS_PAGES {
                return Err(call.bad_reply("its pages don't lead on from one another"));
            }
        }
        Ok(None)
    }

    /// The page at the offset, along with those that are likely to follow it.
    async fn fetch(&mut self) -> Result<Reply, Failure> {
        if self
            .read_ahead
            .front()
            .is_none_or(|(offset, _)| *offset != self.offset)
        {
            let (stride, bytes) = self.stride.unwrap_or_default();
            let pages = if stride == 0 {
                1
            } else {
                (MAX_BYTES_AT_ONCE / bytes.max(1)).min(MAX_PAGES_AT_ONCE)
            };
            let later = (1..pages).map(|page| self.offset.saturating_add(page * stride));
            let offsets = [self.offset]
                .into_iter()
                .chain(later.take_while(|offset| *offset < self.total.min(self.ahead_until)));
            let read = async |offset| {
                (
                    offset,
                    self.context
                        .client
                        .send(&self.selection.page(offset, self.page_size))
                        .await,
                )
            };
            self.read_ahead = join_all(offsets.map(read)).await.into();
        }
        self.read_ahead
            .pop_front()
            .expect("the page at the offset comes first")
            .1
    }

    /// The users who are new to this scan.
    fn take_page(&mut self, mut reply: Value, call: &Call) -> Result<Vec<User>, Failure> {
        self.total = total(&reply, call)?;
        let listed = match reply["Resources"].take() {
            Value::Array(listed) => listed,
            _ => Vec::new(),
        };
        let end = self.offset.saturating_add(listed.len() as u64);
        if listed.len() < 2 && end < self.total {
            return Err(call.bad_reply("its users end before its totalResults"));
        }
        let users: Option<Vec<User>> = listed
            .into_iter()
            .map(|json| self.selection.user(json))
            .collect();
        let mut users = users.ok_or_else(|| call.bad_reply("a user has no id"))?;
        let is_seen = |user: &User| self.seen.iter().any(|ids| ids.contains(&user.id));
        let first_familiar = users.iter().position(is_seen);
        if first_familiar.is_none() && self.offset > 0 {
            self.offset = self.offset.saturating_sub(self.step_back);
            self.step_back = self.step_back.saturating_mul(2);
            return Ok(Vec::new());
        }
        let length = users.len() as u64;
        let listed_now = Listed {
            total: self.total,
            ends: [users.first(), users.last()].map(|user| user.map(|user| user.id.clone())),
            start_index: reply["startIndex"].as_u64(),
        };
        // Those before it are new to the domain, or were seen too long ago to be remembered.
        users.drain(..first_familiar.unwrap_or(0));
        users.retain(|user| !is_seen(user));
        // A service that ignores startIndex would otherwise seem to reach the end.
        if self
            .last_listed
            .as_ref()
            .is_some_and(|(offset, earlier)| *offset != self.offset && *earlier == listed_now)
        {
            return Err(call.bad_reply("it repeats the page before"));
        }
        self.last_listed = Some((self.offset, listed_now));
        if self.seen[0].len() >= REMEMBERED_IDS {
            self.seen = [HashSet::new(), std::mem::take(&mut self.seen[0])];
        }
        self.seen[0].extend(users.iter().map(|user| user.id.clone()));
        let overlap = (length / OVERLAP_SHARE).max(2).min(length / 2);
        (self.offset, self.step_back) = (end - overlap, overlap.max(length / 2).max(1));
        self.page = (end - users.len() as u64, end);
        // The total may be capped, so a page that may be full is never the last.
        let may_be_full = match self.longest_page {
            0 => length >= self.page_size || end > self.total,
            longest => length >= longest.min(self.page_size),
        };
        self.is_finished = end >= self.total && !may_be_full;
        self.longest_page = self.longest_page.max(length);
        self.report_progress(0, 1);
        Ok(users)
    }

    /// Reports the earlier pages as done, and `done` of `steps` parts of the latest.
    pub fn report_progress(&self, done: usize, steps: usize) {
        let (start, end) = self.page;
        self.task.progress(
            start + (end - start) * done as u64 / steps.max(1) as u64,
            self.total.max(end),
        );
    }
}
