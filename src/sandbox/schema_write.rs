//! One write to the schema: its version check, and what the domain remembers of it.

use std::time::Duration;

use tokio::time::Instant;

use super::domain::Domain;
use super::reading::Reading;
use super::reply::{OrRefusal, Refusal, Reply};
use super::request::IncomingRequest;
use super::{find_attribute, name_of, schema_edit};
use crate::stored::sandbox::{Actor, StoredSchema};
use crate::text::now;

const NAME_RESERVED_FOR: Duration = Duration::from_secs(2);

impl Domain {
    pub(super) fn write_schema(
        &mut self,
        request: &IncomingRequest,
        actor: Actor,
    ) -> OrRefusal<Reply> {
        self.check_schema_version(request.header("if-match"))?;
        let body = request.json()?;
        let before = self.state.schema.clone();
        let reserved = self.reserved_names();
        let readings = &self.behaviour.readings;
        let touched = if request.head.method == "PUT" {
            schema_edit::put(&mut self.state, &body, readings).map(|()| None)
        } else {
            schema_edit::patch(&mut self.state, &body, readings, &reserved).map(Some)
        };
        // Under `stepwise`, a PATCH that is refused may have been made in part.
        if touched.is_ok() || self.state.schema.attributes != before.attributes {
            self.record_schema_write(before, actor);
        }
        // Oracle's examples answer a PATCH with the touched attributes alone.
        let mut shown = self.state.schema.clone();
        if let Some(touched) = touched? {
            shown.attributes.retain(|attribute| {
                touched
                    .iter()
                    .any(|name| name.eq_ignore_ascii_case(name_of(attribute)))
            });
        }
        let view = shown.view(&self.origin, &self.behaviour.readings, &mut self.random);
        Ok(Reply::new(200, view))
    }

    fn check_schema_version(&self, if_match: Option<&str>) -> OrRefusal {
        if let Some(expected) = if_match
            && let Some(version) = self.state.schema.version(&self.behaviour.readings)
            && expected != version
            && expected != "*"
        {
            return Err(Refusal::new(
                412,
                "versionMismatch",
                "The schema has changed since it was read.",
            ));
        }
        Ok(())
    }

    /// The names that were removed too recently to be added again.
    fn reserved_names(&self) -> Vec<String> {
        if !self.reads_as(Reading::SlowNames) {
            return Vec::new();
        }
        self.removed_names
            .iter()
            .filter(|(_, removed)| removed.elapsed() < NAME_RESERVED_FOR)
            .map(|(name, _)| name.clone())
            .collect()
    }

    fn record_schema_write(&mut self, before: StoredSchema, actor: Actor) {
        let schema = &mut self.state.schema;
        schema.revision = before.revision.wrapping_add(1);
        schema.last_modified = now();
        schema.last_modified_by = actor;
        for name in before.attributes.iter().map(name_of) {
            if find_attribute(&schema.attributes, name).is_none() {
                self.removed_names.insert(name.to_owned(), Instant::now());
            }
        }
        if !self.behaviour.readings.has(Reading::LastingPermissions) {
            schema.drop_permissions_of_removed();
        }
        self.history.remember_schema(&before);
        self.is_unsaved = true;
        self.stale_schema = self.reads_as(Reading::LaggingReads).then_some(before);
    }
}
