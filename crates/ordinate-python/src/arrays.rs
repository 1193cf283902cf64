//! NumPy's and SciPy's arrays as designs, and matrices as their arrays.

use std::borrow::Cow;

use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use ordinate::budget;
use ordinate::io::limits;
use ordinate::{DenseView, Design, Hashed, Matrix, MatrixError, Threads};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::failure::{Failure, Result};

/// A copy of the design may take this many bytes, however small the array is.
const SMALL_COPY: usize = 16 << 20;

/// A contiguous array, or a matrix of SciPy's in CSR or CSC.
#[derive(FromPyObject)]
pub enum Array<'py> {
    Double(PyReadonlyArray2<'py, f64>),
    Single(PyReadonlyArray2<'py, f32>),
    Sparse { format: String, shape: (usize, usize), indptr: Indices<'py>, indices: Indices<'py>, data: Values<'py> },
}

#[derive(FromPyObject)]
pub enum Indices<'py> {
    Narrow(PyReadonlyArray1<'py, i32>),
    Wide(PyReadonlyArray1<'py, i64>),
}

#[derive(FromPyObject)]
pub enum Values<'py> {
    Double(PyReadonlyArray1<'py, f64>),
    Single(PyReadonlyArray1<'py, f32>),
}

/// The entries of an [`Array`], which need no GIL.
pub struct Entries<'a> {
    shape: (usize, usize),
    by_rows: bool,
    values: Floats<'a>,
    /// The offsets and the indices, if it is sparse.
    pattern: Option<[Integers<'a>; 2]>,
}

#[derive(Clone, Copy)]
enum Floats<'a> {
    Double(&'a [f64]),
    Single(&'a [f32]),
}

#[derive(Clone, Copy)]
enum Integers<'a> {
    Narrow(&'a [i32]),
    Wide(&'a [i64]),
}

impl Array<'_> {
    pub fn entries(&self) -> Result<Entries<'_>> {
        let dense = |shape: &[usize], by_columns: bool, values| Entries {
            shape: (shape[0], shape[1]),
            by_rows: !by_columns,
            values,
            pattern: None,
        };
        Ok(match self {
            Self::Double(array) => {
                dense(array.shape(), array.is_fortran_contiguous(), Floats::Double(array.as_slice()?))
            }
            Self::Single(array) => {
                dense(array.shape(), array.is_fortran_contiguous(), Floats::Single(array.as_slice()?))
            }
            Self::Sparse { format, shape, indptr, indices, data } => Entries {
                shape: *shape,
                by_rows: format == "csr",
                values: match data {
                    Values::Double(values) => Floats::Double(values.as_slice()?),
                    Values::Single(values) => Floats::Single(values.as_slice()?),
                },
                pattern: Some([indptr.integers()?, indices.integers()?]),
            },
        })
    }
}

impl Indices<'_> {
    fn integers(&self) -> Result<Integers<'_>> {
        Ok(match self {
            Self::Narrow(indices) => Integers::Narrow(indices.as_slice()?),
            Self::Wide(indices) => Integers::Wide(indices.as_slice()?),
        })
    }
}

impl Integers<'_> {
    fn len(self) -> usize {
        match self {
            Self::Narrow(all) => all.len(),
            Self::Wide(all) => all.len(),
        }
    }

    /// A copy of the first so many. One that does not fit becomes `beyond`, for the matrix's checks to refuse.
    fn copy<T: TryFrom<i32> + TryFrom<i64> + Copy>(self, count: usize, beyond: T) -> Vec<T> {
        match self {
            Self::Narrow(all) => all.iter().take(count).map(|&at| T::try_from(at).unwrap_or(beyond)).collect(),
            Self::Wide(all) => all.iter().take(count).map(|&at| T::try_from(at).unwrap_or(beyond)).collect(),
        }
    }
}

impl<'a> Entries<'a> {
    /// The most bytes for a copy that can be done without. Whoever holds `f32` is short of memory.
    pub fn copy_limit(&self) -> usize {
        SMALL_COPY.max(match self.values {
            _ if self.pattern.is_some() => usize::MAX,
            Floats::Double(values) => size_of_val(values),
            Floats::Single(values) => size_of_val(values) / 5,
        })
    }

    /// A dense array is used in place. A sparse one's indices are copied before they are checked, since the kernels
    /// trust them and another thread could rewrite the caller's.
    pub fn design(&self, threads: &Threads) -> Result<Box<dyn Design + 'a>> {
        let (rows, columns) = self.shape;
        if rows > limits::ROWS || columns > limits::COLUMNS {
            let limit = format!("{} × {}", limits::ROWS, limits::COLUMNS);
            return Err(Failure::value(format!("X is {rows} × {columns}, but the limit is {limit}")));
        }
        if let Some([starts, indices]) = self.pattern {
            let width = if matches!(self.values, Floats::Single(_)) { 12 } else { 4 };
            budget::require(8 * (starts.len() + columns) + width * indices.len());
        }
        Ok(match (self.pattern, self.values, self.by_rows) {
            (Some(pattern), ..) => self.sparse(pattern, threads)?,
            (None, Floats::Double(values), false) => Box::new(Matrix::from_columns(rows, columns, values)?),
            (None, Floats::Double(values), true) => Box::new(DenseView::new(self.shape, true, values, threads)?),
            (None, Floats::Single(values), by_rows) => Box::new(DenseView::new(self.shape, by_rows, values, threads)?),
        })
    }

    fn sparse(
        &self,
        [starts, given]: [Integers<'a>; 2],
        threads: &Threads,
    ) -> std::result::Result<Box<dyn Design + 'a>, MatrixError> {
        let ((rows, columns), starts) = (self.shape, starts.copy(usize::MAX, usize::MAX));
        let expected = 1 + if self.by_rows { rows } else { columns };
        if starts.len() != expected {
            return Err(MatrixError::Length { what: "offsets", expected, found: starts.len() });
        }
        // SciPy lets the arrays run on past the last entry.
        let stored = starts[expected - 1];
        let indices = || given.copy(stored, u32::MAX);
        let values: Cow<'a, [f64]> = match self.values {
            Floats::Double(values) => values[..stored.min(values.len())].into(),
            Floats::Single(values) => values.iter().take(stored).map(|&value| f64::from(value)).collect(),
        };
        if self.by_rows && Hashed::suits(columns, stored) {
            return Ok(Box::new(Hashed::from_sparse_rows(columns, &starts, &indices(), &values)?));
        }
        // Rows that are borrowed cost little to keep.
        if self.by_rows
            && let Cow::Borrowed(values) = values
            && let Ok(rows) = Matrix::from_sparse_columns(columns, starts.clone(), indices(), values)
        {
            return Ok(Box::new(Matrix::from_transpose(rows, threads)?));
        }
        let indices = indices();
        if self.by_rows {
            return Ok(Box::new(Matrix::from_sparse_rows(columns, &starts, indices, values)?));
        }
        let is_sorted = |span: &[usize]| {
            indices.get(span[0]..span[1]).is_none_or(|rows| rows.is_sorted_by(|earlier, later| earlier < later))
        };
        let is_whole = starts[0] == 0 && starts.is_sorted() && indices.len().min(values.len()) == stored;
        if !is_whole || starts.windows(2).all(is_sorted) {
            return Ok(Box::new(Matrix::from_sparse_columns(rows, starts, indices, values)?));
        }
        let (indices, values) = (&indices, &values);
        let of_column = |column: usize| {
            (starts[column]..starts[column + 1]).map(move |at| (indices[at] as usize, column, values[at]))
        };
        Ok(Box::new(Matrix::from_triplets(rows, columns, (0..columns).flat_map(of_column))?))
    }
}

