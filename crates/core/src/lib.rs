//! The part of ndnemu that every mode shares: names and packets, routes, the forwarder with its
//! tables and its three traits, and applications. It has no I/O, no clock and no file format.
//!
//! Users name only the `ndnemu` crate, and nothing here is promised to them unless `ndnemu-api`
//! re-exports it. Where such a type has members that only the emulator may use, those are in an
//! extension trait, such as [`packet::NameExt`], which a strategy has no way to import.
#![allow(
    missing_docs,
    reason = "the modules of the traits, the kit and the packet's public types ask for them again"
)]

pub mod application;
#[warn(missing_docs)]
pub mod collections;
#[warn(missing_docs)]
pub mod error;
pub mod figures;
pub mod forwarder;
pub mod journal;
#[warn(missing_docs)]
pub mod kit;
#[warn(missing_docs)]
pub mod motion;
pub mod packet;
pub mod random;
pub mod registry;
pub mod routing;
pub mod settings;
pub mod text;
pub mod timeline;
pub mod units;
pub mod zipf;
