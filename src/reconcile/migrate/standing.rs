//! What applications see after a run has stopped in the middle of a migration.

use std::time::Duration;

use crate::attribute::{AttributeName, Property, Schema};
use crate::client::{Context, Selection, User};
use crate::plan::migration::{Places, unfinished_jobs};
use crate::reconcile::visit::visit_users;
use crate::text::count;

/// One note for each name that has been disturbed, or that has not. `is_current` says that no write
/// has come after `live`. The counting of users gets `time_allowed`.
pub async fn describe(
    context: &Context<'_>,
    live: &Schema,
    is_current: bool,
    time_allowed: Duration,
) -> Vec<String> {
    let deadline = tokio::time::Instant::now() + time_allowed;
    let mut notes = Vec::new();
    for job in unfinished_jobs(live) {
        let places = job.places(live);
        if places.is_undisturbed() && is_current {
            notes.extend(of_undisturbed(&places));
            continue;
        }
        let mut names = vec![&job.name];
        names.extend(&job.migration.old_names);
        let counts =
            tokio::time::timeout_at(deadline, count_users_away(context, &places, &names)).await;
        for (index, name) in names.iter().enumerate() {
            let others = places.with_values().map(|live| live.name().as_str());
            let others = others
                .filter(|other| *name != *other)
                .collect::<Vec<_>>()
                .join(" or ");
            notes.push(match &counts {
                Ok(Some(away)) if away[index] == 0 => format!("{name} has every user's value"),
                Ok(Some(away)) => format!(
                    "{name} has no value for {} now; theirs are safe in {others}",
                    count(away[index], "user")
                ),
                _ => format!(
                    "the users could not be counted, so any of them may have no value in {name} now; theirs are safe in {others}"
                ),
            });
        }
    }
    notes
}

fn of_undisturbed(places: &Places) -> Option<String> {
    let record = places.record()?;
    let before = &record.old;
    let name = before.name();
    let now = places.in_use().find(|live| live.name() == name)?;
    let has_changed = |property| now.effective(property) != before.effective(property);
    let mut note = if record.had_both_names {
        let new = &record.new_name;
        format!(
            "{name} has every value still, and {new} keeps the copies, also where `keep-old` has put one in place of its own value"
        )
    } else if has_changed(Property::Mutability) || has_changed(Property::Returned) {
        format!("{name} has every value, and is open for the move")
    } else {
        format!("nothing was disturbed: {name} has every value, and the copies are kept")
    };
    if has_changed(Property::DefaultValue) {
        note.push_str("; its default is off until the next apply");
    }
    Some(note)
}

/// For each name, the users who have a value in the migration's attributes, and none under it.
/// `None` if the users can't be read.
async fn count_users_away(
    context: &Context<'_>,
    places: &Places<'_>,
    names: &[&AttributeName],
) -> Option<Vec<u64>> {
    let selection = Selection::of(places.with_values().map(|live| &live.stated));
    let mut away = vec![0; names.len()];
    let count_user = |user: &User| {
        if user.values.iter().all(Option::is_none) {
            return;
        }
        for (name, away) in names.iter().zip(&mut away) {
            *away += u64::from(selection.value_of(user, name).is_none());
        }
    };
    let cut_short = visit_users(context, &selection, u64::MAX, count_user).await;
    cut_short.is_none().then_some(away)
}
