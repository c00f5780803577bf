//! The state of an apply, and the reads and writes that keep it true.

use std::time::Duration;

use tokio::time::Instant;

use super::next_step::READS_TO_SHOW_ABSENCE;
use crate::Result;
use crate::attribute::{AttributeName, Permission, Schema};
use crate::client::{Context, Failure};
use crate::plan::migration::with_recorded_permissions;
use crate::plan::{Grants, Plan, Request, Step};
use crate::reconcile::options::ApplyOptions;
use crate::reconcile::permissions::{self, Granted};

/// How long a run that has been cut short waits for one more read.
pub const LAST_LOOK: Duration = Duration::from_secs(3);
pub const PLAN_AGAIN: &str = "plan again, and review the result";

/// One apply of one plan. It notes each write before sending it, so that it can say how far it has
/// got even if it is interrupted in the middle of a request.
pub struct Applier<'a> {
    pub(super) context: &'a Context<'a>,
    pub(super) plan: Plan,
    pub(super) options: &'a ApplyOptions,
    /// The latest read.
    pub(super) live: Schema,
    /// When that read was sent.
    pub(super) read_at: Instant,
    /// Whether any write may have reached the domain.
    pub(super) may_have_written: bool,
    /// Whether a write may have come after the latest read.
    pub(super) has_unread_write: bool,
    /// The attributes that the requests of this run have asked to remove.
    pub(super) removed: Vec<AttributeName>,
}

impl<'a> Applier<'a> {
    pub fn new(context: &'a Context<'a>, plan: &Plan, options: &'a ApplyOptions) -> Self {
        Self {
            context,
            plan: plan.clone(),
            options,
            live: plan.live.clone(),
            read_at: Instant::now(),
            may_have_written: false,
            has_unread_write: false,
            removed: Vec::new(),
        }
    }

    /// Sets the end-user permissions of the attributes that are live, and reads them back.
    /// `last_add` is when any of them was added, if that is recent.
    pub(super) async fn grant(
        &mut self,
        mut grants: Grants,
        last_add: Option<Instant>,
    ) -> Result<()> {
        // A permission that is left alone and shows as open is not worth a wait: at worst, it is closed.
        grants.retain(|(name, wanted)| {
            let is_stated = self.plan.desired.states_permission_of(name);
            let shown = self
                .live
                .get(name)
                .and_then(|live| live.stated.permission());
            shown.is_some_and(|shown| {
                is_stated || shown != *wanted || shown != Permission::ReadWrite
            })
        });
        if grants.is_empty() {
            return Ok(());
        }
        self.may_have_written = true;
        match permissions::set(self.context, &grants, last_add).await? {
            Granted::Shown(entries) => {
                self.live = with_recorded_permissions(self.live.clone().with_permissions(entries));
                Ok(())
            }
            Granted::Refused(error) => Err(error),
        }
    }

    /// Notes that the schema is about to be written.
    pub(super) fn note_write(&mut self) {
        self.may_have_written = true;
        self.has_unread_write = true;
    }

    pub(super) async fn write(&mut self, request: &Request, token: &str) -> Result<(), Failure> {
        for operation in &request.0 {
            if operation.step == Step::Remove {
                self.removed.push(operation.attribute.clone());
            }
        }
        self.note_write();
        self.context
            .client
            .patch_schema(&request.body(), self.live.version.as_deref(), token)
            .await
    }

    pub(super) async fn read(&mut self) -> Result<(), Failure> {
        let read_at = Instant::now();
        let live = self.context.client.schema_like(&self.plan.live).await?;
        self.live = with_recorded_permissions(live);
        self.read_at = read_at;
        self.has_unread_write = false;
        Ok(())
    }

    /// Reads until the schema is as expected, or reads have had their time to catch up.
    pub(super) async fn read_until(
        &mut self,
        is_expected: impl Fn(&Schema) -> bool,
    ) -> Result<(), Failure> {
        let written = Instant::now();
        let settle = self.context.settle;
        self.read().await?;
        let mut reads = 1;
        while !is_expected(&self.live)
            && (self.read_at < written + settle || reads < READS_TO_SHOW_ABSENCE)
        {
            self.pause_before_reading(written, settle).await;
            self.read().await?;
            reads += 1;
        }
        Ok(())
    }

    /// Pauses about as long as it has waited already, and not past `limit` after the write.
    pub(super) async fn pause_before_reading(&self, written: Instant, limit: Duration) {
        let waited = written.elapsed();
        let second = Duration::from_secs(1);
        let pause = waited
            .clamp(Duration::from_millis(50), 2 * second)
            .min(limit.saturating_sub(waited));
        if waited < second && waited + pause >= second {
            self.context
                .reporter
                .notice("waiting for the write to show in reads");
        }
        tokio::time::sleep(pause).await;
    }
}
