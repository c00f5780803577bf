use std::path::PathBuf;

use super::connection::{ConnectionArgs, ONE_DOMAIN_FLAGS, context};
use super::exit::Exit;
use super::format::Format;
use super::manifest_args::DEFAULT_FILE;
use super::{console, survey};
use crate::Result;
use crate::client::Client;
use crate::manifest::Manifest;
use crate::reconcile::{DEFAULT_MAX_SCAN, status};
use crate::render;

/// Show who holds each attribute, what refers to it, the free columns, and unfinished migrations
///
/// It writes nothing, and shows no user's name or value.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema status\n  idschema status --all-domains --format json"
)]
pub struct Args {
    /// How to print it
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Json]))]
    format: Format,
    /// The most users to read
    #[arg(long, value_name = "USERS", default_value_t = DEFAULT_MAX_SCAN)]
    max_scan: u64,
    /// Read every domain of the manifest
    #[arg(long, conflicts_with_all = ONE_DOMAIN_FLAGS, conflicts_with = "domain")]
    all_domains: bool,
    /// The manifest that names the domains of --all-domains
    #[arg(short, long, default_value = DEFAULT_FILE)]
    file: PathBuf,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    let mut domains = Vec::new();
    if args.all_domains {
        for name in Manifest::load(&args.file)?.every_domain() {
            domains.push((name.map(str::to_owned), ()));
        }
    } else {
        domains.push((args.connection.domain.clone(), ()));
    }
    let read = async |client: &Client, ()| status::read(&context(client), args.max_scan).await;
    let statuses = survey::in_each(domains, &args.connection, read).await;

    let read = statuses.iter().flatten();
    console::print(&match args.format {
        Format::Json if args.all_domains => render::status_json::json_of_several(&statuses),
        Format::Json => read.map(render::status_json::json).collect(),
        _ => {
            let width = console::output_width();
            let tables: Vec<String> = read
                .map(|status| render::status::text(status, width))
                .collect();
            tables.join("\n")
        }
    })?;
    survey::report_failures(&statuses);
    Ok(if statuses.iter().all(Result::is_ok) {
        Exit::Done
    } else {
        Exit::Failed
    })
}
