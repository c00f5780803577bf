//! Reads the values that are to move, and finds those that could not.

use std::collections::BTreeSet;

use super::memory::Memory;
use super::reading::Reading;
use super::{Transfer, fitters, selection};
use crate::Result;
use crate::attribute::{Misfit, OnConflict, Property, Role, Route};
use crate::client::Context;
use crate::values::defaults::{self, ShownDefault};
use crate::values::engine::no_versions;
use crate::values::fitter::Fitter;
use crate::values::problems::{Problem, Problems};

pub struct RouteSurvey {
    pub holders: u64,
    /// Users who lose one of two values to `onConflict`.
    pub settled_conflicts: u64,
    /// The new names of values that users hold already.
    pub merged_values: BTreeSet<String>,
    pub problems: Problems,
}

impl Transfer {
    /// One survey for each route, and whether `max_users` was enough to read everybody.
    pub async fn inspect(
        &mut self,
        context: &Context<'_>,
        routes: &[Route],
        max_users: u64,
    ) -> Result<(Vec<RouteSurvey>, bool)> {
        // A default that may be filled in says nothing. It comes off before any value moves.
        let mut doubtful = Vec::new();
        for place in routes.iter().flat_map(Route::places) {
            if defaults::examine(context, &place.attribute, max_users).await?
                != ShownDefault::IsHeld
            {
                doubtful.push(place.attribute.name.clone());
            }
        }
        let (selection, mut fitters) = (selection(context, routes), fitters(routes));
        let mut surveys: Vec<_> = routes
            .iter()
            .map(|_| RouteSurvey {
                holders: 0,
                settled_conflicts: 0,
                merged_values: BTreeSet::new(),
                problems: Problems::new(),
            })
            .collect();
        let (mut scan, mut allowance) = (
            context
                .scan("Reading values", &selection)
                .reading_ahead(max_users),
            max_users,
        );
        while let Some(users) = scan.next_page().await? {
            for mut user in users {
                let Some(left) = allowance.checked_sub(1) else {
                    return Ok((surveys, false));
                };
                allowance = left;
                if context.if_match && user.version.is_none() {
                    return Err(no_versions(true));
                }
                for (reading, survey) in Reading::of_each(routes, &user).zip(&mut surveys) {
                    survey.holders += u64::from(!reading.sources.is_empty());
                    for value in reading
                        .sources
                        .iter()
                        .map(|(_, value)| value)
                        .chain(&reading.destination)
                    {
                        survey
                            .merged_values
                            .extend(reading.route.new_names_in(value).cloned());
                    }
                }
                Memory::at_start(&user, routes)
                    .iter()
                    .try_for_each(|memory| self.memories.insert(&user.id, memory))?;
                for (place, value) in routes.iter().flat_map(Route::places).zip(&mut user.values) {
                    value.take_if(|value| {
                        doubtful.contains(&place.attribute.name)
                            && place.attribute.is_default(value)
                    });
                }
                for ((reading, survey), fitter) in Reading::of_each(routes, &user)
                    .zip(&mut surveys)
                    .zip(&mut fitters)
                {
                    survey.settled_conflicts +=
                        u64::from(reading.route.on_conflict.is_some() && is_conflict(&reading));
                    if reading.needs_test() {
                        self.to_test_first.insert(&user.id, &())?;
                        self.routes_to_test_first.insert(reading.route.name.clone());
                    }
                    match problem_of(&reading, &user.id, fitter)? {
                        Some(problem) => survey.problems.add(&user.id, problem)?,
                        None if is_plain(&reading) => {
                            _ = self
                                .first_holders
                                .entry(reading.route.name.clone())
                                .or_insert_with(|| user.id.clone())
                        }
                        None => {}
                    }
                }
            }
        }
        Ok((surveys, true))
    }
}

fn is_plain(reading: &Reading) -> bool {
    let incoming = reading.incoming().zip(reading.route.target.as_ref());
    (reading.destination.is_none() && reading.sources.len() == 1)
        && incoming
            .is_some_and(|((_, value), target)| !value.is_blank() && !target.might_alter(&value))
}

/// Whether the user holds different values under two names, and only `onConflict` can choose.
fn is_conflict(reading: &Reading) -> bool {
    reading.two_values().is_some() && (reading.route.had_both_names || !reading.needs_test())
}

fn problem_of(
    reading: &Reading,
    user_id: &str,
    fitter: &mut Option<Fitter>,
) -> Result<Option<Problem>> {
    let (route, Some(fitter), Some((role, incoming))) = (reading.route, fitter, reading.incoming())
    else {
        return Ok(None);
    };
    let held = reading
        .destination
        .as_ref()
        .filter(|held| **held != incoming && !held.is_blank());
    if let (Some(_), Some(home)) = (held, &route.destination) {
        let is_list = home.attribute.is(Property::MultiValued);
        match route.on_conflict {
            None if is_conflict(reading) => return Ok(Some(Problem::Conflict)),
            Some(OnConflict::KeepNew) if is_conflict(reading) => return Ok(None),
            _ if role == Role::Staying || (role == Role::Holding && !is_list) => return Ok(None),
            _ => {}
        }
    }
    let misfit = fitter.fit(user_id, &incoming)?.err();
    // One of two items may be an altered copy of the other, which only apply can find out.
    let may_be_one = reading.needs_test()
        && reading
            .sources
            .iter()
            .all(|(_, value)| value.texts().count() == 1);
    Ok(misfit
        .filter(|misfit| !(may_be_one && *misfit == Misfit::SeveralItems))
        .map(Problem::Misfit))
}
