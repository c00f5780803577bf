//! What a move does for one user: a three-way merge of the source, the destination and the base.
//! The base is what the source held when it was last copied, so whatever differs from the base is
//! an application's later write.
//!
//! # Why a kill can't lose a value
//!
//! 1. **A copy and a clear are never in one PATCH.** `copy` leaves the source alone. Only
//!    `keep_destination` empties it: once the record says that every user's value is copied, and
//!    on a read which shows that the destination has the value, or a write that wins over it.
//! 2. **A base never speaks of a copy that was not made.** A PATCH may stop between two operations.
//!    So a copy sets the destination before the base, and a clear removes the base before the
//!    source. A PATCH that is cut leaves the value in the source. The run's trial of a removal,
//!    `rehearse_removal`, is the exception, and is made only while no base counts as proof.
//! 3. **A missing value is an application's removal only if the value is known to have been
//!    there.** `copy_has_arrived` decides that for the destination, and
//!    `believes_removals_from_source` for the source. In doubt the value is kept, so the worst
//!    result is that a removed value comes back.
//! 4. **A kill takes only the [`Memory`].** [`Facts`] and [`Held`] are read from the domain. With
//!    no memory, the two tests of point 3 believe only the record and the base.
//!
//! `rules_tests.rs` checks this in every order of two writes, a cut PATCH, a kill and a revert.

use serde::{Deserialize, Serialize};

use super::lookalike::has_altered_copy;
use super::snag::Snag;
use crate::attribute::{Items, OnConflict};

/// How often the service may accept a copy that then does not show.
const MAX_COPIES: u8 = 2;

/// What kinds of attribute a move is between. Only idschema writes a stand-in.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Direction {
    /// A rename, or its rollback. Applications may write both attributes.
    BetweenNames,
    /// The first move of a recreate. Applications write only the source.
    IntoStandIn,
    /// The second move of a recreate. Applications write only the destination.
    FromStandIn,
}

/// One of the attributes of a move.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum MovePlace {
    Source,
    Destination,
    Base,
}

/// What the schema, the record and the manifest say about a move. It is the same for every user.
#[derive(Debug, Clone)]
pub struct Facts {
    pub direction: Direction,
    pub is_list: bool,
    /// Whether the move has a base attribute. Without one, only the run remembers each copy.
    pub has_base: bool,
    /// Whether the record says that the copy is complete, so that the source may be cleared.
    pub is_switched: bool,
    /// Whether no value has left the old attribute yet.
    pub is_undisturbed: bool,
    /// Whether the record says that the source has had every user's value.
    pub source_was_complete: bool,
    /// Whether the record says the same of the destination.
    pub destination_was_complete: bool,
    /// Whether both names were live before the rename, so that each may have values of its own.
    pub had_both_names: bool,
    /// Whether the source keeps its values, as the new name does when a revert declares both.
    pub source_stays: bool,
    pub on_conflict: Option<OnConflict>,
    /// For a write-once attribute, the place that has the originals.
    pub originals: Option<MovePlace>,
}

/// What one read shows of one user. A single value is a set of one item, and no value is empty.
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
    /// Whether a read in this run has shown the copy in the destination.
    saw_copy: bool,
    /// A copy that no read has shown yet.
    sent: Option<SentCopy>,
    /// How many copies the service has accepted since a read last showed one.
    copies_accepted: u8,
    /// What came of the clear, if one has been sent since the last copy was seen.
    clear: Option<PatchResult>,
}

/// What a copy was meant to leave in the destination and the base, and what came of its PATCH.
#[derive(Debug, Clone, Serialize, Deserialize)]
struct SentCopy {
    /// Whether the destination had the value already, so that only the base was written.
    was_in_place: bool,
    destination: Items,
    base: Items,
    answer: PatchResult,
}

/// What came of a PATCH. One that failed may have been made in part.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
enum PatchResult {
    Accepted,
    Failed,
}

/// The kind of thing that one user needs next.
#[derive(Debug, Clone, PartialEq)]
pub enum Outcome {
    /// Nothing is to be written.
    Rest,
    /// The destination or the base is to be written, and the source stays as it is.
    Copy,
    /// The base and the source are to be emptied, and the destination stays as it is.
    Clear,
    /// The value can't move. The source stays as it is, though a bad copy may be taken back.
    Stop(Snag),
}

