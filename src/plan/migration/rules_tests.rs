//! The rules for one user, in every order of two writes by applications, a cut PATCH, a kill and a
//! revert. Each read and its write are one step, as they are under `--if-match`.

use std::collections::HashMap;

use serde_json::Value;

use super::rules::{Direction, Facts, Held, Memory, MovePlace, Outcome, decide};
use super::snag::Snag;
use crate::attribute::{AttributeName, Items};
use crate::stored::record::Progress;

/// The places: the old name, and the new name or the stand-in.
const OLD: usize = 0;
const OTHER: usize = 1;

/// One kind of migration to explore.
#[derive(Debug, Clone, Copy)]
struct Case {
    is_rename: bool,
    is_list: bool,
    has_base: bool,
}

/// One moment of one user's migration: the domain, the run, and what applications expect.
#[derive(Debug, Clone)]
struct Moment {
    // The domain.
    places: [Items; 2],
    base: Items,
    progress: Progress,
    /// Whether the old attribute of a recreate has been replaced.
    is_replaced: bool,
    // The run.
    source: usize,
    memory: Memory,
    has_read_the_copy: bool,
    // What applications mean the user to hold, and the removed items that may come back.
    latest: Items,
    excused: Items,
    wrote: [bool; 2],
    copied_late_into: Option<usize>,
    // What has happened.
    writes: u8,
    was_cut: bool,
    was_killed: bool,
    was_reverted: bool,
}

fn name(place: usize) -> AttributeName {
    ["old", "other"][place].into()
}

impl Moment {
    fn destination(&self) -> usize {
        1 - self.source
    }

    fn anywhere(&self) -> Items {
        &self.places[OLD] | &self.places[OTHER]
    }

    fn facts(&self, case: Case) -> Facts {
        let (source, destination) = (name(self.source), name(self.destination()));
        Facts {
            direction: match self.source {
                _ if case.is_rename => Direction::BetweenNames,
                OLD => Direction::IntoStandIn,
                _ => Direction::FromStandIn,
            },
            is_list: case.is_list,
            has_base: case.has_base,
            is_switched: self.progress.has_switched(&source, &destination),
            is_undisturbed: self.progress == Progress::starting_from(&name(OLD)),
            source_was_complete: self.progress.complete.contains(&source),
            destination_was_complete: self.progress.complete.contains(&destination),
            had_both_names: false,
            source_stays: false,
            on_conflict: None,
            originals: None,
        }
    }

    fn forgetting(mut self) -> Self {
        (self.memory, self.has_read_the_copy) = (Memory::default(), false);
        self
    }

    /// An application sets a value or adds an item, or removes one that it sees.
    fn after_application_writes(&self, case: Case) -> Vec<Self> {
        let mut states = Vec::new();
        for place in [OLD, OTHER] {
            if self.writes == 2 || (place == OTHER && !case.is_rename) {
                continue;
            }
            let (mut before, fresh) = (self.clone(), Value::from(format!("write {}", self.writes)));
            before.writes += 1;
            before.wrote[place] = true;

            let mut added = before.clone();
            if !case.is_list {
                added.places[place].clear();
                added.latest.clear();
            }
            added.places[place].insert(fresh.clone());
            added.latest.insert(fresh);
            states.push(added);

            for item in &self.places[place] {
                let mut removed = before.clone();
                removed.places[place].shift_remove(item);
                removed.latest.retain(|kept| case.is_list && kept != item);
                for gone in &self.anywhere() - &removed.latest {
                    if (!case.is_list || gone == *item) && self.cannot_tell_removal(place, &gone) {
                        removed.excused.insert(gone);
                    }
                }
                states.push(removed);
            }
        }
        states
    }

    /// The excuses that the docs list.
    fn cannot_tell_removal(&self, place: usize, item: &Value) -> bool {
        let is_away = !self.places[place].contains(item);
        let is_copy_unproven =
            !self.progress.complete.contains(&name(place)) || self.copied_late_into == Some(place);
        is_away || !self.base.contains(item) || is_copy_unproven
    }

