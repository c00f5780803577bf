//! What a copy or a clear does for one user. `Move::decide` has the rules; this file makes sure
//! that they are given only reads that can be trusted.
//!
//! No PATCH both copies a value and removes it. A user whose copy has been sent is *unproven* until
//! a later read shows it, and only such a read leads to the removal. So wherever a kill falls, the
//! value is in the source, in the destination, or in both.
//!
//! A read that shows a user's last write is acted on at once. Only one that doesn't has to wait.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::user_access::edits_for;
use crate::Result;
use crate::attribute::{Attribute, AttributeName, UserValue};
use crate::client::{Context, Edit, Selection, User, UserPatch, Write, WriteResult};
use crate::plan::migration::{Direction, Memory, Move, Outcome, Snag, Writes};
use crate::stored::record::is_holding_name;
use crate::values::{Goal, Need, Problem, ReadBack, Store};

const USERS_PER_PAGE: u64 = 1000;
/// A second try carries `allowSelfChange` whoever the user is, so a fault can make many seem the caller.
const MOST_CALLERS: usize = 100;

/// What one run knows of the users whose values it moves, from one copy or clear to the next.
#[derive(Default)]
pub struct Knowledge {
    users: Store<KnownUser>,
    /// When this run added each attribute. A lagging read may show an earlier one of its name.
    pub added: BTreeMap<AttributeName, Instant>,
    /// The user on whom a removal is tried before any value depends on one.
    rehearsal_user: Option<String>,
    /// The user whom the credentials belong to, once a write has shown that.
    callers: BTreeSet<String>,
    /// Users whose result is right, and worth a look.
    pub remarks: Store<String>,
}

/// What one run knows of one user.
#[derive(Default, Serialize, Deserialize)]
struct KnownUser {
    /// What the rules remember of the user, by move.
    memories: BTreeMap<String, Memory>,
    /// What those memories become if the write that was last decided on is accepted.
    memories_after: BTreeMap<String, Memory>,
    last_write: Option<SentWrite>,
    /// Whether the switch has to wait for a read of this user.
    is_unproven: bool,
    /// Whether the write that was last decided on copies nothing, and so needs no read-back.
    only_clears: bool,
}

/// A write that was sent to a user, in the form that a later read is compared with.
#[derive(Serialize, Deserialize)]
struct SentWrite {
    /// What it leaves in each attribute that it names, and in the other holding attributes.
    values: BTreeMap<AttributeName, Option<UserValue>>,
    sets_a_hold: bool,
    is_accepted: bool,
    /// The latest that it can have been made, after the start of the run.
    made_by: Duration,
}

/// What one round has found.
#[derive(Default)]
pub struct RoundFindings {
    /// Users with a write that has to be read before the step can end.
    pub unproven: u64,
    /// By the index of the move.
    late: BTreeMap<usize, LateWrites>,
    pub snags: BTreeSet<Snag>,
}

/// The users whose source an application has written since the round before.
struct LateWrites {
    users: u64,
    first_user: String,
}

/// What one move asks for one user.
#[derive(Default)]
struct MoveNeed {
    edits: Vec<Edit>,
    snag: Option<Snag>,
}

/// The goal of one copy or clear. Its moves share each user's PATCH.
pub struct MoveGoal<'a> {
    context: &'a Context<'a>,
    knowledge: &'a mut Knowledge,
    moves: &'a [Move],
    selection: &'a Selection,
    is_first_round: bool,
    pub found: RoundFindings,
    pub has_written: bool,
}

/// Tells a move from every other of the run.
pub fn key_of(next: &Move) -> String {
    let destination = next
        .destination
        .as_ref()
        .map_or("", |attribute| &attribute.name);
    format!("{} {destination}", next.source.name())
}

impl<'a> MoveGoal<'a> {
    pub fn new(
        context: &'a Context<'a>,
        knowledge: &'a mut Knowledge,
        moves: &'a [Move],
        selection: &'a Selection,
    ) -> Self {
        Self {
            context,
            knowledge,
            moves,
            selection,
            is_first_round: true,
            found: RoundFindings::default(),
            has_written: false,
        }
    }

    pub fn start_round(&mut self, is_first: bool) {
        self.is_first_round = is_first;
        self.found = RoundFindings::default();
    }

    /// The service drops an attribute only at a moment when nobody holds it. So a recreate goes on
    /// only if a round of its clear, which is one request where the source is searchable, would
    /// likely meet no write.
    pub fn user_who_keeps_changing(&self, users_read: u64) -> Option<String> {
        for (index, late) in &self.found.late {
            let next = &self.moves[*index];
            let pages = if next.source.is_filterable() {
                users_read.div_ceil(USERS_PER_PAGE)
            } else {
                1
            };
            if next.facts.direction == Direction::IntoStandIn && late.users >= pages {
                return Some(late.first_user.clone());
            }
        }
        None
    }

