//! Progress as a plain line now and then, for a log.

use std::time::{Duration, Instant};

use crate::text::{duration, number};

const INTERVAL: Duration = Duration::from_secs(30);

/// Reports progress as an occasional line, for a log that can't show a bar.
pub struct ProgressLines {
    /// When the task began, and how far it was then.
    task_start: Option<(Instant, u64)>,
    last_line: Instant,
}

impl ProgressLines {
    pub fn new(now: Instant) -> Self {
        Self {
            task_start: None,
            last_line: now,
        }
    }

    /// The line to print, if one is due.
    pub fn line(&mut self, now: Instant, task: &str, done: u64, total: u64) -> Option<String> {
        let (started, done_then) = *self.task_start.get_or_insert((now, done));
        if now - self.last_line < INTERVAL || done <= done_then {
            return None;
        }
        self.last_line = now;
        let seconds_left = (now - started).as_secs_f64() * total.saturating_sub(done) as f64
            / (done - done_then) as f64;
        Some(format!(
            "{task}: {} of {} users, {} left",
            number(done),
            number(total),
            duration(seconds_left as u64)
        ))
    }

    pub fn end_task(&mut self) {
        self.task_start = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_is_due_every_half_minute() {
        let start = Instant::now();
        let mut lines = ProgressLines::new(start);
        let at = |second| {
            lines.line(
                start + Duration::from_secs(second),
                "Moving",
                second * 100,
                21_000,
            )
        };
        let printed: Vec<String> = (0..70).filter_map(at).collect();
        assert_eq!(
            printed,
            [
                "Moving: 3,000 of 21,000 users, about 3 minutes left",
                "Moving: 6,000 of 21,000 users, about 3 minutes left"
            ]
        );
    }
}
