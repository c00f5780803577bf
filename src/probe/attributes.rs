//! What becomes of an attribute that is added or removed.

use std::time::Duration;

use serde_json::{Map, Value, json};
use tokio::time::{Instant, sleep};

use super::answer::ProbeAnswer;
use super::lab::{Lab, addition, attribute_in, is_accepted, removal, schema_path};
use crate::Result;
use crate::attribute::{COLUMN_PROPERTY, Permission, Property};

const RETRY_PAUSE: Duration = Duration::from_millis(500);

pub async fn extra_properties(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let sent = addition("", json!({}));
    let added = lab.add("idschemaProbePlain", json!({})).await?;
    let mut extra = Vec::new();
    for key in added.as_object().into_iter().flat_map(Map::keys) {
        let was_sent = sent["value"][0].get(key).is_some();
        let is_documented = key == COLUMN_PROPERTY
            || Property::FILLED_IN
                .iter()
                .any(|property| property.name() == key);
        // The answer can be published, so it must not carry any text that a server chooses.
        let is_plain_word =
            key.len() <= 60 && key.chars().all(|character| character.is_ascii_alphabetic());
        if !was_sent && !is_documented && is_plain_word {
            extra.push(key.as_str());
        }
    }
    Ok(match extra.is_empty() {
        true => ProbeAnswer::known("none", "nothing to do"),
        false => ProbeAnswer::known(
            extra.join(", "),
            "idschema leaves these alone; `drift --strict` counts those that a manifest can state",
        )
        .reading("extra-properties"),
    })
}

pub async fn bare_add(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let mut operation = addition("idschemaProbeBare", json!({}));
    if let Some(attribute) = operation["value"][0].as_object_mut() {
        attribute.retain(|key, _| key != "idcsDisplayName" && key != "multiValued");
    }
    Ok(match lab.accepts(&[operation]).await? {
        true => ProbeAnswer::known("it needs neither", "a manifest may leave both out"),
        false => ProbeAnswer::known(
            "it is refused without them",
            "state both for each attribute",
        )
        .reading("strict-adds"),
    })
}

pub async fn order(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeOrdered";
    let listed = Value::from_iter(('a'..='l').map(String::from));
    let first = lab.add(name, json!({"canonicalValues": listed})).await?;
    let second = attribute_in(&lab.context.client.get(&schema_path(), &[]).await?, name);
    let meaning = "nothing to do: idschema compares lists as sets";
    let is_kept = [first, second]
        .iter()
        .all(|read| read.is_null() || read["canonicalValues"] == listed);
    Ok(match is_kept {
        true => ProbeAnswer::known("it is kept", meaning),
        false => ProbeAnswer::known("it varies", meaning).reading("shuffled"),
    })
}

pub async fn remove_and_add(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeAgain";
    lab.add(name, json!({})).await?;
    let meaning = "nothing to do: idschema sends the two apart";
    let operations = [removal(name), addition(name, json!({"multiValued": true}))];
    Ok(match lab.accepts(&operations).await? {
        false => ProbeAnswer::known("it is refused", meaning).unlike_the_sandbox(),
        true if lab.attribute(name).await?["multiValued"] == true => {
            ProbeAnswer::known("it recreates the attribute", meaning).unlike_the_sandbox()
        }
        true => ProbeAnswer::known("it is taken for an update", meaning),
    })
}

pub async fn name_reuse(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeReused";
    lab.add(name, json!({})).await?;
    lab.patch(&[removal(name)]).await?;
    let removed = Instant::now();
    let mut last_refusal = None;
    loop {
        let waited = removed.elapsed();
        if lab.accepts(&[addition(name, json!({}))]).await? {
            break;
        }
        if waited > lab.allowed_lag() {
            return Ok(ProbeAnswer::unforeseen(
                format!("not within {} s", waited.as_secs()),
                "a recreate will fail; pass a longer --settle, here and to apply",
            ));
        }
        last_refusal = Some(waited);
        sleep(RETRY_PAUSE).await;
    }
    Ok(match last_refusal {
        None => ProbeAnswer::known("at once", "a recreate needs no wait"),
        Some(waited) => {
            let text = format!(
                "after about {:.0} s",
                (waited + RETRY_PAUSE).as_secs_f64().max(1.0)
            );
            ProbeAnswer::known(
                text,
                "a recreate tries again for --settle seconds, so keep that above this",
            )
            .reading("slow-names")
        }
    })
}

pub async fn longest_name(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    // A holding attribute's name has up to 28 characters, and its display name up to 45.
    let name = format!("{:x<28}", "idschemaProbeLong");
    let label = format!("{name} {}", "x".repeat(16));
    let is_added = lab
        .accepts(&[addition(&name, json!({"idcsDisplayName": label}))])
        .await?;
    Ok(
        match is_added && lab.attribute(&name).await?["idcsDisplayName"] == label {
            true => ProbeAnswer::known("it fits", "a migration can add its holding attribute"),
            false => ProbeAnswer::unforeseen(
                "it does not fit",
                "a migration will stop before it moves a value; use the `values` commands",
            ),
        },
    )
}

