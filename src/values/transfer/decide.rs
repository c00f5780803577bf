//! What to write for one user on one route.

use super::memory::{Copy, Memory};
use super::reading::{Reading, Test};
use crate::Result;
use crate::attribute::{Attribute, Misfit, OnConflict, Place, Property, Role, UserValue};
use crate::client::Edit;
use crate::values::fitter::Fitter;
use crate::values::problems::Problem;

/// How often a copy may read back different before the service counts as the cause.
const MAX_COPIES: u32 = 2;

pub enum Verdict {
    Nothing,
    /// The value stays where it was, too.
    Copy(Vec<Edit>),
    Move(Vec<Edit>),
    Problem(Problem),
}

pub struct Decision<'a> {
    pub reading: Reading<'a>,
    pub user_id: &'a str,
    pub fitter: &'a mut Option<Fitter>,
    pub memory: &'a mut Memory,
    pub is_first_holder: bool,
    /// If not, lookalikes are tested and nothing more.
    pub is_moving: bool,
    /// Whether the memory has changed.
    pub has_learnt: bool,
    pub has_merged: bool,
}

impl From<Misfit> for Verdict {
    fn from(misfit: Misfit) -> Self {
        Self::Problem(Problem::Misfit(misfit))
    }
}

impl Decision<'_> {
    pub fn decide(&mut self) -> Result<Verdict> {
        if let Some(verdict) = self.test_lookalikes() {
            return Ok(verdict);
        }
        match &self.reading.route.destination {
            _ if !self.is_moving => Ok(self.only_find_conflict()),
            Some(Place {
                attribute,
                role: Role::Holding,
            }) => self.move_out(attribute),
            Some(Place { attribute, .. }) => self.move_home(attribute),
            None => Ok(self.only_remove()),
        }
    }

    /// A lookalike that is no copy leaves the user with two values, which the plan could not know.
    fn only_find_conflict(&self) -> Verdict {
        match self.reading.two_values() {
            Some((home, held, incoming))
                if !self.is_merged(home, held)
                    && self.later_name(home, held, &incoming).is_none() =>
            {
                Verdict::Problem(Problem::Conflict)
            }
            _ => Verdict::Nothing,
        }
    }

    fn removals(&self) -> Vec<Edit> {
        let leaving = self
            .reading
            .sources
            .iter()
            .filter(|(place, _)| place.role != Role::Staying);
        leaving
            .map(|(place, _)| Edit::remove(&place.attribute))
            .collect()
    }

    fn only_remove(&self) -> Verdict {
        Some(self.removals())
            .filter(|removals| !removals.is_empty())
            .map_or(Verdict::Nothing, Verdict::Move)
    }

    fn fit(&mut self, value: &UserValue) -> Result<Result<UserValue, Misfit>> {
        self.fitter.as_mut().map_or_else(
            || Ok(Ok(value.clone())),
            |fitter| fitter.fit(self.user_id, value),
        )
    }

    fn is_delicate(&self, destination: &Attribute, value: &UserValue) -> bool {
        (self.is_first_holder || destination.might_alter(value)) && !value.is_blank()
    }

    /// Values keep their old names here, so that a rollback gets them back as they were.
    fn move_out(&mut self, hold: &Attribute) -> Result<Verdict> {
        let (route, held) = (self.reading.route, self.reading.destination.clone());
        let Some((_, original)) = self.reading.sources.first().cloned() else {
            let misfit = held
                .map(|held| self.fit(&route.renamed(&held)))
                .transpose()?
                .and_then(Result::err);
            return Ok(misfit.map_or(Verdict::Nothing, Verdict::from));
        };
        let merges = hold.is(Property::MultiValued)
            && self.reading.adds_to_earlier()
            && self.reading.test.is_none();
        let earlier = held.filter(|held| merges && !held.is_blank() && !original.is_blank());
        let all = earlier.map_or(original.clone(), |earlier| earlier.merged_with(&original));
        if let Err(misfit) = self.fit(&route.renamed(&all))? {
            return Ok(misfit.into());
        }
        Ok(match hold.fit(&original, hold) {
            Err(misfit) => misfit.into(),
            Ok(original) => self.deliver(hold, original, merges),
        })
    }

    fn move_home(&mut self, home: &Attribute) -> Result<Verdict> {
        let Some((role, incoming)) = self.reading.incoming() else {
            return Ok(Verdict::Nothing);
        };
        if let Some(verdict) = self.judge_test(home, &incoming)? {
            return Ok(verdict);
        }
        let held = self
            .reading
            .destination
            .clone()
            .filter(|held| *held != incoming && !held.is_blank());
        let is_list = home.is(Property::MultiValued);
        let (keeps_held, merges) = match (role, &held) {
            (Role::Staying, _) if self.reading.destination.is_some() => {
                return Ok(Verdict::Nothing);
            }
            (_, None) => (false, false),
            (Role::InUse, Some(held)) if !is_list && self.may_have_appended(home, held) => {
                return Ok(Verdict::Problem(Problem::Appended));
            }
            (Role::InUse, Some(held)) => match self.later_name(home, held, &incoming) {
                Some(OnConflict::KeepOld) if !self.is_merged(home, held) => (false, false),
                Some(OnConflict::KeepNew) if !self.is_merged(home, held) => (true, false),
                _ if self.is_merged(home, held) => (false, true),
                _ => return Ok(Verdict::Problem(Problem::Conflict)),
            },
            (_, Some(_)) => (!is_list, is_list),
        };
        match (self.fit(&incoming)?, held.filter(|_| keeps_held)) {
            (Ok(original), Some(held))
                if !is_list && self.is_worth_a_test(home, &original, &held) =>
            {
                Ok(self.start_test(home, original, held))
            }
            (_, Some(held)) => Ok(self.keep(home, held)),
            (Ok(original), None) => Ok(self.deliver(home, original, merges)),
            (Err(misfit), None) => Ok(misfit.into()),
        }
    }

    fn is_worth_a_test(&self, home: &Attribute, original: &UserValue, held: &UserValue) -> bool {
        // A value that was stored under other rules might not survive being put back.
        let can_put_back = !home.might_alter(held)
            || self.memory.copies.contains_key(&home.name)
            || self.may_be_altered_copy(home, held, original);
        self.is_delicate(home, original) && can_put_back && !self.memory.is_genuine(home, held)
    }

    fn has_changed(&self, home: &Attribute, held: &UserValue) -> (bool, bool) {
        let (old, value) = &self.reading.sources[0];
        (
            self.memory.is_new(&old.attribute, value),
            self.memory.is_new(home, held),
        )
    }

    /// Whether an application has written the old name's list since `held` left it.
    fn may_have_appended(&self, home: &Attribute, held: &UserValue) -> bool {
        self.reading.adds_to_earlier() && self.has_changed(home, held) == (true, false)
    }

    /// Lists under two names are merged, unless they differed before the migration began.
    fn is_merged(&self, home: &Attribute, held: &UserValue) -> bool {
        home.is(Property::MultiValued)
            && (!self.reading.route.had_both_names
                || self.has_changed(home, held) != (false, false))
    }

    /// Under which of two names in use a user's later value is.
    fn later_name(
        &self,
        home: &Attribute,
        held: &UserValue,
        incoming: &UserValue,
    ) -> Option<OnConflict> {
        match self.has_changed(home, held) {
            (true, false) => Some(OnConflict::KeepOld),
            (false, true) => Some(OnConflict::KeepNew),
            _ if self.reading.route.on_conflict.is_some() => self.reading.route.on_conflict,
            // That leads to a test, which removes it if it is a copy.
            _ => self
                .may_be_altered_copy(home, held, incoming)
                .then_some(OnConflict::KeepNew),
        }
    }

    fn may_be_altered_copy(
        &self,
        home: &Attribute,
        held: &UserValue,
        incoming: &UserValue,
    ) -> bool {
        (!self.reading.route.had_both_names && !self.memory.is_genuine(home, held))
            && (home.might_alter(incoming) && held.resembles(incoming))
    }

    /// The destination's value stays.
    fn keep(&self, destination: &Attribute, value: UserValue) -> Verdict {
        // It is set again because a second run, going the other way, may be removing it on the
        // strength of the same read. But to write a value that nobody has tried could alter it.
        let held = self.reading.destination.as_ref();
        let is_tried = self
            .memory
            .copies
            .get(&destination.name)
            .is_some_and(|copy| {
                copy.original == value && self.memory.accepted_writes > copy.writes_before
            });
        let is_written = held != Some(&value) || is_tried || !destination.might_alter(&value);
        let set = is_written.then(|| Edit::set(destination, held, value));
        Verdict::Move(set.into_iter().chain(self.removals()).collect())
    }

    fn hold(&self) -> Option<&Attribute> {
        self.reading.route.hold()
    }

    /// Sets the destination. A value that might be altered leaves its old place only once a read
    /// has shown it in the new.
    fn deliver(&mut self, destination: &Attribute, original: UserValue, merges: bool) -> Verdict {
        let held = self.reading.destination.clone();
        if original.is_blank() && (held.is_some() || self.memory.was_refused) {
            return self.only_remove();
        }
        let value = held
            .as_ref()
            .filter(|held| merges && !held.is_blank())
            .map_or(original.clone(), |held| held.merged_with(&original));
        let set = Edit::set(destination, held.as_ref(), value.clone());
        let copy = self
            .memory
            .copies
            .get(&destination.name)
            .filter(|copy| copy.original == original)
            .cloned();
        self.has_merged = value != original && copy.is_none();
        let is_hold = self
            .hold()
            .is_some_and(|hold| hold.name == destination.name);
        if held.as_ref() == Some(&value) && !is_hold {
            return self.keep(destination, value);
        }
        // Writing a merged list could alter the items that it had, so they too need a second place.
        let own = held.as_ref().and_then(|held| match &copy {
            Some(copy) => held
                .without_alterations_of(&original, copy.replaced.as_ref())?
                .without(&original),
            None => held.without(&original),
        });
        if let Some(hold) = self.hold().filter(|_| !is_hold && value != original)
            && let Some(own) = own.filter(|own| destination.might_alter(own))
        {
            if let Some(merged) = hold.in_shape(&own.merged_with(&original)) {
                return Verdict::Copy(vec![Edit::set(hold, None, merged)]);
            }
            // With no second place, only items that have passed today's rules are written again.
            if !self
                .reading
                .route
                .added_names
                .contains(&destination.name.to_string())
            {
                self.has_merged = false;
                return Verdict::Problem(Problem::MergeCouldAlter);
            }
        }
        if (held.as_ref() == Some(&value) && self.reading.test.is_none())
            || !self.is_delicate(destination, &original)
        {
            return Verdict::Move([set].into_iter().chain(self.removals()).collect());
        }
        let writes_before = self.memory.accepted_writes;
        let copy = copy.unwrap_or(Copy {
            original,
            replaced: held.clone(),
            writes_before,
            is_altered: false,
        });
        let is_altered =
            copy.is_altered || self.memory.accepted_writes - copy.writes_before >= MAX_COPIES;
        self.remember(
            destination,
            Copy {
                is_altered,
                ..copy.clone()
            },
        );
        if !is_altered {
            return Verdict::Copy(vec![set]);
        }
        let Some(held) = held else {
            return Verdict::Problem(Problem::Altered);
        };
        match held.without_alterations_of(&copy.original, copy.replaced.as_ref()) {
            Some(rest) if rest == held => Verdict::Problem(Problem::Altered),
            Some(rest) => Verdict::Copy(vec![Edit::set(destination, Some(&held), rest)]),
            None => Verdict::Copy(vec![Edit::remove(destination)]),
        }
    }

    fn remember(&mut self, destination: &Attribute, copy: Copy) {
        self.memory.copies.insert(destination.name.clone(), copy);
        self.has_learnt = true;
    }

    fn start_test(&self, home: &Attribute, original: UserValue, displaced: UserValue) -> Verdict {
        let test = self
            .hold()
            .map(|hold| Test::new(hold, home, original.clone(), displaced.clone()));
        match test.and_then(|test| Some((test.hold, test.to_value()?))) {
            Some((hold, both)) => Verdict::Copy(vec![
                Edit::set(home, Some(&displaced), original),
                Edit::set(hold, None, both),
            ]),
            None if displaced.resembles(&original) => Verdict::Problem(Problem::Altered),
            None => self.keep(home, displaced),
        }
    }

    /// `None` if no test is under way, or an application has written the old name since.
    fn judge_test(&mut self, home: &Attribute, incoming: &UserValue) -> Result<Option<Verdict>> {
        let route = self.reading.route;
        let Some(test) = self
            .reading
            .test
            .as_ref()
            .filter(|test| route.renamed(&test.original) == *incoming)
        else {
            return Ok(None);
        };
        let (hold, displaced) = (test.hold, route.renamed(&test.displaced));
        Ok(Some(match self.reading.destination.clone() {
            Some(held)
                if held == displaced
                    && let Some(earlier) = &test.earlier =>
            {
                self.fit(&route.renamed(earlier))?
                    .map_or_else(Verdict::from, |earlier| self.keep(home, earlier))
            }
            // It has changed the same way twice, so the service did it. The copy goes.
            Some(held) if held == displaced && held.resembles(incoming) => {
                let is_elsewhere = self.reading.sources[0].0.role == Role::InUse;
                let restored = hold.fit(incoming, hold).ok().filter(|_| !is_elsewhere);
                let put_back = restored.map_or_else(
                    || Edit::remove(hold),
                    |original| Edit::set(hold, None, original),
                );
                self.remember(
                    home,
                    Copy {
                        original: incoming.clone(),
                        replaced: None,
                        writes_before: 0,
                        is_altered: true,
                    },
                );
                Verdict::Copy(vec![Edit::remove(home), put_back])
            }
            Some(held) if held == displaced => Verdict::Problem(Problem::Altered),
            Some(held) if held != *incoming && !held.resembles(incoming) => self.keep(home, held),
            _ => self
                .fit(&displaced)?
                .map_or_else(Verdict::from, |displaced| self.keep(home, displaced)),
        }))
    }
}
