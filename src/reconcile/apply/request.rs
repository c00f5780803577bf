//! Sends one request of a plan until a read shows it, or the service has refused it.

use std::time::Duration;

use tokio::time::Instant;

use super::applier::{Applier, PLAN_AGAIN};
use super::next_step::{LastAttempt, Next, Patience, WriteAnswer, next_step};
use crate::attribute::{Attribute, Property};
use crate::client::{Backoff, Failure, retry_token};
use crate::plan::{Request, Step};
use crate::{Error, Result};

/// Between attempts to add a name that was just removed.
const NAME_PAUSE: Duration = Duration::from_secs(1);

/// The latest send of a request.
struct Attempt {
    request: Request,
    token: String,
    /// The schema's version that it named.
    version: Option<String>,
    answer: WriteAnswer,
    failure: Option<Failure>,
    answered: Instant,
    /// Reads since then.
    reads: usize,
    fruitless: usize,
}

impl Applier<'_> {
    /// Sends what is left of one request until the service accepts or refuses it.
    pub(super) async fn complete(&mut self, index: usize) -> Result<()> {
        let patience = self.patience_for(index);
        let started = Instant::now();
        let mut backoff = Backoff::new();
        let mut last: Option<Attempt> = None;
        let mut duplicate_may_land_until = None;
        loop {
            let remainder = self.plan.progress(&self.live).remainder(index);
            let summary = last
                .as_ref()
                .map(|attempt| self.summarise(attempt, &remainder));
            match next_step(remainder, summary, patience) {
                Next::MoveOn => {
                    if let Some(until) = duplicate_may_land_until {
                        self.outwait_duplicate(until).await;
                    }
                    return Ok(());
                }
                Next::Unexpected(name) => return Err(unexpected(&name)),
                Next::GiveUp => {
                    return Err(last
                        .and_then(refusal)
                        .unwrap_or_else(|| unexpected("the schema")));
                }
                Next::Send(request) => {
                    // With no version to stop it, a lost add or remove could undo what comes next.
                    if let Some(earlier) = &last
                        && earlier.answer == WriteAnswer::Unknown
                        && earlier.version.is_none()
                        && request.adds_or_removes()
                    {
                        duplicate_may_land_until =
                            Some(earlier.answered + self.context.client.timeout());
                    }
                    let is_name_fresh = index > 0 && started.elapsed() < patience.settle;
                    let attempt = self.attempt(request, last.take(), is_name_fresh).await?;
                    self.pause_after(&attempt, &mut backoff).await;
                    last = Some(attempt);
                }
                Next::ReadAgain(limit) => {
                    if let Some(attempt) = &last {
                        self.pause_before_reading(attempt.answered, limit).await;
                    }
                }
            }
            if let Err(unread) = self.read().await {
                // A refusal says more than the failure of the read after it.
                let failure = match last {
                    Some(Attempt {
                        answer: WriteAnswer::Refused { .. },
                        failure: Some(refusal),
                        ..
                    }) => refusal,
                    _ => unread,
                };
                return Err(failure.into());
            }
            if let Some(attempt) = &mut last {
                attempt.reads += 1;
            }
        }
    }

    /// A request that another builds on gets longer to show than the last one.
    fn patience_for(&self, index: usize) -> Patience {
        let settle = self.context.settle;
        let is_last = index + 1 == self.plan.requests.len();
        let for_accepted = if is_last {
            settle
        } else {
            settle.max(self.context.client.timeout())
        };
        Patience {
            settle,
            for_accepted,
        }
    }

    async fn outwait_duplicate(&self, until: Instant) {
        if until > Instant::now() {
            self.context
                .reporter
                .notice("waiting for an earlier attempt that may still land");
            tokio::time::sleep_until(until).await;
        }
    }

    /// Gives the service time before an attempt that may have to be repeated.
    async fn pause_after(&self, attempt: &Attempt, backoff: &mut Backoff) {
        match (attempt.answer, &attempt.failure) {
            (WriteAnswer::RefusedForNow { .. }, _) => {
                tokio::time::sleep(NAME_PAUSE.min(self.context.settle)).await;
            }
            (WriteAnswer::Unknown | WriteAnswer::Conflict { .. }, Some(failure)) => {
                self.context.client.back_off(backoff, failure).await;
            }
            _ => {}
        }
    }

    fn summarise(&self, attempt: &Attempt, remainder: &Result<Request, String>) -> LastAttempt {
        let is_overtaken = attempt.version.is_some() && self.live.version != attempt.version;
        let has_shrunk = remainder
            .as_ref()
            .is_ok_and(|request| request.len() < attempt.request.len());
        LastAttempt {
            answer: match attempt.answer {
                WriteAnswer::Conflict { .. } => WriteAnswer::Conflict { is_overtaken },
                answer => answer,
            },
            waited: self.read_at.saturating_duration_since(attempt.answered),
            reads: attempt.reads,
            fruitless: if has_shrunk { 0 } else { attempt.fruitless },
        }
    }

    /// Sends the request once. `is_name_fresh` says that an earlier request may only just have
    /// freed a name.
    async fn attempt(
        &mut self,
        request: Request,
        earlier: Option<Attempt>,
        is_name_fresh: bool,
    ) -> Result<Attempt> {
        let may_land_late = earlier
            .as_ref()
            .is_some_and(|earlier| earlier.answer == WriteAnswer::Unknown);
        let mut fruitless = 1;
        let mut reused_token = None;
        if let Some(earlier) = earlier
            && earlier.request.len() <= request.len()
        {
            fruitless += earlier.fruitless;
            // The service may remember a token along with its refusal, so only a lost request keeps its own.
            if may_land_late && earlier.request == request {
                reused_token = Some(earlier.token);
            }
        }
        let token = reused_token.unwrap_or_else(retry_token);
        let had_written = self.may_have_written;
        let version = self.live.version.clone();
        let failure = self.write(&request, &token).await.err();
        let answer = match &failure {
            None => WriteAnswer::Accepted,
            Some(failure) if failure.leaves_outcome_unknown() => WriteAnswer::Unknown,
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
                let was_examined = failure
                    .status()
                    .is_some_and(|status| !matches!(status, 401 | 403 | 429));
                let may_be_partial = may_land_late || (request.len() > 1 && was_examined);
                if is_name_fresh && was_examined && failure.status() != Some(412) {
                    WriteAnswer::RefusedForNow { may_be_partial }
                } else if failure.is_conflict() {
                    WriteAnswer::Conflict {
                        is_overtaken: false,
                    }
                } else {
                    WriteAnswer::Refused { may_be_partial }
                }
            }
        };
        Ok(Attempt {
            request,
            token,
            version,
            answer,
            failure,
            answered: Instant::now(),
            reads: 0,
            fruitless,
        })
    }
}

/// Each of Oracle's examples of an add has both properties, so the service may insist on them.
fn refusal(attempt: Attempt) -> Option<Error> {
    let failure = attempt.failure?;
    let is_bare = |added: &Attribute| {
        added.get(Property::DisplayName).is_none() || added.get(Property::MultiValued).is_none()
    };
    let mut operations = attempt.request.0.iter();
    let has_bare_add =
        operations.any(|operation| matches!(&operation.step, Step::Add(added) if is_bare(added)));
    let has_reason = failure.status() == Some(400) && failure.has_detail();
    let error = Error::from(failure);
    if has_bare_add && has_reason {
        return Some(error.help("correct what the service names, and run again. If it misses a property, state idcsDisplayName and multiValued for each new attribute"));
    }
    Some(error)
}

fn unexpected(name: &str) -> Error {
    Error::failed(format!(
        "{name} is not as the plan expects: the service ignored a write, or someone else changed it"
    ))
    .help("run plan to see what is left")
}
