//! Checks values against the definition that they are to be written to.

use super::store::Store;
use crate::Result;
use crate::attribute::{Attribute, UserValue};

pub struct Fitter<'a> {
    target: &'a Attribute,
    /// The values so far, if the target lets no two users share one.
    taken: Option<Store<()>>,
}

impl<'a> Fitter<'a> {
    pub fn new(target: &'a Attribute) -> Result<Self> {
        Ok(Self { target, taken: target.has_unique_values().then(Store::new).transpose()? })
    }

    /// Takes each user's value once. The inner result is that of [`Attribute::fit`].
    pub fn fit(&mut self, value: &UserValue) -> Result<Result<UserValue, String>> {
        let fitted = self.target.fit(value);
        let (Ok(_), Some(taken)) = (&fitted, &mut self.taken) else { return Ok(fitted) };
        for key in self.target.uniqueness_keys(value) {
            if taken.get(&key)?.is_some() {
                return Ok(Err("another user has the same value, which `uniqueness` forbids".to_owned()));
            }
            taken.insert(&key, &())?;
        }
        Ok(fitted)
    }
}
