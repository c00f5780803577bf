use crate::attribute::LiveAttribute;
use crate::cli::connection::{ConnectionArgs, context};
use crate::cli::console;
use crate::cli::manifest_args::{ManifestArgs, Scope};
use crate::cli::usage::attribute_name;
use crate::client::Context;
use crate::manifest::Desired;
use crate::plan::Plan;
use crate::reconcile::MisfitFinder;
use crate::values::{self, Listed};
use crate::{Error, Result};

/// The arguments of `values export`.
#[derive(clap::Args)]
pub struct Args {
    /// The attribute; for CSV, one or more
    #[arg(value_name = "ATTR", value_parser = attribute_name, required = true)]
    attributes: Vec<String>,
    /// How to print the values
    #[arg(long, value_enum, default_value = "jsonl")]
    format: ValuesFormat,
    /// In CSV, also list the users who hold nothing
    #[arg(long, conflicts_with = "misfits")]
    all_users: bool,
    /// In CSV, list only the users whose value the manifest would refuse, with the reason
    #[arg(long)]
    misfits: bool,
    /// Start CSV with a byte-order mark, without which Excel garbles letters such as é
    #[arg(long)]
    bom: bool,
    /// It has no effect, and lets a suggested command repeat the flags of its plan
    #[arg(long, hide = true)]
    ignore_limits: bool,
    #[command(flatten)]
    manifest: ManifestArgs,
    #[command(flatten)]
    connection: ConnectionArgs,
}

/// A form in which values are printed.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum ValuesFormat {
    /// JSON Lines, for `values restore`
    Jsonl,
    /// For a spreadsheet, and for `values import`
    Csv,
}

pub async fn run(args: &Args) -> Result<()> {
    let needs_csv = args.attributes.len() > 1 || args.all_users || args.misfits || args.bom;
    if needs_csv && args.format != ValuesFormat::Csv {
        return Err(Error::failed(
            "only CSV can have several attributes, --all-users, --misfits or --bom",
        )
        .help("pass --format csv"));
    }
    let domain = args.connection.domain.as_deref();
    let mut desired = None;
    if args.misfits {
        desired = args
            .manifest
            .resolve(domain, Scope::OneDomain)?
            .domains
            .pop();
    }
    if console::is_output_shown() {
        console::hide_progress();
    }
    let client = args.connection.connect(domain).await?;
    let context = context(&client);
    match args.format {
        ValuesFormat::Jsonl => {
            values::export(&context, &args.attributes[0], &mut std::io::stdout()).await
        }
        ValuesFormat::Csv => export_csv(&context, args, desired).await,
    }
}

/// With `desired`, only the misfits.
async fn export_csv(context: &Context<'_>, args: &Args, desired: Option<Desired>) -> Result<()> {
    let schema = context.client.schema().await?;
    let mut attributes: Vec<&LiveAttribute> = Vec::new();
    for name in &args.attributes {
        let live = values::find(&schema, name)?;
        if !attributes.contains(&live) {
            attributes.push(live);
        }
    }
    let mut check;
    let listed = match desired {
        Some(desired) => {
            let plan = Plan::unjudged(context.client.domain().clone(), desired, schema.clone());
            let mut finder = MisfitFinder::new(&plan, &attributes)?;
            check = move |user: &_| finder.reason(user);
            Listed::Misfits(&mut check)
        }
        None if args.all_users => Listed::Everybody,
        None => Listed::Holders,
    };
    let opening = if args.bom { "\u{feff}" } else { "" };
    values::export_csv(
        context,
        &schema,
        &attributes,
        listed,
        opening,
        &mut console::DataOutput::new(),
    )
    .await
}