/// What to do for one user.
pub struct Decision {
    pub outcome: Outcome,
    /// The writes, in the order of the PATCH. An empty set of items removes the value.
    pub edits: Vec<(MovePlace, Items)>,
    /// What the run will know once the edits have been accepted.
    pub memory_after: Memory,
}

impl Decision {
    pub fn writes_destination(&self) -> bool {
        self.edits
            .iter()
            .any(|(place, _)| *place == MovePlace::Destination)
    }
}

impl Held {
    /// Whether the base is as expected. A move with no base has nothing to show.
    fn shows_base(&self, expected: &Items, facts: &Facts) -> bool {
        !facts.has_base || self.base == *expected
    }
}

impl SentCopy {
    /// Whether the read proves that this copy was made.
    fn is_shown(&self, facts: &Facts, held: &Held) -> bool {
        let shows_base = held.shows_base(&self.base, facts);
        let is_equal = held.destination == self.destination;
        // An application may have added an item since.
        let is_within = facts.direction != Direction::IntoStandIn
            && self.destination.is_subset(&held.destination);
        match self.answer {
            PatchResult::Accepted => shows_base && (is_equal || is_within || self.was_in_place),
            PatchResult::Failed => is_equal || (self.was_in_place && shows_base),
        }
    }
}

impl Memory {
    /// Whether a copy has been sent, and no read has shown it.
    pub fn awaits_copy(&self) -> bool {
        self.sent.is_some()
    }

    /// Whether a read has shown the latest copy.
    pub fn has_seen_copy(&self) -> bool {
        self.saw_copy && self.sent.is_none()
    }

    /// Notes that the last PATCH was refused, or got no answer.
    pub fn note_failure(&mut self) {
        if let Some(sent) = &mut self.sent {
            if sent.answer == PatchResult::Accepted {
                self.copies_accepted = self.copies_accepted.saturating_sub(1);
            }
            sent.answer = PatchResult::Failed;
        } else if self.clear.is_some() {
            self.clear = Some(PatchResult::Failed);
        }
    }

    /// Notes the copy as seen, if this read shows it.
    fn learn(&mut self, facts: &Facts, held: &Held) {
        if let Some(sent) = &self.sent {
            if sent.is_shown(facts, held) {
                *self = Self::having_seen_copy_of(sent.base.clone());
            }
        } else if !held.source.is_empty()
            && held.source == held.destination
            && held.shows_base(&held.source, facts)
        {
            *self = Self::having_seen_copy_of(held.source.clone());
        }
    }

    fn having_seen_copy_of(source: Items) -> Self {
        Self {
            base: source,
            saw_copy: true,
            ..Self::default()
        }
    }

    /// The copy that the service has accepted, and that no read has shown yet.
    fn accepted_copy(&self) -> Option<&SentCopy> {
        self.sent
            .as_ref()
            .filter(|sent| sent.answer == PatchResult::Accepted)
    }
}

/// Decides what one user needs, and notes in `memory` what the read proves. `held` must show the
/// run's last write to the user, or have had the time to.
pub fn decide(facts: &Facts, held: &Held, memory: &mut Memory) -> Decision {
    memory.learn(facts, held);
    let decider = Decider {
        facts,
        held,
        memory,
    };
    let mut decision = decider.decide();
    // With no base to write, this read shows all that the copy would make.
    if decision.outcome == Outcome::Copy && decision.edits.is_empty() {
        *memory = Memory::having_seen_copy_of(held.source.clone());
        decision.outcome = Outcome::Rest;
    }
    decision
}

/// All that the decision for one user rests on.
struct Decider<'a> {
    facts: &'a Facts,
    held: &'a Held,
    memory: &'a Memory,
}

