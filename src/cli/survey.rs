//! Work on several domains at once.

use futures_util::StreamExt;

use super::connection::ConnectionArgs;
use super::console;
use crate::Result;
use crate::client::Client;
use crate::manifest::Desired;
use crate::plan::Plan;
use crate::render::{Planned, Unplanned};

const CONCURRENT_DOMAINS: usize = 32;

pub async fn survey(
    domains: Vec<Desired>,
    connection: &ConnectionArgs,
    plan: impl AsyncFn(&Client, Desired) -> Result<Plan>,
) -> Vec<Planned> {
    let named = domains
        .into_iter()
        .map(|desired| (desired.domain.clone(), desired));
    in_each(named.collect(), connection, plan).await
}

/// Each domain has its name, and an input for the work. The results stand in their order, and one
/// failure hides no other result.
pub async fn in_each<I, T>(
    domains: Vec<(Option<String>, I)>,
    connection: &ConnectionArgs,
    work: impl AsyncFn(&Client, I) -> Result<T>,
) -> Vec<Result<T, Box<Unplanned>>> {
    let mut pending = Vec::new();
    for (position, (name, input)) in domains.into_iter().enumerate() {
        let work = &work;
        pending.push(async move {
            (
                position,
                in_one(name.as_deref(), input, connection, work).await,
            )
        });
    }
    // In any order, so that a slow domain holds up no other.
    let mut results: Vec<_> = futures_util::stream::iter(pending)
        .buffer_unordered(CONCURRENT_DOMAINS)
        .collect()
        .await;
    results.sort_by_key(|(position, _)| *position);
    results.into_iter().map(|(_, result)| result).collect()
}

async fn in_one<I, T>(
    name: Option<&str>,
    input: I,
    connection: &ConnectionArgs,
    work: impl AsyncFn(&Client, I) -> Result<T>,
) -> Result<T, Box<Unplanned>> {
    let client = connection
        .connect(name)
        .await
        .map_err(|error| Unplanned::unconnected(name, error))?;
    work(&client, input).await.map_err(|error| {
        let domain = client.domain().clone();
        Box::new(Unplanned { domain, error })
    })
}

pub fn report_failures<T>(results: &[Result<T, Box<Unplanned>>]) {
    for result in results {
        let Err(failed) = result else { continue };
        let mut error = failed.error.clone();
        if let Some(name) = &failed.domain.name {
            error.message = format!("{name}: {}", error.message);
        }
        console::report(&error);
    }
}
