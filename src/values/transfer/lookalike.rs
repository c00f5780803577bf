//! Tells a copy that the service altered from a value that only looks like one.
//!
//! A run that dies before it reads a copy back leaves `Jo` beside `<b>Jo</b>`, and the next run
//! may have another manifest and go another way. So no guess is made from the direction: the
//! original is written in the lookalike's place, and a lookalike that returns is the service's work.

use super::decide::{Decision, Verdict};
use super::memory::Memory;
use super::reading::{Reading, Test};
use crate::attribute::{Attribute, Mutability, Place, Property, Role, UserValue};
use crate::client::Edit;
use crate::values::problems::Problem;

/// An attribute in use that holds lookalikes of what the user has elsewhere.
struct Suspect<'a> {
    attribute: &'a Attribute,
    held: UserValue,
    lookalikes: UserValue,
    elsewhere: UserValue,
    /// The items from elsewhere that the lookalikes could have come from.
    originals: UserValue,
}

impl<'a> Suspect<'a> {
    fn find(attribute: &'a Attribute, held: &UserValue, elsewhere: &UserValue) -> Option<Self> {
        let elsewhere = attribute.in_shape(elsewhere)?;
        let delicate = elsewhere.without(held)?.only(|item| {
            attribute.might_alter(item) && attribute.check_rules(item, attribute).is_ok()
        })?;
        let lookalikes = held.only(|item| item.resembles(&delicate))?;
        let originals =
            delicate.only(|original| lookalikes.only(|item| item.resembles(original)).is_some())?;
        Some(Self {
            attribute,
            held: held.clone(),
            lookalikes,
            elsewhere,
            originals,
        })
    }
}

/// Copies are made only while this holds, and it ends only after they have been read back.
fn is_open(attribute: &Attribute) -> bool {
    attribute.mutability() == Mutability::ReadWrite
        && attribute.get(Property::DefaultValue).is_none()
}

fn merged(values: impl IntoIterator<Item = UserValue>) -> Option<UserValue> {
    values
        .into_iter()
        .reduce(|all, value| all.merged_with(&value))
}

impl<'a> Reading<'a> {
    pub fn needs_test(&self) -> bool {
        self.test.is_some() || self.suspects(&Memory::default()).next().is_some()
    }

    fn suspects(&self, memory: &Memory) -> impl Iterator<Item = Suspect<'a>> {
        let can_have_copies = self.route.target.is_some() && self.route.hold().is_some();
        let in_use = self
            .held()
            .filter(move |(place, _)| can_have_copies && place.role != Role::Holding);
        in_use
            .filter(|(place, _)| is_open(&place.attribute))
            .filter_map(|(place, held)| {
                let attribute = &place.attribute;
                let others = self
                    .held()
                    .filter(|(other, _)| other.attribute.name != attribute.name);
                if attribute.is(Property::MultiValued) {
                    return Suspect::find(
                        attribute,
                        held,
                        &merged(others.map(|(_, value)| value.clone()))?,
                    );
                }
                // A value that was stored under other rules might not survive being put back, and under
                // two names it has no second place. That user is left to `onConflict`.
                let can_put_back = !attribute.might_alter(held)
                    || self.route.added_names.contains(&attribute.name.to_string())
                    || memory.copies.contains_key(&attribute.name);
                others
                    .filter(|(other, _)| other.role == Role::Holding || can_put_back)
                    .find_map(|(_, value)| Suspect::find(attribute, held, value))
            })
    }
}

