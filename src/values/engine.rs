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
use serde::{Deserialize, Serialize};
use tokio::time::Instant;

use super::problems::{Problem, Problems};
use super::store::Store;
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

pub enum Need {
    /// The job has nothing to do with this user.
    Unconcerned,
    Satisfied,
    /// The user holds a value that the job has no say over.
    LeftAsItIs,
    Write(Vec<Edit>),
    Problem(Problem),
}

/// When a user who has been written is read again.
pub enum ReadBack {
    OnceSettled,
    AtOnce,
    Never,
}

/// What each user should hold.
pub trait Goal: Send {
    /// Rounds that write, before an application that keeps writing is given up on.
    const MAX_ROUNDS: usize = 6;

    /// How many writes a page should bring, if it is to be kept short. The last of a page's writes
    /// rests on the oldest read, and Bulk overwrites whatever came between the two.
    const WRITES_PER_PAGE: Option<u64> = None;

    /// Takes in a read that no write of ours is missing from. A survey doesn't call it.
    fn observe(&mut self, _user: &User) -> Result<()> {
        Ok(())
    }

    fn need_of(&mut self, user: &User) -> Result<Need>;

    /// Whether an earlier run's write to the user may still land, and change what this read shows.
    fn awaits_earlier_write(&self, _user: &User) -> Result<bool> {
        Ok(false)
    }

    /// If the read may be too old to act on: the time from which `--settle` has to pass.
    fn doubts(&mut self, _user: &User, _read_at: Instant) -> Result<Option<Instant>> {
        Ok(None)
    }

    fn read_back(&self, _write: &Write) -> Result<ReadBack> {
        Ok(ReadBack::OnceSettled)
    }

    /// Whether the user is known to be the caller.
    fn is_caller(&self, _user: &User) -> bool {
        false
    }

    fn before_sending(&mut self, _writes: &[Write]) -> Result<()> {
        Ok(())
    }

    fn after_sending(&mut self, _writes: &[Write]) -> Result<()> {
        Ok(())
    }

    fn after_interruption(&mut self, _writes: &[Write]) {}

    /// Users who must be accounted for, even if no page lists them.
    fn expected_users(&self) -> Result<Store<()>> {
        Ok(Store::new())
    }
}

/// What one round found.
pub struct Tally {
    /// Users who needed a write. None does in the last round.
    pub to_write: u64,
    /// Those of them who hold a value in the first attribute of the selection.
    pub to_replace: u64,
    pub written: u64,
    pub already_right: u64,
    pub left_as_they_are: u64,
    pub users_read: u64,
    pub problems: Problems,
}

#[derive(Serialize, Deserialize)]
struct LastWrite {
    result: WriteResult,
    /// When it was answered, after the start of the engine.
    answered: Duration,
    refusals: u8,
    first_refusal: Option<String>,
    may_have_changed_user: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Survey,
    Write,
    GiveUp,
}

pub struct Engine<'a, G> {
    context: &'a Context<'a>,
    selection: &'a Selection,
    pub goal: &'a mut G,
    mode: Mode,
    started: Instant,
    round_started: Instant,
    /// When the users who are being considered were asked for.
    read_at: Instant,
    last_writes: Store<LastWrite>,
    /// Those whom this round has yet to read, and those whom the next must.
    unread: Store<()>,
    to_read_next: Store<()>,
    deleted: Store<()>,
    queue: Vec<UserPatch>,
    queued_since: Instant,
    faults: Backoff,
    pub tally: Tally,
    /// From when reads can be trusted again, less `--settle`. `None` if nothing is left to read back.
    quiet_from: Option<Instant>,
}

