//! Bytes to a valid manifest, and back.
//!
//! `yaml` builds a tree that keeps positions, and `outline` reads its top level. For each domain,
//! `declaration` reads the attributes, `clashes` checks them against each other, and `file` puts
//! the result together as a [`Desired`]. Every step adds its findings to one `report`.

mod clashes;
mod declaration;
mod desired;
mod export;
mod file;
mod flattened;
mod handwritten;
mod json_schema;
mod move_keys;
mod moves;
mod outline;
mod pasted;
mod patch_body;
mod patterns;
mod reader;
mod report;
mod saved_keys;
mod saved_schema;
mod scalars;
mod shape;
mod variables;
mod yaml;
pub mod yaml_text;

pub use desired::{Declared, Desired};
pub use export::{Export, exported, property_lines, unstatable_values};
pub use file::{Manifest, Resolved};
pub use flattened::flattened;
pub use handwritten::check_handwritten;
pub use json_schema::json_schema;
pub use moves::Moves;
pub use outline::variable_prefix;
pub use patterns::Pattern;
pub use saved_keys::unknown_keys;
pub use saved_schema::LiveFile;
pub use variables::{Variables, escape as escape_variables, uses_variable};
