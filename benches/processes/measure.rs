//! Measuring processes, and printing the result.

use std::process::{Command, Stdio};
use std::time::Instant;

use wait4::Wait4;

pub struct Cost {
    /// The median.
    pub seconds: f64,
    /// The highest peak of resident memory.
    pub megabytes: f64,
}

/// Runs the commands in turn, so that a change in the machine's load falls on all alike.
pub fn measure<const N: usize>(rounds: usize, mut commands: [Command; N]) -> [Cost; N] {
    let mut samples = [(); N].map(|()| (Vec::new(), 0));
    for _ in 0..rounds {
        for (command, (seconds, peak)) in commands.iter_mut().zip(&mut samples) {
            let started = Instant::now();
            let usage = command
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .and_then(Wait4::wait4)
                .unwrap();
            seconds.push(started.elapsed().as_secs_f64());
            assert!(usage.status.success(), "{command:?} failed");
            *peak = usage.rusage.maxrss.max(*peak);
        }
    }
    samples.map(|(mut seconds, peak)| {
        seconds.sort_by(f64::total_cmp);
        Cost {
            seconds: seconds[rounds / 2],
            megabytes: peak as f64 / 1e6,
        }
    })
}

pub fn times(first: &Cost, second: &Cost) -> String {
    format!(
        "{:.1} ms, {:.1} ms",
        first.seconds * 1e3,
        second.seconds * 1e3
    )
}

pub fn row(
    work: &str,
    measured: &str,
    (result, unit): (f64, &str),
    target: impl std::ops::RangeBounds<f64>,
) -> bool {
    use std::ops::Bound::Included;
    let wording = match (target.start_bound(), target.end_bound()) {
        (Included(least), _) => format!("at least {least}"),
        (_, Included(most)) => format!("at most {most}"),
        _ => unreachable!("a target has one inclusive bound"),
    };
    let decimals = if unit == "requests" { 0 } else { 2 };
    let is_met = target.contains(&result);
    println!(
        "| {work} | {measured} | {result:.decimals$} {unit} | {wording} | {} |",
        if is_met { "met" } else { "MISSED" }
    );
    is_met
}
