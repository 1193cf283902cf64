//! How one column becomes features, once that has been learnt.

use ordinate_linalg::internal::{Block, Coded};
use ordinate_linalg::{Matrix, Threads, budget};
use serde::{Deserialize, Serialize};

use super::spline::Spline;

/// A spline of a column with so few values has a code for each. That is quicker than four weights for each row.
const FEW_VALUES: usize = 256;

/// The map from a column's cells to its features.
///
/// A cell is a number or the place of a level. It is NaN if it is missing, and infinite if its level is not known.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Transform {
    /// Whether the basis is of the logarithm.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) log: bool,
    pub(super) basis: Basis,
    pub(super) fill: Fill,
    /// Whether a last feature indicates the missing cells.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) missing: bool,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Basis {
    /// The number, or an indicator of each level.
    Plain,
    /// An indicator of each band, from its start on. The first has all below the others, and may have no start.
    Bands(Vec<Option<f64>>),
    /// An indicator of reaching each cut.
    Steps(Vec<f64>),
    Spline(Spline),
}

/// What stands in for a cell that is not known.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(super) enum Fill {
    Mean(f64),
    Shares(Vec<f64>),
}

impl Transform {
    /// That of a number with this `mean`, as it is.
    pub fn number(mean: f64) -> Self {
        Self { log: false, basis: Basis::Plain, fill: Fill::Mean(mean), missing: false }
    }

    /// That of a factor whose levels have these `shares`.
    pub fn factor(shares: Vec<f64>) -> Self {
        Self { fill: Fill::Shares(shares), ..Self::number(0.0) }
    }

    /// Whether it is one of those two.
    pub fn is_plain(&self) -> bool {
        self.basis == Basis::Plain && !self.log && !self.missing
    }

    /// Whether the cells must be above 0.
    pub fn takes_logarithm(&self) -> bool {
        self.log
    }

    /// Where its features jump.
    pub fn cuts(&self) -> Vec<f64> {
        match &self.basis {
            Basis::Bands(starts) => starts.iter().skip(1).flatten().copied().collect(),
            Basis::Steps(cuts) => cuts.clone(),
            _ => Vec::new(),
        }
    }

    /// Whether it is in order, and is for so many `levels`, or for numbers if there are none.
    pub fn suits(&self, levels: Option<usize>) -> bool {
        let is_whole = match (&self.basis, levels) {
            (Basis::Bands(starts), None) => !starts.is_empty() && starts.is_sorted_by(Option::lt),
            (Basis::Spline(spline), None) => spline.is_valid(),
            (Basis::Steps(cuts), _) => cuts.is_sorted(),
            (basis, _) => *basis == Basis::Plain,
        };
        is_whole && self.shares().map(<[f64]>::len) == levels && !(self.log && levels.is_some())
    }

    /// The same without the shares of its levels.
    pub fn without_shares(self) -> Self {
        let even = self.shares().map(|shares| Fill::Shares(vec![1.0 / shares.len() as f64; shares.len()]));
        Self { fill: even.unwrap_or(self.fill), ..self }
    }

    fn shares(&self) -> Option<&[f64]> {
        if let Fill::Shares(shares) = &self.fill { Some(shares) } else { None }
    }

    /// Whether its features are indicators that add up to 1.
    pub fn is_factor(&self) -> bool {
        matches!((&self.basis, &self.fill), (Basis::Bands(_), _) | (Basis::Plain, Fill::Shares(_)))
    }

    /// Whether they are a line and curves.
    pub fn is_spline(&self) -> bool {
        matches!(self.basis, Basis::Spline(_))
    }

    /// Whether a `feature` is 1 in some rows, and 0 in the others.
    pub fn indicates(&self, feature: usize) -> bool {
        self.is_factor() || matches!(self.basis, Basis::Steps(_)) || (self.missing && feature + 1 == self.features())
    }

    /// The number of features.
    pub fn features(&self) -> usize {
        usize::from(self.missing)
            + match &self.basis {
                Basis::Plain => self.shares().map_or(1, <[f64]>::len),
                Basis::Bands(starts) => starts.len(),
                Basis::Steps(cuts) => cuts.len(),
                Basis::Spline(spline) => 1 + spline.curves.len(),
            }
    }

    /// The name of a `feature` of the `column`, which may have `levels`.
    pub fn name(&self, column: &str, levels: &[String], feature: usize) -> String {
        let of = if self.log { format!("log({column})") } else { column.to_owned() };
        match &self.basis {
            _ if self.missing && feature + 1 == self.features() => format!("{column}=(missing)"),
            Basis::Plain => levels.get(feature).map_or(of, |level| format!("{column}={level}")),
            Basis::Bands(starts) => {
                let end = starts.get(feature + 1).copied().flatten().unwrap_or(f64::INFINITY);
                format!("{column}=[{},{end})", starts[feature].unwrap_or(f64::NEG_INFINITY))
            }
            Basis::Steps(cuts) => {
                format!(
                    "{column}>={}",
                    levels.get(cuts[feature] as usize).cloned().unwrap_or_else(|| cuts[feature].to_string())
                )
            }
            Basis::Spline(_) if feature == 0 => of,
            Basis::Spline(_) => format!("{of}~{feature}"),
        }
    }

