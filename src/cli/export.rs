use std::path::PathBuf;

use super::connection::{ConnectionArgs, ONE_DOMAIN_FLAGS};
use super::console;
use super::exit::Exit;
use super::manifest_args::VariableArgs;
use crate::attribute::Schema;
use crate::client::Client;
use crate::input::{MAX_FILE_BYTES, Source};
use crate::manifest::{self, Export, LiveFile, Manifest, Variables};
use crate::plan::migration;
use crate::saved_status::{self, SavedStatus};
use crate::text::{excerpt, shorten};
use crate::{Error, Result, reconcile};

/// Print the live schema as a manifest
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema export > idschema.yaml\n  idschema export --from schema.json"
)]
pub struct Args {
    /// Read a saved reply, the output of Oracle's CLI or SDK, a PATCH body, attributes in JSON, a status, or a manifest
    #[arg(long, value_name = "FILE", conflicts_with_all = ONE_DOMAIN_FLAGS)]
    from: Option<PathBuf>,
    #[command(flatten)]
    variables: VariableArgs,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    let domain = args.connection.domain.as_deref();
    let text = match &args.from {
        Some(path) => of_file(Source::read(path, MAX_FILE_BYTES)?, args)?,
        None => {
            let client = args.connection.connect(domain).await?;
            as_declared(read(&client).await?).to_text()
        }
    };
    console::print(&text)?;
    warn_if_invalid("the export", text);
    Ok(Exit::Done)
}

fn of_file(source: Source, args: &Args) -> Result<String> {
    let domain = args.connection.domain.as_deref();
    if let Some(statuses) = saved_status::read(&source)? {
        return Ok(of_saved(schema_of_status(&source.name, statuses, domain)?));
    }
    let file = LiveFile::parse(source.clone());
    // This check can name the line, so its errors go before those that can't.
    let may_be_handwritten = match &file {
        Ok(file) => !matches!(file, LiveFile::Manifest(_)),
        Err(error) => error.findings.is_empty(),
    };
    if may_be_handwritten {
        manifest::check_handwritten(&source)?;
    }
    Ok(match file? {
        LiveFile::Manifest(manifest) => {
            manifest::flattened(&manifest.desired(domain, &args.variables.values())?)
        }
        LiveFile::Reply(schema) => of_saved(schema),
        LiveFile::Attribute(_, schema) => of_part("One attribute is not", schema),
        LiveFile::Patch(_, played) => {
            for operation in &played.skipped {
                console::warning(&format!(
                    "{operation}, needs the live schema, and was passed over"
                ));
            }
            of_part("A PATCH body does not list", played.schema)
        }
    })
}

fn of_part(opening: &str, schema: Schema) -> String {
    format!(
        "# {opening} the whole schema, so other attributes stay.\nprune: false\n\n{}",
        of_saved(schema)
    )
}

fn of_saved(schema: Schema) -> String {
    let unknown = Vec::from_iter(manifest::unknown_keys(&schema)).join(", ");
    if !unknown.is_empty() {
        console::warning(&format!(
            "these keys are no properties that idschema knows, and are left out: {}",
            shorten(&unknown, 600)
        ));
    }
    as_declared(schema).to_text()
}

fn schema_of_status(
    file: &str,
    mut statuses: Vec<SavedStatus>,
    domain: Option<&str>,
) -> Result<Schema> {
    let mut names = Vec::new();
    for status in &statuses {
        names.extend(status.domain().name.as_deref().map(excerpt));
    }
    if domain.is_some() && !names.is_empty() {
        statuses.retain(|status| status.domain().name.as_deref() == domain);
    }
    match <[SavedStatus; 1]>::try_from(statuses) {
        Ok([SavedStatus::Read(inventory)]) => {
            if inventory.schema.permissions.is_none() {
                console::warning(
                    "the status has no end-user permissions, so this lacks endUserMutability",
                );
            }
            Ok(inventory.schema)
        }
        Ok([SavedStatus::Failed(domain)]) => {
            let message = format!("the status in {file} says that {domain} could not be read");
            Err(Error::failed(message).help("save the status again, or export from the domain"))
        }
        Err(_) => {
            let message = format!(
                "{file} has the status of {}",
                shorten(&names.join(", "), 600)
            );
            Err(Error::failed(message).help("choose one with --domain NAME"))
        }
    }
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
        let name = hold.record.old.name();
        let holder = hold.live.name();
        console::warning(&format!(
            "a migration of {name} is unfinished, and values may be waiting in {holder}. This is the definition from before it, so applying it rolls the migration back"
        ));
    }
    let schema = migration::as_before_migrations(&schema);
    for value in manifest::unstatable_values(&schema) {
        console::warning(&format!(
            "{value}, which a manifest can't state, so it is left out"
        ));
    }
    Export::of(&schema, &kept_names)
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
