use std::path::{Path, PathBuf};

use super::connection::{ConnectionArgs, ONE_DOMAIN_FLAGS, context};
use super::consent::ConsentArgs;
use super::exit::Exit;
use super::format::Format;
use super::manifest_args::{ManifestArgs, PlanningArgs};
use super::{console, survey};
use crate::attribute::DomainId;
use crate::manifest::{Desired, LiveFile, Resolved};
use crate::output::replace_file;
use crate::plan::{Plan, migration};
use crate::reconcile::{self, PlanOptions};
use crate::render::{Planned, Unplanned};
use crate::saved_plan;
use crate::{Error, Result};

/// Show what would change, and write nothing to the domain
///
/// Exits 3 if a change is blocked. With --allow-declared or --allow-destroy=NAME, it also exits 3
/// where an apply with those flags would.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema plan --domain prod --out prod.plan --detailed-exitcode\n  idschema plan --from base.yaml --format markdown"
)]
pub struct Args {
    #[command(flatten)]
    manifest: ManifestArgs,
    /// How to print the plan
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
    /// Save the plan, for show and apply
    #[arg(long, value_name = "PLAN")]
    out: Option<PathBuf>,
    /// Exit 2 if there are changes
    #[arg(long)]
    detailed_exitcode: bool,
    /// Give the times of an apply with --if-match
    #[arg(long)]
    if_match: bool,
    /// Take the live side from a saved schema or another manifest, with no credentials
    #[arg(long, value_name = "FILE", conflicts_with_all = ONE_DOMAIN_FLAGS)]
    from: Option<PathBuf>,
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
    let (plans, warnings) = match args
        .manifest
        .resolve(args.connection.domain.as_deref(), args.all_domains)
    {
        Ok(Resolved { domains, warnings }) => (plan_each(args, domains).await, warnings),
        // As a failed plan, an invalid manifest reaches the comment or the annotations too.
        Err(error) => (
            vec![Err(Unplanned::unconnected(
                args.connection.domain.as_deref(),
                error,
            ))],
            Vec::new(),
        ),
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
    let rendered = args.format.plans(
        &plans,
        &warnings,
        &args.manifest.path().to_string_lossy(),
        args.all_domains,
    )?;
    if let Some((path, plan)) = to_save {
        save(&plan, path, args)?;
    }
    console::print(&rendered)?;
    survey::report_failures(&plans);
    Ok(Exit::over_domains(&plans, |plan| match plan {
        _ if plan.is_blocked() => Exit::Refused,
        _ if args.detailed_exitcode && !plan.is_empty() => Exit::Changes,
        _ => Exit::Done,
    }))
}

async fn plan_each(args: &Args, domains: Vec<Desired>) -> Vec<Planned> {
    let options = args.planning.options();
    let Some(path) = &args.from else {
        return survey::survey(domains, &args.connection, async |client, desired| {
            let mut context = context(client);
            context.if_match = args.if_match;
            reconcile::plan(&context, desired, &options).await
        })
        .await;
    };
    match LiveFile::load(path) {
        Ok(file) => domains
            .into_iter()
            .map(|desired| plan_offline(desired, &file, &options, args))
            .collect(),
        Err(error) => vec![Err(Unplanned::unconnected(
            args.connection.domain.as_deref(),
            error,
        ))],
    }
}

fn plan_offline(desired: Desired, file: &LiveFile, options: &PlanOptions, args: &Args) -> Planned {
    let domain = DomainId {
        name: desired.domain.clone(),
        url: None,
    };
    let (name, variables) = (domain.name.as_deref(), args.manifest.variables.values());
    let mut live = file
        .for_domain(name, &variables)
        .map_err(|error| Unplanned::unconnected(name, error))?;
    let lacks_permissions = live.desired.is_none()
        && desired.states_permissions()
        && live.schema.attributes().next().is_some();
    for attribute in desired.attributes().filter(|_| lacks_permissions) {
        attribute
            .permission()
            .into_iter()
            .for_each(|stated| live.schema.assume_permission(&attribute.name, stated));
    }
    if let Some(earlier) = &live.desired {
        live.schema = migration::with_names_that_were_kept(live.schema, earlier, &desired);
    }
    let mut plan = Plan::new(domain, desired, live.schema, &options.for_planner());
    if let Some(earlier) = &live.desired {
        plan.compare_with_earlier(earlier);
    }
    if lacks_permissions {
        let message = "a saved schema has no endUserMutability, so that property was not compared";
        plan.record_permissions_unchecked(
            message.to_owned(),
            "plan against the domain, or against a manifest",
        );
    }
    plan.record_unknown("this plan compares files, and reads no users");
    plan.record_side_effects_unseen();
    Ok(plan)
}

fn save(plan: &Plan, path: &Path, args: &Args) -> Result<()> {
    let failed = |reason: &dyn std::fmt::Display| {
        Error::failed(format!(
            "can't save the plan as {}: {reason}",
            path.display()
        ))
        .help("give --out another path")
    };
    let inputs = [
        Some(args.manifest.path()),
        args.from.as_deref(),
        args.connection.sandbox.as_deref(),
    ];
    if path.canonicalize().is_ok_and(|out| {
        inputs
            .into_iter()
            .flatten()
            .any(|input| input.canonicalize().is_ok_and(|input| input == out))
    }) {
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
