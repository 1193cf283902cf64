//! Writes a container from front to back.

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Arc;

use arrow_ipc::convert::IpcSchemaEncoder;
use arrow_ipc::{
    Block, Buffer, FieldNode, Footer, FooterArgs, Message, MessageArgs, MessageHeader, MetadataVersion, RecordBatch,
    RecordBatchArgs,
};
use arrow_schema::{DataType, Field, Schema};
use flatbuffers::{FlatBufferBuilder, UnionWIPOffset, WIPOffset};

use super::{BLOCK, CHECKSUMS, CONTINUATION, Item, MAGIC};

/// Every part starts at a multiple of this.
const ALIGNMENT: usize = 64;

type Fill<'a> = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + 'a>;

/// An array, and what writes its bytes.
pub(crate) struct Array<'a> {
    field: Field,
    length: usize,
    bytes: usize,
    fill: Fill<'a>,
}

impl<'a> Array<'a> {
    /// Of so many entries, which `fill` writes.
    pub fn streamed<T: Item>(
        name: &str,
        length: usize,
        fill: impl FnOnce(&mut dyn Write) -> io::Result<()> + 'a,
    ) -> Self {
        let field = Field::new(name, DataType::LargeList(Arc::new(Field::new_list_field(T::TYPE, false))), false);
        Self { field, length, bytes: length * size_of::<T>(), fill: Box::new(fill) }
    }

    pub fn of<T: Item>(name: &str, mut items: impl ExactSizeIterator<Item = T> + 'a) -> Self {
        Self::streamed::<T>(name, items.len(), move |output| {
            items.try_for_each(|item| output.write_all(bytemuck::bytes_of(&item)))
        })
    }

    /// Those of its offsets and its entries, with their padding.
    fn size(&self) -> usize {
        ALIGNMENT + self.bytes.next_multiple_of(ALIGNMENT)
    }
}

/// Writes the `arrays`, with the schema's `metadata`.
pub(crate) fn write(
    output: &mut dyn Write,
    metadata: HashMap<String, String>,
    mut arrays: Vec<Array<'_>>,
) -> io::Result<()> {
    let checksums = |count: usize| Array::streamed::<u32>(CHECKSUMS, count, |_| Ok(()));
    let body: usize = arrays.iter().map(Array::size).sum();
    arrays.push(checksums(1));
    let schema = Schema::new_with_metadata(Vec::from_iter(arrays.iter().map(|array| array.field.clone())), metadata);
    let encode =
        |builder: &mut FlatBufferBuilder<'static>| IpcSchemaEncoder::new().schema_to_fb_offset(builder, &schema);
    let mut head = MAGIC.to_vec();
    add_message(&mut head, (MessageHeader::Schema, 0), |builder| encode(builder).as_union_value());
    let batch_start = head.len();
    // The description's size does not depend on the numbers in it.
    add_batch(&mut head, &arrays);
    let count = (head.len() + body + ALIGNMENT).div_ceil(BLOCK) + 1;
    arrays.pop();
    arrays.push(checksums(count));
    head.truncate(batch_start);
    add_batch(&mut head, &arrays);

    let mut tail = vec![0; (4 * count).next_multiple_of(ALIGNMENT) - 4 * count];
    tail.extend(CONTINUATION.into_iter().chain([0; 4]));
    let mut builder = FlatBufferBuilder::new();
    let batch = Block::new(
        batch_start as i64,
        (head.len() - batch_start) as i32,
        arrays.iter().map(Array::size).sum::<usize>() as i64,
    );
    let (schema, batches, dictionaries) =
        (encode(&mut builder), builder.create_vector(&[batch]), builder.create_vector::<Block>(&[]));
    let parts = FooterArgs {
        version: MetadataVersion::V5,
        schema: Some(schema),
        dictionaries: Some(dictionaries),
        recordBatches: Some(batches),
        custom_metadata: None,
    };
    let footer = Footer::create(&mut builder, &parts);
    builder.finish(footer, None);
    let footer = builder.finished_data();
    tail.extend([footer, &(footer.len() as u32).to_le_bytes(), &MAGIC[..6]].concat());

    let mut summed = Summed { output, block: Vec::with_capacity(BLOCK), checksums: Vec::new(), written: 0 };
    summed.write_all(&head)?;
    for Array { field, length, bytes, fill } in arrays {
        summed.write_all(bytemuck::cast_slice(&[0, length as u64, 0, 0, 0, 0, 0, 0]))?;
        if field.name() != CHECKSUMS {
            let end = summed.written + bytes;
            fill(&mut summed)?;
            if summed.written != end {
                return Err(io::Error::other(format!(
                    "the array {} has not the length that was planned",
                    field.name()
                )));
            }
            summed.write_all(&[0; ALIGNMENT][..end.next_multiple_of(ALIGNMENT) - end])?;
        }
    }
    summed.end_block()?;
    summed.checksums.push(crc32fast::hash(&tail));
    summed.output.write_all(&[bytemuck::cast_slice(&summed.checksums), &tail[..]].concat())
}

fn add_batch(head: &mut Vec<u8>, arrays: &[Array<'_>]) {
    let (mut nodes, mut buffers, mut start) = (Vec::new(), Vec::new(), 0);
    for array in arrays {
        let entries = start + ALIGNMENT as i64;
        nodes.extend([FieldNode::new(1, 0), FieldNode::new(array.length as i64, 0)]);
        // Nothing is null, so the list's and the entries' bitmaps are empty.
        buffers.extend([
            Buffer::new(start, 0),
            Buffer::new(start, 16),
            Buffer::new(entries, 0),
            Buffer::new(entries, array.bytes as i64),
        ]);
        start += array.size() as i64;
    }
    add_message(head, (MessageHeader::RecordBatch, start), |builder| {
        let (nodes, buffers) = (Some(builder.create_vector(&nodes)), Some(builder.create_vector(&buffers)));
        RecordBatch::create(builder, &RecordBatchArgs { length: 1, nodes, buffers, ..Default::default() })
            .as_union_value()
    });
}

/// Appends a message of some `kind`, which a `body` of so many bytes follows.
fn add_message(
    head: &mut Vec<u8>,
    (kind, body): (MessageHeader, i64),
    header: impl FnOnce(&mut FlatBufferBuilder<'static>) -> WIPOffset<UnionWIPOffset>,
) {
    let mut builder = FlatBufferBuilder::new();
    let header = Some(header(&mut builder));
    let parts = MessageArgs {
        version: MetadataVersion::V5,
        header_type: kind,
        header,
        bodyLength: body,
        custom_metadata: None,
    };
    let message = Message::create(&mut builder, &parts);
    builder.finish(message, None);
    let (start, message) = (head.len() + 8, builder.finished_data());
    let end = (start + message.len()).next_multiple_of(ALIGNMENT);
    head.extend([&CONTINUATION, &((end - start) as u32).to_le_bytes(), message].concat());
    head.resize(end, 0);
}

/// Takes the checksum of each block on its way.
struct Summed<'w> {
    output: &'w mut dyn Write,
    block: Vec<u8>,
    checksums: Vec<u32>,
    written: usize,
}

impl Summed<'_> {
    fn end_block(&mut self) -> io::Result<()> {
        self.checksums.push(crc32fast::hash(&self.block));
        self.output.write_all(&self.block)?;
        self.block.clear();
        Ok(())
    }
}

impl Write for Summed<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.block.len() == BLOCK && !bytes.is_empty() {
            self.end_block()?;
        }
        let taken = bytes.len().min(BLOCK - self.block.len());
        self.block.extend_from_slice(&bytes[..taken]);
        self.written += taken;
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
