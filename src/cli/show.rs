use std::path::{Path, PathBuf};

use super::console;
use super::exit::Exit;
use super::format::Format;
use crate::Result;
use crate::input::Source;
use crate::plan::Plan;
use crate::stored::plan_file;

/// Render a saved plan, offline
#[derive(clap::Args)]
#[command(after_help = "Example:\n  idschema show prod.plan --format markdown")]
pub struct Args {
    /// A plan that `plan --out` saved
    plan: PathBuf,
    /// How to print the plan
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

pub fn run(args: &Args) -> Result<Exit> {
    console::print(&args.format.plans(&[Ok(load(&args.plan)?)], &[], false)?)?;
    Ok(Exit::Done)
}

pub fn load(path: &Path) -> Result<Plan> {
    plan_file::read(&Source::read(path, plan_file::MAX_BYTES)?)
}
