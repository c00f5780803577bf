//! How the service takes a PATCH of the schema.

use serde_json::{Value, json};

use super::answer::ProbeAnswer;
use super::lab::{Lab, MARKER, PREFIX, addition, edit, is_accepted};
use crate::Result;
use crate::attribute::COLUMN_PROPERTY;
use crate::client::retry_token;

const NAME: &str = "idschemaProbeEdited";

pub async fn is_atomic(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    lab.add(NAME, json!({"description": "first", "idcsMinLength": 1}))
        .await?;
    let operations = [
        edit("replace", NAME, "description", "second"),
        edit("replace", NAME, "idcsMaxLength", 1),
    ];
    Ok(match lab.accepts(&operations).await? {
        true => ProbeAnswer::unforeseen(
            "an operation that breaks a rule is accepted",
            "the service checks less than it documents, so rely on plan's checks",
        ),
        false if lab.attribute(NAME).await?["description"] == "first" => {
            ProbeAnswer::known("atomic", "a refused apply changes nothing in that request")
        }
        false => ProbeAnswer::known(
            "operations before a refusal stay",
            "a refused apply may be made in part, and says which part",
        )
        .reading("stepwise"),
    })
}

pub async fn ignored_properties(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeFixed";
    let before = lab
        .add(name, json!({"multiValued": false, "idcsSensitive": "none"}))
        .await?;
    let changes = [
        ("type", json!("integer")),
        ("idcsSearchable", json!(true)),
        ("uniqueness", json!("server")),
        ("caseExact", json!(false)),
        ("idcsSensitive", json!("encrypt")),
        ("multiValued", json!(true)),
        ("required", json!(true)),
    ];
    let mut accepted = Vec::new();
    for (property, value) in &changes {
        let verb = if before[property].is_null() {
            "add"
        } else {
            "replace"
        };
        accepted.push(
            lab.accepts(&[edit(verb, name, property, value.clone())])
                .await?,
        );
    }
    let after = lab.attribute(name).await;
    // If it has become required, it would block every write to a user.
    lab.patch(&[super::lab::removal(name)]).await?;
    let after = after?;
    let mut departures = Vec::new();
    let mut required_changes = false;
    for ((property, value), is_accepted) in changes.iter().zip(accepted) {
        if !is_accepted {
            departures.push(format!("{property} is refused"));
        } else if after[property] == *value {
            departures.push(format!("{property} changes"));
            required_changes |= *property == "required";
        }
    }
    let meaning = "idschema recreates an attribute to change its type, idcsSearchable, uniqueness, caseExact, idcsSensitive, multiValued or required";
    Ok(match &departures[..] {
        [] => ProbeAnswer::known("all seven are ignored", meaning),
        [_] if required_changes => {
            ProbeAnswer::known("all but required are ignored", meaning).unlike_the_sandbox()
        }
        _ => ProbeAnswer::unforeseen(departures.join(", "), meaning),
    })
}

pub async fn whole_replace(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeReplaced";
    let column = lab.add(name, json!({})).await?[COLUMN_PROPERTY].clone();
    let mut operation = addition(name, json!({"description": "replaced"}));
    // By plain SCIM a replace sets the whole list, so others' attributes are not put at risk.
    let is_ours = |attribute: &Value| {
        attribute["name"]
            .as_str()
            .is_some_and(|name| name.starts_with(PREFIX))
    };
    let schema = lab.schema().await?;
    if schema["attributes"]
        .as_array()
        .is_some_and(|all| all.iter().all(is_ours))
    {
        operation["op"] = "replace".into();
    }
    let meaning = "idschema changes single properties; another tool that replaces a whole attribute could strand its values";
    Ok(match lab.accepts(&[operation]).await? {
        false => ProbeAnswer::unforeseen(
            "it is refused",
            "idschema never does this, but Oracle's examples do",
        ),
        true if lab.attribute(name).await?[COLUMN_PROPERTY] == column => ProbeAnswer::known(
            "the column stays",
            "another tool that does this strands no values",
        ),
        true => ProbeAnswer::known("the column moves", meaning).reading("moving-columns"),
    })
}

