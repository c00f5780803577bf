//! The functions that the crate exports: `reconcile`, with nobody to report to.

use crate::Result;
use crate::client::{Client, Context};
use crate::manifest::Desired;
use crate::plan::Plan;
use crate::reconcile::{self, Applier, ApplyOptions, PlanOptions};
use crate::render::commands::Invocation;
use crate::report::Reporter;

/// Reads the domain and works out what has to change. It writes nothing.
///
/// # Errors
///
/// If the schema can't be read. A blocked plan is no error: see [`Plan::is_blocked`].
pub async fn plan(client: &Client, desired: Desired, options: &PlanOptions) -> Result<Plan> {
    let plan =
        reconcile::plan(&Context::new(client, Reporter::default()), desired, options).await?;
    Ok(Invocation::default().spell_out(plan))
}

/// Reads the schema again, writes the plan, and reads the result back. That includes moving or
/// deleting users' values, where the manifest says so.
///
/// # Errors
///
/// A [refusal](crate::Error::is_refusal), with nothing written, if the plan is blocked, destructive
/// without consent, stale, or for another domain. Any other error says which attributes are done.
pub async fn apply(client: &Client, plan: &Plan, options: &ApplyOptions) -> Result<()> {
    reconcile::check_domain(client, plan)?;
    reconcile::check_allowed(plan, options)?;
    let mut context = Context::new(client, Reporter::default());
    (context.settle, context.if_match) =
        (options.settle.unwrap_or(context.settle), options.if_match);
    Applier::new(&context, plan, options).run().await
}
