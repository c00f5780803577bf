//! The checks that jobs make before they write.

use super::engine::Engine;
use super::goal::Goal;
use super::problems::Problem;
use super::tally::Tally;
use crate::attribute::{LiveAttribute, Obstacle, Schema, is_valid_name};
use crate::client::{Context, Selection};
use crate::stored::record::{Record, is_holding_name, record_of};
use crate::text::{excerpt, suggestion};
use crate::{Error, Result};

pub fn find<'a>(schema: &'a Schema, name: &str) -> Result<&'a LiveAttribute> {
    if let Some(live) = schema.get(name)
        && is_valid_name(name)
    {
        return Ok(live);
    }
    let otherwise = if is_holding_name(name) {
        "its migration is over; to restore its backup, name the attribute with --to"
    } else {
        "if it is new in the manifest, apply that first"
    };
    let names = schema.attributes().map(|live| live.name().as_str());
    let help = suggestion(name, names, otherwise);
    Err(Error::failed(format!("the domain has no attribute {}", excerpt(name))).help(help))
}

/// The records that concern this name, each with its holding attribute.
fn records_of<'a>(schema: &'a Schema, name: &str) -> Vec<(Record, &'a LiveAttribute)> {
    let mut records = Vec::new();
    for live in schema.attributes() {
        if let Some(Ok(record)) = record_of(live)
            && record.concerns(name)
        {
            records.push((record, live));
        }
    }
    records
}

/// A holding attribute of an unfinished migration of this name: the stand-in, if there is one.
pub fn hold_of<'a>(schema: &'a Schema, name: &str) -> Option<&'a LiveAttribute> {
    records_of(schema, name)
        .into_iter()
        .filter(|(record, _)| !record.is_kept())
        .max_by_key(|(record, _)| record.role)
        .map(|(_, live)| live)
}

/// Refuses a job on an attribute that is being migrated, since it would see only a part of the
/// values. A job that names a holding attribute is a repair, and is allowed.
pub fn refuse_during_migration(schema: &Schema, names: &[&str]) -> Result<()> {
    if names.iter().any(|name| is_holding_name(name)) {
        return Ok(());
    }
    for name in names {
        if let Some(hold) = hold_of(schema, name) {
            let message = format!("a migration of {name} is unfinished, so nothing was written");
            return Err(Error::refused(message)
                .note(format!("its record is in {}", hold.name()))
                .help("first finish it with `idschema apply --allow-destroy`, or apply the manifest from before it"));
        }
    }
    Ok(())
}

/// Refuses to clear either name of a kept rename. The next apply would take each missing value for
/// an application's removal, and remove it under the other name too.
pub fn refuse_clear_of_kept_name(schema: &Schema, name: &str) -> Result<()> {
    for (record, _) in records_of(schema, name) {
        if record.is_kept() {
            let (old, new) = (record.old.name(), &record.new_name);
            let message =
                format!("{old} is kept beside its new name, {new}, so nothing was written");
            return Err(Error::refused(message)
                .note("an apply would carry the clear over to the other name")
                .help(format!("to remove {old} and keep the values, delete `keepOld` and apply; to delete the values, list both names in `discard`")));
        }
    }
    Ok(())
}

pub fn refuse_if(obstacle: Option<Obstacle>) -> Result<()> {
    match obstacle {
        Some(obstacle) => Err(Error::refused(obstacle.reason).help(obstacle.help)),
        None => Ok(()),
    }
}

/// One pass that writes nothing. If the job `will_run`, a pass that finds nothing to do is not
/// believed until reads have caught up.
pub async fn survey(
    context: &Context<'_>,
    selection: &Selection,
    goal: &mut impl Goal,
    will_run: bool,
    is_blocking: impl Fn(&Problem) -> bool,
) -> Result<Tally> {
    let is_settled = context.have_earlier_writes_shown();
    let tally = Engine::new(context, selection, goal)?.survey().await?;
    if !will_run || is_settled || tally.to_write > 0 || tally.problems.users(is_blocking) > 0 {
        return Ok(tally);
    }
    context.let_earlier_writes_show().await;
    Engine::new(context, selection, goal)?.survey().await
}

/// Lets earlier writes show, and checks that the attributes were not read before one of those.
/// Returns false if reads don't lag, so that nothing read so far needs a second look.
pub async fn confirm_unchanged(
    context: &Context<'_>,
    attributes: &[&LiveAttribute],
) -> Result<bool> {
    if context.settle.is_zero() {
        return Ok(false);
    }
    context.let_earlier_writes_show().await;
    let schema = context.client.schema().await?;
    match attributes
        .iter()
        .find(|live| schema.get(live.name()) != Some(live))
    {
        Some(live) => Err(Error::refused(format!(
            "{} has just changed in the schema, so nothing was written",
            live.name()
        ))
        .help("run the same command again")),
        None => Ok(true),
    }
}
