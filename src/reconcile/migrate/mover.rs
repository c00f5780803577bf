//! The copy and the clear of a move: rounds over the users, each decided by `plan::migration`.
//!
//! A read that shows a user's last write is acted on at once. Only one that doesn't has to wait.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use crate::Result;
use crate::attribute::{Attribute, AttributeName, UserValue};
use crate::client::{Context, Edit, Selection, User, Write, WriteResult};
use crate::plan::migration::{Direction, Memory, Move, Outcome, Snag, Writes};
use crate::stored::record::is_holding_name;
use crate::values::{Engine, Goal, Need, Problem, Problems, ReadBack, Store};

const MAX_COPY_ROUNDS: u32 = 16;
/// How many more rounds a complete copy waits for applications to leave the source alone.
const ROUNDS_TO_CALM_DOWN: u32 = 6;
const MAX_CLEAR_ROUNDS: u32 = 60;
const USERS_PER_PAGE: u64 = 1000;
/// A second try carries `allowSelfChange` whoever the user is, so a fault can make many seem the caller.
const MOST_CALLERS: usize = 100;

/// What one run knows of the users whose values it moves.
pub struct Mover<'a> {
    context: &'a Context<'a>,
    users: Store<Known>,
    /// When this run added each attribute. A lagging read may show an earlier one of its name.
    pub added: BTreeMap<AttributeName, Instant>,
    /// By move.
    clear_rounds: BTreeMap<String, u32>,
    /// The user on whom a removal is tried before any value depends on one.
    rehearsal_user: Option<String>,
    /// The user whom the credentials belong to, once a write has shown that.
    callers: BTreeSet<String>,
    /// Users whose result is right, and worth a look.
    remarks: Store<String>,
}

#[derive(Default, Serialize, Deserialize)]
struct Known {
    /// By move.
    memories: BTreeMap<String, Memory>,
    /// What those become if the write that was last decided on is accepted.
    memories_after: BTreeMap<String, Memory>,
    last_write: Option<LastWrite>,
    /// Whether the switch has to wait for a read of this user.
    is_unproven: bool,
    only_clears: bool,
}

#[derive(Serialize, Deserialize)]
struct LastWrite {
    /// What it leaves in each attribute that it names, and in the other holding attributes.
    values: BTreeMap<AttributeName, Option<UserValue>>,
    sets_a_hold: bool,
    is_accepted: bool,
    /// The latest that it can have been made, after the start of the run.
    made_by: Duration,
}

/// How a copy or a clear ended. It has succeeded if there are no problems.
#[derive(Default)]
pub struct Report {
    pub problems: Problems,
    pub snags: BTreeSet<Snag>,
    pub has_written: bool,
    /// Whether a write is left whose outcome is unknown.
    pub has_open_writes: bool,
}

/// What one round has found.
#[derive(Default)]
struct Findings {
    /// Users with a write that has to be read before the step can end.
    unproven: u64,
    /// Those whose source an application has written since the round before, by move.
    late: BTreeMap<usize, (u64, String)>,
    snags: BTreeSet<Snag>,
}

/// The goal of one copy or clear.
struct Pass<'a, 'b> {
    mover: &'b mut Mover<'a>,
    moves: &'b [Move],
    selection: &'b Selection,
    is_first_round: bool,
    found: Findings,
    has_written: bool,
}

/// What to read of each user in order to write these attributes.
pub fn selection_of<'a>(
    context: &Context,
    attributes: impl IntoIterator<Item = &'a Attribute>,
) -> Selection {
    Selection::of(attributes)
        .with_user_names()
        .with_versions(context.if_match)
}

pub fn edits_for(writes: Writes, user: &User, selection: &Selection) -> Vec<Edit> {
    let edit = |(attribute, value): (&Attribute, _)| match value {
        Some(value) => Edit::set(attribute, selection.value_of(user, &attribute.name), value),
        None => Edit::remove(attribute),
    };
    writes.into_iter().map(edit).collect()
}

fn key_of(next: &Move) -> String {
    let destination = next
        .destination
        .as_ref()
        .map_or("", |attribute| &attribute.name);
    format!("{} {destination}", next.source.name())
}

impl<'a> Mover<'a> {
    pub fn new(context: &'a Context<'a>) -> Self {
        Self {
            context,
            users: Store::new(),
            added: BTreeMap::new(),
            clear_rounds: BTreeMap::new(),
            rehearsal_user: None,
            callers: BTreeSet::new(),
            remarks: Store::new(),
        }
    }

