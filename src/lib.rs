//! Keep the custom user attributes of an OCI IAM identity domain in a YAML file.
//!
//! This is the library behind the `idschema` command: load a [`Manifest`], [`plan()`] it against a
//! [`Client`], and [`apply`] the [`Plan`]. The functions are async, and need a tokio runtime.
//!
//! ```no_run
//! use idschema::{ApplyOptions, Client, Credentials, Manifest, PlanOptions};
//!
//! # async fn example(url: &str, token: &str) -> idschema::Result<()> {
//! let desired = Manifest::load("idschema.yaml")?.desired(None, &Default::default())?;
//! let client = Client::new(url, Credentials::token(token)?)?;
//! let plan = idschema::plan(&client, desired, &PlanOptions::default()).await?;
//! print!("{plan}");
//! idschema::apply(&client, &plan, &ApplyOptions::default()).await
//! # }
//! ```

mod attribute;
mod cli;
mod client;
mod error;
mod finding;
mod init;
mod input;
mod library;
mod line_diff;
mod manifest;
#[cfg(test)]
mod mutation_tests;
mod output;
mod plan;
mod probe;
mod pull;
mod reconcile;
mod references;
mod render;
mod report;
mod sandbox;
mod saved_plan;
mod saved_status;
mod sheet;
#[cfg(test)]
mod simulation;
mod stored;
mod text;
mod values;

#[doc(hidden)]
pub use cli::main;
pub use client::{Client, Credentials};
pub use error::{Error, Result};
pub use finding::{Finding, Severity};
pub use library::{apply, plan};
pub use manifest::{Desired, Manifest};
pub use plan::{Action, Change, Plan};
pub use reconcile::{ApplyOptions, PlanOptions};
