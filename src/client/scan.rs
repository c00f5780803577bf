//! Reading every user, page by page, while users come and go.
//!
//! Pages are offsets into a list that shifts. So each one starts a little before the last ended,
//! and counts only if it has a user who was seen before: then nobody lies between the two. That
//! needs no filter on ids, and nothing about their order but that it is stable. Nor does it
//! matter in which order the pages were served, so a scan that only reads asks for several at once.

use std::collections::{HashSet, VecDeque};
use std::ops::Range;

use futures_util::future::join_all;
use serde_json::Value;

use super::Context;
use super::call::Call;
use super::failure::{Cause, Failure};
use super::users::{Selection, User, total};
use super::wire::HttpReply;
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

/// One pass over all users, a page at a time. It misses nobody who exists throughout the pass.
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
    seen: RecentIds,
    /// The offsets between which the latest page's new users stood.
    page: Range<u64>,
    /// The offset that was last asked for, and what came back.
    last_listed: Option<(u64, PageOutline)>,
    /// A service may cap this, so it is a least number.
    total: u64,
    /// The most users that a page has had.
    longest_page: u64,
    is_finished: bool,
    /// The offset up to which pages may be read before they are needed.
    ahead_until: u64,
    /// `None` unless the latest page came at the first try.
    stride: Option<Stride>,
    /// By offset, in order.
    read_ahead: VecDeque<(u64, Result<HttpReply, Failure>)>,
}

/// What the latest page suggests about the pages that follow it.
#[derive(Clone, Copy)]
struct Stride {
    /// The distance between the offsets of two pages.
    users: u64,
    /// The size of one reply.
    bytes: u64,
}

/// The ids of the users who were read last. Older ids are forgotten, so that memory stays flat.
#[derive(Default)]
struct RecentIds {
    newer: HashSet<String>,
    older: HashSet<String>,
}

impl RecentIds {
    fn has(&self, user: &User) -> bool {
        self.newer.contains(&user.id) || self.older.contains(&user.id)
    }

    fn remember(&mut self, users: &[User]) {
        if self.newer.len() >= REMEMBERED_IDS {
            self.older = std::mem::take(&mut self.newer);
        }
        self.newer.extend(users.iter().map(|user| user.id.clone()));
    }
}

/// Enough of a page to tell whether the service has sent the same page again.
#[derive(PartialEq)]
struct PageOutline {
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
            seen: RecentIds::default(),
            page: 0..0,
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
            let offset = self.offset;
            let bytes = reply.as_ref().map_or(0, |reply| reply.body.len() as u64);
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
                reply => {
                    let users = self.take_page(reply?, &call)?;
                    if !users.is_empty() || self.is_finished {
                        // After a page that had to be read again, one more shows whether the list
                        // has calmed down.
                        if fruitless == 0 {
                            self.stride = Some(Stride {
                                users: self.offset.saturating_sub(offset),
                                bytes,
                            });
                        }
                        return Ok(Some(users));
                    }
                    fruitless += 1;
                }
            }
            if fruitless == MAX_FRUITLESS_PAGES {
                return Err(call.bad_reply("its pages don't lead on from one another"));
            }
        }
        Ok(None)
    }

    /// Returns the page at the offset. Pages that are likely to follow are read along with it.
    async fn fetch(&mut self) -> Result<HttpReply, Failure> {
        let is_read =
            matches!(self.read_ahead.front(), Some((offset, _)) if *offset == self.offset);
        if !is_read {
            let read = async |offset| {
                let call = self.selection.page(offset, self.page_size);
                (offset, self.context.client.send(&call).await)
            };
            let pages = join_all(self.offsets_to_read().into_iter().map(read)).await;
            self.read_ahead = pages.into();
        }
        let (_, reply) = self
            .read_ahead
            .pop_front()
            .expect("the page at the offset comes first");
        reply
    }

    fn offsets_to_read(&self) -> Vec<u64> {
        let mut offsets = vec![self.offset];
        if let Some(stride) = self.stride
            && stride.users > 0
        {
            let pages = (MAX_BYTES_AT_ONCE / stride.bytes.max(1)).min(MAX_PAGES_AT_ONCE);
            for page in 1..pages {
                let offset = self.offset.saturating_add(page * stride.users);
                if offset >= self.total.min(self.ahead_until) {
                    break;
                }
                offsets.push(offset);
            }
        }
        offsets
    }

    /// Returns the users of the page who are new to this scan.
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
        let first_familiar = users.iter().position(|user| self.seen.has(user));
        if first_familiar.is_none() && self.offset > 0 {
            self.offset = self.offset.saturating_sub(self.step_back);
            self.step_back = self.step_back.saturating_mul(2);
            return Ok(Vec::new());
        }
        let length = users.len() as u64;
        let listed_now = PageOutline {
            total: self.total,
            ends: [users.first(), users.last()].map(|user| user.map(|user| user.id.clone())),
            start_index: reply["startIndex"].as_u64(),
        };
        // Users before the first familiar one are new to the domain, or long forgotten.
        users.drain(..first_familiar.unwrap_or(0));
        users.retain(|user| !self.seen.has(user));
        // A service that ignores startIndex would otherwise seem to reach the end.
        if self
            .last_listed
            .as_ref()
            .is_some_and(|(offset, earlier)| *offset != self.offset && *earlier == listed_now)
        {
            return Err(call.bad_reply("it repeats the page before"));
        }
        self.last_listed = Some((self.offset, listed_now));
        self.seen.remember(&users);
        self.page = end - users.len() as u64..end;
        self.advance(end, length);
        self.report_progress(0, 1);
        Ok(users)
    }

    /// Moves on from a page of `length` users that ended at the offset `end`.
    fn advance(&mut self, end: u64, length: u64) {
        let overlap = (length / OVERLAP_SHARE).max(2).min(length / 2);
        self.offset = end - overlap;
        self.step_back = overlap.max(length / 2).max(1);
        // The total may be capped, so a page that may be full is never the last.
        let may_be_full = match self.longest_page {
            0 => length >= self.page_size || end > self.total,
            longest => length >= longest.min(self.page_size),
        };
        self.is_finished = end >= self.total && !may_be_full;
        self.longest_page = self.longest_page.max(length);
    }

    /// Reports the earlier pages as done, and `done` of `steps` parts of the latest.
    pub fn report_progress(&self, done: usize, steps: usize) {
        let Range { start, end } = self.page;
        self.task.progress(
            start + (end - start) * done as u64 / steps.max(1) as u64,
            self.total.max(end),
        );
    }
}
