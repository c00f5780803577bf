//! What one user holds in the places of one route.

use serde_json::{Value, json};

use crate::attribute::{Attribute, Place, Property, Role, Route, UserValue};
use crate::client::User;

pub struct Reading<'a> {
    pub route: &'a Route,
    /// The sources that hold a value, the latest first.
    pub sources: Vec<(&'a Place, UserValue)>,
    pub destination: Option<UserValue>,
    /// The latest value in an earlier holding attribute.
    pub held_earlier: Option<UserValue>,
    pub test: Option<Test<'a>>,
}

/// A copy read back different, so the original has been written again, to see if the service
/// alters it. The value that it displaced may be an application's, and a run can die at any
/// moment, so until the answer is known the holding attribute keeps both.
pub struct Test<'a> {
    pub hold: &'a Attribute,
    pub original: UserValue,
    pub displaced: UserValue,
}

impl<'a> Test<'a> {
    /// `None` if the two are too long for the holding attribute.
    pub fn to_value(&self) -> Option<UserValue> {
        let text = format!("{}:{}", self.hold.name, json!([self.original, self.displaced]));
        let fits = self.hold.integer(Property::MaxLength).is_some_and(|longest| text.len() as i64 <= longest);
        self.hold.fit(&Value::from(text).try_into().ok()?, self.hold).ok().filter(|_| fits)
    }

    fn from_value(hold: &'a Attribute, value: &UserValue) -> Option<Self> {
        let text = value.texts().next()?;
        let (original, displaced) =
            serde_json::from_str(text.strip_prefix(&hold.name)?.strip_prefix(':')?).ok()?;
        Some(Self { hold, original, displaced })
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
                let Some(found) =
                    Test::from_value(&place.attribute, &value).filter(|_| place.role == Role::Holding)
                else {
                    return Some(value);
                };
                let original = found.original.clone();
                test.get_or_insert(found);
                Some(original)
            };
            let sources = route.sources.iter().filter_map(|place| Some((place, read(place)?))).collect();
            let destination = route.destination.as_ref().and_then(read);
            let earlier = values.by_ref().take(route.earlier_holds.len());
            let held_earlier = earlier.flatten().reduce(|latest, _| latest);
            Self { route, sources, destination, held_earlier, test }
        })
    }

    /// Whether the old name still has the original, and the new what a killed run's copy of it became.
    pub fn has_altered_copy_to_undo(&self) -> bool {
        let (Some((source, copy)), Some(original)) = (self.sources.first(), &self.destination) else {
            return false;
        };
        (self.route.undoes_rename && !self.route.had_both_names && source.role == Role::InUse)
            && !self.is_for_a_list()
            && (copy != original && copy.resembles(original) && source.attribute.might_alter(original))
    }

    /// Whether the destination may hold what a killed run's copy was turned into, and is about to
    /// get other rules. Writing the original again could then no longer show what the old rules did.
    pub fn must_be_tested_first(&self) -> bool {
        let (Some(home), Some(target), Some(copy), Some((_, original))) =
            (&self.route.destination, &self.route.target, &self.destination, self.incoming())
        else {
            return false;
        };
        let changes =
            |property| target.get(property).is_some_and(|value| home.attribute.get(property) != Some(value));
        [Property::MaxLength, Property::Sanitize, Property::Trim].into_iter().any(changes)
            && *copy != original
            && copy.resembles(&original)
            && home.attribute.might_alter(&original)
    }

    fn is_for_a_list(&self) -> bool {
        self.route.target.as_ref().is_some_and(|target| target.is(Property::MultiValued))
    }

    /// The value that is due at the destination, with its items renamed, and the role of its place.
    pub fn incoming(&self) -> Option<(Role, UserValue)> {
        let is_list = self.is_for_a_list();
        let mut renamed = self.sources.iter().map(|(place, value)| (place.role, self.route.renamed(value)));
        let (role, latest) = renamed.next()?;
        let earlier = renamed.filter(|(role, value)| is_list && *role != Role::Staying && !value.is_blank());
        Some((role, earlier.fold(latest, |merged, (_, value)| merged.merged_with(&value))))
    }
}
