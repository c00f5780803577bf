//! The command line: one file for each command, and one place that picks the exit code.

mod apply;
mod completions;
mod connection;
mod consent;
mod console;
mod domain_variables;
mod drift;
mod exit;
mod export;
mod format;
mod init;
mod interrupt;
mod json_schema;
mod manifest_args;
mod offline;
mod plan;
mod probe;
mod progress;
mod pull;
#[cfg(test)]
mod reference;
mod references;
mod sandbox;
mod show;
mod status;
mod survey;
mod usage;
mod validate;
mod values;

use std::process::ExitCode;

use clap::{ColorChoice, Parser, Subcommand};

use self::exit::Exit;
use crate::{Error, Result};

/// Keep the custom user attributes of an OCI IAM identity domain in a YAML file
#[derive(Parser)]
#[command(name = "idschema", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// When to colour the output; NO_COLOR turns auto off
    #[arg(
        long,
        global = true,
        value_name = "WHEN",
        default_value = "auto",
        help_heading = "Output"
    )]
    color: ColorChoice,
    /// Log each request, and each user with a problem, on standard error
    #[arg(short, long, global = true, action = clap::ArgAction::Count, help_heading = "Output")]
    verbose: u8,
}

const AFTER_HELP: &str = "\
Example:
  idschema export > idschema.yaml     # adopt a domain; init also writes a pipeline
  idschema plan                       # after an edit: see the diff
  idschema apply

Connection:
  Set IDSCHEMA_URL, and one of these:
    IDSCHEMA_CLIENT_ID and IDSCHEMA_CLIENT_SECRET    an OAuth client
    IDSCHEMA_TOKEN                                   an access token
    IDSCHEMA_OCI_PROFILE or IDSCHEMA_OCI_AUTH        sign in as Oracle's CLI
    IDSCHEMA_OCI_AUTH=token_exchange, and a client   a CI job's OIDC token
    the OCI_CLI_ variables                           as Oracle's CLI reads them
  With --domain prod, the names are IDSCHEMA_PROD_URL and so on.
  To try it with no account, pass --sandbox FILE.

Exit codes:
  0 done   1 error   2 there are changes   3 refused, with nothing written";

/// The subcommands. Each takes its help from the doc comment of its `Args`.
#[derive(Subcommand)]
enum Command {
    Init(init::Args),
    Validate(validate::Args),
    Plan(plan::Args),
    Apply(apply::Args),
    Show(show::Args),
    Drift(drift::Args),
    Pull(pull::Args),
    Export(export::Args),
    Status(status::Args),
    References(references::Args),
    Values(values::Args),
    Probe(probe::Args),
    Sandbox(sandbox::Args),
    JsonSchema(json_schema::Args),
    Completions(completions::Args),
}

/// Runs the `idschema` command with the arguments of this process.
pub fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => {
            let arguments: Vec<String> = std::env::args_os()
                .map(|argument| argument.to_string_lossy().into_owned())
                .collect();
            let error = usage::with_likely_cause(error, &arguments);
            let _ = error.print();
            // clap's own code for misuse is 2, which here means that there are changes.
            return if error.use_stderr() {
                Exit::Failed
            } else {
                Exit::Done
            }
            .into();
        }
    };
    console::configure(cli.color, cli.verbose > 0);
    let exit = run(cli.command).unwrap_or_else(|error| {
        console::report(&error);
        Exit::of_error(&error)
    });
    exit.into()
}

fn run(command: Command) -> Result<Exit> {
    match command {
        Command::Init(args) => block_on(init::run(&args)),
        Command::Validate(args) => validate::run(&args),
        Command::Plan(args) => block_on(plan::run(&args)),
        Command::Apply(args) => block_on(apply::run(&args)),
        Command::Show(args) => show::run(&args),
        Command::Drift(args) => block_on(drift::run(&args)),
        Command::Pull(args) => block_on(pull::run(&args)),
        Command::Export(args) => block_on(export::run(&args)),
        Command::Status(args) => block_on(status::run(&args)),
        Command::References(args) => block_on(references::run(&args)),
        Command::Values(args) => block_on(values::run(&args)),
        Command::Probe(args) => block_on(probe::run(&args)),
        Command::Sandbox(args) => block_on(sandbox::run(args)),
        Command::JsonSchema(args) => json_schema::run(&args),
        Command::Completions(args) => completions::run(&args),
    }
}

fn block_on(command: impl Future<Output = Result<Exit>>) -> Result<Exit> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    let runtime = runtime.map_err(|error| Error::failed(format!("can't start: {error}")))?;
    let outcome = runtime.block_on(command);
    // Dropping the runtime would wait for a DNS lookup that has been given up on.
    runtime.shutdown_background();
    outcome
}
