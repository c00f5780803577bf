mod domain;
pub mod http;
mod project;
mod proxy;

use serde_json::{Value, json};

pub use domain::{Address, Domain, patch_op};
pub use http::{Request, Response};
pub use project::{BINARY, Project, Run};
pub use proxy::{Fault, Proxy};

pub const URN: &str = "urn:ietf:params:scim:schemas:idcs:extension:custom:User";
pub const SCHEMA_PATH: &str =
    "/admin/v1/Schemas/urn:ietf:params:scim:schemas:idcs:extension:custom:User";
pub const SETTINGS_PATH: &str = "/admin/v1/UserAttributesSettings/UserAttributesSettings";

/// A searchable attribute of up to 100 characters, with `more` laid over it. Null takes a key out.
pub fn attribute(name: &str, more: Value) -> Value {
    overlay(
        json!({"name": name, "idcsMaxLength": 100, "idcsSearchable": true}),
        &more,
    )
}

pub fn overlay(mut base: Value, more: &Value) -> Value {
    let members = base.as_object_mut().unwrap();
    members.extend(more.as_object().unwrap().clone());
    members.retain(|_, value| !value.is_null());
    base
}

pub fn plain(name: &str) -> Value {
    attribute(name, json!({}))
}

pub fn user_id(number: usize) -> String {
    format!("{number:032x}")
}

/// Runs the cases side by side, since most of their time is spent waiting.
pub fn in_parallel<T: Sync>(cases: &[T], run: impl Fn(&T) + Sync) {
    for chunk in cases.chunks(12) {
        std::thread::scope(|scope| {
            chunk
                .iter()
                .for_each(|case| drop(scope.spawn(|| run(case))))
        });
    }
}

/// The codes of the findings of a JSON plan's changes.
pub fn codes(plan: &Value) -> Vec<&str> {
    let findings = plan["changes"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|change| change["findings"].as_array().unwrap());
    findings
        .map(|finding| finding["code"].as_str().unwrap())
        .collect()
}

pub fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// As PowerShell's `>` saves it.
pub fn powershell(text: &str) -> Vec<u8> {
    utf16(
        &format!("\u{feff}{}", text.replace('\n', "\r\n")),
        u16::to_le_bytes,
    )
}
