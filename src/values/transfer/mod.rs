//! Moves values between attributes of the same user. Each PATCH sets a value's new place before it
//! removes the old, so whatever part of it is made, the value is somewhere.

mod decide;
mod inspect;
mod lookalike;
mod memory;
mod reading;

use std::collections::{BTreeMap, BTreeSet};

pub use inspect::RouteSurvey;

use self::decide::{Decision, Verdict};
use self::memory::Memory;
use self::reading::Reading;
use super::engine::{Engine, Goal, Need};
use super::fitter::Fitter;
use super::problems::{Problem, Problems};
use super::store::Store;
use crate::Result;
use crate::attribute::Route;
use crate::client::{Context, Selection, User, Write};

/// What one run knows of the users whose values it moves.
pub struct Transfer {
    memories: Store<Memory>,
    /// By route: a user with a plain value, which is copied and read back before anybody else's moves.
    first_holders: BTreeMap<String, String>,
    /// Users whose list was merged with one that an application wrote meanwhile.
    merged: Store<()>,
    /// The users and routes for [`Self::test_earlier_copies`].
    to_test_first: Store<()>,
    pub routes_to_test_first: BTreeSet<String>,
}

fn selection(context: &Context, routes: &[Route]) -> Selection {
    let attributes = routes
        .iter()
        .flat_map(Route::places)
        .map(|place| &place.attribute);
    Selection::of(attributes)
        .with_user_names()
        .with_versions(context.if_match)
}

fn fitters(routes: &[Route]) -> Vec<Option<Fitter>> {
    let fitter = |route: &Route| {
        Some(Fitter::new(
            &route.places().next()?.attribute,
            route.target.as_ref()?,
        ))
    };
    routes.iter().map(fitter).collect()
}

impl Transfer {
    pub fn new() -> Self {
        Self {
            memories: Store::new(),
            first_holders: BTreeMap::new(),
            merged: Store::new(),
            to_test_first: Store::new(),
            routes_to_test_first: BTreeSet::new(),
        }
    }

    /// Moves every user's values along the routes, and reads that back.
    pub async fn pass(
        &mut self,
        context: &Context<'_>,
        routes: &[Route],
        task: &str,
    ) -> Result<Problems> {
        let selection = selection(context, routes);
        let mut goal = Moves {
            transfer: self,
            routes,
            fitters: fitters(routes),
            scope: Scope::Trial,
        };
        let trial = Engine::new(context, &selection, &mut goal)?
            .on_expected_users_only()
            .converge(task)
            .await?;
        if trial.problems.has(&Problem::Altered) {
            return Ok(trial.problems);
        }
        goal.scope = Scope::Everybody;
        let mut problems = Engine::new(context, &selection, &mut goal)?
            .converge(task)
            .await?
            .problems;
        problems.forget(&Problem::Deleted);
        Ok(problems)
    }

    /// Removes a killed run's altered copies. It must come before their attribute gets other rules,
    /// under which writing the original again could no longer show what the old rules did.
    pub async fn test_earlier_copies(
        &mut self,
        context: &Context<'_>,
        routes: &[Route],
    ) -> Result<Problems> {
        let selection = selection(context, routes);
        let mut goal = Moves {
            transfer: self,
            routes,
            fitters: fitters(routes),
            scope: Scope::EarlierCopies,
        };
        let engine = Engine::new(context, &selection, &mut goal)?.on_expected_users_only();
        let mut problems = engine.converge("Testing earlier copies").await?.problems;
        problems.forget(&Problem::Deleted);
        self.routes_to_test_first.clear();
        Ok(problems)
    }

    pub fn merged_lists(&self) -> Result<Problems> {
        let mut users = Problems::new();
        self.merged
            .for_each(|id, ()| users.add(id, Problem::Merged))?;
        Ok(users)
    }
}

struct Moves<'a> {
    transfer: &'a mut Transfer,
    routes: &'a [Route],
    fitters: Vec<Option<Fitter>>,
    scope: Scope,
}

#[derive(PartialEq)]
enum Scope {
    /// Only the first holders' values are copied, and none is removed.
    Trial,
    EarlierCopies,
    Everybody,
}

impl Goal for Moves<'_> {
    /// A value that might be altered takes up to three.
    const MAX_ROUNDS: usize = 8;

    fn need_of(&mut self, user: &User) -> Result<Need> {
        if user.values.iter().all(Option::is_none) {
            return Ok(Need::Unconcerned);
        }
        let mut memory = self.transfer.memories.get(&user.id)?.unwrap_or_default();
        let (mut edits, mut problem, mut has_learnt) = (Vec::new(), None, false);
        for (reading, fitter) in Reading::of_each(self.routes, user).zip(&mut self.fitters) {
            let is_first_holder =
                self.transfer.first_holders.get(&reading.route.name) == Some(&user.id);
            if self.scope == Scope::Trial && !is_first_holder {
                continue;
            }
            let mut decision = Decision {
                reading,
                user_id: &user.id,
                fitter,
                memory: &mut memory,
                is_first_holder,
                is_moving: self.scope != Scope::EarlierCopies,
                has_learnt: false,
                has_merged: false,
            };
            match decision.decide()? {
                Verdict::Nothing => {}
                Verdict::Move(_) if self.scope == Scope::Trial => {}
                Verdict::Copy(more) | Verdict::Move(more) => edits.extend(more),
                Verdict::Problem(found) => problem = problem.or(Some(found)),
            }
            has_learnt |= decision.has_learnt;
            if decision.has_merged {
                self.transfer.merged.insert(&user.id, &())?;
            }
        }
        if has_learnt {
            self.transfer.memories.insert(&user.id, &memory)?;
        }
        Ok(match problem {
            _ if !edits.is_empty() => Need::Write(edits),
            Some(problem) => Need::Problem(problem),
            None => Need::Satisfied,
        })
    }

    fn after_sending(&mut self, writes: &[Write]) -> Result<()> {
        for write in writes {
            let mut memory = self
                .transfer
                .memories
                .get(&write.patch.user.id)?
                .unwrap_or_default();
            memory.take_in(write, self.routes);
            self.transfer
                .memories
                .insert(&write.patch.user.id, &memory)?;
        }
        Ok(())
    }

    fn expected_users(&self) -> Result<Store<()>> {
        let mut users = Store::new();
        if self.scope == Scope::EarlierCopies {
            self.transfer
                .to_test_first
                .for_each(|id, ()| users.insert(id, &()))?;
        }
        for route in self
            .routes
            .iter()
            .filter(|route| self.scope == Scope::Trial && route.target.is_some())
        {
            self.transfer
                .first_holders
                .get(&route.name)
                .iter()
                .try_for_each(|id| users.insert(id, &()))?;
        }
        Ok(users)
    }
}
