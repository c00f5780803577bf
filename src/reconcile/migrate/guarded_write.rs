//! Writes to the schema during a migration. Each is sent once, and has shown in a read or had its
//! time before the next: an add that came late would overwrite an attribute that holds values.
//!
//! A holding attribute's display name ends in a nonce. Each PATCH begins with an operation that
//! matches only the nonce last read, and ends with one that sets the next. So a PATCH that comes
//! late or from an overtaken run is refused, and a read that shows the nonce shows the whole write.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::{Instant, sleep, sleep_until};

use crate::attribute::{AttributeName, LiveAttribute, Property, Schema, patch_op};
use crate::client::{Backoff, Context, Failure};
use crate::plan::migration::{Hold, Job};
use crate::plan::{Operation, Step};
use crate::stored::record::is_holding_name;
use crate::{Error, Result};

const READ_PAUSE: Duration = Duration::from_millis(250);
/// Ends the nonce of a run that has stopped with no write on its way.
const STOPPED: &str = "stopped";

/// What came of one write to the schema.
pub enum Written {
    Made,
    Refused(Failure),
    /// A fault came between. The read after it says what is left to do.
    Interrupted,
}

/// What a write does once the service has refused it.
#[derive(Clone, Copy, PartialEq)]
pub enum AfterRefusal {
    /// It returns at once, since the refusal leaves nothing behind.
    Return,
    /// It waits and reads, since a part of the write may have been made.
    ReadAgain,
}

/// What a read has to show, until `deadline`, before it is believed.
struct Expected {
    nonce: String,
    /// Whether each attribute is live.
    attributes: BTreeMap<AttributeName, bool>,
    deadline: Instant,
}

/// The one way in which a migration reads and writes the schema.
pub struct GuardedWriter<'a> {
    context: &'a Context<'a>,
    /// The latest read, and when it was sent.
    pub live: Schema,
    read_at: Instant,
    /// Starts each nonce that this run writes.
    run_id: String,
    writes: u32,
    expected: Option<Expected>,
    /// The holding attributes that have been seen with this run's nonce.
    claimed: BTreeSet<AttributeName>,
    /// The holding attributes that the plan has found.
    planned: BTreeSet<AttributeName>,
    /// The attributes that this run has asked to remove, whose absence is no other run's doing.
    pub removed: BTreeSet<AttributeName>,
    /// No source shows a filter on the display name, so the service may refuse it.
    pub guards_by_name: bool,
    has_used_guard: bool,
    pub is_overtaken: bool,
    faults: Backoff,
}

fn label(live: &LiveAttribute) -> &str {
    live.stated.text(Property::DisplayName).unwrap_or_default()
}

fn set_label(filter: &str, matched: &str, label: &str) -> Value {
    let path = format!(
        "attributes[{filter} eq {}].{}",
        Value::from(matched),
        Property::DisplayName
    );
    json!({"op": "replace", "path": path, "value": label})
}

impl<'a> GuardedWriter<'a> {
    pub fn new(context: &'a Context<'a>, live: Schema, jobs: &[Job]) -> Self {
        let holds = jobs.iter().flat_map(|job| job.places(&live).holds);
        Self {
            planned: holds.map(|hold| hold.live.name().clone()).collect(),
            context,
            live,
            read_at: context.started,
            run_id: format!("{:08x}", fastrand::u32(..)),
            writes: 0,
            expected: None,
            claimed: BTreeSet::new(),
            removed: BTreeSet::new(),
            guards_by_name: false,
            has_used_guard: false,
            is_overtaken: false,
            faults: Backoff::new(),
        }
    }

    pub fn next_nonce(&self) -> String {
        format!("{}-{}", self.run_id, self.writes + 1)
    }

    /// The holding attributes of the jobs that are marked as another run's.
    pub fn unclaimed<'b>(&'b self, jobs: &'b [Job]) -> Vec<Hold<'b>> {
        let holds = jobs.iter().flat_map(|job| job.places(&self.live).holds);
        holds
            .filter(|hold| !self.claimed.contains(hold.live.name()))
            .collect()
    }

