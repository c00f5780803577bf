//! The files that `idschema init` writes. Those in `examples/` are made from the same templates.

pub mod github;
pub mod gitlab;
pub mod manifest;
mod template;

use crate::manifest::variable_prefix;

/// A pipeline for one CI service.
pub struct Pipeline {
    /// From the root of the repository.
    pub path: &'static str,
    pub text: String,
    /// What a person has to set up in that service, a sentence each.
    pub settings: Vec<String>,
}

/// One domain's place in a pipeline.
struct Deployment<'a> {
    /// `None` if the manifest has no domains.
    domain: Option<&'a str>,
    /// The domain that gets each change first.
    after: Option<&'a str>,
    needs_approval: bool,
}

impl<'a> Deployment<'a> {
    /// Each domain follows the one before it, and the last of several waits for a person.
    fn all(domains: &'a [String]) -> Vec<Self> {
        if domains.is_empty() {
            return vec![Self {
                domain: None,
                after: None,
                needs_approval: false,
            }];
        }
        let mut deployments: Vec<Self> = Vec::new();
        for (index, domain) in domains.iter().enumerate() {
            deployments.push(Self {
                domain: Some(domain),
                after: deployments.last().and_then(|earlier| earlier.domain),
                needs_approval: index > 0 && index + 1 == domains.len(),
            });
        }
        deployments
    }

    /// What ends the names of its jobs and environments.
    fn suffix(&self) -> String {
        self.domain
            .map(|name| format!("-{name}"))
            .unwrap_or_default()
    }

    /// What starts the names of its variables.
    fn prefix(&self) -> String {
        self.domain
            .and_then(variable_prefix)
            .unwrap_or("IDSCHEMA_".to_owned())
    }
}
