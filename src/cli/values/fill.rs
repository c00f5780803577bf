use std::path::PathBuf;

use super::{JobArgs, interrupted, part_way, say, tell_problems};
use crate::attribute::Attribute;
use crate::cli::console;
use crate::cli::interrupt::unless_interrupted;
use crate::client::Context;
use crate::text::count;
use crate::values::{self, Fill, Problem, RestoreSource, Tally};
use crate::{Error, Result};

/// The flags that the commands that fill an attribute with values share.
#[derive(clap::Args)]
pub struct Args {
    /// Replace a different value that a user holds
    #[arg(long)]
    pub(super) overwrite: bool,
    /// Pass over users whose value doesn't fit, who hold a different one, or who were deleted, and write the rest
    #[arg(long)]
    pub(super) skip_invalid: bool,
    #[command(flatten)]
    pub(super) job: JobArgs,
}

/// The arguments of `values restore`.
#[derive(clap::Args)]
pub struct RestoreArgs {
    /// The backup, or - for standard input
    file: PathBuf,
    /// Write to this attribute, not the one that the backup names
    #[arg(long, value_name = "ATTR", value_parser = crate::cli::usage::attribute_name)]
    to: Option<String>,
    /// Restore even if the attribute is less protected than the clear expected
    #[arg(long)]
    allow_less_protected: bool,
    /// The backup names another URL of this same domain, such as a replica's
    #[arg(long)]
    same_domain: bool,
    #[command(flatten)]
    fill: Args,
}

pub async fn restore(
    RestoreArgs {
        file,
        to,
        allow_less_protected,
        same_domain,
        fill: args,
    }: &RestoreArgs,
) -> Result<()> {
    let to = to.as_deref();
    let client = args.job.connect().await?;
    let context = args.job.write.context(&client);
    let source = RestoreSource::open(&context, file, to, *same_domain)?;
    let schema = client.schema().await?;
    let target = values::find(&schema, to.unwrap_or(source.header().attribute.name()))?;
    let made = source
        .header()
        .made
        .as_ref()
        .map_or("does not say when it was made".to_owned(), |time| {
            format!("was made at {time}")
        });
    console::note(&format!("{} {made}", source.name));
    if let Some(users) = source.users_not_reached()? {
        let fate = if source.is_rollback {
            "are passed over"
        } else {
            "get the value that they held then"
        };
        console::note(&format!(
            "its clear did not finish, and did not reach {}, who {fate}",
            count(users, "user")
        ));
    }
    check_protection(&source, &target.stated, *allow_less_protected)?;
    fill(
        Fill::from_backup(&context, source, target, args.overwrite)?,
        &context,
        args,
    )
    .await
}

fn check_protection(source: &RestoreSource, target: &Attribute, is_allowed: bool) -> Result<()> {
    let Some(expected) = source.missing_protection(target) else {
        return Ok(());
    };
    let message = format!(
        "these values had `idcsSensitive: {expected}`, and {} would store them unprotected",
        target.name
    );
    // An older file can't say whether that was meant.
    if is_allowed || source.header().expected_protection.is_none() {
        console::warning(&message);
        return Ok(());
    }
    Err(Error::refused(format!("{message}, so nothing was written")).help(format!(
        "state `idcsSensitive: {expected}` in the manifest and apply it; or, if this is meant, pass --allow-less-protected"
    )))
}

pub async fn copy(from: &str, to: &str, args: &Args) -> Result<()> {
    let client = args.job.connect().await?;
    let context = args.job.write.context(&client);
    let job = Fill::from_attribute(&context, from, to, args.overwrite).await?;
    console::warn(
        crate::reconcile::copy_warning(&client, from, to)
            .await
            .as_slice(),
    );
    fill(job, &context, args).await
}

