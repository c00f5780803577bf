//! Finds the values that a manifest would refuse, for `values export --misfits`.

use crate::attribute::{Attribute, AttributeName, LiveAttribute, Misfit, UserValue};
use crate::client::User;
use crate::plan::{Action, Plan, Rewrite};
use crate::values::Fitter;
use crate::{Error, Result};

/// What the manifest asks of the values in some live attributes.
pub struct MisfitFinder(Vec<Rules>);

/// What the manifest asks of the values in one live attribute.
struct Rules {
    name: AttributeName,
    live: Attribute,
    /// The definition afterwards, and the new names of its values.
    rewrite: Rewrite,
    /// For values that have to be written again, and so must fit in every way.
    fitter: Option<Fitter>,
}

impl MisfitFinder {
    pub fn new(plan: &Plan, attributes: &[&LiveAttribute]) -> Result<Self> {
        let mut all = Vec::new();
        for live in attributes {
            let Some(declared) = plan.desired.heir_of(live.name()) else {
                return Err(Error::failed(format!("{} does not declare {}", plan.desired.file, live.name()))
                    .help("--misfits compares the values with the manifest; declare the attribute, or leave the flag out"));
            };
            let change = plan.change(&declared.attribute.name);
            let target = change
                .and_then(|change| change.target.clone())
                .unwrap_or(live.definition());
            let moves = declared.attribute.name != *live.name()
                || change.is_some_and(|change| change.action == Action::Recreate);
            let new_names = declared.moves.renamed_values.clone();
            all.push(Rules {
                name: live.name().clone(),
                live: live.definition(),
                fitter: moves.then(|| Fitter::new(&live.stated, &target)),
                rewrite: Rewrite {
                    attribute: target,
                    new_names,
                },
            });
        }
        Ok(Self(all))
    }

    /// The user has one value for each attribute, in their order.
    pub fn reason(&mut self, user: &User) -> Result<Option<String>> {
        let mut reasons = Vec::new();
        for (rules, value) in self.0.iter_mut().zip(&user.values) {
            if let Some(value) = value
                && let Some(misfit) = rules.misfit(&user.id, value)?
            {
                reasons.push(format!("{}: {misfit}", rules.name));
            }
        }
        Ok((!reasons.is_empty()).then(|| reasons.join(". ")))
    }
}

impl Rules {
    fn misfit(&mut self, user_id: &str, value: &UserValue) -> Result<Option<Misfit>> {
        let value = match self.rewrite.of(value) {
            Some(Err(misfit)) => return Ok(Some(misfit)),
            Some(Ok(renamed)) => renamed,
            None => value.clone(),
        };
        Ok(match &mut self.fitter {
            Some(fitter) => fitter.fit(user_id, &value)?.err(),
            None => self.rewrite.attribute.check_rules(&value, &self.live).err(),
        })
    }
}