    fn note_late_write(&mut self, index: usize, user: &User) {
        let late = self.found.late.entry(index).or_insert_with(|| LateWrites {
            users: 0,
            first_user: user.id.clone(),
        });
        late.users += 1;
    }

    /// Only idschema writes a holding attribute, so a value there shows the write even if an
    /// application has undone the rest of it. A missing value may just as well be an older state.
    fn shows(&self, write: &SentWrite, user: &User) -> bool {
        if !write.is_accepted && !write.sets_a_hold {
            return false;
        }
        for (name, value) in &write.values {
            let is_evidence = self.selection.position_of(name).is_some()
                && (is_holding_name(name) || !write.sets_a_hold);
            if is_evidence && self.selection.value_of(user, name) != value.as_ref() {
                return false;
            }
        }
        true
    }

    /// The time of this run's latest write that may be missing from the read.
    fn latest_unshown_write(&self, known: &KnownUser, user: &User) -> Option<Instant> {
        let mut latest = None;
        if let Some(write) = &known.last_write
            && !self.shows(write, user)
        {
            latest = Some(self.context.started + write.made_by);
        }
        // A value in a destination that was just added may be that of an earlier attribute of its name.
        for next in self.moves {
            if let Some(destination) = &next.destination
                && self.selection.value_of(user, &destination.name).is_some()
            {
                latest = latest.max(self.knowledge.added.get(&destination.name).copied());
            }
        }
        latest
    }

    /// Asks the rules about one move, and notes in `known` what a later read has to prove.
    fn decide_move(
        &mut self,
        index: usize,
        user: &User,
        known: &mut KnownUser,
        is_first_look: bool,
    ) -> Result<MoveNeed> {
        let next = &self.moves[index];
        let selection = self.selection;
        let stored = |attribute: &Attribute| selection.items_of(user, &attribute.name);
        let held = next.read(stored);
        let memory = known.memories.entry(key_of(next)).or_default();
        let (decision, mut writes) = next.decide(&held, memory);
        if let Some(remark) = next.remark(&held, &decision) {
            self.knowledge
                .remarks
                .insert(&user.id, &format!("in {}, {remark}", next.job))?;
        }

        let mut need = MoveNeed::default();
        match decision.outcome {
            Outcome::Copy => {
                // Before the switch, an application's later write is copied, and holds nothing up:
                // the clear compares it again.
                let follows_application =
                    !memory.awaits_copy() && (memory.has_seen_copy() || !is_first_look);
                if follows_application && !next.facts.is_switched {
                    self.note_late_write(index, user);
                } else {
                    known.is_unproven = true;
                }
            }
            Outcome::Stop(snag) => need.snag = Some(snag),
            Outcome::Rest | Outcome::Clear => {
                // An empty string is cleared without a copy.
                if next.facts.is_switched
                    && held.source.is_empty()
                    && !stored(&next.source.stated).is_empty()
                {
                    writes.push((&next.source.stated, None));
                }
            }
        }
        if writes.is_empty() {
            return Ok(need);
        }

        if decision.memory_after.awaits_copy() {
            known.only_clears = false;
        }
        known
            .memories_after
            .insert(key_of(next), decision.memory_after);
        need.edits = match self.rehearse_removal(next, user, &writes) {
            Some(rehearsal) => rehearsal,
            None => edits_for(writes, user, selection),
        };
        Ok(need)
    }

    /// For one user of the run, sets and removes a holding attribute before the first copy, since a
    /// clear will need a removal. Returns those edits and the copy's, or `None` for any other write.
    fn rehearse_removal(&mut self, next: &Move, user: &User, writes: &Writes) -> Option<Vec<Edit>> {
        let Some((hold, Some(value))) = writes.last() else {
            return None;
        };
        if !is_holding_name(&hold.name) {
            return None;
        }
        let destination = next.destination.as_ref()?;
        let is_first_copy = self.selection.value_of(user, &destination.name).is_none();
        // Cut short, it leaves a base with no copy. Beside a complete destination, that would read as a removal.
        if !next.facts.is_undisturbed || next.facts.destination_was_complete || !is_first_copy {
            return None;
        }
        let chosen = self
            .knowledge
            .rehearsal_user
            .get_or_insert_with(|| user.id.clone());
        if *chosen != user.id {
            return None;
        }

        let held = self.selection.value_of(user, &hold.name);
        let mut edits = vec![Edit::set(hold, held, value.clone()), Edit::remove(hold)];
        for (attribute, value) in writes {
            edits.push(Edit::set(attribute, None, value.clone()?));
        }
        Some(edits)
    }

