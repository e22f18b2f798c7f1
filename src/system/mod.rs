//! An HTTP server, and work on all cores.

pub(crate) mod http;
pub(crate) mod parallel;
