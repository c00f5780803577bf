//! One real migration, of the probe's own attribute.

use serde_json::json;
use tokio::time::{Instant, sleep};

use super::answer::ProbeAnswer;
use super::lab::{Lab, schema_path};
use crate::client::Context;
use crate::input::Source;
use crate::manifest::{Manifest, Variables};
use crate::reconcile::{self, Applier, ApplyOptions, PlanOptions};
use crate::{Error, Result};

const NAME: &str = "idschemaProbeMoved";

pub async fn run(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    lab.add(NAME, json!({})).await?;
    lab.store(NAME, "kept")
        .await?
        .ok_or_else(|| Error::failed("a plain value was refused"))?;
    let manifest = json!({
        "prune": false,
        "attributes": [{"name": NAME, "multiValued": true}],
        "migrate": [NAME],
        "allow": {"users-emailed": [NAME]},
    });
    let desired = Manifest::parse(Source {
        name: "the probe".to_owned(),
        text: manifest.to_string(),
    })?
    .desired(None, &Variables::new())?;
    let context = Context {
        settle: lab.settle(),
        started: Instant::now(),
        reporter: lab.context.reporter.clone(),
        ..*lab.context
    };
    // The plan must not rest on a read from before the value was written.
    sleep(context.settle).await;
    context.client.get(&schema_path(), &[]).await?;
    let plan = reconcile::plan(&context, desired, &PlanOptions::default()).await?;
    let options = ApplyOptions {
        allow_destroy: true,
        ..ApplyOptions::default()
    };
    let blockers = plan
        .changes()
        .iter()
        .flat_map(|change| change.findings())
        .filter(|finding| finding.is_error());
    reconcile::check_allowed(&plan, &options)
        .map_err(|error| error.notes(blockers.map(|finding| finding.message().to_owned())))?;
    Applier::new(&context, &plan, &options).run().await?;
    Ok(match lab.value(NAME).await? == json!(["kept"]) {
        true => ProbeAnswer::known("it does", "migrations work on this domain"),
        false => ProbeAnswer::unforeseen(
            "the value is lost or altered",
            "don't migrate on this domain, and report this",
        ),
    })
}