async fn fill(mut job: Fill<'_>, context: &Context<'_>, args: &Args) -> Result<()> {
    let name = job.target().name.clone();
    let is_blocking = |problem: &Problem| *problem != Problem::Deleted && !args.skips(problem);
    let survey = job.survey(!args.job.dry_run, is_blocking).await?;
    let blocked = survey.problems.users(is_blocking);
    if blocked > 0 || args.job.dry_run || !args.job.write.approval.auto_approve {
        tell_problems(context, &survey)?;
    }
    if blocked > 0 {
        let message = format!(
            "{name} can't be written for {}, as listed above, so nothing was written",
            count(blocked, "user")
        );
        return Err(Error::refused(message).help(way_out(&survey)));
    }
    let intent = format!(
        "write {name} for {}{}{}",
        count(survey.to_write, "user"),
        replacing(&survey),
        others(&survey)
    );
    if !args
        .job
        .approve(&intent, survey.to_write, context.client)
        .await?
    {
        return args.check_finished(&survey);
    }
    let tally = unless_interrupted(job.run())
        .await
        .ok_or_else(interrupted)?
        .map_err(part_way)?;
    tell_problems(context, &tally)?;
    if tally.left_as_they_are > 0 {
        let users = count(tally.left_as_they_are, "user");
        console::note(&format!(
            "{name} has a value for {users} whose source is empty. If those were removed on purpose, remove them there too"
        ));
    }
    args.check_finished(&tally)?;
    say(&format!(
        "Written and read back: {name} for {}{}.",
        count(tally.written, "user"),
        others(&tally)
    ))
}

pub fn replacing(tally: &Tally) -> String {
    match tally.to_replace {
        0 => String::new(),
        values => format!(", which replaces {}", count(values, "value")),
    }
}

pub fn others(tally: &Tally) -> String {
    let deleted = tally.problems.users(|problem| *problem == Problem::Deleted);
    let states = [
        (tally.already_right, "already right"),
        (tally.problems.users(|_| true) - deleted, "skipped"),
        (deleted, "deleted"),
    ];
    states
        .iter()
        .filter(|(users, _)| *users > 0)
        .map(|(users, state)| format!("; {} {state}", count(*users, "user")))
        .collect()
}

impl Args {
    pub fn skips(&self, problem: &Problem) -> bool {
        self.skip_invalid && problem.can_be_skipped()
    }

    pub fn check_finished(&self, tally: &Tally) -> Result<()> {
        let users = tally.problems.users(|problem| !self.skips(problem));
        if users == 0 {
            return Ok(());
        }
        let verb = if self.job.dry_run {
            "would not be"
        } else {
            "could not be"
        };
        let message = format!("{} {verb} written, as listed above", count(users, "user"));
        Err(Error::failed(message).help(way_out(tally)))
    }
}

pub fn way_out(Tally { problems, .. }: &Tally) -> &'static str {
    let has = |problem| problems.has(&problem);
    if has(Problem::ShowsDefault) {
        "take idcsDefaultValue off, in an apply of its own; or pass --overwrite if no user holds the default"
    } else if has(Problem::KeepsChanging) {
        "pause the applications that write the attribute, and run the same command again"
    } else if has(Problem::Vanished) {
        "check those users first: running again writes their values again, even one that was removed on purpose"
    } else if has(Problem::Altered) {
        "set idcsSanitize and idcsTrimStringValue to false, or raise idcsMaxLength, and run again with --overwrite"
    } else if problems.users(|problem| !problem.can_be_skipped()) > 0 {
        "run the same command again to retry them; it writes only what is missing"
    } else if has(Problem::HoldsDifferentValue) || has(Problem::ChangedSince) {
        "pass --overwrite to replace different values, or --skip-invalid to write the rest"
    } else if problems.users(|problem| *problem != Problem::Deleted) > 0 {
        "correct those values or the definition, or pass --skip-invalid to write the rest"
    } else {
        "there is nothing to retry; pass --skip-invalid to pass over deleted users"
    }
}
