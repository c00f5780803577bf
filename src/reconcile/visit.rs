//! The scan for counts: it stops at a limit, and a failure only cuts it short.

use crate::client::{Context, Failure, Selection, User};
use crate::text::count;

/// Shows `visit` up to `max_scan` users. Returns why those were not all, if they were not.
pub async fn visit_users(
    context: &Context<'_>,
    selection: &Selection,
    max_scan: u64,
    mut visit: impl FnMut(&User),
) -> Option<String> {
    let mut scan = context
        .scan("Counting users", selection)
        .reading_ahead(max_scan);
    let mut allowance = max_scan;
    loop {
        if allowance == 0 && !scan.is_finished() {
            return Some(at_limit(max_scan));
        }
        let users = match scan.next_page().await {
            Ok(Some(users)) => users,
            Ok(None) => return None,
            Err(failure) => return Some(why_unreadable(&failure)),
        };
        for user in &users {
            if allowance == 0 {
                return Some(at_limit(max_scan));
            }
            allowance -= 1;
            visit(user);
        }
    }
}

pub fn why_unreadable(failure: &Failure) -> String {
    match failure.status() {
        Some(401 | 403) => {
            format!(
                "these credentials have no permission to read users ({})",
                failure.summary()
            )
        }
        _ => format!("users can't be read: {}", failure.summary()),
    }
}

pub fn at_limit(max_scan: u64) -> String {
    format!(
        "the scan stopped after {}; raise --max-scan",
        count(max_scan, "user")
    )
}
