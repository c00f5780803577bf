//! How fast requests are sent, on virtual time.

use std::time::Duration;

use fastrand::Rng;
use tokio::time::Instant;

use super::on_virtual_time;
use super::values_model::ValuesModel;
use super::world::{Simulation, World};
use crate::sandbox::{Behaviour, Domain};
use crate::stored::sandbox::State;

#[test]
fn max_rate_holds_for_requests_that_run_side_by_side() {
    on_virtual_time(0, async {
        let domain = Domain::new(State::default(), Behaviour::default(), String::new());
        let mut world = World::calm(domain, ValuesModel::new("unused".into(), false), Rng::with_seed(0));
        (world.max_rate, world.latency_ms) = (Some(2.0), 0..=0);
        let started = Instant::now();
        let job = async |context: &crate::client::Context| {
            context.client.schema().await?;
            futures_util::future::try_join_all((0..9).map(|_| context.client.schema())).await?;
            Ok(())
        };
        let (_, run) = Simulation::start(world).run("reads", job).await;
        assert_eq!((run.seen().requests, started.elapsed()), (11, Duration::from_secs(5)));
    });
}
