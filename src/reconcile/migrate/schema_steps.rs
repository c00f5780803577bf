//! The steps of a migration that write the schema or the permissions.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::guarded_write::{AfterRefusal, GuardedWriter, Written};
use super::migrator::{Migrator, REMOVE_THE_CAUSE};
use crate::attribute::{AttributeName, Property};
use crate::client::Failure;
use crate::plan::migration::{Granting, SchemaEdit, Stage};
use crate::plan::{Operation, Step};
use crate::reconcile::permissions::{self, Granted};
use crate::stored::record::record_of;
use crate::{Error, Result};

/// How often one stage of one job may be refused, and how often it may be sent at all.
const MAX_REFUSALS: u8 = 4;
const MAX_SENDS: u8 = 8;
/// A migration sets permissions a few times. Many more mean that someone else is setting them back.
const MAX_GRANTS: u8 = 20;
/// A name that was just removed may take a few seconds to come free.
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_millis(700);

impl Migrator<'_> {
    /// Marks the records as this run's. That is also the first try of the guard.
    pub(super) async fn claim_records(&mut self) -> Result<()> {
        let unclaimed = self.writer.unclaimed(&self.jobs);
        let must_wait = unclaimed.iter().any(GuardedWriter::may_be_running);
        let before = self.writer.live.clone();
        let refusal = match self
            .writer
            .write(&self.jobs, &[], AfterRefusal::ReadAgain)
            .await?
        {
            Written::Interrupted => None,
            Written::Made if self.writer.needs_claim(&self.jobs) => None,
            Written::Made => {
                self.attempts.retain(|(_, stage), _| *stage != Stage::Claim);
                None
            }
            Written::Refused(failure) => Some(failure),
        };
        // Unless another run has written meanwhile, it is the filter that was refused.
        if refusal.is_some() && before.differences(&self.writer.live).is_empty() {
            self.writer.guards_by_name = true;
        }
        let name = self.jobs[0].name.clone();
        if self.is_last_attempt(&name, Stage::Claim, refusal.as_ref()) {
            return Err(cannot_go_on(&name));
        }
        if must_wait && self.writer.unclaimed(&self.jobs).is_empty() {
            self.writer.outwait_other_run().await?;
        }
        Ok(())
    }

    pub(super) async fn edit(&mut self, edit: SchemaEdit) -> Result<()> {
        let SchemaEdit {
            stage,
            operations,
            jobs,
        } = edit;
        self.announce(&jobs, stage.description());
        let after_refusal = match stage {
            Stage::Drop | Stage::Add => AfterRefusal::Return,
            _ => AfterRefusal::ReadAgain,
        };
        let written = self
            .writer
            .write(&self.jobs, &operations, after_refusal)
            .await?;
        self.take_note_of(stage, &operations);
        self.check_records(stage, &operations).await?;
        let refusal = match written {
            Written::Interrupted => return Ok(()),
            Written::Made => None,
            Written::Refused(failure) => Some(failure),
        };
        if refusal.is_some() {
            self.recover_from_refusal(stage, &operations, &jobs).await?;
        }
        for name in &jobs {
            if !self.is_last_attempt(name, stage, refusal.as_ref()) {
                continue;
            }
            match stage {
                Stage::Finish => return Err(cannot_go_on(name)),
                Stage::Drop | Stage::Add => self.roll_back_or_stop(name),
                _ => self.stop(name),
            }
        }
        Ok(())
    }

    async fn recover_from_refusal(
        &mut self,
        stage: Stage,
        operations: &[Operation],
        jobs: &[AttributeName],
    ) -> Result<()> {
        // A removal is refused when a value has appeared, which is best cleared at once.
        for operation in operations
            .iter()
            .filter(|operation| operation.step == Step::Remove)
        {
            self.state.emptied.remove(&operation.attribute);
        }
        if stage != Stage::Drop {
            sleep(PAUSE_AFTER_REFUSAL).await;
        } else if self.attempts.contains_key(&(jobs[0].clone(), stage)) {
            // No read has shown the value that was in the way of the drop before.
            self.prepared = Some(Instant::now());
        }
        self.writer.read().await
    }

    /// Notes what the reads that follow may not show yet.
    fn take_note_of(&mut self, stage: Stage, operations: &[Operation]) {
        if stage == Stage::Prepare {
            self.prepared = Some(Instant::now());
        }
        for operation in operations
            .iter()
            .filter(|operation| matches!(operation.step, Step::Add(_)))
        {
            let name = &operation.attribute;
            self.mover
                .knowledge
                .added
                .insert(name.clone(), Instant::now());
            self.state.just_added.insert(name.clone());
            self.state.copied.remove(name);
            self.state.emptied.remove(name);
        }
    }

    /// Counts a send. The last that is allowed becomes a setback.
    fn is_last_attempt(
        &mut self,
        job: &AttributeName,
        stage: Stage,
        refusal: Option<&Failure>,
    ) -> bool {
        let attempts = self.attempts.entry((job.clone(), stage)).or_default();
        attempts.sends = attempts.sends.saturating_add(1);
        attempts.refusals = attempts.refusals.saturating_add(refusal.is_some().into());
        if attempts.refusals < MAX_REFUSALS && attempts.sends < MAX_SENDS {
            return false;
        }
        let reason = match refusal {
            Some(failure) => failure.with_notes(),
            None => "the service accepts the write, and it does not take effect".to_owned(),
        };
        self.note_setback(format!("{job}: {} failed: {reason}", stage.description()));
        true
    }

    /// A holding attribute that does not read back as it was sent is removed before it holds anything.
    async fn check_records(&mut self, stage: Stage, operations: &[Operation]) -> Result<()> {
        let mut are_all_sound = true;
        for operation in operations {
            let Some(live) = self.writer.live.get(&operation.attribute) else {
                continue;
            };
            let is_sound = match &operation.step {
                Step::Add(sent) if stage == Stage::Record => {
                    let properties = [
                        Property::Description,
                        Property::MultiValued,
                        Property::Sensitive,
                    ];
                    let is_kept = |property| {
                        sent.get(property).is_none()
                            || live.effective(property).as_ref() == sent.get(property)
                    };
                    properties.into_iter().all(is_kept)
                }
                _ => record_of(live).is_none_or(|record| record.is_ok()),
            };
            are_all_sound &= is_sound;
        }
        if are_all_sound {
            return Ok(());
        }
        if stage == Stage::Record {
            let removals: Vec<_> = operations
                .iter()
                .map(|added| Operation::remove(&added.attribute))
                .collect();
            self.writer
                .write(&[], &removals, AfterRefusal::ReadAgain)
                .await?;
        }
        Err(Error::failed("a holding attribute did not read back as it was written, so the migration stopped")
            .help("the service may limit the length of a description, or ignore idcsSensitive; move the values by hand, with `idschema values`"))
    }

    pub(super) async fn grant(&mut self, granting: &Granting) -> Result<()> {
        let Granting { grants, needed_by } = granting;
        if self.grants_made == MAX_GRANTS {
            return Err(Error::failed(
                "the end-user permissions keep changing back, so the migration stopped",
            )
            .help("stop whatever else sets them, and apply again"));
        }
        self.grants_made += 1;
        let mut last_add = None;
        for (name, _) in grants {
            self.state.just_added.remove(name);
            last_add = last_add.max(self.mover.knowledge.added.get(name).copied());
        }
        if let Granted::Refused(error) = permissions::set(self.context, grants, last_add).await? {
            self.state
                .refused_grants
                .extend(grants.iter().map(|(name, _)| name.clone()));
            for job in needed_by {
                self.note_setback(format!("{job}: {}", error.summary()));
                self.helps
                    .insert("set that endUserMutability in the console");
                self.stop(job);
            }
        }
        self.writer.read().await
    }
}

fn cannot_go_on(name: &str) -> Error {
    Error::failed(format!("the migration of {name} can't go on")).help(REMOVE_THE_CAUSE)
}
