//! Writes users until a read shows that none needs it.
//!
//! Each round reads every user, and writes each page straight after reading it. A write whose
//! outcome is unknown is not repeated: the next round sees whether it is still needed.

use super::store::Store;
use super::tell;
use crate::client::{Backoff, Batch, Context, Edit, EditResult, User, UserScan};
use crate::text::count;
use crate::{Error, Result};

const MAX_FRUITLESS_ROUNDS: usize = 2;

pub enum Need {
    Nothing,
    Write(Edit),
    /// With the reason.
    Unsafe(String),
}

#[derive(serde::Serialize, serde::Deserialize)]
pub enum Problem {
    Deleted,
    Failed(String),
}

pub trait Goal {
    fn need_of(&mut self, user: &User) -> Result<Need>;

    /// Runs before these users are written.
    fn before_writing(&mut self, _users: Vec<User>) -> Result<()> {
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Write,
    Check,
    GiveUp,
}

pub struct Writer<'a> {
    context: &'a Context<'a>,
    attribute: &'a str,
    task: &'a str,
    pub failures: Store<Problem>,
    backoff: Backoff,
}

impl<'a> Writer<'a> {
    pub fn new(context: &'a Context<'a>, attribute: &'a str, task: &'a str) -> Result<Self> {
        Ok(Self { context, attribute, task, failures: Store::new()?, backoff: Backoff::new() })
    }

    pub async fn converge(&mut self, goal: &mut impl Goal) -> Result<()> {
        let mut fruitless_rounds = 0;
        while fruitless_rounds < MAX_FRUITLESS_ROUNDS {
            let needed = self.pass(goal, Pass::Write).await?;
            let written = tokio::time::Instant::now();
            let mut left = if needed == 0 { 0 } else { self.pass(goal, Pass::Check).await? };
            if left > 0 {
                self.context.let_writes_show(written).await;
                left = self.pass(goal, Pass::Check).await?;
            }
            if left == 0 {
                return Ok(());
            }
            fruitless_rounds += usize::from(left >= needed);
        }
        self.pass(goal, Pass::GiveUp).await.map(drop)
    }

    /// Returns how many users needed a write, less those who have failed.
    async fn pass(&mut self, goal: &mut impl Goal, pass: Pass) -> Result<u64> {
        let task = if pass == Pass::Write { self.task } else { "Checking" };
        let mut scan = self.context.scan(task, vec![self.attribute]).with_user_names();
        let mut needed = 0;
        while let Some(users) = scan.next_page().await? {
            let (mut edits, mut edited) = (Vec::new(), Vec::new());
            for user in users {
                match goal.need_of(&user)? {
                    Need::Nothing => drop(self.failures.remove(&user.id)?),
                    _ if self.failures.get(&user.id)?.is_some() => {}
                    Need::Unsafe(reason) => self.failures.insert(&user.id, &Problem::Failed(reason))?,
                    Need::Write(_) if pass == Pass::GiveUp => self
                        .failures
                        .insert(&user.id, &Problem::Failed("the write did not take effect".to_owned()))?,
                    Need::Write(edit) => {
                        edits.push((user.id.clone(), edit));
                        edited.push(user);
                    }
                }
            }
            needed += edits.len() as u64;
            if pass == Pass::Write && !edits.is_empty() {
                goal.before_writing(edited)?;
                self.write(edits, &scan).await?;
            }
        }
        Ok(needed)
    }

    async fn write(&mut self, edits: Vec<(String, Edit)>, scan: &UserScan<'_>) -> Result<()> {
        let batches = Batch::pack(self.attribute, edits);
        for (index, batch) in batches.iter().enumerate() {
            scan.report_progress(index, batches.len());
            let results = match self.context.client.bulk(batch).await {
                Ok(results) => results,
                Err(failure)
                    if failure.leaves_outcome_unknown()
                        && self.context.client.back_off(&mut self.backoff, &failure).await =>
                {
                    continue;
                }
                Err(failure) => {
                    return Err(Error::from(failure)
                        .note("some users may be done; the same command goes on from there"));
                }
            };
            self.backoff = Backoff::new();
            for (id, result) in batch.user_ids.iter().zip(results) {
                match result {
                    EditResult::Accepted | EditResult::Unknown => {}
                    EditResult::UserDeleted => self.failures.insert(id, &Problem::Deleted)?,
                    EditResult::Refused(reason) => self.failures.insert(id, &Problem::Failed(reason))?,
                }
            }
        }
        Ok(())
    }

    /// Whether every user who still exists is done.
    pub fn is_complete(&self) -> Result<bool> {
        let mut is_complete = true;
        self.failures.for_each(|_, problem| {
            is_complete &= matches!(problem, Problem::Deleted);
            Ok(())
        })?;
        Ok(is_complete)
    }

    /// Names each user who failed, and is an error if any did.
    pub fn report(self, how_to_retry: &str) -> Result<()> {
        self.failures.for_each(|id, problem| {
            tell(
                self.context,
                id,
                if let Problem::Failed(reason) = &problem { reason } else { "no longer exists" },
            );
            Ok(())
        })?;
        let help = if self.is_complete()? {
            "every user who still exists is done, so there is nothing to retry"
        } else {
            how_to_retry
        };
        match self.failures.len()? {
            0 => Ok(()),
            failed => {
                Err(Error::failed(format!("{} could not be written, as listed above", count(failed, "user")))
                    .help(help))
            }
        }
    }
}
