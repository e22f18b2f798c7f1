//! Networks of processes and containers: their files and their control.

pub(crate) mod addresses;
pub(crate) mod client;
pub(crate) mod commands;
pub(crate) mod config;
pub(crate) mod containers;
pub(crate) mod control;
pub(crate) mod daemon;
pub(crate) mod deployment;
pub(crate) mod http;
mod keys;
pub(crate) mod layout;
pub(crate) mod manifest;
pub(crate) mod node_file;
mod processes;
pub(crate) mod recorder;
mod scratch;
mod sections;
pub(crate) mod supervisor;
