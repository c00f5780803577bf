//! The file that `plan --out` writes: a plan, its version and a checksum.
//!
//! It follows the rules of `stored`, and stands apart because it needs `plan`. Each field that may be
//! left out came with version 2, or with version 3 if it is about `keepOld` or `repoint`.

mod change;
mod desired;
mod finding;
mod operation;
mod plan;
mod schema;
mod twin;

use serde_json::{Value, json};

use crate::input::{MIB, Source};
use crate::plan::Plan;
use crate::stored::check_version;
use crate::text::json_document;
use crate::{Error, Result};

const KIND: &str = "idschema-plan";
const NEWEST_VERSION: u64 = 3;
/// A plan holds both sides and their differences, so it is a few times the size of a manifest.
pub const MAX_BYTES: usize = 32 * MIB;
const REPLAN: &str = "make a new one with `idschema plan --out FILE`";

pub fn write(plan: &Plan) -> String {
    let mut file = json!({"kind": KIND, "format_version": plan::version_of(plan), "plan": plan});
    file["checksum"] = checksum(&mut file).into();
    json_document(&file)
}

pub fn read(source: &Source) -> Result<Plan> {
    let name = &source.name;
    let mut file = source.json(&format!(
        "this is not a saved plan, or it was cut short; {REPLAN}"
    ))?;
    if file["kind"] != KIND {
        return Err(Error::failed(format!("{name} is not a saved plan"))
            .help(format!("{REPLAN}; a manifest goes after -f")));
    }
    check_version(name, file["format_version"].as_u64(), NEWEST_VERSION)?;
    let recorded = file
        .as_object_mut()
        .and_then(|file| file.remove("checksum"));
    if recorded != Some(checksum(&mut file).into()) {
        return Err(Error::failed(format!(
            "{name} fails its checksum: it was edited or damaged"
        ))
        .help(REPLAN));
    }
    serde_json::from_value(file["plan"].take())
        .map_err(|error| Error::failed(format!("{name} is not a valid plan: {error}")).help(REPLAN))
}

/// Taken over the JSON values, so that another encoding or line end does not change it.
fn checksum(file: &mut Value) -> String {
    file.sort_all_objects();
    let digest = ring::digest::digest(&ring::digest::SHA256, file.to_string().as_bytes());
    digest
        .as_ref()
        .iter()
        .fold("sha256:".to_owned(), |hex, byte| {
            hex + &format!("{byte:02x}")
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_version_1_plan_is_written_again_as_it_was() {
        let text = include_str!("../../tests/fixtures/plan-v1.json");
        let plan = read(&Source {
            name: "plan".to_owned(),
            text: text.to_owned(),
        })
        .unwrap();
        let json = |text: &str| serde_json::from_str::<Value>(text).unwrap();
        assert_eq!(json(&write(&plan)), json(text));
    }
}
