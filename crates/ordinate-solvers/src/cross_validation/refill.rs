//! Filling missing cells from a fold's training rows alone.

use std::ops::Range;

use ordinate_linalg::Peers;
use ordinate_linalg::{Design, Matrix};
use ordinate_models::internal::Agreement;
use ordinate_models::{Error, ProblemBuilder, Term, Terms};

/// A column's rows and values, in order.
type Entries = Vec<(usize, f64)>;

/// A copy of the design, in which the filled entries are the weighted means of their columns' other training rows, and
/// interactions are products of those.
pub(super) fn refill<'p>(
    parts: &'p ProblemBuilder<'_>,
    is_training: impl Fn(usize) -> bool,
    peers: Peers<'_>,
) -> Result<Matrix<'static>, Error> {
    let design = parts.design();
    let (rows, mut gaps) = (design.rows(), vec![&[][..]; design.columns()]);
    let mut list = |(features, listed): &'p (Range<usize>, Vec<usize>)| {
        let own = gaps.get_mut(features.clone()).filter(|_| listed.iter().all(|&row| row < rows));
        own.map(|own| own.fill(listed)).ok_or_else(|| Error::Unsupported("a filled entry is outside the design".into()))
    };
    peers.agree(parts.filled_entries().iter().try_for_each(&mut list))?;
    let holed = peers.summed(gaps.iter().map(|rows| rows.len() as f64).collect());
    let weight = |row: usize| f64::from(is_training(row)) * parts.given_weights().map_or(1.0, |weights| weights[row]);
    let mut products = parts.given_terms().map(Terms::all).unwrap_or_default();
    products.retain(|term| term.parts.len() > 1 && term.parts.iter().cloned().flatten().any(|part| holed[part] > 0.0));

    let (mut copy, mut entries) = (Columns::like(design), Entries::new());
    let (mut known, mut last_gaps, mut total) = (Vec::new(), None, 0.0);
    for (column, gaps) in gaps.into_iter().enumerate() {
        entries.clear();
        match products.iter().find(|term| term.features.contains(&column)) {
            Some(term) => copy.product(term, column, &mut entries),
            None => design.entries(column, &mut |row, value| entries.push((row, value))),
        }
        if holed[column] > 0.0 {
            // The levels of a factor have the same gaps.
            if last_gaps.replace(gaps).is_none_or(|last| !std::ptr::eq(last, gaps)) {
                known = vec![true; rows];
                gaps.iter().for_each(|&row| known[row] = false);
                total = (0..rows).filter(|&row| known[row]).map(weight).sum();
            }
            entries.retain(|&(row, _)| known[row]);
            let total = peers.sum(total).max(f64::MIN_POSITIVE);
            let mean = peers.sum(entries.iter().map(|&(row, value)| weight(row) / total * value).sum());
            entries.extend(gaps.iter().map(|&row| (row, mean)));
            entries.sort_by_key(|entry| entry.0);
            entries.dedup_by_key(|entry| entry.0);
        }
        copy.push(&entries);
    }
    copy.finish()
}

/// A matrix that grows by columns.
struct Columns {
    rows: usize,
    starts: Vec<usize>,
    /// `None` if it is dense.
    indices: Option<Vec<u32>>,
    values: Vec<f64>,
}

impl Columns {
    fn like(design: &dyn Design) -> Self {
        let (indices, values) = (design.is_sparse().then(Vec::new), Vec::with_capacity(design.stored()));
        Self { rows: design.rows(), starts: vec![0], indices, values }
    }

    fn push(&mut self, entries: &Entries) {
        let first = self.values.len();
        match &mut self.indices {
            Some(indices) => {
                indices.extend(entries.iter().map(|entry| entry.0 as u32));
                self.values.extend(entries.iter().map(|entry| entry.1));
            }
            None => {
                self.values.resize(first + self.rows, 0.0);
                entries.iter().for_each(|&(row, value)| self.values[first + row] = value);
            }
        }
        self.starts.push(self.values.len());
    }

    /// Sets `entries` to those of one `feature` of an interaction, from the columns so far.
    fn product(&self, term: &Term, feature: usize, entries: &mut Entries) {
        let mut spans =
            Vec::from_iter(term.factors_of(feature).into_iter().map(|at| self.starts[at]..self.starts[at + 1]));
        spans.sort_by_key(Range::len);
        let value = |span: &Range<usize>, row: usize| {
            let place =
                self.indices.as_ref().map_or(Ok(row), |indices| indices[span.clone()].binary_search(&(row as u32)));
            place.map_or(0.0, |place| self.values[span.start + place])
        };
        let rows = spans[0]
            .clone()
            .map(|at| self.indices.as_ref().map_or(at - spans[0].start, |indices| indices[at] as usize));
        let products = rows.map(|row| (row, spans.iter().map(|span| value(span, row)).product()));
        entries.extend(products.filter(|entry| entry.1 != 0.0));
    }

    fn finish(self) -> Result<Matrix<'static>, Error> {
        match self.indices {
            Some(indices) => Matrix::from_sparse_columns(self.rows, self.starts, indices, self.values),
            None => Matrix::from_columns(self.rows, self.starts.len() - 1, self.values),
        }
        .map_err(|error| Error::Unsupported(error.to_string()))
    }
}
