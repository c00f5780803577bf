//! One attribute that a job gives values to, and what each user needs in it.

use serde::{Deserialize, Serialize};

use super::defaults::may_be_filled_in;
use super::fitter::Fitter;
use super::goal::Need;
use super::problems::Problem;
use super::store::Store;
use crate::Result;
use crate::attribute::{Attribute, UserValue};
use crate::client::{Context, Edit, WriteResult};

/// Where the values that a job gives come from.
#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// A file. Once a value has been read back, what happens to it is an application's doing.
    File,
    /// Another attribute, which may change while the job runs.
    Attribute,
}

/// An attribute that is being filled, with what this run has sent to each user.
pub struct Target {
    pub definition: Attribute,
    origin: Origin,
    fitter: Fitter,
    /// Whether a different value that a user holds is replaced.
    overwrite: bool,
    /// Whether a default that shows may be no value at all.
    is_default_doubtful: bool,
    given: Store<Given>,
}

/// What this run knows of one user's value in the target.
#[derive(Default, Serialize, Deserialize)]
struct Given {
    /// Values that were sent, or seen to agree with the source. A copy may replace these.
    ours: Vec<UserValue>,
    was_sent: bool,
    /// Removals that the service has looked at.
    removals: u8,
    /// The value of the last write, if that was accepted.
    accepted: Option<UserValue>,
    /// Whether a value from a file has been read back.
    is_confirmed: bool,
}

impl Target {
    /// `source` is the definition that the values were stored under.
    pub fn new(definition: Attribute, source: &Attribute, origin: Origin, overwrite: bool) -> Self {
        Self {
            fitter: Fitter::new(source, &definition),
            definition,
            origin,
            overwrite,
            is_default_doubtful: false,
            given: Store::new(),
        }
    }

    pub async fn examine_default(&mut self, context: &Context<'_>) -> Result<()> {
        self.is_default_doubtful = may_be_filled_in(context, &self.definition, u64::MAX).await?;
        Ok(())
    }

    /// Takes in a read that no write of ours is missing from.
    pub fn observe(&mut self, id: &str, held: Option<&UserValue>, wanted: UserValue) -> Result<()> {
        let mut given = self.given_to(id)?;
        if given.is_confirmed || !self.is_right(held, &wanted, &given) {
            return Ok(());
        }
        given.is_confirmed = self.origin == Origin::File;
        given.ours = vec![wanted];
        self.given.insert(id, &given)
    }

    pub fn need_to_hold(
        &mut self,
        id: &str,
        held: Option<&UserValue>,
        wanted: &UserValue,
    ) -> Result<Need> {
        let given = self.given_to(id)?;
        let fitted = self.fitter.fit(id, wanted)?;
        if given.is_confirmed || self.is_right(held, wanted, &given) {
            return Ok(Need::Satisfied);
        }
        let value = match fitted {
            Ok(value) => value,
            Err(misfit) => return Ok(Need::Problem(Problem::Misfit(misfit))),
        };
        Ok(match self.why_not_write(held, &value, &given) {
            Some(problem) => Need::Problem(problem),
            None => Need::Write(vec![Edit::set(&self.definition, held, value)]),
        })
    }

    fn why_not_write(
        &self,
        held: Option<&UserValue>,
        value: &UserValue,
        given: &Given,
    ) -> Option<Problem> {
        let is_ours = held.is_some_and(|held| given.ours.contains(held));
        // Writing it again could undo what an application has done since.
        if given.accepted.as_ref() == Some(value) && !is_ours {
            return Some(match held {
                None => Problem::Vanished,
                Some(_) if self.definition.might_alter(value) => Problem::Altered,
                Some(_) => Problem::ChangedSince,
            });
        }
        let held = held?;
        if self.definition.is_immutable() && !self.may_be_filled_in(held) {
            Some(Problem::HoldsImmutableValue)
        } else if self.overwrite || is_ours || held == value || held.is_blank() {
            None
        } else if self.may_be_filled_in(held) {
            Some(Problem::ShowsDefault)
        } else {
            Some(Problem::HoldsDifferentValue)
        }
    }

    /// For a user whom the job has no value for.
    pub fn need_with_no_value(&self, id: &str, held: Option<&UserValue>) -> Result<Need> {
        let Some(held) = held else {
            return Ok(Need::Unconcerned);
        };
        let given = self.given_to(id)?;
        // The source was removed after this run had copied it. A default may go on showing.
        let is_stale_copy = given.was_sent
            && given.ours.contains(held)
            && !(given.removals > 1 && self.may_be_filled_in(held));
        Ok(if is_stale_copy && self.definition.is_immutable() {
            Need::Problem(Problem::HoldsImmutableValue)
        } else if is_stale_copy {
            Need::Write(vec![Edit::remove(&self.definition)])
        } else if self.origin == Origin::Attribute && !self.may_be_filled_in(held) {
            Need::LeftAsItIs
        } else {
            Need::Unconcerned
        })
    }

    /// Notes a value that stays with its user, so that no other can be given it if values are unique.
    pub fn reserve(&mut self, id: &str, held: &UserValue) -> Result<()> {
        if self.definition.has_unique_values() {
            let _ = self.fitter.fit(id, held)?;
        }
        Ok(())
    }

    pub fn note_sent(&mut self, id: &str, edit: &Edit, result: &WriteResult) -> Result<()> {
        let mut given = self.given_to(id)?;
        given.was_sent = true;
        given.accepted = None;
        match edit.value() {
            Some(value) => {
                given.ours.push(value.clone());
                if *result == WriteResult::Accepted {
                    given.accepted = Some(value.clone());
                }
            }
            None if matches!(result, WriteResult::Accepted | WriteResult::Refused(_)) => {
                given.removals += 1;
            }
            None => {}
        }
        self.given.insert(id, &given)
    }

    fn given_to(&self, id: &str) -> Result<Given> {
        Ok(self.given.get(id)?.unwrap_or_default())
    }

    fn is_right(&self, held: Option<&UserValue>, wanted: &UserValue, given: &Given) -> bool {
        match held {
            // An empty string is worth one try, and no conflict.
            None => wanted.is_blank() && given.was_sent,
            Some(_) if wanted.is_blank() && self.origin == Origin::File => true,
            Some(held) => {
                let is_stored = given.accepted.is_some() || !self.may_be_filled_in(held);
                let needs_tidying = held.has_repeats() && !self.definition.is_immutable();
                held == wanted && is_stored && !needs_tidying
            }
        }
    }

    fn may_be_filled_in(&self, held: &UserValue) -> bool {
        self.is_default_doubtful && self.definition.is_default(held)
    }
}
