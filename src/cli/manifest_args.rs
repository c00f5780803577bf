//! The flags that choose a manifest and say how to plan it.

use std::path::{Path, PathBuf};

use super::connection::ConnectionArgs;
use crate::manifest::{Manifest, Resolved, Variables};
use crate::reconcile::{DEFAULT_MAX_SCAN, PlanOptions};
use crate::render::commands::{Invocation, PIPED_MANIFEST};
use crate::text::{flag_words, path_word};
use crate::{Error, Result};

pub const DEFAULT_FILE: &str = "idschema.yaml";

/// The flags that name the manifest and set its variables.
#[derive(clap::Args)]
pub struct ManifestArgs {
    /// The manifest, or - for standard input [default: idschema.yaml]
    #[arg(short, long)]
    file: Option<PathBuf>,
    #[command(flatten)]
    pub variables: VariableArgs,
}

/// The `--var` flags.
#[derive(clap::Args)]
pub struct VariableArgs {
    /// Set a variable, over its value in the manifest; may be repeated
    #[arg(long = "var", value_name = "NAME=VALUE", value_parser = assignment)]
    assignments: Vec<(String, String)>,
}

/// The flags that change how a plan is checked.
#[derive(clap::Args)]
pub struct PlanningArgs {
    /// Leave column limits, and types other than string, to the service
    #[arg(long)]
    pub ignore_limits: bool,
    /// The most users to read when counting takes a scan
    #[arg(long, value_name = "USERS", default_value_t = DEFAULT_MAX_SCAN)]
    max_scan: u64,
}

/// Whether a command has `--all-domains`.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    OneDomain,
    AllDomains,
}

impl Scope {
    pub fn of_flag(all_domains: bool) -> Self {
        if all_domains {
            Self::AllDomains
        } else {
            Self::OneDomain
        }
    }
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text
        .split_once('=')
        .filter(|(name, _)| !name.is_empty())
        .ok_or("expected NAME=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}

impl VariableArgs {
    pub fn values(&self) -> Variables {
        self.assignments.iter().cloned().collect()
    }
}

impl ManifestArgs {
    pub fn path(&self) -> &Path {
        self.file.as_deref().unwrap_or(Path::new(DEFAULT_FILE))
    }

    pub fn is_given(&self) -> bool {
        self.file.is_some() || !self.variables.assignments.is_empty()
    }

    pub fn is_at_hand(&self) -> bool {
        self.is_given() || self.path().symlink_metadata().is_ok()
    }

    pub fn load(&self) -> Result<Manifest> {
        Manifest::load(self.path()).map_err(|error| self.explain_absence(error))
    }

    pub fn explain_absence(&self, mut error: Error) -> Error {
        if self.path().exists() || self.path() == "-" {
            return error;
        }
        let Some(missing) = error.findings.first_mut() else {
            return error;
        };
        let siblings =
            ["yaml", "yml", "json", "yaml.txt"].map(|ending| self.path().with_extension(ending));
        if let Some(sibling) = siblings.iter().find(|sibling| sibling.is_file()) {
            missing.help = format!(
                "{} is there; pass `-f {}`, or rename it",
                sibling.display(),
                path_word(sibling)
            );
        } else if self.file.is_none() {
            missing.help = format!(
                "name a manifest with -f, or start one with `idschema export > {DEFAULT_FILE}`"
            );
        }
        error
    }

    /// The manifest, for the chosen domain or for all of them.
    pub fn resolve(&self, domain: Option<&str>, scope: Scope) -> Result<Resolved> {
        let manifest = self.load()?;
        let domains = match scope {
            Scope::OneDomain => vec![domain],
            Scope::AllDomains => manifest.every_domain(),
        };
        manifest.resolve(&domains, &self.variables.values())
    }

    pub fn invocation(&self, connection: &ConnectionArgs, ignore_limits: bool) -> Invocation {
        let is_piped = self.path() == "-";
        let mut manifest_flags = String::new();
        if is_piped {
            manifest_flags += &format!(" -f {PIPED_MANIFEST}");
        } else if let Some(file) = &self.file {
            manifest_flags += &format!(" -f {}", path_word(file));
        }
        for (name, value) in &self.variables.assignments {
            manifest_flags += &flag_words("var", &format!("{name}={value}"));
        }
        if ignore_limits {
            manifest_flags += " --ignore-limits";
        }
        Invocation {
            connection_flags: connection.flags(),
            manifest_flags,
            is_piped,
            can_back_up_to: crate::values::can_back_up_to,
            earlier_backups: crate::values::earlier_backups,
        }
    }
}

impl PlanningArgs {
    pub fn options(&self) -> PlanOptions {
        PlanOptions {
            ignore_limits: self.ignore_limits,
            max_scan: self.max_scan,
        }
    }
}
