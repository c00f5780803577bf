//! Runs jobs against a world, each as a process of its own would.

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use tokio::time::sleep;

use super::model::Model;
use super::network::Network;
use super::run::Run;
use super::verdict::{Coverage, Violation};
use super::world::{TIMEOUT, World};
use crate::client::{Address, Client, Context, Credentials};
use crate::report::{Event, Reporter};
use crate::{Error, Result};

/// No run on a few dozen users has a reason to send more.
const MOST_REQUESTS: u64 = 3000;

/// A running world, shared between the scenario, the network and the applications.
pub struct Simulation<M>(pub Arc<Mutex<World<M>>>);

/// How one simulated process ended.
pub enum Ending {
    Done,
    Stopped(Error),
    Crashed,
}

impl<M: Model> Simulation<M> {
    pub fn start(world: World<M>) -> Self {
        let shared = Arc::new(Mutex::new(world));
        let simulation = Self(shared.clone());
        // Applications also act just before requests. This covers the waits between them.
        tokio::spawn(async move {
            loop {
                let pause = shared.lock().unwrap().random.u64(200..5000);
                sleep(Duration::from_millis(pause)).await;
                shared.lock().unwrap().let_applications_act();
            }
        });
        simulation
    }

    pub fn world(&self) -> MutexGuard<'_, World<M>> {
        self.0.lock().unwrap()
    }

    /// One process, from its start to its exit or its crash.
    pub async fn run(
        &self,
        name: &str,
        job: impl AsyncFnOnce(&Context) -> Result<()>,
    ) -> (Ending, Arc<Run>) {
        let run = {
            let mut world = self.world();
            world.runs += 1;
            world.note(format_args!("== {name}"));
            Arc::new(Run::new(
                world.runs,
                MOST_REQUESTS.max(world.domain.state.users.len() as u64),
            ))
        };
        let network = Network {
            world: self.0.clone(),
            run: run.clone(),
        };
        let address = Address::parse("http://localhost").unwrap();
        let client = Client::over(
            Box::new(network),
            address,
            Credentials::oauth_client("id", "secret"),
        );
        let scans = run.clone();
        let reporter = Reporter::new(move |event| {
            if matches!(event, Event::ProgressEnded) {
                scans.end_scan();
            }
        });
        let client = client
            .with_timeout(TIMEOUT)
            .with_max_rate(self.world().max_rate);
        let mut context = Context::new(&client, reporter);
        context.if_match = self.world().if_match;
        context.settle = self.world().settle;
        let ending = tokio::select! {
            biased;
            () = run.crash.notified() => Ending::Crashed,
            outcome = job(&context) => match outcome {
                Ok(()) => Ending::Done,
                Err(error) => Ending::Stopped(error),
            },
        };
        // Its late writes have to be listening first.
        tokio::task::yield_now().await;
        run.ended.notify_waiters();
        let mut world = self.world();
        match &ending {
            Ending::Done => world.note("== done"),
            Ending::Stopped(error) => world.note(format_args!("== stopped: {error}")),
            Ending::Crashed => world.note("== crashed"),
        }
        (ending, run)
    }

    /// As when a person comes back later: nothing is on its way any more, reads have caught up, and names are free.
    pub async fn let_time_pass(&self) {
        while self.world().late_writes > 0 {
            sleep(Duration::from_secs(5)).await;
        }
        let outage_ends = self.world().is_down_until;
        tokio::time::sleep_until(outage_ends).await;
        let lag = self.world().longest_lag;
        sleep(lag.max(Duration::from_secs(2))).await;
    }

    pub fn finish(self) -> std::result::Result<Coverage, Violation> {
        self.world().take_result()
    }
}
