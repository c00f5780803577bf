//! What a comparison of two manifests must say, though it finds no change in it.

use super::model::Plan;
use crate::attribute::{Kind, Omitted, Property};
use crate::finding::{Code, Finding, Location};
use crate::manifest::{Declared, Desired};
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
            .declared
            .values()
            .flat_map(|declared| no_longer_stated(declared, &self.desired));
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
        // With `prune: false`, what is no longer ignored stays all the same.
        if key == "ignore" && !now.prunes {
            continue;
        }
        let dropped = before.missing_from(after);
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

fn no_longer_stated(
    Declared {
        attribute: earlier,
        moves,
        ..
    }: &Declared,
    now: &Desired,
) -> Vec<Finding> {
    let name = &earlier.name;
    let note =
        |message, help| Finding::new(Code::LeftAlone, message, help).at(now.locate(name, None));
    let Some(declared) = now.get(name) else {
        let stays = now.leaves_to_others(name) && !now.ignore.matches(name);
        let message = format!(
            "{name} is no longer declared, and stays in the domain because of `prune: false`"
        );
        let help = match moves
            .renamed_from
            .iter()
            .find(|old| now.get(&old.text).is_some())
        {
            Some(old) => format!(
                "if its rename has been applied, add `renamedFrom: {name}` to {}, which brings the values back",
                old.text
            ),
            None => format!("to remove it, add `discard: [{name}]`"),
        };
        return Vec::from_iter(stays.then(|| note(message, help)));
    };
    let is_dropped = |property: &&Property| {
        property.spec().omitted == Omitted::LeftAlone
            && declared.attribute.get(**property).is_none()
    };
    let mut notes = Vec::new();
    for (property, value) in earlier
        .stated_values()
        .filter(|(property, _)| is_dropped(property))
    {
        let help = match (property.spec().kind, property.implied()) {
            (Kind::Text, _) => format!("to remove it, write `{property}: \"\"`"),
            (_, Some(usual)) if usual != *value => {
                format!("to undo it, write `{property}: {usual}`")
            }
            (Kind::Flag, _) => {
                format!("to undo it, write `{property}: {}`", !earlier.is(*property))
            }
            _ => "to change it, state the value that you want".to_owned(),
        };
        notes.push(note(
            format!("{name} no longer states {property}, so its live value stays: {value}"),
            help,
        ));
    }
    notes
}
