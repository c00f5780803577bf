//! The sequences that join a plan to a domain.

mod apply;
mod census;
mod clear;
mod evidence;
mod inventory;
mod migrate;
mod misfits;
mod permissions;
mod rewrite;
pub mod status;

pub use apply::{Applier, check_allowed};
pub use clear::{ClearOptions, outlook};
pub use inventory::{Inventory, KeptRename};
pub use misfits::MisfitFinder;
pub use permissions::copy_warning;

use std::path::PathBuf;
use std::time::Duration;

use self::census::Census;
use crate::attribute::Schema;
use crate::client::{Client, Context};
use crate::manifest::Desired;
use crate::plan::{self, Consent, MailSetting, Pace, Plan};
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
}

impl Default for PlanOptions {
    fn default() -> Self {
        Self {
            ignore_limits: false,
            max_scan: DEFAULT_MAX_SCAN,
        }
    }
}

impl PlanOptions {
    pub(crate) fn for_planner(&self) -> plan::Options {
        plan::Options {
            ignore_limits: self.ignore_limits,
        }
    }
}

/// How to apply.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ApplyOptions {
    /// Consents to removing and recreating attributes.
    pub allow_destroy: bool,
    /// The same for these attributes alone, each by its old name or its new one.
    pub allow_destroy_of: Vec<String>,
    /// The same for what the manifest asks for in `renamedFrom`, `renamedValues`, `migrate` and
    /// `discard`, and for finishing or rolling back a migration.
    pub allow_declared: bool,
    /// A folder that gets a backup of each attribute before its values are moved or deleted.
    pub backup_dir: Option<PathBuf>,
    /// Writes each user by a conditional request, so that no application's write is overwritten.
    pub if_match: bool,
    /// How long reads may lag behind a write. The default is six seconds.
    pub settle: Option<Duration>,
}

impl ApplyOptions {
    pub(crate) fn consent(&self) -> Consent {
        let names = self.allow_destroy_of.iter();
        Consent {
            everything: self.allow_destroy,
            names: names.map(|name| name.as_str().into()).collect(),
            declared: self.allow_declared,
        }
    }
}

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
    failure
        .into_iter()
        .try_for_each(|failure| permissions::do_without(&mut plan, failure))?;
    Ok(plan)
}

/// The schema with its permissions, or without them and with the reason.
pub async fn read_whole(client: &Client) -> Result<(Schema, Option<String>)> {
    let (schema, failure) = permissions::add_to(client, client.schema().await?).await;
    Ok((schema, failure.map(|failure| failure.summary())))
}

/// What is left of a saved plan, with its users counted afresh.
pub async fn resume(context: &Context<'_>, saved: &Plan, options: &PlanOptions) -> Result<Plan> {
    check_domain(context.client, saved)?;
    let (client, mut saved) = (context.client, saved.clone());
    let schema = client.schema().await?;
    let (live, failure) = match plan::needs_permissions(&saved.desired, &saved.live) {
        true => permissions::add_to(client, schema).await,
        false => (schema, None),
    };
    failure
        .into_iter()
        .try_for_each(|failure| permissions::do_without(&mut saved, failure))?;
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

pub async fn mail_setting(client: &Client) -> MailSetting {
    client
        .mails_users_on_change()
        .await
        .map_err(|failure| failure.summary())
}

/// The URL of the domain that the plan is for.
pub fn check_has_domain(plan: &Plan) -> Result<&str> {
    plan.domain.url.as_deref().ok_or_else(|| {
        Error::refused("this plan was made against a file, not a domain")
            .help("plan again without --from")
    })
}

pub fn check_domain(client: &Client, plan: &Plan) -> Result<()> {
    let (ours, url) = (client.domain(), check_has_domain(plan)?);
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
