//! The workflow for GitHub Actions.

use super::template::fill;
use super::{Deployment, Pipeline};
use crate::manifest::yaml_text::scalar;

const REVIEW: &str = include_str!("templates/github-review.yml");
const APPLY: &str = include_str!("templates/github-apply.yml");
const DRIFT: &str = include_str!("templates/github-drift.yml");
const ON_DEFAULT_BRANCH: &str = "if: github.event_name != 'schedule' && github.ref == format('refs/heads/{0}', github.event.repository.default_branch)";

/// `action` is as in a `uses:` line.
pub fn pipeline(domains: &[String], action: &str) -> Pipeline {
    let deployments = Deployment::all(domains);
    let approved = deployments
        .iter()
        .find(|deployment| deployment.needs_approval);
    let inputs = match approved.and_then(|deployment| deployment.domain) {
        Some(name) => format!(
            "inputs:\n  approve:\n    description: Approve the apply to {name}, if its environment can have no reviewers\n    type: boolean"
        ),
        None => String::new(),
    };
    let mut parts = vec![fill(
        REVIEW,
        &[("ACTION", action), ("DISPATCH_INPUTS", &inputs)],
    )];
    for deployment in &deployments {
        parts.push(job(APPLY, deployment, action));
    }
    for deployment in &deployments {
        parts.push(job(DRIFT, deployment, action));
    }
    let mut settings: Vec<String> = deployments.iter().flat_map(settings).collect();
    settings.push(
        "Under Environments, let only the default branch deploy. Under Rules, require the status check Review before a merge."
            .to_owned(),
    );
    Pipeline {
        path: ".github/workflows/idschema.yml",
        text: parts.join("\n"),
        settings,
    }
}

/// The drift job needs the same credentials with nobody's approval, so it has its own.
fn apply_environment(deployment: &Deployment) -> String {
    let ending = if deployment.needs_approval {
        "-apply"
    } else {
        ""
    };
    format!("identity{}{ending}", deployment.suffix())
}

fn job(template: &str, deployment: &Deployment, action: &str) -> String {
    let environment = apply_environment(deployment);
    let condition = match deployment.after {
        Some(earlier) => format!("needs: apply-{earlier}"),
        None => ON_DEFAULT_BRANCH.to_owned(),
    };
    let (mut title, mut domain_input) = (String::new(), String::new());
    if let Some(name) = deployment.domain {
        title = format!(" ({name})");
        domain_input = format!("domain: {}", scalar(name));
    }
    let (mut approval_permission, mut approval_inputs) = ("", String::new());
    if deployment.needs_approval {
        approval_permission = "actions: read # who has approved";
        approval_inputs = format!(
            "approval-environment: {environment}\napproved-by-hand: ${{{{ inputs.approve }}}}"
        );
    }
    fill(
        template,
        &[
            ("ACTION", action),
            ("SUFFIX", &deployment.suffix()),
            ("PREFIX", &deployment.prefix()),
            ("TITLE", &title),
            ("CONDITION", &condition),
            ("ENVIRONMENT", &environment),
            ("DOMAIN_INPUT", &domain_input),
            ("APPROVAL_PERMISSION", approval_permission),
            ("APPROVAL_INPUTS", &approval_inputs),
        ],
    )
}

fn settings(deployment: &Deployment) -> Vec<String> {
    let (prefix, suffix) = (deployment.prefix(), deployment.suffix());
    let mut settings = vec![
        format!("Set the repository variable {prefix}URL to the domain's URL."),
        format!(
            "Create the environment identity{suffix}, with the secrets {prefix}CLIENT_ID and {prefix}CLIENT_SECRET of an OAuth client that has the role Identity Domain Administrator."
        ),
    ];
    if deployment.needs_approval {
        settings.push(format!(
            "Create the environment {}, with the same secrets and with required reviewers. If your plan on GitHub has no reviewers, approve by starting the workflow by hand.",
            apply_environment(deployment)
        ));
    }
    settings
}
