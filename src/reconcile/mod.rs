//! The sequences that join a plan to a domain.

mod apply;
mod census;

pub use apply::{Applier, check_allowed};

use crate::client::Client;
use crate::manifest::Desired;
use crate::plan::{self, Plan};
use crate::{Error, Result};

pub const DEFAULT_MAX_SCAN: u64 = 200_000;

/// How to plan.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct PlanOptions {
    /// Leaves column limits, and types other than string, to the service.
    pub ignore_limits: bool,
    /// The most users to read when their values have to be counted by a scan.
    pub max_scan: u64,
    pub(crate) invocation: plan::Invocation,
}

impl Default for PlanOptions {
    fn default() -> Self {
        Self { ignore_limits: false, max_scan: DEFAULT_MAX_SCAN, invocation: plan::Invocation::default() }
    }
}

impl PlanOptions {
    pub(crate) fn for_planner(&self) -> plan::Options {
        plan::Options { ignore_limits: self.ignore_limits, invocation: self.invocation.clone() }
    }
}

/// How to apply.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ApplyOptions {
    /// Consents to removing and recreating attributes.
    pub allow_destroy: bool,
}

/// Reads the domain and works out what has to change. It writes nothing.
///
/// # Errors
///
/// If the schema can't be read. A blocked plan is no error: see [`Plan::is_blocked`].
pub async fn plan(client: &Client, desired: Desired, options: &PlanOptions) -> Result<Plan> {
    let mut plan =
        Plan::new(client.domain().clone(), desired, client.schema().await?, &options.for_planner());
    census::take(client, &mut plan, options).await;
    Ok(plan)
}

/// Reads the schema again, writes the plan, and reads the result back.
///
/// # Errors
///
/// A [refusal](Error::is_refusal), with nothing written, if the plan is blocked, destructive
/// without consent, stale, or for another domain. Any other error says which attributes are done.
pub async fn apply(client: &Client, plan: &Plan, options: &ApplyOptions) -> Result<()> {
    check_domain(client, plan)?;
    check_allowed(plan, options)?;
    Applier::new(client, plan).run().await
}

/// What is left of a saved plan, with its users counted afresh.
pub async fn resume(client: &Client, saved: &Plan, options: &PlanOptions) -> Result<Plan> {
    check_domain(client, saved)?;
    let mut plan = saved.resume(client.schema().await?).map_err(apply::stale)?;
    // What was reviewed as blocked stays blocked, even if the users have gone since.
    if !plan.is_blocked() {
        census::take(client, &mut plan, options).await;
    }
    Ok(plan)
}

/// The URL of the domain that the plan is for.
pub fn check_has_domain(plan: &Plan) -> Result<&str> {
    plan.domain.url.as_deref().ok_or_else(|| {
        Error::refused("this plan was made against a file, not a domain").help("plan again without --from")
    })
}

fn check_domain(client: &Client, plan: &Plan) -> Result<()> {
    let (ours, url) = (client.domain(), check_has_domain(plan)?);
    if ours.url == plan.domain.url && (plan.domain.name.is_none() || ours.name == plan.domain.name) {
        return Ok(());
    }
    let named = |name: &Option<String>| name.as_ref().map(|name| format!("{name} at ")).unwrap_or_default();
    Err(Error::refused("this plan was made for another domain")
        .note(format!("the plan is for {}{url}", named(&plan.domain.name)))
        .note(format!(
            "the connection is to {}{}",
            named(&ours.name),
            ours.url.as_deref().unwrap_or_default()
        ))
        .help("connect to the plan's domain, or plan again"))
}