impl Decider<'_> {
    /// The first rule that applies decides.
    fn decide(&self) -> Decision {
        let facts = self.facts;
        let Held {
            source,
            destination,
            base,
        } = self.held;
        if let Some(decision) = self.take_back_altered_copy() {
            return decision;
        }
        // The value is in both places. Before the switch, the base has to say so too.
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
        // Each name had a value before the rename, and no base says which is the later.
        let differed_before = facts.had_both_names
            && !source.is_empty()
            && !destination.is_empty()
            && self.base().is_empty();
        if differed_before && !(facts.is_list && facts.is_switched) {
            return self.follow_on_conflict();
        }
        // While the old attribute has every value, the stand-in only mirrors it.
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
        // The original of a write-once attribute wins. Otherwise the later write does.
        match self.place_of_original() {
            Some(MovePlace::Source) if !source.is_empty() => self.copy(source),
            Some(MovePlace::Destination) if !destination.is_empty() => self.keep_destination(),
            _ if facts.is_list => self.merge_lists(),
            _ => self.choose_a_value(),
        }
    }

    /// Stops if the copy that was just accepted reads back different. Only idschema writes a base
    /// or a stand-in, so a difference there is the service's doing.
    fn take_back_altered_copy(&self) -> Option<Decision> {
        let sent = self.memory.accepted_copy()?;
        if !self.held.shows_base(&sent.base, self.facts) {
            let unexpected = &self.held.base - &sent.base;
            let altered = &unexpected - &sent.destination;
            return Some(self.remove_altered(&altered, sent));
        }
        if self.facts.direction == Direction::IntoStandIn {
            let altered = &self.held.destination - &sent.destination;
            return Some(self.remove_altered(&altered, sent));
        }
        None
    }

    /// Carries over what the source has gained and lost since the base.
    fn merge_lists(&self) -> Decision {
        let Held {
            source,
            destination,
            ..
        } = self.held;
        let before = self.source_at_last_copy();
        let mut merged = destination.clone();
        if self.believes_removals_from_source() {
            let removed = &before - source;
            merged = &merged - &removed;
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

    /// For a single value: the side that has changed since the base wins. If both have, a stand-in
    /// loses.
    fn choose_a_value(&self) -> Decision {
        let Held {
            source,
            destination,
            ..
        } = self.held;
        let before = self.source_at_last_copy();
        let was_emptied = !before.is_empty() && self.believes_removals_from_source();
        // An empty source that no application emptied has been cleared, or never had the value.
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
            Direction::BetweenNames => self.follow_on_conflict(),
        }
    }

    // What is known.

    /// The stored base, or else the one that the run remembers.
    fn base(&self) -> &Items {
        if !self.held.base.is_empty() {
            return &self.held.base;
        }
        match self.memory.accepted_copy() {
            Some(sent) => &sent.base,
            None => &self.memory.base,
        }
    }

    /// What the source is compared with to find an application's writes. After its clear a source
    /// starts from nothing, and the remembered base only judges the destination.
    fn source_at_last_copy(&self) -> Items {
        let was_cleared = match self.memory.clear {
            Some(PatchResult::Accepted) => true,
            Some(PatchResult::Failed) => self.held.source != *self.base(),
            None => false,
        };
        if was_cleared && self.held.base.is_empty() && self.memory.accepted_copy().is_none() {
            return Items::new();
        }
        self.base().clone()
    }

    /// Whether the destination is known to have had the copy. If so, what it lacks now is an
    /// application's removal. If not, what it lacks is copied again.
    fn copy_has_arrived(&self) -> bool {
        let record_says_so = self.facts.destination_was_complete && !self.held.base.is_empty();
        !self.memory.awaits_copy() && (self.memory.saw_copy || record_says_so)
    }

    /// Whether an item that the source has lost since the base was removed by an application. It
    /// must be known to have been there, and no application writes a stand-in.
    fn believes_removals_from_source(&self) -> bool {
        let saw_it_there = self.memory.has_seen_copy() && self.memory.clear.is_none();
        (self.facts.source_was_complete || saw_it_there)
            && self.facts.direction != Direction::FromStandIn
    }

    /// For a write-once attribute, the place that has this user's original.
    fn place_of_original(&self) -> Option<MovePlace> {
        let originals = self.facts.originals?;
        let source_is_unchanged = self.facts.direction == Direction::BetweenNames
            && self.facts.source_was_complete
            && !self.held.base.is_empty()
            && self.held.source == self.held.base;
        if source_is_unchanged && !self.held.destination.is_empty() {
            return Some(MovePlace::Source);
        }
        Some(originals)
    }

    /// Whether either side could be a copy that the service altered, and that a killed run had no
    /// time to take back. Taken for a later write, it would replace the real value.
    fn may_hold_an_altered_copy(&self) -> bool {
        if self.memory.has_seen_copy() {
            return false;
        }
        let Held {
            source,
            destination,
            ..
        } = self.held;
        // A stand-in loses to the other side anyway, unless it is taken for the place of a
        // write-once original.
        let is_write_once = self.facts.originals.is_some();
        let destination_may_win = self.facts.direction != Direction::IntoStandIn || is_write_once;
        let source_may_win = self.facts.direction != Direction::FromStandIn || is_write_once;
        if destination_may_win && self.looks_altered(MovePlace::Destination, destination, source) {
            return true;
        }
        // A run in the other direction may have copied into the source.
        source_may_win && self.looks_altered(MovePlace::Source, source, destination)
    }

    /// Whether an item that is only in `suspect`, which is what `place` holds, looks like an altered
    /// copy of one that is only in `other`.
    fn looks_altered(&self, place: MovePlace, suspect: &Items, other: &Items) -> bool {
        let mut suspects = suspect - other;
        // What equals the base loses to the other name anyway, unless it is taken for a
        // write-once original.
        if self.facts.direction == Direction::BetweenNames
            && self.place_of_original() != Some(place)
        {
            suspects = &suspects - &self.held.base;
        }
        has_altered_copy(&(other - suspect), &suspects)
    }

    // What can be done.

    /// Writes `value` to the destination, and then what the source holds to the base.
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
            edits.push((MovePlace::Destination, value.clone()));
        }
        if self.facts.has_base && base != source {
            edits.push((MovePlace::Base, source.clone()));
        }
        let mut memory_after = self.memory.clone();
        memory_after.copies_accepted += 1;
        memory_after.sent = Some(SentCopy {
            was_in_place: value == destination,
            destination: value.clone(),
            base: source.clone(),
            answer: PatchResult::Accepted,
        });
        Decision {
            outcome: Outcome::Copy,
            edits,
            memory_after,
        }
    }

    /// Accepts what the destination holds. Past the switch it also empties the base and then the
    /// source, and it is the only decision that writes the source.
    fn keep_destination(&self) -> Decision {
        let Held {
            source,
            destination,
            base,
        } = self.held;
        let mut edits = Vec::new();
        if self.facts.is_switched {
            if !base.is_empty() {
                edits.push((MovePlace::Base, Items::new()));
            }
            if !source.is_empty() {
                edits.push((MovePlace::Source, Items::new()));
            }
        }
        if edits.is_empty() {
            return Decision {
                outcome: Outcome::Rest,
                edits,
                memory_after: self.memory.clone(),
            };
        }
        let last_copied = if source == destination {
            source
        } else {
            self.base()
        };
        let memory_after = Memory {
            base: last_copied.clone(),
            saw_copy: self.memory.saw_copy || self.copy_has_arrived(),
            clear: Some(PatchResult::Accepted),
            ..Memory::default()
        };
        Decision {
            outcome: Outcome::Clear,
            edits,
            memory_after,
        }
    }

    /// Lets the manifest choose between a user's two values. If it doesn't, both stay.
    fn follow_on_conflict(&self) -> Decision {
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

    /// Stops, and takes the disputed items out of the base. Someone will remove the wrong one of
    /// the two values. Beside a base, that would read as an application's removal of the value,
    /// from an attribute that was complete.
    fn stop_at_lookalike(&self) -> Decision {
        let Held {
            source,
            destination,
            base,
        } = self.held;
        let mut decision = self.stop(Snag::Lookalike);
        let undisputed = &(base & source) & destination;
        if undisputed != *base && (self.facts.destination_was_complete || base != source) {
            decision.edits.push((MovePlace::Base, undisputed));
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
            decision.edits.push((MovePlace::Destination, destination));
        }
        if base != self.held.base {
            decision.edits.push((MovePlace::Base, base));
        }
        decision
    }
}