    /// The features of some `cells`.
    pub fn apply(&self, cells: &[f64]) -> Matrix<'static> {
        Coded::new(cells.len(), vec![self.encode(cells)]).to_matrix(&Threads::new(1))
    }

    /// The code of a known `value`, and the weights of its slots. The `cuts` are the transform's own.
    pub(super) fn locate(&self, value: f64, cuts: &[f64]) -> (u32, [f64; 4]) {
        match (&self.basis, &self.fill) {
            (_, Fill::Shares(_)) => (value as u32, [1.0, 0.0, 0.0, 0.0]),
            (Basis::Plain, _) => (0, [value, 0.0, 0.0, 0.0]),
            (Basis::Spline(spline), _) => spline.locate(value),
            _ => (cuts.partition_point(|&cut| cut <= value) as u32, [1.0, 0.0, 0.0, 0.0]),
        }
    }

    /// The slots of known cells, and each feature's entries in them.
    fn slots(&self) -> (usize, Vec<Vec<(usize, f64)>>) {
        let (count, ones) = (self.features() - usize::from(self.missing), |slot: usize| (slot, 1.0));
        match (&self.basis, self.shares()) {
            (Basis::Plain | Basis::Bands(_), _) => (count, (0..count).map(|slot| vec![ones(slot)]).collect()),
            (Basis::Steps(cuts), Some(shares)) => {
                (shares.len(), cuts.iter().map(|&cut| (cut as usize..shares.len()).map(ones).collect()).collect())
            }
            (Basis::Steps(_), None) => {
                (count + 1, (1..=count).map(|first| (first..=count).map(ones).collect()).collect())
            }
            (Basis::Spline(spline), _) => (
                4 * (spline.knots.len() - 1),
                spline.pieces().map(|own| own.into_iter().enumerate().collect()).collect(),
            ),
        }
    }

    /// The features of some `cells` as a block. Two last codes are for the cells that are filled, and those that are marked.
    pub(super) fn encode(&self, cells: &[f64]) -> Block {
        let (cuts, (slots, mut features)) = (self.cuts(), self.slots());
        let width = if matches!(self.basis, Basis::Spline(_)) { 4 } else { 1 };
        let mixture = match self.fill {
            Fill::Shares(ref shares) => shares.clone(),
            Fill::Mean(mean) => {
                let ((code, weights), mut mixture) = (self.locate(mean, &cuts), vec![0.0; slots]);
                mixture[code as usize * width..][..width].copy_from_slice(&weights[..width]);
                mixture
            }
        };
        for entries in &mut features {
            let fill =
                entries.iter().map(|&(slot, value)| mixture[slot] * value).sum::<f64>().clamp(f64::MIN, f64::MAX);
            entries.extend([(slots, fill), (slots + width, if self.is_factor() { 0.0 } else { fill })]);
        }
        features.extend(self.missing.then(|| vec![(slots + width, 1.0)]));
        let entries =
            features.iter().zip(0..).flat_map(|(own, at)| own.iter().map(move |&(slot, value)| (slot, at, value)));
        let basis =
            Matrix::from_triplets(slots + 2 * width, features.len(), entries.filter(|entry| entry.2.abs() > 0.0));

        budget::require(cells.len() * (4 + 8 * width));
        let kept = if self.is_factor() || matches!(self.basis, Basis::Steps(_)) { 0 } else { width };
        let (mut codes, mut values) = (Vec::with_capacity(cells.len()), Vec::with_capacity(cells.len() * kept));
        for &cell in cells {
            let (code, weights) = match cell.is_finite() {
                true => self.locate(if self.log { cell.ln() } else { cell }, &cuts),
                false => ((slots / width) as u32 + u32::from(self.missing && cell.is_nan()), [1.0, 0.0, 0.0, 0.0]),
            };
            codes.push(code);
            values.extend_from_slice(&weights[..kept]);
        }
        Block::new(codes, (width, values), basis.expect("the entries are finite and in range"))
    }

    /// The same in the quickest form, which may have a larger basis.
    pub(super) fn encode_alone(&self, cells: &[f64]) -> Block {
        let (most, mut distinct) = (FEW_VALUES.min(cells.len().isqrt() / 2), Vec::<f64>::new());
        let mut are_few = |cell: &f64| {
            distinct.binary_search_by(|known| known.total_cmp(cell)).unwrap_or_else(|place| {
                distinct.insert(place, *cell);
                place
            });
            distinct.len() <= most
        };
        if !(matches!(self.basis, Basis::Spline(_)) && !cells.is_empty() && cells.iter().all(&mut are_few)) {
            return self.encode(cells);
        }
        let code = |cell: &f64| distinct.partition_point(|known| known.total_cmp(cell).is_lt()) as u32;
        Block::new(cells.iter().map(code).collect(), (1, Vec::new()), self.apply(&distinct))
    }
}
