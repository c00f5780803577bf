//! The rounds of a copy and of a clear, and when each may end. `move_goal.rs` decides for each user.

use std::collections::{BTreeMap, BTreeSet};

use super::move_goal::{Knowledge, MoveGoal, key_of};
use super::user_access::selection_of;
use crate::Result;
use crate::attribute::AttributeName;
use crate::client::Context;
use crate::plan::migration::{Move, Snag};
use crate::values::{Engine, Problem, Problems};

const MAX_COPY_ROUNDS: u32 = 16;
/// How many more rounds a complete copy waits for applications to leave the source alone.
const ROUNDS_TO_CALM_DOWN: u32 = 6;
const MAX_CLEAR_ROUNDS: u32 = 60;

/// Copies and clears values for one run.
pub struct Mover<'a> {
    context: &'a Context<'a>,
    pub knowledge: Knowledge,
    /// How many rounds each move's clear has had.
    clear_rounds: BTreeMap<String, u32>,
}

/// Whom the next round of a clear reads, and whether it may write.
struct ClearRound {
    /// The sources whose holders it reads. If there are none, it reads everybody.
    among: Vec<AttributeName>,
    is_last: bool,
}

/// How a copy or a clear ended. It has succeeded if there are no problems.
#[derive(Default)]
pub struct MoveReport {
    pub problems: Problems,
    pub snags: BTreeSet<Snag>,
    pub has_written: bool,
    /// Whether a write is left whose outcome is unknown.
    pub has_open_writes: bool,
}

impl<'a> Mover<'a> {
    pub fn new(context: &'a Context<'a>) -> Self {
        Self {
            context,
            knowledge: Knowledge::default(),
            clear_rounds: BTreeMap::new(),
        }
    }

    pub fn report_remarks(&mut self) -> Result<()> {
        let mut users = Problems::new();
        std::mem::take(&mut self.knowledge.remarks)
            .for_each(|id, remark| users.add(id, Problem::OfMove(remark)))?;
        for line in users.lines() {
            self.context.reporter.notice(&line);
        }
        users.report_each(&self.context.reporter)
    }

    /// Copies until each user's copy has been read once.
    pub async fn copy(&mut self, moves: &[Move]) -> Result<MoveReport> {
        let selection = selection_of(self.context, moves.iter().flat_map(Move::attributes));
        let mut goal = MoveGoal::new(self.context, &mut self.knowledge, moves, &selection);
        let mut engine = Engine::new(self.context, &selection, &mut goal)?;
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
            if !engine.tally.problems.is_empty() {
                return Ok(report(engine));
            }
            let Some(id) = engine.goal.user_who_keeps_changing(engine.tally.users_read) else {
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
    pub async fn clear(&mut self, moves: &[Move]) -> Result<MoveReport> {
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

    async fn clear_in_rounds(&mut self, moves: &[Move]) -> Result<MoveReport> {
        let selection = selection_of(self.context, moves.iter().flat_map(Move::attributes));
        let mut goal = MoveGoal::new(self.context, &mut self.knowledge, moves, &selection);
        let mut engine = Engine::new(self.context, &selection, &mut goal)?;
        loop {
            let ClearRound { among, is_last } = next_clear_round(&mut self.clear_rounds, moves);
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

/// Counts one more round for each move. After a first round over everybody, the holders of the
/// sources are enough, if the service can list them all.
fn next_clear_round(rounds_by_move: &mut BTreeMap<String, u32>, moves: &[Move]) -> ClearRound {
    let mut round = ClearRound {
        among: Vec::new(),
        is_last: false,
    };
    for next in moves {
        let rounds = rounds_by_move.entry(key_of(next)).or_default();
        if *rounds > 0 && next.source.is_filterable() {
            round.among.push(next.source.name().clone());
        }
        *rounds += 1;
        round.is_last |= *rounds > MAX_CLEAR_ROUNDS;
    }
    if round.among.len() < moves.len() {
        round.among.clear();
    }
    round
}

fn report(mut engine: Engine<MoveGoal>) -> MoveReport {
    MoveReport {
        has_open_writes: engine.is_waiting(),
        problems: std::mem::take(&mut engine.tally.problems),
        snags: std::mem::take(&mut engine.goal.found.snags),
        has_written: engine.goal.has_written,
    }
}

/// The rounds are used up.
fn unfinished(mut engine: Engine<MoveGoal>) -> Result<MoveReport> {
    engine.give_up_on_waiting_users()?;
    Ok(report(engine))
}
