//! A frame's columns as Arrow arrays. They come as NumPy's, so that pandas needs no pyarrow.

use std::sync::Arc;

use arrow_array::types::{
    DurationMicrosecondType, DurationMillisecondType, DurationNanosecondType, DurationSecondType, Float32Type,
    Float64Type, Int64Type, TimestampMicrosecondType, UInt64Type,
};
use arrow_array::{
    ArrayRef, ArrowPrimitiveType, BooleanArray, Date32Array, DictionaryArray, LargeBinaryArray, LargeStringArray,
    PrimitiveArray,
};
use ordinate::io::FrameColumn;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::arrays::Numbers;

/// The fields of `ordinate._columns.Cells`, which describes them.
#[derive(FromPyObject)]
struct Cells<'py> {
    kind: String,
    values: Bound<'py, PyAny>,
    missing: Option<Numbers<bool>>,
    levels: Bound<'py, PyAny>,
    is_ordered: bool,
}

/// Of a name with its cells, or with the name of a type that has none.
pub fn column(pair: &Bound<'_, PyAny>) -> PyResult<FrameColumn> {
    let (name, cells): (String, Bound<'_, PyAny>) = pair.extract()?;
    if let Ok(foreign) = cells.extract::<String>() {
        return Ok(FrameColumn { name, cells: Err(foreign), is_ordered: false });
    }
    let cells = cells.extract::<Cells<'_>>()?;
    Ok(FrameColumn { name, cells: Ok(cells.array()?), is_ordered: cells.is_ordered })
}

impl Cells<'_> {
    fn array(&self) -> PyResult<ArrayRef> {
        Ok(match &*self.kind {
            "float64" => Arc::new(self.primitive::<Float64Type>()?),
            "float32" => Arc::new(self.primitive::<Float32Type>()?),
            "int64" => Arc::new(self.primitive::<Int64Type>()?),
            "uint64" => Arc::new(self.primitive::<UInt64Type>()?),
            "bool" => Arc::new(BooleanArray::from_iter(self.present::<bool>()?)),
            "datetime64[D]" => {
                let days = self.present::<i64>()?.map(|day| day.map(|day| i32::try_from(day).unwrap_or(i32::MAX)));
                Arc::new(Date32Array::from_iter(days))
            }
            "datetime64[us]" => Arc::new(self.primitive::<TimestampMicrosecondType>()?),
            "timedelta64[s]" => Arc::new(self.primitive::<DurationSecondType>()?),
            "timedelta64[ms]" => Arc::new(self.primitive::<DurationMillisecondType>()?),
            "timedelta64[us]" => Arc::new(self.primitive::<DurationMicrosecondType>()?),
            "timedelta64[ns]" => Arc::new(self.primitive::<DurationNanosecondType>()?),
            "text" => {
                let texts: Vec<String> = self.levels.extract()?;
                let text = |code: Option<i64>| texts.get(usize::try_from(code?).ok()?);
                Arc::new(LargeStringArray::from_iter(Vec::from_iter(self.present()?.map(text))))
            }
            "bytes" => {
                let levels: Vec<PyBackedBytes> = self.levels.extract()?;
                let bytes = |code: Option<i64>| levels.get(usize::try_from(code?).ok()?);
                Arc::new(LargeBinaryArray::from_iter(Vec::from_iter(self.present()?.map(bytes))))
            }
            "categories" => {
                let levels = self.levels.extract::<Cells<'_>>()?.array()?;
                let array = DictionaryArray::try_new(self.primitive::<Int64Type>()?, levels);
                Arc::new(array.map_err(|error| PyValueError::new_err(error.to_string()))?)
            }
            other => return Err(PyValueError::new_err(format!("no column has the type {other}"))),
        })
    }

    fn primitive<T: ArrowPrimitiveType<Native: numpy::Element>>(&self) -> PyResult<PrimitiveArray<T>> {
        let (Numbers(values), missing) = (self.values.extract::<Numbers<T::Native>>()?, self.missing.as_ref());
        let nulls = missing.map(|missing| missing.0.iter().map(|is_missing| !is_missing).collect());
        PrimitiveArray::try_new(values.into(), nulls).map_err(|error| PyValueError::new_err(error.to_string()))
    }

    fn present<T: numpy::Element + Copy>(&self) -> PyResult<impl Iterator<Item = Option<T>>> {
        let is_missing = |row: usize| self.missing.as_ref().is_some_and(|missing| missing.0.get(row) == Some(&true));
        let Numbers(values) = self.values.extract::<Numbers<T>>()?;
        Ok(values.into_iter().enumerate().map(move |(row, value)| (!is_missing(row)).then_some(value)))
    }
}
