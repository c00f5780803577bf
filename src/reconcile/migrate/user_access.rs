//! Turns the attributes and the writes of a migration into what the client reads and sends.

use crate::attribute::Attribute;
use crate::client::{Context, Edit, Selection, User};
use crate::plan::migration::Writes;

/// What to read of each user in order to write these attributes.
pub fn selection_of<'a>(
    context: &Context,
    attributes: impl IntoIterator<Item = &'a Attribute>,
) -> Selection {
    Selection::of(attributes)
        .with_user_names()
        .with_versions(context.if_match)
}

pub fn edits_for(writes: Writes, user: &User, selection: &Selection) -> Vec<Edit> {
    let edit = |(attribute, value): (&Attribute, _)| match value {
        Some(value) => Edit::set(attribute, selection.value_of(user, &attribute.name), value),
        None => Edit::remove(attribute),
    };
    writes.into_iter().map(edit).collect()
}
