use std::path::{Path, PathBuf};

use super::connection::{ConnectionArgs, WriteArgs};
use super::consent::ConsentArgs;
use super::console;
use super::exit::Exit;
use super::format::Format;
use super::interrupt::unless_interrupted;
use super::manifest_args::{ManifestArgs, PlanningArgs, Scope};
use crate::Result;
use crate::client::Client;
use crate::manifest::Resolved;
use crate::plan::Plan;
use crate::reconcile::{self, Applier, ApplyOptions, PlanOptions};
use crate::render::json::{self, ApplyResult};
use crate::render::terminal;

/// Plan, ask, read again, write, and read back
///
/// With a saved plan it does not ask, and does only what that plan holds.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema apply -f examples/short.yaml --sandbox demo.json\n  idschema apply prod.plan --allow-declared"
)]
pub struct Args {
    /// A plan that `plan --out` saved
    plan: Option<PathBuf>,
    #[command(flatten)]
    manifest: ManifestArgs,
    #[command(flatten)]
    consent: ConsentArgs,
    /// Back each attribute up to this folder before its values are moved or deleted
    #[arg(long, value_name = "DIR", value_parser = super::usage::folder_to_write())]
    backup_dir: Option<PathBuf>,
    #[command(flatten)]
    write: WriteArgs,
    /// How to print the plan
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Markdown, Format::Json]))]
    format: Format,
    #[command(flatten)]
    planning: PlanningArgs,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    let options = args.planning.options();
    let (client, mut plan) = match &args.plan {
        Some(path) => resume_saved(args, path, &options).await?,
        None => plan_afresh(args, &options).await?,
    };
    plan.consent = args.consent.options().consent();
    let plan = args
        .manifest
        .invocation(&args.connection, options.ignore_limits)
        .spell_out(plan);
    // JSON is printed last, since it says how the apply ended.
    if args.format != Format::Json {
        console::print(&args.format.plan(&plan)?)?;
    }
    let outcome = if plan.is_empty() {
        Ok(())
    } else {
        approve_and_write(args, &client, &plan).await
    };
    let result = match &outcome {
        Ok(()) if plan.is_empty() => ApplyResult::Unchanged,
        Ok(()) => ApplyResult::Applied,
        Err(error) if error.is_refusal() => ApplyResult::Refused,
        Err(_) => ApplyResult::Failed,
    };
    match (args.format, result) {
        (Format::Json, _) => console::print(&json::applied(&plan, result))?,
        (Format::Text, ApplyResult::Applied) => console::print(&terminal::applied(&plan))?,
        (_, ApplyResult::Applied) => console::eprint(&terminal::applied(&plan)),
        _ => {}
    }
    outcome.map(|()| Exit::Done)
}

async fn plan_afresh(args: &Args, options: &PlanOptions) -> Result<(Client, Plan)> {
    let domain = args.connection.domain.as_deref();
    let Resolved {
        mut domains,
        warnings,
    } = args.manifest.resolve(domain, Scope::OneDomain)?;
    console::warn(&warnings);
    let client = args.connection.connect(domain).await?;
    let plan = reconcile::plan(&args.write.context(&client), domains.remove(0), options).await?;
    Ok((client, plan))
}

async fn resume_saved(args: &Args, path: &Path, options: &PlanOptions) -> Result<(Client, Plan)> {
    let saved = super::show::load(path)?;
    if args.manifest.is_given() {
        console::note("a saved plan holds its own manifest, so -f and --var have no effect");
    }
    reconcile::check_has_domain(&saved)?;
    // The plan gives only the domain's name. Credentials never go to a URL that a file names.
    let domain = args
        .connection
        .domain
        .as_deref()
        .or(saved.domain.name.as_deref());
    let client = args.connection.connect(domain).await?;
    let plan = reconcile::resume(&args.write.context(&client), &saved, options).await?;
    Ok((client, plan))
}

async fn approve_and_write(args: &Args, client: &Client, plan: &Plan) -> Result<()> {
    let options = ApplyOptions {
        backup_dir: args.backup_dir.clone(),
        ..args.consent.options()
    };
    reconcile::check_allowed(plan, &options)?;
    if !args.write.approval.auto_approve && args.plan.is_none() {
        // Whoever is asked must see the plan, even when standard output goes to a file.
        if console::can_ask() && (args.format != Format::Text || !console::is_output_shown()) {
            console::eprint(&terminal::plan(plan, console::error_width()));
        }
        console::confirm(&format!("Apply these changes to {}?", plan.domain))?;
    }
    let context = args.write.context(client);
    let mut applier = Applier::new(&context, plan, &options);
    match unless_interrupted(applier.run()).await {
        Some(outcome) => outcome,
        None => Err(applier.interrupted().await),
    }
}