/// A copy of any array of one number for each row or feature, so that nothing changes it after it is checked.
#[derive(Clone)]
pub struct Numbers<T = f64>(pub Vec<T>);

impl<'py, T: numpy::Element + Copy> FromPyObject<'_, 'py> for Numbers<T> {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let mut array = object.extract::<numpy::PyReadonlyArrayDyn<'py, T>>()?;
        // A view counts its strides in items, which those of a record's field are not.
        if !(array.is_c_contiguous() && array.is_aligned()) {
            array = array.call_method0("copy")?.extract()?;
        }
        let numbers = array.as_slice()?;
        budget::check(size_of_val(numbers)).map_err(|shortage| PyMemoryError::new_err(shortage.to_string()))?;
        Ok(Self(numbers.to_vec()))
    }
}

/// The transpose of a dense matrix, or else the values, indices and offsets of its compressed columns with its shape.
pub fn export<'py>(py: Python<'py>, matrix: &Matrix<'_>) -> PyResult<Bound<'py, PyAny>> {
    let [columns, indexed] = [matrix.columns(), matrix.stored()].map(|count| count * usize::from(matrix.is_sparse()));
    budget::require(8 * (columns + indexed + matrix.stored()));
    let (mut starts, mut indices, mut values) =
        (Vec::with_capacity(columns + 1), Vec::with_capacity(indexed), Vec::with_capacity(matrix.stored()));
    starts.push(0);
    for column in (0..matrix.columns()).map(|feature| matrix.column(feature)) {
        if matrix.is_sparse() {
            column.entries().for_each(|(row, value)| {
                indices.push(row as i64);
                values.push(value);
            });
            starts.push(values.len() as i64);
        } else {
            let start = values.len();
            values.resize(start + matrix.rows(), 0.0);
            column.add_to(1.0, &mut values[start..]);
        }
    }
    let values = values.into_pyarray(py);
    match matrix.is_sparse() {
        true => {
            let parts = (values, indices.into_pyarray(py), starts.into_pyarray(py));
            (parts, (matrix.rows(), matrix.columns())).into_pyobject(py).map(Bound::<PyTuple>::into_any)
        }
        false => values.reshape([matrix.columns(), matrix.rows()]).map(Bound::into_any),
    }
}
