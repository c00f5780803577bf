//! Compare, judge, and order the operations. Pure: no I/O, clock or colour.
//!
//! Imports go one way, and each row uses only those above it.
//!
//! | Files | Hold |
//! |---|---|
//! | `count`, `reference`, `pace`, `migration_intent`, `operation`, `change`, `model` | Plain data, up to the [`Plan`] |
//! | `compare`, `labels`, `order`, `advice` | Differences, the requests that make them, and help texts |
//! | `migration/` | The changes that carry users' values along |
//! | `find_changes`, and the other files | One thing each that a plan finds, judges or tells |
//! | `build` | The making of a plan from those |

mod advice;
mod build;
mod change;
mod compare;
mod consent;
mod count;
mod earlier_manifest;
mod find_changes;
mod judge;
mod labels;
mod limits;
pub mod migration;
mod migration_intent;
mod model;
mod operation;
mod order;
mod pace;
mod permissions;
mod progress;
mod put_body;
mod reference;
mod rename_hint;
mod resume;
mod rewrite;
mod side_effects;
mod spent_keys;
mod summary;
mod unstated;
mod usage;

pub use change::{Action, Change, Difference};
pub use count::Count;
pub use model::{Basis, Consent, Options, Plan};
pub use operation::{Grants, Operation, Request, Step};
pub use pace::Pace;
pub use permissions::needs_permissions;
pub use progress::ChangeStage;
pub use reference::Reference;
pub use rewrite::{Rewrite, Stragglers};
pub use side_effects::{
    CLAIMS, MailSetting, References, UncheckedList, Use, mail_warning, user_editable_claim,
};
pub use summary::Summary;
pub use unstated::strict_differences;
pub use usage::{Answers, Counted, Question};
