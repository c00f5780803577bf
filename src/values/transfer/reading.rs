//! What one user holds in the places of one route.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::attribute::{Attribute, Place, Property, Role, Route, UserValue};
use crate::client::User;

pub struct Reading<'a> {
    pub route: &'a Route,
    /// The sources that hold a value, the latest first.
    pub sources: Vec<(&'a Place, UserValue)>,
    pub destination: Option<UserValue>,
    pub test: Option<Test<'a>>,
}

/// A copy read back different, so the original has been written again, to see if the service
/// alters it. The value that it displaced may be an application's, and a run can die at any
/// moment, so until the answer is known the holding attribute keeps both.
#[derive(Clone)]
pub struct Test<'a> {
    pub hold: &'a Attribute,
    pub original: UserValue,
    pub displaced: UserValue,
    /// The attribute that was written. `None` stands for the destination.
    tested: Option<String>,
    /// What an earlier test displaced, if its result had to be tested in turn.
    pub earlier: Option<UserValue>,
}

/// What follows the holding attribute's name in its value.
#[derive(Serialize, Deserialize)]
struct StoredTest(
    UserValue,
    UserValue,
    #[serde(default)] Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")] Option<UserValue>,
);

impl<'a> Test<'a> {
    pub fn new(
        hold: &'a Attribute,
        tested: &Attribute,
        original: UserValue,
        displaced: UserValue,
    ) -> Self {
        Self {
            hold,
            original,
            displaced,
            tested: Some(tested.name.to_string()),
            earlier: None,
        }
    }

    /// The same test, of a value that has appeared during this one.
    pub fn repeated_for(&self, displaced: UserValue) -> Self {
        Self {
            displaced,
            earlier: Some(self.displaced.clone()),
            ..self.clone()
        }
    }

    pub fn is_of(&self, attribute: &Attribute, route: &Route) -> bool {
        attribute.name == self.tested.as_deref().unwrap_or(&route.name)
    }

    /// `None` if the values are too long for the holding attribute.
    pub fn to_value(&self) -> Option<UserValue> {
        let Self {
            original,
            displaced,
            tested,
            earlier,
            ..
        } = self.clone();
        let stored = StoredTest(original, displaced, tested, earlier);
        let text = format!("{}:{}", self.hold.name, json!(stored));
        let fits = self
            .hold
            .integer(Property::MaxLength)
            .is_some_and(|longest| text.len() as i64 <= longest);
        self.hold
            .fit(&Value::from(text).try_into().ok()?, self.hold)
            .ok()
            .filter(|_| fits)
    }

    fn from_value(hold: &'a Attribute, value: &UserValue) -> Option<Self> {
        let text = value.texts().next()?;
        let StoredTest(original, displaced, tested, earlier) =
            serde_json::from_str(text.strip_prefix(hold.name.as_str())?.strip_prefix(':')?).ok()?;
        Some(Self {
            hold,
            original,
            displaced,
            tested,
            earlier,
        })
    }
}

impl<'a> Reading<'a> {
    /// `user` was read with the places of all the routes, in order.
    pub fn of_each(routes: &'a [Route], user: &'a User) -> impl Iterator<Item = Self> {
        let mut values = user.values.iter().cloned();
        routes.iter().map(move |route| {
            let mut test = None;
            let mut read = |place: &'a Place| {
                let value = values.next().flatten()?;
                let Some(found) = Test::from_value(&place.attribute, &value)
                    .filter(|_| place.role == Role::Holding)
                else {
                    return Some(value);
                };
                let original = found.original.clone();
                test.get_or_insert(found);
                Some(original)
            };
            let sources = route
                .sources
                .iter()
                .filter_map(|place| Some((place, read(place)?)))
                .collect();
            let destination = route.destination.as_ref().and_then(read);
            Self {
                route,
                sources,
                destination,
                test,
            }
        })
    }

    /// The places that hold a value: the sources, and then the destination.
    pub fn held(&self) -> impl Iterator<Item = (&'a Place, &UserValue)> {
        let sources = self.sources.iter().map(|(place, value)| (*place, value));
        sources.chain(
            self.route
                .destination
                .as_ref()
                .zip(self.destination.as_ref()),
        )
    }

    pub fn value_of(&self, attribute: &Attribute) -> Option<&UserValue> {
        self.held()
            .find(|(place, _)| place.attribute.name == attribute.name)
            .map(|(_, value)| value)
    }

    /// The attribute of the new name, its value and the old name's, if the user has one under each
    /// and they can't simply be merged.
    pub fn two_values(&self) -> Option<(&'a Attribute, &UserValue, UserValue)> {
        let (home, held) = (
            &self.route.destination.as_ref()?.attribute,
            self.destination.as_ref()?,
        );
        let (role, incoming) = self.incoming()?;
        let differ =
            role == Role::InUse && *held != incoming && !held.is_blank() && !incoming.is_blank();
        (differ && (self.route.had_both_names || !home.is(Property::MultiValued)))
            .then_some((home, held, incoming))
    }

    /// Whether the latest value joins the earlier ones, and does not replace them. An application
    /// that adds an item to an emptied list writes the same as one that replaces the list.
    pub fn adds_to_earlier(&self) -> bool {
        let latest = self.sources.first().filter(|(_, value)| !value.is_blank());
        let source = latest.map(|(place, _)| &place.attribute);
        self.route
            .target
            .iter()
            .chain(source)
            .any(|attribute| attribute.is(Property::MultiValued))
    }

    /// The value that is due at the destination, with its items renamed, and the role of its place.
    pub fn incoming(&self) -> Option<(Role, UserValue)> {
        let merges = self.adds_to_earlier();
        let mut renamed = self
            .sources
            .iter()
            .map(|(place, value)| (place.role, self.route.renamed(value)));
        let (role, latest) = renamed.next()?;
        // A part of an earlier list may be all that the service kept of a copy.
        let is_due = |earlier: &UserValue| merges || latest.without(earlier).is_none();
        let earlier = renamed
            .filter(|(role, value)| is_due(value) && *role != Role::Staying && !value.is_blank());
        Some((
            role,
            earlier.fold(latest.clone(), |merged, (_, value)| {
                merged.merged_with(&value)
            }),
        ))
    }
}
