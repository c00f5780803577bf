//! What a domain holds. It writes nothing.

use super::census::visit_users;
use super::read_whole;
use crate::attribute::{AttributeName, DomainId, LiveAttribute, Schema, is_valid_name};
use crate::client::{Context, Selection, User};
use crate::finding::{Code, Finding};
use crate::plan::migration::{Job, holds, unfinished_jobs};
use crate::plan::{Count, References, UncheckedList, user_editable_claim};
use crate::stored::record::is_holding_name;
use crate::text::now;
use crate::{Result, references};

/// One read of a domain's schema, users and references.
pub struct Status {
    pub domain: DomainId,
    pub time: String,
    pub schema: Schema,
    /// For each attribute of the schema, in its order.
    pub holders: Vec<Count>,
    pub references: References,
    pub migrations: Vec<Unfinished>,
    /// The old name and the new, of each rename that keeps both.
    pub kept_renames: Vec<(AttributeName, AttributeName)>,
    pub findings: Vec<Finding>,
}

/// A migration that is under way, or was cut off.
pub struct Unfinished {
    /// Its name from before the migration, which is where applications look.
    pub attribute: AttributeName,
    pub new_name: AttributeName,
    pub step: String,
    /// Those who have a value in one of its attributes, and none under that name.
    pub users_away: Count,
}

pub async fn read(context: &Context<'_>, max_scan: u64) -> Result<Status> {
    let (time, client) = (now(), context.client);
    let (schema, unread_permissions) = read_whole(client).await?;
    let references = references::search(client, &schema).await;

    let jobs = unfinished_jobs(&schema);
    let places: Vec<_> = jobs.iter().map(|job| job.places(&schema)).collect();
    let is_readable =
        |live: &&LiveAttribute| is_valid_name(live.name()) && live.stated.hides_values().is_none();
    let selection = Selection::of(
        schema
            .attributes()
            .filter(is_readable)
            .map(|live| &live.stated),
    );
    let (mut held, mut away) = (vec![0; schema.attributes().count()], vec![0; jobs.len()]);
    let count_user = |user: &User| {
        for (value, held) in user.values.iter().zip(&mut held) {
            *held += u64::from(value.is_some());
        }
        for (places, away) in places.iter().zip(&mut away) {
            let has_value = |name| selection.value_of(user, name).is_some();
            *away += u64::from(
                !has_value(&places.job.name)
                    && places.with_values().any(|live| has_value(live.name())),
            );
        }
    };
    let cut_short = match schema.attributes().any(|live| is_readable(&live)) {
        true => visit_users(context, &selection, max_scan, count_user).await,
        false => None,
    };

    let mut holders = Vec::new();
    for live in schema.attributes() {
        let found = selection
            .position_of(live.name())
            .map(|position| held[position]);
        holders.push(match (found, live.stated.read_obstacle()) {
            // A hashed value that shows is held, but one that doesn't show may be held too.
            (None | Some(0), Some(obstacle)) => Count::Unknown(obstacle.reason),
            (None, None) => Count::Unknown("its name can't stand in a query".to_owned()),
            (Some(found), _) => Count::of(found, cut_short.as_deref()),
        });
    }
    let migrations = jobs
        .iter()
        .zip(away)
        .map(|(job, away)| unfinished(job, &schema, Count::of(away, cut_short.as_deref())))
        .collect();
    let kept = holds(&schema)
        .into_iter()
        .filter(|hold| hold.record.is_kept());
    let kept_renames = kept
        .map(|hold| (hold.record.old.name().clone(), hold.record.new_name))
        .collect();

    let mut findings = Vec::new();
    for live in schema
        .attributes()
        .filter(|live| !is_holding_name(live.name()))
    {
        findings.extend(user_editable_claim(&live.stated, &references));
    }
    findings.extend(references.unchecked.iter().map(UncheckedList::finding));
    if let Some(reason) = unread_permissions {
        let message = format!("the end-user permissions could not be read: {reason}");
        findings.push(Finding::new(
            Code::PermissionsUnchecked,
            message,
            "try again, or look in the console",
        ));
    }
    if let Some(reason) = cut_short {
        let message = format!("not every user was counted: {reason}");
        findings.push(Finding::new(
            Code::UsersUnknown,
            message,
            "take each count as a least number",
        ));
    }
    Ok(Status {
        domain: client.domain().clone(),
        time,
        schema,
        holders,
        references,
        migrations,
        kept_renames,
        findings,
    })
}

/// With no manifest to say where the values are going, the record says how far they have got.
fn unfinished(job: &Job, schema: &Schema, users_away: Count) -> Unfinished {
    let places = job.places(schema);
    let progress = places.progress();
    let step = match &progress.clearing {
        _ if places.is_undisturbed() => "copying the values; none has been removed".to_owned(),
        Some(source) if is_holding_name(source) => {
            "every value is back; removing the migration's own copies".to_owned()
        }
        Some(source) => format!("every value has been copied; emptying and removing {source}"),
        None => "copying the values out of their holding attribute".to_owned(),
    };
    let new_name = places
        .record()
        .map_or(&job.name, |record| &record.new_name)
        .clone();
    Unfinished {
        attribute: job.name.clone(),
        new_name,
        step,
        users_away,
    }
}
