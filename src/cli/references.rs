use super::connection::ConnectionArgs;
use super::console;
use super::exit::Exit;
use super::format::Format;
use crate::plan::{References, UncheckedList, Use};
use crate::render::json;
use crate::text::{excerpt, inert, suggestion};
use crate::{Result, references};

/// List the claims, mappings and policies that refer to custom attributes
///
/// Application code, and mappings in other providers, can't be seen. A list that can't be read gives a
/// warning.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema references\n  idschema references nickName --format json"
)]
pub struct Args {
    /// Only those of this attribute
    #[arg(value_name = "ATTR", value_parser = super::usage::attribute_name)]
    attribute: Option<String>,
    /// How to print them
    #[arg(long, default_value = "text", value_parser = Format::among(&[Format::Text, Format::Json]))]
    format: Format,
    #[command(flatten)]
    connection: ConnectionArgs,
}

pub async fn run(args: &Args) -> Result<Exit> {
    let client = args
        .connection
        .connect(args.connection.domain.as_deref())
        .await?;
    let live = client.schema().await?;
    let References {
        mut uses,
        unchecked,
    } = references::search(&client, &live).await;
    if let Some(name) = &args.attribute {
        uses.retain(|found| found.attribute == name.as_str());
        if live.get(name).is_none() {
            let help = suggestion(
                name,
                live.attributes().map(|live| live.name().as_str()),
                "check its spelling",
            );
            console::note(&format!(
                "the domain has no attribute {}; {help}",
                excerpt(name)
            ));
        }
    }
    console::warn(
        &unchecked
            .iter()
            .map(UncheckedList::finding)
            .collect::<Vec<_>>(),
    );
    console::print(&match args.format {
        Format::Json => json::references(&uses),
        _ if uses.is_empty() => {
            "No reference was found in the lists that could be read.\n".to_owned()
        }
        _ => uses
            .chunk_by(|one, other| one.attribute.as_str() == other.attribute.as_str())
            .map(of_attribute)
            .collect(),
    })?;
    console::note("application code, and mappings in other providers, can't be seen");
    Ok(Exit::Done)
}

fn of_attribute(uses: &[Use]) -> String {
    let lines: String = uses
        .iter()
        .map(|found| format!("    {}\n", inert(&found.description)))
        .collect();
    format!("{} is used by\n{lines}", inert(&uses[0].attribute))
}
