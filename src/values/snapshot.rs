//! `--backup-dir`: a finished backup of each attribute, from one scan.

use std::path::Path;

use super::backup::Backup;
use crate::attribute::LiveAttribute;
use crate::client::{Context, Selection};
use crate::stored::backup::{Header, Line};
use crate::text::count;
use crate::{Error, Result};

/// Makes the folder, and checks that a file can be written there.
pub fn prepare_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder)
        .and_then(|()| tempfile::tempfile_in(folder))
        .map(drop)
        .map_err(|error| {
            Error::failed(format!(
                "can't write backups to {}: {error}",
                folder.display()
            ))
            .help("give --backup-dir another folder")
        })
}

/// Names each file that it writes. An attribute that nobody holds gets none.
pub async fn back_up(
    context: &Context<'_>,
    attributes: &[&LiveAttribute],
    folder: &Path,
) -> Result<()> {
    let domain = context.client.domain();
    let time = jiff::Timestamp::now()
        .strftime("%Y%m%dT%H%M%S%.3fZ")
        .to_string();
    let mut backups = Vec::new();
    for live in attributes {
        let parts = [
            Some(live.name().as_str()),
            domain.name.as_deref(),
            Some(&time),
            Some("jsonl"),
        ];
        let path = folder.join(parts.into_iter().flatten().collect::<Vec<_>>().join("."));
        let expected_protection = Some(live.stated.protection());
        let header = Header {
            expected_protection,
            ..Header::of_export(domain, live)
        };
        backups.push((Backup::new(&path, header)?, path));
    }
    let selection = Selection::of(attributes.iter().map(|live| &live.stated)).with_user_names();
    let mut scan = context
        .scan("Backing up", &selection)
        .reading_ahead(u64::MAX);
    while let Some(users) = scan.next_page().await? {
        for user in users {
            for (value, (backup, _)) in user.values.into_iter().zip(&mut backups) {
                if let Some(value) = value {
                    backup.record(Line::Value {
                        id: user.id.clone(),
                        user_name: user.user_name.clone(),
                        value,
                    })?;
                }
            }
        }
    }

    for (mut backup, path) in backups {
        let users = backup.contents.users()?;
        if users > 0 {
            backup.contents.header.users = Some(users);
            backup.write_out()?;
            let (path, users) = (path.display(), count(users, "user"));
            context.reporter.notice(&format!(
                "{path} holds the values of {users}; keep it out of git"
            ));
        }
    }
    Ok(())
}
