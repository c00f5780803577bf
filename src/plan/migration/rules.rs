//! What a move does for one user: a three-way merge of the source, the destination and the base.
//!
//! A PATCH may stop between two operations. So a copy sets the destination before the base, and a
//! clear removes the base before the source: a base never speaks of a copy that was not made.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::lookalike::has_altered_copy;
use crate::attribute::{Items, Misfit, OnConflict};

/// How often the service may accept a copy that then does not show.
const MAX_COPIES: u8 = 2;

/// What kinds of attribute a move is between. Only idschema writes a stand-in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Direction {
    BetweenNames,
    IntoStandIn,
    FromStandIn,
}

/// One of the attributes of a move.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Place {
    Source,
    Destination,
    Base,
}

/// What holds for every user of a move.
#[derive(Debug, Clone)]
pub struct Facts {
    pub direction: Direction,
    pub is_list: bool,
    pub has_base: bool,
    /// Whether the record says that the copy is complete, so that the source may be cleared.
    pub is_switched: bool,
    /// Whether no value has left the old attribute yet.
    pub is_undisturbed: bool,
    /// Whether the record says that each has had every user's value.
    pub source_was_complete: bool,
    pub destination_was_complete: bool,
    pub had_both_names: bool,
    /// Whether the source keeps its values, as the new name does when a revert declares both.
    pub source_stays: bool,
    pub on_conflict: Option<OnConflict>,
    /// For a write-once attribute, the place that has the originals.
    pub originals: Option<Place>,
}

/// What a read shows of one user.
#[derive(Debug, Clone, Default)]
pub struct Held {
    pub source: Items,
    pub destination: Items,
    pub base: Items,
}

/// What this run knows of one user. A run that starts after a kill knows nothing.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Memory {
    /// What the source held when it was last seen to be copied.
    base: Items,
    saw_copy: bool,
    /// A copy that no read has shown yet.
    sent: Option<SentCopy>,
    copies_accepted: u8,
    clear: Option<Answer>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
struct SentCopy {
    /// Whether the destination had the value already, so that only the base was written.
    was_in_place: bool,
    destination: Items,
    base: Items,
    answer: Answer,
}

/// What came of a PATCH. One that failed may have been made in part.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Answer {
    Accepted,
    Failed,
}

/// Why a user's value can't be moved.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Snag {
    Misfit(Misfit),
    Conflict,
    Altered,
    Lookalike,
    NeverShows,
    MergeCouldAlter,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Outcome {
    Rest,
    Copy,
    Clear,
    Stop(Snag),
}

/// What to do for one user.
pub struct Decision {
    pub outcome: Outcome,
    /// In the order of the PATCH. No items stand for a removal.
    pub edits: Vec<(Place, Items)>,
    /// What the run will know once the edits have been accepted.
    pub memory_after: Memory,
}

impl Decision {
    pub fn writes_destination(&self) -> bool {
        self.edits
            .iter()
            .any(|(place, _)| *place == Place::Destination)
    }
}

impl Memory {
    /// Whether a copy has been sent, and no read has shown it.
    pub fn awaits_copy(&self) -> bool {
        self.sent.is_some()
    }

    pub fn has_seen_copy(&self) -> bool {
        self.saw_copy && self.sent.is_none()
    }

    /// For a PATCH that was refused, or got no answer.
    pub fn note_failure(&mut self) {
        if let Some(sent) = &mut self.sent {
            if sent.answer == Answer::Accepted {
                self.copies_accepted = self.copies_accepted.saturating_sub(1);
            }
            sent.answer = Answer::Failed;
        } else if self.clear.is_some() {
            self.clear = Some(Answer::Failed);
        }
    }

    fn learn(&mut self, facts: &Facts, held: &Held) {
        let shows_base = |base: &Items| !facts.has_base || held.base == *base;
        let is_shown = |sent: &SentCopy| {
            let is_equal = held.destination == sent.destination;
            // An application may have added an item since.
            let is_within = facts.direction != Direction::IntoStandIn
                && sent.destination.is_subset(&held.destination);
            match sent.answer {
                Answer::Accepted => {
                    shows_base(&sent.base) && (is_equal || is_within || sent.was_in_place)
                }
                Answer::Failed => is_equal || (sent.was_in_place && shows_base(&sent.base)),
            }
        };
        let copied = match &self.sent {
            Some(sent) if is_shown(sent) => sent.base.clone(),
            None if !held.source.is_empty()
                && held.source == held.destination
                && shows_base(&held.source) =>
            {
                held.source.clone()
            }
            _ => return,
        };
        *self = Self {
            base: copied,
            saw_copy: true,
            ..Self::default()
        };
    }

