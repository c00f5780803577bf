use std::path::PathBuf;

use super::connection::{ConnectionArgs, WriteArgs, context};
use super::console;
use super::exit::Exit;
use super::interrupt::unless_interrupted;
use super::manifest_args::ManifestArgs;
use crate::client::Client;
use crate::text::{count, inert};
use crate::values::{self, Clear, Fill, FillOptions, Guard};
use crate::{Error, Result};

/// Move users' values, so that an attribute can be removed, recreated or renamed
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema values clear nickName --backup nickName.jsonl\n  idschema apply --allow-destroy\n  idschema values restore nickName.jsonl"
)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Print every user's value as JSON Lines
    #[command(after_help = "Example:\n  idschema values export nickName > nickName.jsonl")]
    Export {
        /// The attribute
        #[arg(value_name = "ATTR")]
        attribute: String,
        #[command(flatten)]
        connection: ConnectionArgs,
    },
    /// Back every user's value up, then remove it
    ///
    /// If it is cut off, run it again with the same file.
    #[command(after_help = "Example:\n  idschema values clear nickName --backup nickName.jsonl")]
    Clear(ClearArgs),
    /// Write the values of a backup or an export back
    #[command(after_help = "Example:\n  idschema values restore nickName.jsonl --to preferredName")]
    Restore {
        /// The backup, or - for standard input
        file: PathBuf,
        /// Write to this attribute, not the one that the backup names
        #[arg(long, value_name = "ATTR")]
        to: Option<String>,
        #[command(flatten)]
        fill: FillArgs,
    },
    /// Copy every user's value from one attribute to another
    #[command(after_help = "Example:\n  idschema values copy nickName preferredName --dry-run")]
    Copy {
        /// The attribute to read
        from: String,
        /// The attribute to write
        to: String,
        #[command(flatten)]
        fill: FillArgs,
    },
}

#[derive(clap::Args)]
struct ClearArgs {
    /// The attribute
    #[arg(value_name = "ATTR")]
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

#[derive(clap::Args)]
struct FillArgs {
    /// Replace a different value that a user holds
    #[arg(long)]
    overwrite: bool,
    /// Pass over users whose value doesn't fit or is in the way, and write the rest
    #[arg(long)]
    skip_invalid: bool,
    #[command(flatten)]
    job: JobArgs,
}

#[derive(clap::Args)]
struct JobArgs {
    /// Run every check and count the users, but write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    write: WriteArgs,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    match &args.command {
        Command::Export { attribute, connection } => {
            if console::is_output_shown() {
                console::hide_progress();
            }
            values::export(
                &context(&connection.connect(connection.domain.as_deref()).await?),
                attribute,
                &mut std::io::stdout(),
            )
            .await?;
        }
        Command::Clear(args) => clear(args).await?,
        Command::Restore { file, to, fill: args } => {
            let client = args.job.connect().await?;
            fill(
                Fill::from_backup(&args.job.write.context(&client), file, to.as_deref(), args.options())
                    .await?,
                &args.job,
                &client,
            )
            .await?;
        }
        Command::Copy { from, to, fill: args } => {
            let client = args.job.connect().await?;
            fill(
                Fill::from_attribute(&args.job.write.context(&client), from, to, args.options()).await?,
                &args.job,
                &client,
            )
            .await?;
        }
    }
    Ok(Exit::Done)
}

async fn clear(args: &ClearArgs) -> Result<()> {
    let resolved = args
        .manifest
        .is_at_hand()
        .then(|| args.manifest.resolve(args.job.connection.domain.as_deref(), false))
        .transpose()?;
    let guard = resolved.map(|mut resolved| Guard {
        desired: resolved.domains.remove(0),
        skip_invalid: args.skip_invalid,
        ignore_limits: args.ignore_limits,
    });
    let client = args.job.connect().await?;
    let context = args.job.write.context(&client);
    let job = Clear::prepare(&context, &args.attribute, &args.backup, guard).await?;
    let (name, users, backup) = (job.attribute().to_owned(), job.users()?, args.backup.display());
    let intent =
        format!("clear {name} for {}, after backing the values up to {backup}", count(users, "user"));
    let Some(backed_up) = args.job.carry_out(&intent, users, &client, job.run()).await? else {
        return Ok(());
    };
    let kept = backed_up.map(|users| {
        format!(" The backup {backup} holds the values of {}; keep it out of git.", count(users, "user"))
    });
    say(&format!("Cleared and read back: no user holds a value in {name}.{}", kept.unwrap_or_default()))
}

async fn fill(job: Fill<'_>, args: &JobArgs, client: &Client) -> Result<()> {
    let (name, users) = (job.attribute().to_owned(), job.users()?);
    let others =
        [(job.already_right, "already right"), (job.skipped, "skipped")].map(|(users, state)| match users {
            0 => String::new(),
            _ => format!("; {} {state}", count(users, "user")),
        });
    let scope = format!("{name} for {}{}", count(users, "user"), others.concat());
    match args.carry_out(&format!("write {scope}"), users, client, job.run()).await? {
        Some(()) => say(&format!("Written and read back: {scope}.")),
        None => Ok(()),
    }
}

fn say(line: &str) -> Result<()> {
    console::print(&format!("{}\n", inert(line)))
}

impl FillArgs {
    fn options(&self) -> FillOptions {
        FillOptions { overwrite: self.overwrite, skip_invalid: self.skip_invalid }
    }
}

impl JobArgs {
    async fn connect(&self) -> Result<Client> {
        self.connection.connect(self.connection.domain.as_deref()).await
    }

    /// Says what the job will do, asks, and does it. A dry run gives `None`.
    async fn carry_out<T>(
        &self,
        intent: &str,
        users: u64,
        client: &Client,
        job: impl Future<Output = Result<T>>,
    ) -> Result<Option<T>> {
        if self.dry_run {
            return say(&format!("Dry run, with nothing written. This would {intent}.")).map(|()| None);
        }
        if users > 0 {
            console::eprint(&format!("This will {}.\n", inert(intent)));
            if !self.write.auto_approve {
                console::confirm(&format!("Write to {}?", client.domain()))?;
            }
        }
        let interrupted = || {
            Error::failed("interrupted; some users may be done").help("run the same command again to finish")
        };
        unless_interrupted(job).await.ok_or_else(interrupted)?.map(Some)
    }
}
