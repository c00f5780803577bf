//! One move: its attributes, and the way from what they store to the rules and back.

use serde_json::Value;

use super::hold::Hold;
use super::lookalike::{could_be_altered, has_escape};
use super::places::Places;
use super::renamed_values::Translation;
use super::rules::{self, Decision, Direction, Facts, Held, Memory, MovePlace, Outcome};
use super::snag::Snag;
use crate::attribute::{
    Attribute, AttributeName, Items, LiveAttribute, Misfit, OnConflict, Property, UserValue,
};
use crate::stored::record::is_holding_name;

/// The attributes to write for one user, in order, each with its value or with none.
pub type Writes<'a> = Vec<(&'a Attribute, Option<UserValue>)>;

/// The taking of every user's value from one attribute to another.
#[derive(Debug, Clone)]
pub struct Move {
    /// The name of the job that it serves.
    pub job: AttributeName,
    pub source: LiveAttribute,
    /// `None` while it has yet to be added. Such a move can only be inspected.
    pub destination: Option<Attribute>,
    pub base: Option<Attribute>,
    /// The definition that the values must fit in the end.
    pub target: Attribute,
    pub facts: Facts,
    source_names: Translation,
    pub target_names: Translation,
}

impl Places<'_> {
    /// The moves that can be told from the schema as it is, in the order in which they are made.
    pub fn moves(&self) -> Vec<Move> {
        let Some(target) = &self.job.target else {
            return Vec::new();
        };
        let old = self.leaving.first().copied();
        // The values have no home yet, so they can only go aside.
        if let Some(old) = old
            && self.home.is_none()
        {
            let stand_in = self.stand_in_for(old).map(|hold| hold.live);
            return vec![self.move_between(old, stand_in, target)];
        }
        let mut sources = Vec::from_iter(old);
        if self.home.is_none() || !self.is_undisturbed() {
            sources.extend(self.stand_ins().map(|hold| hold.live));
            sources.extend(self.staying);
        }
        sources
            .into_iter()
            .map(|source| self.move_between(source, self.home, target))
            .collect()
    }

    fn move_between(
        &self,
        source: &LiveAttribute,
        destination: Option<&LiveAttribute>,
        target: &Attribute,
    ) -> Move {
        let progress = self.progress();
        let destination_name = destination.map(LiveAttribute::name);
        let direction = if is_holding_name(source.name()) {
            Direction::FromStandIn
        } else if destination_name.is_some_and(|name| is_holding_name(name)) {
            Direction::IntoStandIn
        } else {
            Direction::BetweenNames
        };
        let source_stays = self
            .staying
            .is_some_and(|staying| staying.name() == source.name());
        let base = self.base_for(source);
        let facts = Facts {
            direction,
            is_list: (direction != Direction::FromStandIn
                && source.stated.is(Property::MultiValued))
                || (direction != Direction::IntoStandIn && target.is(Property::MultiValued)),
            has_base: base.is_some(),
            is_switched: !source_stays
                && destination_name.is_some_and(|name| progress.has_switched(source.name(), name)),
            is_undisturbed: self.is_undisturbed(),
            source_was_complete: progress.complete.contains(source.name()),
            destination_was_complete: destination_name
                .is_some_and(|name| progress.complete.contains(name)),
            had_both_names: direction == Direction::BetweenNames && self.had_both_names(),
            // Under a name that stays, no value is lost by keeping the other's.
            on_conflict: if source_stays {
                Some(OnConflict::KeepNew)
            } else {
                self.job.migration.on_conflict
            },
            originals: self.place_of_originals(direction, source.name(), destination_name),
            source_stays,
        };
        Move {
            job: self.job.name.clone(),
            source: source.clone(),
            destination: destination.map(LiveAttribute::definition),
            base: base.map(|Hold { live, .. }| live.definition()),
            target: target.clone(),
            facts,
            source_names: self.translation_for(&source.stated),
            target_names: self.translation_for(target),
        }
    }

    /// For a write-once attribute, the side of the move whose values win.
    fn place_of_originals(
        &self,
        direction: Direction,
        source: &AttributeName,
        destination: Option<&AttributeName>,
    ) -> Option<MovePlace> {
        // No value is away in a kept rename, so each write is made in sight of the one before.
        let was_kept = self.record().is_some_and(|record| record.was_kept);
        if was_kept || !self.first_definition()?.stated.is_write_once() {
            return None;
        }
        let progress = self.progress();
        let latest_complete = progress.complete.last();
        match direction {
            Direction::FromStandIn => Some(MovePlace::Source),
            Direction::IntoStandIn => Some(MovePlace::Destination),
            Direction::BetweenNames if latest_complete == Some(source) => Some(MovePlace::Source),
            Direction::BetweenNames if latest_complete == destination => {
                Some(MovePlace::Destination)
            }
            Direction::BetweenNames => None,
        }
    }
}

impl Move {
    /// Whether the move reads or writes the attribute of this name.
    pub(super) fn involves(&self, name: &AttributeName) -> bool {
        self.attributes().any(|used| used.name == *name)
    }

    pub fn attributes(&self) -> impl Iterator<Item = &Attribute> {
        [&self.source.stated]
            .into_iter()
            .chain(&self.destination)
            .chain(&self.base)
    }