    fn accepted_copy(&self) -> Option<&SentCopy> {
        self.sent
            .as_ref()
            .filter(|sent| sent.answer == Answer::Accepted)
    }
}

/// `held` must show the run's last write to the user, or have had the time to.
pub fn decide(facts: &Facts, held: &Held, memory: &mut Memory) -> Decision {
    memory.learn(facts, held);
    let mut decision = User {
        facts,
        held,
        memory,
    }
    .decide();
    // With no base to write, this read shows all that the copy would make.
    if decision.outcome == Outcome::Copy && decision.edits.is_empty() {
        *memory = Memory {
            base: held.source.clone(),
            saw_copy: true,
            ..Memory::default()
        };
        decision.outcome = Outcome::Rest;
    }
    decision
}

struct User<'a> {
    facts: &'a Facts,
    held: &'a Held,
    memory: &'a Memory,
}

impl User<'_> {
    fn decide(&self) -> Decision {
        let (
            facts,
            Held {
                source,
                destination,
                base,
            },
        ) = (self.facts, self.held);
        // Only idschema writes a base or a stand-in, so a difference there is the service's doing.
        if let Some(sent) = self.memory.accepted_copy() {
            if facts.has_base && *base != sent.base {
                return self.remove_altered(&(&(base - &sent.base) - &sent.destination), sent);
            }
            if facts.direction == Direction::IntoStandIn {
                return self.remove_altered(&(destination - &sent.destination), sent);
            }
        }
        if source == destination {
            if facts.has_base && base != source && !facts.is_switched {
                return self.copy(source);
            }
            return self.keep_destination();
        }
        // Once values have moved, what looks like two values of a user's own may be a copy.
        if !facts.is_undisturbed && self.may_hold_an_altered_copy() {
            return self.stop_at_lookalike();
        }
        let differed_before = facts.had_both_names
            && !source.is_empty()
            && !destination.is_empty()
            && self.base().is_empty();
        if differed_before && !(facts.is_list && facts.is_switched) {
            return self.ask_on_conflict();
        }
        if facts.direction == Direction::IntoStandIn && facts.is_undisturbed {
            return self.copy(source);
        }
        if self.may_hold_an_altered_copy() {
            return self.stop_at_lookalike();
        }
        // A user with a base has not been cleared, and the name that stays needs no second place.
        if facts.source_stays && !base.is_empty() && !self.memory.awaits_copy() {
            return self.keep_destination();
        }
        match self.place_of_original() {
            Some(Place::Source) if !source.is_empty() => self.copy(source),
            Some(Place::Destination) if !destination.is_empty() => self.keep_destination(),
            _ if facts.is_list => self.merge_lists(),
            _ => self.choose_a_value(),
        }
    }

    /// Carries over what the source has gained and lost since the base.
    fn merge_lists(&self) -> Decision {
        let (
            Held {
                source,
                destination,
                ..
            },
            before,
        ) = (self.held, self.source_at_last_copy());
        let mut merged = destination.clone();
        if self.believes_removals_from_source() {
            merged = &merged - &(&before - source);
        }
        // Under `keep-new` a base also has the items that lost to the destination's.
        let has_lost_items = self.facts.on_conflict == Some(OnConflict::KeepNew)
            && self.facts.had_both_names
            && !destination.is_empty()
            && !self.memory.awaits_copy();
        if self.copy_has_arrived() || has_lost_items {
            merged.extend(source - &before);
        } else {
            merged.extend(source.clone());
        }
        if merged != *destination || (*source != before && !self.facts.is_switched) {
            return self.copy(&merged);
        }
        self.keep_destination()
    }

    fn choose_a_value(&self) -> Decision {
        let (
            Held {
                source,
                destination,
                ..
            },
            before,
        ) = (self.held, self.source_at_last_copy());
        let was_emptied = !before.is_empty() && self.believes_removals_from_source();
        if source.is_empty() && !was_emptied {
            return self.keep_destination();
        }
        if destination.is_empty() && !self.copy_has_arrived() {
            return self.copy(source);
        }
        match self.facts.direction {
            Direction::FromStandIn => self.keep_destination(),
            Direction::IntoStandIn => self.copy(source),
            Direction::BetweenNames if *source == before => self.keep_destination(),
            Direction::BetweenNames if destination == self.base() => self.copy(source),
            Direction::BetweenNames => self.ask_on_conflict(),
        }
    }

    // What is known.

    /// The stored one, or else the one that the run remembers.
    fn base(&self) -> &Items {
        match self.memory.accepted_copy() {
            _ if !self.held.base.is_empty() => &self.held.base,
            Some(sent) => &sent.base,
            None => &self.memory.base,
        }
    }

    /// After its clear a source starts from nothing, and the remembered base only judges the destination.
    fn source_at_last_copy(&self) -> Items {
        let was_cleared = match self.memory.clear {
            Some(Answer::Accepted) => true,
            Some(Answer::Failed) => self.held.source != *self.base(),
            None => false,
        };
        if was_cleared && self.held.base.is_empty() && self.memory.accepted_copy().is_none() {
            return Items::new();
        }
        self.base().clone()
    }

    /// If so, what the destination lacks is an application's removal.
    fn copy_has_arrived(&self) -> bool {
        let record_says_so = self.facts.destination_was_complete && !self.held.base.is_empty();
        !self.memory.awaits_copy() && (self.memory.saw_copy || record_says_so)
    }

    fn believes_removals_from_source(&self) -> bool {
        let saw_it_there = self.memory.has_seen_copy() && self.memory.clear.is_none();
        (self.facts.source_was_complete || saw_it_there)
            && self.facts.direction != Direction::FromStandIn
    }

    fn place_of_original(&self) -> Option<Place> {
        let is_unchanged = self.facts.direction == Direction::BetweenNames
            && self.facts.source_was_complete
            && !self.held.base.is_empty()
            && self.held.source == self.held.base;
        let originals = self.facts.originals?;
        Some(if is_unchanged && !self.held.destination.is_empty() {
            Place::Source
        } else {
            originals
        })
    }

    fn may_hold_an_altered_copy(&self) -> bool {
        let (
            facts,
            Held {
                source,
                destination,
                base,
            },
        ) = (self.facts, self.held);
        if self.memory.has_seen_copy() {
            return false;
        }
        let is_copy_in = |place: Place, suspect: &Items, other: &Items| {
            let mut suspects = suspect - other;
            // What equals the base loses to the other name anyway, unless it is taken for a
            // write-once original.
            if facts.direction == Direction::BetweenNames && self.place_of_original() != Some(place)
            {
                suspects = &suspects - base;
            }
            has_altered_copy(&(other - suspect), &suspects)
        };
        // A run in the other direction may have copied into the source. A stand-in loses to the
        // other side anyway, unless it is taken for the place of a write-once original.
        let may_win =
            |stand_in_if: Direction| facts.direction != stand_in_if || facts.originals.is_some();
        (may_win(Direction::IntoStandIn) && is_copy_in(Place::Destination, destination, source))
            || (may_win(Direction::FromStandIn) && is_copy_in(Place::Source, source, destination))
    }

    // What can be done.

    fn copy(&self, value: &Items) -> Decision {
        let Held {
            source,
            destination,
            base,
        } = self.held;
        if self.memory.copies_accepted >= MAX_COPIES {
            return self.stop(Snag::NeverShows);
        }
        let mut edits = Vec::new();
        if value != destination {
            edits.push((Place::Destination, value.clone()));
        }
        if self.facts.has_base && base != source {
            edits.push((Place::Base, source.clone()));
        }
        let mut memory_after = self.memory.clone();
        memory_after.copies_accepted += 1;
        memory_after.sent = Some(SentCopy {
            was_in_place: value == destination,
            destination: value.clone(),
            base: source.clone(),
            answer: Answer::Accepted,
        });
        Decision {
            outcome: Outcome::Copy,
            edits,
            memory_after,
        }
    }

    fn keep_destination(&self) -> Decision {
        let Held {
            source,
            destination,
            base,
        } = self.held;
        let mut edits = Vec::new();
        for (place, items) in [(Place::Base, base), (Place::Source, source)] {
            if self.facts.is_switched && !items.is_empty() {
                edits.push((place, Items::new()));
            }
        }
        if edits.is_empty() {
            return Decision {
                outcome: Outcome::Rest,
                edits,
                memory_after: self.memory.clone(),
            };
        }
        let memory_after = Memory {
            base: if source == destination {
                source
            } else {
                self.base()
            }
            .clone(),
            saw_copy: self.memory.saw_copy || self.copy_has_arrived(),
            clear: Some(Answer::Accepted),
            ..Memory::default()
        };
        Decision {
            outcome: Outcome::Clear,
            edits,
            memory_after,
        }
    }

    fn ask_on_conflict(&self) -> Decision {
        match self.facts.on_conflict {
            Some(OnConflict::KeepOld) => self.copy(&self.held.source),
            Some(OnConflict::KeepNew) if self.facts.is_switched => self.keep_destination(),
            Some(OnConflict::KeepNew) => self.copy(&self.held.destination),
            None => self.stop(Snag::Conflict),
        }
    }

    fn stop(&self, snag: Snag) -> Decision {
        Decision {
            outcome: Outcome::Stop(snag),
            edits: Vec::new(),
            memory_after: self.memory.clone(),
        }
    }

    /// Someone will remove the wrong one of the two. Beside a base, that would read as an
    /// application's removal of the value, from an attribute that was complete.
    fn stop_at_lookalike(&self) -> Decision {
        let Held {
            source,
            destination,
            base,
        } = self.held;
        let mut decision = self.stop(Snag::Lookalike);
        let undisputed = &(base & source) & destination;
        if undisputed != *base && (self.facts.destination_was_complete || base != source) {
            decision.edits.push((Place::Base, undisputed));
            decision.memory_after = Memory::default();
        }
        decision
    }

    /// Takes out only what the service has altered, and leaves no base for what the destination lacks.
    fn remove_altered(&self, altered: &Items, sent: &SentCopy) -> Decision {
        let mut decision = self.stop(Snag::Altered);
        let mut destination = &self.held.destination - altered;
        // A part of a write-once list would pass for the original.
        if self.facts.originals.is_some()
            && !sent.was_in_place
            && sent.destination.is_subset(&self.held.source)
        {
            destination.clear();
        }
        let base = &(&self.held.base & &destination) & &sent.base;
        if destination != self.held.destination {
            decision.edits.push((Place::Destination, destination));
        }
        if base != self.held.base {
            decision.edits.push((Place::Base, base));
        }
        decision
    }
}