    /// Whether a write of nothing but the guards and the nonces has to come before any other.
    pub fn needs_claim(&self, jobs: &[Job]) -> bool {
        let has_untried_guard = !self.has_used_guard && !self.claimed.is_empty();
        has_untried_guard || !self.unclaimed(jobs).is_empty()
    }

    /// Whether the run that wrote the nonce may still be writing.
    pub fn may_be_running(hold: &Hold) -> bool {
        hold.nonce().is_none_or(|nonce| !nonce.ends_with(STOPPED))
    }

    /// How long a run goes on writing users after a read has shown its nonce.
    fn lease(&self) -> Duration {
        self.context.client.timeout() / 2
    }

    /// Waits until the run that this one has just taken over from has stopped, and its writes show.
    pub async fn outwait_other_run(&mut self) -> Result<()> {
        if !self.context.client.domain().is_sandbox_file() {
            let last_write = Instant::now() + self.context.settle + self.lease();
            self.context.let_late_writes_show(last_write).await;
        }
        self.read().await
    }

    /// Does work that writes users. Such writes carry no guard, so they leave only while a recent
    /// read has shown that no other run has taken over.
    pub async fn while_in_charge<T>(&mut self, work: impl Future<Output = Result<T>>) -> Result<T> {
        let stance = &self.context.client.stance;
        let renewals = async {
            loop {
                stance.allow_writes_until(Some(self.read_at + self.lease()));
                sleep_until(self.read_at + self.lease() / 2).await;
                self.read_schema().await?;
            }
        };
        let outcome = tokio::select! {
            biased;
            failure = renewals => failure,
            outcome = work => outcome,
        };
        stance.allow_writes_until(None);
        outcome
    }

    pub async fn read(&mut self) -> Result<()> {
        let schema = self.read_schema().await?;
        self.live = match self.live.permissions {
            Some(_) => schema.with_permissions(self.context.client.permissions().await?),
            None => schema,
        };
        Ok(())
    }

    /// Reads until the last write shows. Fails if this run has lost a record that it had.
    async fn read_schema(&mut self) -> Result<Schema> {
        let started = Instant::now();
        let (mut schema, mut sent) = self.context.client.timed_schema().await?;
        while let Some(expected) = &self.expected
            && sent < expected.deadline
            && !expected.is_shown_in(&schema)
        {
            sleep((started.elapsed() / 4).max(READ_PAUSE)).await;
            (schema, sent) = self.context.client.timed_schema().await?;
        }
        self.confirm_claims(&schema)?;
        self.read_at = sent;
        Ok(schema)
    }

    /// Notes which holding attributes have this run's nonce. Fails if another run has taken or removed one.
    fn confirm_claims(&mut self, schema: &Schema) -> Result<()> {
        let mut ours = BTreeSet::new();
        for live in schema.attributes() {
            if is_holding_name(live.name()) && label(live).contains(&format!(" {}-", self.run_id)) {
                ours.insert(live.name().clone());
            }
        }
        let is_lost =
            |name: &&AttributeName| !self.removed.contains(*name) || schema.get(name).is_some();
        let gone = self
            .planned
            .iter()
            .filter(|name| schema.get(name).is_none());
        if let Some(lost) = self.claimed.difference(&ours).chain(gone).find(is_lost) {
            self.is_overtaken = true;
            return Err(taken_over(lost));
        }
        self.claimed = ours;
        Ok(())
    }

    /// Tells the next run that it need not wait for this one.
    pub async fn release(&mut self, jobs: &[Job]) {
        let body = self
            .guarded(jobs, &[], &format!("{}-{STOPPED}", self.run_id))
            .0;
        if !self.claimed.is_empty() && self.unclaimed(jobs).is_empty() {
            let _ = self
                .context
                .client
                .patch_schema_once(&body, self.live.version.as_deref())
                .await;
        }
    }

