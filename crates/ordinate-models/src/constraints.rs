//! Linear constraints on the coefficients.

use ordinate_linalg::Matrix;

use crate::{Bound, Error, Penalty};

/// The most constraints on more than one feature each, since they are factored as a dense matrix.
pub(crate) const MOST_ROWS: usize = 5000;
/// What rounding may break a constraint by, as a part of the sizes of its terms.
const ROUNDING: f64 = 1e-13;

/// Rows that each require `lower ≤ Σ entry·x ≤ upper`, of coefficients on the data's own scale.
///
/// ```
/// use ordinate_models::{Constraints, Penalty};
///
/// let shares = Constraints::default().with((0..3).map(|feature| (feature, 1.0)), 1.0, 1.0);
/// let simplex = Penalty::default().with_lower(0.0).with_constraints(shares);
/// ```
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Constraints(pub(crate) Vec<Row>);

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Row {
    pub(crate) entries: Vec<(usize, f64)>,
    pub(crate) limits: [f64; 2],
}

impl Constraints {
    /// With one more, whose `entries` are `(feature, entry)`. Either limit may be infinite.
    pub fn with(mut self, entries: impl IntoIterator<Item = (usize, f64)>, lower: f64, upper: f64) -> Self {
        self.0.push(Row {
            entries: entries.into_iter().filter(|entry| entry.1 != 0.0).collect(),
            limits: [lower, upper],
        });
        self
    }
}

impl Penalty {
    /// Checks the constraints on so many `features`, and turns those on one into bounds.
    pub(crate) fn settle_constraints(&mut self, features: usize) -> Result<(), Error> {
        let mut kept = Vec::new();
        for (position, row) in std::mem::take(&mut self.constraints.0).into_iter().enumerate() {
            let [lower, upper] = row.limits;
            let is_valid = |&(feature, entry): &(usize, f64)| feature < features && entry.is_finite();
            if lower.is_nan() || upper.is_nan() || !row.entries.iter().all(is_valid) {
                let cause = "needs finite entries for features that there are, and limits that are numbers";
                return Err(Error::Unsupported(format!("constraint {position} {cause}")));
            }
            match row.entries[..] {
                _ if lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY => {
                    return Err(Error::Infeasible);
                }
                [] if lower > 0.0 || upper < 0.0 => return Err(Error::Infeasible),
                [(feature, entry)] => {
                    let ends = [lower, upper].map(|limit| limit / entry + 0.0);
                    let lower = tighten(&mut self.lower, (feature, features), -1.0, ends[0].min(ends[1]))?;
                    if lower > tighten(&mut self.upper, (feature, features), 1.0, ends[0].max(ends[1]))? {
                        return Err(Error::Infeasible);
                    }
                }
                [_, _, ..] if lower.is_finite() || upper.is_finite() => kept.push(row),
                _ => {}
            }
        }
        self.constraints.0 = kept;
        match self.constraints.0.len() {
            ..=MOST_ROWS => Ok(()),
            count => Err(Error::Unsupported(format!("{count} constraints are more than the limit of {MOST_ROWS}"))),
        }
    }
}

/// Brings a `feature`'s `bound` on one `side` in to a `limit`, and returns it.
fn tighten(
    bound: &mut Option<Bound>,
    (feature, features): (usize, usize),
    side: f64,
    limit: f64,
) -> Result<f64, Error> {
    let mut each = match bound.take().unwrap_or(Bound::All(side * f64::INFINITY)) {
        Bound::All(common) => vec![common; features],
        Bound::Each(each) => each,
    };
    (if side < 0.0 { crate::Input::LowerBounds } else { crate::Input::UpperBounds })
        .check_length(features, each.len())?;
    each[feature] = if side * limit < side * each[feature] { limit } else { each[feature] };
    let own = each[feature];
    *bound = Some(Bound::Each(each));
    Ok(own)
}

/// Constraints on the columns that solvers see. The largest entry of each row is near 1.
#[derive(Debug, Clone)]
pub struct ConstraintRows {
    /// `C`.
    pub matrix: Matrix<'static>,
    /// The lower and the upper limit of each row.
    pub limits: Vec<[f64; 2]>,
}

impl ConstraintRows {
    /// For so many `columns`, of which each is its feature times a `magnification`. `None` if there are no `rows`.
    pub(crate) fn new(
        rows: &[Row],
        columns: usize,
        magnification: impl Fn(usize) -> f64,
    ) -> Result<Option<Self>, Error> {
        if rows.is_empty() {
            return Ok(None);
        }
        let (mut entries, mut limits) = (Vec::new(), Vec::new());
        for (at, row) in rows.iter().enumerate() {
            let own = row.entries.iter().map(|&(column, entry)| (column, entry * magnification(column)));
            let unit = own.clone().fold(0.0, |most, entry| entry.1.abs().max(most)).log2().floor().exp2();
            entries.extend(own.map(|(column, entry)| (at, column, entry / unit)));
            limits.push(row.limits.map(|limit| limit / unit));
        }
        let matrix = Matrix::from_triplets(rows.len(), columns, entries)
            .map_err(|_| Error::Unsupported("the constraints' entries are too large".into()))?;
        Ok(Some(Self { matrix, limits }))
    }

    /// Each row's value at some `coefficients`, and how far rounding may leave it beyond a limit.
    pub fn values(&self, coefficients: &[f64]) -> Vec<[f64; 2]> {
        let mut values = vec![[0.0; 2]; self.limits.len()];
        for (column, &coefficient) in coefficients.iter().enumerate().filter(|pair| *pair.1 != 0.0) {
            for (row, entry) in self.matrix.column(column).entries() {
                values[row] =
                    [values[row][0] + entry * coefficient, values[row][1] + ROUNDING * (entry * coefficient).abs()];
            }
        }
        values
    }

    /// Whether some `coefficients` meet them, but for rounding.
    pub fn allow(&self, coefficients: &[f64]) -> bool {
        let holds =
            |([value, slack], [lower, upper]): (&[f64; 2], &[f64; 2])| (lower - slack..=upper + slack).contains(value);
        self.values(coefficients).iter().zip(&self.limits).all(holds)
    }

    /// Whether a `column` has an entry.
    pub fn involve(&self, column: usize) -> bool {
        self.matrix.column(column).stored() > 0
    }

    /// Without the rows that have an entry in a column that `is_dropped`.
    pub(crate) fn without(&self, is_dropped: impl Fn(usize) -> bool) -> Option<Self> {
        let mut rows = Vec::from_iter(self.limits.iter().map(|&limits| Row { entries: Vec::new(), limits }));
        for column in 0..self.matrix.columns() {
            self.matrix.column(column).entries().for_each(|(row, entry)| rows[row].entries.push((column, entry)));
        }
        rows.retain(|row| !row.entries.iter().any(|entry| is_dropped(entry.0)));
        Self::new(&rows, self.matrix.columns(), |_| 1.0).ok()?
    }
}
