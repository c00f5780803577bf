//! What a comparison of two manifests must say, though it finds no change in it.

use super::Plan;
use crate::attribute::{Attribute, Kind, Omitted, Property};
use crate::finding::{Code, Finding, Location};
use crate::manifest::Desired;
use crate::text::excerpt;

impl Plan {
    pub(crate) fn compare_with_earlier(&mut self, earlier: &Desired) {
        let location = Location::new(self.desired.file.clone(), self.desired.attributes_span);
        let dropped = dropped_guards(earlier, &self.desired)
            .into_iter()
            .map(|message| {
                Finding::new(
                    Code::GuardDropped,
                    message,
                    "put it back, unless that is meant",
                )
                .at(location.clone())
            });
        let notes = earlier
            .attributes()
            .flat_map(|attribute| no_longer_stated(attribute, &self.desired));
        self.findings
            .extend(dropped.chain(notes).collect::<Vec<_>>());
    }
}

/// Two manifests can't show the attributes that a pattern matched, only that it is gone.
fn dropped_guards(earlier: &Desired, now: &Desired) -> Vec<String> {
    let mut messages = Vec::new();
    for (key, before, after, consequence) in [
        (
            "ignore",
            &earlier.ignore,
            &now.ignore,
            "live attributes that it matched will be removed, unless they are declared",
        ),
        (
            "protect",
            &earlier.protect,
            &now.protect,
            "attributes that it matched can now be removed or recreated",
        ),
    ] {
        let dropped = before
            .missing_from(after)
            .filter(|_| key != "ignore" || now.prunes);
        messages.extend(dropped.map(|pattern| {
            format!(
                "{} is no longer in `{key}`: {consequence}",
                excerpt(&pattern.text)
            )
        }));
    }
    if now.prunes && !earlier.prunes {
        messages.push(
            "`prune: false` is gone: every live attribute that is not declared will be removed"
                .to_owned(),
        );
    }
    messages
}

fn no_longer_stated(earlier: &Attribute, now: &Desired) -> Vec<Finding> {
    let name = &earlier.name;
    let note =
        |message, help| Finding::new(Code::LeftAlone, message, help).at(now.locate(name, None));
    let Some(declared) = now.get(name) else {
        let stays = now.leaves_to_others(name) && !now.ignore.matches(name);
        let message = format!(
            "{name} is no longer declared, and stays in the domain because of `prune: false`"
        );
        return Vec::from_iter(
            stays.then(|| note(message, format!("to remove it, add `discard: [{name}]`"))),
        );
    };
    let is_dropped = |property: &&Property| {
        property.spec().omitted == Omitted::LeftAlone
            && declared.attribute.get(**property).is_none()
    };
    let of_property = |property: &Property| {
        let help = match property.spec().kind {
            Kind::Text => format!("to remove it, write `{property}: \"\"`"),
            _ => "to change it, state the value that you want".to_owned(),
        };
        note(
            format!("{name} no longer states {property}, so its live value stays"),
            help,
        )
    };
    earlier
        .stated_values()
        .map(|(property, _)| property)
        .filter(is_dropped)
        .map(of_property)
        .collect()
}
