//! The real binary, over real HTTP on loopback.
#![cfg(unix)]

mod altered_copies;
mod apply;
mod census;
mod connection;
mod dead_ends;
mod docs;
mod domains;
mod export;
mod faults;
mod gitops;
mod half_done;
mod input;
mod kept_renames;
mod live_values;
mod migration_plans;
mod migration_stops;
mod migrations;
mod moves;
mod permissions;
mod plan;
mod probe;
mod properties;
mod pull;
mod real_files;
mod review;
mod sandbox;
mod sandbox_users;
mod shrinking_lists;
mod side_effects;
mod sign_in;
mod signing;
mod stored_formats;
mod support;
mod validate;
mod values;
