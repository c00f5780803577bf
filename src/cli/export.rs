use std::path::PathBuf;

use super::connection::{ConnectionArgs, ONE_DOMAIN_FLAGS};
use super::console;
use super::exit::Exit;
use super::manifest_args::VariableArgs;
use crate::attribute::{LiveAttribute, Schema};
use crate::client::Client;
use crate::input::Source;
use crate::manifest::{self, Export, LiveFile, LiveSide, Manifest, Variables};
use crate::plan::migration;
use crate::text::shorten;
use crate::{Result, reconcile};

/// Print the live schema as a manifest
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema export > idschema.yaml\n  idschema export --from schema.json"
)]
pub struct Args {
    /// Read a saved reply, the output of Oracle's CLI or SDK, a PATCH body, or a manifest
    #[arg(long, value_name = "FILE", conflicts_with_all = ONE_DOMAIN_FLAGS)]
    from: Option<PathBuf>,
    #[command(flatten)]
    variables: VariableArgs,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    let domain = args.connection.domain.as_deref();
    let mut text = String::new();
    let schema = match &args.from {
        Some(path) => match LiveFile::load(path)? {
            LiveFile::Patch(_, played) => {
                for operation in &played.skipped {
                    console::warning(&format!(
                        "{operation}, needs the live schema, and was passed over"
                    ));
                }
                text += "# A PATCH body does not list the whole schema, so other attributes stay.\nprune: false\n\n";
                played.schema
            }
            file => {
                file.check_domain(domain)?;
                let LiveSide { schema, desired } =
                    file.for_domain(domain, &args.variables.values())?;
                if desired.is_some() {
                    schema.attributes().map(LiveAttribute::definition).collect()
                } else {
                    schema
                }
            }
        },
        None => read(&args.connection.connect(domain).await?).await?,
    };
    let unknown = Vec::from_iter(manifest::unknown_keys(&schema)).join(", ");
    if args.from.is_some() && !unknown.is_empty() {
        console::warning(&format!(
            "these keys are no properties that idschema knows, and are left out: {}",
            shorten(&unknown, 600)
        ));
    }
    text += &as_declared(schema).to_text();
    console::print(&text)?;
    warn_if_invalid("the export", text);
    Ok(Exit::Done)
}

/// The live schema, with its permissions if they can be read.
pub async fn read(client: &Client) -> Result<Schema> {
    let (schema, failure) = reconcile::read_whole(client).await?;
    if let Some(reason) = failure {
        console::warning(&format!(
            "the end-user permissions could not be read ({reason}), so this lacks endUserMutability"
        ));
    }
    Ok(schema)
}

/// The schema as a manifest declares it, which has no place for a migration's own attributes.
pub fn as_declared(schema: Schema) -> Export {
    let (schema, kept_names) = migration::without_kept_names(schema);
    for hold in migration::holds(&schema) {
        let (name, holder) = (hold.record.old.name(), hold.live.name());
        console::warning(&format!(
            "a migration of {name} is unfinished, and values may be waiting in {holder}. This is the definition from before it, so applying it rolls the migration back"
        ));
    }
    Export::of(&migration::as_before_migrations(&schema), &kept_names)
}

pub fn warn_if_invalid(name: &str, text: String) {
    let source = Source {
        name: name.to_owned(),
        text,
    };
    let outcome = Manifest::parse(source)
        .and_then(|manifest| manifest.resolve(&manifest.every_domain(), &Variables::new()));
    if let Err(error) = outcome {
        console::note(
            "the live schema breaks rules that a manifest must keep; correct these, or list the attributes under `ignore`:",
        );
        console::warn(&error.findings);
    }
}
