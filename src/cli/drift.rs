use super::connection::{ConnectionArgs, ONE_DOMAIN_FLAGS};
use super::exit::Exit;
use super::format::Format;
use super::manifest_args::{ManifestArgs, Scope};
use super::{console, survey};
use crate::Result;
use crate::client::Client;
use crate::manifest::Desired;
use crate::render::drift;
use crate::render::json::{self, View};
use crate::{plan, reconcile};

/// Say how the domain departs from the manifest, and who changed it last
///
/// Exits 0 if it matches, 2 if it has drifted, and 1 on an error. Reads no users.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  idschema drift --strict --all-domains --format markdown")]
pub struct Args {
    #[command(flatten)]
    manifest: ManifestArgs,
    /// How to print the report
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Markdown, Format::Json]))]
    format: Format,
    /// Count as drift each property that the manifest leaves out, and that differs from a new attribute's default
    #[arg(long)]
    strict: bool,
    /// Check every domain of the manifest
    #[arg(long, conflicts_with_all = ONE_DOMAIN_FLAGS, conflicts_with = "domain")]
    all_domains: bool,
    /// Leave column limits, and types other than string, to the service
    #[arg(long)]
    ignore_limits: bool,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    let domain = args.connection.domain.as_deref();
    let domains = args
        .manifest
        .resolve(domain, Scope::of_flag(args.all_domains))?
        .domains;
    let options = plan::Options {
        ignore_limits: args.ignore_limits,
    };
    let invocation = args
        .manifest
        .invocation(&args.connection, args.ignore_limits);
    let compare = async |client: &Client, desired| {
        let needs_permissions =
            |desired: &Desired, _: &_| args.strict || desired.states_permissions();
        let mut plan = reconcile::compare(client, desired, &options, needs_permissions).await?;
        if args.strict {
            plan.count_unstated_as_changes()
        } else {
            plan.note_unstated()
        }
        Ok(invocation.spell_out(plan))
    };
    let plans = survey::survey(domains, &args.connection, compare).await;
    let made = plans.iter().flatten();
    console::print(&match args.format {
        Format::Markdown => drift::markdown(&plans, &invocation),
        Format::Json if args.all_domains => json::plans(&plans, View::Drift),
        Format::Json => made.map(|plan| json::plan(plan, View::Drift)).collect(),
        _ => made
            .map(|plan| drift::text(plan, &invocation, console::output_width()))
            .collect::<Vec<_>>()
            .join("\n"),
    })?;
    survey::report_failures(&plans);
    Ok(Exit::over_domains(&plans, |plan| {
        if plan.is_empty() {
            Exit::Done
        } else {
            Exit::Changes
        }
    }))
}
