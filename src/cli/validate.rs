use std::path::PathBuf;

use super::console;
use super::exit::Exit;
use super::format::Format;
use super::manifest_args::ManifestArgs;
use crate::Result;
use crate::manifest::{Manifest, Resolved};
use crate::render::{annotations, json};
use crate::text::{count, inert};

/// Check the manifest offline, for each of its domains
#[derive(clap::Args)]
#[command(after_help = "Example:\n  idschema validate -f idschema.yaml --format github")]
pub struct Args {
    /// Several manifests, in place of -f, as a pre-commit hook passes them
    #[arg(value_name = "MANIFEST", conflicts_with = "file")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    manifest: ManifestArgs,
    /// Check this domain alone
    #[arg(long, value_name = "NAME")]
    domain: Option<String>,
    /// How to print the findings
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Json, Format::Github, Format::Sarif]))]
    format: Format,
}

pub fn run(args: &Args) -> Result<Exit> {
    let mut manifests: Vec<Result<Manifest>> = args.files.iter().map(Manifest::load).collect();
    if manifests.is_empty() {
        manifests.push(args.manifest.load());
    }
    let mut findings = Vec::new();
    let mut domains = Vec::new();
    let mut summaries = String::new();
    let mut errors = Vec::new();
    for manifest in manifests {
        match manifest.and_then(|manifest| resolve(&manifest, args)) {
            Ok(resolved) => {
                if args.format == Format::Text {
                    console::warn(&resolved.warnings);
                }
                summaries += &summary(&resolved);
                findings.extend(resolved.warnings);
                for desired in resolved.domains {
                    domains.extend(desired.domain);
                }
            }
            Err(error) if error.findings.is_empty() => return Err(error),
            Err(error) => {
                findings.extend(error.findings.clone());
                errors.push(error);
            }
        }
    }
    console::print(&match args.format {
        Format::Json => json::validation(&findings, &domains),
        Format::Github => annotations::github(&annotations::of_findings(&findings)),
        Format::Sarif => annotations::sarif(
            &annotations::of_findings(&findings),
            &args.manifest.path().to_string_lossy(),
        ),
        _ => summaries,
    })?;
    for error in &errors {
        console::report(error);
    }
    Ok(if errors.is_empty() {
        Exit::Done
    } else {
        Exit::Failed
    })
}

fn resolve(manifest: &Manifest, args: &Args) -> Result<Resolved> {
    let domains = match &args.domain {
        Some(name) => vec![Some(name.as_str())],
        None => manifest.every_domain(),
    };
    manifest.resolve(&domains, &args.manifest.variables.values())
}

fn summary(resolved: &Resolved) -> String {
    let mut sizes = Vec::new();
    for desired in &resolved.domains {
        let size = count(desired.declared.len() as u64, "attribute");
        sizes.push(match &desired.domain {
            Some(name) => format!("{size} in {name}"),
            None => size,
        });
    }
    format!("The manifest is valid: {}.\n", inert(&sizes.join(", ")))
}
