//! Reads the values that are to move, and finds those that could not.

use super::decide::may_be_altered_copy;
use super::memory::Memory;
use super::reading::Reading;
use super::{Transfer, fitters, selection};
use crate::Result;
use crate::attribute::{OnConflict, Property, Role, Route};
use crate::client::Context;
use crate::values::defaults::{self, ShownDefault};
use crate::values::engine::no_versions;
use crate::values::fitter::Fitter;
use crate::values::problems::{Problem, Problems};

pub struct RouteSurvey {
    pub holders: u64,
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
            if defaults::examine(context, &place.attribute, max_users).await? != ShownDefault::IsHeld {
                doubtful.push(place.attribute.key());
            }
        }
        let (selection, mut fitters) = (selection(context, routes), fitters(routes));
        let mut surveys: Vec<_> =
            routes.iter().map(|_| RouteSurvey { holders: 0, problems: Problems::new() }).collect();
        let (mut scan, mut allowance) = (context.scan("Reading values", &selection), max_users);
        while let Some(users) = scan.next_page().await? {
            for mut user in users {
                let Some(left) = allowance.checked_sub(1) else { return Ok((surveys, false)) };
                allowance = left;
                if context.if_match && user.version.is_none() {
                    return Err(no_versions(true));
                }
                for (reading, survey) in Reading::of_each(routes, &user).zip(&mut surveys) {
                    survey.holders += u64::from(!reading.sources.is_empty());
                }
                Memory::at_start(&user, routes)
                    .iter()
                    .try_for_each(|memory| self.memories.insert(&user.id, memory))?;
                for (place, value) in routes.iter().flat_map(Route::places).zip(&mut user.values) {
                    value.take_if(|value| {
                        doubtful.contains(&place.attribute.key()) && place.attribute.is_default(value)
                    });
                }
                for ((reading, survey), fitter) in
                    Reading::of_each(routes, &user).zip(&mut surveys).zip(&mut fitters)
                {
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
    reading.destination.is_none()
        && incoming.is_some_and(|((_, value), target)| !value.is_blank() && !target.might_alter(&value))
}

fn problem_of(reading: &Reading, user_id: &str, fitter: &mut Option<Fitter>) -> Result<Option<Problem>> {
    let (route, Some(fitter), Some((role, incoming))) = (reading.route, fitter, reading.incoming()) else {
        return Ok(None);
    };
    let held = reading.destination.as_ref().filter(|held| **held != incoming && !held.is_blank());
    if let (Some(held), Some(home)) = (held, route.destination.as_ref().map(|place| &place.attribute)) {
        let is_list = home.is(Property::MultiValued);
        let is_conflict = role == Role::InUse
            && !incoming.is_blank()
            && reading.test.is_none()
            && (route.had_both_names || !is_list)
            && !may_be_altered_copy(route, home, held, &incoming);
        match route.on_conflict {
            None if is_conflict => return Ok(Some(Problem::Conflict)),
            Some(OnConflict::KeepNew) if is_conflict => return Ok(None),
            _ if role == Role::Staying || (role == Role::Holding && !is_list) => return Ok(None),
            _ => {}
        }
    }
    Ok(fitter.fit(user_id, &incoming)?.err().map(Problem::Misfit))
}
