//! Runs a plan's migrations: read the schema, ask `plan::migration` for the next step, and take it.
//!
//! A kill can't lose a value, because no step relies on what a run remembers:
//!
//! - The progress is in the domain, in the holding attributes' records and values. The next run
//!   reads it, and comes to the same step.
//! - No source is cleared until the record says that its copy is complete, and no user's value
//!   until a read has shown it in the destination (`move_goal.rs`).
//! - An attribute is removed only when it is empty. The service refuses otherwise.
//! - A write to the schema that comes late, from a run that was killed, is refused
//!   (`guarded_write.rs`), provided that the service takes the filter that guards it.

mod chores;
mod claims;
mod guarded_write;
mod migrator;
mod move_goal;
mod mover;
mod schema_steps;
pub mod standing;
pub mod survey;
mod user_access;
mod user_steps;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

pub use self::chores::reach;
use self::guarded_write::GuardedWriter;
pub use self::migrator::{Migrator, REMOVE_THE_CAUSE};
use self::mover::Mover;
pub use self::user_access::selection_of;
use super::permissions;
use crate::attribute::{AttributeName, Schema};
use crate::client::Context;
use crate::plan::migration::{Job, MigrationStep, RunState, next_step};
use crate::plan::{Action, Change, Count, Plan};
use crate::stored::record::is_holding_name;
use crate::text::count;
use crate::{Error, Result, values};

impl<'a> Migrator<'a> {
    /// Reads every user, and refuses if a value could not be moved.
    pub async fn prepare(
        context: &'a Context<'a>,
        plan: &Plan,
        backup_dir: Option<&'a Path>,
    ) -> Result<Self> {
        values::check_temporary_folder()?;
        if let Some(folder) = backup_dir {
            values::prepare_folder(folder)?;
        }
        let changes = plan.changes().iter().filter(|change| change.writes_users());
        let mut jobs: Vec<Job> = changes.filter_map(Change::job).collect();
        let inspections = survey::take(context, &jobs, &plan.live, u64::MAX).await?;

        let mut state = RunState::default();
        let mut obstacles = Vec::new();
        for (job, inspection) in jobs.iter_mut().zip(inspections) {
            for (snag, users) in &inspection.snags {
                obstacles.push(format!(
                    "{}: {}: {snag}; {}",
                    job.name,
                    count(*users, "user"),
                    snag.help()
                ));
            }
            if inspection.holders == Count::Exactly(0) {
                state
                    .emptied
                    .extend(job.places(&plan.live).unused_new_name().cloned());
            }
            job.migration.merged_values = inspection.merged_values;
        }
        if !obstacles.is_empty() {
            return Err(
                Error::refused("some values could not be moved, so nothing was written")
                    .notes(obstacles)
                    .help(
                        "plan again, with a --max-scan that covers every user, and follow its help",
                    ),
            );
        }
        jobs.extend(closing_jobs(&jobs, plan));
        Ok(Self {
            context,
            backup_dir,
            writer: GuardedWriter::new(context, plan.live.clone(), &jobs),
            jobs,
            mover: Mover::new(context),
            state,
            attempts: BTreeMap::new(),
            grants_made: 0,
            phases: BTreeMap::new(),
            prepared: None,
            begun: BTreeSet::new(),
            rolled_back: BTreeSet::new(),
            setbacks: Vec::new(),
            helps: BTreeSet::new(),
            has_open_writes: false,
            has_ended_in_order: false,
        })
    }

    /// The schema as the run has left it, unless a fault has ended the run.
    pub fn last_read(&self) -> Option<Schema> {
        self.has_ended_in_order.then(|| self.writer.live.clone())
    }

    /// Takes every step that is left.
    pub async fn run(&mut self) -> Result<()> {
        let outcome = self.take_steps().await;
        self.has_ended_in_order = outcome.is_ok();
        if outcome.is_err() && !self.writer.is_overtaken {
            // This puts back a default that is off, if the service still answers.
            self.state
                .stopped
                .extend(self.jobs.iter().map(|job| job.name.clone()));
            let _ = self.take_steps().await;
        } else if outcome.is_ok() && !self.has_open_writes {
            self.writer.release(&self.jobs).await;
        }
        self.context.client.stance.set_patient(false);
        self.mover.report_remarks()?;
        match outcome {
            Err(error) => Err(error.notes(self.setbacks.clone())),
            Ok(()) if self.setbacks.is_empty() => Ok(()),
            Ok(()) => Err(self.failure()),
        }
    }

    async fn take_steps(&mut self) -> Result<()> {
        self.writer.read().await?;
        loop {
            // While applications are missing values, a fault is worth waiting out.
            self.context.client.stance.set_patient(self.is_disturbing());

            let live = &self.writer.live;
            let step = next_step(&self.jobs, live, &self.state, &self.writer.next_nonce());
            self.announce_phases(&step.jobs());
            match step {
                MigrationStep::Done => break,
                _ if self.writer.needs_claim(&self.jobs) => self.claim_records().await?,
                MigrationStep::Edit(edit) => self.edit(edit).await?,
                MigrationStep::Grant(granting) => self.grant(&granting).await?,
                MigrationStep::Copy(moves) | MigrationStep::Clear(moves) => {
                    self.move_values(&moves).await?
                }
                MigrationStep::Repoint(repointing) => self.repoint(&repointing).await?,
                MigrationStep::Delete(deletion) => self.delete_values(&deletion).await?,
            }
        }
        let holds = self
            .writer
            .removed
            .iter()
            .filter(|name| is_holding_name(name));
        permissions::tidy(self.context.client, &self.writer.live, holds).await;
        Ok(())
    }

    /// Whether a job that is still going has begun to remove values.
    fn is_disturbing(&self) -> bool {
        self.jobs.iter().any(|job| {
            !self.state.stopped.contains(&job.name)
                && !job.places(&self.writer.live).is_undisturbed()
        })
    }

    fn announce_phases(&mut self, jobs: &[AttributeName]) {
        for name in jobs
            .iter()
            .filter(|name| !self.state.stopped.contains(*name))
        {
            let phase = self.job(name).places(&self.writer.live).phase();
            if self.phases.insert(name.clone(), phase.number) != Some(phase.number) {
                self.context.reporter.notice(&format!("{name}: {phase}"));
            }
        }
    }

    fn failure(&self) -> Error {
        let is_stuck = |job: &Job| !job.places(&self.writer.live).is_undisturbed();
        let message = if self.jobs.iter().any(is_stuck) {
            "the migration could not be finished, and each value stays where it is"
        } else if !self.rolled_back.is_empty() {
            "a change could not be made, and the values that had moved were moved back"
        } else {
            "a change could not be made"
        };
        let help = if self.helps.is_empty() {
            REMOVE_THE_CAUSE.to_owned()
        } else {
            let helps = Vec::from_iter(self.helps.clone());
            format!("{}; then apply again", helps.join("; "))
        };
        Error::failed(message)
            .notes(self.setbacks.clone())
            .help(help)
    }
}

/// A name that stays is opened for the move too, and must end as the plan has it.
fn closing_jobs(jobs: &[Job], plan: &Plan) -> Vec<Job> {
    let mut closing = Vec::new();
    for live in jobs.iter().filter_map(|job| job.places(&plan.live).staying) {
        let target = match plan.change(live.name()) {
            None => Some(live.definition()),
            Some(change) if change.action == Action::Update => change.target.clone(),
            Some(_) => None,
        };
        if let Some(target) = target {
            let mut job = Job::keeping(target);
            job.migration.only_closes = true;
            closing.push(job);
        }
    }
    closing
}
