//! `renamedValues`. A move decides in the old names, which the holding attributes keep, and
//! translates when it reads or writes an attribute that has the new ones.

use std::collections::BTreeMap;

use serde_json::Value;

use super::places::Places;
use crate::attribute::{Attribute, CanonicalIndex, Items};

/// How one attribute stores the values that have been renamed.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Translation {
    /// Each new name, by the old name.
    pub new_names: BTreeMap<String, String>,
    /// Each old name by the new name, where only one old name leads to it.
    old_names: BTreeMap<String, String>,
    /// Each new name by the old name in lower case, if the old attribute took values in any case.
    in_any_case: BTreeMap<String, String>,
}

impl Places<'_> {
    /// The renamings that apply to an attribute: it allows their new name, and not their old.
    pub fn translation_for(&self, attribute: &Attribute) -> Translation {
        let index = CanonicalIndex::of(attribute);
        let applies = |old: &str, new: &str| !index.allows_spelling(old) && index.allows_text(new);
        let mut translation = Translation::default();
        for hold in self.holds.iter().rev() {
            for (old, new) in &hold.record.renamed_values {
                if applies(old, new) {
                    translation.new_names.insert(old.clone(), new.clone());
                    if hold.record.can_undo(new) {
                        translation.old_names.insert(new.clone(), old.clone());
                    }
                }
            }
        }
        for (old, new) in &self.job.migration.renamed_values {
            if applies(old, new) {
                translation.new_names.insert(old.clone(), new.clone());
            }
        }
        let recorded = self.holds.iter().map(|hold| &hold.record.old);
        if self
            .in_use()
            .chain(recorded)
            .any(|live| live.stated.ignores_case())
        {
            for (old, new) in &translation.new_names {
                translation
                    .in_any_case
                    .insert(old.to_ascii_lowercase(), new.clone());
            }
        }
        translation
    }
}

impl Translation {
    pub fn to_stored(&self, items: &Items) -> Items {
        items.iter().map(|item| self.stored_item(item)).collect()
    }

    /// `known` is what the user holds elsewhere, which tells apart two old names that were merged.
    pub fn to_original(&self, stored: Items, known: &Items) -> Items {
        if self.new_names.is_empty() {
            return stored;
        }
        let mut originals = Items::new();
        for item in stored {
            let mut own = known
                .iter()
                .filter(|known| self.stored_item(known) == item)
                .peekable();
            if own.peek().is_some() {
                originals.extend(own.cloned());
            } else if let Some(old) = item.as_str().and_then(|new| self.old_names.get(new)) {
                originals.insert(old.as_str().into());
            } else {
                originals.insert(item.clone());
            }
        }
        originals
    }

    fn stored_item(&self, item: &Value) -> Value {
        let new_name = item.as_str().and_then(|old| {
            self.new_names
                .get(old)
                .or_else(|| self.in_any_case.get(&old.to_ascii_lowercase()))
        });
        match new_name {
            Some(new) => new.as_str().into(),
            None => item.clone(),
        }
    }
}
