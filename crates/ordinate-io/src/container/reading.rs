//! Finds the arrays of a mapped container, and checks each block before it is used.

use std::collections::HashMap;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use arrow_ipc::Message;
use ordinate_linalg::internal::Mapping;

use super::{BLOCK, CHECKSUMS, CONTINUATION, Item, MAGIC};
use crate::error::{Error, Result};

#[derive(Debug)]
pub(crate) struct Container {
    pub mapping: Arc<Mapping>,
    pub metadata: HashMap<String, String>,
    /// The bytes of each array.
    arrays: HashMap<String, Range<usize>>,
    checksums: Range<usize>,
    /// Whether each block has been checked.
    is_sound: Vec<AtomicBool>,
}

impl Container {
    /// `accept` is shown the metadata first, so that a foreign or newer file is not taken for a damaged one.
    pub fn open(file: &File, accept: impl FnOnce(&HashMap<String, String>) -> Result<()>) -> Result<Self> {
        let mapping = Arc::new(Mapping::new(file).map_err(|error| Error::system("mapped", &error))?);
        let (bytes, undescribed) = (mapping.bytes(), || damaged("its description cannot be read"));
        if !bytes.ends_with(&MAGIC[..6]) {
            return Err(Error::new("the file is truncated").with_help("copy or convert it again"));
        }
        // Some writers pad the magic further.
        let first = (MAGIC.len()..=64).step_by(8).find(|&at| bytes.get(at..at + 4) == Some(&CONTINUATION));
        let (message, end) = first.and_then(|first| message_at(bytes, first)).ok_or_else(undescribed)?;
        let schema = message.header_as_schema().ok_or_else(undescribed)?;
        let pairs = schema.custom_metadata().into_iter().flatten();
        let metadata = pairs.filter_map(|pair| Some((pair.key()?.to_owned(), pair.value()?.to_owned()))).collect();
        accept(&metadata)?;

        let (message, body) = message_at(bytes, end).ok_or_else(undescribed)?;
        let buffers = message.header_as_record_batch().and_then(|batch| batch.buffers()).ok_or_else(undescribed)?;
        let array = |(field, buffer): (arrow_ipc::Field<'_>, &arrow_ipc::Buffer)| {
            let start = body.checked_add(buffer.offset().try_into().ok()?)?;
            Some((field.name()?.to_owned(), start..start.checked_add(buffer.length().try_into().ok()?)?))
        };
        let fields = schema.fields().into_iter().flatten().zip(buffers.iter().skip(3).step_by(4));
        let mut arrays: HashMap<_, _> = fields.map(array).collect::<Option<_>>().ok_or_else(undescribed)?;
        let checksums = arrays.remove(CHECKSUMS).ok_or_else(undescribed)?;
        let blocks = checksums.start.div_ceil(BLOCK);
        if checksums.end > bytes.len()
            || checksums.len() != 4 * (blocks + 1)
            || body > checksums.start
            || arrays.values().any(|array| array.end > checksums.start)
        {
            return Err(damaged("its size is not what it describes"));
        }
        let is_sound = (0..blocks).map(|_| AtomicBool::new(false)).collect();
        let container = Self { mapping: mapping.clone(), metadata, arrays, checksums, is_sound };
        container.compare(blocks, container.checksums.end..bytes.len())?;
        container.check(0..body).map(|()| container)
    }

    /// The bytes of an array, which are not checked.
    pub fn place(&self, name: &str) -> Option<Range<usize>> {
        self.arrays.get(name).cloned()
    }

    /// An array, if the file has one of this `name`.
    pub fn array<T: Item>(&self, name: &str) -> Result<Option<&[T]>> {
        self.place(name).map(|bytes| self.part(&bytes, 0..bytes.len() / size_of::<T>())).transpose()
    }

    /// Some `entries` of the array that has these `bytes`.
    pub fn part<T: Item>(&self, bytes: &Range<usize>, entries: Range<usize>) -> Result<&[T]> {
        let all = bytemuck::try_cast_slice::<u8, T>(&self.mapping.bytes()[bytes.clone()]).ok();
        let part =
            all.and_then(|all| all.get(entries.clone())).ok_or_else(|| damaged("its arrays do not fit together"))?;
        self.check(bytes.start + entries.start * size_of::<T>()..bytes.start + entries.end * size_of::<T>())
            .map(|()| part)
    }

    fn check(&self, bytes: Range<usize>) -> Result<()> {
        let blocks = bytes.start / BLOCK..bytes.end.div_ceil(BLOCK);
        for block in blocks.filter(|&block| !self.is_sound[block].load(Relaxed)) {
            self.compare(block, block * BLOCK..((block + 1) * BLOCK).min(self.checksums.start))?;
            self.is_sound[block].store(true, Relaxed);
        }
        Ok(())
    }

    fn compare(&self, checksum: usize, bytes: Range<usize>) -> Result<()> {
        let all = self.mapping.bytes();
        let is_sound =
            all[self.checksums.start + 4 * checksum..][..4] == crc32fast::hash(&all[bytes.clone()]).to_le_bytes();
        // A fuzzer could not get past the checksums, though a forger can.
        match is_sound || cfg!(fuzzing) {
            true => Ok(()),
            false => Err(damaged(&format!("bytes {} to {} do not match their checksum", bytes.start, bytes.end))),
        }
    }
}

/// The message at a position, and where it ends.
fn message_at(bytes: &[u8], position: usize) -> Option<(Message<'_>, usize)> {
    let (length, rest) = bytes.get(position..)?.strip_prefix(&CONTINUATION)?.split_first_chunk()?;
    let length = u32::from_le_bytes(*length) as usize;
    Some((arrow_ipc::root_as_message(rest.get(..length)?).ok()?, position + 8 + length))
}

pub(crate) fn damaged(sign: &str) -> Error {
    Error::new(format!("the file is damaged: {sign}")).with_help("copy or convert it again")
}
