//! The three traits that strategies implement, what their hooks may see and do, and how the
//! pipelines call them.

#[warn(missing_docs)]
pub(super) mod agent;
#[warn(missing_docs)]
pub(super) mod caching;
#[warn(missing_docs)]
pub(super) mod context;
mod floods;
#[warn(missing_docs)]
pub(super) mod forwarding;
pub(super) mod held;
pub(super) mod pending;
pub(super) mod state;
pub(super) mod strategy;
pub(super) mod strategy_choice;
