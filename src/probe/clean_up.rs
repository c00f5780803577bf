//! Removes what a probe has made, this one or one that was killed. It goes by names alone.

use std::collections::BTreeSet;

use reqwest::Method;
use serde_json::Value;
use tokio::time::sleep;

use super::lab::{Lab, PREFIX, removal};
use crate::attribute::custom_name;
use crate::client::{Client, encode};
use crate::plan::migration::holds;
use crate::{Error, Result};

const MAX_ROUNDS: usize = 6;

/// What a probe has left in the domain, and has to remove.
#[derive(Default)]
struct Traces {
    user_ids: BTreeSet<String>,
    attributes: BTreeSet<String>,
    /// The operations that remove entries whose attribute is gone.
    permissions: Vec<Value>,
}

impl Traces {
    fn is_empty(&self) -> bool {
        self.user_ids.is_empty() && self.attributes.is_empty() && self.permissions.is_empty()
    }
}

/// `known` gathers the attributes, since a holding one can be told only while it is live.
async fn find(client: &Client, known: &mut BTreeSet<String>) -> Result<Traces> {
    let mut traces = Traces::default();
    // A first read may be stale, however long ago the last write was.
    client.schema().await?;
    let schema = client.schema().await?;
    let own = schema
        .attributes()
        .map(|live| live.name().as_str())
        .filter(|name| name.starts_with(PREFIX));
    let holding = holds(&schema)
        .into_iter()
        .filter(|hold| hold.record.old.name().starts_with(PREFIX));
    traces.attributes.extend(
        own.chain(holding.map(|hold| hold.live.name().as_str()))
            .map(str::to_owned),
    );
    known.extend(traces.attributes.clone());

    let query = [
        ("filter", &*format!("userName sw \"{PREFIX}\"")),
        ("attributes", "userName"),
    ];
    // Credentials that can't list users have made none. A filter that is ignored must not cost anybody else.
    let users = match client.get("Users", &query).await {
        Err(failure) if failure.is_refusal() => Value::Null,
        outcome => outcome?,
    };
    let is_ours = |user: &&Value| {
        user["userName"]
            .as_str()
            .is_some_and(|name| name.to_lowercase().starts_with(&PREFIX.to_lowercase()))
    };
    let ours = users["Resources"]
        .as_array()
        .into_iter()
        .flatten()
        .filter(is_ours);
    traces.user_ids.extend(
        ours.filter_map(|user| user["id"].as_str())
            .map(str::to_owned),
    );

    let entries = client.permissions().await.unwrap_or_default();
    let names = entries
        .iter()
        .filter_map(|(full_name, _)| custom_name(full_name));
    let orphans = names.filter(|name| {
        (name.starts_with(PREFIX) || known.contains(*name)) && schema.get(name).is_none()
    });
    traces
        .permissions
        .extend(orphans.filter_map(|name| entries.operation_to_remove(name)));
    Ok(traces)
}

/// Returns whether there was anything to remove.
pub async fn run(lab: &Lab<'_>) -> Result<bool> {
    let (client, mut known) = (lab.context.client, BTreeSet::new());
    let mut left = Traces::default();
    for round in 0..MAX_ROUNDS {
        // A write that was under way has to land and show.
        sleep(lab.settle()).await;
        left = find(client, &mut known).await?;
        if round == 0
            && let Ok(id) = lab.user_id()
        {
            left.user_ids.insert(id.to_owned());
        }
        if left.is_empty() {
            return Ok(round > 0);
        }
        // The next round sees what these have done, so a failure here is not the end.
        for id in &left.user_ids {
            let _ = client
                .write(
                    Method::DELETE,
                    &format!("Users/{}", encode(id)),
                    &Value::Null,
                    None,
                )
                .await;
        }
        let removals: Vec<Value> = left.attributes.iter().map(|name| removal(name)).collect();
        if !removals.is_empty() && !lab.accepts(&removals).await.unwrap_or(false) && round > 0 {
            for removal in removals {
                let _ = lab.patch(&[removal]).await;
            }
        }
        if !left.permissions.is_empty() {
            let _ = client.patch_permissions(left.permissions.clone()).await;
        }
    }
    let attributes = left
        .attributes
        .iter()
        .map(|name| format!("the attribute {name}"));
    let user = (!left.user_ids.is_empty()).then(|| format!("the user {}", super::lab::ADDRESS));
    let permissions =
        (!left.permissions.is_empty()).then(|| "entries in the end-user permissions".to_owned());
    Err(Error::failed("the probe could not remove all that it made")
        .notes(attributes.chain(user).chain(permissions))
        .help("run it again, or remove these in the console"))
}
