//! Finds the users who hold the old name of a value, and gives them the new one in place.

use std::collections::BTreeMap;
use std::path::Path;

use tokio::time::Instant;

use super::migrate::{REMOVE_THE_CAUSE, reach, selection_of};
use super::visit::visit_users;
use crate::attribute::LiveAttribute;
use crate::client::{Context, Edit, Selection, User};
use crate::plan::{Count, Rewrite, Stragglers};
use crate::values::{self, Goal, Need, Problem};
use crate::{Error, Result};

pub async fn find(context: &Context<'_>, rewrite: &Rewrite, max_scan: u64) -> Stragglers {
    let (mut found, mut misfits) = (0, BTreeMap::new());
    let count_user = |user: &User| {
        let Some(renamed) = user.values[0].as_ref().and_then(|value| rewrite.of(value)) else {
            return;
        };
        found += 1;
        if let Err(misfit) = renamed {
            *misfits.entry(misfit).or_default() += 1;
        }
    };
    let cut_short = visit_users(
        context,
        &Selection::of([&rewrite.attribute]),
        max_scan,
        count_user,
    )
    .await;
    Stragglers {
        users: Count::of(found, cut_short.as_deref()),
        misfits,
    }
}

/// The goal that no user holds an old name.
struct NoOldNames<'a>(&'a Rewrite);

impl Goal for NoOldNames<'_> {
    fn need_of(&mut self, user: &User) -> Result<Need> {
        let held = user.values[0].as_ref();
        Ok(match held.and_then(|value| self.0.of(value)) {
            None => Need::Satisfied,
            Some(Ok(value)) => Need::Write(vec![Edit::set(&self.0.attribute, held, value)]),
            Some(Err(misfit)) => Need::Problem(Problem::Misfit(misfit)),
        })
    }
}

pub async fn run(
    context: &Context<'_>,
    rewrite: &Rewrite,
    backup_dir: Option<&Path>,
) -> Result<()> {
    let name = &rewrite.attribute.name;
    context
        .reporter
        .notice(&format!("{name}: renaming the values"));
    context.let_writes_show(Instant::now()).await;
    if let Some(folder) = backup_dir {
        values::back_up(
            context,
            &[&LiveAttribute::from(rewrite.attribute.clone())],
            folder,
        )
        .await?;
    }
    let selection = selection_of(context, [&rewrite.attribute]);
    let problems = reach(context, &selection, NoOldNames(rewrite), "Renaming values").await?;
    if problems.is_empty() {
        return Ok(());
    }
    problems.report_each(&context.reporter)?;
    Err(Error::failed(format!(
        "some users keep the old name of their value in {name}"
    ))
    .notes(problems.lines())
    .help(REMOVE_THE_CAUSE))
}
