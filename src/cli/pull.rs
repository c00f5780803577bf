use std::path::Path;

use super::connection::ConnectionArgs;
use super::console;
use super::exit::Exit;
use super::manifest_args::ManifestArgs;
use crate::input::{MAX_FILE_BYTES, Source, read_bytes};
use crate::manifest::Manifest;
use crate::output::{edit_file, encode_like, is_read_only};
use crate::plan::migration::without_kept_names;
use crate::pull::{Leftover, Pull, Pulled};
use crate::render::file_diff;
use crate::text::count;
use crate::{Error, Result, reconcile};

/// Edit the manifest to match the domain, and keep its comments and layout
///
/// Prints the diff. What it can't change safely it prints as YAML to paste, and then exits 1.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  idschema pull --domain dev --dry-run")]
pub struct Args {
    #[command(flatten)]
    manifest: ManifestArgs,
    /// Print the diff, and leave the file as it is
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    let path = args.manifest.path();
    let domain = args.connection.domain.as_deref();
    let variables = args.manifest.variables.values();
    if path == "-" && !args.dry_run {
        return Err(
            Error::failed("pull edits a file, and can't edit standard input")
                .help("name the file with -f, or pass --dry-run"),
        );
    }
    let (name, original) =
        read_bytes(path, MAX_FILE_BYTES).map_err(|error| args.manifest.explain_absence(error))?;
    let source = Source::decode(name, &original)?;
    let desired = Manifest::parse(source.clone())?.desired(domain, &variables)?;
    let client = args.connection.connect(domain).await?;
    let plan = reconcile::compare(&client, desired, &Default::default(), |_, _| true).await?;
    let (live, _) = without_kept_names(plan.live.clone());
    console::warn(&plan.findings);

    let Pulled { text, leftovers } = Pull {
        source: &source,
        domain,
        variables: &variables,
        live: &live,
    }
    .run()?;
    let has_changed = text != source.text;
    if has_changed && !args.dry_run {
        save(path, &original, &text)?;
    }
    console::print(&file_diff::unified(&source.name, &source.text, &text))?;
    if has_changed && args.dry_run {
        console::tell(&format!("Dry run: {} was not changed.", source.name));
    } else if has_changed {
        console::tell(&format!("{} was updated.", source.name));
    } else if leftovers.is_empty() {
        console::tell("Nothing to pull. The manifest matches the domain.");
    }
    if leftovers.is_empty() {
        Ok(Exit::Done)
    } else {
        Err(left_to_edit(leftovers))
    }
}

fn save(path: &Path, original: &[u8], text: &str) -> Result<()> {
    if read_bytes(path, MAX_FILE_BYTES)?.1 != original {
        return Err(Error::refused(format!(
            "{} changed while the domain was read, so nothing was written",
            path.display()
        ))
        .help("pull again"));
    }
    if is_read_only(path) {
        return Err(Error::refused(format!(
            "{} is read-only, so nothing was written",
            path.display()
        ))
        .help("make it writable, or pass --dry-run to see the edit"));
    }
    edit_file(path, &encode_like(original, text)).map_err(|error| {
        Error::failed(format!("can't write {}: {error}", path.display()))
            .help("check the permissions of its folder")
    })
}

fn left_to_edit(leftovers: Vec<Leftover>) -> Error {
    let mut error = Error::failed(format!(
        "{} must be edited by hand",
        count(leftovers.len() as u64, "attribute")
    ));
    for Leftover { name, reason, yaml } in leftovers {
        error = error.listing(&format!("{name}: {reason}. To match the domain"), yaml);
    }
    error.help("merge these keys into the entries, and delete any `discard` or `renamedFrom` that stands against them. For one domain alone, use a variable, or two entries with `only`")
}
