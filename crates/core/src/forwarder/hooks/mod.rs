//! The three traits that strategies implement, what their hooks may see and do, and how the
//! pipelines call them.

pub(super) mod caching;
pub(super) mod context;
mod floods;
pub(super) mod forwarding;
pub(super) mod state;
pub(super) mod strategy;
pub(super) mod strategy_choice;
mod timers;
