//! A request between the client and the domain.

use std::sync::Arc;

use axum::http::request::Parts;
use serde_json::Value;
use tokio::time::Instant;

use super::run::Run;
use crate::attribute::custom_name;

/// A request on its way.
pub struct Sent {
    pub head: Parts,
    pub body: Value,
    pub run: Arc<Run>,
    /// The users whom it writes, each with the time of the read that it rests on.
    pub users: Vec<(String, Instant)>,
    /// Whether the last user's PATCH has lost its later operations.
    pub is_cut: bool,
}

impl Sent {
    pub fn new(request: &reqwest::Request, run: &Arc<Run>) -> Self {
        let mut head = axum::http::Request::new(()).into_parts().0;
        head.method = request.method().clone();
        head.uri = request.url()[url::Position::BeforePath..].parse().unwrap();
        head.headers = request.headers().clone();
        let bytes = request
            .body()
            .and_then(reqwest::Body::as_bytes)
            .unwrap_or_default();
        let mut sent = Self {
            head,
            body: serde_json::from_slice(bytes).unwrap_or_default(),
            run: run.clone(),
            users: Vec::new(),
            is_cut: false,
        };
        let paths = match sent.body["Operations"].as_array() {
            Some(operations) if sent.is_bulk() => operations
                .iter()
                .filter_map(|operation| operation["path"].as_str())
                .collect(),
            Some(_) => vec![sent.head.uri.path()],
            None => Vec::new(),
        };
        let read_at = |id: &str| {
            run.seen()
                .read_at
                .get(id)
                .copied()
                .unwrap_or_else(Instant::now)
        };
        let users = paths
            .iter()
            .filter_map(|path| path.split_once("/Users/"))
            .map(|(_, id)| (id.to_owned(), read_at(id)));
        sent.users = users.collect();
        sent
    }

    /// Where in the body the operations for the nth user are.
    pub fn pointer_to_patch(&self, index: usize) -> String {
        if self.is_bulk() {
            format!("/Operations/{index}/data/Operations")
        } else {
            "/Operations".to_owned()
        }
    }

    /// Each custom attribute that the nth user's PATCH names, with the value that it sends.
    pub fn edits_of(&self, index: usize) -> Vec<(String, Value)> {
        let operations = self.body.pointer(&self.pointer_to_patch(index)).unwrap();
        let mut edits = Vec::new();
        for operation in operations.as_array().unwrap() {
            if let Some(name) = custom_name(operation["path"].as_str().unwrap()) {
                edits.push((name.to_owned(), operation["value"].clone()));
            }
        }
        edits
    }

    pub fn is_bulk(&self) -> bool {
        self.head.uri.path().ends_with("/Bulk")
    }

    pub fn is_write(&self) -> bool {
        self.is_bulk() || self.head.method == "PATCH"
    }

    pub fn describe(&self) -> String {
        let target = percent_encoding::percent_decode_str(&self.head.uri.to_string())
            .decode_utf8_lossy()
            .into_owned();
        let operations = |body: &Value| -> Vec<String> {
            let each = body["Operations"].as_array().into_iter().flatten();
            each.map(|operation| {
                format!(
                    "{} {} {:.200}",
                    operation["op"],
                    operation["path"],
                    operation["value"].to_string()
                )
            })
            .collect()
        };
        let of_user = |operation: &Value| {
            format!(
                "{}: {}",
                operation["path"],
                operations(&operation["data"]).join(", ")
            )
        };
        let body = match self.body["Operations"].as_array() {
            Some(all) if self.is_bulk() => all.iter().map(of_user).collect(),
            _ => operations(&self.body),
        };
        format!("{} {target} {}", self.head.method, body.join("; "))
            .replace(&format!("{}:", crate::attribute::SCHEMA_URN), "")
            .replace(crate::attribute::SCHEMA_URN, "")
            .replace(['"', '\\'], "")
    }
}
