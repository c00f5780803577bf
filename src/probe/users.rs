//! How users are found and written.

use reqwest::Method;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::answer::ProbeAnswer;
use super::lab::{Lab, MARKER, is_accepted, set_value};
use crate::Result;
use crate::attribute::{patch_op, user_path};

pub async fn is_atomic(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeFirst";
    lab.add(name, json!({})).await?;
    let operations = [
        set_value("add", name, "x"),
        set_value("replace", MARKER, "x".repeat(200)),
    ];
    Ok(match lab.patch_user(&operations, None).await? {
        true => ProbeAnswer::unforeseen(
            "a value that is too long is accepted",
            "the service may cut or drop what it can't store; pass --backup-dir to each migration",
        ),
        false if lab.value(name).await?.is_null() => {
            ProbeAnswer::known("atomic", "a value is in its old place or its new one")
        }
        false => ProbeAnswer::known(
            "operations before a refusal stay",
            "a value may be in both places for a while, and never in neither",
        )
        .reading("stepwise-users"),
    })
}

pub async fn versions(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let user = lab.user(MARKER).await?;
    let Some(version) = user["meta"]["version"].as_str() else {
        return Ok(ProbeAnswer::known(
            "they have none",
            "--if-match will refuse, so pause applications while values move",
        )
        .reading("no-user-versions"));
    };
    let write = async |text: &str| {
        lab.patch_user(&[set_value("replace", MARKER, text)], Some(version))
            .await
    };
    let takes_current = write("current").await?;
    let takes_stale = write("stale").await?;
    Ok(if !takes_current {
        ProbeAnswer::unforeseen(
            "they have one, and a current one is refused",
            "--if-match won't work, so pause applications while values move",
        )
    } else if takes_stale {
        ProbeAnswer::unforeseen(
            "they have one, and a stale one is accepted",
            "--if-match protects nothing, so pause applications while values move",
        )
    } else {
        ProbeAnswer::known(
            "they have one, and a stale one is refused",
            "--if-match overwrites no application's write",
        )
    })
}

/// How many users match, or `None` if the filter is refused.
async fn matches(lab: &Lab<'_>, filter: &str) -> Result<Option<u64>> {
    let reply = lab
        .context
        .client
        .get(
            "Users",
            &[("filter", filter), ("sortBy", "id"), ("count", "0")],
        )
        .await;
    let total = reply
        .as_ref()
        .ok()
        .and_then(|reply| reply["totalResults"].as_u64());
    Ok(is_accepted(reply)?.then(|| total.unwrap_or_default()))
}

pub async fn id_filter(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    lab.user(MARKER).await?;
    let meaning = "nothing to do: idschema pages without it";
    Ok(
        match matches(lab, &format!("id ge {}", Value::from(lab.user_id()?))).await? {
            Some(1..) => ProbeAnswer::known("it works", meaning),
            _ => ProbeAnswer::known("it does not work", meaning).reading("no-id-filter"),
        },
    )
}

pub async fn unsearchable_filter(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    lab.user_id()?;
    let filter = format!("{} pr", user_path(MARKER));
    let mut found = matches(lab, &filter).await?;
    if found == Some(0) {
        sleep(lab.settle()).await;
        found = matches(lab, &filter).await?;
    }
    let meaning = "idschema reads every user to count the holders of such an attribute";
    Ok(match found {
        None => ProbeAnswer::known("it is refused", meaning),
        Some(0) => ProbeAnswer::known("it matches nobody", meaning).reading("silent-filter"),
        Some(_) => ProbeAnswer::unforeseen("it works", meaning),
    })
}

/// The reply to one operation in Bulk.
async fn bulk_result(lab: &Lab<'_>) -> Result<Value> {
    let operation = json!({
        "method": "PATCH",
        "path": format!("/{}", lab.user_target()?),
        "bulkId": "probe",
        "data": patch_op(vec![set_value("replace", MARKER, "bulk")]),
    });
    let body = json!({"schemas": ["urn:ietf:params:scim:api:messages:2.0:BulkRequest"], "Operations": [operation]});
    Ok(lab
        .context
        .client
        .write(Method::POST, "Bulk", &body, None)
        .await?["Operations"][0]
        .take())
}

const CAN_TELL: &str = "idschema can tell which user a refusal is about";
const CANNOT_TELL: &str =
    "idschema still reads each user back, but may not say why one was refused";

pub async fn bulk_location(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let result = bulk_result(lab).await?;
    let last_part = result["location"]
        .as_str()
        .and_then(|location| location.rsplit('/').next());
    Ok(match last_part {
        Some(id) if id == lab.user_id()? => ProbeAnswer::known("the user's id", CAN_TELL),
        Some(id) if id.starts_with("ocid1.") => {
            ProbeAnswer::known("the user's OCID", CAN_TELL).reading("ocid-locations")
        }
        _ => ProbeAnswer::unforeseen("none that idschema knows", CANNOT_TELL),
    })
}

pub async fn bulk_reply(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let result = bulk_result(lab).await?;
    Ok(match result["location"].as_str() {
        _ if result["bulkId"] == "probe" => ProbeAnswer::known("by bulkId", CAN_TELL),
        Some(_) => ProbeAnswer::known("by location alone", CAN_TELL).reading("no-bulk-id"),
        None => ProbeAnswer::unforeseen("not at all", CANNOT_TELL),
    })
}
