//! What applications see after a run has stopped in the middle of a migration.

use std::time::Duration;

use crate::attribute::{AttributeName, Property, Schema};
use crate::client::{Context, Failure, Selection};
use crate::plan::migration::{Places, unfinished_jobs};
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
                Ok(Ok(away)) if away[index] == 0 => format!("{name} has every user's value"),
                Ok(Ok(away)) => format!(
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
    let before = &places.record()?.old;
    let name = before.name();
    let now = places.in_use().find(|live| live.name() == name)?;
    let has_changed = |property| now.effective(property) != before.effective(property);
    let mut note = match has_changed(Property::Mutability) || has_changed(Property::Returned) {
        true => format!("{name} has every value, and is open for the move"),
        false => format!("nothing was disturbed: {name} has every value, and the copies are kept"),
    };
    let record = places.record()?;
    if record.had_both_names {
        let new = &record.new_name;
        note = format!(
            "{name} has every value still, and {new} keeps the copies, also where `keep-old` has put one in place of its own value"
        );
    }
    if has_changed(Property::DefaultValue) {
        note.push_str("; its default is off until the next apply");
    }
    Some(note)
}

/// For each name, the users who have a value in the migration's attributes, and none under it.
async fn count_users_away(
    context: &Context<'_>,
    places: &Places<'_>,
    names: &[&AttributeName],
) -> Result<Vec<u64>, Failure> {
    let selection = Selection::of(places.with_values().map(|live| &live.stated));
    let mut scan = context
        .scan("Counting users", &selection)
        .reading_ahead(u64::MAX);
    let mut away = vec![0; names.len()];
    while let Some(users) = scan.next_page().await? {
        for user in users
            .iter()
            .filter(|user| user.values.iter().any(Option::is_some))
        {
            for (name, away) in names.iter().zip(&mut away) {
                *away += u64::from(selection.value_of(user, name).is_none());
            }
        }
    }
    Ok(away)
}
