//! Ctrl-C and SIGTERM.

/// Runs `work` to its end, or drops it at a signal and returns `None`.
pub async fn unless_interrupted<T>(work: impl Future<Output = T>) -> Option<T> {
    tokio::select! {
        // The handlers must be in place before the work starts.
        biased;
        Ok(()) = tokio::signal::ctrl_c() => None,
        Some(()) = terminated() => None,
        outcome = work => Some(outcome),
    }
}

#[cfg(unix)]
async fn terminated() -> Option<()> {
    use tokio::signal::unix::{SignalKind, signal};
    signal(SignalKind::terminate()).ok()?.recv().await
}

#[cfg(not(unix))]
async fn terminated() -> Option<()> {
    None
}