    /// Remembers a write that may have been made, at the latest `lateness` from now.
    fn note_sent(&mut self, Write { patch, result, .. }: &Write, lateness: Duration) -> Result<()> {
        let is_accepted = *result == WriteResult::Accepted;
        let mut known = self
            .knowledge
            .users
            .get(&patch.user.id)?
            .unwrap_or_default();
        for (key, mut memory) in std::mem::take(&mut known.memories_after) {
            if !is_accepted {
                memory.note_failure();
            }
            known.memories.insert(key, memory);
        }
        let sets_a_hold = patch
            .edits
            .iter()
            .any(|edit| is_holding_name(edit.attribute()) && edit.value().is_some());
        known.last_write = Some(SentWrite {
            values: self.values_after(patch),
            sets_a_hold,
            is_accepted,
            made_by: self.context.started.elapsed() + lateness,
        });
        if !is_accepted && !known.is_unproven {
            known.is_unproven = true;
            self.found.unproven += 1;
        }
        if is_accepted && patch.allows_self_change && self.knowledge.callers.len() < MOST_CALLERS {
            self.knowledge.callers.insert(patch.user.id.clone());
        }
        self.has_written = true;
        self.knowledge.users.insert(&patch.user.id, &known)
    }

    /// What the patch leaves in each attribute that it names, and in the other holding attributes.
    fn values_after(&self, patch: &UserPatch) -> BTreeMap<AttributeName, Option<UserValue>> {
        let mut values = BTreeMap::new();
        for attribute in self.moves.iter().flat_map(Move::attributes) {
            if is_holding_name(&attribute.name) {
                let held = self.selection.value_of(&patch.user, &attribute.name);
                values.insert(attribute.name.clone(), held.cloned());
            }
        }
        for edit in &patch.edits {
            values.insert(edit.attribute().clone(), edit.value().cloned());
        }
        values
    }
}

impl Goal for MoveGoal<'_> {
    const WRITES_PER_PAGE: Option<u64> = Some(160);

    fn doubts(&mut self, user: &User, read_at: Instant) -> Result<Option<Instant>> {
        let mut known = self.knowledge.users.get(&user.id)?.unwrap_or_default();
        let Some(written) = self.latest_unshown_write(&known, user) else {
            return Ok(None);
        };
        if read_at >= written + self.context.settle {
            return Ok(None);
        }
        if self.is_first_round || known.is_unproven {
            known.is_unproven = true;
            self.found.unproven += 1;
            self.knowledge.users.insert(&user.id, &known)?;
        } else {
            for index in 0..self.moves.len() {
                self.note_late_write(index, user);
            }
        }
        Ok(Some(written))
    }

    fn need_of(&mut self, user: &User) -> Result<Need> {
        let known = self.knowledge.users.get(&user.id)?;
        if known.is_none() && user.values.iter().all(Option::is_none) {
            return Ok(Need::Unconcerned);
        }
        let mut known = known.unwrap_or_default();
        let is_first_look = self.is_first_round || known.is_unproven;
        known.memories_after.clear();
        known.is_unproven = false;
        known.only_clears = true;

        let mut edits = Vec::new();
        let mut snag = None;
        for index in 0..self.moves.len() {
            let need = self.decide_move(index, user, &mut known, is_first_look)?;
            edits.extend(need.edits);
            snag = need.snag.or(snag);
        }
        if snag.is_some() {
            known.only_clears = false;
            // A snag is reported by the round that has nothing to write.
            known.is_unproven |= !edits.is_empty();
        }
        if known.is_unproven {
            self.found.unproven += 1;
        }
        self.knowledge.users.insert(&user.id, &known)?;

        if !edits.is_empty() {
            return Ok(Need::Write(edits));
        }
        let Some(snag) = snag else {
            return Ok(Need::Satisfied);
        };
        let problem = Problem::OfMove(snag.to_string());
        self.found.snags.insert(snag);
        Ok(Need::Problem(problem))
    }

    fn after_sending(&mut self, writes: &[Write]) -> Result<()> {
        for write in writes {
            let lateness = match write.result {
                WriteResult::Conflict | WriteResult::NotSent => continue,
                WriteResult::Unknown {
                    may_land_late: true,
                } => self.context.client.timeout(),
                _ => Duration::ZERO,
            };
            self.note_sent(write, lateness)?;
        }
        Ok(())
    }

    fn read_back(&self, write: &Write) -> Result<ReadBack> {
        let known = self.knowledge.users.get(&write.patch.user.id)?;
        let only_clears = known.is_some_and(|known| known.only_clears);
        Ok(match write.result {
            WriteResult::Accepted if only_clears => ReadBack::Never,
            WriteResult::Accepted | WriteResult::Conflict => ReadBack::AtOnce,
            _ => ReadBack::OnceSettled,
        })
    }

    fn is_caller(&self, user: &User) -> bool {
        self.knowledge.callers.contains(&user.id)
    }
}
