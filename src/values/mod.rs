//! Moves users' values, so that an attribute can be removed, recreated or renamed.
//!
//! A job that writes has two halves. `prepare` reads every user and refuses what is unsafe, and
//! `run` writes, so a prompt or a dry run fits between them.

mod backup;
mod clear;
mod fill;
mod fitter;
mod store;
mod writer;

use std::io::Write;
use std::path::Path;

pub use clear::{Clear, Guard};
pub use fill::{Fill, FillOptions};

use crate::attribute::{LiveAttribute, Obstacle, Schema, is_valid_name};
use crate::client::Context;
use crate::stored::backup::{self as format, Header, Record};
use crate::text::{excerpt, json_line, suggestion};
use crate::{Error, Result};

/// Streams the header and each holder's value. A reader that leaves early is no error.
pub async fn export(context: &Context<'_>, name: &str, output: &mut dyn Write) -> Result<()> {
    let schema = context.client.schema().await?;
    let attribute = find(&schema, name)?;
    refuse_if(attribute.stated.read_obstacle())?;
    let mut scan = context.scan("Exporting", vec![attribute.name()]).with_user_names();
    let mut lines = Header::new(context.client.domain(), attribute).to_line();
    while let Some(users) = scan.next_page().await? {
        lines.extend(users.into_iter().filter_map(Record::of).map(|record| json_line(&record)));
        match output.write_all(lines.as_bytes()).and_then(|()| output.flush()) {
            Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => break,
            outcome => outcome.map_err(|error| Error::failed(format!("can't write the values: {error}")))?,
        }
        lines.clear();
    }
    Ok(())
}

/// Whether the file is a backup or an export, which may be the only copy of its values.
pub fn is_backup(path: &Path) -> bool {
    path.is_file() && format::open(path).is_ok()
}

fn find<'a>(schema: &'a Schema, name: &str) -> Result<&'a LiveAttribute> {
    schema.get(name).filter(|_| is_valid_name(name)).ok_or_else(|| {
        let help = suggestion(
            name,
            schema.attributes().map(LiveAttribute::name),
            "if it is new in the manifest, apply that first",
        );
        Error::failed(format!("the domain has no attribute {}", excerpt(name))).help(help)
    })
}

fn refuse_if(obstacle: Option<Obstacle>) -> Result<()> {
    obstacle.map_or(Ok(()), |obstacle| Err(Error::refused(obstacle.reason).help(obstacle.help)))
}

/// Names one user, by id alone: these lines end up in logs.
fn tell(context: &Context, user_id: &str, problem: &str) {
    context.reporter.notice(&format!("user {user_id}: {problem}"));
}
