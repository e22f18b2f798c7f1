//! Studies: a scenario swept over axes and seeds, with statistics, theory and a report.

pub(crate) mod comparison;
mod definition;
pub(crate) mod folder;
pub(crate) mod identity;
pub(crate) mod metrics;
mod plan;
mod redrawn;
pub(crate) mod report;
mod results;
mod statistics;
pub(crate) mod sweep;
mod tables;
pub(crate) mod theory;

pub(crate) use definition::Study;
pub(crate) use results::{Results, RunRecord};
