//! LIBSVM text: on each line a target, then `index:value` pairs.

use std::mem::take;
use std::ops::Range;

use ordinate_linalg::Matrix;
use ordinate_linalg::internal::append;
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result, counted, quote};
use crate::part::{Counts, Part};
use crate::pass::{Block, Pass, checked};
use crate::settings::Settings;
use crate::share::{Circle, Quoting};
use crate::text::marks::Marks;
use crate::text::numbers::{self, Spelling};
use crate::text::{Chunk, Levels, Lines, names, parse_in_order};
use crate::{Dataset, Note, Schema, format, limits, targets};

pub(crate) fn read(head: Chunk, lines: &mut Lines<'_>, settings: &Settings, pass: &mut Pass<'_>) -> Result<Dataset> {
    let known_base =
        settings.zero_based.map(|zero| usize::from(!zero)).or(settings.schema.as_ref().map(Schema::index_base));
    let least = known_base.unwrap_or(0);
    let first_label = head.text.lines().find_map(|line| content(line).split_ascii_whitespace().next());
    let part = settings.part.as_deref();
    let parser = Parser {
        part: part
            .and_then(|part| Some((part, known_base.or(part.schema.as_ref().map(Schema::index_base))?)))
            .filter(|(part, _)| !part.is_first_pass()),
        kept: least..settings.schema.as_ref().map_or(usize::MAX, |schema| least + schema.features),
        classes: settings.reads_classes(first_label.is_some_and(numbers::is_word)),
        marks: settings.marks(),
        needs_targets: settings.schema.is_none() && settings.targets.is_none() && !settings.lacks_target,
    };
    lines.put_back(head);
    pass.divide(lines, Quoting::None)?;
    let (mut rows, mut counts, counting) = (Rows::default(), Counts::default(), part.is_some_and(Part::is_first_pass));
    let join = |mut more: Rows| {
        if counting {
            more.indices.drain(..).for_each(|index| counts.add(index as usize));
            more.values.clear();
            more.ends.fill(0);
        }
        rows.append(more)?;
        if rows.values.len() >= pass.batch() {
            // The index base is not known yet, so the spool takes it off in the end.
            let (first, width) = (rows.lines.len() - rows.ends.len(), rows.columns(0)?);
            pass.set_aside(Block::of_rows(first, rows.take_matrix(width, 0)?))?;
        }
        Ok(())
    };
    parse_in_order(&settings.threads, || lines.next(), |chunk| parser.parse(&chunk), join)?;
    let mut first = rows.lines.len() - rows.ends.len();
    if let Some(circle) = pass.circle {
        first = rows.join_others(circle)?;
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
    let mut matrix = rows.take_matrix(width, shift)?;
    if pass.sets_aside() {
        pass.set_aside(Block::of_rows(first, std::mem::replace(&mut matrix, Matrix::empty(rows.lines.len(), true))))?;
    }

    let schema = Schema { features: columns, index_base: Some(base as u8), ..Schema::default() };
    let mut data = Dataset::new(matrix, rows.lines, schema);
    if counting {
        data.lengths = counts.of(base..base + columns);
    }
    if known_base.is_none() && rows.has_zero {
        data.notes.push(Note::inferred("there is an index 0, so indices count from 0", "--zero-based no"));
    }
    if rows.passed_over > 0 {
        let values = counted(rows.passed_over, "value");
        data.notes.push(Note::warning(format!("ignored {values} beyond the model's {}", counted(columns, "feature"))));
    }
    if settings.targets.is_none() && !settings.lacks_target {
        data.targets = rows.targets;
        if parser.classes {
            let Dataset { targets, lines, notes, schema, .. } = &mut data;
            targets::assign_classes((targets, lines), &rows.labels, Spelling::Plain, settings, (schema, notes))?;
        }
    }
    Ok(data)
}

/// Compressed rows, with their indices as the file gives them.
/// The entries may be those of only the last rows, or of this process's.
#[derive(Default, Serialize, Deserialize)]
struct Rows {
    #[serde(skip)]
    ends: Vec<usize>,
    #[serde(skip)]
    indices: Vec<u32>,
    #[serde(skip)]
    values: Vec<f64>,
    targets: Vec<f64>,
    labels: Levels,
    lines: Vec<usize>,
    has_zero: bool,
    /// The largest index, and a line that holds it.
    widest: Option<(u32, usize)>,
    passed_over: usize,
    /// The nonzeros, stored or not.
    entries: usize,
}

impl Rows {
    /// Copying each part frees it for reuse, and leaves a few large blocks that the system takes back afterwards.
    fn append(&mut self, mut part: Self) -> Result<()> {
        if self.lines.len() + part.lines.len() > limits::ROWS {
            return Err(Error::new(format!("there are more rows than the limit of {}", limits::ROWS)));
        }
        if !part.labels.names().is_empty() {
            self.labels.absorb(&part.labels, &mut part.targets);
        }
        self.ends.extend(part.ends.iter().map(|end| self.values.len() + end));
        append(&mut self.indices, part.indices);
        append(&mut self.values, part.values);
        self.targets.extend(part.targets);
        self.lines.extend(part.lines);
        self.has_zero |= part.has_zero;
        self.widest = self.widest.max(part.widest);
        self.passed_over += part.passed_over;
        self.entries += part.entries;
        Ok(())
    }

    /// Takes in all but the entries of the other processes' rows. Returns the place of this one's first.
    fn join_others(&mut self, circle: &Circle<'_>) -> Result<usize> {
        let parts = circle.gather(self)?;
        let first = parts[..circle.rank()].iter().map(|part| part.lines.len()).sum();
        let Self { ends, indices, values, .. } = take(self);
        parts.into_iter().try_for_each(|part| self.append(part))?;
        (self.ends, self.indices, self.values) = (ends, indices, values);
        Ok(first)
    }

    /// The entries, with a `shift` taken off each index.
    fn take_matrix(&mut self, width: usize, shift: usize) -> Result<Matrix<'static>> {
        let (mut starts, mut indices, values) = (take(&mut self.ends), take(&mut self.indices), take(&mut self.values));
        indices.iter_mut().for_each(|index| *index -= shift as u32);
        starts.insert(0, 0);
        checked(Matrix::from_sparse_rows(width, &starts, indices, values))
    }

    fn columns(&self, base: usize) -> Result<usize> {
        let Some((index, line)) = self.widest else { return Ok(0) };
        let columns = index as usize + 1 - base;
        limits::check_span("columns", columns, limits::COLUMNS, self.entries).map_err(|error| error.at_line(line))?;
        Ok(columns)
    }
}

