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

/// Runs `usual` seeds, or those of `IDSCHEMA_SEEDS`. A run of at least the usual length must meet
/// each of the `expected` situations.
pub fn run_seeds(
    usual: u64,
    expected: &[&str],
    simulate: impl AsyncFn(u64) -> Result<Coverage, Violation> + Sync,
) {
    let seeds = seeds(usual);
    let results = simulate_on_every_core(&seeds, simulate);
    print_violations(&results.violations);
    assert!(
        results.violations.is_empty(),
        "the simulation found violations"
    );

    let coverage = results.coverage;
    let count = seeds.end - seeds.start;
    println!("{count} seeds passed, and met: {coverage:#?}");
    let missed: Vec<_> = expected
        .iter()
        .filter(|situation| !coverage.contains_key(**situation))
        .collect();
    assert!(missed.is_empty() || count < usual, "no seed met {missed:?}");
}

/// The results of many seeds.
#[derive(Default)]
struct SeedResults {
    coverage: Coverage,
    /// By seed.
    violations: BTreeMap<u64, Violation>,
}

impl SeedResults {
    fn add(&mut self, seed: u64, result: Result<Coverage, Violation>) {
        match result {
            Ok(met) => {
                for (situation, times) in met {
                    *self.coverage.entry(situation).or_default() += times;
                }
            }
            Err(violation) => {
                self.violations.insert(seed, violation);
            }
        }
    }
}

fn simulate_on_every_core(
    seeds: &Range<u64>,
    simulate: impl AsyncFn(u64) -> Result<Coverage, Violation> + Sync,
) -> SeedResults {
    let next = AtomicU64::new(seeds.start);
    let results = Mutex::new(SeedResults::default());
    let work = || loop {
        let seed = next.fetch_add(1, Ordering::Relaxed);
        if seed >= seeds.end {
            break;
        }
        let run = std::panic::AssertUnwindSafe(|| on_virtual_time(seed, simulate(seed)));
        let result = std::panic::catch_unwind(run).unwrap_or(Err(Violation {
            kind: "a panic",
            report: String::new(),
        }));
        results.lock().unwrap().add(seed, result);
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| {
        for _ in 0..cores {
            scope.spawn(work);
        }
    });
    results.into_inner().unwrap()
}

/// Prints the whole report of the first violation of each kind, and then a count of each kind.
fn print_violations(violations: &BTreeMap<u64, Violation>) {
    let mut by_kind: BTreeMap<&str, Vec<u64>> = BTreeMap::new();
    for (&seed, Violation { kind, report }) in violations {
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
}
