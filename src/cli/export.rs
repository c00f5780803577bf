use std::path::PathBuf;

use super::connection::{ConnectionArgs, ONE_DOMAIN_FLAGS};
use super::console;
use super::exit::Exit;
use super::manifest_args::VariableArgs;
use crate::input::Source;
use crate::manifest::{self, LiveFile, Manifest, Variables};
use crate::plan::migration;
use crate::{Result, reconcile};

/// Print the live schema as a manifest
#[derive(clap::Args)]
#[command(after_help = "Example:\n  idschema export > idschema.yaml\n  idschema export --from schema.json")]
pub struct Args {
    /// Read a saved GET reply, the output of `oci identity-domains schema get`, or a manifest
    #[arg(long, value_name = "FILE", conflicts_with_all = ONE_DOMAIN_FLAGS)]
    from: Option<PathBuf>,
    #[command(flatten)]
    variables: VariableArgs,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    let domain = args.connection.domain.as_deref();
    let schema = match &args.from {
        Some(path) => {
            let file = LiveFile::load(path)?;
            file.check_domain(domain)?;
            file.for_domain(domain, &args.variables.values())?.schema
        }
        None => {
            let (schema, failure) = reconcile::read_whole(&args.connection.connect(domain).await?).await?;
            if let Some(reason) = failure {
                console::warning(&format!(
                    "the end-user permissions could not be read ({reason}), so this lacks endUserMutability"
                ));
            }
            schema
        }
    };
    for hold in migration::holds(&schema) {
        let (name, holder) = (hold.record.old.name(), hold.live.name());
        let warning = format!(
            "a migration of {name} is unfinished, and values may be waiting in {holder}. This is the definition from before it, so applying it rolls the migration back"
        );
        console::warning(&warning);
    }
    let text = manifest::export(&migration::as_before_migrations(&schema));
    console::print(&text)?;
    let source = Source { name: "the export".to_owned(), text };
    if let Err(error) = Manifest::parse(source).and_then(|manifest| manifest.desired(None, &Variables::new()))
    {
        console::note(
            "the live schema breaks rules that a manifest must keep; correct these, or list the attributes under `ignore`:",
        );
        console::warn(&error.findings);
    }
    Ok(Exit::Done)
}
