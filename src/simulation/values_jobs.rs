//! The `values` commands as the command line runs them, less its words. Each ends well exactly when
//! the command would exit 0.

use std::path::Path;

use super::values_model::{SOURCE, TARGET};
use crate::client::Context;
use crate::reconcile::{ClearOptions, outlook};
use crate::values::{self, Clear, Fill, Outlook, Problem, RestoreSource, Tally};
use crate::{Desired, Error, Result};

pub async fn export(context: &Context<'_>, output: &mut Vec<u8>) -> Result<()> {
    values::export(context, SOURCE, output).await
}

pub async fn clear(context: &Context<'_>, path: &Path, desired: Option<Desired>) -> Result<()> {
    let schema = context.client.schema().await?;
    let options = ClearOptions {
        skip_invalid: false,
        ignore_limits: false,
    };
    let outlook = match desired {
        Some(desired) => outlook(context, desired, &schema, SOURCE, &options)?.0,
        None => Outlook::default(),
    };
    let mut job = Clear::new(context, values::find(&schema, SOURCE)?, path, outlook)?;
    check(&job.survey(true).await?, |_| true)?;
    check(&job.run().await?.0, |_| true)
}

/// With `--skip-invalid`.
pub async fn restore(context: &Context<'_>, path: &Path) -> Result<()> {
    let source = RestoreSource::open(context, path, None, false)?;
    let schema = context.client.schema().await?;
    let target = values::find(&schema, SOURCE)?;
    if source.missing_protection(&target.stated).is_some() {
        return Err(Error::refused("the target is less protected"));
    }
    fill(
        Fill::from_backup(context, source, target, false)?,
        |problem| !problem.can_be_skipped(),
    )
    .await
}

/// With `--overwrite`.
pub async fn copy(context: &Context<'_>) -> Result<()> {
    fill(
        Fill::from_attribute(context, SOURCE, TARGET, true).await?,
        |_| true,
    )
    .await
}

async fn fill(mut job: Fill<'_>, is_failure: fn(&Problem) -> bool) -> Result<()> {
    check(&job.survey(true, is_failure).await?, is_failure)?;
    check(&job.run().await?, is_failure)
}

fn check(tally: &Tally, is_failure: fn(&Problem) -> bool) -> Result<()> {
    let default = if tally.problems.has(&Problem::ShowsDefault) {
        "take idcsDefaultValue off"
    } else {
        ""
    };
    match tally.problems.users(is_failure) {
        0 => Ok(()),
        _ => Err(Error::failed(tally.problems.lines().join("; ")).help(default)),
    }
}
