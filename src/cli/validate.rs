use super::console;
use super::exit::Exit;
use super::format::Format;
use super::manifest_args::ManifestArgs;
use crate::Result;
use crate::manifest::Resolved;
use crate::render::{annotations, json};
use crate::text::{count, inert};

/// Check the manifest offline, for each of its domains
#[derive(clap::Args)]
#[command(after_help = "Example:\n  idschema validate -f idschema.yaml --format github")]
pub struct Args {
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
    let outcome = args.manifest.load().and_then(|manifest| {
        let domains = args
            .domain
            .as_deref()
            .map_or_else(|| manifest.every_domain(), |name| vec![Some(name)]);
        manifest.resolve(&domains, &args.manifest.variables.values())
    });
    let findings = match &outcome {
        Ok(resolved) => &resolved.warnings,
        Err(error) if error.findings.is_empty() => return Err(error.clone()),
        Err(error) => &error.findings,
    };
    console::print(&match (args.format, &outcome) {
        (Format::Json, _) => json::validation(findings),
        (Format::Github, _) => annotations::github(&annotations::of_findings(findings)),
        (Format::Sarif, _) => annotations::sarif(
            &annotations::of_findings(findings),
            &args.manifest.path().to_string_lossy(),
        ),
        (_, Ok(resolved)) => {
            console::warn(findings);
            summary(resolved)
        }
        (_, Err(_)) => String::new(),
    })?;
    outcome.map(|_| Exit::Done)
}

fn summary(resolved: &Resolved) -> String {
    let sizes = resolved.domains.iter().map(|desired| {
        let place = desired
            .domain
            .as_ref()
            .map(|name| format!(" in {name}"))
            .unwrap_or_default();
        count(desired.declared.len() as u64, "attribute") + &place
    });
    format!(
        "The manifest is valid: {}.\n",
        inert(&sizes.collect::<Vec<_>>().join(", "))
    )
}
