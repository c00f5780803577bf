use std::path::{Path, PathBuf};

use super::console;
use super::exit::Exit;
use super::format::Format;
use crate::input::Source;
use crate::manifest::Manifest;
use crate::plan::Plan;
use crate::saved_plan;
use crate::text::path_word;
use crate::{Error, Result};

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
    let plan = load(&args.plan)?;
    let manifest = plan.desired.file.clone();
    console::print(&args.format.plans(&[Ok(plan)], &[], &manifest, false)?)?;
    Ok(Exit::Done)
}

pub fn load(path: &Path) -> Result<Plan> {
    let source = Source::read(path, saved_plan::MAX_BYTES)?;
    saved_plan::read(&source).map_err(|error| {
        let name = source.name.clone();
        let help = format!(
            "a manifest goes after -f: `-f {}`",
            if path == "-" {
                "-".to_owned()
            } else {
                path_word(path)
            }
        );
        let is_manifest =
            Manifest::parse(source).is_ok_and(|manifest| manifest.has_attributes_key());
        if is_manifest {
            Error::failed(format!("{name} is a manifest, not a saved plan")).help(help)
        } else {
            error
        }
    })
}
