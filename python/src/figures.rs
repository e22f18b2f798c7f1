//! What `node.count` and `app.count` take.

use pyo3::prelude::*;

/// A counter stays a whole number for as long as only those are added to it.
pub(crate) enum Amount {
    Whole(u64),
    Fraction(f64),
}

impl FromPyObject<'_, '_> for Amount {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, '_, PyAny>) -> PyResult<Self> {
        if value.is_instance_of::<pyo3::types::PyFloat>() {
            return value.extract().map(Self::Fraction);
        }
        value.extract().map(Self::Whole).or_else(|_| value.extract().map(Self::Fraction))
    }
}