    /// One user's three values, with renamed values under their old names. `stored` gives what the
    /// user holds in an attribute.
    pub fn read(&self, stored: impl Fn(&Attribute) -> Items) -> Held {
        let base = self.base.as_ref().map(&stored).unwrap_or_default();
        let mut destination = self.destination.as_ref().map(&stored).unwrap_or_default();
        let mut source = stored(&self.source.stated);
        // The least length is 1, so an empty string can't be copied.
        source.retain(|item| item != "");
        source = self
            .source_names
            .to_original(source, &(&base | &destination));
        if self.facts.direction != Direction::IntoStandIn {
            destination = self
                .target_names
                .to_original(destination, &(&base | &source));
        }
        Held {
            source,
            destination,
            base,
        }
    }

    /// The rules' decision and its writes. A copy that would break a rule or harm an item is a stop.
    pub fn decide(&self, held: &Held, memory: &mut Memory) -> (Decision, Writes<'_>) {
        let mut decision = rules::decide(&self.facts, held, memory);
        match self.writes(&decision, held) {
            Ok(writes) => (decision, writes),
            Err(snag) => {
                decision.outcome = Outcome::Stop(snag);
                (decision, Vec::new())
            }
        }
    }

    /// What the user will hold in the end, if the decision is carried out.
    pub fn final_value(&self, decision: &Decision, held: &Held) -> Option<UserValue> {
        let written = decision
            .edits
            .iter()
            .find(|(place, _)| *place == MovePlace::Destination);
        let items = written.map_or(&held.destination, |(_, items)| items);
        UserValue::from_items(&self.target_names.to_stored(items))
    }

    /// Whether the user's value has been removed from the source, and the destination is to follow.
    pub fn carries_a_removal(&self, held: &Held) -> bool {
        self.facts.direction == Direction::BetweenNames
            && held.source.is_empty()
            && rules::decide(&self.facts, held, &mut Memory::default()).writes_destination()
    }

    /// Whether it is `onConflict` that chooses between the user's two values.
    pub fn settles_conflict(&self, held: &Held) -> bool {
        let undecided = Facts {
            on_conflict: None,
            ..self.facts.clone()
        };
        self.facts.on_conflict.is_some()
            && !self.facts.source_stays
            && rules::decide(&undecided, held, &mut Memory::default()).outcome
                == Outcome::Stop(Snag::Conflict)
    }

    /// What the owner of the application would want to know of a decision that is right.
    pub fn remark(&self, held: &Held, decision: &Decision) -> Option<&'static str> {
        let Held {
            source,
            destination,
            base,
        } = held;
        let has_two_values = !source.is_empty() && !destination.is_empty() && source != destination;
        if !has_two_values
            || destination == base
            || !matches!(decision.outcome, Outcome::Copy | Outcome::Clear)
        {
            return None;
        }
        if self.facts.originals.is_some() {
            return Some(
                "a second value was written during the move; it is write-once, so the original stays",
            );
        }
        let is_merge = self.facts.is_list
            && self.facts.direction != Direction::BetweenNames
            && base.is_empty()
            && !self.facts.is_undisturbed
            && decision.writes_destination();
        is_merge.then_some("an application wrote the list while it moved, so the two were merged")
    }

    /// The decision's edits as the attributes store them, in the same order.
    fn writes(&self, decision: &Decision, held: &Held) -> Result<Writes<'_>, Snag> {
        let mut writes = Vec::new();
        for (place, items) in &decision.edits {
            let mut value = UserValue::from_items(items);
            if *place == MovePlace::Destination {
                let stored = UserValue::from_items(&self.target_names.to_stored(items));
                if let (Outcome::Copy, Some(stored)) = (&decision.outcome, &stored) {
                    self.check_fit(stored).map_err(Snag::Misfit)?;
                    let written_again = items & &held.destination;
                    self.check_own_items(&(&written_again - &held.source))?;
                }
                if self.facts.direction != Direction::IntoStandIn {
                    value = stored;
                }
            }
            let attribute = match place {
                MovePlace::Source => Some(&self.source.stated),
                MovePlace::Destination => self.destination.as_ref(),
                MovePlace::Base => self.base.as_ref(),
            };
            let Some(attribute) = attribute else {
                continue;
            };
            let shaped = value
                .map(|value| in_shape_of(attribute, &value))
                .transpose();
            writes.push((attribute, shaped.map_err(Snag::Misfit)?));
        }
        Ok(writes)
    }

    /// Checks a value against the target. Spaces around it get a try, since the copy is read back.
    fn check_fit(&self, value: &UserValue) -> Result<(), Misfit> {
        self.target.check_rules(value, &self.source.stated)?;
        in_shape_of(&self.target, value)?;
        Ok(())
    }

    /// A merge writes the destination's own items again, and they have no second place.
    fn check_own_items(&self, own: &Items) -> Result<(), Snag> {
        let is_at_risk = |text: &str| match self.facts.direction {
            Direction::IntoStandIn => false,
            _ if !self.target.may_be(Property::Sanitize) => false,
            // These may have been stored under other rules than today's.
            _ if self.facts.had_both_names => could_be_altered(text),
            _ => has_escape(text),
        };
        if own.iter().filter_map(Value::as_str).any(is_at_risk) {
            return Err(Snag::MergeCouldAlter);
        }
        Ok(())
    }
}

/// The value as one item or as a list, whichever the attribute stores.
fn in_shape_of(attribute: &Attribute, value: &UserValue) -> Result<UserValue, Misfit> {
    attribute.in_shape(value).ok_or(Misfit::SeveralItems)
}
