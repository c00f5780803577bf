//! The writes to users that are no move: deleting values, and ending the tests of version 1.

use super::user_access::{edits_for, selection_of};
use crate::Result;
use crate::attribute::{Attribute, LiveAttribute};
use crate::client::{Context, Edit, Selection, User, Write, WriteResult};
use crate::plan::migration::{Hold, Places, version_1};
use crate::text::count;
use crate::values::{Engine, Goal, Need, Problem, Problems, Store};

/// The users whose values the service has said that it deleted.
#[derive(Default)]
pub struct Deleted(Store<()>);

impl Deleted {
    pub fn count(&self) -> String {
        self.0
            .len()
            .map_or("some users".to_owned(), |users| count(users, "user"))
    }
}

/// The goal that no user holds a value in the attributes.
struct NoValues<'a> {
    attributes: &'a [Attribute],
    deleted: &'a mut Deleted,
}

/// The goal that no user's value in a holding attribute is that of a test.
struct NoTests<'a> {
    holds: Vec<&'a Hold<'a>>,
    in_use: &'a [Attribute],
    selection: &'a Selection,
}

pub async fn delete(
    context: &Context<'_>,
    attributes: &[Attribute],
    deleted: &mut Deleted,
) -> Result<Problems> {
    let selection = selection_of(context, attributes);
    reach(
        context,
        &selection,
        NoValues {
            attributes,
            deleted,
        },
        "Deleting values",
    )
    .await
}

pub async fn end_old_tests(context: &Context<'_>, places: &Places<'_>) -> Result<Problems> {
    let holds: Vec<&Hold> = places
        .holds
        .iter()
        .filter(|hold| hold.record.progress.is_none())
        .collect();
    if holds.is_empty() {
        return Ok(Problems::new());
    }
    let in_use: Vec<Attribute> = places.in_use().map(LiveAttribute::definition).collect();
    let selection = selection_of(
        context,
        holds.iter().map(|hold| &hold.live.stated).chain(&in_use),
    );
    let goal = NoTests {
        holds,
        in_use: &in_use,
        selection: &selection,
    };
    reach(context, &selection, goal, "Reading the held values").await
}

/// Writes until the goal is met. A user who is deleted meanwhile is no problem.
pub async fn reach(
    context: &Context<'_>,
    selection: &Selection,
    mut goal: impl Goal,
    task: &str,
) -> Result<Problems> {
    let mut problems = Engine::new(context, selection, &mut goal)?
        .converge(task)
        .await?
        .problems;
    problems.forget(&Problem::Deleted);
    Ok(problems)
}

impl Goal for NoValues<'_> {
    fn need_of(&mut self, user: &User) -> Result<Need> {
        let mut edits = Vec::new();
        for (attribute, value) in self.attributes.iter().zip(&user.values) {
            if value.is_some() {
                edits.push(Edit::remove(attribute));
            }
        }
        Ok(if edits.is_empty() {
            Need::Satisfied
        } else {
            Need::Write(edits)
        })
    }

    fn after_sending(&mut self, writes: &[Write]) -> Result<()> {
        for write in writes
            .iter()
            .filter(|write| write.result == WriteResult::Accepted)
        {
            self.deleted.0.insert(&write.patch.user.id, &())?;
        }
        Ok(())
    }
}

impl Goal for NoTests<'_> {
    fn need_of(&mut self, user: &User) -> Result<Need> {
        let stored =
            |attribute: &Attribute| self.selection.value_of(user, &attribute.name).cloned();
        for hold in &self.holds {
            match version_1::end_test(hold, self.in_use, stored) {
                Ok(writes) if writes.is_empty() => {}
                Ok(writes) => return Ok(Need::Write(edits_for(writes, user, self.selection))),
                Err(snag) => return Ok(Need::Problem(Problem::OfMove(snag.to_string()))),
            }
        }
        Ok(Need::Satisfied)
    }
}
