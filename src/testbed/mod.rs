//! Networks of processes and containers: their files, their control, and soak tests.

pub(crate) mod addresses;
pub(crate) mod client;
pub(crate) mod commands;
pub(crate) mod config;
pub(crate) mod containers;
mod control;
pub(crate) mod daemon;
pub(crate) mod deployment;
pub(crate) mod http;
mod keys;
pub(crate) mod layout;
pub(crate) mod manifest;
pub(crate) mod node_file;
mod processes;
pub(crate) mod recorder;
pub(crate) mod sabotage;
mod scratch;
mod sections;
pub(crate) mod soak;
pub(crate) mod supervisor;
