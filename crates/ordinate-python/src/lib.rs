//! The module `ordinate._native`: arrays in, arrays out. `python/ordinate/_native.pyi` states its types.
//!
//! Every function that can take long releases the GIL, and those that solve take a `Cancel`.
#![cfg(feature = "python")]

mod arrays;
mod failure;
mod fitting;
mod frame;
mod model;
mod reading;
mod wording;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::failure::{Cancel, NotFinite};
    #[pymodule_export]
    use crate::fitting::solve;
    #[pymodule_export]
    use crate::model::{concordance, load_model, probabilities, save_model, survival};
    #[pymodule_export]
    use crate::reading::{read, run};

    #[pymodule_export]
    const TABLE_COLUMNS: &str = ordinate::jobs::TableRow::COLUMNS;
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
