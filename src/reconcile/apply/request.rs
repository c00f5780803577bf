//! Sends one request of a plan until a read shows it, or the service has refused it.

use std::time::Duration;

use tokio::time::Instant;

use super::next_step::{Answer, LastAttempt, Next, Patience, next_step};
use super::{Applier, PLAN_AGAIN};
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
    answer: Answer,
    failure: Option<Failure>,
    answered: Instant,
    /// Reads since then.
    reads: usize,
    fruitless: usize,
}

impl Applier<'_> {
    /// Sends what is left of one request until the service accepts or refuses it.
    pub(super) async fn complete(&mut self, index: usize) -> Result<()> {
        let (settle, is_last) = (self.context.settle, index + 1 == self.plan.requests.len());
        let for_accepted = if is_last {
            settle
        } else {
            settle.max(self.context.client.timeout())
        };
        let (started, mut backoff, mut last) = (Instant::now(), Backoff::new(), None::<Attempt>);
        let mut duplicate_may_land_until = None;
        loop {
            let remainder = self.plan.progress(&self.live).remainder(index);
            let summary = last
                .as_ref()
                .map(|attempt| self.summarise(attempt, &remainder));
            match (
                next_step(
                    remainder,
                    summary,
                    Patience {
                        settle,
                        for_accepted,
                    },
                ),
                last.take(),
            ) {
                (Next::MoveOn, _) => {
                    // With no version to stop it, a lost add or remove could undo what comes next.
                    if let Some(until) =
                        duplicate_may_land_until.filter(|until| *until > Instant::now())
                    {
                        self.context
                            .reporter
                            .notice("waiting for an earlier attempt that may still land");
                        tokio::time::sleep_until(until).await;
                    }
                    return Ok(());
                }
                (Next::Unexpected(name), _) => return Err(unexpected(&name)),
                (Next::Send(request), earlier) => {
                    if let Some(earlier) = earlier
                        .as_ref()
                        .filter(|earlier| earlier.answer == Answer::Unknown)
                        && earlier.version.is_none()
                        && request.adds_or_removes()
                    {
                        duplicate_may_land_until =
                            Some(earlier.answered + self.context.client.timeout());
                    }
                    let is_name_fresh = index > 0 && started.elapsed() < settle;
                    let attempt = self.attempt(request, earlier, is_name_fresh).await?;
                    match (attempt.answer, &attempt.failure) {
                        (Answer::RefusedForNow { .. }, _) => {
                            tokio::time::sleep(NAME_PAUSE.min(settle)).await
                        }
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
                        .and_then(refusal)
                        .unwrap_or_else(|| unexpected("the schema")));
                }
            }
            if let Err(unread) = self.read().await {
                // A refusal says more than the failure of the read after it.
                let refusal =
                    last.filter(|attempt| matches!(attempt.answer, Answer::Refused { .. }));
                return Err(refusal
                    .and_then(|attempt| attempt.failure)
                    .unwrap_or(unread)
                    .into());
            }
            if let Some(attempt) = &mut last {
                attempt.reads += 1;
            }
        }
    }

    fn summarise(&self, attempt: &Attempt, remainder: &Result<Request, String>) -> LastAttempt {
        let is_overtaken = attempt.version.is_some() && self.live.version != attempt.version;
        let has_shrunk = remainder
            .as_ref()
            .is_ok_and(|request| request.len() < attempt.request.len());
        LastAttempt {
            answer: match attempt.answer {
                Answer::Conflict { .. } => Answer::Conflict { is_overtaken },
                answer => answer,
            },
            waited: self.read_at.saturating_duration_since(attempt.answered),
            reads: attempt.reads,
            fruitless: if has_shrunk { 0 } else { attempt.fruitless },
        }
    }

    async fn attempt(
        &mut self,
        request: Request,
        earlier: Option<Attempt>,
        is_name_fresh: bool,
    ) -> Result<Attempt> {
        let may_land_late = earlier
            .as_ref()
            .is_some_and(|earlier| earlier.answer == Answer::Unknown);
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
                let was_examined = failure
                    .status()
                    .is_some_and(|status| !matches!(status, 401 | 403 | 429));
                let may_be_partial = may_land_late || (request.len() > 1 && was_examined);
                if is_name_fresh && was_examined && failure.status() != Some(412) {
                    Answer::RefusedForNow { may_be_partial }
                } else if failure.is_conflict() {
                    Answer::Conflict {
                        is_overtaken: false,
                    }
                } else {
                    Answer::Refused { may_be_partial }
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
    Some(match has_bare_add && has_reason {
        true => error.help("correct what the service names, and run again. If it misses a property, state idcsDisplayName and multiValued for each new attribute"),
        false => error,
    })
}

fn unexpected(name: &str) -> Error {
    Error::failed(format!(
        "{name} is not as the plan expects: the service ignored a write, or someone else changed it"
    ))
    .help("run plan to see what is left")
}
