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
    console::print(&args.format.plan(&plan)?)?;
    Ok(Exit::Done)
}

pub fn load(path: &Path) -> Result<Plan> {
    let source = Source::read(path, saved_plan::MAX_BYTES)?;
    let error = match saved_plan::read(&source) {
        Ok(plan) => return Ok(plan),
        Err(error) => error,
    };
    let name = source.name.clone();
    if !Manifest::parse(source).is_ok_and(|manifest| manifest.has_attributes_key()) {
        return Err(error);
    }
    let file = if path == "-" {
        "-".to_owned()
    } else {
        path_word(path)
    };
    Err(
        Error::failed(format!("{name} is a manifest, not a saved plan"))
            .help(format!("a manifest goes after -f: `-f {file}`")),
    )
}
