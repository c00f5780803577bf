//! The steps of a migration that write users.

use tokio::time::Instant;

use super::chores::{self, Deleted};
use super::migrator::Migrator;
use super::mover::MoveReport;
use crate::Result;
use crate::attribute::{AttributeName, LiveAttribute};
use crate::plan::migration::{Deletion, Move, Snag, Stage};
use crate::values::{self, Problem, Problems};

impl Migrator<'_> {
    /// Copies the values of moves that are before their switch, or clears those of moves past it.
    pub(super) async fn move_values(&mut self, moves: &[Move]) -> Result<()> {
        let jobs: Vec<AttributeName> = moves.iter().map(|next| next.job.clone()).collect();
        if !self.get_ready_for_users(&jobs).await? {
            return self.writer.read().await;
        }
        let step = if moves[0].facts.is_switched {
            "removing the values that have been copied"
        } else {
            "copying the values, and comparing the copies"
        };
        self.announce(&jobs, step);
        let shared = self.pass(moves).await?;
        for next in moves {
            if shared.problems.is_empty() || moves.len() == 1 {
                self.conclude(next, &shared)?;
            } else {
                // The moves share each user's PATCH, so one's refusal may have held up the others.
                let own = self.pass(std::slice::from_ref(next)).await?;
                self.conclude(next, &own)?;
            }
        }
        self.writer.read().await
    }

    async fn pass(&mut self, moves: &[Move]) -> Result<MoveReport> {
        for written in moves
            .iter()
            .flat_map(|next| next.destination.iter().chain(&next.base))
        {
            self.state.emptied.remove(&written.name);
        }
        let report = if moves[0].facts.is_switched {
            self.writer.while_in_charge(self.mover.clear(moves)).await?
        } else {
            self.writer.while_in_charge(self.mover.copy(moves)).await?
        };
        self.has_open_writes |= report.has_open_writes;
        Ok(report)
    }

    /// Notes what the report proves about the move, for `next_step` to go on from.
    fn conclude(&mut self, next: &Move, report: &MoveReport) -> Result<()> {
        let source = next.source.name().clone();
        if !report.problems.is_empty() {
            self.helps.extend(report.snags.iter().map(Snag::help));
            self.note_problems(&next.job, &report.problems)?;
            self.roll_back_or_stop(&next.job);
        } else if next.facts.is_switched {
            self.state.emptied.insert(source);
            self.state
                .emptied
                .extend(next.base.iter().map(|base| base.name.clone()));
            // A refused drop that a value explains is no reason to give up.
            if report.has_written {
                self.attempts.remove(&(next.job.clone(), Stage::Drop));
            }
        } else if next.facts.source_stays {
            self.state.emptied.insert(source);
        } else {
            self.state.copied.insert(source);
        }
        Ok(())
    }

    pub(super) async fn delete_values(&mut self, deletion: &Deletion) -> Result<()> {
        let job = &deletion.job;
        // A deletion has no memory of this run's writes, so its reads must show them all.
        if self.begun.contains(job) {
            self.prepared = Some(Instant::now());
        }
        if !self.get_ready_for_users(std::slice::from_ref(job)).await? {
            return self.writer.read().await;
        }
        let is_discard = self.job(job).discards_values;
        let step = if is_discard {
            "deleting the values"
        } else {
            "removing the migration's own copies"
        };
        self.announce(std::slice::from_ref(job), step);

        let mut deleted = Deleted::default();
        let work = chores::delete(self.context, &deletion.attributes, &mut deleted);
        let outcome = self.writer.while_in_charge(work).await;
        if is_discard && !outcome.as_ref().is_ok_and(Problems::is_empty) {
            self.note_setback(format!(
                "{job}: the values of {} are gone, and nothing moves back",
                deleted.count()
            ));
        }
        let problems = outcome?;
        if problems.is_empty() {
            self.state.emptied.extend(
                deletion
                    .attributes
                    .iter()
                    .map(|attribute| attribute.name.clone()),
            );
        } else {
            self.note_problems(job, &problems)?;
            self.stop(job);
        }
        self.writer.read().await
    }

    fn note_problems(&mut self, job: &AttributeName, problems: &Problems) -> Result<()> {
        if problems.has(&Problem::KeepsChanging) {
            self.helps
                .insert("pause the application that writes the attribute");
        }
        for line in problems.lines() {
            self.note_setback(format!("{job}: {line}"));
        }
        problems.report_each(&self.context.reporter)
    }

    /// Lets the schema's changes show. For a job's first write to users, also ends the tests of
    /// version 1 and makes the backups. Returns false if one of the jobs has had to stop.
    async fn get_ready_for_users(&mut self, jobs: &[AttributeName]) -> Result<bool> {
        if let Some(prepared) = self.prepared.take() {
            self.context.let_writes_show(prepared).await;
        }
        let live = self.writer.live.clone();
        let mut fresh = Vec::new();
        for name in jobs {
            if self.begun.insert(name.clone()) {
                fresh.push(self.job(name).clone());
            }
        }
        for job in fresh.iter().filter(|job| job.target.is_some()) {
            let places = job.places(&live);
            let problems = self
                .writer
                .while_in_charge(chores::end_old_tests(self.context, &places))
                .await?;
            if !problems.is_empty() {
                self.note_problems(&job.name, &problems)?;
                self.stop(&job.name);
                self.begun
                    .retain(|name| fresh.iter().all(|job| job.name != *name));
                return Ok(false);
            }
        }
        let mut to_back_up: Vec<&LiveAttribute> = Vec::new();
        for places in fresh.iter().map(|job| job.places(&live)) {
            to_back_up.extend(
                places
                    .with_values()
                    .filter_map(|place| live.get(place.name())),
            );
        }
        if let Some(folder) = self.backup_dir
            && !to_back_up.is_empty()
        {
            values::back_up(self.context, &to_back_up, folder).await?;
        }
        Ok(true)
    }
}
