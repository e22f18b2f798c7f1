//! Tests of the library and the command as users see them. One binary, so that it links once.

mod applications;
mod audit;
mod bad_input;
mod capture;
mod cautions;
mod command;
mod demand;
mod dynamics;

mod field;
mod interface;
mod invariants;
mod links;
mod multipath;
mod nfd;
mod origins;
mod outside;
mod own_strategies;
mod parameters;
mod policies;
mod prefetches;
mod ratios;
mod redirects;
mod scenarios;
mod sizes;
mod soak;
mod strategies;
mod studies;
mod support;
mod testbed;
mod theory;
mod timing;
mod traces;

// For `outside`.
#[path = "../../src/forwarding/mod.rs"]
mod forwarding;
#[path = "../../src/placement/mod.rs"]
mod placement;
#[path = "../../src/replacement/mod.rs"]
mod replacement;
use ndnemu::*;
