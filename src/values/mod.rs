//! Moves users' values. It knows no plan: it is told what each user should hold, and returns
//! counts and problems.
//!
//! A job that writes has two halves. `survey` reads every user, and `run` writes, so a refusal, a
//! prompt or a dry run fits between them.

mod backup;
mod backup_contents;
mod clear;
mod defaults;
mod engine;
mod export;
mod fill;
mod fitter;
mod import;
mod import_rows;
mod occupant;
mod problems;
mod restore_source;
mod row_problems;
mod snapshot;
mod store;
mod target;

pub use clear::{Clear, Outlook};
pub use defaults::may_be_filled_in;
pub use engine::{Engine, Goal, Need, ReadBack, Tally, no_versions};
pub use export::{Listed, export, export_csv};
pub use fill::Fill;
pub use fitter::Fitter;
pub use import::Import;
pub use occupant::{can_back_up_to, earlier_backups};
pub use problems::{Problem, Problems};
pub use restore_source::RestoreSource;
pub use snapshot::{back_up, prepare_folder};
pub use store::{Store, check_temporary_folder};

use crate::attribute::{LiveAttribute, Obstacle, Schema, is_valid_name};
use crate::client::{Context, Selection};
use crate::stored::record::{is_holding_name, record_of};
use crate::text::{excerpt, suggestion};
use crate::{Error, Result};

pub fn find<'a>(schema: &'a Schema, name: &str) -> Result<&'a LiveAttribute> {
    schema
        .get(name)
        .filter(|_| is_valid_name(name))
        .ok_or_else(|| {
            let help = suggestion(
                name,
                schema.attributes().map(|live| live.name().as_str()),
                match is_holding_name(name) {
                    true => {
                        "its migration is over; to restore its backup, name the attribute with --to"
                    }
                    false => "if it is new in the manifest, apply that first",
                },
            );
            Error::failed(format!("the domain has no attribute {}", excerpt(name))).help(help)
        })
}

/// A holding attribute whose record is about this name, and a stand-in if there is one.
fn hold_of<'a>(schema: &'a Schema, name: &str) -> Option<&'a LiveAttribute> {
    let mut holds = Vec::new();
    for live in schema.attributes() {
        if let Some(Ok(record)) = record_of(live)
            && record.concerns(name)
            && !record.is_kept()
        {
            holds.push((record.role, live));
        }
    }
    holds
        .into_iter()
        .max_by_key(|(role, _)| *role)
        .map(|(_, live)| live)
}

/// A job would see only a part of the values. One that names a holding attribute is a repair.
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

pub fn refuse_if(obstacle: Option<Obstacle>) -> Result<()> {
    obstacle.map_or(Ok(()), |obstacle| {
        Err(Error::refused(obstacle.reason).help(obstacle.help))
    })
}

/// One pass that writes nothing. If the job `will_run`, a pass that finds nothing to do is not
/// believed until reads have caught up.
async fn survey(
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
async fn confirm_unchanged(context: &Context<'_>, attributes: &[&LiveAttribute]) -> Result<bool> {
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
