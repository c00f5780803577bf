//! Runs a plan's migrations: read the schema, ask `plan::migration` for the next step, and take it.

mod chores;
mod claims;
mod guarded_write;
mod mover;
mod schema_steps;
pub mod standing;
pub mod survey;
mod user_steps;

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use tokio::time::Instant;

pub use self::chores::reach;
use self::guarded_write::GuardedWriter;
use self::mover::Mover;
pub use self::mover::selection_of;
use self::schema_steps::Attempts;
use super::permissions;
use crate::attribute::{AttributeName, Schema};
use crate::client::Context;
use crate::plan::migration::{Job, MigrationStep, RunState, Stage, next_step};
use crate::plan::{Action, Change, Count, Plan};
use crate::stored::record::is_holding_name;
use crate::text::count;
use crate::{Error, Result, values};

pub const REMOVE_THE_CAUSE: &str = "remove the cause that is named above, and apply again";

/// One run's work on the migrations of a plan.
pub struct Migrator<'a> {
    context: &'a Context<'a>,
    backup_dir: Option<&'a Path>,
    jobs: Vec<Job>,
    writer: GuardedWriter<'a>,
    mover: Mover<'a>,
    state: RunState,
    /// By job and stage.
    attempts: BTreeMap<(AttributeName, Stage), Attempts>,
    grants_made: u8,
    /// By job, the number of the step that was last shown.
    phases: BTreeMap<AttributeName, u8>,
    /// When the schema last changed in a way that reads of users have to show.
    prepared: Option<Instant>,
    /// The jobs whose users this run has begun to write.
    begun: BTreeSet<AttributeName>,
    /// The jobs that are undoing a change which could not be made.
    rolled_back: BTreeSet<AttributeName>,
    /// Why the run will not end in success, and what can be done about that.
    setbacks: Vec<String>,
    helps: BTreeSet<&'static str>,
    /// Whether a write to a user is left whose outcome is unknown.
    has_open_writes: bool,
    has_ended_in_order: bool,
}

impl<'a> Migrator<'a> {
    /// Reads every user, and refuses if a value could not be moved.
    pub async fn prepare(
        context: &'a Context<'a>,
        plan: &Plan,
        backup_dir: Option<&'a Path>,
    ) -> Result<Self> {
        values::check_temporary_folder()?;
        backup_dir
            .into_iter()
            .try_for_each(values::prepare_folder)?;
        let changes = plan.changes().iter().filter(|change| change.writes_users());
        let mut jobs: Vec<Job> = changes.filter_map(Change::job).collect();
        let inspections = survey::take(context, &jobs, &plan.live, u64::MAX).await?;

        let (mut state, mut obstacles) = (RunState::default(), Vec::new());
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
            let (live, stopped) = (&self.writer.live, &self.state.stopped);
            let is_urgent =
                |job: &Job| !stopped.contains(&job.name) && !job.places(live).is_undisturbed();
            self.context
                .client
                .stance
                .set_patient(self.jobs.iter().any(is_urgent));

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

    fn job(&self, name: &AttributeName) -> &Job {
        let job = self.jobs.iter().find(|job| job.name == *name);
        job.expect("a step names only the jobs that it was made from")
    }

    fn note_setback(&mut self, line: String) {
        if !self.setbacks.contains(&line) {
            self.setbacks.push(line);
        }
    }

    /// A run that can't succeed has no reason to disturb the applications of its other attributes.
    fn stop(&mut self, name: &AttributeName) {
        self.state.stopped.insert(name.clone());
        for job in &self.jobs {
            let places = job.places(&self.writer.live);
            if places.is_undisturbed() && !places.leaving.is_empty() && !places.is_rollback() {
                self.state.stopped.insert(job.name.clone());
            }
        }
    }

    /// For a job whose old attribute can't be emptied or replaced. Values that wait in a stand-in
    /// go back, once; any others are best left where they are.
    fn roll_back_or_stop(&mut self, name: &AttributeName) {
        let (job, live) = (self.job(name), &self.writer.live);
        let places = job.places(live);
        let has_values_away =
            job.target.is_some() && places.home.is_none() && !places.is_undisturbed();
        let can_go_back = has_values_away && !self.rolled_back.contains(name);
        let reverse = job.rolled_back(live).filter(|_| can_go_back);
        self.stop(name);
        let Some(reverse) = reverse else { return };

        self.context.reporter.notice(&format!(
            "{name}: the change can't be made, so it is undone"
        ));
        self.state.stopped.remove(name);
        self.state.claims_read.remove(name);
        self.state.copied.clear();
        self.state.emptied.clear();
        self.attempts.retain(|(job, _), _| job != name);
        self.begun.insert(reverse.name.clone());
        self.rolled_back.insert(reverse.name.clone());
        self.jobs.retain(|job| job.name != *name);
        self.jobs.push(reverse);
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
        let help = match self.helps.is_empty() {
            true => REMOVE_THE_CAUSE.to_owned(),
            false => format!(
                "{}; then apply again",
                Vec::from_iter(self.helps.clone()).join("; ")
            ),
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
