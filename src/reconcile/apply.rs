//! Writes a plan: read again, write, read back. Whatever goes wrong, the next step is decided
//! from a read, never from what a write seemed to do.

use std::ops::Range;
use std::time::Duration;

use tokio::time::Instant;

use super::migrate::Migrator;
use super::next_step::{Answer, LastAttempt, Next, Patience, next_step};
use super::{ApplyOptions, permissions};
use crate::attribute::{Permission, Schema};
use crate::client::{Backoff, Context, Failure, retry_token};
use crate::plan::migration::{whereabouts, with_recorded_permissions};
use crate::plan::{Action, Change, Grants, Plan, Request, Stage};
use crate::text::count;
use crate::{Error, Result};

const LAST_LOOK: Duration = Duration::from_secs(3);
/// Between attempts to add a name that was just removed.
const NAME_PAUSE: Duration = Duration::from_secs(1);
const PLAN_AGAIN: &str = "plan again, and review the result";

pub fn check_allowed(plan: &Plan, options: &ApplyOptions) -> Result<()> {
    let listed = |is_listed: fn(&Change) -> bool| {
        let changes: Vec<String> = plan
            .changes()
            .iter()
            .filter(|change| is_listed(change))
            .map(|change| format!("{} {}", change.action, change.attribute))
            .collect();
        changes.join(", ")
    };
    if plan.is_blocked() {
        return Err(Error::refused(format!(
            "the plan is blocked ({}), so nothing was written",
            listed(Change::is_blocked)
        ))
        .help("follow the help under each blocked change"));
    }
    if plan.is_destructive() && !options.allow_destroy {
        return Err(Error::refused(format!(
            "the plan is destructive ({}), so nothing was written",
            listed(Change::is_destructive)
        ))
        .help("if that is meant, pass --allow-destroy"));
    }
    Ok(())
}

pub fn stale(changed: Vec<String>) -> Error {
    Error::refused("the plan is stale: the schema has changed since it was made, so nothing was written")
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
}

