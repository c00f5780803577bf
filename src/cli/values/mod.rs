mod clear;
mod export;
mod fill;
mod import;

use super::connection::{ConnectionArgs, WriteArgs};
use super::console;
use super::exit::Exit;
use super::usage::attribute_name;
use crate::client::{Client, Context};
use crate::plan::mail_warning;
use crate::text::{count, inert};
use crate::values::Tally;
use crate::{Error, Result, reconcile};

/// Import, export, back up, restore or copy users' values
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema values clear nickName --backup nickName.jsonl\n  idschema apply --allow-destroy\n  idschema values restore nickName.jsonl"
)]
pub struct Args {
    #[command(subcommand)]
    command: ValuesCommand,
}

/// The subcommands of `values`.
#[derive(clap::Subcommand)]
enum ValuesCommand {
    /// Print every user's values, as JSON Lines or as CSV
    #[command(
        after_help = "Example:\n  idschema values export nickName > nickName.jsonl\n  idschema values export costCenter workMode --format csv --all-users > users.csv"
    )]
    Export(export::Args),
    /// Give users the values in a CSV file
    ///
    /// The user is the column id or userName. Each other header is an attribute's name, display name
    /// or CSV header. An empty cell changes nothing, and every row is checked before any is written.
    #[command(after_help = "Example:\n  idschema values import users.csv --dry-run")]
    Import(import::ImportArgs),
    /// Back every user's value up, then remove it
    ///
    /// If it is cut off, run it again with the same file.
    #[command(after_help = "Example:\n  idschema values clear nickName --backup nickName.jsonl")]
    Clear(clear::Args),
    /// Write the values of a backup or an export back
    #[command(after_help = "Example:\n  idschema values restore nickName.jsonl --to preferredName")]
    Restore(fill::RestoreArgs),
    /// Copy every user's value from one attribute to another
    #[command(after_help = "Example:\n  idschema values copy nickName preferredName --dry-run")]
    Copy {
        /// The attribute to read
        #[arg(value_parser = attribute_name)]
        from: String,
        /// The attribute to write
        #[arg(value_parser = attribute_name)]
        to: String,
        #[command(flatten)]
        fill: fill::Args,
    },
}

/// The flags that every `values` command that writes shares.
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
        ValuesCommand::Export(args) => export::run(args).await?,
        ValuesCommand::Import(args) => import::run(args).await?,
        ValuesCommand::Clear(args) => clear::run(args).await?,
        ValuesCommand::Restore(args) => fill::restore(args).await?,
        ValuesCommand::Copy { from, to, fill } => fill::copy(from, to, fill).await?,
    }
    Ok(Exit::Done)
}

fn say(line: &str) -> Result<()> {
    console::print(&(console::output_width().wrap(&inert(line), "  ") + "\n"))
}

/// Names each cause, and with `-v` each user.
fn tell_problems(context: &Context, tally: &Tally) -> Result<()> {
    tally.problems.report_each(&context.reporter)?;
    for line in tally.problems.lines() {
        context.reporter.notice(&line);
    }
    Ok(())
}

fn interrupted() -> Error {
    Error::failed("interrupted; some users may be done")
        .help("run the same command again to finish")
}

fn part_way(error: Error) -> Error {
    if error.is_refusal() {
        error
    } else {
        error.note("some users may be done; the same command goes on from there")
    }
}

impl JobArgs {
    async fn connect(&self) -> Result<Client> {
        self.connection
            .connect(self.connection.domain.as_deref())
            .await
    }

    /// Says what the job will do, and asks. A dry run gives false.
    async fn approve(&self, intent: &str, users: u64, client: &Client) -> Result<bool> {
        if users > 0 {
            let mails = format!("about {}", count(users, "e-mail"));
            console::warn(mail_warning(&reconcile::mail_setting(client).await, &mails).as_slice());
        }
        if self.dry_run {
            return say(&format!(
                "Dry run, with nothing written. This would {intent}."
            ))
            .map(|()| false);
        }
        if users > 0 {
            console::tell(&format!("This will {intent}."));
            if !self.write.approval.auto_approve {
                console::confirm(&format!("Write to {}?", client.domain()))?;
            }
        }
        Ok(true)
    }
}
