//! The real engine and client against the sandbox, with no socket and on virtual time.
//!
//! One seed picks the data, the job, the readings and the faults. `IDSCHEMA_SEEDS=100000` runs more
//! seeds, and `IDSCHEMA_SEEDS=17..18` one.

mod claim_model;
mod domain;
mod fault;
mod kept_scenario;
mod migration_case;
mod migration_holding;
mod migration_model;
mod migration_outcome;
mod migration_owner;
mod migration_places;
mod migration_scenario;
mod model;
mod network;
mod pacing;
mod permission_model;
mod run;
mod runner;
mod seeds;
mod sent;
mod serving;
mod values_jobs;
mod values_model;
mod values_scenario;
mod verdict;
mod world;
