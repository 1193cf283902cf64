//! Named arrays in an Arrow IPC file, with checksums.
//!
//! The file has one record batch of one row, and each array is a field of type `large_list`. The last, `checksums`, has the
//! CRC-32 of each block of the bytes before it, and then that of the bytes after it. The Arrow crates' own reader and
//! writer would hold a whole batch in memory, so only their descriptions of it are used.

mod reading;
mod writing;

use arrow_schema::DataType;

pub(crate) use self::reading::{Container, damaged};
pub(crate) use self::writing::{Array, write};

pub(crate) const MAGIC: &[u8] = b"ARROW1\0\0";
/// What stands before the length of a message.
const CONTINUATION: [u8; 4] = [0xff; 4];
/// The bytes that one checksum covers.
const BLOCK: usize = 1 << 16;
const CHECKSUMS: &str = "checksums";

/// A type of an array's entries.
pub(crate) trait Item: bytemuck::Pod {
    const TYPE: DataType;
}

impl Item for f64 {
    const TYPE: DataType = DataType::Float64;
}

impl Item for u64 {
    const TYPE: DataType = DataType::UInt64;
}

impl Item for u32 {
    const TYPE: DataType = DataType::UInt32;
}

impl Item for u8 {
    const TYPE: DataType = DataType::UInt8;
}
