//! Writes users until a read shows that none needs it.
//!
//! Each round reads every user, and writes each page straight after reading it. Between rounds,
//! writes get the time to show. So no write is repeated blindly, and the last round, which writes
//! nothing, is the read-back.
//!
//! A goal that can tell from a read whether its last write shows needs no such wait, and takes the
//! rounds one at a time.

use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::future::join;
use tokio::time::Instant;

use super::goal::{Goal, Need, ReadBack};
use super::problems::Problem;
use super::store::Store;
use super::tally::Tally;
use super::write_history::WriteHistory;
use crate::attribute::AttributeName;
use crate::client::{Backoff, Context, Edit, Selection, User, UserPatch, Write, WriteResult};
use crate::{Error, Result};

/// A user's write is refused this often before that counts as final. All but the first carry
/// `allowSelfChange`, since the status of that refusal is not documented.
const MAX_REFUSALS: u8 = 3;
/// How often a user is read again at once after a 412.
const MAX_CONFLICTS: usize = 3;
/// How long a write may wait for others to fill its call. The wait widens Bulk's window.
const LONGEST_QUEUING: Duration = Duration::from_secs(5);

/// For more users than this, a scan is quicker than a request for each.
const MOST_READ_SINGLY: u64 = 100;

/// What a round does about a user who needs a write.
#[derive(Clone, Copy, PartialEq)]
enum Mode {
    /// It only counts the user.
    Survey,
    Write,
    /// It reports the user as a problem, since the rounds are used up.
    GiveUp,
}

/// Takes the users to a goal, in rounds. Each write rests on a read from the same round.
pub struct Engine<'a, G> {
    context: &'a Context<'a>,
    selection: &'a Selection,
    pub goal: &'a mut G,
    mode: Mode,
    started: Instant,
    round_started: Instant,
    /// When the users who are being considered were asked for.
    read_at: Instant,
    histories: Store<WriteHistory>,
    /// The users whom this round must read, and has not yet.
    unread: Store<()>,
    /// The users whom the next round must read, even if no page lists them.
    to_read_next: Store<()>,
    deleted: Store<()>,
    /// The writes that have been decided on, and wait to fill a call.
    queue: Vec<UserPatch>,
    queued_since: Instant,
    faults: Backoff,
    pub tally: Tally,
    /// Reads can be trusted again `--settle` after this. `None` if nothing is left to read back.
    quiet_from: Option<Instant>,
}

impl<'a, G: Goal> Engine<'a, G> {
    pub fn new(
        context: &'a Context<'a>,
        selection: &'a Selection,
        goal: &'a mut G,
    ) -> Result<Self> {
        let now = Instant::now();
        Ok(Self {
            to_read_next: goal.expected_users()?,
            context,
            selection,
            goal,
            mode: Mode::Survey,
            started: now,
            round_started: now,
            read_at: now,
            histories: Store::new(),
            unread: Store::new(),
            deleted: Store::new(),
            queue: Vec::new(),
            queued_since: now,
            faults: Backoff::new(),
            tally: Tally::default(),
            quiet_from: None,
        })
    }

    /// One round that writes nothing. Its reads may lag, so it is for counting and refusing only.
    pub async fn survey(mut self) -> Result<Tally> {
        self.round("Reading users", &[]).await?;
        self.finish()
    }

    /// Takes rounds until one leaves nothing to read back. The caller has let earlier writes show.
    pub async fn converge(mut self, task: &str) -> Result<Tally> {
        let mut rounds_left = G::MAX_ROUNDS;
        loop {
            self.mode = if rounds_left > 0 {
                Mode::Write
            } else {
                Mode::GiveUp
            };
            let is_first_pass = rounds_left == G::MAX_ROUNDS;
            let task = if is_first_pass { task } else { "Reading back" };
            self.round(task, &[]).await?;
            let Some(quiet_from) = self.quiet_from.take() else {
                return self.finish();
            };
            if self.tally.to_write > 0 {
                rounds_left = rounds_left.saturating_sub(1);
            }
            self.context.let_writes_show(quiet_from).await;
        }
    }

