//! What the stored types share.

use crate::attribute::Property;
use crate::text::excerpt;

/// The stored twin of a type.
pub trait Stored: Sized {
    type Live;

    fn store(live: &Self::Live) -> Self;

    fn load(self) -> Result<Self::Live, String>;
}

pub fn store_all<S: Stored>(live: &[S::Live]) -> Vec<S> {
    live.iter().map(S::store).collect()
}

pub fn load_all<S: Stored>(stored: Vec<S>) -> Result<Vec<S::Live>, String> {
    stored.into_iter().map(S::load).collect()
}

pub fn property(name: &str) -> Result<Property, String> {
    Property::named(name).ok_or_else(|| format!("there is no property {}", excerpt(name)))
}
