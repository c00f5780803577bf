use super::console;
use super::exit::Exit;
use crate::text::json_document;
use crate::{Result, manifest, render};

/// Print the JSON Schema of the manifest, the JSON plan or the JSON status
#[derive(clap::Args)]
#[command(after_help = "Example:\n  idschema json-schema > idschema.schema.json")]
pub struct Args {
    /// Which schema
    #[arg(value_enum, default_value = "manifest")]
    of: Subject,
}

/// The document whose JSON Schema is printed.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Subject {
    Manifest,
    Plan,
    Status,
}

impl Subject {
    pub fn json_schema(self) -> String {
        json_document(&match self {
            Self::Manifest => manifest::json_schema(),
            Self::Status => render::status_json::json_schema(),
            Self::Plan => render::json::json_schema(),
        })
    }
}

pub fn run(args: &Args) -> Result<Exit> {
    console::print(&args.of.json_schema()).map(|()| Exit::Done)
}
