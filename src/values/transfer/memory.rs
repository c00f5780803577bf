//! What a run remembers of one user. A later run does without it, and is only more cautious.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::attribute::{Attribute, AttributeName, Role, Route, UserValue};
use crate::client::{User, Write, WriteResult};

#[derive(Default, Serialize, Deserialize)]
pub struct Memory {
    /// By attribute: the values that were there at the start, or that we wrote. Any other is an
    /// application's, and later. It is kept only where two names are in use.
    familiar: BTreeMap<AttributeName, Vec<UserValue>>,
    /// By destination: a copy that has yet to read back right.
    pub copies: BTreeMap<AttributeName, Copy>,
    /// By attribute: the items that look like altered copies, and that a test has shown not to be.
    genuine: BTreeMap<AttributeName, UserValue>,
    pub accepted_writes: u32,
    pub was_refused: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Copy {
    pub original: UserValue,
    /// What the destination held before.
    pub replaced: Option<UserValue>,
    /// The user's accepted writes when it began.
    pub writes_before: u32,
    pub is_altered: bool,
}

fn has_two_names(route: &Route) -> bool {
    route
        .sources
        .iter()
        .any(|source| source.role == Role::InUse && source.attribute.name != route.name.as_str())
}

impl Memory {
    /// `None` if there is nothing to remember.
    pub fn at_start(user: &User, routes: &[Route]) -> Option<Self> {
        let mut memory = Self::default();
        memory.see(user, routes);
        Some(memory).filter(|memory| memory.familiar.values().any(|values| !values.is_empty()))
    }

    fn see(&mut self, user: &User, routes: &[Route]) {
        let places = routes
            .iter()
            .flat_map(|route| route.places().map(move |place| (route, place)));
        for ((_, place), value) in places
            .zip(&user.values)
            .filter(|((route, place), _)| has_two_names(route) && place.role == Role::InUse)
        {
            self.familiar
                .insert(place.attribute.name.clone(), Vec::from_iter(value.clone()));
        }
    }

    pub fn is_new(&self, attribute: &Attribute, value: &UserValue) -> bool {
        self.familiar
            .get(&attribute.name)
            .is_none_or(|familiar| !familiar.contains(value))
    }

    pub fn is_genuine(&self, attribute: &Attribute, value: &UserValue) -> bool {
        self.genuine
            .get(&attribute.name)
            .is_some_and(|genuine| value.without(genuine).is_none())
    }

    pub fn note_genuine(&mut self, attribute: &Attribute, value: &UserValue) {
        let genuine = self
            .genuine
            .entry(attribute.name.clone())
            .or_insert_with(|| value.clone());
        *genuine = genuine.merged_with(value);
    }

    pub fn take_in(&mut self, Write { patch, result, .. }: &Write, routes: &[Route]) {
        let is_accepted = *result == WriteResult::Accepted;
        self.accepted_writes += u32::from(is_accepted);
        self.was_refused |= matches!(result, WriteResult::Refused(_));
        if is_accepted {
            self.see(&patch.user, routes);
        }
        let is_tracked = |name: &AttributeName| {
            routes
                .iter()
                .filter(|route| has_two_names(route))
                .flat_map(Route::places)
                .any(|place| place.attribute.name == *name)
        };
        // Even a PATCH that was refused may have been made in part.
        for edit in patch
            .edits
            .iter()
            .filter(|edit| is_tracked(edit.attribute()))
        {
            let familiar = self.familiar.entry(edit.attribute().clone()).or_default();
            if is_accepted {
                familiar.clear();
            }
            familiar.extend(edit.value().cloned());
        }
    }
}