struct Parser<'a> {
    /// In a second pass, what to store and under which index, with the file's index base.
    part: Option<(&'a Part, usize)>,
    /// The indices whose values are stored. One below them is an error, and those above are only counted.
    kept: Range<usize>,
    classes: bool,
    marks: Marks,
    needs_targets: bool,
}

impl Parser<'_> {
    fn parse(&self, chunk: &Chunk) -> Result<Rows> {
        let mut rows = Rows::default();
        let mut pairs = Vec::new();
        for (line, text) in chunk.numbered_lines() {
            let text = content(text);
            if !text.is_empty() {
                self.parse_row(text, line, &mut pairs, &mut rows).map_err(|error| error.at_line(line))?;
            }
        }
        Ok(rows)
    }

    fn parse_row(&self, text: &str, line: usize, pairs: &mut Vec<(u32, f64)>, rows: &mut Rows) -> Result<()> {
        let label = Some(first_word(text)).filter(|word| !word.contains(':')).unwrap_or_default();
        rows.targets.push(self.target(label, &mut rows.labels)?);
        parse_pairs(&text[label.len()..], pairs)?;
        if let (Some(&(first, _)), Some(&(last, _))) = (pairs.first(), pairs.last()) {
            if (first as usize) < self.kept.start {
                return Err(Error::new("there is an index 0, but the indices count from 1")
                    .with_help("if this file counts from 0, pass --zero-based yes"));
            }
            rows.has_zero |= first == 0;
            rows.widest = rows.widest.max(Some((last, line)));
        }
        for &(index, value) in pairs.iter().filter(|(_, value)| *value != 0.0) {
            rows.entries += 1;
            let place = |(part, base): (&Part, usize)| Some(part.place((index as usize).checked_sub(base)?)? as u32);
            if !self.kept.contains(&(index as usize)) {
                rows.passed_over += 1;
            } else if let Some(index) = self.part.map_or(Some(index), place) {
                rows.indices.push(index);
                rows.values.push(value);
            }
        }
        rows.ends.push(rows.values.len());
        rows.lines.push(line);
        Ok(())
    }

    fn target(&self, label: &str, labels: &mut Levels) -> Result<f64> {
        let target = match self.classes {
            _ if self.needs_targets && label.contains(',') => return Err(several_labels(label)),
            _ if self.marks.in_text(label) => None,
            true => Some(labels.code(label)),
            false => Spelling::Plain.number(label),
        };
        match target {
            Some(target) => Ok(target),
            None if !self.needs_targets => Ok(f64::NAN),
            None if self.marks.in_text(label) => Err(Error::new("the row has no target")
                .with_help("give it one label; a multi-label file cannot be fitted as it is")),
            None => Err(Error::new(format!("the target {} is not a finite number", quote(label)))
                .with_help(targets::WORDS_HELP)),
        }
    }
}