    pub fn report_remarks(&mut self) -> Result<()> {
        let mut users = Problems::new();
        std::mem::take(&mut self.remarks)
            .for_each(|id, remark| users.add(id, Problem::OfMove(remark)))?;
        for line in users.lines() {
            self.context.reporter.notice(&line);
        }
        users.report_each(&self.context.reporter)
    }

    /// Copies until each user's copy has been read once.
    pub async fn copy(&mut self, moves: &[Move]) -> Result<Report> {
        let (context, selection) = (
            self.context,
            selection_of(self.context, moves.iter().flat_map(Move::attributes)),
        );
        let mut pass = Pass::new(self, moves, &selection);
        let mut engine = Engine::new(context, &selection, &mut pass)?;
        let mut busy_rounds = 0;
        for round in 1..=MAX_COPY_ROUNDS {
            engine.goal.start_round(round == 1);
            let task = if round == 1 {
                "Copying values"
            } else {
                "Comparing the copies"
            };
            engine
                .take_round(task, &[], round == MAX_COPY_ROUNDS)
                .await?;
            if engine.goal.found.unproven > 0 && !engine.is_at_rest() {
                continue;
            }
            let busy_user = engine.goal.user_who_keeps_changing(engine.tally.users_read);
            let Some(id) = busy_user.filter(|_| engine.tally.problems.is_empty()) else {
                return Ok(report(engine));
            };
            busy_rounds += 1;
            if busy_rounds > ROUNDS_TO_CALM_DOWN {
                engine.tally.problems.add(&id, Problem::KeepsChanging)?;
                return Ok(report(engine));
            }
        }
        unfinished(engine)
    }

    /// Clears until a round has sent nothing but clears. The drop that follows is their read-back.
    pub async fn clear(&mut self, moves: &[Move]) -> Result<Report> {
        let report = self.clear_in_rounds(moves).await?;
        // A user who could not be written may hold nothing in a source, and still need a write.
        // So the next clear begins again with everybody.
        if !report.problems.is_empty() {
            for next in moves {
                self.clear_rounds.remove(&key_of(next));
            }
        }
        Ok(report)
    }

    async fn clear_in_rounds(&mut self, moves: &[Move]) -> Result<Report> {
        let (context, selection) = (
            self.context,
            selection_of(self.context, moves.iter().flat_map(Move::attributes)),
        );
        let mut pass = Pass::new(self, moves, &selection);
        let mut engine = Engine::new(context, &selection, &mut pass)?;
        loop {
            let (mut among, mut is_last) = (Vec::new(), false);
            for next in moves {
                let rounds = engine
                    .goal
                    .mover
                    .clear_rounds
                    .entry(key_of(next))
                    .or_default();
                if *rounds > 0 && next.source.is_filterable() {
                    among.push(next.source.name().clone());
                }
                *rounds += 1;
                is_last |= *rounds > MAX_CLEAR_ROUNDS;
            }
            if among.len() < moves.len() {
                among.clear();
            }
            engine.goal.start_round(true);
            engine
                .take_round("Clearing the old place", &among, is_last)
                .await?;
            if engine.is_at_rest() || (engine.goal.found.unproven == 0 && !engine.is_waiting()) {
                return Ok(report(engine));
            }
            if is_last {
                return unfinished(engine);
            }
        }
    }
}

fn report(mut engine: Engine<Pass>) -> Report {
    Report {
        has_open_writes: engine.is_waiting(),
        problems: std::mem::take(&mut engine.tally.problems),
        snags: std::mem::take(&mut engine.goal.found.snags),
        has_written: engine.goal.has_written,
    }
}

/// The rounds are used up.
fn unfinished(mut engine: Engine<Pass>) -> Result<Report> {
    engine.give_up_on_waiting_users()?;
    Ok(report(engine))
}

impl<'a, 'b> Pass<'a, 'b> {
    fn new(mover: &'b mut Mover<'a>, moves: &'b [Move], selection: &'b Selection) -> Self {
        Self {
            mover,
            moves,
            selection,
            is_first_round: true,
            found: Findings::default(),
            has_written: false,
        }
    }

    fn start_round(&mut self, is_first: bool) {
        self.is_first_round = is_first;
        self.found = Findings::default();
    }