    /// The body of the PATCH, and whether each attribute that it concerns is live afterwards.
    fn guarded(
        &self,
        jobs: &[Job],
        operations: &[Operation],
        nonce: &str,
    ) -> (Value, BTreeMap<AttributeName, bool>) {
        let mut attributes = BTreeMap::new();
        for operation in operations
            .iter()
            .filter(|operation| operation.property().is_none())
        {
            attributes.insert(operation.attribute.clone(), operation.step != Step::Remove);
        }
        let mut guards = Vec::new();
        let mut nonces = Vec::new();
        for Hold { live, .. } in jobs.iter().flat_map(|job| job.places(&self.live).holds) {
            let name = live.name();
            if !self.guards_by_name && !label(live).is_empty() {
                guards.push(set_label(
                    Property::DisplayName.name(),
                    label(live),
                    label(live),
                ));
            }
            if *attributes.entry(name.clone()).or_insert(true) {
                let mut operation = set_label("name", name, &format!("{name} {nonce}"));
                if label(live).is_empty() {
                    operation["op"] = "add".into();
                }
                nonces.push(operation);
            }
        }
        guards.extend(operations.iter().map(Operation::to_json).chain(nonces));
        (patch_op(guards), attributes)
    }

    /// Sends the operations between the guards and the nonces, and reads the result.
    pub async fn write(
        &mut self,
        jobs: &[Job],
        operations: &[Operation],
        after_refusal: AfterRefusal,
    ) -> Result<Written> {
        let client = self.context.client;
        let nonce = self.next_nonce();
        let (body, attributes) = self.guarded(jobs, operations, &nonce);
        self.writes += 1;
        let removals = attributes.iter().filter(|(_, is_live)| !**is_live);
        self.removed.extend(removals.map(|(name, _)| name.clone()));
        let outcome = client
            .patch_schema_once(&body, self.live.version.as_deref())
            .await;
        let answered = Instant::now();
        let written = match outcome {
            Ok(()) => Written::Made,
            Err(failure) if matches!(failure.status(), Some(401 | 403)) => {
                return Err(failure.into());
            }
            Err(failure) if failure.is_refusal() && failure.status() != Some(412) => {
                Written::Refused(failure)
            }
            Err(failure) if !client.back_off(&mut self.faults, &failure).await => {
                return Err(failure.into());
            }
            Err(failure) if failure.leaves_outcome_unknown() => {
                self.context.let_late_writes_show(answered).await;
                Written::Interrupted
            }
            Err(failure) if failure.status() == Some(412) => Written::Interrupted,
            // It was turned away, so the last read still holds, but for another run's doing.
            Err(_) => return self.read().await.map(|()| Written::Interrupted),
        };
        self.has_used_guard |= operations.is_empty() && matches!(written, Written::Made);
        if !matches!(written, Written::Interrupted) {
            self.faults = Backoff::new();
        }
        match written {
            Written::Refused(_) if after_refusal == AfterRefusal::Return => return Ok(written),
            Written::Made if !attributes.is_empty() => {
                let deadline = answered + self.context.settle + client.timeout();
                self.expected = Some(Expected {
                    nonce,
                    attributes,
                    deadline,
                });
            }
            _ => {
                self.context.let_writes_show(answered).await;
                self.expected = None;
                // A first read may be stale, however long ago the write was.
                client.schema().await?;
            }
        }
        self.read().await?;
        Ok(written)
    }
}

impl Drop for GuardedWriter<'_> {
    fn drop(&mut self) {
        self.context.client.stance.allow_writes_until(None);
        self.context.client.stance.set_patient(false);
    }
}

impl Expected {
    fn is_shown_in(&self, schema: &Schema) -> bool {
        self.attributes
            .iter()
            .all(|(name, is_live)| match schema.get(name) {
                Some(live) if is_holding_name(name) => {
                    *is_live && label(live).ends_with(&self.nonce)
                }
                live => live.is_some() == *is_live,
            })
    }
}

fn taken_over(hold: &str) -> Error {
    Error::failed(format!(
        "another run has taken over the migration in {hold}, so this one stopped"
    ))
    .help("let that run finish, and keep one writer for each domain")
}