#[cold]
fn several_labels(labels: &str) -> Error {
    Error::new(format!("the row has several labels, {}, as in a multi-label file", quote(labels))).with_help(
        "fit one label at a time, with --targets FILE to say which rows have it; or if this is one number, write it with a point",
    )
}

/// A line without its comment and padding.
fn content(line: &str) -> &str {
    names::trim(format::without_comment(line))
}

fn first_word(text: &str) -> &str {
    text.split_ascii_whitespace().next().unwrap_or_default()
}

/// Fills `pairs` in increasing order of index.
fn parse_pairs(text: &str, pairs: &mut Vec<(u32, f64)>) -> Result<()> {
    pairs.clear();
    let mut rest = text.trim_ascii_start();
    while !rest.is_empty() {
        let length = match leading_pair(rest.as_bytes()) {
            Some((pair, length)) => {
                pairs.push(pair);
                length
            }
            None if rest.starts_with("qid:") => first_word(rest).len(),
            None => return Err(refusal(first_word(rest))),
        };
        rest = rest[length..].trim_ascii_start();
    }
    if !pairs.is_sorted_by(|earlier, later| earlier.0 < later.0) {
        pairs.sort_unstable_by_key(|&(index, _)| index);
        if let Some(twins) = pairs.windows(2).find(|twins| twins[0].0 == twins[1].0) {
            return Err(Error::new(format!("the index {} is given twice", twins[0].0)));
        }
    }
    Ok(())
}

/// The valid pair that `bytes` starts with, and its length.
#[inline]
fn leading_pair(bytes: &[u8]) -> Option<((u32, f64), usize)> {
    let (mut index, mut digits) = (0, 0);
    while let Some(digit @ b'0'..=b'9') = bytes.get(digits) {
        index = Some(index * 10 + u64::from(digit - b'0')).filter(|&index| index <= limits::COLUMNS as u64)?;
        digits += 1;
    }
    let (value, length) = fast_float2::parse_partial::<f64, _>(bytes[digits..].strip_prefix(b":")?).ok()?;
    let end = digits + 1 + length;
    let valid = digits > 0 && value.is_finite() && bytes.get(end).is_none_or(u8::is_ascii_whitespace);
    valid.then_some(((index as u32, value), end))
}

/// Why `word` is not a valid pair.
#[cold]
fn refusal(word: &str) -> Error {
    let Some((index, value)) = word.split_once(':') else {
        return Error::new(format!("{} is not an index:value pair", quote(word)))
            .with_help("if the file is not LIBSVM text, pass --format table");
    };
    Error::new(if index.is_empty() || !index.bytes().all(|digit| digit.is_ascii_digit()) {
        format!("the index in {} is not a whole number of at least 0", quote(word))
    } else if !index.parse().is_ok_and(|index: usize| index <= limits::COLUMNS) {
        format!("the index in {} is above the limit of {}", quote(word), limits::COLUMNS)
    } else if value.is_empty() {
        format!("{} has no value", quote(word))
    } else {
        format!("the value in {} is not a finite number", quote(word))
    })
}
