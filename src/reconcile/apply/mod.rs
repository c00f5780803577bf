//! Writes a plan: read again, write, read back. Whatever goes wrong, the next step is decided
//! from a read, never from what a write seemed to do.

mod aftermath;
mod next_step;
mod request;

use std::ops::Range;
use std::time::Duration;

use tokio::time::Instant;

use self::next_step::READS_TO_SHOW_ABSENCE;
use super::ApplyOptions;
use super::migrate::Migrator;
use super::permissions::{self, Granted};
use crate::attribute::{AttributeName, Permission, Schema};
use crate::client::{Context, Failure};
use crate::plan::migration::with_recorded_permissions;
use crate::plan::{Action, Change, Grants, Plan, Request, Step};
use crate::{Error, Result};

const LAST_LOOK: Duration = Duration::from_secs(3);
/// For counting the users whom a stop has left without their value.
const TIME_TO_COUNT: Duration = Duration::from_secs(30);
const PLAN_AGAIN: &str = "plan again, and review the result";

/// Refuses a plan that is blocked, or that destroys more than the options allow.
pub fn check_allowed(plan: &Plan, options: &ApplyOptions) -> Result<()> {
    let listed = |changes: &[&Change]| {
        let mut names = Vec::new();
        for change in changes {
            names.push(format!("{} {}", change.action, change.attribute));
        }
        names.join(", ")
    };
    let blocked: Vec<&Change> = plan
        .changes()
        .iter()
        .filter(|change| change.is_blocked())
        .collect();
    if !blocked.is_empty() {
        return Err(Error::refused(format!(
            "the plan is blocked ({}), so nothing was written",
            listed(&blocked)
        ))
        .help("follow the help under each blocked change"));
    }
    let consent = options.consent();
    let unconsented = plan.unconsented(&consent);
    if unconsented.is_empty() {
        return Ok(());
    }
    let mut ways: Vec<String> = Vec::new();
    for change in &unconsented {
        ways.push(format!(
            "for {}, {}",
            change.attribute,
            plan.way_to_allow(change, &consent)
        ));
    }
    Err(Error::refused(format!(
        "the plan is destructive ({}), so nothing was written",
        listed(&unconsented)
    ))
    .help(format!("if that is meant: {}", ways.join("; "))))
}

pub fn stale(changed: Vec<String>) -> Error {
    Error::refused(
        "the plan is stale: the schema has changed since it was made, so nothing was written",
    )
    .note(format!("changed: {}", changed.join(", ")))
    .help(PLAN_AGAIN)
}

pub struct Applier<'a> {
    context: &'a Context<'a>,
    plan: Plan,
    options: &'a ApplyOptions,
    /// The latest read.
    live: Schema,
    /// When that read was sent.
    read_at: Instant,
    /// Whether any write may have reached the domain.
    may_have_written: bool,
    /// Whether a write may have come after the latest read.
    has_unread_write: bool,
    /// The attributes that the requests of this run have asked to remove.
    removed: Vec<AttributeName>,
}

impl<'a> Applier<'a> {
    pub fn new(context: &'a Context<'a>, plan: &Plan, options: &'a ApplyOptions) -> Self {
        Self {
            context,
            plan: plan.clone(),
            options,
            live: plan.live.clone(),
            read_at: Instant::now(),
            may_have_written: false,
            has_unread_write: false,
            removed: Vec::new(),
        }
    }

    pub async fn run(&mut self) -> Result<()> {
        if self.plan.is_empty() {
            return Ok(());
        }
        let written = if self.plan.writes_users() {
            self.write_with_migrations().await
        } else {
            self.write_schema_only().await
        };
        match written {
            // Nothing is put back from here on: an add that was accepted may only be slow to show.
            Ok(()) => match self.verify() {
                Ok(()) => Ok(()),
                Err(error) => Err(self.with_status(error, TIME_TO_COUNT).await),
            },
            Err(error) if self.may_have_written => {
                let error = error.notes(self.put_back().await);
                Err(self.with_status(error, TIME_TO_COUNT).await)
            }
            Err(error) => Err(error),
        }
    }

    async fn write_schema_only(&mut self) -> Result<()> {
        self.read().await?;
        let changed = self.plan.live.differences(&self.live);
        if !changed.is_empty() {
            return Err(stale(
                changed.into_iter().map(AttributeName::to_string).collect(),
            ));
        }
        self.grant(self.plan.tightening_grants(), false).await?;
        self.send_requests(0..self.plan.requests.len()).await?;
        self.grant_the_rest().await
    }

    async fn grant_the_rest(&mut self) -> Result<()> {
        let grants = self.plan.grants();
        let is_new = |(name, _): &(AttributeName, _)| {
            self.plan
                .change(name)
                .is_some_and(|change| change.action.creates())
        };
        let follows_add = grants.iter().any(is_new);
        self.grant(grants, follows_add).await
    }

