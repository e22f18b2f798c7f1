//! Networks of processes and containers: their files, their control, and soak tests.

pub(crate) mod addresses;
pub(crate) mod client;
pub(crate) mod config;
pub(crate) mod containers;
mod control;
pub(crate) mod daemon;
pub(crate) mod deployment;
pub(crate) mod http;
pub(crate) mod layout;
pub(crate) mod manifest;
mod processes;
pub(crate) mod recorder;
mod scratch;
pub(crate) mod soak;
pub(crate) mod supervisor;
