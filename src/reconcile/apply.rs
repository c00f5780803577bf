//! Writes a plan: read again, write, read back. Whatever goes wrong, the next step is decided
//! from a read, never from what a write seemed to do.

use std::time::Duration;

use super::ApplyOptions;
use crate::attribute::Schema;
use crate::client::{Client, Failure, pauses, retry_token};
use crate::plan::{Action, Change, Plan, Request, Stage};
use crate::text::count;
use crate::{Error, Result};

/// How often a request is sent while its outcome stays unknown and nothing comes of it.
const MAX_FRUITLESS_ATTEMPTS: usize = 3;
const LAST_LOOK: Duration = Duration::from_secs(3);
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
            listed(|change| change.action.is_destructive())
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
    client: &'a Client,
    plan: &'a Plan,
    /// The latest read.
    live: Schema,
    /// Whether any write may have reached the domain.
    may_have_written: bool,
    /// Whether a write may have come after the latest read.
    is_behind: bool,
}

impl<'a> Applier<'a> {
    pub fn new(client: &'a Client, plan: &'a Plan) -> Self {
        Self { client, plan, live: plan.live.clone(), may_have_written: false, is_behind: false }
    }

    pub async fn run(&mut self) -> Result<()> {
        let plan = self.plan;
        if plan.is_empty() {
            return Ok(());
        }
        self.read().await?;
        let changed = plan.live.differences(&self.live);
        if !changed.is_empty() {
            return Err(stale(changed.into_iter().map(str::to_owned).collect()));
        }
        for index in 0..plan.requests().len() {
            match self.complete(index).await {
                Ok(()) => {}
                Err(error) if self.may_have_written => {
                    return Err(error.notes(self.put_back().await).notes(self.status()));
                }
                Err(error) => return Err(error),
            }
        }
        // Nothing is put back from here on: an add that was accepted may only be slow to show.
        self.verify().map_err(|error| error.notes(self.status()))
    }

    /// Says how far it got, once [`Self::run`] has been dropped part-way.
    pub async fn interrupted(&mut self) -> Error {
        if !self.may_have_written {
            return Error::failed("interrupted before anything was written");
        }
        // The domain may be the reason for the interruption, so it gets only a moment.
        let _ = tokio::time::timeout(LAST_LOOK, self.read_after_doubt(self.is_behind)).await;
        Error::failed("interrupted; a write that was under way may still take effect")
            .notes(self.status())
            .help("run apply again to finish")
    }

    fn verify(&self) -> Result<()> {
        let mismatches = self.plan.mismatches(&self.live);
        if mismatches.is_empty() {
            return Ok(());
        }
        Err(Error::failed("the service accepted the write, but the schema that was read back differs from the manifest")
            .notes(mismatches)
            .help("the service silently ignores some changes, and someone else may be writing; run plan to see what is left"))
    }

    /// Sends what is left of one request until the service accepts or refuses it.
    async fn complete(&mut self, index: usize) -> Result<()> {
        let plan = self.plan;
        let remainder = |live: &Schema| plan.progress(live).remainder(index);
        let is_done = |live: &Schema| remainder(live).is_ok_and(|request| request.is_empty());
        let mut pauses = pauses();
        let (mut sent, mut token, mut attempts) = (Request::default(), String::new(), 0);
        loop {
            let request = remainder(&self.live).map_err(|name| {
                Error::failed(format!("{name} is not as the plan expects: the service ignored a write, or someone else changed it"))
                    .help("run plan to see what is left")
            })?;
            if request.is_empty() {
                return Ok(());
            }
            let is_repeat = !sent.is_empty();
            if request != sent {
                attempts = if request.len() < sent.len() { 0 } else { attempts };
                (sent, token) = (request, retry_token());
            }
            attempts += 1;
            let had_written = self.may_have_written;
            let Err(failure) = self.write(&sent, &token).await else {
                return Ok(self.read_until(is_done).await?);
            };
            if failure.is_conflict() && !had_written {
                self.may_have_written = false;
                return Err(Error::refused(
                    "the plan is stale: the service reports a conflict, so nothing was written",
                )
                .notes(Error::from(failure).notes)
                .help(PLAN_AGAIN));
            }
            if failure.is_conflict() {
                // The service may remember the token along with the conflict.
                token = retry_token();
            } else if !failure.leaves_outcome_unknown() {
                // A PATCH may not be atomic, and an earlier attempt may have come through late.
                let may_differ = is_repeat
                    || (sent.len() > 1
                        && failure.status().is_some_and(|status| !matches!(status, 401 | 403 | 429)));
                let _ = self.read_after_doubt(may_differ).await;
                return if is_done(&self.live) { Ok(()) } else { Err(failure.into()) };
            }
            self.client.wait(pauses.next().unwrap_or_default(), &failure).await;
            let stale_version = self.live.version.clone().filter(|_| failure.is_conflict());
            self.read_until(|live| {
                is_done(live) || (stale_version.is_some() && live.version != stale_version)
            })
            .await?;
            if attempts >= MAX_FRUITLESS_ATTEMPTS && !is_done(&self.live) {
                return Err(failure.into());
            }
        }
    }

