//! `values clear`: back every value up, then remove it.
//!
//! This file has the checks and their order. `clear_goal.rs` says why a kill loses no value.

use std::path::Path;

use super::backup::Backup;
use super::checks::{confirm_unchanged, refuse_if};
use super::clear_goal::ClearGoal;
use super::defaults::{self, ShownDefault};
use super::engine::Engine;
use super::fitter::Fitter;
use super::occupant::{Occupant, occupant};
use super::problems::Problem;
use super::tally::Tally;
use crate::attribute::{Attribute, LiveAttribute};
use crate::client::{Context, Selection};
use crate::stored::backup::Header;
use crate::{Error, Result};

const KEEP_IT: &str = "unless it has been restored in full, it is the only copy of some values: keep it, and restore it last";

/// What is to become of the attribute after the clear.
#[derive(Default)]
pub struct Outlook {
    /// The definition that the values will be restored into.
    pub target: Option<Attribute>,
    /// Whether values that don't fit it are cleared all the same.
    pub skip_invalid: bool,
}

/// One run of `values clear` on one attribute: `new`, then `survey`, then `run`.
pub struct Clear<'a> {
    context: &'a Context<'a>,
    path: &'a Path,
    live: LiveAttribute,
    selection: Selection,
    goal: ClearGoal,
}

fn occupied(path: &Path, what: &str) -> Error {
    Error::refused(format!(
        "{} exists and is {what}, so nothing was written",
        path.display()
    ))
    .help("give --backup the name of a new file")
}

impl<'a> Clear<'a> {
    /// Makes the checks that need no user, and writes nothing.
    pub fn new(
        context: &'a Context<'a>,
        live: &LiveAttribute,
        path: &'a Path,
        outlook: Outlook,
    ) -> Result<Self> {
        refuse_if(live.stated.clear_obstacle())?;
        if path == Path::new("-") {
            return Err(Error::failed("a backup can't go to standard output")
                .help("give --backup the name of a file"));
        }
        if path.is_dir() {
            return Err(
                Error::failed(format!("{} is a folder, not a file", path.display()))
                    .help("give --backup the name of a new file in it"),
            );
        }
        let domain = context.client.domain();
        let attribute = live.definition();
        let mut backup = match occupant(path, live, domain) {
            Occupant::Nothing => Some(Backup::new(path, Header::of_backup(domain, live))?),
            Occupant::Unfinished => Some(Backup::open(path)?),
            Occupant::EarlierClear | Occupant::Spent => None,
            Occupant::Foreign => {
                return Err(occupied(
                    path,
                    "not the unfinished backup of this attribute in this domain",
                ));
            }
        };
        if let Some(backup) = &mut backup {
            let protection = outlook.target.as_ref().unwrap_or(&attribute).protection();
            backup.contents.header.expected_protection = Some(protection);
        }
        let fitter = outlook
            .target
            .as_ref()
            .map(|target| Fitter::new(&attribute, target));
        Ok(Self {
            context,
            path,
            live: live.clone(),
            selection: Selection::of([&attribute])
                .with_user_names()
                .with_versions(context.if_match),
            goal: ClearGoal::new(attribute, backup, fitter, outlook.skip_invalid),
        })
    }

    /// Counts the holders, and finds the values that could not be restored. If `will_run`, a
    /// verdict that a lagging read could give is confirmed by a second reading.
    pub async fn survey(&mut self, will_run: bool) -> Result<Tally> {
        self.check_default().await?;
        let is_settled = self.context.have_earlier_writes_shown();
        let mut tally = self.survey_once().await?;
        let holders = |tally: &Tally| tally.to_write + tally.problems.users(|_| true);
        let is_doubtful = holders(&tally) == 0 || self.goal.looks_rolled_back();
        if will_run && is_doubtful && !is_settled {
            self.context.let_earlier_writes_show().await;
            tally = self.survey_once().await?;
        }
        if self.goal.backup.is_none() && holders(&tally) > 0 {
            return Err(
                occupied(self.path, "an export, or the backup of an earlier clear").note(KEEP_IT),
            );
        }
        if self.goal.looks_rolled_back() {
            return Err(occupied(
                self.path,
                "the backup of a clear whose values have been put back since, at least in part",
            )
            .note(KEEP_IT));
        }
        Ok(tally)
    }

    async fn survey_once(&mut self) -> Result<Tally> {
        self.goal.start_survey();
        Engine::new(self.context, &self.selection, &mut self.goal)?
            .survey()
            .await
    }

    /// Refuses if the service may fill in a default, since every user would show it after the
    /// clear.
    async fn check_default(&self) -> Result<()> {
        match defaults::examine(self.context, &self.goal.attribute, u64::MAX).await? {
            ShownDefault::IsHeld => Ok(()),
            _ => Err(defaults::refusal(&self.goal.attribute)),
        }
    }

    /// Clears the values. If the tally has no problem, the backup is finished, and the number is
    /// how many users it holds.
    pub async fn run(&mut self) -> Result<(Tally, Option<u64>)> {
        self.clear().await.map_err(|error| self.stopped(error))
    }

    async fn clear(&mut self) -> Result<(Tally, Option<u64>)> {
        if self.goal.backup.is_none() {
            return Ok((Tally::default(), None));
        }
        if confirm_unchanged(self.context, &[&self.live]).await? {
            self.check_default().await?;
        }
        self.goal.start_clearing()?;
        let mut tally = Engine::new(self.context, &self.selection, &mut self.goal)?
            .converge("Clearing")
            .await?;
        tally.problems.forget(&Problem::Deleted);
        let Some(backup) = &mut self.goal.backup else {
            return Ok((tally, None));
        };
        if !tally.problems.is_empty() {
            backup.sync()?;
            return Ok((tally, None));
        }
        let users = backup.finish()?;
        Ok((tally, Some(users)))
    }

    /// Makes sure of the backup, however [`Self::run`] has ended.
    pub fn stopped(&mut self, error: Error) -> Error {
        let Some(backup) = &mut self.goal.backup else {
            return error;
        };
        // If the file is damaged, this fails, and the rescue writes it out again.
        let _ = backup.sync();
        match backup.rescue() {
            None => error,
            Some(Ok(path)) => error.note(format!(
                "the backup was written out again, whole, as {}",
                path.display()
            )),
            Some(Err(failure)) => error.note(format!(
                "the backup could not be written out again: {}",
                failure.message
            )),
        }
    }
}