impl Decision<'_> {
    /// Starts or ends a test. `None` if every value that the user holds can be taken at its word.
    pub fn test_lookalikes(&mut self) -> Option<Verdict> {
        let Some(test) = self.reading.test.clone() else {
            let is_due = |suspect: &Suspect| {
                !self
                    .memory
                    .is_genuine(suspect.attribute, &suspect.lookalikes)
                    && !self.is_tested_by_the_move(suspect.attribute)
                    && !self.is_copying_into_list(suspect.attribute)
            };
            let suspect = self.reading.suspects(self.memory).find(is_due)?;
            return Some(
                self.write_originals(suspect)
                    .unwrap_or(Verdict::Problem(Problem::Altered)),
            );
        };
        let route = self.reading.route;
        let tested = route
            .places()
            .map(|place| &place.attribute)
            .find(|attribute| test.is_of(attribute, route));
        let tested = tested.filter(|tested| is_open(tested))?;
        if let Some(verdict) = self.repeat_test(&test, tested) {
            return Some(verdict);
        }
        (!self.is_tested_by_the_move(tested)).then(|| {
            self.end_test(&test, tested)
                .unwrap_or(Verdict::Problem(Problem::Altered))
        })
    }

    /// A second lookalike may be the service's work, or what an application has written meanwhile.
    fn repeat_test(&self, test: &Test, tested: &Attribute) -> Option<Verdict> {
        let now = self
            .reading
            .value_of(tested)
            .filter(|_| !tested.is(Property::MultiValued))?;
        let is_new = ![&test.original, &test.displaced].contains(&now);
        if !is_new || !now.resembles(&test.original) || test.earlier.is_some() {
            return None;
        }
        Some(test.repeated_for(now.clone()).to_value().map_or(
            Verdict::Problem(Problem::Altered),
            |all| {
                Verdict::Copy(vec![
                    Edit::set(tested, Some(now), test.original.clone()),
                    Edit::set(test.hold, Some(&test.original), all),
                ])
            },
        ))
    }

    /// A move tests a single value at its destination itself, and finishes in fewer rounds.
    fn is_tested_by_the_move(&self, attribute: &Attribute) -> bool {
        self.moves_into(attribute) && !attribute.is(Property::MultiValued)
    }

    /// A move knows what a list held before its own copy.
    fn is_copying_into_list(&self, attribute: &Attribute) -> bool {
        self.moves_into(attribute) && self.memory.copies.contains_key(&attribute.name)
    }

    fn moves_into(&self, attribute: &Attribute) -> bool {
        let route = self.reading.route;
        self.is_moving
            && route
                .destination
                .as_ref()
                .is_some_and(|home| home.attribute.name == attribute.name)
            && route
                .sources
                .iter()
                .all(|source| source.role != Role::Staying)
    }

    /// `None` if the holding attribute has no room for the test.
    fn write_originals(&self, suspect: Suspect) -> Option<Verdict> {
        let Suspect {
            attribute,
            held,
            lookalikes,
            elsewhere,
            originals,
        } = suspect;
        let (hold, own) = (self.reading.route.hold()?, held.without(&lookalikes));
        let written = attribute.in_shape(&merged(own.clone().into_iter().chain([originals]))?)?;
        // Writing a list could alter the items that it had, so they too need a second place.
        let delicate = own.and_then(|own| own.only(|item| attribute.might_alter(item)));
        let original = merged([elsewhere].into_iter().chain(delicate))?;
        let test = Test::new(hold, attribute, original, held.clone()).to_value()?;
        Some(Verdict::Copy(vec![
            Edit::set(attribute, Some(&held), written),
            Edit::set(hold, self.reading.value_of(hold), test),
        ]))
    }

    /// Leaves the user as before the test, less the copies. `None` if the holding attribute can't
    /// take what would be nowhere else.
    fn end_test(&mut self, test: &Test, tested: &Attribute) -> Option<Verdict> {
        let now = self.reading.value_of(tested).cloned();
        let is_other = |place: &Place| {
            place.attribute.name != tested.name && place.attribute.name != test.hold.name
        };
        let others = merged(
            self.reading
                .held()
                .filter(|(place, _)| is_other(place))
                .map(|(_, value)| value.clone()),
        );
        let (result, genuine) = match tested.is(Property::MultiValued) {
            true => list_after_test(
                test,
                tested,
                now.as_ref(),
                others.as_ref().unwrap_or(&test.original),
            ),
            false => value_after_test(test, now.as_ref()),
        };
        if let Some(genuine) = &genuine {
            self.memory.note_genuine(tested, genuine);
            self.has_learnt = true;
        }
        let nowhere_else = match merged(others.into_iter().chain(result.clone())) {
            Some(safe) => test.original.without(&safe),
            None => Some(test.original.clone()),
        };
        // Putting these back could alter them, so they too need a second place.
        let to_hold =
            match genuine.and_then(|genuine| genuine.only(|item| tested.might_alter(item))) {
                Some(delicate) if !tested.is(Property::MultiValued) => Some(delicate),
                delicate => merged(nowhere_else.into_iter().chain(delicate)),
            };
        let put_back = |attribute, held, value: Option<UserValue>| match value {
            Some(value) => Some(Edit::set(
                attribute,
                held,
                Attribute::in_shape(attribute, &value)?,
            )),
            None => Some(Edit::remove(attribute)),
        };
        let mut edits = Vec::new();
        if result != now {
            edits.push(put_back(tested, now.as_ref(), result)?);
        }
        edits.push(put_back(test.hold, Some(&test.original), to_hold)?);
        Some(Verdict::Copy(edits))
    }
}

/// What the attribute is to hold, and what has been shown to be no copy.
type Outcome = (Option<UserValue>, Option<UserValue>);

fn value_after_test(
    Test {
        original,
        displaced,
        earlier,
        ..
    }: &Test,
    now: Option<&UserValue>,
) -> Outcome {
    match now {
        None => (Some(displaced.clone()), None),
        Some(applications) if !applications.resembles(original) => (now.cloned(), None),
        Some(copy) if copy == displaced => (earlier.clone(), earlier.clone()),
        Some(_) => (Some(displaced.clone()), Some(displaced.clone())),
    }
}

fn list_after_test(
    test: &Test,
    tested: &Attribute,
    now: Option<&UserValue>,
    elsewhere: &UserValue,
) -> Outcome {
    let Some(Suspect {
        lookalikes,
        originals,
        ..
    }) = Suspect::find(tested, &test.displaced, &test.original)
    else {
        return (now.cloned(), None);
    };
    let Some(now) = now else {
        return (Some(lookalikes), None);
    };
    let (rest, missing) = (
        now.without(&originals.merged_with(&lookalikes)),
        lookalikes.without(now),
    );
    // A list that is a copy goes whole, or its rest would pass for all that the user has.
    let rest = rest.filter(|rest| missing.is_some() || rest.without(elsewhere).is_some());
    // Otherwise an application has replaced the list, and the test says nothing.
    let shows_the_write = now.only(|item| item.resembles(&originals)).is_some();
    (
        merged(rest.into_iter().chain(missing.clone())),
        missing.filter(|_| shows_the_write),
    )
}
