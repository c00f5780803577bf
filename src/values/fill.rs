//! `values restore` and `values copy`: give users values, from a backup or from another attribute.

use super::checks::{confirm_unchanged, find, refuse_during_migration, refuse_if, survey};
use super::defaults::{self, ShownDefault};
use super::engine::Engine;
use super::goal::{Goal, Need};
use super::problems::Problem;
use super::restore_source::RestoreSource;
use super::store::Store;
use super::tally::Tally;
use super::target::{Origin, Target};
use crate::attribute::{Attribute, AttributeName, LiveAttribute, UserValue};
use crate::client::{Context, Selection, User, Write};
use crate::{Error, Result};

/// A restore or a copy into one attribute.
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
        let definition = source.header().attribute.definition();
        Self::new(
            context,
            vec![target.clone()],
            &definition,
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
        refuse_during_migration(&schema, &[from, to])?;
        let (source, target) = (find(&schema, from)?, find(&schema, to)?);
        let fill = Self::new(
            context,
            vec![target.clone(), source.clone()],
            &source.definition(),
            None,
            overwrite,
        )?;
        refuse_if(source.stated.read_obstacle())?;
        Ok(fill)
    }

    fn new(
        context: &'a Context<'a>,
        lives: Vec<LiveAttribute>,
        source: &Attribute,
        backup: Option<RestoreSource>,
        overwrite: bool,
    ) -> Result<Self> {
        let target = lives[0].definition();
        refuse_if(target.write_obstacle())?;
        let origin = if backup.is_some() {
            Origin::File
        } else {
            Origin::Attribute
        };
        Ok(Self {
            context,
            selection: Selection::of(lives.iter().map(|live| &live.stated))
                .with_user_names()
                .with_versions(context.if_match),
            lives,
            goal: Values {
                target: Target::new(target, source, origin, overwrite),
                backup,
                doubtful_source: None,
            },
        })
    }

    pub fn target(&self) -> &Attribute {
        &self.goal.target.definition
    }

    /// Counts the users to write, and finds those who can't be.
    pub async fn survey(
        &mut self,
        will_run: bool,
        is_blocking: impl Fn(&Problem) -> bool,
    ) -> Result<Tally> {
        self.check_defaults().await?;
        survey(
            self.context,
            &self.selection,
            &mut self.goal,
            will_run,
            is_blocking,
        )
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
        self.goal.target.examine_default(self.context).await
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

/// The goal that each user holds their value from the backup, or from the other attribute.
struct Values {
    target: Target,
    /// Without one, the value to hold is the second of each read.
    backup: Option<RestoreSource>,
    /// The source of a copy, if a default that it shows may be no value at all.
    doubtful_source: Option<Attribute>,
}

impl Values {
    fn wanted(&self, user: &User) -> Result<Option<UserValue>> {
        match &self.backup {
            Some(backup) => backup.value_of(&user.id),
            None => Ok(user.values[1].clone()),
        }
    }
}

impl Goal for Values {
    fn observe(&mut self, user: &User) -> Result<()> {
        match self.wanted(user)? {
            Some(wanted) => self
                .target
                .observe(&user.id, user.values[0].as_ref(), wanted),
            None => Ok(()),
        }
    }

    fn need_of(&mut self, user: &User) -> Result<Need> {
        let held = user.values[0].as_ref();
        let Some(wanted) = self.wanted(user)? else {
            return self.target.need_with_no_value(&user.id, held);
        };
        if let Some(source) = &self.doubtful_source
            && source.is_default(&wanted)
        {
            return Ok(Need::Problem(Problem::ShowsDefault));
        }
        self.target.need_to_hold(&user.id, held, &wanted)
    }

    fn awaits_earlier_write(&self, user: &User) -> Result<bool> {
        match &self.backup {
            Some(backup) => backup.awaits_clear(user),
            None => Ok(false),
        }
    }

    fn after_sending(&mut self, writes: &[Write]) -> Result<()> {
        for Write { patch, result, .. } in writes {
            self.target
                .note_sent(&patch.user.id, &patch.edits[0], result)?;
        }
        Ok(())
    }

    fn expected_users(&self) -> Result<Store<()>> {
        match &self.backup {
            Some(backup) => backup.users(),
            None => Ok(Store::new()),
        }
    }
}
