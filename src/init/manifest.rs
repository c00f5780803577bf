//! The first manifest of a repository.

use indexmap::IndexMap;

use crate::manifest::Export;
use crate::manifest::yaml_text::scalar;

pub const SCHEMA_FILE: &str = "idschema.schema.json";

/// One of the manifest's domains.
pub struct Adoption {
    /// `None` if the manifest has only this one.
    pub name: Option<String>,
    /// `None` if it could not be read, for want of a URL.
    pub export: Option<Export>,
}

/// A manifest under which no domain that was read has anything to change.
pub fn text(adoptions: &[Adoption]) -> String {
    let mut text = format!("# yaml-language-server: $schema={SCHEMA_FILE}\n");
    let names: Vec<&str> = adoptions
        .iter()
        .filter_map(|adoption| adoption.name.as_deref())
        .collect();
    if !names.is_empty() {
        text += "domains:\n";
        for name in names {
            text += &format!("  {}: {{}}\n", scalar(name));
        }
        text += "\n";
    }
    if adoptions.iter().any(|adoption| adoption.export.is_none()) {
        text += "# Not every domain was read, so attributes that are not declared here stay.\nprune: false\n\n";
    }
    text + &merged(adoptions).to_text()
}

/// An attribute that some domains lack, or define differently, gets an entry with `only` for each
/// definition.
fn merged(adoptions: &[Adoption]) -> Export {
    let (mut merged, mut domains_read) = (Export::default(), 0);
    let mut domains_by_entry: IndexMap<_, Vec<String>> = IndexMap::new();
    for Adoption { name, export } in adoptions {
        let Some(export) = export else { continue };
        domains_read += 1;
        merged.ignored.extend(export.ignored.clone());
        for entry in &export.entries {
            let domains = domains_by_entry.entry(entry.clone()).or_default();
            domains.push(scalar(name.as_deref().unwrap_or_default()));
        }
    }
    for ((name, mut entry), domains) in domains_by_entry {
        if domains.len() < domains_read {
            entry += &format!("    only: [{}]\n", domains.join(", "));
        }
        merged.entries.push((name, entry));
    }
    merged
        .entries
        .sort_by(|(one, _), (other, _)| one.cmp(other));
    merged
}