    /// The service drops an attribute only at a moment when nobody holds it. So a recreate goes on
    /// only if a round of its clear, which is one request where the source is searchable, would
    /// likely meet no write.
    fn user_who_keeps_changing(&self, users_read: u64) -> Option<String> {
        for (index, (writes, id)) in &self.found.late {
            let next = &self.moves[*index];
            let pages = if next.source.is_filterable() {
                users_read.div_ceil(USERS_PER_PAGE)
            } else {
                1
            };
            if next.facts.direction == Direction::IntoStandIn && *writes >= pages {
                return Some(id.clone());
            }
        }
        None
    }

    fn note_late_write(&mut self, index: usize, user: &User) {
        self.found
            .late
            .entry(index)
            .or_insert_with(|| (0, user.id.clone()))
            .0 += 1;
    }

    /// Only idschema writes a holding attribute, so a value there shows the write even if an
    /// application has undone the rest of it. A missing value may just as well be an older state.
    fn shows(&self, write: &LastWrite, user: &User) -> bool {
        let is_shown = |(name, value): (&AttributeName, &Option<UserValue>)| {
            let counts = self.selection.position_of(name).is_some()
                && (is_holding_name(name) || !write.sets_a_hold);
            !counts || self.selection.value_of(user, name) == value.as_ref()
        };
        (write.is_accepted || write.sets_a_hold) && write.values.iter().all(is_shown)
    }

    /// Sets and removes a holding attribute first, since a clear will need a removal.
    fn rehearse_removal(&mut self, next: &Move, user: &User, writes: &Writes) -> Option<Vec<Edit>> {
        let (hold, Some(value)) = writes
            .last()
            .filter(|(attribute, _)| is_holding_name(&attribute.name))?
        else {
            return None;
        };
        let is_first_copy = self
            .selection
            .value_of(user, &next.destination.as_ref()?.name)
            .is_none();
        // Cut short, it leaves a base with no copy. Beside a complete destination, that would read as a removal.
        if !next.facts.is_undisturbed
            || next.facts.destination_was_complete
            || !is_first_copy
            || *self
                .mover
                .rehearsal_user
                .get_or_insert_with(|| user.id.clone())
                != user.id
        {
            return None;
        }
        let mut edits = vec![
            Edit::set(
                hold,
                self.selection.value_of(user, &hold.name),
                value.clone(),
            ),
            Edit::remove(hold),
        ];
        for (attribute, value) in writes {
            edits.push(Edit::set(attribute, None, value.clone()?));
        }
        Some(edits)
    }
}

impl Goal for Pass<'_, '_> {
    const WRITES_PER_PAGE: Option<u64> = Some(160);

    fn doubts(&mut self, user: &User, read_at: Instant) -> Result<Option<Instant>> {
        let context = self.mover.context;
        let mut known = self.mover.users.get(&user.id)?.unwrap_or_default();
        let unshown = known
            .last_write
            .as_ref()
            .filter(|write| !self.shows(write, user));
        let mut doubted = unshown.map(|write| context.started + write.made_by);
        // Such a read may start a copy, and proves nothing.
        for destination in self
            .moves
            .iter()
            .filter_map(|next| next.destination.as_ref())
        {
            if self.selection.value_of(user, &destination.name).is_some() {
                doubted = doubted.max(self.mover.added.get(&destination.name).copied());
            }
        }
        let Some(written) = doubted.filter(|written| read_at < *written + context.settle) else {
            return Ok(None);
        };
        if self.is_first_round || known.is_unproven {
            known.is_unproven = true;
            self.found.unproven += 1;
            self.mover.users.insert(&user.id, &known)?;
        } else {
            for index in 0..self.moves.len() {
                self.note_late_write(index, user);
            }
        }
        Ok(Some(written))
    }

