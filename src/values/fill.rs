//! `values restore` and `values copy`: give users values, from a backup or from another attribute.

use serde::{Deserialize, Serialize};

use super::defaults::{self, ShownDefault};
use super::engine::{Engine, Goal, Need, Tally};
use super::fitter::Fitter;
use super::problems::Problem;
use super::restore_source::RestoreSource;
use super::store::Store;
use super::{confirm_unchanged, find, refuse_if};
use crate::attribute::{Attribute, AttributeName, LiveAttribute, UserValue};
use crate::client::{Context, Edit, Selection, User, Write, WriteResult};
use crate::{Error, Result};

pub struct Fill<'a> {
    context: &'a Context<'a>,
    /// The target, and then the source of a copy.
    lives: Vec<LiveAttribute>,
    selection: Selection,
    goal: Values,
}

impl<'a> Fill<'a> {
    pub fn from_backup(
        context: &'a Context<'a>,
        source: RestoreSource,
        target: &LiveAttribute,
        overwrite: bool,
    ) -> Result<Self> {
        let origin = source.header().attribute.definition();
        Self::new(
            context,
            vec![target.clone()],
            &origin,
            Some(source),
            overwrite,
        )
    }

    pub async fn from_attribute(
        context: &'a Context<'a>,
        from: &str,
        to: &str,
        overwrite: bool,
    ) -> Result<Self> {
        let source_name = AttributeName::from(from);
        if source_name == to {
            return Err(
                Error::failed(format!("can't copy {from} to itself")).help("name two attributes")
            );
        }
        let schema = context.client.schema().await?;
        super::refuse_during_migration(&schema, &[from, to])?;
        let (source, target) = (find(&schema, from)?, find(&schema, to)?);
        let fill = Self::new(
            context,
            vec![target.clone(), source.clone()],
            &source.definition(),
            None,
            overwrite,
        )?;
        refuse_if(source.stated.read_obstacle()).map(|()| fill)
    }

    fn new(
        context: &'a Context<'a>,
        lives: Vec<LiveAttribute>,
        origin: &Attribute,
        backup: Option<RestoreSource>,
        overwrite: bool,
    ) -> Result<Self> {
        let target = lives[0].definition();
        refuse_if(target.write_obstacle())?;
        Ok(Self {
            context,
            selection: Selection::of(lives.iter().map(|live| &live.stated))
                .with_user_names()
                .with_versions(context.if_match),
            lives,
            goal: Values {
                fitter: Fitter::new(origin, &target),
                target,
                backup,
                overwrite,
                is_default_doubtful: false,
                doubtful_source: None,
                given: Store::new(),
            },
        })
    }

    pub fn target(&self) -> &Attribute {
        &self.goal.target
    }

    /// Counts the users to write, and finds those who can't be. If `will_run`, a first reading
    /// that finds nothing to do is not believed until reads have caught up.
    pub async fn survey(
        &mut self,
        will_run: bool,
        is_blocking: impl Fn(&Problem) -> bool,
    ) -> Result<Tally> {
        self.check_defaults().await?;
        let is_settled = self.context.have_earlier_writes_shown();
        let tally = Engine::new(self.context, &self.selection, &mut self.goal)?
            .survey()
            .await?;
        if !will_run || is_settled || tally.to_write > 0 || tally.problems.users(is_blocking) > 0 {
            return Ok(tally);
        }
        self.context.let_earlier_writes_show().await;
        Engine::new(self.context, &self.selection, &mut self.goal)?
            .survey()
            .await
    }

    async fn check_defaults(&mut self) -> Result<()> {
        if let Some(source) = self.lives.get(1).map(|live| &live.stated) {
            self.goal.doubtful_source =
                match defaults::examine(self.context, source, u64::MAX).await? {
                    ShownDefault::IsHeld => None,
                    ShownDefault::NotSeen => Some(source.clone()),
                    ShownDefault::MayBeFilledIn => return Err(defaults::refusal(source)),
                };
        }
        self.goal.is_default_doubtful =
            defaults::examine(self.context, &self.goal.target, u64::MAX).await?
                != ShownDefault::IsHeld;
        Ok(())
    }

    pub async fn run(&mut self) -> Result<Tally> {
        if confirm_unchanged(self.context, &self.lives.iter().collect::<Vec<_>>()).await? {
            self.check_defaults().await?;
        }
        if let Some(backup) = &mut self.goal.backup {
            backup.mark_restored(&self.context.reporter);
        }
        let mut tally = Engine::new(self.context, &self.selection, &mut self.goal)?
            .converge("Writing")
            .await?;
        if self.goal.backup.is_none() {
            tally.problems.forget(&Problem::Deleted);
        }
        Ok(tally)
    }
}

struct Values {
    target: Attribute,
    /// Without one, the value to hold is the second of each read.
    backup: Option<RestoreSource>,
    fitter: Fitter,
    overwrite: bool,
    /// Whether a default that the target shows may be no value at all.
    is_default_doubtful: bool,
    /// The source of a copy, if the same goes for it.
    doubtful_source: Option<Attribute>,
    given: Store<Given>,
}

