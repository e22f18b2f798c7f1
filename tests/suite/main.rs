//! Tests of the library and the command as users see them. One binary, so that it links once.

mod bad_input;
mod capture;
mod command;
mod dynamics;
mod edge;
mod field;
mod invariants;
mod links;
mod placement;
mod scenarios;
mod soak;
mod studies;
mod support;
mod testbed;
mod theory;
