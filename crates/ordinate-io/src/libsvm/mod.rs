//! LIBSVM text: on each line a target, then `index:value` pairs.

mod parser;
mod rows;

use ordinate_linalg::Matrix;

use self::parser::{Parser, content};
use self::rows::{Blocks, Rows};
use crate::division::Quoting;
use crate::error::{Error, Result, counted};
use crate::pass::Pass;
use crate::pieces::Block;
use crate::settings::Settings;
use crate::text::numbers::{self, Spelling};
use crate::text::{Chunk, Lines, parse_in_order};
use crate::{Dataset, Note, Schema, targets};

/// A long file's rows are turned into columns a block at a time, as doing so at once takes two thirds more memory. The
/// allocator gives a block of this size back to the system as it shrinks.
const BLOCK_ENTRIES: usize = 1 << 23;
/// A block of very many columns is longer, so that their starts take little of it.
const ENTRIES_PER_COLUMN: usize = 8;

pub(crate) fn read(head: Chunk, lines: &mut Lines<'_>, settings: &Settings, pass: &mut Pass<'_>) -> Result<Dataset> {
    let known_base =
        settings.zero_based.map(|zero| usize::from(!zero)).or(settings.schema.as_ref().map(Schema::index_base));
    let least = known_base.unwrap_or(0);
    let first_label = head.text.lines().find_map(|line| content(line).split_ascii_whitespace().next());
    let part = settings.part.as_deref();
    let parser = Parser {
        part: part.zip(known_base),
        kept: least..settings.schema.as_ref().map_or(usize::MAX, |schema| least + schema.features),
        classes: settings.reads_classes(first_label.is_some_and(numbers::is_word)),
        marks: settings.marks(),
        needs_targets: settings.schema.is_none() && settings.targets.is_none() && !settings.lacks_target,
    };
    lines.put_back(head);
    pass.divide(lines, Quoting::None)?;
    let (mut rows, blocks) = (Rows::default(), Blocks::default());
    let join = |more: Rows| {
        rows.append(more)?;
        // The index base is not known yet, so it comes off in the end.
        let width = part.map_or(rows.widest.map_or(0, |widest| widest.0 as usize + 1), |part| part.kept);
        if rows.values.len() >= pass.batch() {
            let (first, width) = (rows.lines.len() - rows.ends.len(), rows.columns(0)?);
            pass.set_aside(Block::of_rows(first, rows.take_matrix(width, 0)?))?;
        } else if pass.spool.is_none()
            && rows.values.len() >= settings.batch.unwrap_or(BLOCK_ENTRIES).max(ENTRIES_PER_COLUMN * width)
        {
            blocks.add(&mut rows, width);
        }
        Ok(())
    };
    parse_in_order(settings, || lines.next(), |chunk| blocks.help().and_then(|()| parser.parse(&chunk)), join)?;
    let mut first = rows.lines.len() - rows.ends.len();
    if let Some(communicator) = pass.communicator {
        first = rows.join_others(communicator)?;
    }
    if rows.lines.is_empty() {
        return Err(Error::new("there are no rows"));
    }

    let base = known_base.unwrap_or(usize::from(!rows.has_zero));
    let columns = match &settings.schema {
        Some(schema) => schema.features,
        None => rows.columns(base)?,
    };
    let (width, shift) = match (part, &mut pass.spool) {
        (Some(part), _) => (part.kept, 0),
        (_, Some(spool)) => {
            spool.skip_columns(base);
            (columns + base, 0)
        }
        _ => (columns, base),
    };
    let mut matrix = if blocks.is_empty() {
        rows.take_matrix(width, shift)?
    } else {
        blocks.add(&mut rows, width + shift);
        blocks.into_matrix(shift..shift + width)?
    };
    if pass.sets_aside() {
        pass.set_aside(Block::of_rows(first, std::mem::replace(&mut matrix, Matrix::empty(rows.lines.len(), true))))?;
    }

    let schema = Schema { features: columns, index_base: Some(base as u8), ..Schema::default() };
    let mut data = Dataset::new(matrix, rows.lines, schema);
    if known_base.is_none() && rows.has_zero {
        data.notes.push(Note::inferred("there is an index 0, so indices count from 0", "⟦zero-based no⟧"));
    }
    if rows.passed_over > 0 {
        let values = counted(rows.passed_over, "value");
        data.notes.push(Note::warning(format!("ignored {values} beyond the model's {}", counted(columns, "feature"))));
    }
    if settings.targets.is_none() && !settings.lacks_target {
        data.targets = rows.targets;
        if parser.classes {
            targets::assign_classes(&mut data, &rows.labels, Spelling::Plain, settings)?;
        }
    }
    Ok(data)
}
