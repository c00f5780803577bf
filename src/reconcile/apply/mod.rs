//! Writes a plan: read again, write, read back. Whatever goes wrong, the next step is decided
//! from a read, never from what a write seemed to do.

mod aftermath;
mod applier;
mod next_step;
mod request;

use std::ops::Range;
use std::time::Duration;

use tokio::time::Instant;

pub use self::applier::Applier;
use self::applier::{LAST_LOOK, PLAN_AGAIN};
use super::migrate::Migrator;
use super::options::ApplyOptions;
use crate::attribute::AttributeName;
use crate::plan::{Action, Change, Plan};
use crate::{Error, Result};

/// For counting the users whom a stop has left without their value.
const TIME_TO_COUNT: Duration = Duration::from_secs(30);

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

impl Applier<'_> {
    /// Writes the plan, and checks the result. After a failure, the error says how far it got.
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
        self.grant(self.plan.tightening_grants(), None).await?;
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
        let last_add = grants.iter().any(is_new).then(Instant::now);
        self.grant(grants, last_add).await
    }

    /// Removals free their columns first. The other requests come after the values have moved,
    /// and may free labels that a migrated attribute is waiting for.
    async fn write_with_migrations(&mut self) -> Result<()> {
        let rewrites = self.plan.rewrites();
        self.catch_up().await?;
        let mut migrator =
            Migrator::prepare(self.context, &self.plan, self.options.backup_dir.as_deref()).await?;
        self.grant(self.plan.tightening_grants(), None).await?;
        let removes = self
            .plan
            .changes()
            .iter()
            .any(|change| change.action == Action::Remove && !change.writes_users());
        // The removals, if there are any, are the first request.
        let after_removals = usize::from(removes);
        if self.send_requests(0..after_removals).await? {
            self.context.let_writes_show(Instant::now()).await;
        }
        self.migrate(&mut migrator).await?;

        let has_sent = self
            .send_requests(after_removals..self.plan.requests.len())
            .await?;
        self.grant_the_rest().await?;
        if has_sent {
            self.context.let_writes_show(Instant::now()).await;
            self.migrate(&mut migrator).await?;
        }

        for rewrite in &rewrites {
            super::rewrite::run(self.context, rewrite, self.options.backup_dir.as_deref()).await?;
        }
        Ok(())
    }

    /// Takes the migrations as far as they can go, and then has the latest schema, however they ended.
    async fn migrate(&mut self, migrator: &mut Migrator<'_>) -> Result<()> {
        self.note_write();
        let outcome = migrator.run().await;
        if let Some(live) = migrator.last_read() {
            self.live = live;
            self.has_unread_write = false;
        } else {
            let _ = tokio::time::timeout(LAST_LOOK, self.read()).await;
        }
        outcome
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

    /// Completes these requests of the plan, and returns whether there were any.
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
}
