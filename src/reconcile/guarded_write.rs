//! Writes to the schema during a migration. Each is sent once, on the strength of a fresh read, and
//! has landed or had its time before the next read: an add that came late would overwrite an
//! attribute that holds values by then.

use std::collections::BTreeSet;
use std::time::Duration;

use tokio::time::Instant;

use crate::attribute::{Property, Schema, patch_op};
use crate::client::{Backoff, Context, Failure};
use crate::plan::migration::{Hold, Job, holds};
use crate::plan::{Operation, Step};
use crate::{Error, Result};

const READ_PAUSE: Duration = Duration::from_millis(250);
const WATCH_PAUSE: Duration = Duration::from_secs(10);

pub enum Written {
    Made,
    Refused(Failure),
    /// A fault came between. The next read says what is left to do.
    Interrupted,
}

pub struct GuardedWriter<'a> {
    context: &'a Context<'a>,
    /// The latest read.
    pub live: Schema,
    /// Starts each nonce that this run writes.
    pub run_id: String,
    writes: u32,
    /// The holding attributes that have been seen with this run's nonce.
    claimed: BTreeSet<String>,
    /// Those that it has asked to remove, which may go without that being another run's doing.
    pub released: BTreeSet<String>,
    faults: Backoff,
}

fn holds_of<'a>(jobs: &'a [Job], live: &'a Schema) -> impl Iterator<Item = Hold<'a>> {
    jobs.iter().flat_map(|job| job.places(live).holds)
}

impl<'a> GuardedWriter<'a> {
    pub fn new(context: &'a Context<'a>, live: Schema) -> Self {
        let run_id = format!("{:08x}", fastrand::u32(..));
        Self {
            context,
            live,
            run_id,
            writes: 0,
            claimed: BTreeSet::new(),
            released: BTreeSet::new(),
            faults: Backoff::new(),
        }
    }

    pub fn next_nonce(&self) -> String {
        format!("{}-{}", self.run_id, self.writes + 1)
    }

    /// Whether a record is still marked as another run's.
    pub fn has_unclaimed_hold(&self, jobs: &[Job]) -> bool {
        holds_of(jobs, &self.live).any(|hold| !self.claimed.contains(hold.live.name().as_str()))
    }

    pub async fn read(&mut self) -> Result<()> {
        self.live = self.context.client.schema_like(&self.live).await?;
        self.claimed = self.claims_in(&self.live)?;
        Ok(())
    }

    /// Ends only once another run has taken over. Writes to users carry no guard, so this runs beside them.
    pub async fn watch_for_takeover(&self) -> Error {
        loop {
            tokio::time::sleep(WATCH_PAUSE).await;
            // A read that fails says nothing about another run.
            if let Ok(live) = self.context.client.schema().await
                && let Err(taken_over) = self.claims_in(&live)
            {
                return taken_over;
            }
        }
    }

    /// Fails if this run has lost one that it had.
    fn claims_in(&self, live: &Schema) -> Result<BTreeSet<String>> {
        let is_ours = |hold: &Hold| {
            hold.nonce()
                .is_some_and(|nonce| nonce.starts_with(&self.run_id))
        };
        let ours: BTreeSet<String> = holds(live)
            .into_iter()
            .filter(is_ours)
            .map(|hold| hold.live.name().to_string())
            .collect();
        let is_lost = |name: &&String| !self.released.contains(*name) || live.get(name).is_some();
        match self.claimed.difference(&ours).find(is_lost) {
            Some(lost) => Err(taken_over(lost)),
            None => Ok(ours),
        }
    }

    /// Sends the operations after a guard on each record of the jobs, and reads the result.
    pub async fn write(&mut self, jobs: &[Job], operations: &[Operation]) -> Result<Written> {
        let (nonce, before) = (self.next_nonce(), self.live.clone());
        let guards = holds_of(jobs, &before).map(|hold| hold.guard(&nonce));
        let body = patch_op(
            guards
                .chain(operations.iter().map(Operation::to_json))
                .collect(),
        );
        self.writes += 1;
        let removals = operations
            .iter()
            .filter(|operation| operation.step == Step::Remove);
        self.released
            .extend(removals.map(|removal| removal.attribute.to_string()));
        let (client, settle) = (self.context.client, self.context.settle);
        let outcome = client
            .patch_schema_once(&body, before.version.as_deref())
            .await;
        let answered = Instant::now();
        let (written, time_to_show) = match outcome {
            Ok(()) => (Written::Made, client.timeout()),
            Err(failure) if matches!(failure.status(), Some(401 | 403)) => {
                return Err(failure.into());
            }
            // It may have been made in part.
            Err(failure) if failure.is_refusal() && failure.status() != Some(412) => {
                (Written::Refused(failure), READ_PAUSE)
            }
            Err(failure) if !client.back_off(&mut self.faults, &failure).await => {
                return Err(failure.into());
            }
            Err(failure) if failure.leaves_outcome_unknown() => {
                self.context.let_late_writes_show(answered).await;
                (Written::Interrupted, READ_PAUSE)
            }
            Err(_) => (Written::Interrupted, Duration::ZERO),
        };
        if !matches!(written, Written::Interrupted) {
            self.faults = Backoff::new();
        }
        // An early read might show the write, and a later one from another replica not.
        tokio::time::sleep_until(answered + settle).await;
        self.read().await?;
        while self.live.differences(&before).is_empty()
            && answered.elapsed() < settle + time_to_show
        {
            tokio::time::sleep((answered.elapsed() / 4).max(READ_PAUSE)).await;
            self.read().await?;
        }
        // Another run may have claimed a record between this write and the read after it.
        let is_taken = |hold: &Hold| {
            let earlier = before
                .get(hold.live.name())
                .and_then(|live| live.stated.text(Property::DisplayName));
            !self.claimed.contains(hold.live.name().as_str())
                && earlier != hold.live.stated.text(Property::DisplayName)
        };
        match holds_of(jobs, &self.live)
            .find(is_taken)
            .filter(|_| matches!(written, Written::Made))
        {
            Some(hold) => Err(taken_over(hold.live.name())),
            None => Ok(written),
        }
    }
}

fn taken_over(hold: &str) -> Error {
    Error::failed(format!(
        "another run has taken over the migration in {hold}, so this one stopped"
    ))
    .help("let that run finish, and keep one writer for each domain")
}