    /// Sets the end-user permissions of those that are live, and reads them back.
    async fn grant(&mut self, mut grants: Grants, follows_add: bool) -> Result<()> {
        // One that is left alone and shows as open is not worth a wait: at worst, it is closed.
        grants.retain(|(name, wanted)| {
            let is_stated = self.plan.desired.states_permission_of(name);
            let shown = self
                .live
                .get(name)
                .and_then(|live| live.stated.permission());
            shown.is_some_and(|shown| {
                is_stated || shown != *wanted || shown != Permission::ReadWrite
            })
        });
        if !grants.is_empty() {
            self.may_have_written = true;
            let entries =
                match permissions::set(self.context, &grants, follows_add.then(Instant::now))
                    .await?
                {
                    Granted::Shown(entries) => entries,
                    Granted::Refused(error) => return Err(error),
                };
            self.live = with_recorded_permissions(self.live.clone().with_permissions(entries));
        }
        Ok(())
    }

    /// Removals free their columns first. The other requests come after the values have moved,
    /// and may free labels that a migrated attribute is waiting for.
    async fn write_with_migrations(&mut self) -> Result<()> {
        let rewrites = self.plan.rewrites();
        self.catch_up().await?;
        let mut migrator =
            Migrator::prepare(self.context, &self.plan, self.options.backup_dir.as_deref()).await?;
        self.grant(self.plan.tightening_grants(), false).await?;
        let removes = self
            .plan
            .changes()
            .iter()
            .any(|change| change.action == Action::Remove && !change.writes_users());
        for (turn, requests) in [
            0..usize::from(removes),
            usize::from(removes)..self.plan.requests.len(),
        ]
        .into_iter()
        .enumerate()
        {
            let has_sent = self.send_requests(requests).await?;
            if turn > 0 {
                self.grant_the_rest().await?;
            }
            if has_sent {
                self.context.let_writes_show(Instant::now()).await;
            } else if turn > 0 {
                break;
            }
            (self.may_have_written, self.has_unread_write) = (true, true);
            let outcome = migrator.run().await;
            match migrator.last_read() {
                Some(live) => (self.live, self.has_unread_write) = (live, false),
                None => drop(tokio::time::timeout(LAST_LOOK, self.read()).await),
            }
            outcome?;
        }
        for rewrite in &rewrites {
            super::rewrite::run(self.context, rewrite, self.options.backup_dir.as_deref()).await?;
        }
        Ok(())
    }

    /// Lets whatever an earlier run wrote show, and takes what is then left of the plan.
    async fn catch_up(&mut self) -> Result<()> {
        self.context.let_earlier_writes_show().await;
        self.read().await?;
        if self.plan.live.differences(&self.live).is_empty() {
            return Ok(());
        }
        let rest = self.plan.resume(self.live.clone()).map_err(stale)?;
        check_allowed(&rest, self.options)?;
        self.plan = rest;
        Ok(())
    }

    /// Returns whether there were any.
    async fn send_requests(&mut self, indices: Range<usize>) -> Result<bool> {
        for index in indices.clone() {
            self.complete(index).await?;
        }
        Ok(!indices.is_empty())
    }

    fn verify(&self) -> Result<()> {
        let mismatches = self.plan.mismatches(&self.live);
        if mismatches.is_empty() {
            return Ok(());
        }
        Err(Error::failed("the service accepted the write, but the schema that was read back differs from the manifest")
            .notes(mismatches)
            .help("the service silently ignores some changes, someone else may be writing, or this URL may be a replica's, which lags behind the home region; run plan to see what is left"))
    }

    async fn write(&mut self, request: &Request, token: &str) -> Result<(), Failure> {
        let removals = request
            .0
            .iter()
            .filter(|operation| operation.step == Step::Remove);
        self.removed
            .extend(removals.map(|operation| operation.attribute.clone()));
        (self.may_have_written, self.has_unread_write) = (true, true);
        self.context
            .client
            .patch_schema(&request.body(), self.live.version.as_deref(), token)
            .await
    }

    async fn read(&mut self) -> Result<(), Failure> {
        let read_at = Instant::now();
        let live = self.context.client.schema_like(&self.plan.live).await?;
        (self.live, self.read_at) = (with_recorded_permissions(live), read_at);
        self.has_unread_write = false;
        Ok(())
    }

    /// Reads until the schema is as expected, or reads have had their time to catch up.
    async fn read_until(&mut self, is_expected: impl Fn(&Schema) -> bool) -> Result<(), Failure> {
        let (written, settle) = (Instant::now(), self.context.settle);
        self.read().await?;
        let mut reads = 1;
        while !is_expected(&self.live)
            && (self.read_at < written + settle || reads < READS_TO_SHOW_ABSENCE)
        {
            self.pause_before_reading(written, settle).await;
            self.read().await?;
            reads += 1;
        }
        Ok(())
    }

    /// Pauses about as long as it has waited already, and not past `limit` after the write.
    async fn pause_before_reading(&self, written: Instant, limit: Duration) {
        let (waited, second) = (written.elapsed(), Duration::from_secs(1));
        let pause = waited
            .clamp(Duration::from_millis(50), 2 * second)
            .min(limit.saturating_sub(waited));
        if waited < second && waited + pause >= second {
            self.context
                .reporter
                .notice("waiting for the write to show in reads");
        }
        tokio::time::sleep(pause).await;
    }
}
