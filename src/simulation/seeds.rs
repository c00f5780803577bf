//! Runs a scenario once for each seed, and reports what went wrong or never came up.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use super::verdict::{Coverage, Violation};

fn seeds(usual: u64) -> Range<u64> {
    let Ok(text) = std::env::var("IDSCHEMA_SEEDS") else {
        return 0..usual;
    };
    let (start, end) = text.split_once("..").unwrap_or(("0", &text));
    start.parse().unwrap()..end.parse().unwrap()
}

pub fn on_virtual_time<T>(seed: u64, work: impl Future<Output = T>) -> T {
    // The client's jitter and tokens come from this generator.
    fastrand::seed(seed);
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build();
    runtime.unwrap().block_on(work)
}

pub fn run_seeds(
    usual: u64,
    expected: &[&str],
    simulate: impl AsyncFn(u64) -> Result<Coverage, Violation> + Sync,
) {
    let seeds = seeds(usual);
    let next = AtomicU64::new(seeds.start);
    let (coverage, violations) = (Mutex::new(Coverage::new()), Mutex::new(BTreeMap::new()));
    let work = || {
        for seed in std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|seed| *seed < seeds.end)
        {
            let run = std::panic::AssertUnwindSafe(|| on_virtual_time(seed, simulate(seed)));
            match std::panic::catch_unwind(run).unwrap_or(Err(Violation {
                kind: "a panic",
                report: String::new(),
            })) {
                Ok(met) => met.into_iter().for_each(|(situation, times)| {
                    *coverage.lock().unwrap().entry(situation).or_default() += times;
                }),
                Err(violation) => drop(violations.lock().unwrap().insert(seed, violation)),
            }
        }
    };
    std::thread::scope(|scope| {
        (0..std::thread::available_parallelism().map_or(1, usize::from))
            .for_each(|_| drop(scope.spawn(work)));
    });

    let mut by_kind: BTreeMap<&str, Vec<u64>> = BTreeMap::new();
    for (seed, Violation { kind, report }) in violations.into_inner().unwrap() {
        let failed = by_kind.entry(kind).or_default();
        if failed.is_empty() {
            println!(
                "seed {seed}: {kind}\n{report}\nTo run it alone: IDSCHEMA_SEEDS={seed}..{}\n",
                seed + 1
            );
        }
        failed.push(seed);
    }
    for (kind, failed) in &by_kind {
        println!(
            "{kind}: {} seeds, from {:?}",
            failed.len(),
            &failed[..failed.len().min(8)]
        );
    }
    assert!(by_kind.is_empty(), "the simulation found violations");
    let coverage = coverage.into_inner().unwrap();
    println!(
        "{} seeds passed, and met: {coverage:#?}",
        seeds.end - seeds.start
    );
    let missed: Vec<_> = expected
        .iter()
        .filter(|situation| !coverage.contains_key(**situation))
        .collect();
    assert!(
        missed.is_empty() || seeds.end - seeds.start < usual,
        "no seed met {missed:?}"
    );
}