    /// Takes one round, once the reads that the last one doubted can be trusted. If `among` names
    /// attributes, it reads only their holders, where the service can list those. The last round
    /// writes nothing.
    pub async fn take_round(
        &mut self,
        task: &str,
        among: &[AttributeName],
        is_last: bool,
    ) -> Result<()> {
        if let Some(quiet_from) = self.quiet_from.take() {
            self.context.let_writes_show(quiet_from).await;
        }
        self.mode = if is_last { Mode::GiveUp } else { Mode::Write };
        self.round(task, among).await
    }

    /// Whether some user can't be judged until time has passed.
    pub fn is_waiting(&self) -> bool {
        self.quiet_from.is_some()
    }

    /// Whether another round would find nothing new, unless someone else writes.
    pub fn is_at_rest(&self) -> bool {
        self.tally.to_write == 0 && !self.is_waiting()
    }

    /// Counts each user who has still to be read back as a problem.
    pub fn give_up_on_waiting_users(&mut self) -> Result<()> {
        self.to_read_next
            .for_each(|id, ()| self.tally.problems.add(id, Problem::KeepsChanging))
    }

    fn finish(mut self) -> Result<Tally> {
        self.deleted
            .for_each(|id, ()| self.tally.problems.add(id, Problem::Deleted))?;
        Ok(self.tally)
    }

    async fn round(&mut self, task: &str, among: &[AttributeName]) -> Result<()> {
        self.tally = Tally::default();
        self.round_started = Instant::now();
        self.read_at = self.round_started;
        self.unread = std::mem::take(&mut self.to_read_next);
        match self.few_holders(among).await? {
            Some(users) => {
                for user in users.into_values() {
                    self.consider(user)?;
                }
            }
            None => self.scan_everybody(task).await?,
        }
        while let Some(id) = self.unread.first_id()? {
            self.unread.remove(&id)?;
            match self.context.client.user(&id, self.selection).await? {
                Some(user) => self.consider(user)?,
                None => self.deleted.insert(&id, &())?,
            }
        }
        while !self.queue.is_empty() {
            self.send_one_call().await?;
        }
        Ok(())
    }

    /// The users who hold any of the attributes, by id. `None` if a scan is the shorter way, or the
    /// only one.
    async fn few_holders(
        &mut self,
        among: &[AttributeName],
    ) -> Result<Option<BTreeMap<String, User>>> {
        if among.is_empty() || self.unread.len()? > MOST_READ_SINGLY {
            return Ok(None);
        }
        let mut holders = BTreeMap::new();
        for name in among {
            let Some(users) = self
                .context
                .client
                .few_holders(name, self.selection)
                .await?
            else {
                return Ok(None);
            };
            holders.extend(users.into_iter().map(|user| (user.id.clone(), user)));
        }
        Ok(Some(holders))
    }

    async fn scan_everybody(&mut self, task: &str) -> Result<()> {
        // A write should rest on a fresh read, so only a survey reads ahead.
        let users_ahead = if self.mode == Mode::Survey {
            u64::MAX
        } else {
            0
        };
        let mut scan = self
            .context
            .scan(task, self.selection)
            .reading_ahead(users_ahead);
        if let Some(writes) = G::WRITES_PER_PAGE {
            scan.ask_for(writes);
        }
        let mut page = scan.next_page().await?;
        while let Some(users) = page {
            for user in users {
                self.consider(user)?;
            }
            if let Some(writes) = G::WRITES_PER_PAGE {
                scan.ask_for(writes * self.tally.users_read.max(1) / self.tally.to_write.max(1));
            }
            let calls = self.calls_due();
            for done in 1..calls {
                self.send_one_call().await?;
                scan.report_progress(done, calls);
            }
            // The last call overlaps the read of the next page.
            let asked_at = Instant::now();
            let last_call = async {
                if calls > 0 {
                    self.send_one_call().await
                } else {
                    Ok(())
                }
            };
            let (sent, next_page) = join(last_call, scan.next_page()).await;
            page = sent.and(next_page.map_err(Error::from))?;
            self.read_at = asked_at;
        }
        Ok(())
    }