pub async fn longest_description(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    const LENGTHS: [usize; 4] = [4000, 2000, 1000, 500];
    let meaning = "a migration whose record is longer stops before it moves a value; use the `values` commands for that one";
    for length in LENGTHS {
        let name = format!("idschemaProbe{length}");
        let text = format!("{:x<length$}", r#"{"a":["\u003c"]}"#);
        let operation = addition(&name, json!({"description": text}));
        if lab.accepts(&[operation]).await? && lab.attribute(&name).await?["description"] == text {
            return Ok(match length == LENGTHS[0] {
                true => ProbeAnswer::known(
                    "at least 4000 characters",
                    "the record of a migration fits, unless the attribute has very many canonical values",
                ),
                false => ProbeAnswer::unforeseen(
                    format!("at least {length} characters, and under {}", 2 * length),
                    meaning,
                ),
            });
        }
    }
    Ok(ProbeAnswer::unforeseen("under 500 characters", meaning))
}

const PERMITTED: &str = "idschemaProbePermitted";

pub async fn default_permission(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    lab.add(PERMITTED, json!({})).await?;
    sleep(lab.settle()).await;
    let entries = lab.context.client.permissions().await?;
    let is_open = "users may edit a new attribute in their own profile; state endUserMutability where they must not";
    let is_closed = "state `endUserMutability: readWrite` where users should edit a new attribute";
    Ok(match entries.of(PERMITTED).name() {
        _ if !entries.has(PERMITTED) => {
            ProbeAnswer::known("it gets no entry", is_open).reading("no-permission-entry")
        }
        "readWrite" => ProbeAnswer::known("readWrite", is_open),
        "readOnly" => ProbeAnswer::known("readOnly", is_closed).reading("read-only-permissions"),
        known @ ("hidden" | "immutable") => {
            ProbeAnswer::known(known, is_closed).unlike_the_sandbox()
        }
        _ => ProbeAnswer::unforeseen(
            "one that idschema doesn't know",
            "state endUserMutability for each attribute",
        ),
    })
}

pub async fn permission_patch(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let client = lab.context.client;
    let entries = client.permissions().await?;
    let wanted = if entries.of(PERMITTED) == Permission::Hidden {
        Permission::ReadOnly
    } else {
        Permission::Hidden
    };
    let meaning = "endUserMutability can't be applied, and an attribute that is closed to end users can't be migrated";
    if !is_accepted(
        client
            .patch_permissions(vec![entries.operation_to_set(PERMITTED, &wanted)])
            .await,
    )? {
        return Ok(ProbeAnswer::known("it is refused", meaning).reading("fixed-permissions"));
    }
    sleep(lab.settle()).await;
    Ok(match client.permissions().await?.of(PERMITTED) == wanted {
        true => ProbeAnswer::known("it works", "endUserMutability can be applied"),
        false => ProbeAnswer::unforeseen("it is accepted, and has no effect", meaning),
    })
}

pub async fn permission_of_read_only(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeClosed";
    let client = lab.context.client;
    lab.add(name, json!({"mutability": "readOnly"})).await?;
    sleep(lab.settle()).await;
    let set = async |permission| {
        let operation = client
            .permissions()
            .await?
            .operation_to_set(name, &permission);
        is_accepted(client.patch_permissions(vec![operation]).await)
    };
    if set(Permission::Immutable).await? {
        return Ok(ProbeAnswer::known("it can", "nothing to do"));
    }
    let meaning = "don't state `endUserMutability: immutable` beside `mutability: readOnly`";
    Ok(match set(Permission::Hidden).await? {
        true => ProbeAnswer::known("it is refused", meaning).reading("dependent-permissions"),
        false => ProbeAnswer::known("no permission can be set", "see permission-patch"),
    })
}

pub async fn permission_after_removal(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    if !lab.context.client.permissions().await?.has(PERMITTED) {
        return Ok(ProbeAnswer::known(
            "it has none, and none can be set",
            "see permission-patch",
        ));
    }
    lab.patch(&[removal(PERMITTED)]).await?;
    sleep(lab.settle()).await;
    Ok(
        match lab.context.client.permissions().await?.has(PERMITTED) {
            false => ProbeAnswer::known(
                "it goes with the attribute",
                "nothing to do: a recreate sets it again",
            ),
            true => ProbeAnswer::known(
                "it stays",
                "an attribute that is added under an old name gets the old permission",
            )
            .reading("lasting-permissions"),
        },
    )
}