pub async fn replace_absent(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let meaning = "nothing to do: idschema uses add for an absent property";
    Ok(
        match lab
            .accepts(&[edit("replace", NAME, "idcsuiRegexp", ".*")])
            .await?
        {
            false => ProbeAnswer::known("it is refused", meaning).reading("strict-targets"),
            true if lab.attribute(NAME).await?["idcsuiRegexp"] == ".*" => {
                ProbeAnswer::known("it adds the property", meaning)
            }
            true => ProbeAnswer::unforeseen("it is accepted, and ignored", meaning),
        },
    )
}

pub async fn filter_without_match(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    Ok(
        match lab
            .accepts(&[edit("replace", "idschemaProbeAbsent", "description", "x")])
            .await?
        {
            false => ProbeAnswer::known(
                "it is refused",
                "a migration's guard stops a second run, and a write that comes late",
            ),
            true => ProbeAnswer::known(
                "it is passed over",
                "without an ETag, nothing stops two runs at once; keep one writer for each domain",
            )
            .reading("lenient-filters"),
        },
    )
}

pub async fn filter_case(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    lab.accepts(&[edit(
        "replace",
        "idschemaProbeEDITED",
        "description",
        "any case",
    )])
    .await?;
    let meaning = "nothing to do: idschema uses the live spelling";
    Ok(
        match lab.attribute(NAME).await?["description"] == "any case" {
            true => ProbeAnswer::known("it ignores case", meaning),
            false => ProbeAnswer::known("it tells case apart", meaning).reading("case-sensitive"),
        },
    )
}

pub async fn label_filter(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let path = format!("attributes[idcsDisplayName eq \"{NAME}\"].description");
    let operation = json!({"op": "replace", "path": path, "value": "by label"});
    Ok(match lab.accepts(&[operation]).await? {
        true => ProbeAnswer::known("it can", "a migration can guard its writes"),
        false => ProbeAnswer::known(
            "it is refused",
            "without an ETag, nothing stops two runs at once; keep one writer for each domain",
        )
        .reading("few-filters"),
    })
}

pub async fn etag(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let Some(version) = lab.context.client.schema().await?.version else {
        let meaning = "a change made between idschema's last read and its write can be overwritten";
        return Ok(ProbeAnswer::known("it has none", meaning).reading("no-etag"));
    };
    lab.mark_schema().await?;
    let stale = [edit("replace", MARKER, "description", "stale")];
    let outcome = lab.patch_with(&stale, Some(("if-match", &version))).await;
    Ok(match outcome {
        Err(failure) if failure.is_conflict() => ProbeAnswer::known(
            "it has one, and a stale one is refused",
            "apply overwrites nobody's change",
        ),
        Err(failure) => return Err(failure.into()),
        Ok(_) => ProbeAnswer::unforeseen(
            "it has one, and a stale one is accepted",
            "a change made between idschema's last read and its write can be overwritten",
        ),
    })
}

pub async fn repeated_write(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let token = retry_token();
    let first = [edit("replace", NAME, "description", "once")];
    lab.patch_with(&first, Some(("opc-retry-token", &token)))
        .await?;
    lab.patch(&[edit("replace", NAME, "description", "later")])
        .await?;
    is_accepted(
        lab.patch_with(&first, Some(("opc-retry-token", &token)))
            .await,
    )?;
    let meaning = "nothing to do: idschema reads before it repeats a write";
    Ok(match lab.attribute(NAME).await?["description"] == "later" {
        true => ProbeAnswer::known("it is honoured", meaning),
        false => ProbeAnswer::known("it is ignored", meaning).reading("no-retry-token"),
    })
}

pub async fn minimum_length(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    may_update(lab, "replace", "idcsMinLength").await
}

pub async fn minimum_value(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    may_update(lab, "add", "idcsMinValue").await
}

async fn may_update(lab: &Lab<'_>, verb: &str, property: &str) -> Result<ProbeAnswer> {
    Ok(match lab.accepts(&[edit(verb, NAME, property, 2)]).await? {
        false => ProbeAnswer::known(
            "it is refused",
            "a plan with the warning disputed-update will fail here",
        )
        .reading("fixed-bounds"),
        true if lab.attribute(NAME).await?[property] == 2 => ProbeAnswer::known(
            "it can",
            "the warning disputed-update does not apply to this property here",
        ),
        true => ProbeAnswer::unforeseen(
            "it is accepted, and ignored",
            "such an apply will fail when it reads the result back",
        ),
    })
}