    /// How many calls to send now: the full ones, and a partial one once it has waited long enough.
    fn calls_due(&self) -> usize {
        let at_once = self.context.users_at_once();
        if self.queued_since.elapsed() > LONGEST_QUEUING {
            self.queue.len().div_ceil(at_once)
        } else {
            self.queue.len() / at_once
        }
    }

    /// Takes in one read of a user, and queues the write that it calls for.
    fn consider(&mut self, user: User) -> Result<()> {
        self.unread.remove(&user.id)?;
        self.deleted.remove(&user.id)?;
        self.tally.users_read += 1;
        let history = self.histories.get(&user.id)?;
        // A scan that had to start over may list a user whom it has just written.
        if let Some(history) = &history
            && self.started + history.answered > self.round_started
        {
            return Ok(());
        }
        if let Some(patch) = self.decide(user, history)? {
            if self.queue.is_empty() {
                self.queued_since = Instant::now();
            }
            self.queue.push(patch);
        }
        Ok(())
    }

    /// Counts the user, and returns the write to send, if any.
    fn decide(&mut self, user: User, history: Option<WriteHistory>) -> Result<Option<UserPatch>> {
        if self.mode != Mode::Survey {
            if let Some(quiet_from) = self.doubt_about(&user, history.as_ref())? {
                self.read_again(&user.id, quiet_from)?;
                return Ok(None);
            }
            self.goal.observe(&user)?;
        }
        match (
            self.goal.need_of(&user)?,
            self.may_land_until(history.as_ref()),
        ) {
            (Need::Unconcerned, _) => {}
            (Need::LeftAsItIs, _) => self.tally.left_as_they_are += 1,
            (Need::Satisfied, _) => self.count_satisfied(&user, history.as_ref())?,
            (Need::Problem(_) | Need::Write(_), Some(until)) => self.read_again(&user.id, until)?,
            (Need::Problem(problem), None) => self.tally.problems.add(&user.id, problem)?,
            (Need::Write(edits), None) => return self.patch_for(user, edits, history),
        }
        Ok(None)
    }

    /// If a write may be missing from this read, returns the time from which `--settle` has to pass.
    fn doubt_about(
        &mut self,
        user: &User,
        history: Option<&WriteHistory>,
    ) -> Result<Option<Instant>> {
        let run_started = self.context.started;
        if history.is_none()
            && !self.has_had_its_time(run_started)
            && self.goal.awaits_earlier_write(user)?
        {
            return Ok(Some(run_started + self.context.client.timeout()));
        }
        self.goal.doubts(user, self.read_at)
    }

    /// Until when this run's last write to a user may land, if it got no answer and may yet show.
    fn may_land_until(&self, history: Option<&WriteHistory>) -> Option<Instant> {
        let history = history?;
        let answered = self.started + history.answered;
        if !history.may_land_late() || self.has_had_its_time(answered) {
            return None;
        }
        Some(answered + self.context.client.timeout())
    }

    /// Whether a write from that time shows in this round's reads, if it ever will.
    fn has_had_its_time(&self, sent: Instant) -> bool {
        sent + self.context.client.timeout() + self.context.settle <= self.round_started
    }

    fn count_satisfied(&mut self, user: &User, history: Option<&WriteHistory>) -> Result<()> {
        if self.mode == Mode::Survey && self.goal.awaits_earlier_write(user)? {
            self.tally.to_write += 1;
        } else if history.is_some_and(|history| history.may_have_changed_user) {
            self.tally.written += 1;
        } else {
            self.tally.already_right += 1;
        }
        Ok(())
    }

