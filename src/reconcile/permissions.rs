//! Reads the end-user permissions for a plan, and sets them.

use tokio::time::Instant;

use crate::attribute::{AttributeName, PermissionEntries, Schema};
use crate::client::{Backoff, Client, Context, Failure};
use crate::finding::{Code, Finding};
use crate::plan::migration::with_recorded_permissions;
use crate::plan::{Grants, Plan};
use crate::{Error, Result};

/// How often a write that has no effect is sent.
const MAX_SENDS: u8 = 3;

/// The schema with its permissions, or as it is with the reason.
pub async fn add_to(client: &Client, schema: Schema) -> (Schema, Option<Failure>) {
    match client.permissions().await {
        Ok(entries) => (
            with_recorded_permissions(schema.with_permissions(entries)),
            None,
        ),
        Err(failure) => (schema, Some(failure)),
    }
}

/// The schema with its permissions, or without them and with the reason.
pub async fn read_whole(client: &Client) -> Result<(Schema, Option<String>)> {
    let (schema, failure) = add_to(client, client.schema().await?).await;
    Ok((schema, failure.map(|failure| failure.summary())))
}

/// A plan can do without the permissions only if it has none to set.
pub fn do_without(plan: &mut Plan, failure: Failure) -> Result<()> {
    // A fault passes, and is no reason to move values without them.
    let is_premature = plan.has_migrations() && !failure.is_refusal();
    if is_premature || are_essential(plan) {
        return Err(Error::from(failure)
            .note("endUserMutability is kept in these settings, and this plan needs it"));
    }
    note_unread(plan, &failure.summary());
    Ok(())
}

/// Whether the plan has a permission to set or to keep.
pub fn are_essential(plan: &Plan) -> bool {
    plan.desired.states_permissions() || plan.restricts_users()
}

pub fn note_unread(plan: &mut Plan, reason: &str) {
    let consequence = if plan.removes_or_recreates() {
        "users may be able to edit an attribute that is recreated, or that holds values for a move"
    } else {
        "endUserMutability was not compared"
    };
    plan.record_permissions_unchecked(
        format!("the end-user permissions could not be read ({reason}), so {consequence}"),
        "try again; or note the end-user permissions in the console first, and set them again afterwards",
    );
}

/// What came of setting permissions, unless a fault came between.
pub enum Granted {
    Shown(PermissionEntries),
    Refused(Error),
}

/// Writes until a read shows the permissions. `last_add` is when any of their attributes was last
/// added: until that has had time to show, a read may lack its entry, or have that of an earlier one.
pub async fn set(
    context: &Context<'_>,
    grants: &Grants,
    last_add: Option<Instant>,
) -> Result<Granted> {
    let client = context.client;
    let mut backoff = Backoff::new();
    let mut sends = 0;
    let mut last_write = last_add;
    loop {
        let is_settled = last_write.is_none_or(|written| written.elapsed() >= context.settle);
        let entries = client.permissions().await?;
        // An entry that shows is set at once, since until then the attribute is open to its users.
        let is_due = |(name, wanted): &&(AttributeName, _)| {
            entries.of(name) != *wanted && (is_settled || entries.has(name))
        };
        let due: Vec<_> = grants.iter().filter(is_due).collect();
        let names = due
            .iter()
            .map(|(name, _)| name.as_str())
            .collect::<Vec<_>>()
            .join(", ");
        if due.is_empty() && is_settled {
            return Ok(Granted::Shown(entries));
        }
        if sends == MAX_SENDS {
            let message = format!(
                "the service accepts the endUserMutability of {names}, and it does not take effect"
            );
            return Ok(Granted::Refused(
                Error::failed(message).help("set it in the console, and apply again"),
            ));
        }
        if !due.is_empty() {
            context
                .reporter
                .detail(&format!("{names}: setting what end users may do"));
            let operations = due
                .iter()
                .map(|(name, wanted)| entries.operation_to_set(name, wanted));
            match client.patch_permissions(operations.collect()).await {
                Ok(()) => sends += 1,
                Err(failure) if failure.is_refusal() && !failure.is_conflict() && is_settled => {
                    let note = format!("the endUserMutability of {names} is not set");
                    return Ok(Granted::Refused(Error::from(failure).note(note)));
                }
                Err(failure) if failure.is_refusal() && !is_settled => {}
                Err(failure) if !client.back_off(&mut backoff, &failure).await => {
                    return Err(failure.into());
                }
                // If this write landed late, it could undo a later one.
                Err(failure) if failure.leaves_outcome_unknown() => {
                    context.let_late_writes_show(Instant::now()).await
                }
                Err(_) => {}
            }
            last_write = Some(Instant::now());
        }
        if let Some(written) = last_write {
            context.let_writes_show(written).await;
        }
    }
}

/// A warning if a copy would show values to users, or let them edit, more than the source does.
pub async fn copy_warning(client: &Client, from: &str, to: &str) -> Option<Finding> {
    let entries = client.permissions().await.ok()?;
    let (source, target) = (entries.of(from), entries.of(to));
    source.is_stricter_than(&target).then(|| {
        Finding::new(
            Code::PermissionLoosened,
            format!(
                "{from} is {} for end users, and its values would be {} in {to}",
                source.name(),
                target.name()
            ),
            format!("first give {to} `endUserMutability: {}`", source.name()),
        )
    })
}

/// Removes the entries that have outlived these attributes. They guard nothing, so a failure is no error.
pub async fn tidy(client: &Client, live: &Schema, removed: impl Iterator<Item = &AttributeName>) {
    let Some(entries) = &live.permissions else {
        return;
    };
    let gone = removed.filter(|name| live.get(name).is_none());
    let operations: Vec<_> = gone
        .filter_map(|name| entries.operation_to_remove(name))
        .collect();
    if !operations.is_empty() {
        let _ = client.patch_permissions(operations).await;
    }
}
