//! Tests of the library and the command as users see them. One binary, so that it links once.

mod bad_input;
mod command;
mod dynamics;
mod invariants;
mod links;
mod placement;
mod scenarios;
mod support;
mod theory;
