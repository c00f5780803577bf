//! Plans for several domains at once.

use futures_util::StreamExt;

use super::connection::ConnectionArgs;
use super::console;
use crate::Result;
use crate::client::Client;
use crate::manifest::Desired;
use crate::plan::Plan;
use crate::render::{Planned, Unplanned};

const CONCURRENT_DOMAINS: usize = 32;

/// The results stand in the order of `domains`, and one failure hides no other result.
pub async fn survey(
    domains: Vec<Desired>,
    connection: &ConnectionArgs,
    plan: impl AsyncFn(&Client, Desired) -> Result<Plan>,
) -> Vec<Planned> {
    let plan_one = async |(index, desired): (usize, Desired)| {
        let planned = match connection.connect(desired.domain.as_deref()).await {
            Ok(client) => plan(&client, desired).await.map_err(|error| {
                Box::new(Unplanned {
                    domain: client.domain().clone(),
                    error,
                })
            }),
            Err(error) => Err(Unplanned::unconnected(desired.domain.as_deref(), error)),
        };
        (index, planned)
    };
    let pending = futures_util::stream::iter(domains.into_iter().enumerate()).map(&plan_one);
    let mut results: Vec<(usize, Planned)> =
        pending.buffer_unordered(CONCURRENT_DOMAINS).collect().await;
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, planned)| planned).collect()
}

pub fn report_failures(plans: &[Planned]) {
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