/// What this run knows of one user's target.
#[derive(Default, Serialize, Deserialize)]
struct Given {
    /// Values that were sent, or seen to agree with the source. A copy may replace these.
    ours: Vec<UserValue>,
    was_sent: bool,
    /// Removals that the service has looked at.
    removals: u8,
    /// The value of the last write, if that was accepted.
    accepted: Option<UserValue>,
    /// A restored value has been read back, so what happens to it next is an application's doing.
    is_confirmed: bool,
}

impl Values {
    fn wanted(&self, user: &User) -> Result<Option<UserValue>> {
        match &self.backup {
            Some(backup) => backup.value_of(&user.id),
            None => Ok(user.values[1].clone()),
        }
    }

    fn is_right(&self, held: Option<&UserValue>, wanted: &UserValue, given: &Given) -> bool {
        match held {
            // An empty string is worth one try, and no conflict.
            None => wanted.is_blank() && given.was_sent,
            Some(_) if wanted.is_blank() && self.backup.is_some() => true,
            Some(held) => {
                let is_stored = given.accepted.is_some() || !self.may_be_filled_in(held);
                held == wanted && is_stored && (!held.has_repeats() || self.target.is_immutable())
            }
        }
    }

    fn may_be_filled_in(&self, held: &UserValue) -> bool {
        self.is_default_doubtful && self.target.is_default(held)
    }
}

impl Goal for Values {
    fn observe(&mut self, user: &User) -> Result<()> {
        let (Some(wanted), mut given) = (
            self.wanted(user)?,
            self.given.get(&user.id)?.unwrap_or_default(),
        ) else {
            return Ok(());
        };
        if given.is_confirmed || !self.is_right(user.values[0].as_ref(), &wanted, &given) {
            return Ok(());
        }
        given.is_confirmed = self.backup.is_some();
        given.ours = vec![wanted];
        self.given.insert(&user.id, &given)
    }

    fn need_of(&mut self, user: &User) -> Result<Need> {
        let (held, given) = (
            user.values[0].as_ref(),
            self.given.get(&user.id)?.unwrap_or_default(),
        );
        let is_ours = held.is_some_and(|held| given.ours.contains(held));
        let Some(wanted) = self.wanted(user)? else {
            // The source was removed after this run had copied it. A default may go on showing.
            let is_to_remove = is_ours
                && given.was_sent
                && !(given.removals > 1 && held.is_some_and(|held| self.may_be_filled_in(held)));
            return Ok(match held {
                _ if is_to_remove && self.target.is_immutable() => {
                    Need::Problem(Problem::HoldsImmutableValue)
                }
                _ if is_to_remove => Need::Write(vec![Edit::remove(&self.target)]),
                Some(held) if self.backup.is_none() && !self.may_be_filled_in(held) => {
                    Need::LeftAsItIs
                }
                _ => Need::Unconcerned,
            });
        };
        if self
            .doubtful_source
            .as_ref()
            .is_some_and(|source| source.is_default(&wanted))
        {
            return Ok(Need::Problem(Problem::ShowsDefault));
        }
        let fitted = self.fitter.fit(&user.id, &wanted)?;
        if given.is_confirmed || self.is_right(held, &wanted, &given) {
            return Ok(Need::Satisfied);
        }
        let value = match fitted {
            Ok(value) => value,
            Err(misfit) => return Ok(Need::Problem(Problem::Misfit(misfit))),
        };
        // Writing it again could undo what an application has done since.
        let was_written = given.accepted.as_ref() == Some(&value) && !is_ours;
        Ok(Need::Problem(match held {
            None if was_written => Problem::Vanished,
            Some(_) if was_written && self.target.might_alter(&value) => Problem::Altered,
            Some(_) if was_written => Problem::ChangedSince,
            Some(held) if self.target.is_immutable() && !self.may_be_filled_in(held) => {
                Problem::HoldsImmutableValue
            }
            Some(held) if !(self.overwrite || is_ours || *held == value || held.is_blank()) => {
                match self.may_be_filled_in(held) {
                    true => Problem::ShowsDefault,
                    false => Problem::HoldsDifferentValue,
                }
            }
            _ => return Ok(Need::Write(vec![Edit::set(&self.target, held, value)])),
        }))
    }

    fn awaits_earlier_write(&self, user: &User) -> Result<bool> {
        self.backup
            .as_ref()
            .map_or(Ok(false), |backup| backup.awaits_clear(user))
    }

    fn after_sending(&mut self, writes: &[Write]) -> Result<()> {
        for Write { patch, result, .. } in writes {
            let mut given = self.given.get(&patch.user.id)?.unwrap_or_default();
            let value = patch.edits[0].value();
            given.ours.extend(value.cloned());
            given.was_sent = true;
            given.removals += u8::from(
                value.is_none()
                    && matches!(result, WriteResult::Accepted | WriteResult::Refused(_)),
            );
            given.accepted = value.filter(|_| *result == WriteResult::Accepted).cloned();
            self.given.insert(&patch.user.id, &given)?;
        }
        Ok(())
    }

    fn expected_users(&self) -> Result<Store<()>> {
        self.backup
            .as_ref()
            .map_or_else(|| Ok(Store::new()), RestoreSource::users)
    }
}
