//! Moves users' values. It knows no plan: it is told what each user should hold, and returns
//! counts and problems.
//!
//! A job that writes has two halves. `survey` reads every user, and `run` writes, so a refusal, a
//! prompt or a dry run fits between them.

mod backup;
mod backup_contents;
mod checks;
mod clear;
mod clear_goal;
mod defaults;
mod engine;
mod export;
mod fill;
mod fitter;
mod goal;
mod import;
mod import_rows;
mod occupant;
mod problems;
mod restore_source;
mod row_problems;
mod snapshot;
mod store;
mod tally;
mod target;
mod write_history;

pub use checks::{find, refuse_clear_of_kept_name, refuse_during_migration, refuse_if};
pub use clear::{Clear, Outlook};
pub use defaults::may_be_filled_in;
pub use engine::{Engine, no_versions};
pub use export::{Listed, export, export_csv};
pub use fill::Fill;
pub use fitter::Fitter;
pub use goal::{Goal, Need, ReadBack};
pub use import::Import;
pub use occupant::{can_back_up_to, earlier_backups};
pub use problems::{Problem, Problems};
pub use restore_source::RestoreSource;
pub use snapshot::{back_up, prepare_folder};
pub use store::{Store, check_temporary_folder};
pub use tally::Tally;
