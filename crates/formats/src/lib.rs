//! Reading and writing what users bring and take away: settings, topologies, traces and captures.
//!
//! It knows the core's names, packets and journal, and nothing of the forwarder.
#![allow(missing_docs, reason = "none of this is public API")]

pub mod capture;
pub mod files;
pub mod input;
pub mod request;
pub mod sort;
pub mod topology;
pub mod trace;
