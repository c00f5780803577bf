//! What a manifest means for a `values clear`.

use crate::attribute::{Attribute, Schema};
use crate::client::Context;
use crate::manifest::Desired;
use crate::plan::{self, Action, Plan};
use crate::stored::record::is_holding_name;
use crate::values::Outlook;
use crate::{Error, Result};

/// The flags of `values clear` that bear on what the manifest allows.
pub struct ClearOptions {
    pub skip_invalid: bool,
    pub ignore_limits: bool,
}

/// What the values will have to fit, and the change that is waiting for the clear, if one is.
/// `name` is live.
pub fn outlook(
    context: &Context,
    desired: Desired,
    live: &Schema,
    name: &str,
    options: &ClearOptions,
) -> Result<(Outlook, Option<Action>)> {
    // What is in a holding attribute is cleared to get it out of a migration's way.
    if is_holding_name(name) {
        return Ok((Outlook::default(), None));
    }
    for (patterns, key, status) in [
        (&desired.protect, "protect", "protected"),
        (&desired.ignore, "ignore", "ignored"),
    ] {
        if patterns.matches(name) {
            return Err(Error::refused(format!(
                "{name} is {status} in {}, so its values stay",
                desired.file
            ))
            .help(format!("if they should go, take it out of `{key}`")));
        }
    }
    if desired.leaves_to_others(name) {
        return Err(Error::refused(format!(
            "{} has `prune: false` and does not declare {name}, so its values stay",
            desired.file
        ))
        .help(format!("if they should go, add `discard: [{name}]`")));
    }
    let planner = plan::Options {
        ignore_limits: options.ignore_limits,
    };
    let plan = Plan::new(
        context.client.domain().clone(),
        desired,
        live.clone(),
        &planner,
    );
    let change = plan
        .changes()
        .iter()
        .find(|change| change.names().any(|own| own == name));
    if let Some(change) = change
        && let Some(finding) = change
            .findings()
            .iter()
            .find(|finding| finding.is_error() && !finding.code.is_about_values())
    {
        let message = format!(
            "the {} of {name} would still be blocked after the clear: {}",
            change.action(),
            finding.message
        );
        return Err(Error::refused(message).help(&finding.help));
    }
    if change.is_some() && plan.is_blocked() {
        context.reporter.notice(
            "the plan has other blocked changes, so apply will refuse it until those are resolved",
        );
    }
    let target = match change {
        Some(change) => change.target.clone(),
        None => live.get(name).map(|live| live.definition()),
    };
    if !options.skip_invalid
        && let Some(reason) = target
            .as_ref()
            .and_then(Attribute::why_values_cannot_return)
    {
        return Err(Error::refused(format!(
            "the values could not be restored: {}",
            reason.reason
        ))
        .help(format!(
            "{}; or pass --skip-invalid to clear them anyway",
            reason.help
        )));
    }
    Ok((
        Outlook {
            target,
            skip_invalid: options.skip_invalid,
        },
        change.map(|change| change.action),
    ))
}
