use super::connection::{ApprovalArgs, ConnectionArgs};
use super::console;
use super::exit::Exit;
use super::format::Format;
use super::interrupt::unless_interrupted;
use crate::probe::{self, ADDRESS, Lab, PREFIX, ProbeResult};
use crate::{Error, Result, render};

/// Find out how a test domain behaves where Oracle's documentation is unclear
///
/// It makes a few attributes and one user of its own, and removes them again. Exits 1 if an answer is
/// not one that idschema is built for.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema probe\n  idschema probe --auto-approve --format json > answers.json"
)]
pub struct Args {
    /// How to print the answers; JSON names nothing of the domain
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Json]))]
    format: Format,
    #[command(flatten)]
    approval: ApprovalArgs,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    let client = args
        .connection
        .connect(args.connection.domain.as_deref())
        .await?;
    client.schema().await?;
    console::tell(&format!(
        "This will create the user {ADDRESS}, about 25 attributes whose names start with {PREFIX}, and two holding attributes. It writes to nothing else, and removes them all. Use a test domain."
    ));
    if !args.approval.auto_approve {
        console::confirm(&format!("Probe {}?", client.domain()))?;
    }
    let context = args.approval.context(&client);
    let lab = Lab::new(&context);
    let mut outcomes = Vec::new();
    let ask = async {
        if probe::clean_up(&lab).await? {
            console::note("what an earlier probe left behind has been removed");
        }
        probe::ask_all(&lab, |outcome| {
            tell(&outcome, args.format);
            outcomes.push(outcome);
        })
        .await
    };
    let asked = unless_interrupted(ask)
        .await
        .unwrap_or_else(|| Err(Error::failed("interrupted")));
    console::note("removing what the probe has made");
    let stopped = || {
        Err(Error::failed("interrupted while cleaning up")
            .help("run the probe again, which removes what is left"))
    };
    let cleaned = unless_interrupted(probe::clean_up(&lab))
        .await
        .unwrap_or_else(stopped);
    if let (Err(error), Err(_)) = (&asked, &cleaned) {
        console::report(error);
    }
    if asked.is_ok() {
        console::print(&if args.format == Format::Json {
            render::probe::json(&outcomes)
        } else {
            render::probe::summary(&outcomes)
        })?;
    }
    cleaned.and(asked)?;
    Ok(if outcomes.iter().all(ProbeResult::is_safe) {
        Exit::Done
    } else {
        Exit::Failed
    })
}

/// With JSON, standard error still shows progress, and why a question has no answer.
fn tell(outcome: &ProbeResult, format: Format) {
    match format {
        Format::Json if outcome.is_safe() => console::note(&format!("answered: {}", outcome.id)),
        Format::Json => console::eprint(&render::probe::answer(outcome, console::error_width())),
        _ => drop(console::print(&render::probe::answer(
            outcome,
            console::output_width(),
        ))),
    }
}
