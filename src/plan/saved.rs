//! The file that `plan --out` writes.
//!
//! It is [`Plan`] as serde writes it, so a change to those types is a change of format: raise
//! [`FORMAT_VERSION`] and migrate. The fixtures in `tests/fixtures` hold each version.

use serde_json::{Value, json};

use super::Plan;
use crate::input::{MIB, Source};
use crate::text::json_document;
use crate::{Error, Result};

const KIND: &str = "idschema-plan";
const FORMAT_VERSION: u64 = 1;
/// A plan holds both sides and their differences, so it is a few times the size of a manifest.
pub const MAX_BYTES: usize = 32 * MIB;
const REPLAN: &str = "make a new one with `idschema plan --out FILE`";

pub fn write(plan: &Plan) -> String {
    let mut file = json!({"kind": KIND, "format_version": FORMAT_VERSION, "plan": plan});
    file["checksum"] = checksum(&mut file).into();
    json_document(&file)
}

pub fn read(source: &Source) -> Result<Plan> {
    let name = &source.name;
    let mut file = source.json(&format!("this is not a saved plan, or it is torn; {REPLAN}"))?;
    if file["kind"] != KIND {
        return Err(Error::failed(format!("{name} is not a saved plan"))
            .help(format!("{REPLAN}; a manifest goes after -f")));
    }
    if file["format_version"] != FORMAT_VERSION {
        let version = file["format_version"].as_u64().unwrap_or_default();
        return Err(Error::failed(format!(
            "{name} has format version {version}, and this idschema reads {FORMAT_VERSION}"
        ))
        .help("upgrade idschema"));
    }
    let recorded = file.as_object_mut().and_then(|file| file.remove("checksum"));
    if recorded != Some(checksum(&mut file).into()) {
        return Err(
            Error::failed(format!("{name} fails its checksum: it was edited or damaged")).help(REPLAN)
        );
    }
    serde_json::from_value(file["plan"].take())
        .map_err(|error| Error::failed(format!("{name} is not a valid plan: {error}")).help(REPLAN))
}

/// Taken over the JSON values, so that another encoding or line end does not change it.
fn checksum(file: &mut Value) -> String {
    file.sort_all_objects();
    let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, file.to_string().as_bytes());
    digest.as_ref().iter().fold("sha256:".to_owned(), |hex, byte| hex + &format!("{byte:02x}"))
}
