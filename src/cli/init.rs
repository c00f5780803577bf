use std::fs;
use std::io::{self, Write};
use std::path::Path;

use super::connection::ConnectionArgs;
use super::exit::Exit;
use super::json_schema::Subject;
use super::manifest_args::DEFAULT_FILE;
use super::{console, export};
use crate::init::manifest::{Adoption, SCHEMA_FILE};
use crate::init::{self, Pipeline};
use crate::manifest::{Manifest, variable_prefix};
use crate::output::folder_of;
use crate::text::excerpt;
use crate::{Error, Result};

/// The repository and commit that a release was built from, as `OWNER/REPO@COMMIT`.
const OWN_ACTION: Option<&str> = option_env!("IDSCHEMA_BUILD_ACTION");

/// Start a repository: write the manifest, its JSON Schema for editors, and a pipeline
///
/// The manifest is adopted from each domain whose URL is set. No file is overwritten.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  idschema init\n  idschema init --ci gitlab --domains dev,prod")]
pub struct Args {
    /// Where the pipeline runs
    #[arg(long, value_enum, default_value = "github")]
    ci: Service,
    /// Several domains, in the order in which a merge reaches them; the last waits for approval
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', conflicts_with_all = ["domain", "url", "sandbox"])]
    domains: Vec<String>,
    /// The repository that the pipeline gets idschema from; a release build knows its own
    #[arg(long, value_name = "OWNER/REPO@REF", value_parser = action)]
    action: Option<String>,
    #[command(flatten)]
    connection: ConnectionArgs,
}

/// A CI service.
#[derive(Clone, Copy, clap::ValueEnum)]
enum Service {
    Github,
    Gitlab,
}

fn action(text: &str) -> Result<String, &'static str> {
    let is_plain = |part: &str| {
        let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "._-/".contains(letter);
        part.starts_with(|first: char| first.is_ascii_alphanumeric())
            && part.chars().all(is_allowed)
    };
    match text.split_once('@') {
        Some((repository, version))
            if repository.contains('/') && is_plain(repository) && is_plain(version) =>
        {
            Ok(text.to_owned())
        }
        _ => Err("expected OWNER/REPO@REF, where REF is best the commit of a release"),
    }
}

pub async fn run(args: &Args) -> Result<Exit> {
    let has_manifest = Path::new(DEFAULT_FILE).symlink_metadata().is_ok();
    let mut domains = args.domains.clone();
    domains.extend(args.connection.domain.clone());
    check_names(&domains)?;
    if has_manifest {
        domains = domains_of_manifest(domains)?;
    }
    let pipeline = pipeline(args, &domains)?;
    // All that can fail comes before the first file.
    let manifest = if has_manifest {
        String::new()
    } else {
        adopt(args, &domains).await?
    };

    let mut report = create(DEFAULT_FILE, &manifest)?;
    report += &create(SCHEMA_FILE, &Subject::Manifest.json_schema())?;
    report += &create(pipeline.path, &pipeline.text)?;
    report += "\nLeft to do:\n";
    let last_step = "Commit the files, and open a pull request.".to_owned();
    for (index, step) in pipeline.settings.iter().chain([&last_step]).enumerate() {
        report += &console::output_width().wrap(&format!("  {}. {step}\n", index + 1), "     ");
    }
    console::print(&report)?;
    Ok(Exit::Done)
}

fn check_names(domains: &[String]) -> Result<()> {
    let mut prefixes = Vec::new();
    for name in domains {
        let Some(prefix) = variable_prefix(name) else {
            return Err(Error::failed(format!(
                "{} is not a valid name for a domain",
                excerpt(name)
            ))
            .help("use letters, digits, `_` and `-`"));
        };
        if prefixes.contains(&prefix) {
            return Err(
                Error::failed(format!("two domains would share the variable {prefix}URL"))
                    .help("give each its own name"),
            );
        }
        prefixes.push(prefix);
    }
    Ok(())
}

/// The domains of the pipeline for a manifest that is there already.
fn domains_of_manifest(asked: Vec<String>) -> Result<Vec<String>> {
    let manifest = Manifest::load(DEFAULT_FILE)?;
    let declared: Vec<String> = manifest.domains().map(str::to_owned).collect();
    let mut sorted = asked.clone();
    sorted.sort();
    if sorted == declared {
        return Ok(asked);
    }
    if asked.is_empty() && declared.len() == 1 {
        return Ok(declared);
    }
    // The order decides which domain waits for approval, so it is never guessed.
    Err(if declared.is_empty() {
        Error::failed(format!("{DEFAULT_FILE} has no domains"))
            .help("list them under `domains`, or leave out --domains")
    } else {
        Error::failed(format!(
            "{DEFAULT_FILE} has the domains {}",
            declared.join(", ")
        ))
        .help("name each in --domains, in the order in which a merge is to reach them")
    })
}

fn pipeline(args: &Args, domains: &[String]) -> Result<Pipeline> {
    let action = args.action.as_deref().or(OWN_ACTION);
    match (args.ci, action) {
        (Service::Github, Some(action)) => Ok(init::github::pipeline(domains, action)),
        (Service::Github, None) => Err(Error::failed(
            "this idschema was built from source, so it doesn't know which repository has its action",
        )
        .help("pass --action OWNER/REPO@COMMIT, with the repository and the commit that you built")),
        (Service::Gitlab, _) => {
            let release_url = action.and_then(|action| action.split_once('@')).map(|(repository, _)| {
                let version = env!("CARGO_PKG_VERSION");
                format!("https://github.com/{repository}/releases/download/v{version}")
            });
            Ok(init::gitlab::pipeline(domains, release_url.as_deref()))
        }
    }
}

/// The text of the manifest.
async fn adopt(args: &Args, domains: &[String]) -> Result<String> {
    let mut names: Vec<Option<&str>> = domains.iter().map(|name| Some(name.as_str())).collect();
    if names.is_empty() {
        names.push(None);
    }
    let mut adoptions = Vec::new();
    for name in names {
        let mut adoption = Adoption {
            name: name.map(str::to_owned),
            export: None,
        };
        if args.connection.is_configured(name) {
            let schema = export::read(&args.connection.connect(name).await?).await?;
            adoption.export = Some(export::as_declared(schema));
        } else {
            console::note(&format!(
                "{} has no URL set, so it was not read. Once it has, `idschema pull` adopts its attributes if you delete `prune: false` first",
                name.unwrap_or("the domain")
            ));
        }
        adoptions.push(adoption);
    }
    let text = init::manifest::text(&adoptions);
    export::warn_if_invalid(DEFAULT_FILE, text.clone());
    Ok(text)
}

/// Writes the file unless it is there, and returns the line that says which.
fn create(path: &str, text: &str) -> Result<String> {
    let written = fs::create_dir_all(folder_of(Path::new(path)))
        .and_then(|()| fs::File::create_new(path))
        .and_then(|mut file| file.write_all(text.as_bytes()));
    match written {
        Ok(()) => Ok(format!("Wrote {path}\n")),
        Err(error)
            if error.kind() == io::ErrorKind::AlreadyExists
                && Path::new(path).symlink_metadata().is_ok() =>
        {
            Ok(format!("Kept {path}, which was there already\n"))
        }
        Err(error) => Err(Error::failed(format!("can't write {path}: {error}"))
            .help("remove the cause, and run init again; it keeps the files that are there")),
    }
}
