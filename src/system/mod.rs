//! Files, sockets, threads and processes.

pub(crate) mod files;
pub(crate) mod http;
pub(crate) mod parallel;
pub(crate) mod process;
pub(crate) mod socket;
pub(crate) mod sort;
