//! How long reads lag. The other experiments have measured that on their way.

use std::time::Duration;

use tokio::time::sleep;

use super::answer::{ProbeAnswer, Rehearsal};
use super::lab::{Lab, MARKER, attribute_in, schema_path};
use crate::Result;

/// A read that is stale only this soon after a write shows no lag worth the name.
const AT_ONCE: Duration = Duration::from_millis(40);

fn of(lag: Option<Duration>, lab: &Lab) -> ProbeAnswer {
    let Some(lag) = lag else {
        return ProbeAnswer::known("no lag was seen", "the default --settle is enough");
    };
    let text = format!("about {:.1} s", lag.as_secs_f64().max(0.1));
    let answer = match lag <= lab.allowed_lag() {
        true => ProbeAnswer::known(text, "keep --settle well above this"),
        false => ProbeAnswer::unforeseen(
            text,
            "values can be lost unless --settle is well above this; check that the URL is the home region's",
        ),
    };
    ProbeAnswer {
        sandbox: Rehearsal::Lag {
            milliseconds: lag.as_millis().max(1).next_multiple_of(100),
        },
        ..answer
    }
}

pub async fn of_schema(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    lab.schema().await?;
    Ok(of(lab.schema_lag.get().filter(|lag| *lag > AT_ONCE), lab))
}

pub async fn of_users(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    lab.user(MARKER).await?;
    Ok(of(lab.user_lag.get(), lab))
}

pub async fn first_read(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let mark = lab.mark_schema().await?;
    sleep(lab.settle()).await;
    let schema = lab.context.client.get(&schema_path(), &[]).await?;
    Ok(match attribute_in(&schema, MARKER)["description"] == mark {
        true => ProbeAnswer::known("it shows the write", "a wait is enough to see a write"),
        false => ProbeAnswer::known(
            "it is stale",
            "apply reads until its write shows; a plan just after a change may miss it",
        )
        .reading("lagging-reads"),
    })
}
