//! Arrow's arrays as numbers and as text.

use std::borrow::Cow;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    Date32Type, Date64Type, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, DurationMicrosecondType,
    DurationMillisecondType, DurationNanosecondType, DurationSecondType, Float16Type, Float32Type, Float64Type,
    Time32MillisecondType, Time32SecondType, Time64MicrosecondType, Time64NanosecondType, TimestampMicrosecondType,
    TimestampMillisecondType, TimestampNanosecondType, TimestampSecondType,
};
use arrow_array::{Array, ArrowPrimitiveType, downcast_dictionary_array, downcast_integer_array};
use arrow_schema::{DataType, TimeUnit};

/// The numbers of an array that holds them in binary, with NaN for a null. A duration is its seconds.
pub(super) fn numbers(array: &dyn Array) -> Option<Vec<f64>> {
    fn of<T: ArrowPrimitiveType>(array: &dyn Array, convert: impl Fn(T::Native) -> f64) -> Vec<f64> {
        array.as_primitive::<T>().values().iter().copied().map(convert).collect()
    }
    let mut numbers: Vec<f64> = downcast_integer_array!(
        array => array.values().iter().map(|&value| value as f64).collect(),
        DataType::Float64 => of::<Float64Type>(array, |value| value),
        DataType::Float32 => of::<Float32Type>(array, f64::from),
        DataType::Float16 => of::<Float16Type>(array, f64::from),
        DataType::Duration(TimeUnit::Second) => of::<DurationSecondType>(array, |count| seconds(count, 1)),
        DataType::Duration(TimeUnit::Millisecond) => of::<DurationMillisecondType>(array, |count| seconds(count, 1000)),
        DataType::Duration(TimeUnit::Microsecond) => of::<DurationMicrosecondType>(array, |count| seconds(count, 1_000_000)),
        DataType::Duration(TimeUnit::Nanosecond) => of::<DurationNanosecondType>(array, |count| seconds(count, 1_000_000_000)),
        DataType::Boolean => array.as_boolean().values().iter().map(f64::from).collect(),
        _ => return None,
    );
    for nulls in array.nulls().iter().filter(|nulls| nulls.null_count() > 0) {
        numbers.iter_mut().zip(nulls.iter()).filter(|cell| !cell.1).for_each(|cell| *cell.0 = f64::NAN);
    }
    Some(numbers)
}

/// A `count` of ticks in seconds. Whole ones are split off, so that a duration is one number whatever its ticks.
fn seconds(count: i64, per_second: i64) -> f64 {
    (count / per_second) as f64 + (count % per_second) as f64 / per_second as f64
}

/// A cell as it would be written, which is empty if it is null or NaN. Times are in UTC.
pub(super) fn text(array: &dyn Array, row: usize) -> Cow<'_, str> {
    if array.is_null(row) {
        return "".into();
    }
    let text = downcast_integer_array!(
        array => array.value(row).to_string(),
        DataType::Utf8 => return array.as_string::<i32>().value(row).into(),
        DataType::LargeUtf8 => return array.as_string::<i64>().value(row).into(),
        DataType::Utf8View => return array.as_string_view().value(row).into(),
        DataType::Binary => return spelled(array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => return spelled(array.as_binary::<i64>().value(row)),
        DataType::BinaryView => return spelled(array.as_binary_view().value(row)),
        DataType::FixedSizeBinary(_) => return spelled(array.as_fixed_size_binary().value(row)),
        DataType::Dictionary(..) => downcast_dictionary_array!(
            array => return array.key(row).map_or("".into(), |key| text(array.values(), key)),
            _ => String::new(),
        ),
        DataType::Duration(_) => numbers(&array.slice(row, 1)).map_or(String::new(), |seconds| seconds[0].to_string()),
        DataType::Boolean => array.as_boolean().value(row).to_string(),
        DataType::Float64 => array.as_primitive::<Float64Type>().value(row).to_string(),
        DataType::Float32 => array.as_primitive::<Float32Type>().value(row).to_string(),
        DataType::Float16 => array.as_primitive::<Float16Type>().value(row).to_string(),
        DataType::Decimal32(..) => array.as_primitive::<Decimal32Type>().value_as_string(row),
        DataType::Decimal64(..) => array.as_primitive::<Decimal64Type>().value_as_string(row),
        DataType::Decimal128(..) => array.as_primitive::<Decimal128Type>().value_as_string(row),
        DataType::Decimal256(..) => array.as_primitive::<Decimal256Type>().value_as_string(row),
        DataType::Date32 => time(array.as_primitive::<Date32Type>().value_as_date(row)),
        DataType::Date64 => time(array.as_primitive::<Date64Type>().value_as_datetime(row)),
        DataType::Timestamp(TimeUnit::Second, _) => time(array.as_primitive::<TimestampSecondType>().value_as_datetime(row)),
        DataType::Timestamp(TimeUnit::Millisecond, _) => time(array.as_primitive::<TimestampMillisecondType>().value_as_datetime(row)),
        DataType::Timestamp(TimeUnit::Microsecond, _) => time(array.as_primitive::<TimestampMicrosecondType>().value_as_datetime(row)),
        DataType::Timestamp(TimeUnit::Nanosecond, _) => time(array.as_primitive::<TimestampNanosecondType>().value_as_datetime(row)),
        DataType::Time32(TimeUnit::Second) => time(array.as_primitive::<Time32SecondType>().value_as_time(row)),
        DataType::Time32(TimeUnit::Millisecond) => time(array.as_primitive::<Time32MillisecondType>().value_as_time(row)),
        DataType::Time64(TimeUnit::Microsecond) => time(array.as_primitive::<Time64MicrosecondType>().value_as_time(row)),
        DataType::Time64(TimeUnit::Nanosecond) => time(array.as_primitive::<Time64NanosecondType>().value_as_time(row)),
        _ => String::new(),
    );
    if text == "NaN" { "".into() } else { text.into() }
}

fn time(time: Option<impl ToString>) -> String {
    time.map_or("out of range".into(), |time| time.to_string())
}

/// Some writers mark neither their strings nor their ENUMs as UTF-8. Other bytes are spelled as a UUID is.
fn spelled(bytes: &[u8]) -> Cow<'_, str> {
    if let Some(text) = str::from_utf8(bytes).ok().filter(|text| !text.contains(char::is_control)) {
        return text.into();
    }
    let digits = |bytes: &[u8]| String::from_iter(bytes.iter().map(|byte| format!("{byte:02x}")));
    match bytes.len() {
        16 => [0..4, 4..6, 6..8, 8..10, 10..16].map(|span| digits(&bytes[span])).join("-").into(),
        _ => format!("0x{}", digits(bytes)).into(),
    }
}

/// The values of a dictionary, as text.
pub(super) fn dictionary(array: &dyn Array) -> Option<Vec<String>> {
    let values = array.as_any_dictionary_opt()?.values();
    Some((0..values.len()).map(|at| text(values, at).into()).collect())
}
