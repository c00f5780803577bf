//! The flags that allow destructive changes.

use std::convert::Infallible;

use crate::reconcile::ApplyOptions;

/// What a bare `--allow-destroy` stands for. No argument can hold a NUL, so neither an empty
/// variable nor any name is ever taken for it.
const EVERYTHING: &str = "\0";

/// The flags that `plan` and `apply` share, so that a plan is refused where its apply would be.
#[derive(clap::Args)]
pub struct ConsentArgs {
    /// Allow removing, recreating and renaming attributes: all, or only those named
    #[arg(
        long,
        value_name = "NAME,…",
        num_args = 0..=1,
        require_equals = true,
        value_delimiter = ',',
        default_missing_value = EVERYTHING,
        value_parser = trimmed
    )]
    allow_destroy: Vec<String>,
    /// Allow what the manifest asks for in renamedFrom, renamedValues, migrate and discard, and
    /// finishing or rolling back a migration
    #[arg(long)]
    allow_declared: bool,
}

fn trimmed(name: &str) -> Result<String, Infallible> {
    Ok(name.trim().to_owned())
}

impl ConsentArgs {
    pub fn is_given(&self) -> bool {
        self.allow_declared || !self.allow_destroy.is_empty()
    }

    /// Options that allow what these flags do.
    pub fn options(&self) -> ApplyOptions {
        let mut options = ApplyOptions {
            allow_declared: self.allow_declared,
            ..ApplyOptions::default()
        };
        for name in &self.allow_destroy {
            if name == EVERYTHING {
                options.allow_destroy = true;
            } else {
                options.allow_destroy_of.push(name.clone());
            }
        }
        options
    }
}
