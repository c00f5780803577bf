use std::path::{Path, PathBuf};

use jiff::SignedDuration;

use super::connection::{ConnectionArgs, ONE_DOMAIN_FLAGS, context};
use super::consent::ConsentArgs;
use super::exit::Exit;
use super::format::Format;
use super::manifest_args::{ManifestArgs, PlanningArgs, Scope};
use super::offline::{Baseline, OfflineOptions};
use super::{console, survey};
use crate::manifest::{Desired, Resolved};
use crate::output::replace_file;
use crate::plan::{Pace, Plan};
use crate::reconcile;
use crate::render::{Planned, Unplanned};
use crate::saved_plan;
use crate::{Error, Result};

/// Show what would change, and write nothing to the domain
///
/// Exits 3 if a change is blocked. With --allow-declared or --allow-destroy=NAME, it also exits 3
/// where an apply with those flags would.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema plan --domain prod --out prod.plan --detailed-exitcode\n  idschema plan --from status.json --from base.yaml --allow-declared --format markdown"
)]
pub struct Args {
    #[command(flatten)]
    manifest: ManifestArgs,
    /// How to print the plan
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Save the plan, for show and apply
    #[arg(long, value_name = "PLAN", value_parser = super::usage::file_to_write())]
    out: Option<PathBuf>,
    /// Exit 2 if there are changes
    #[arg(long)]
    detailed_exitcode: bool,
    /// Give the times of an apply with --if-match
    #[arg(long)]
    if_match: bool,
    /// Plan with no credentials, against a status, a saved schema or another manifest; repeat it to
    /// give each domain's status, and a manifest for the domains that have none
    #[arg(long, value_name = "FILE", conflicts_with_all = ONE_DOMAIN_FLAGS)]
    from: Vec<PathBuf>,
    /// Treat an older status as absent
    #[arg(long, value_name = "HOURS", requires = "from")]
    max_age: Option<u32>,
    /// Plan every domain of the manifest
    #[arg(long, conflicts_with_all = ONE_DOMAIN_FLAGS, conflicts_with_all = ["domain", "out"])]
    all_domains: bool,
    #[command(flatten)]
    consent: ConsentArgs,
    #[command(flatten)]
    planning: PlanningArgs,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    if args.all_domains {
        args.format.check_for_several_domains()?;
    }
    let domain = args.connection.domain.as_deref();
    let scope = Scope::of_flag(args.all_domains);
    let (plans, warnings) = match args.manifest.resolve(domain, scope) {
        Ok(Resolved { domains, warnings }) => (plan_each(args, domains).await, warnings),
        // As a failed plan, an invalid manifest reaches the comment or the annotations too.
        Err(error) => (vec![Err(Unplanned::unconnected(domain, error))], Vec::new()),
    };
    let invocation = args
        .manifest
        .invocation(&args.connection, args.planning.ignore_limits);
    let mut plans: Vec<Planned> = plans
        .into_iter()
        .map(|planned| Ok(invocation.spell_out(planned?)))
        .collect();
    // Consent belongs to the run that applies a plan, so a saved one has no verdict on it.
    let to_save = match (&args.out, &plans[..]) {
        (Some(path), [Ok(plan)]) => Some((path, plan.clone())),
        _ => None,
    };
    if args.consent.is_given() {
        for plan in plans.iter_mut().flatten() {
            plan.consent = args.consent.options().consent();
            plan.block_unconsented();
        }
    }
    console::warn(&warnings);
    let manifest = args.manifest.path().to_string_lossy();
    let rendered = args.format.plans(&plans, &warnings, &manifest, scope)?;
    if let Some((path, plan)) = to_save {
        save(&plan, path, args)?;
    }
    console::print(&rendered)?;
    survey::report_failures(&plans);
    Ok(Exit::over_domains(&plans, |plan| {
        if plan.is_blocked() {
            Exit::Refused
        } else if args.detailed_exitcode && !plan.is_empty() {
            Exit::Changes
        } else {
            Exit::Done
        }
    }))
}

async fn plan_each(args: &Args, domains: Vec<Desired>) -> Vec<Planned> {
    if !args.from.is_empty() {
        return plan_offline(args, domains).await;
    }
    let options = args.planning.options();
    survey::survey(domains, &args.connection, async |client, desired| {
        let mut context = context(client);
        context.if_match = args.if_match;
        reconcile::plan(&context, desired, &options).await
    })
    .await
}

async fn plan_offline(args: &Args, domains: Vec<Desired>) -> Vec<Planned> {
    let baseline = match Baseline::load(&args.from) {
        Ok(baseline) => baseline,
        Err(error) => {
            let name = args.connection.domain.as_deref();
            return vec![Err(Unplanned::unconnected(name, error))];
        }
    };
    let options = OfflineOptions {
        planning: args.planning.options(),
        pace: Pace {
            if_match: args.if_match,
            max_rate: args.connection.max_rate,
        },
        variables: args.manifest.variables.values(),
        max_age: args
            .max_age
            .map(|hours| SignedDuration::from_hours(hours.into())),
        is_only_domain: domains.len() == 1,
    };
    let mut plans = Vec::new();
    for desired in domains {
        let name = desired.domain.clone();
        let planned = baseline.plan(desired, &options).await;
        plans.push(planned.map_err(|error| Unplanned::unconnected(name.as_deref(), error)));
    }
    plans
}

fn save(plan: &Plan, path: &Path, args: &Args) -> Result<()> {
    let failed = |reason: &dyn std::fmt::Display| {
        Error::failed(format!(
            "can't save the plan as {}: {reason}",
            path.display()
        ))
        .help("give --out another path")
    };
    let mut inputs = vec![args.manifest.path()];
    inputs.extend(args.from.iter().map(PathBuf::as_path));
    inputs.extend(args.connection.sandbox.as_deref());
    if let Ok(out) = path.canonicalize()
        && inputs
            .iter()
            .any(|input| input.canonicalize().is_ok_and(|input| input == out))
    {
        return Err(failed(&"that file is an input of this plan"));
    }
    if crate::stored::backup::header_of(path).is_some() {
        return Err(failed(&"that file holds users' values"));
    }
    replace_file(path, |file| {
        file.write_all(saved_plan::write(plan).as_bytes())
    })
    .map_err(|error| failed(&error))
}
