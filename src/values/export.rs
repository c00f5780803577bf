//! `values export`: every user's values, page by page, as JSON Lines or as CSV.

use std::io::{self, Write};

use super::checks::{find, hold_of, refuse_if};
use super::defaults::{self, ShownDefault};
use crate::attribute::{LiveAttribute, Schema, UserValue};
use crate::client::{Context, Selection, User};
use crate::sheet::{Column, cell, header_of, reason_header};
use crate::stored::backup::{Header, Line};
use crate::{Error, Result};

/// Says why a user's values would be refused, if they would.
pub type MisfitCheck<'a> = &'a mut dyn FnMut(&User) -> Result<Option<String>>;

/// Which users get a row in a CSV export.
pub enum Listed<'a> {
    Holders,
    Everybody,
    /// Each with the reason, in a column of its own.
    Misfits(MisfitCheck<'a>),
}

/// The form that `values restore` reads.
pub async fn export(context: &Context<'_>, name: &str, output: &mut dyn Write) -> Result<()> {
    let schema = context.client.schema().await?;
    let attribute = find(&schema, name)?;
    let header = Header::of_export(context.client.domain(), attribute).to_line();
    let line_of = |mut user: User| {
        let Some(value) = user.values[0].take().filter(|value| !value.is_blank()) else {
            return Ok(Vec::new());
        };
        let line = Line::Value {
            id: user.id,
            user_name: user.user_name,
            value,
        };
        Ok(line.to_text().into_bytes())
    };
    stream(
        context,
        &schema,
        &[attribute],
        header.into_bytes(),
        line_of,
        output,
    )
    .await
}

/// The form that `values import` reads. `opening` comes before the header.
pub async fn export_csv(
    context: &Context<'_>,
    schema: &Schema,
    attributes: &[&LiveAttribute],
    mut listed: Listed<'_>,
    opening: &str,
    output: &mut dyn Write,
) -> Result<()> {
    let (mut headers, mut columns) = (vec!["id".to_owned(), "userName".to_owned()], Vec::new());
    for attribute in attributes {
        let header = header_of(&attribute.stated);
        columns.push(Column::new(headers.len(), &header, attribute));
        headers.push(header);
    }
    if matches!(listed, Listed::Misfits(_)) {
        headers.push(reason_header(schema));
    }
    let row_of = |user: User| {
        let mut cells = vec![
            cell::escape(&user.id),
            cell::escape(user.user_name.as_deref().unwrap_or_default()),
        ];
        for (value, column) in user.values.iter().zip(&columns) {
            cells.push(
                value
                    .as_ref()
                    .map(|value| cell::write(value, column))
                    .unwrap_or_default(),
            );
        }
        match &mut listed {
            Listed::Holders if user.values.iter().flatten().all(UserValue::is_blank) => {
                return Ok(Vec::new());
            }
            Listed::Holders | Listed::Everybody => {}
            Listed::Misfits(check) => match check(&user)? {
                Some(reason) => cells.push(cell::escape(&reason)),
                None => return Ok(Vec::new()),
            },
        }
        csv_row(&cells)
    };
    let header = [opening.as_bytes(), &csv_row(&headers)?].concat();
    stream(context, schema, attributes, header, row_of, output).await
}

fn csv_row(cells: &[String]) -> Result<Vec<u8>> {
    // Where the system's list separator is a semicolon, a spreadsheet would start a cell there.
    let needs_quotes = cells.iter().any(|cell| cell.contains([';', '\t']));
    let style = if needs_quotes {
        csv::QuoteStyle::Always
    } else {
        csv::QuoteStyle::Necessary
    };
    let mut writer = csv::WriterBuilder::new()
        .quote_style(style)
        .buffer_capacity(256)
        .from_writer(Vec::new());
    writer.write_record(cells).map_err(unwritable)?;
    writer.into_inner().map_err(unwritable)
}

fn unwritable(error: impl std::fmt::Display) -> Error {
    Error::failed(format!("can't write the values: {error}"))
}

/// Writes the header, and then what `bytes_of` makes of each user. A reader that leaves early is no error.
async fn stream(
    context: &Context<'_>,
    schema: &Schema,
    attributes: &[&LiveAttribute],
    header: Vec<u8>,
    mut bytes_of: impl FnMut(User) -> Result<Vec<u8>>,
    output: &mut dyn Write,
) -> Result<()> {
    let mut shown_defaults = Vec::new();
    for attribute in attributes {
        shown_defaults.push(check_readable(context, schema, attribute).await?);
    }
    let selection = Selection::of(attributes.iter().map(|live| &live.stated)).with_user_names();
    let mut scan = context
        .scan("Exporting", &selection)
        .reading_ahead(u64::MAX);
    let mut pending = header;
    loop {
        let page = scan.next_page().await?;
        let is_last = page.is_none();
        for user in page.unwrap_or_default() {
            for (index, attribute) in attributes.iter().enumerate() {
                let shows_default = user.values[index]
                    .as_ref()
                    .is_some_and(|value| attribute.stated.is_default(value));
                if shows_default && shown_defaults[index] == ShownDefault::NotSeen {
                    return Err(defaults::refusal(&attribute.stated));
                }
            }
            pending.extend(bytes_of(user)?);
        }
        match output.write_all(&pending).and_then(|()| output.flush()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                return Err(unwritable(error));
            }
            Ok(()) if !is_last => pending.clear(),
            _ => return Ok(()),
        }
    }
}

async fn check_readable(
    context: &Context<'_>,
    schema: &Schema,
    attribute: &LiveAttribute,
) -> Result<ShownDefault> {
    refuse_if(attribute.stated.read_obstacle())?;
    if let Some(hold) = hold_of(schema, attribute.name()) {
        context.reporter.notice(&format!(
            "a migration of {} is unfinished, so this export may lack values; some may be waiting in {}",
            attribute.name(),
            hold.name()
        ));
    }
    match defaults::examine(context, &attribute.stated, u64::MAX).await? {
        ShownDefault::MayBeFilledIn => Err(defaults::refusal(&attribute.stated)),
        verdict => Ok(verdict),
    }
}