    /// A run with the earlier manifest. `None` if it has only copies to remove.
    fn after_revert(&self, case: Case) -> Option<Self> {
        let mut next = self.clone().forgetting();
        next.was_reverted = true;
        next.source = if self.is_replaced { OLD } else { OTHER };
        if !case.is_rename && self.facts(case).is_undisturbed {
            self.check_end(OLD, case);
            return None;
        }
        Some(next)
    }

    fn after_a_step_of_the_run(&self, case: Case) -> Vec<Self> {
        let (facts, mut next) = (self.facts(case), self.clone());
        if self.has_read_the_copy && !facts.is_switched {
            next.progress
                .switch(&name(self.source), &name(self.destination()));
            return vec![next];
        }
        let held = Held {
            source: self.places[self.source].clone(),
            destination: self.places[self.destination()].clone(),
            base: self.base.clone(),
        };
        let decision = decide(&facts, &held, &mut next.memory);
        match decision.outcome {
            Outcome::Stop(snag) => {
                let wrote_destination = self.wrote[self.destination()];
                let has_reason = match snag {
                    Snag::Conflict => {
                        let is_ambiguous =
                            wrote_destination || self.base.is_empty() || self.was_cut;
                        case.is_rename && self.writes > 0 && is_ambiguous
                    }
                    // An application has undone both copies before they were read.
                    Snag::NeverShows => wrote_destination && self.writes == 2,
                    _ => false,
                };
                assert!(has_reason, "{snag:?} for no reason: {case:?}");
                return Vec::new();
            }
            Outcome::Rest if !facts.is_switched => {
                next.has_read_the_copy = true;
                return vec![next];
            }
            Outcome::Rest if case.is_rename || self.source == OTHER => {
                self.check_end(self.destination(), case);
                return Vec::new();
            }
            Outcome::Rest => {
                assert!(held.source.is_empty());
                next.progress.add(&name(OLD));
                (next.source, next.is_replaced) = (OTHER, true);
                return vec![next.forgetting()];
            }
            Outcome::Copy | Outcome::Clear => {}
        }

        next.memory = decision.memory_after;
        let mut states = Vec::new();
        for (made, (place, items)) in decision.edits.into_iter().enumerate() {
            if made > 0 && !self.was_cut {
                let mut cut = next.clone();
                cut.memory.note_failure();
                cut.was_cut = true;
                // After a cut, a removal may come back, and a write that is undone may stay.
                cut.excused.extend(cut.anywhere());
                states.push(cut);
            }
            match place {
                MovePlace::Source => next.places[self.source] = items,
                MovePlace::Base => next.base = items,
                MovePlace::Destination => {
                    next.places[self.destination()] = items;
                    if self.writes > 0 || facts.destination_was_complete {
                        next.copied_late_into = Some(self.destination());
                    }
                }
            }
        }
        states.push(next);
        states
    }

    fn check_end(&self, home: usize, case: Case) {
        let (held, latest) = (&self.places[home], &self.latest);
        let may_have_more =
            (case.is_list || latest.is_empty()) && (held - latest).is_subset(&self.excused);
        assert!(
            latest.is_subset(held) && (held == latest || may_have_more),
            "a wrong value: {case:?}"
        );
    }
}

/// The states so far. After a failure it prints the way to the latest, backwards.
#[derive(Default)]
struct Explored {
    parents: HashMap<String, Option<String>>,
    latest: Option<String>,
}

impl Drop for Explored {
    fn drop(&mut self) {
        while std::thread::panicking()
            && let Some(state) = self.latest.take()
        {
            println!("{state}");
            self.latest = self.parents[&state].clone();
        }
    }
}

/// Returns how many states there are.
fn explore(case: Case, original: Items) -> usize {
    let start = Moment {
        places: [original.clone(), Items::new()],
        base: Items::new(),
        progress: Progress::starting_from(&name(OLD)),
        is_replaced: false,
        source: OLD,
        memory: Memory::default(),
        has_read_the_copy: false,
        latest: original,
        excused: Items::new(),
        wrote: [false; 2],
        copied_late_into: None,
        writes: 0,
        was_cut: false,
        was_killed: false,
        was_reverted: false,
    };
    let (mut open, mut seen) = (vec![(start, None)], Explored::default());
    while let Some((state, parent)) = open.pop() {
        let text = format!("{state:?}");
        if seen.parents.contains_key(&text) {
            continue;
        }
        seen.parents.insert(text.clone(), parent);
        seen.latest = Some(text);
        assert!(
            state.latest.is_subset(&state.anywhere()),
            "a value is lost: {case:?}"
        );
        let mut next = state.after_application_writes(case);
        next.extend(state.after_a_step_of_the_run(case));
        if !state.was_killed {
            next.push(Moment {
                was_killed: true,
                ..state.clone().forgetting()
            });
        }
        if !state.was_reverted {
            next.extend(state.after_revert(case));
        }
        open.extend(next.into_iter().map(|next| (next, seen.latest.clone())));
    }
    seen.parents.len()
}

