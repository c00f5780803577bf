//! What a file is to a clear of one attribute.

use std::path::{Path, PathBuf};

use crate::attribute::{DomainId, LiveAttribute, Property, PropertyValue, Update};
use crate::output::folder_of;
use crate::stored::backup::header_of;

/// What lies at the path where a clear of one attribute would keep its backup.
#[derive(PartialEq)]
pub enum Occupant {
    Nothing,
    /// The backup of a clear of this very attribute, which can go on.
    Unfinished,
    /// The backup of a clear of this very attribute, which finished or was rolled back.
    EarlierClear,
    /// An export of it, or a backup from before it was recreated.
    Spent,
    /// Any other file.
    Foreign,
}

/// The column and the fixed properties. A recreate changes at least one of them.
fn identity(attribute: &LiveAttribute) -> (Option<&str>, Vec<Option<PropertyValue>>) {
    let fixed = Property::ALL
        .iter()
        .filter(|property| property.spec().update != Update::Free);
    (
        attribute.column(),
        fixed
            .map(|property| attribute.effective(*property))
            .collect(),
    )
}

pub fn occupant(path: &Path, live: &LiveAttribute, domain: &DomainId) -> Occupant {
    if path.symlink_metadata().is_err() {
        return Occupant::Nothing;
    }
    match header_of(path).filter(|header| {
        header.domain.url == domain.url && header.attribute.name().as_str() == live.name().as_str()
    }) {
        None => Occupant::Foreign,
        Some(header) if identity(live) != identity(&header.attribute) => Occupant::Spent,
        Some(header) if header.is_restored || header.users.is_some() => Occupant::EarlierClear,
        Some(header) if header.is_clearing => Occupant::Unfinished,
        Some(_) => Occupant::Spent,
    }
}

/// Whether a clear of the attribute would start or go on with this file.
pub fn can_back_up_to(path: &Path, live: &LiveAttribute, domain: &DomainId) -> bool {
    matches!(
        occupant(path, live, domain),
        Occupant::Nothing | Occupant::Unfinished
    )
}

/// The other backups beside `path` that may hold values which the attribute has yet to get back.
pub fn earlier_backups(path: &Path, live: &LiveAttribute, domain: &DomainId) -> Vec<PathBuf> {
    let names = folder_of(path)
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.file_name());
    let mut others: Vec<PathBuf> = names.map(|name| path.with_file_name(name)).collect();
    others.retain(|other| {
        other != path
            && other.extension() == path.extension()
            && matches!(
                occupant(other, live, domain),
                Occupant::EarlierClear | Occupant::Unfinished
            )
    });
    others.sort();
    others
}