/// The latest send of a request.
struct Attempt {
    request: Request,
    token: String,
    /// The schema's version that it named.
    version: Option<String>,
    answer: Answer,
    failure: Option<Failure>,
    answered: Instant,
    fruitless: usize,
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
            Ok(()) => self.verify().map_err(|error| self.with_status(error)),
            Err(error) if self.may_have_written => {
                let error = error.notes(self.put_back().await);
                Err(self.with_status(error))
            }
            Err(error) => Err(error),
        }
    }

    async fn write_schema_only(&mut self) -> Result<()> {
        self.read().await?;
        let changed = self.plan.live.differences(&self.live);
        if !changed.is_empty() {
            return Err(stale(changed.into_iter().map(str::to_owned).collect()));
        }
        self.grant(self.plan.tightening_grants(), false).await?;
        self.send_requests(0..self.plan.requests.len()).await?;
        self.grant_the_rest().await
    }

    async fn grant_the_rest(&mut self) -> Result<()> {
        let grants = self.plan.grants();
        let is_new =
            |(name, _): &(String, _)| self.plan.change(name).is_some_and(|change| change.action.creates());
        let follows_add = grants.iter().any(is_new);
        self.grant(grants, follows_add).await
    }

    /// Sets the end-user permissions of those that are live, and reads them back.
    async fn grant(&mut self, mut grants: Grants, follows_add: bool) -> Result<()> {
        // One that is left alone and shows as open is not worth a wait: at worst, it is closed.
        grants.retain(|(name, wanted)| {
            let is_stated = self.plan.desired.states_permission_of(name);
            let shown = self.live.get(name).and_then(|live| live.stated.permission());
            shown.is_some_and(|shown| is_stated || shown != *wanted || shown != Permission::read_write())
        });
        if !grants.is_empty() {
            self.may_have_written = true;
            let entries = permissions::set(self.context, &grants, follows_add.then(Instant::now)).await?;
            self.live = with_recorded_permissions(self.live.clone().with_permissions(entries));
        }
        Ok(())
    }

    /// Removals free their columns first. The other requests come after the values have moved,
    /// and may free labels that a migrated attribute is waiting for.
    async fn write_with_migrations(&mut self) -> Result<()> {
        self.catch_up().await?;
        let mut migrator =
            Migrator::prepare(self.context, &self.plan, self.options.backup_dir.as_deref()).await?;
        self.grant(self.plan.tightening_grants(), false).await?;
        let removes = self
            .plan
            .changes()
            .iter()
            .any(|change| change.action == Action::Remove && !change.writes_users());
        for (turn, requests) in
            [0..usize::from(removes), usize::from(removes)..self.plan.requests.len()].into_iter().enumerate()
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
            match migrator.run().await {
                Ok(live) => (self.live, self.has_unread_write) = (live, false),
                Err(error) => {
                    let _ = tokio::time::timeout(LAST_LOOK, self.read()).await;
                    return Err(error);
                }
            }
        }
        Ok(())
    }

    /// Lets whatever an earlier run sent land and show, and takes what is then left of the plan.
    async fn catch_up(&mut self) -> Result<()> {
        self.context.let_earlier_writes_show().await;
        self.read().await?;
        if self.plan.has_record_in(&self.live) {
            self.context.let_late_writes_show(self.context.started).await;
            self.read().await?;
        }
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

    /// Says how far it got, once [`Self::run`] has been dropped part-way.
    pub async fn interrupted(&mut self) -> Error {
        if !self.may_have_written {
            return Error::failed("interrupted before anything was written");
        }
        // The domain may be the reason for the interruption, so it gets only a moment.
        let (before, may_differ) = (self.live.clone(), self.has_unread_write);
        let last_look = self.read_until(|live| !may_differ || !live.differences(&before).is_empty());
        let _ = tokio::time::timeout(LAST_LOOK, last_look).await;
        self.with_status(
            Error::failed("interrupted; a write that was under way may still take effect")
                .help("run apply again to finish"),
        )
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

    /// Sends what is left of one request until the service accepts or refuses it.
    async fn complete(&mut self, index: usize) -> Result<()> {
        let (settle, is_last) = (self.context.settle, index + 1 == self.plan.requests.len());
        let for_accepted = if is_last { settle } else { settle.max(self.context.client.timeout()) };
        let (started, mut backoff, mut last) = (Instant::now(), Backoff::new(), None::<Attempt>);
        let mut duplicate_may_land_until = None;
        loop {
            let remainder = self.plan.progress(&self.live).remainder(index);
            let summary = last.as_ref().map(|attempt| self.summarise(attempt, &remainder));
            match (next_step(remainder, summary, Patience { settle, for_accepted }), last.take()) {
                (Next::MoveOn, _) => {
                    // With no version to stop it, a lost add or remove could undo what comes next.
                    if let Some(until) = duplicate_may_land_until.filter(|until| *until > Instant::now()) {
                        self.context.reporter.notice("waiting for an earlier attempt that may still land");
                        tokio::time::sleep_until(until).await;
                    }
                    return Ok(());
                }
                (Next::Unexpected(name), _) => return Err(unexpected(&name)),
                (Next::Send(request), earlier) => {
                    if let Some(earlier) =
                        earlier.as_ref().filter(|earlier| earlier.answer == Answer::Unknown)
                        && earlier.version.is_none()
                        && request.adds_or_removes()
                    {
                        duplicate_may_land_until = Some(earlier.answered + self.context.client.timeout());
                    }
                    let is_name_fresh = index > 0 && started.elapsed() < settle;
                    let attempt = self.attempt(request, earlier, is_name_fresh).await?;
                    match (attempt.answer, &attempt.failure) {
                        (Answer::RefusedForNow { .. }, _) => tokio::time::sleep(NAME_PAUSE.min(settle)).await,
                        (Answer::Unknown | Answer::Conflict { .. }, Some(failure)) => {
                            self.context.client.back_off(&mut backoff, failure).await;
                        }
                        _ => {}
                    }
                    last = Some(attempt);
                }
                (Next::ReadAgain(limit), Some(attempt)) => {
                    self.pause_before_reading(attempt.answered, limit).await;
                    last = Some(attempt);
                }
                (_, attempt) => {
                    return Err(attempt
                        .and_then(|attempt| attempt.failure)
                        .map_or_else(|| unexpected("the schema"), Error::from));
                }
            }
            if let Err(unread) = self.read().await {
                // A refusal says more than the failure of the read after it.
                let refusal = last.filter(|attempt| matches!(attempt.answer, Answer::Refused { .. }));
                return Err(refusal.and_then(|attempt| attempt.failure).unwrap_or(unread).into());
            }
        }
    }

    fn summarise(&self, attempt: &Attempt, remainder: &Result<Request, String>) -> LastAttempt {
        let is_overtaken = attempt.version.is_some() && self.live.version != attempt.version;
        let has_shrunk = remainder.as_ref().is_ok_and(|request| request.len() < attempt.request.len());
        LastAttempt {
            answer: match attempt.answer {
                Answer::Conflict { .. } => Answer::Conflict { is_overtaken },
                answer => answer,
            },
            waited: self.read_at.saturating_duration_since(attempt.answered),
            fruitless: if has_shrunk { 0 } else { attempt.fruitless },
        }
    }

    async fn attempt(
        &mut self,
        request: Request,
        earlier: Option<Attempt>,
        is_name_fresh: bool,
    ) -> Result<Attempt> {
        let may_land_late = earlier.as_ref().is_some_and(|earlier| earlier.answer == Answer::Unknown);
        let repeated = earlier.filter(|earlier| earlier.request.len() <= request.len());
        let fruitless = repeated.as_ref().map_or(0, |earlier| earlier.fruitless) + 1;
        // The service may remember a token along with its refusal.
        let token = repeated
            .filter(|earlier| may_land_late && earlier.request == request)
            .map_or_else(retry_token, |earlier| earlier.token);
        let (had_written, version) = (self.may_have_written, self.live.version.clone());
        let failure = self.write(&request, &token).await.err();
        let answer = match &failure {
            None => Answer::Accepted,
            Some(failure) if failure.leaves_outcome_unknown() => Answer::Unknown,
            Some(failure) if failure.is_conflict() && !had_written => {
                self.may_have_written = false;
                return Err(Error::refused(
                    "the plan is stale: the service reports a conflict, so nothing was written",
                )
                .notes(failure.notes())
                .help(PLAN_AGAIN));
            }
            Some(failure) => {
                // A PATCH may not be atomic, and an earlier attempt may have come through late.
                let was_examined = failure.status().is_some_and(|status| !matches!(status, 401 | 403 | 429));
                let may_be_partial = may_land_late || (request.len() > 1 && was_examined);
                if is_name_fresh && was_examined && failure.status() != Some(412) {
                    Answer::RefusedForNow { may_be_partial }
                } else if failure.is_conflict() {
                    Answer::Conflict { is_overtaken: false }
                } else {
                    Answer::Refused { may_be_partial }
                }
            }
        };
        Ok(Attempt { request, token, version, answer, failure, answered: Instant::now(), fruitless })
    }

    /// Adds the old definition of each attribute that a recreate has removed and not replaced.
    async fn put_back(&mut self) -> Vec<String> {
        let mut notes = Vec::new();
        for old in self.plan.stranded(&self.live) {
            // An add overwrites, so it needs a read that shows the name to be free.
            if self.has_unread_write || self.live.get(&old.name).is_some() {
                continue;
            }
            let (name, permission) = (old.name.clone(), old.permission());
            let outcome = self.write(&Request::adding(old), &retry_token()).await;
            let may_show = outcome.as_ref().err().is_none_or(Failure::leaves_outcome_unknown);
            let _ = self.read_until(|live| !may_show || live.get(&name).is_some()).await;
            if let Err(error) =
                self.grant(Vec::from_iter(permission.map(|kept| (name.clone(), kept))), true).await
            {
                notes.push(format!(
                    "the endUserMutability of {name} could not be put back: {}",
                    error.message
                ));
            }
            notes.push(match (self.live.get(&name), outcome) {
                (Some(_), _) => format!("the old definition of {name} was put back"),
                (None, Ok(())) => format!("the old definition of {name} was sent back, but does not show"),
                (None, Err(failure)) => {
                    format!("the old definition of {name} could not be put back: {}", failure.summary())
                }
            });
        }
        notes
    }

    /// Adds which attributes are done and which are not, and what a new plan could no longer see.
    fn with_status(&self, error: Error) -> Error {
        let progress = self.plan.progress(&self.live);
        let (done, not_done): (Vec<&Change>, Vec<&Change>) =
            self.plan.changes().iter().partition(|change| progress.stage(change) == Stage::Done);
        let names = |changes: &[&Change]| match changes {
            [] => "nothing".to_owned(),
            _ => changes.iter().map(|change| change.attribute()).collect::<Vec<_>>().join(", "),
        };
        let mut notes = vec![format!("done: {}", names(&done)), format!("not done: {}", names(&not_done))];
        for (name, places) in whereabouts(&self.live) {
            notes.push(format!("the values of {name} are all in the domain, in {}", places.join(" or ")));
        }
        if self.plan.has_record_in(&self.live) || (self.has_unread_write && self.plan.writes_users()) {
            notes.push("the same apply finishes the migration, from any machine; applying the manifest from before it rolls it back".to_owned());
        }
        let is_plain_recreate =
            |change: &&&Change| change.action == Action::Recreate && !change.writes_users();
        for change in not_done.iter().filter(is_plain_recreate) {
            if progress.stage(change) == Stage::Partial && self.live.get(&change.attribute).is_none() {
                notes.push(format!("{} is removed, and not added again", change.attribute));
            }
        }
        if self.has_unread_write {
            notes.push(format!(
                "the schema could not be read after the last write, so up to {} more may be done",
                count(not_done.len() as u64, "change")
            ));
        }
        // Even one that still shows may have been removed, since reads lag.
        let recreates = not_done.iter().filter(is_plain_recreate);
        let lines: Vec<String> = recreates.flat_map(|change| self.plan.left_alone_as_yaml(change)).collect();
        if lines.is_empty() {
            return error.notes(notes);
        }
        error.notes(notes).listing(
            "once an attribute is removed, a new plan can't see what the manifest leaves alone; before you run apply again, add these lines",
            lines,
        )
    }

    async fn write(&mut self, request: &Request, token: &str) -> Result<(), Failure> {
        (self.may_have_written, self.has_unread_write) = (true, true);
        self.context.client.patch_schema(&request.body(), self.live.version.as_deref(), token).await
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
        while !is_expected(&self.live) && self.read_at < written + settle {
            self.pause_before_reading(written, settle).await;
            self.read().await?;
        }
        Ok(())
    }

    /// Pauses about as long as it has waited already, and not past `limit` after the write.
    async fn pause_before_reading(&self, written: Instant, limit: Duration) {
        let (waited, second) = (written.elapsed(), Duration::from_secs(1));
        let pause = waited.clamp(Duration::from_millis(50), 2 * second).min(limit.saturating_sub(waited));
        if waited < second && waited + pause >= second {
            self.context.reporter.notice("waiting for the write to show in reads");
        }
        tokio::time::sleep(pause).await;
    }
}

fn unexpected(name: &str) -> Error {
    Error::failed(format!(
        "{name} is not as the plan expects: the service ignored a write, or someone else changed it"
    ))
    .help("run plan to see what is left")
}
