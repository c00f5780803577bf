use std::path::PathBuf;

use super::{JobArgs, interrupted, part_way, say, tell_problems};
use crate::attribute::{LiveAttribute, Misfit};
use crate::cli::console;
use crate::cli::interrupt::unless_interrupted;
use crate::cli::manifest_args::{ManifestArgs, Scope};
use crate::client::Client;
use crate::plan::Action;
use crate::reconcile::{self, ClearOptions};
use crate::stored::backup::header_of;
use crate::text::{count, inert};
use crate::values::{self, Clear, Outlook, Problem, Tally};
use crate::{Error, Result};

/// The arguments of `values clear`.
#[derive(clap::Args)]
pub struct Args {
    /// The attribute
    #[arg(value_name = "ATTR", value_parser = crate::cli::usage::attribute_name)]
    attribute: String,
    /// A new file, or the unfinished backup of an earlier run; it will hold personal data
    #[arg(long, value_name = "FILE")]
    backup: PathBuf,
    #[command(flatten)]
    manifest: ManifestArgs,
    /// Also clear values that the manifest's definition could not take back
    #[arg(long)]
    skip_invalid: bool,
    /// Leave column limits, and types other than string, to the service
    #[arg(long)]
    ignore_limits: bool,
    #[command(flatten)]
    job: JobArgs,
}

pub async fn run(args: &Args) -> Result<()> {
    let domain = args.job.connection.domain.as_deref();
    let resolved = args
        .manifest
        .is_at_hand()
        .then(|| args.manifest.resolve(domain, Scope::OneDomain))
        .transpose()?;
    let client = args.job.connect().await?;
    let context = args.job.write.context(&client);
    let schema = client.schema().await?;
    values::refuse_during_migration(&schema, &[&args.attribute])?;
    values::refuse_clear_of_kept_name(&schema, &args.attribute)?;
    let live = values::find(&schema, &args.attribute)?;
    let name = live.name();
    let backup = args.backup.display();
    values::refuse_if(live.stated.clear_obstacle())?;
    let options = ClearOptions {
        skip_invalid: args.skip_invalid,
        ignore_limits: args.ignore_limits,
    };
    let (outlook, waiting) = match resolved {
        Some(mut resolved) => reconcile::outlook(
            &context,
            resolved.domains.remove(0),
            &schema,
            name,
            &options,
        )?,
        None => (Outlook::default(), None),
    };

    let mut job = Clear::new(&context, live, &args.backup, outlook)?;
    let survey = job.survey(!args.job.dry_run).await?;
    tell_problems(&context, &survey)?;
    let misfits = survey.problems.users(|_| true);
    if misfits > 0 && !args.skip_invalid {
        let may_be_renamed = survey
            .problems
            .counts()
            .any(|(problem, _)| matches!(problem, Problem::Misfit(Misfit::NotCanonical(Some(_)))));
        let help = if may_be_renamed {
            "if a canonical value has a new name, add `renamedValues: {old: new}` to the attribute, and apply moves the values by itself"
        } else {
            "correct those values or the manifest, or pass --skip-invalid to keep them in the backup alone"
        };
        return Err(Error::refused(format!(
            "the values of {} could not be restored into the desired {name}, so nothing was written",
            count(misfits, "user")
        ))
        .help(help));
    }
    let users = survey.to_write + misfits;
    let intent = format!(
        "clear {name} for {}, after backing the values up to {backup}",
        count(users, "user")
    );
    if !args.job.approve(&intent, users, &client).await? {
        return Ok(());
    }

    let (tally, backed_up) = match unless_interrupted(job.run()).await {
        Some(outcome) => outcome.map_err(part_way)?,
        None => return Err(job.stopped(interrupted())),
    };
    tell_problems(&context, &tally)?;
    if !tally.problems.is_empty() {
        return Err(unfinished(name, &tally, args, &client));
    }
    let kept = backed_up.map(|users| {
        format!(
            " The backup {backup} holds the values of {}; keep it out of git.",
            count(users, "user")
        )
    });
    say(&format!(
        "Cleared and read back: no user holds a value in {name}.{}",
        kept.unwrap_or_default()
    ))?;
    if backed_up.is_some()
        || header_of(&args.backup)
            .is_some_and(|header| header.users.is_some() || header.is_clearing)
    {
        console::eprint(&remaining_commands(args, &client, live, waiting));
    }
    Ok(())
}

fn unfinished(name: &str, tally: &Tally, args: &Args, client: &Client) -> Error {
    let help = if tally.problems.has(&Problem::KeepsChanging) {
        "pause the applications that write it, and run the same command again"
    } else {
        "run the same command again to finish"
    };
    let invocation = args
        .manifest
        .invocation(&args.job.connection, args.ignore_limits);
    let restore = invocation
        .commands(client.domain())
        .restore(&args.backup, args.skip_invalid);
    Error::failed(format!(
        "gave up: {name} could not be cleared for {}, as listed above",
        count(tally.problems.users(|_| true), "user")
    ))
    .listing(
        "the backup holds every value that was cleared; to put them back",
        vec![restore],
    )
    .help(help)
}

fn remaining_commands(
    args: &Args,
    client: &Client,
    live: &LiveAttribute,
    waiting: Option<Action>,
) -> String {
    let invocation = args
        .manifest
        .invocation(&args.job.connection, args.ignore_limits);
    let commands = invocation.commands(client.domain());
    let apply = commands.with_manifest("apply --allow-destroy");
    let restore = commands.restore(&args.backup, args.skip_invalid);
    let mut apply = vec![apply];
    if let Some(preparation) = invocation.preparation() {
        apply.insert(0, format!("# {preparation}"));
    }
    let earlier = commands.restore_earlier(&args.backup, live);
    let (heading, mut commands) = match waiting {
        Some(Action::Remove) => ("Still to do:", apply),
        Some(Action::Recreate) => (
            "Still to do; applications see no value until the last is done:",
            [apply, vec![restore]].concat(),
        ),
        _ => (
            "To put the values back, unless that has been done:",
            vec![restore],
        ),
    };
    if waiting != Some(Action::Remove) {
        commands.extend(earlier);
    }
    commands
        .iter()
        .fold(format!("{heading}\n"), |text, command| {
            format!("{text}    {}\n", inert(command))
        })
}