impl Tally {
    pub(super) fn new() -> Self {
        Self {
            to_write: 0,
            to_replace: 0,
            written: 0,
            already_right: 0,
            left_as_they_are: 0,
            users_read: 0,
            problems: Problems::new(),
        }
    }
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
            last_writes: Store::new(),
            unread: Store::new(),
            deleted: Store::new(),
            queue: Vec::new(),
            queued_since: now,
            faults: Backoff::new(),
            tally: Tally::new(),
            quiet_from: None,
        })
    }

    /// One round that writes nothing. Its reads may lag, so it is for counting and refusing only.
    pub async fn survey(mut self) -> Result<Tally> {
        self.round("Reading users", &[]).await?;
        self.finish()
    }

    /// The caller has let earlier writes show.
    pub async fn converge(mut self, task: &str) -> Result<Tally> {
        let mut rounds_left = G::MAX_ROUNDS;
        loop {
            self.mode = if rounds_left > 0 {
                Mode::Write
            } else {
                Mode::GiveUp
            };
            self.round(
                if rounds_left == G::MAX_ROUNDS {
                    task
                } else {
                    "Reading back"
                },
                &[],
            )
            .await?;
            let Some(quiet_from) = self.quiet_from.take() else {
                return self.finish();
            };
            rounds_left = rounds_left.saturating_sub(usize::from(self.tally.to_write > 0));
            self.context.let_writes_show(quiet_from).await;
        }
    }

    /// One round, once the reads that the last one doubted can be trusted. It reads only those who
    /// hold one of `among`, if there are any such attributes and it can. The last round writes nothing.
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
        self.tally = Tally::new();
        self.round_started = Instant::now();
        self.read_at = self.round_started;
        self.unread = std::mem::take(&mut self.to_read_next);
        match self.few_holders(among).await? {
            Some(users) => users
                .into_values()
                .try_for_each(|user| self.consider(user))?,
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

    /// By id. `None` if a scan is the shorter way, or the only one.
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
        let mut scan =
            self.context
                .scan(task, self.selection)
                .reading_ahead(if self.mode == Mode::Survey {
                    u64::MAX
                } else {
                    0
                });
        let at_once = self.context.users_at_once();
        if let Some(writes) = G::WRITES_PER_PAGE {
            scan.ask_for(writes);
        }
        let mut page = scan.next_page().await?;
        while let Some(users) = page {
            users.into_iter().try_for_each(|user| self.consider(user))?;
            if let Some(writes) = G::WRITES_PER_PAGE {
                scan.ask_for(writes * self.tally.users_read.max(1) / self.tally.to_write.max(1));
            }
            let calls = match self.queued_since.elapsed() > LONGEST_QUEUING {
                true => self.queue.len().div_ceil(at_once),
                false => self.queue.len() / at_once,
            };
            for done in 1..calls {
                self.send_one_call().await?;
                scan.report_progress(done, calls);
            }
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

    fn consider(&mut self, user: User) -> Result<()> {
        self.unread.remove(&user.id)?;
        self.deleted.remove(&user.id)?;
        self.tally.users_read += 1;
        let last = self.last_writes.get(&user.id)?;
        // A scan that had to start over may list a user whom it has just written.
        if last
            .as_ref()
            .is_some_and(|last| self.started + last.answered > self.round_started)
        {
            return Ok(());
        }
        if let Some(patch) = self.decide(user, last)? {
            if self.queue.is_empty() {
                self.queued_since = Instant::now();
            }
            self.queue.push(patch);
        }
        Ok(())
    }

    fn decide(&mut self, user: User, last: Option<LastWrite>) -> Result<Option<UserPatch>> {
        let has_had_its_time = |sent: Instant| {
            sent + self.context.client.timeout() + self.context.settle <= self.round_started
        };
        if self.mode != Mode::Survey {
            if last.is_none()
                && !has_had_its_time(self.context.started)
                && self.goal.awaits_earlier_write(&user)?
            {
                return self
                    .read_again(
                        &user.id,
                        self.context.started + self.context.client.timeout(),
                    )
                    .map(|()| None);
            }
            if let Some(written) = self.goal.doubts(&user, self.read_at)? {
                return self.read_again(&user.id, written).map(|()| None);
            }
            self.goal.observe(&user)?;
        }
        let refusals = last.as_ref().map_or(0, |last| last.refusals);
        let may_land_until = last
            .as_ref()
            .filter(|last| {
                last.result
                    == WriteResult::Unknown {
                        may_land_late: true,
                    }
            })
            .map(|last| self.started + last.answered)
            .filter(|answered| !has_had_its_time(*answered))
            .map(|answered| answered + self.context.client.timeout());
        match (self.goal.need_of(&user)?, may_land_until) {
            (Need::Unconcerned, _) => {}
            (Need::LeftAsItIs, _) => self.tally.left_as_they_are += 1,
            (Need::Satisfied, _)
                if self.mode == Mode::Survey && self.goal.awaits_earlier_write(&user)? =>
            {
                self.tally.to_write += 1
            }
            (Need::Satisfied, _)
                if last.as_ref().is_some_and(|last| last.may_have_changed_user) =>
            {
                self.tally.written += 1
            }
            (Need::Satisfied, _) => self.tally.already_right += 1,
            (Need::Problem(problem), None) => self.tally.problems.add(&user.id, problem)?,
            (_, Some(until)) => self.read_again(&user.id, until)?,
            (Need::Write(_), None) if self.context.if_match && user.version.is_none() => {
                return Err(no_versions(
                    self.mode == Mode::Survey || self.last_writes.len()? == 0,
                ));
            }
            (Need::Write(_), None) if refusals >= MAX_REFUSALS || self.mode == Mode::GiveUp => {
                self.tally.problems.add(&user.id, why_unwritten(last))?;
            }
            (Need::Write(edits), None) => {
                self.tally.to_write += 1;
                self.tally.to_replace +=
                    u64::from(user.values.first().is_some_and(Option::is_some));
                let allows_self_change = refusals > 0 || self.goal.is_caller(&user);
                let patch = UserPatch {
                    user,
                    edits,
                    allows_self_change,
                };
                return Ok(Some(patch).filter(|_| self.mode == Mode::Write));
            }
        }
        Ok(None)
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
            for stale in writes
                .into_iter()
                .filter(|write| write.result == WriteResult::Conflict)
            {
                // A read that has not caught up is left to the next round.
                let fresh = self
                    .context
                    .client
                    .user(&stale.patch.user.id, self.selection)
                    .await?;
                if let Some(user) = fresh.filter(|user| user.version != stale.patch.user.version) {
                    let last = self.last_writes.get(&user.id)?;
                    patches.extend(self.decide(user, last)?);
                } else {
                    self.read_again(&stale.patch.user.id, Instant::now())?;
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
        for write @ Write { patch, result, .. } in &writes {
            let earlier = self.last_writes.get(&patch.user.id)?;
            let (refusals, first_refusal, may_have_changed_user) =
                earlier.map_or((0, None, false), |last| {
                    (
                        last.refusals,
                        last.first_refusal,
                        last.may_have_changed_user,
                    )
                });
            let reason = if let WriteResult::Refused(reason) = result {
                Some(reason.clone())
            } else {
                None
            };
            let last = LastWrite {
                result: result.clone(),
                answered: self.started.elapsed(),
                refusals: refusals + u8::from(reason.is_some()),
                first_refusal: first_refusal.or(reason),
                may_have_changed_user: may_have_changed_user
                    || matches!(result, WriteResult::Accepted | WriteResult::Unknown { .. }),
            };
            self.last_writes.insert(&patch.user.id, &last)?;
            match self.goal.read_back(write)? {
                ReadBack::OnceSettled => self.read_again(&patch.user.id, Instant::now())?,
                ReadBack::AtOnce => self.to_read_next.insert(&patch.user.id, &())?,
                ReadBack::Never => {}
            }
        }
        Ok(writes)
    }
}

/// Tells the goal which writes never left, should the run be interrupted while they are sent.
struct Sending<'a, G: Goal> {
    goal: &'a mut G,
    writes: Vec<Write>,
}

impl<G: Goal> Drop for Sending<'_, G> {
    fn drop(&mut self) {
        self.writes.iter_mut().for_each(Write::abandon);
        self.goal.after_interruption(&self.writes);
    }
}

fn why_unwritten(last: Option<LastWrite>) -> Problem {
    match last.map(|last| (last.result, last.first_refusal)) {
        // A later refusal may be about `allowSelfChange`, and an earlier one about its absence.
        Some((WriteResult::Refused(latest), Some(first))) if latest != first => {
            Problem::Refused(format!("{first}; then {latest}"))
        }
        Some((WriteResult::Refused(reason), _)) => Problem::Refused(reason),
        Some((WriteResult::Unknown { .. } | WriteResult::NotSent, _)) => Problem::Unanswered,
        Some((WriteResult::Accepted | WriteResult::Conflict, _)) | None => Problem::KeepsChanging,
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
