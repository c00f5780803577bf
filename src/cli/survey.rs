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
    let plan_one = async |(index, (name, input)): (usize, (Option<String>, I))| {
        let planned = match connection.connect(name.as_deref()).await {
            Ok(client) => work(&client, input).await.map_err(|error| {
                Box::new(Unplanned {
                    domain: client.domain().clone(),
                    error,
                })
            }),
            Err(error) => Err(Unplanned::unconnected(name.as_deref(), error)),
        };
        (index, planned)
    };
    let pending = futures_util::stream::iter(domains.into_iter().enumerate()).map(&plan_one);
    let mut results: Vec<(usize, _)> = pending.buffer_unordered(CONCURRENT_DOMAINS).collect().await;
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, planned)| planned).collect()
}

pub fn report_failures<T>(plans: &[Result<T, Box<Unplanned>>]) {
    for Unplanned { domain, error } in plans
        .iter()
        .filter_map(|planned| planned.as_ref().err())
        .map(Box::as_ref)
    {
        let mut error = error.clone();
        error.message.insert_str(
            0,
            &domain
                .name
                .as_ref()
                .map(|name| format!("{name}: "))
                .unwrap_or_default(),
        );
        console::report(&error);
    }
}
