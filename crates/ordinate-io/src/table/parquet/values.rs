//! Arrow's arrays as numbers and as text.

use std::borrow::Cow;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Date64Type, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, Float16Type, Float32Type,
    Float64Type, TimestampMicrosecondType, TimestampMillisecondType, TimestampNanosecondType, TimestampSecondType,
};
use arrow_array::{Array, ArrowPrimitiveType, downcast_integer_array};
use arrow_schema::{DataType, TimeUnit};

/// Whether cells of this type can be read.
pub(super) fn is_supported(kind: &DataType) -> bool {
    match kind {
        DataType::Dictionary(_, values) => is_supported(values),
        DataType::Null | DataType::Boolean | DataType::Date32 | DataType::Date64 | DataType::Timestamp(..) => true,
        _ => kind.is_numeric() || is_text(kind),
    }
}

pub(super) fn is_text(kind: &DataType) -> bool {
    matches!(kind, DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View)
}

/// The numbers of an array that holds them in binary, with NaN for a null.
pub(super) fn numbers(array: &dyn Array) -> Option<Vec<f64>> {
    fn of<T: ArrowPrimitiveType>(array: &dyn Array, convert: impl Fn(T::Native) -> f64) -> Vec<f64> {
        array.as_primitive::<T>().values().iter().copied().map(convert).collect()
    }
    let mut numbers: Vec<f64> = downcast_integer_array!(
        array => array.values().iter().map(|&value| value as f64).collect(),
        DataType::Float64 => of::<Float64Type>(array, |value| value),
        DataType::Float32 => of::<Float32Type>(array, f64::from),
        DataType::Float16 => of::<Float16Type>(array, f64::from),
        DataType::Boolean => array.as_boolean().values().iter().map(f64::from).collect(),
        _ => return None,
    );
    for nulls in array.nulls().iter().filter(|nulls| nulls.null_count() > 0) {
        numbers.iter_mut().zip(nulls.iter()).filter(|cell| !cell.1).for_each(|cell| *cell.0 = f64::NAN);
    }
    Some(numbers)
}

/// A cell as it would be written, which is empty if it is null or NaN. Times are in UTC.
pub(super) fn text(array: &dyn Array, row: usize) -> Cow<'_, str> {
    if array.is_null(row) {
        return "".into();
    }
    let time = |time: Option<_>| time.map_or("out of range".into(), |time| format!("{time}"));
    let text = downcast_integer_array!(
        array => array.value(row).to_string(),
        DataType::Utf8 => return array.as_string::<i32>().value(row).into(),
        DataType::LargeUtf8 => return array.as_string::<i64>().value(row).into(),
        DataType::Utf8View => return array.as_string_view().value(row).into(),
        DataType::Dictionary(..) => {
            let key = array.slice(row, 1).as_any_dictionary().normalized_keys()[0];
            return text(array.as_any_dictionary().values(), key);
        }
        DataType::Boolean => array.as_boolean().value(row).to_string(),
        DataType::Float64 => array.as_primitive::<Float64Type>().value(row).to_string(),
        DataType::Float32 => array.as_primitive::<Float32Type>().value(row).to_string(),
        DataType::Float16 => array.as_primitive::<Float16Type>().value(row).to_string(),
        DataType::Decimal32(..) => array.as_primitive::<Decimal32Type>().value_as_string(row),
        DataType::Decimal64(..) => array.as_primitive::<Decimal64Type>().value_as_string(row),
        DataType::Decimal128(..) => array.as_primitive::<Decimal128Type>().value_as_string(row),
        DataType::Decimal256(..) => array.as_primitive::<Decimal256Type>().value_as_string(row),
        DataType::Date32 => array.as_primitive::<Date32Type>().value_as_date(row).map_or("out of range".into(), |date| date.to_string()),
        DataType::Date64 => time(array.as_primitive::<Date64Type>().value_as_datetime(row)),
        DataType::Timestamp(TimeUnit::Second, _) => time(array.as_primitive::<TimestampSecondType>().value_as_datetime(row)),
        DataType::Timestamp(TimeUnit::Millisecond, _) => time(array.as_primitive::<TimestampMillisecondType>().value_as_datetime(row)),
        DataType::Timestamp(TimeUnit::Microsecond, _) => time(array.as_primitive::<TimestampMicrosecondType>().value_as_datetime(row)),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => time(array.as_primitive::<TimestampNanosecondType>().value_as_datetime(row)),
        _ => String::new(),
    );
    if text == "NaN" { "".into() } else { text.into() }
}
