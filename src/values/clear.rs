//! `values clear`: back every value up, then remove it.

use std::path::Path;

use super::backup::Backup;
use super::defaults::{self, ShownDefault};
use super::engine::{Engine, Goal, Need, Tally};
use super::fitter::Fitter;
use super::occupant::{Occupant, occupant};
use super::problems::Problem;
use super::{confirm_unchanged, refuse_if};
use crate::attribute::{Attribute, LiveAttribute, Property};
use crate::client::{Context, Edit, Selection, User, Write, WriteResult};
use crate::stored::backup::{Header, Line};
use crate::{Error, Result};

/// Fewer users than this may have been given their old value again by an application.
const FEWEST_PUT_BACK: u64 = 5;

const KEEP_IT: &str = "unless it has been restored in full, it is the only copy of some values: keep it, and restore it last";

/// What is to become of the attribute after the clear.
#[derive(Default)]
pub struct Outlook {
    /// The definition that the values will be restored into.
    pub target: Option<Attribute>,
    /// Whether values that don't fit it are cleared all the same.
    pub skip_invalid: bool,
}

pub struct Clear<'a> {
    context: &'a Context<'a>,
    path: &'a Path,
    live: LiveAttribute,
    selection: Selection,
    goal: NoValues,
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
        let (domain, attribute) = (context.client.domain(), live.definition());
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
            goal: NoValues {
                attribute,
                backup,
                fitter,
                skip_invalid: outlook.skip_invalid,
                is_surveying: true,
                cleared_before: 0,
                put_back: 0,
            },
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
        (self.goal.cleared_before, self.goal.put_back) = (0, 0);
        Engine::new(self.context, &self.selection, &mut self.goal)?
            .survey()
            .await
    }

    /// After a clear, every user might show the default.
    async fn check_default(&self) -> Result<()> {
        match defaults::examine(self.context, &self.goal.attribute, u64::MAX).await? {
            ShownDefault::IsHeld => Ok(()),
            _ => Err(defaults::refusal(&self.goal.attribute)),
        }
    }

    /// With no problem in the tally, the backup is finished, and holds this many users.
    pub async fn run(&mut self) -> Result<(Tally, Option<u64>)> {
        self.clear().await.map_err(|error| self.stopped(error))
    }

    async fn clear(&mut self) -> Result<(Tally, Option<u64>)> {
        if self.goal.backup.is_none() {
            return Ok((Tally::new(), None));
        }
        if confirm_unchanged(self.context, &[&self.live]).await? {
            self.check_default().await?;
        }
        self.goal.is_surveying = false;
        self.goal
            .backup
            .iter_mut()
            .try_for_each(Backup::write_out)?;
        let mut tally = Engine::new(self.context, &self.selection, &mut self.goal)?
            .converge("Clearing")
            .await?;
        tally.problems.forget(&Problem::Deleted);
        let users = match &mut self.goal.backup {
            Some(backup) if tally.problems.is_empty() => Some(backup.finish()?),
            backup => backup
                .iter_mut()
                .try_for_each(Backup::sync)
                .map(|()| None)?,
        };
        Ok((tally, users))
    }

    /// Makes sure of the backup, however [`Self::run`] has ended.
    pub fn stopped(&mut self, error: Error) -> Error {
        self.goal
            .backup
            .iter_mut()
            .for_each(|backup| drop(backup.sync()));
        match self.goal.backup.as_mut().and_then(Backup::rescue) {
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

struct NoValues {
    attribute: Attribute,
    /// `None` if the file is spent, which is no error while nobody holds a value.
    backup: Option<Backup>,
    fitter: Option<Fitter>,
    skip_invalid: bool,
    is_surveying: bool,
    /// Users whom an earlier run cleared, and those of them who hold the same value again.
    cleared_before: u64,
    put_back: u64,
}

impl NoValues {
    /// A restore marks its file, but it may have been given a copy.
    fn looks_rolled_back(&self) -> bool {
        self.put_back >= FEWEST_PUT_BACK && self.put_back * 10 > self.cleared_before
    }
}

impl Goal for NoValues {
    /// Keeps the backup level with the domain.
    fn observe(&mut self, user: &User) -> Result<()> {
        let Some(backup) = &mut self.backup else {
            return Ok(());
        };
        let entry = backup.contents.entries.get(&user.id)?.unwrap_or_default();
        let value = match (&user.values[0], &entry.value) {
            (None, Some(_)) if !entry.may_be_cleared() => {
                return backup.record(Line::Removed(user.id.clone()));
            }
            (None, _) => return Ok(()),
            // An application that adds an item to a list that we emptied has not dropped the others.
            (Some(held), Some(kept))
                if entry.may_be_cleared() && self.attribute.is(Property::MultiValued) =>
            {
                kept.merged_with(held)
            }
            (Some(held), _) => held.clone(),
        };
        if entry.value.as_ref() == Some(&value) {
            return Ok(());
        }
        backup.record(Line::Value {
            id: user.id.clone(),
            user_name: user.user_name.clone(),
            value,
        })
    }

    fn need_of(&mut self, user: &User) -> Result<Need> {
        let entry = self
            .backup
            .as_ref()
            .map(|backup| backup.contents.entries.get(&user.id))
            .transpose()?
            .flatten();
        if let Some(entry) = entry
            .as_ref()
            .filter(|entry| entry.is_cleared && self.is_surveying)
        {
            self.cleared_before += 1;
            self.put_back += u64::from(entry.value == user.values[0]);
        }
        let Some(value) = &user.values[0] else {
            return Ok(Need::Satisfied);
        };
        // So that the whole backup is on the disk before the first write.
        if let (Some(backup), None) = (&mut self.backup, &entry) {
            backup.record(Line::Value {
                id: user.id.clone(),
                user_name: user.user_name.clone(),
                value: value.clone(),
            })?;
        }
        let misfit = self
            .fitter
            .as_mut()
            .map(|fitter| fitter.fit(&user.id, value))
            .transpose()?
            .and_then(Result::err);
        if let Some(misfit) = misfit.filter(|_| self.is_surveying || !self.skip_invalid) {
            return Ok(Need::Problem(Problem::Misfit(misfit)));
        }
        Ok(Need::Write(vec![Edit::remove(&self.attribute)]))
    }

    fn awaits_earlier_write(&self, user: &User) -> Result<bool> {
        self.backup
            .as_ref()
            .map_or(Ok(false), |backup| backup.contents.awaits_clear(user))
    }

    fn before_sending(&mut self, writes: &[Write]) -> Result<()> {
        let Some(backup) = &mut self.backup else {
            return Ok(());
        };
        backup.record(Line::Sending(ids_of(writes, |_| true)))?;
        backup.sync()
    }

    fn after_sending(&mut self, writes: &[Write]) -> Result<()> {
        self.backup
            .iter_mut()
            .try_for_each(|backup| record_answers(backup, writes).and_then(|()| backup.sync()))
    }

    /// [`Clear::stopped`] syncs these. Without them, the users only stay in doubt.
    fn after_interruption(&mut self, writes: &[Write]) {
        self.backup
            .iter_mut()
            .for_each(|backup| drop(record_answers(backup, writes)));
    }
}

fn record_answers(backup: &mut Backup, writes: &[Write]) -> Result<()> {
    backup.record(Line::Cleared(ids_of(writes, |result| {
        *result == WriteResult::Accepted
    })))?;
    backup.record(Line::Refused(ids_of(writes, |result| {
        !matches!(result, WriteResult::Accepted | WriteResult::Unknown { .. })
    })))
}

fn ids_of(writes: &[Write], is_wanted: impl Fn(&WriteResult) -> bool) -> Vec<String> {
    writes
        .iter()
        .filter(|write| is_wanted(&write.result))
        .map(|write| write.patch.user.id.clone())
        .collect()
}
