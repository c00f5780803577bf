//! After a failure or an interruption: what can be put back, and how far the plan has got.

use std::time::Duration;

use tokio::time::Instant;

use super::applier::{Applier, LAST_LOOK};
use crate::Error;
use crate::client::retry_token;
use crate::plan::migration::holds;
use crate::plan::{Action, Change, ChangeStage, Request};
use crate::reconcile::migrate::standing;
use crate::text::count;

impl Applier<'_> {
    /// Says how far it got, once [`Self::run`] has been dropped part-way.
    pub async fn interrupted(&mut self) -> Error {
        if !self.may_have_written {
            return Error::failed("interrupted before anything was written");
        }
        // The domain may be the reason for the interruption, so it gets only a moment.
        let before = self.live.clone();
        let may_differ = self.has_unread_write;
        let last_look =
            self.read_until(|live| !may_differ || !live.differences(&before).is_empty());
        let _ = tokio::time::timeout(LAST_LOOK, last_look).await;
        self.with_status(
            Error::failed("interrupted; a write that was under way may still take effect")
                .help("run apply again to finish"),
            LAST_LOOK,
        )
        .await
    }

    /// Adds the old definition of each attribute that a recreate has removed and not replaced.
    pub(super) async fn put_back(&mut self) -> Vec<String> {
        let mut notes = Vec::new();
        for old in self.plan.stranded(&self.live) {
            // An add overwrites, so it needs a read that shows the name to be free.
            if !self.removed.contains(&old.name)
                || self.has_unread_write
                || self.live.get(&old.name).is_some()
            {
                continue;
            }
            let name = old.name.clone();
            let permission = old.permission();
            let outcome = self.write(&Request::adding(old), &retry_token()).await;
            let may_show = match &outcome {
                Ok(()) => true,
                Err(failure) => failure.leaves_outcome_unknown(),
            };
            let _ = self
                .read_until(|live| !may_show || live.get(&name).is_some())
                .await;
            if let Some(permission) = permission
                && let Err(error) = self
                    .grant(vec![(name.clone(), permission)], Some(Instant::now()))
                    .await
            {
                notes.push(format!(
                    "the endUserMutability of {name} could not be put back: {}",
                    error.message
                ));
            }
            notes.push(match (self.live.get(&name), outcome) {
                (Some(_), _) => format!("the old definition of {name} was put back"),
                (None, Ok(())) => {
                    format!("the old definition of {name} was sent back, but does not show")
                }
                (None, Err(failure)) => {
                    format!(
                        "the old definition of {name} could not be put back: {}",
                        failure.summary()
                    )
                }
            });
        }
        notes
    }

    /// Adds which attributes are done and which are not, and what a new plan could no longer see.
    pub(super) async fn with_status(&self, error: Error, time_to_count: Duration) -> Error {
        let progress = self.plan.progress(&self.live);
        let (done, not_done): (Vec<&Change>, Vec<&Change>) =
            self.plan.changes().iter().partition(|change| {
                progress.stage(change) == ChangeStage::Done
                    && !change.rewrites_in_place()
                    && !change.catches_up()
            });
        let names = |changes: &[&Change]| match changes {
            [] => "nothing".to_owned(),
            _ => changes
                .iter()
                .map(|change| change.attribute())
                .collect::<Vec<_>>()
                .join(", "),
        };
        let mut notes = vec![
            format!("done: {}", names(&done)),
            format!("not done: {}", names(&not_done)),
        ];
        notes.extend(
            standing::describe(
                self.context,
                &self.live,
                !self.has_unread_write,
                time_to_count,
            )
            .await,
        );
        for change in not_done.iter().filter(|change| change.catches_up()) {
            notes.push(format!(
                "the old name keeps its values, but a user whose copy failed may have none in {} now",
                change.attribute
            ));
        }
        if self.plan.has_record_in(&self.live)
            || (self.has_unread_write && self.plan.writes_users())
        {
            let holds = holds(&self.live);
            let start = if holds.iter().any(|hold| hold.record.has_been_kept()) {
                "`keepOld` was added"
            } else {
                "it"
            };
            notes.push(format!("the same apply finishes the migration, from any machine; applying the manifest from before {start} rolls it back"));
        }
        let is_plain_recreate =
            |change: &&&Change| change.action == Action::Recreate && !change.writes_users();
        for change in not_done.iter().filter(is_plain_recreate) {
            if progress.stage(change) == ChangeStage::Partial
                && self.live.get(&change.attribute).is_none()
            {
                notes.push(format!(
                    "{} is removed, and not added again",
                    change.attribute
                ));
            }
        }
        if self.has_unread_write {
            notes.push(format!(
                "the schema could not be read after the last write, so up to {} more may be done",
                count(not_done.len() as u64, "change")
            ));
        }
        // Even an attribute that still shows may have been removed, since reads lag.
        let recreates = not_done.iter().filter(is_plain_recreate);
        let lines: Vec<String> = recreates
            .flat_map(|change| self.plan.left_alone_as_yaml(change))
            .collect();
        if lines.is_empty() {
            return error.notes(notes);
        }
        error.notes(notes).listing(
            "once an attribute is removed, a new plan can't see what the manifest leaves alone; before you run apply again, add these lines",
            lines,
        )
    }
}