#[test]
fn no_order_of_events_loses_a_value_or_ends_with_a_wrong_one() {
    for is_rename in [true, false] {
        for is_list in [false, true] {
            for has_base in [true, false] {
                let case = Case {
                    is_rename,
                    is_list,
                    has_base,
                };
                let original = &["a", "b"][..if is_list { 2 } else { 1 }];
                for original in [original, &[]] {
                    let states = explore(
                        case,
                        original.iter().map(|item| Value::from(*item)).collect(),
                    );
                    assert!(states > 100, "{case:?} has only {states} states");
                }
            }
        }
    }
}

fn items(texts: &[&str]) -> Items {
    texts.iter().map(|text| Value::from(*text)).collect()
}

/// Those of a move past its switch, of a single value, between two complete attributes.
fn switched(direction: Direction) -> Facts {
    Facts {
        direction,
        is_list: false,
        has_base: true,
        is_switched: true,
        is_undisturbed: false,
        source_was_complete: true,
        destination_was_complete: true,
        had_both_names: false,
        source_stays: false,
        on_conflict: None,
        originals: None,
    }
}

#[test]
fn a_copy_that_was_cut_short_on_the_way_back_does_not_replace_its_original() {
    let original = items(&["éééééé"]);
    let held = Held {
        source: items(&["éééé"]),
        destination: original.clone(),
        base: original,
    };
    let decision = decide(
        &switched(Direction::IntoStandIn),
        &held,
        &mut Memory::default(),
    );
    assert_eq!(decision.outcome, Outcome::Stop(Snag::Lookalike));
    assert_eq!(decision.edits, [(MovePlace::Base, Items::new())]);
}

#[test]
fn a_revert_leaves_a_write_once_original_whatever_its_copy_has_become() {
    let facts = Facts {
        is_switched: false,
        source_was_complete: false,
        originals: Some(MovePlace::Destination),
        ..switched(Direction::BetweenNames)
    };
    let held = Held {
        source: items(&["Jo"]),
        destination: items(&["Jo🙂"]),
        base: items(&["Jo"]),
    };
    assert_eq!(
        decide(&facts, &held, &mut Memory::default()).outcome,
        Outcome::Rest
    );
}

#[test]
fn no_part_of_a_write_once_list_stays_as_its_copy() {
    let facts = Facts {
        is_list: true,
        originals: Some(MovePlace::Destination),
        ..switched(Direction::IntoStandIn)
    };
    let mut held = Held {
        source: items(&["a", "<b>"]),
        ..Held::default()
    };
    let mut memory = decide(&facts, &held, &mut Memory::default()).memory_after;
    (held.destination, held.base) = (items(&["a", "b"]), items(&["a", "b"]));
    let edits = decide(&facts, &held, &mut memory).edits;
    assert_eq!(
        edits,
        [
            (MovePlace::Destination, Items::new()),
            (MovePlace::Base, Items::new())
        ]
    );
}

#[test]
fn an_altered_copy_is_not_taken_for_a_write_once_original() {
    for direction in [Direction::IntoStandIn, Direction::BetweenNames] {
        let facts = Facts {
            originals: Some(MovePlace::Destination),
            ..switched(direction)
        };
        let held = Held {
            source: items(&["R&D"]),
            destination: items(&["R&amp;D"]),
            base: items(&["R&amp;D"]),
        };
        assert_eq!(
            decide(&facts, &held, &mut Memory::default()).outcome,
            Outcome::Stop(Snag::Lookalike),
            "{direction:?}"
        );
    }
}
