//! The pipeline for GitLab CI.

use super::template::fill;
use super::{Deployment, Pipeline};

const REVIEW: &str = include_str!("templates/gitlab-review.yml");
const DOMAIN: &str = include_str!("templates/gitlab-domain.yml");

/// `release_url` is where this release's archives are, if that is known.
pub fn pipeline(domains: &[String], release_url: Option<&str>) -> Pipeline {
    let deployments = Deployment::all(domains);
    let status_jobs: Vec<String> = deployments
        .iter()
        .map(|deployment| format!("status{}", deployment.suffix()))
        .collect();
    let mut parts = vec![fill(REVIEW, &[("STATUS_JOBS", &status_jobs.join(" "))])];
    let mut settings = vec![format!(
        "Set the variable IDSCHEMA_RELEASE, not protected, to {}.",
        release_url.unwrap_or("the URL that the archives of a release are under")
    )];
    for deployment in &deployments {
        parts.push(jobs(deployment));
        let prefix = deployment.prefix();
        settings.push(format!(
            "Set the protected variables {prefix}URL, {prefix}CLIENT_ID and {prefix}CLIENT_SECRET, and mask the last."
        ));
    }
    settings.push("Add a daily pipeline schedule for the default branch, and require pipelines to succeed before a merge.".to_owned());
    Pipeline {
        path: ".gitlab-ci.yml",
        text: parts.join("\n"),
        settings,
    }
}

fn jobs(deployment: &Deployment) -> String {
    let needs = match deployment.after {
        Some(earlier) => format!("needs: [apply-{earlier}]"),
        None => String::new(),
    };
    let approval = if deployment.needs_approval {
        "when: manual\nallow_failure: false"
    } else {
        ""
    };
    fill(
        DOMAIN,
        &[
            ("SUFFIX", &deployment.suffix()),
            ("DOMAIN", deployment.domain.unwrap_or_default()),
            ("NEEDS", &needs),
            ("APPROVAL", approval),
        ],
    )
}
