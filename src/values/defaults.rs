//! A service may show an attribute's default for a user who holds no value.

use crate::attribute::{Attribute, Property};
use crate::client::{Context, Selection};
use crate::{Error, Result};

/// What a read of users says about the default.
#[derive(Clone, Copy, PartialEq)]
pub enum ShownDefault {
    /// There is no default, or some user shows no value, so none is filled in.
    IsHeld,
    /// Every user shows another value, so there is no telling what a user without one would show.
    NotSeen,
    MayBeFilledIn,
}

/// It stops at the first user who shows no value, which is usually on the first page.
pub async fn examine(
    context: &Context<'_>,
    attribute: &Attribute,
    mut max_users: u64,
) -> Result<ShownDefault> {
    let mut verdict = ShownDefault::IsHeld;
    if attribute.get(Property::DefaultValue).is_none() {
        return Ok(verdict);
    }
    let selection = Selection::of([attribute]);
    let mut scan = context
        .scan("Looking for the default", &selection)
        .reading_ahead(max_users);
    while let Some(users) = scan.next_page().await? {
        max_users = max_users.saturating_sub(users.len() as u64);
        for user in users {
            verdict = match &user.values[0] {
                None => return Ok(ShownDefault::IsHeld),
                Some(value) if attribute.is_default(value) => ShownDefault::MayBeFilledIn,
                Some(_) if verdict == ShownDefault::IsHeld => ShownDefault::NotSeen,
                Some(_) => verdict,
            };
        }
        if max_users == 0 {
            break;
        }
    }
    Ok(verdict)
}

/// Whether a default that a user shows could be one that the service fills in.
pub async fn may_be_filled_in(
    context: &Context<'_>,
    attribute: &Attribute,
    max_users: u64,
) -> Result<bool> {
    Ok(examine(context, attribute, max_users).await? != ShownDefault::IsHeld)
}

pub fn refusal(attribute: &Attribute) -> Error {
    Error::refused(format!(
        "{} has a default, and every user shows a value, so a default that the service fills in can't be told from one that a user holds",
        attribute.name
    ))
    .help("take idcsDefaultValue off, in an apply of its own, and put it back once the values have moved")
}
