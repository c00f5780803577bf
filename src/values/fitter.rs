//! Checks values against the definition that they are to be written to.

use super::store::Store;
use crate::Result;
use crate::attribute::{Attribute, Misfit, UserValue};

/// Checks values from one definition against another, and remembers them where they must be unique.
pub struct Fitter {
    source: Attribute,
    target: Attribute,
    /// Who has each value so far, if the target lets no two users share one.
    owners: Store<String>,
}

impl Fitter {
    pub fn new(source: &Attribute, target: &Attribute) -> Self {
        Self {
            source: source.clone(),
            target: target.clone(),
            owners: Store::new(),
        }
    }

    /// The inner result is that of [`Attribute::fit`].
    pub fn fit(&mut self, user_id: &str, value: &UserValue) -> Result<Result<UserValue, Misfit>> {
        let fitted = self.target.fit(value, &self.source);
        if fitted.is_err() || !self.target.has_unique_values() || value.is_blank() {
            return Ok(fitted);
        }
        for key in self.target.uniqueness_keys(value) {
            if self.owners.get(&key)?.is_some_and(|owner| owner != user_id) {
                return Ok(Err(Misfit::NotUnique));
            }
            self.owners.insert(&key, &user_id.to_owned())?;
        }
        Ok(fitted)
    }
}
