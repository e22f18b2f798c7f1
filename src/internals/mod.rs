//! Entry points for the benchmarks and fuzz targets. They are not part of the API, and may change.

pub mod fuzz;
pub mod load;
pub mod steps;
