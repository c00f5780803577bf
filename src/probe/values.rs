//! What becomes of a value that is written.

use serde_json::json;

use super::answer::ProbeAnswer;
use super::lab::{Lab, MARKER, removal, set_value};
use crate::{Error, Result};

const CHECKED: &str =
    "idschema reads every copy back before it removes the original, and stops if it differs";

fn refused() -> Error {
    Error::failed("a plain value was refused")
}

pub async fn removal_while_held(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeHeld";
    lab.add(name, json!({})).await?;
    if lab.store(name, "x").await? != Some(json!("x")) {
        return Err(refused());
    }
    Ok(match lab.accepts(&[removal(name)]).await? {
        false => ProbeAnswer::known(
            "it is refused",
            "a value that idschema can't count, or that comes late, is still safe",
        ),
        true => ProbeAnswer::unforeseen(
            "it is accepted",
            "a remove or recreate can lose values that idschema has not seen; pause applications, and heed users-unknown",
        ),
    })
}

pub async fn missing_required(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeRequired";
    lab.add(name, json!({"required": true})).await?;
    let is_written = lab
        .patch_user(&[set_value("replace", MARKER, "required")], None)
        .await;
    // While it is there, it may block every write to a user.
    lab.patch(&[removal(name)]).await?;
    Ok(match is_written? {
        true => ProbeAnswer::known("yes", "a new required attribute blocks no other write"),
        false => ProbeAnswer::known(
            "no",
            "add a required attribute only where every user will get a value",
        )
        .reading("enforced-required"),
    })
}

pub async fn shown_default(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeDefault";
    lab.add(name, json!({"idcsDefaultValue": "preset"})).await?;
    let shown = lab.value(name).await;
    // While it has a default, users who are written might be given that value.
    lab.patch(&[
        json!({"op": "remove", "path": format!("attributes[name eq \"{name}\"].idcsDefaultValue")}),
    ])
    .await?;
    Ok(match shown?.is_null() {
        true => ProbeAnswer::known("nothing", "a default is never taken for a value"),
        false => ProbeAnswer::known(
            "the default",
            "the `values` commands may ask you to take a default off first",
        )
        .reading("shown-defaults"),
    })
}

pub async fn trimming(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeSpaces";
    lab.add(name, json!({})).await?;
    Ok(
        match lab.store(name, " x ").await?.ok_or_else(refused)?.as_str() {
            Some(" x ") => ProbeAnswer::known(
                "they are kept",
                "idschema doesn't rely on that: it moves such a value only if you state `idcsTrimStringValue: false`",
            ),
            Some("x") => ProbeAnswer::known(
                "they are dropped",
                "state `idcsTrimStringValue: false` to keep them",
            )
            .reading("trimming"),
            _ => ProbeAnswer::unforeseen("the value changes in another way", CHECKED),
        },
    )
}

pub async fn markup(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeMarkup";
    let text = "<b>x</b> & y";
    lab.add(name, json!({})).await?;
    Ok(match lab.store(name, text).await? {
        Some(value) if value == text => {
            ProbeAnswer::known("it is kept", "such values move unaltered")
        }
        Some(value) if value.as_str().is_some_and(|text| text.contains("&amp;")) => {
            ProbeAnswer::known("it is escaped", CHECKED).reading("escaping")
        }
        Some(_) => ProbeAnswer::known("it is altered", CHECKED).reading("sanitizing"),
        None => ProbeAnswer::known(
            "it is refused",
            "such a value stays where it is; state `idcsSanitize: false`",
        )
        .unlike_the_sandbox(),
    })
}

pub async fn empty_string(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeEmpty";
    lab.add(name, json!({})).await?;
    Ok(match lab.store(name, "").await? {
        None => ProbeAnswer::known("it is refused", "nobody holds one"),
        Some(value) if value.is_null() => {
            ProbeAnswer::known("it is dropped", "nobody holds one").unlike_the_sandbox()
        }
        Some(_) => ProbeAnswer::known(
            "it is stored",
            "it blocks a removal as any value does, and idschema clears it too",
        )
        .reading("empty-strings"),
    })
}

pub async fn length_unit(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeLength";
    lab.add(name, json!({"idcsMaxLength": 50})).await?;
    let fits = async |text: String| lab.patch_user(&[set_value("add", name, text)], None).await;
    let meaning = "a value that passes a plan may be refused, and then stays where it is; leave room in idcsMaxLength";
    let fits_one_byte = fits("x".repeat(50)).await?;
    let fits_two_bytes = fits("é".repeat(50)).await?;
    let fits_surrogates = fits("😀".repeat(50)).await?;
    Ok(if !fits_one_byte || (fits_surrogates && !fits_two_bytes) {
        ProbeAnswer::unforeseen("in no way that idschema knows", meaning)
    } else if fits_surrogates {
        ProbeAnswer::known("in characters", "plan counts the same way")
    } else if fits_two_bytes {
        ProbeAnswer::known("in UTF-16 units", meaning).reading("utf16-lengths")
    } else {
        ProbeAnswer::known("in bytes", meaning).reading("byte-lengths")
    })
}

pub async fn cutting(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeCut";
    let text = "é".repeat(50);
    lab.add(name, json!({"idcsMaxLength": 50})).await?;
    Ok(match lab.store(name, text.as_str()).await? {
        Some(value) if value != text => {
            ProbeAnswer::known("yes, with no error", CHECKED).reading("cut-values")
        }
        _ => ProbeAnswer::known("no", "a value is stored whole, or refused"),
    })
}

pub async fn list_add(lab: &Lab<'_>) -> Result<ProbeAnswer> {
    let name = "idschemaProbeList";
    lab.add(name, json!({"multiValued": true})).await?;
    let first_items = [set_value("add", name, json!(["a", "b"]))];
    if !lab.patch_user(&first_items, None).await? {
        return Err(refused());
    }
    let meaning = "nothing to do: idschema treats lists as sets";
    let list = lab.store(name, json!(["a"])).await?;
    Ok(match list.and_then(|list| list.as_array().map(Vec::len)) {
        Some(3) => ProbeAnswer::known("it is doubled", meaning),
        Some(2) => ProbeAnswer::known("it is skipped", meaning).reading("skipped-items"),
        _ => ProbeAnswer::unforeseen(
            "it is refused, or replaces the list",
            "try a migration of a list on this domain before you rely on one",
        ),
    })
}
