//! What a caller can choose about a plan and an apply.

use std::path::PathBuf;
use std::time::Duration;

use crate::plan::{self, Consent};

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