impl fmt::Display for Snag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Misfit(misfit) => return write!(f, "the value does not fit: {misfit}"),
            Self::Conflict => {
                "the old name and the new hold different values, and only `onConflict` can choose"
            }
            Self::Altered => "the service alters the value when it stores it",
            Self::Lookalike => {
                "there are two values, and one looks like an altered copy of the other"
            }
            Self::NeverShows => {
                "the service accepts the copy, and it does not show: the service may alter it"
            }
            Self::MergeCouldAlter => {
                "the list has an item that the service may alter if the list is written again"
            }
        })
    }
}

impl Snag {
    /// What the manifest's owner can do about it.
    pub fn help(&self) -> &'static str {
        match self {
            Self::Misfit(Misfit::SeveralItems) => {
                "leave each user one item, or keep the attribute a list"
            }
            Self::Misfit(_) => "correct those values, or the definition",
            Self::Conflict => "add `onConflict: keep-old` or `keep-new` to the renamed attribute",
            Self::Lookalike => {
                "remove the wrong one of each user's two values, and any value that they have in the holding attribute whose name ends in Base. If the service alters the right one, also set `idcsSanitize: false`"
            }
            Self::Altered | Self::NeverShows | Self::MergeCouldAlter => {
                "correct those values, or have the attribute store them as they are: `idcsSanitize: false`, `idcsTrimStringValue: false`, or a greater idcsMaxLength"
            }
        }
    }
}
