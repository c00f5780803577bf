//! What a domain holds. It writes nothing.

use std::collections::BTreeMap;

use super::census::Census;
use super::evidence::Evidence;
use super::inventory::{Inventory, KeptRename};
use super::permissions::read_whole;
use super::visit::visit_users;
use crate::Result;
use crate::attribute::{AttributeName, LiveAttribute, Schema, is_valid_name};
use crate::client::{Context, Selection, User};
use crate::finding::{Code, Finding};
use crate::plan::migration::{Hold, Places, holds, unfinished_jobs};
use crate::plan::{CLAIMS, Count, References, UncheckedList, user_editable_claim};
use crate::stored::record::is_holding_name;

/// An inventory of a domain, and what its owner should be told about it.
pub struct Status {
    pub inventory: Inventory,
    pub migrations: Vec<Unfinished>,
    pub findings: Vec<Finding>,
}

/// A migration that is under way, or was cut off.
pub struct Unfinished {
    /// Its name from before the migration, which is where applications look.
    pub attribute: AttributeName,
    pub new_name: AttributeName,
    pub step: String,
    /// The users who have a value in one of its attributes, and none under that name.
    pub users_away: Count,
}

/// The counts that one pass over the users gives.
struct UserCounts<'a> {
    selection: &'a Selection,
    users: u64,
    /// In the order of the selection.
    holders: Vec<u64>,
    /// Each unfinished migration, with its users who are without their value.
    away: Vec<(Places<'a>, u64)>,
    /// The base of each kept rename, with its users who have changed since their copy.
    behind: Vec<(Hold<'a>, u64)>,
}

impl UserCounts<'_> {
    fn count(&mut self, user: &User) {
        self.users += 1;
        let has_value = |name| self.selection.value_of(user, name).is_some();
        for (value, holders) in user.values.iter().zip(&mut self.holders) {
            *holders += u64::from(value.is_some());
        }
        for (places, away) in &mut self.away {
            let has_value_elsewhere = places.with_values().any(|live| has_value(live.name()));
            *away += u64::from(has_value_elsewhere && !has_value(&places.job.name));
        }
        for (base, behind) in &mut self.behind {
            // An empty string is never copied.
            let copied = |name| {
                let value = self.selection.value_of(user, name);
                value
                    .filter(|value| !value.is_blank())
                    .map(|value| value.to_items())
            };
            *behind += u64::from(copied(base.record.old.name()) != copied(base.live.name()));
        }
    }

    fn holders_of(&self, live: &LiveAttribute, cut_short: Option<&str>) -> Count {
        let position = self.selection.position_of(live.name());
        let found = position.map(|position| self.holders[position]);
        match (found, live.stated.read_obstacle()) {
            // A hashed value that shows is held, but one that doesn't show may be held too.
            (None | Some(0), Some(obstacle)) => Count::Unknown(obstacle.reason),
            (None, None) => Count::Unknown("its name can't stand in a query".to_owned()),
            (Some(found), _) => Count::of(found, cut_short),
        }
    }
}

pub async fn read(context: &Context<'_>, max_scan: u64) -> Result<Status> {
    let time = jiff::Timestamp::now();
    let census = Census { context, max_scan };
    let (schema, unread_permissions) = read_whole(context.client).await?;
    let references = census.references(Some(CLAIMS), &schema).await;

    let readable: Vec<&LiveAttribute> = schema
        .attributes()
        .filter(|live| is_valid_name(live.name()) && live.stated.hides_values().is_none())
        .collect();
    let selection = Selection::of(readable.iter().map(|live| &live.stated));
    let jobs = unfinished_jobs(&schema);
    let kept = holds(&schema)
        .into_iter()
        .filter(|hold| hold.record.is_kept());
    let mut counts = UserCounts {
        selection: &selection,
        users: 0,
        holders: vec![0; readable.len()],
        away: jobs.iter().map(|job| (job.places(&schema), 0)).collect(),
        behind: kept.map(|base| (base, 0)).collect(),
    };
    let mut cut_short = None;
    let users = if readable.is_empty() {
        census.users().await
    } else {
        cut_short = visit_users(context, &selection, max_scan, |user| counts.count(user)).await;
        Count::of(counts.users, cut_short.as_deref())
    };
    let cut_short = cut_short.as_deref();

    let mut holders = BTreeMap::new();
    for live in schema.attributes() {
        holders.insert(live.name().clone(), counts.holders_of(live, cut_short));
    }
    let mut users_away = BTreeMap::new();
    let mut migrations = Vec::new();
    for (places, away) in &counts.away {
        let away = Count::of(*away, cut_short);
        users_away.insert(places.job.name.clone(), away.clone());
        migrations.push(unfinished(places, &schema, away));
    }
    let mut kept_renames = Vec::new();
    for (base, behind) in &counts.behind {
        kept_renames.push(KeptRename {
            old_name: base.record.old.name().clone(),
            new_name: base.record.new_name.clone(),
            users_behind: Count::of(*behind, cut_short),
        });
    }
    let findings = findings(&schema, &references, unread_permissions, cut_short);
    let inventory = Inventory {
        domain: context.client.domain().clone(),
        time,
        users,
        mail_setting: census.mail_setting().await,
        schema: schema.clone(),
        holders,
        users_away,
        references,
        kept_renames,
    };
    Ok(Status {
        inventory,
        migrations,
        findings,
    })
}

fn findings(
    schema: &Schema,
    references: &References,
    unread_permissions: Option<String>,
    cut_short: Option<&str>,
) -> Vec<Finding> {
    let mut findings = Vec::new();
    for live in schema.attributes() {
        if !is_holding_name(live.name()) {
            findings.extend(user_editable_claim(&live.stated, references));
        }
    }
    findings.extend(references.unchecked.iter().map(UncheckedList::finding));
    if let Some(reason) = unread_permissions {
        findings.push(Finding::new(
            Code::PermissionsUnchecked,
            format!("the end-user permissions could not be read: {reason}"),
            "try again, or look in the console",
        ));
    }
    if let Some(reason) = cut_short {
        findings.push(Finding::new(
            Code::UsersUnknown,
            format!("not every user was counted: {reason}"),
            "take each count as a least number",
        ));
    }
    findings
}

/// With no manifest to say where the values are going, the record says how far they have got.
fn unfinished(places: &Places, schema: &Schema, users_away: Count) -> Unfinished {
    let (job, progress) = (places.job, places.progress());
    let step = match &progress.clearing {
        _ if places.is_undisturbed() => "copying the values; none has been removed".to_owned(),
        Some(source) if is_holding_name(source) => {
            "every value is back; removing the migration's own copies".to_owned()
        }
        Some(source) if schema.get(source).is_none() => {
            format!("every value has been copied, and {source} has been removed")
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
