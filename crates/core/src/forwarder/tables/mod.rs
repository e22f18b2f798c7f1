//! The forwarder's tables. They store and match, and leave every decision to the pipelines.

pub mod cs;
pub(super) mod dead_nonces;
pub mod fib;
pub mod parts;
pub mod pit;
pub mod records;
pub mod rib;
pub(super) mod routes;
