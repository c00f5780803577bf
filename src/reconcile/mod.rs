//! The sequences that join a plan to a domain.

mod apply;
mod census;
mod clear;
mod evidence;
mod inventory;
mod migrate;
mod misfits;
mod options;
mod permissions;
mod rewrite;
pub mod status;
mod visit;

pub use apply::{Applier, check_allowed};
pub use census::mail_setting;
pub use clear::{ClearOptions, outlook};
pub use inventory::{Inventory, KeptRename};
pub use misfits::MisfitFinder;
pub use options::{ApplyOptions, DEFAULT_MAX_SCAN, PlanOptions};
pub use permissions::{copy_warning, read_whole};

use self::census::Census;
use crate::attribute::Schema;
use crate::client::{Client, Context};
use crate::manifest::Desired;
use crate::plan::{self, Pace, Plan};
use crate::{Error, Result};

/// Reads the domain and works out what has to change.
pub async fn plan(context: &Context<'_>, desired: Desired, options: &PlanOptions) -> Result<Plan> {
    let mut plan = compare(
        context.client,
        desired,
        &options.for_planner(),
        plan::needs_permissions,
    )
    .await?;
    complete(context, &mut plan, None, options).await;
    Ok(plan)
}

/// The plan as far as the schema and its permissions tell.
pub async fn compare(
    client: &Client,
    desired: Desired,
    options: &plan::Options,
    needs_permissions: impl Fn(&Desired, &Schema) -> bool,
) -> Result<Plan> {
    let schema = client.schema().await?;
    let (live, failure) = if needs_permissions(&desired, &schema) {
        permissions::add_to(client, schema).await
    } else {
        (schema, None)
    };
    let mut plan = Plan::new(client.domain().clone(), desired, live, options);
    if let Some(failure) = failure {
        permissions::do_without(&mut plan, failure)?;
    }
    Ok(plan)
}

/// What is left of a saved plan, with its users counted afresh.
pub async fn resume(context: &Context<'_>, saved: &Plan, options: &PlanOptions) -> Result<Plan> {
    check_domain(context.client, saved)?;
    let mut saved = saved.clone();
    let schema = context.client.schema().await?;
    let (live, failure) = if plan::needs_permissions(&saved.desired, &saved.live) {
        permissions::add_to(context.client, schema).await
    } else {
        (schema, None)
    };
    if let Some(failure) = failure {
        permissions::do_without(&mut saved, failure)?;
    }
    saved.adopt_permissions(&live);
    let mut plan = saved.resume(live).map_err(apply::stale)?;
    // What was reviewed as blocked stays blocked, even if the users have gone since.
    if !plan.is_blocked() {
        complete(context, &mut plan, Some(&saved), options).await;
    }
    Ok(plan)
}

async fn complete(
    context: &Context<'_>,
    plan: &mut Plan,
    reviewed: Option<&Plan>,
    options: &PlanOptions,
) {
    let census = Census {
        context,
        max_scan: options.max_scan,
    };
    let pace = Pace {
        if_match: context.if_match,
        max_rate: context.client.max_rate(),
    };
    evidence::complete(&census, plan, reviewed, pace).await;
}

/// The URL of the domain that the plan is for.
pub fn check_has_domain(plan: &Plan) -> Result<&str> {
    plan.domain.url.as_deref().ok_or_else(|| {
        Error::refused("this plan was made against a file, not a domain")
            .help("plan again without --from")
    })
}

pub fn check_domain(client: &Client, plan: &Plan) -> Result<()> {
    let ours = client.domain();
    let url = check_has_domain(plan)?;
    if ours.url == plan.domain.url && (plan.domain.name.is_none() || ours.name == plan.domain.name)
    {
        return Ok(());
    }
    let named = |name: &Option<String>| {
        name.as_ref()
            .map(|name| format!("{name} at "))
            .unwrap_or_default()
    };
    Err(Error::refused("this plan was made for another domain")
        .note(format!("the plan is for {}{url}", named(&plan.domain.name)))
        .note(format!(
            "the connection is to {}{}",
            named(&ours.name),
            ours.url.as_deref().unwrap_or_default()
        ))
        .help("connect to the plan's domain, or plan again"))
}
