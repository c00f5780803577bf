//! The values that a migration of record version 1 may have left in its holding attribute.
//!
//! To learn whether the service alters a value, that release wrote the original over a value that
//! looked like it. Meanwhile the holding attribute kept both, as its own name, a colon and
//! `[original, displaced, tested attribute, earlier]`. The last two may be missing. `earlier` is
//! what a first test displaced, if the result of that was tested in turn.

use serde::Deserialize;

use super::hold::Hold;
use super::lookalike::has_altered_copy;
use super::moves::Writes;
use super::snag::Snag;
use crate::attribute::{Attribute, Items, Misfit, Property, UserValue};

/// The four parts that a holding attribute keeps during a test, in the order given above.
#[derive(Deserialize)]
struct Test(
    UserValue,
    UserValue,
    #[serde(default)] Option<String>,
    #[serde(default)] Option<UserValue>,
);

fn test_in(hold: &Attribute, value: &UserValue) -> Option<Test> {
    let text = value.texts().next()?;
    serde_json::from_str(text.strip_prefix(hold.name.as_str())?.strip_prefix(':')?).ok()
}

/// The value that the holding attribute stands for.
pub fn original(attribute: &Attribute, value: UserValue) -> UserValue {
    test_in(attribute, &value).map_or(value, |Test(original, ..)| original)
}

/// The next write that ends a user's test. First the displaced value goes back, and only once a
/// read shows it there does the holding attribute get the original alone.
pub fn end_test<'a>(
    hold: &'a Hold,
    in_use: &'a [Attribute],
    stored: impl Fn(&Attribute) -> Option<UserValue>,
) -> Result<Writes<'a>, Snag> {
    let holder = &hold.live.stated;
    let Some(Test(original, displaced, tested, earlier)) =
        stored(holder).and_then(|value| test_in(holder, &value))
    else {
        return Ok(Vec::new());
    };
    let name = tested.as_deref().unwrap_or(&hold.record.new_name);
    let tested = in_use
        .iter()
        .find(|attribute| attribute.name == name)
        .ok_or(Snag::Lookalike)?;
    let now = stored(tested)
        .map(|value| value.to_items())
        .unwrap_or_default();
    let originals = original.to_items();
    let mut displaced = displaced.to_items();
    if let Some(earlier) = earlier.map(|earlier| earlier.to_items()) {
        // The same result twice is the service's work, so the first test displaced the real value.
        if now == displaced || now == earlier {
            displaced = earlier;
        }
    }
    let is_lookalike = |items: &Items| has_altered_copy(&originals, items);
    let shows_test = !now.is_disjoint(&originals) || is_lookalike(&now);
    // Otherwise someone has written the attribute since, and has chosen against the lookalikes.
    if !shows_test {
        displaced.retain(|item| !is_lookalike(&[item.clone()].into()));
    }
    let wanted = if tested.is(Property::MultiValued) {
        &now | &displaced
    } else if shows_test || now.is_empty() {
        displaced
    } else {
        now.clone()
    };
    let (attribute, items) = if wanted == now {
        (holder, originals)
    } else {
        (tested, wanted)
    };
    let value = UserValue::from_items(&items).and_then(|value| attribute.in_shape(&value));
    Ok(vec![(
        attribute,
        Some(value.ok_or(Snag::Misfit(Misfit::SeveralItems))?),
    )])
}
