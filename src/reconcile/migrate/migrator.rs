//! The state of one run of migrations, and the ways in which a step gives a job up.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use tokio::time::Instant;

use super::guarded_write::GuardedWriter;
use super::mover::Mover;
use crate::attribute::AttributeName;
use crate::client::Context;
use crate::plan::migration::{Job, RunState, Stage};

pub const REMOVE_THE_CAUSE: &str = "remove the cause that is named above, and apply again";

/// One run's work on the migrations of a plan. Nothing here has to outlive the run: the next one
/// finds the progress in the domain.
pub struct Migrator<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) backup_dir: Option<&'a Path>,
    pub(super) jobs: Vec<Job>,
    pub(super) writer: GuardedWriter<'a>,
    pub(super) mover: Mover<'a>,
    pub(super) state: RunState,
    /// By job and stage.
    pub(super) attempts: BTreeMap<(AttributeName, Stage), Attempts>,
    pub(super) grants_made: u8,
    /// By job, the number of the step that was last shown.
    pub(super) phases: BTreeMap<AttributeName, u8>,
    /// When the schema last changed in a way that reads of users have to show.
    pub(super) prepared: Option<Instant>,
    /// The jobs whose users this run has begun to write.
    pub(super) begun: BTreeSet<AttributeName>,
    /// The jobs that are undoing a change which could not be made.
    pub(super) rolled_back: BTreeSet<AttributeName>,
    /// Why the run will not end in success, and what can be done about that.
    pub(super) setbacks: Vec<String>,
    pub(super) helps: BTreeSet<&'static str>,
    /// Whether a write to a user is left whose outcome is unknown.
    pub(super) has_open_writes: bool,
    pub(super) has_ended_in_order: bool,
}

/// How one stage of one job has fared.
#[derive(Default)]
pub struct Attempts {
    pub(super) sends: u8,
    pub(super) refusals: u8,
}

impl Migrator<'_> {
    pub(super) fn job(&self, name: &AttributeName) -> &Job {
        let job = self.jobs.iter().find(|job| job.name == *name);
        job.expect("a step names only the jobs that it was made from")
    }

    pub(super) fn note_setback(&mut self, line: String) {
        if !self.setbacks.contains(&line) {
            self.setbacks.push(line);
        }
    }

    /// A run that can't succeed has no reason to disturb the applications of its other attributes.
    pub(super) fn stop(&mut self, name: &AttributeName) {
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
    pub(super) fn roll_back_or_stop(&mut self, name: &AttributeName) {
        let job = self.job(name);
        let places = job.places(&self.writer.live);
        let has_values_away =
            job.target.is_some() && places.home.is_none() && !places.is_undisturbed();
        let reverse = if has_values_away && !self.rolled_back.contains(name) {
            job.rolled_back(&self.writer.live)
        } else {
            None
        };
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

    /// For `-v`. The numbered steps are what everybody sees.
    pub(super) fn announce(&self, jobs: &[AttributeName], step: &str) {
        let names: Vec<&str> = jobs.iter().map(AttributeName::as_str).collect();
        self.context
            .reporter
            .detail(&format!("{}: {step}", names.join(", ")));
    }
}