    /// Adds the old definition of each attribute that a recreate has removed and not replaced.
    async fn put_back(&mut self) -> Vec<String> {
        let mut notes = Vec::new();
        for old in self.plan.stranded(&self.live) {
            // An add overwrites, so it needs a read that shows the name to be free.
            if self.is_behind || self.live.get(&old.name).is_some() {
                continue;
            }
            let name = old.name.clone();
            let outcome = self.write(&Request::adding(old), &retry_token()).await;
            let may_show = outcome.as_ref().err().is_none_or(Failure::leaves_outcome_unknown);
            let _ = self.read_until(|live| !may_show || live.get(&name).is_some()).await;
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

    /// Which attributes are done, and which are not.
    fn status(&self) -> Vec<String> {
        let progress = self.plan.progress(&self.live);
        let (done, not_done): (Vec<&Change>, Vec<&Change>) =
            self.plan.changes().iter().partition(|change| progress.stage(change) == Stage::Done);
        let names = |changes: &[&Change]| match changes {
            [] => "nothing".to_owned(),
            _ => changes.iter().map(|change| change.attribute()).collect::<Vec<_>>().join(", "),
        };
        let mut notes = vec![format!("done: {}", names(&done)), format!("not done: {}", names(&not_done))];
        for change in not_done
            .iter()
            .filter(|change| change.action == Action::Recreate && progress.stage(change) == Stage::Partial)
        {
            // A new plan can no longer see the properties that the manifest leaves alone.
            notes.push(format!(
                "{} is removed, and not added again; it was to become {}",
                change.attribute,
                serde_json::json!(change.target.as_ref().map(crate::attribute::Attribute::to_json))
            ));
        }
        if self.is_behind {
            notes.push(format!(
                "the schema could not be read after the last write, so up to {} more may be done",
                count(not_done.len() as u64, "change")
            ));
        }
        notes
    }

    async fn write(&mut self, request: &Request, token: &str) -> Result<(), Failure> {
        (self.may_have_written, self.is_behind) = (true, true);
        self.client.patch_schema(&request.body(), self.live.version.as_deref(), token).await
    }

    async fn read(&mut self) -> Result<(), Failure> {
        self.live = self.client.schema().await?;
        self.is_behind = false;
        Ok(())
    }

    /// Reads once, or, if a write may have changed something, until any change shows.
    async fn read_after_doubt(&mut self, may_differ: bool) -> Result<(), Failure> {
        let before = self.live.clone();
        self.read_until(|live| !may_differ || !live.differences(&before).is_empty()).await
    }

    /// Reads until the schema is as expected, or reads have had their time to catch up.
    async fn read_until(&mut self, is_expected: impl Fn(&Schema) -> bool) -> Result<(), Failure> {
        let mut settling = self.client.settling();
        self.read().await?;
        while !is_expected(&self.live) && settling.wait().await {
            self.read().await?;
        }
        Ok(())
    }
}