    /// Counts a user who needs the edits. Returns their write, unless this round sends none.
    fn patch_for(
        &mut self,
        user: User,
        edits: Vec<Edit>,
        history: Option<WriteHistory>,
    ) -> Result<Option<UserPatch>> {
        if self.context.if_match && user.version.is_none() {
            let is_before_any_write = self.mode == Mode::Survey || self.histories.len()? == 0;
            return Err(no_versions(is_before_any_write));
        }
        let refusals = history.as_ref().map_or(0, |history| history.refusals);
        if refusals >= MAX_REFUSALS || self.mode == Mode::GiveUp {
            let problem = match history {
                Some(history) => history.into_problem(),
                None => Problem::KeepsChanging,
            };
            self.tally.problems.add(&user.id, problem)?;
            return Ok(None);
        }
        self.tally.to_write += 1;
        if user.values.first().is_some_and(Option::is_some) {
            self.tally.to_replace += 1;
        }
        if self.mode == Mode::Survey {
            return Ok(None);
        }
        let allows_self_change = refusals > 0 || self.goal.is_caller(&user);
        Ok(Some(UserPatch {
            user,
            edits,
            allows_self_change,
        }))
    }

    fn read_again(&mut self, id: &str, quiet_from: Instant) -> Result<()> {
        self.quiet_from = self.quiet_from.max(Some(quiet_from));
        self.to_read_next.insert(id, &())
    }

    async fn send_one_call(&mut self) -> Result<()> {
        let mut patches: Vec<UserPatch> = self
            .queue
            .drain(..self.queue.len().min(self.context.users_at_once()))
            .collect();
        self.queued_since = Instant::now();
        for _ in 0..MAX_CONFLICTS {
            let writes = self.send(std::mem::take(&mut patches)).await?;
            for write in writes {
                if write.result == WriteResult::Conflict {
                    patches.extend(self.decide_after_conflict(&write.patch.user).await?);
                }
            }
            if patches.is_empty() {
                break;
            }
        }
        for unsent in patches {
            self.read_again(&unsent.user.id, Instant::now())?;
        }
        Ok(())
    }

    /// Reads a user whose write met a 412. A read that has not caught up is left to the next round.
    async fn decide_after_conflict(&mut self, stale: &User) -> Result<Option<UserPatch>> {
        match self.context.client.user(&stale.id, self.selection).await? {
            Some(fresh) if fresh.version != stale.version => {
                let history = self.histories.get(&fresh.id)?;
                self.decide(fresh, history)
            }
            _ => {
                self.read_again(&stale.id, Instant::now())?;
                Ok(None)
            }
        }
    }

    async fn send(&mut self, patches: Vec<UserPatch>) -> Result<Vec<Write>> {
        let writes: Vec<Write> = patches.into_iter().map(Write::new).collect();
        self.goal.before_sending(&writes)?;
        let mut sending = Sending {
            goal: self.goal,
            writes,
        };
        let sent = self
            .context
            .client
            .write_users(&mut sending.writes, self.context.if_match, &mut self.faults)
            .await;
        let writes = std::mem::take(&mut sending.writes);
        drop(sending);
        self.goal.after_sending(&writes)?;
        sent?;
        for write in &writes {
            self.note_result(write)?;
        }
        Ok(writes)
    }

    /// Remembers how the write went, and when its user is to be read back.
    fn note_result(&mut self, write: &Write) -> Result<()> {
        let id = &write.patch.user.id;
        let earlier = self.histories.get(id)?;
        let history = WriteHistory::after(earlier, &write.result, self.started.elapsed());
        self.histories.insert(id, &history)?;
        match self.goal.read_back(write)? {
            ReadBack::OnceSettled => self.read_again(id, Instant::now()),
            ReadBack::AtOnce => self.to_read_next.insert(id, &()),
            ReadBack::Never => Ok(()),
        }
    }
}

/// Tells the goal which writes never left, should the run be interrupted while they are sent.
struct Sending<'a, G: Goal> {
    goal: &'a mut G,
    writes: Vec<Write>,
}

impl<G: Goal> Drop for Sending<'_, G> {
    fn drop(&mut self) {
        for write in &mut self.writes {
            write.abandon();
        }
        self.goal.after_interruption(&self.writes);
    }
}

pub fn no_versions(is_before_any_write: bool) -> Error {
    let message = "--if-match needs users' versions, and this domain shows a user without one";
    let error = if is_before_any_write {
        Error::refused(message)
    } else {
        Error::failed(message)
    };
    error.help("pause the applications that write the attribute, and leave --if-match out")
}
