//! Asks a test domain what Oracle's documentation leaves open.

mod answer;
mod attributes;
mod clean_up;
mod lab;
mod lag;
mod migration;
mod schema_writes;
mod users;
mod values;

use futures_util::future::LocalBoxFuture;
use serde_json::json;

pub use answer::{ProbeResult, Rehearsal};
pub use clean_up::run as clean_up;
pub use lab::{ADDRESS, Lab, PREFIX};

use self::answer::ProbeAnswer;
use self::lab::MARKER;
use crate::Result;

/// One question about the service, with the function that answers it.
struct Experiment {
    id: &'static str,
    text: &'static str,
    ask: for<'a> fn(&'a Lab<'a>) -> LocalBoxFuture<'a, Result<ProbeAnswer>>,
}

macro_rules! questions {
    ($($id:literal $ask:path: $text:literal;)*) => {
        &[$(Experiment { id: $id, text: $text, ask: |lab| Box::pin($ask(lab)) },)*]
    };
}

/// The ids are part of the JSON output. A question may use an attribute that one above it has added.
const QUESTIONS: &[Experiment] = questions! {
    "schema-patch-atomic" schema_writes::is_atomic: "Is a PATCH of the schema atomic?";
    "ignored-properties" schema_writes::ignored_properties: "Are changes to the properties that Oracle calls fixed ignored?";
    "whole-replace" schema_writes::whole_replace: "What happens when a whole attribute is replaced?";
    "replace-absent" schema_writes::replace_absent: "What does a replace of an absent property do?";
    "filter-without-match" schema_writes::filter_without_match: "What happens to an operation whose filter matches nothing?";
    "filter-case" schema_writes::filter_case: "How does a filter on the schema treat letter case?";
    "label-filter" schema_writes::label_filter: "Can a filter on the schema name idcsDisplayName?";
    "schema-etag" schema_writes::etag: "Does the schema have an ETag?";
    "retry-token" schema_writes::repeated_write: "What does opc-retry-token do for a repeated write?";
    "raise-min-length" schema_writes::minimum_length: "Can idcsMinLength rise?";
    "set-min-value" schema_writes::minimum_value: "Can idcsMinValue be set?";
    "extra-properties" attributes::extra_properties: "Which undocumented properties does a new attribute get?";
    "bare-add" attributes::bare_add: "Does an add need idcsDisplayName and multiValued?";
    "list-order" attributes::order: "What happens to the order of a list?";
    "remove-and-add" attributes::remove_and_add: "What does one PATCH that removes and adds a name do?";
    "name-reuse" attributes::name_reuse: "How soon is a removed name free?";
    "longest-name" attributes::longest_name: "Does the longest name of a holding attribute fit?";
    "longest-description" attributes::longest_description: "How long may a description be?";
    "default-permission" attributes::default_permission: "Which end-user permission does a new attribute get?";
    "permission-patch" attributes::permission_patch: "Does the PATCH of an end-user permission work?";
    "permission-of-read-only" attributes::permission_of_read_only: "Can a readOnly attribute be immutable for end users?";
    "permission-after-removal" attributes::permission_after_removal: "What becomes of a permission when its attribute is removed?";
    "user-patch-atomic" users::is_atomic: "Is a PATCH of a user atomic?";
    "user-versions" users::versions: "Do users have a version?";
    "id-filter" users::id_filter: "Does a filter on users' ids work?";
    "unsearchable-filter" users::unsearchable_filter: "What does a filter on an attribute that is not searchable do?";
    "bulk-location" users::bulk_location: "Which id ends the location in a Bulk reply?";
    "bulk-reply" users::bulk_reply: "How does a Bulk reply name each operation?";
    "removal-while-held" values::removal_while_held: "What happens to the removal of an attribute that a user holds?";
    "missing-required" values::missing_required: "Can a user who lacks a required attribute be written?";
    "shown-default" values::shown_default: "What is shown for a user with no value, if there is a default?";
    "trimming" values::trimming: "What happens to spaces around a value?";
    "markup" values::markup: "What happens to markup in a value?";
    "empty-string" values::empty_string: "What happens to an empty string?";
    "length-unit" values::length_unit: "How is the length of a value counted?";
    "cut-values" values::cutting: "Is a value that is too long in bytes cut short?";
    "list-add" values::list_add: "What happens to an item that is added to a list which has it?";
    "schema-lag" lag::of_schema: "How long do reads of the schema lag?";
    "user-lag" lag::of_users: "How long do reads of users lag?";
    "first-read" lag::first_read: "What does the first read show, well after a write?";
    "migration" migration::run: "Does a migration keep a value?";
};

/// Hands over each outcome as it comes. Only a failure to begin is an error.
pub async fn ask_all(lab: &Lab<'_>, mut report: impl FnMut(ProbeResult)) -> Result<()> {
    lab.add(MARKER, json!({"description": "0"})).await?;
    if let Err(error) = lab.create_user().await {
        lab.context.reporter.notice(&format!(
            "the probe's user could not be created: {}",
            error.to_string().replace('\n', ";")
        ));
    }
    for Experiment { id, text, ask } in QUESTIONS {
        report(ProbeResult {
            id,
            question: text,
            answer: ask(lab).await,
        });
    }
    Ok(())
}