    fn need_of(&mut self, user: &User) -> Result<Need> {
        let known = self.mover.users.get(&user.id)?;
        if known.is_none() && user.values.iter().all(Option::is_none) {
            return Ok(Need::Unconcerned);
        }
        let mut known = known.unwrap_or_default();
        let is_first_look = self.is_first_round || known.is_unproven;
        known.memories_after.clear();
        known.is_unproven = false;
        known.only_clears = true;
        let (selection, mut edits, mut snag) = (self.selection, Vec::new(), None);
        let stored = |attribute: &Attribute| selection.items_of(user, &attribute.name);
        for (index, next) in self.moves.iter().enumerate() {
            let (held, memory) = (
                next.read(stored),
                known.memories.entry(key_of(next)).or_default(),
            );
            let (decision, mut writes) = next.decide(&held, memory);
            if let Some(remark) = next.remark(&held, &decision) {
                self.mover
                    .remarks
                    .insert(&user.id, &format!("in {}, {remark}", next.job))?;
            }
            match decision.outcome {
                Outcome::Copy
                    if !memory.awaits_copy()
                        && (memory.has_seen_copy() || !is_first_look)
                        && !next.facts.is_switched =>
                {
                    self.note_late_write(index, user);
                }
                Outcome::Copy => known.is_unproven = true,
                Outcome::Stop(found) => snag = Some(found),
                // An empty string is cleared without a copy.
                Outcome::Rest | Outcome::Clear
                    if next.facts.is_switched
                        && held.source.is_empty()
                        && !stored(&next.source.stated).is_empty() =>
                {
                    writes.push((&next.source.stated, None));
                }
                Outcome::Rest | Outcome::Clear => {}
            }
            if !writes.is_empty() {
                known.only_clears &= !decision.memory_after.awaits_copy();
                known
                    .memories_after
                    .insert(key_of(next), decision.memory_after);
                let rehearsal = self.rehearse_removal(next, user, &writes);
                edits.extend(rehearsal.unwrap_or_else(|| edits_for(writes, user, selection)));
            }
        }
        // A snag is reported by the round that has nothing to write.
        known.is_unproven |= snag.is_some() && !edits.is_empty();
        known.only_clears &= snag.is_none();
        self.found.unproven += u64::from(known.is_unproven);
        self.mover.users.insert(&user.id, &known)?;
        Ok(match snag {
            _ if !edits.is_empty() => Need::Write(edits),
            Some(snag) => {
                let problem = Problem::OfMove(snag.to_string());
                self.found.snags.insert(snag);
                Need::Problem(problem)
            }
            None => Need::Satisfied,
        })
    }

    fn after_sending(&mut self, writes: &[Write]) -> Result<()> {
        let context = self.mover.context;
        for Write { patch, result, .. } in writes {
            let lateness = match result {
                WriteResult::Conflict | WriteResult::NotSent => continue,
                WriteResult::Unknown {
                    may_land_late: true,
                } => context.client.timeout(),
                _ => Duration::ZERO,
            };
            let is_accepted = *result == WriteResult::Accepted;
            let mut known = self.mover.users.get(&patch.user.id)?.unwrap_or_default();
            for (key, mut memory) in std::mem::take(&mut known.memories_after) {
                if !is_accepted {
                    memory.note_failure();
                }
                known.memories.insert(key, memory);
            }
            let (mut values, mut sets_a_hold) = (BTreeMap::new(), false);
            for attribute in self
                .moves
                .iter()
                .flat_map(Move::attributes)
                .filter(|attribute| is_holding_name(&attribute.name))
            {
                values.insert(
                    attribute.name.clone(),
                    self.selection
                        .value_of(&patch.user, &attribute.name)
                        .cloned(),
                );
            }
            for edit in &patch.edits {
                values.insert(edit.attribute().clone(), edit.value().cloned());
                sets_a_hold |= is_holding_name(edit.attribute()) && edit.value().is_some();
            }
            known.last_write = Some(LastWrite {
                values,
                sets_a_hold,
                is_accepted,
                made_by: context.started.elapsed() + lateness,
            });
            if !is_accepted && !known.is_unproven {
                known.is_unproven = true;
                self.found.unproven += 1;
            }
            if is_accepted && patch.allows_self_change && self.mover.callers.len() < MOST_CALLERS {
                self.mover.callers.insert(patch.user.id.clone());
            }
            self.has_written = true;
            self.mover.users.insert(&patch.user.id, &known)?;
        }
        Ok(())
    }

    fn read_back(&self, write: &Write) -> Result<ReadBack> {
        let only_clears = self
            .mover
            .users
            .get(&write.patch.user.id)?
            .is_some_and(|known| known.only_clears);
        Ok(match write.result {
            WriteResult::Accepted if only_clears => ReadBack::Never,
            WriteResult::Accepted | WriteResult::Conflict => ReadBack::AtOnce,
            _ => ReadBack::OnceSettled,
        })
    }

    fn is_caller(&self, user: &User) -> bool {
        self.mover.callers.contains(&user.id)
    }
}
