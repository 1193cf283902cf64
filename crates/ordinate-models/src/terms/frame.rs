//! From a table's cells to a design, by what some of its rows show. R calls the two a model frame and a model matrix.

use std::collections::BTreeMap;
use std::sync::Arc;

use ordinate_linalg::internal::{Block, Coded};
use ordinate_linalg::{Design, Threads};

use super::spline::Spline;
use super::transform::{Basis, Fill};
use super::{Terms, Transform, Variable, monotone};
use crate::{Constraints, Error};

/// The most entries of an interaction's basis, and its most slots.
const LARGEST_BASIS: usize = 1 << 25;
/// Knots are at least this part of the range apart.
const CLOSEST_KNOTS: f64 = 1e-8;

/// How a column acts.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub enum Form {
    /// As a straight line, or by its levels.
    #[default]
    Plain,
    /// As a factor, whose levels start at these rising cuts.
    Bands(Vec<f64>),
    /// As a step function with up to so many heights. Each step is a feature, so an L1 term fuses neighbours.
    Fused(usize),
    /// As a natural cubic spline with up to so many knots. It pays for its roughness, and for nothing else.
    Smooth(usize),
    /// The same, but its straight part is an ordinary feature, and its curve is kept only if the rows call for one.
    Additive(usize),
}

/// The way that a monotone term goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    /// It never falls.
    Increasing,
    /// It never rises.
    Decreasing,
}

/// What is asked of a column's term.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct TermOptions {
    /// How it acts.
    pub form: Form,
    /// Whether a line or a spline is of its logarithm.
    pub log: bool,
    /// Whether it is monotone.
    pub direction: Option<Direction>,
}

/// A column of a [`ModelFrame`].
#[derive(Debug, Clone)]
pub struct Predictor {
    /// What errors and curves call it.
    pub name: String,
    /// As a [`Transform`] takes them.
    pub cells: Vec<f64>,
    /// `None` for numbers.
    pub levels: Option<Levels>,
    /// What is asked of it.
    pub options: TermOptions,
    /// A cell of the reference level or band, and whether that was chosen.
    pub reference: Option<(f64, bool)>,
}

/// The levels of a [`Predictor`].
#[derive(Debug, Clone, Copy)]
pub struct Levels {
    /// How many there are.
    pub count: usize,
    /// Whether their order means something.
    pub are_ordered: bool,
}

/// A table's columns, before anything has been learnt from them.
#[derive(Debug, Clone)]
pub struct ModelFrame {
    /// Each has a cell for every row.
    pub predictors: Vec<Predictor>,
    /// The predictors of each.
    pub interactions: Vec<Vec<usize>>,
    /// Whether missing cells get a feature.
    pub marks_missing: bool,
}

/// The features of all a frame's rows, and what their terms add to the penalty.
#[derive(Debug, Clone)]
pub struct ModelMatrix {
    pub(crate) design: Arc<dyn Design>,
    transforms: Vec<Transform>,
    pub(crate) terms: Arc<Terms>,
    pub(crate) curves: Vec<Curve>,
    /// The straight parts that pay nothing.
    pub(crate) lines: Vec<usize>,
    pub(crate) constraints: Constraints,
}

/// Features with one smoothness. The sum of their squared coefficients is the roughness.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Curve {
    /// Its columns' names, with `s(…)` around those that it bends in.
    pub name: String,
    /// In order.
    pub features: Vec<usize>,
    /// Whether it is left out unless the rows call for it.
    pub is_optional: bool,
}

impl ModelMatrix {
    /// The features.
    pub fn design(&self) -> &dyn Design {
        &*self.design
    }

    /// One for each predictor.
    pub fn transforms(&self) -> &[Transform] {
        &self.transforms
    }

    /// Those of the smooth terms and their interactions.
    pub fn curves(&self) -> &[Curve] {
        &self.curves
    }
}

impl ModelFrame {
    /// Learns each term from the rows that have a positive weight. To have the features of the `whole` frame's matrix, as
    /// a fold must, it may end a term with empty ones.
    pub fn learn(
        &self,
        weights: Option<&[f64]>,
        whole: Option<&ModelMatrix>,
        threads: &Threads,
    ) -> Result<ModelMatrix, Error> {
        let learn = |(at, predictor): (usize, &Predictor)| {
            predictor.learn(weights, self.marks_missing, whole.map(|whole| &whole.transforms[at]))
        };
        let transforms: Vec<Transform> =
            threads.map(self.predictors.iter().enumerate(), learn).into_iter().collect::<Result<_, _>>()?;
        let coded = self.encode(&transforms, threads)?;
        let variables =
            self.predictors.iter().zip(&transforms).map(|(predictor, own)| predictor.variable(own, weights));
        let terms = Terms { variables: variables.collect(), interactions: self.interactions.clone() };
        let is_smooth = |at: &usize| matches!(self.predictors[*at].options.form, Form::Smooth(_));
        let all = terms.all();
        Ok(ModelMatrix {
            design: if coded.is_compact() { Arc::new(coded) } else { Arc::new(coded.to_matrix(threads)) },
            curves: self.curves(&terms, &transforms),
            lines: (0..transforms.len()).filter(is_smooth).map(|at| all[at].features.start).collect(),
            constraints: monotone::constraints(self, &terms, &transforms)?,
            terms: Arc::new(terms),
            transforms,
        })
    }

    /// The features of the cells under some `transforms`, one for each predictor.
    #[doc(hidden)]
    pub fn encode(&self, transforms: &[Transform], threads: &Threads) -> Result<Coded, Error> {
        for (predictor, _) in self.predictors.iter().zip(transforms).filter(|pair| pair.1.log) {
            predictor.check_positive()?;
        }
        let mut blocks =
            threads.map(self.predictors.iter().zip(transforms), |(predictor, own)| own.encode_alone(&predictor.cells));
        for parts in &self.interactions {
            let name = Vec::from_iter(parts.iter().map(|&at| &*self.predictors[at].name)).join(":");
            let refusal = || Error::Term {
                column: name.clone(),
                row: None,
                cause: "the interaction has too many knots, steps and levels".into(),
            };
            let times = |left: Block, right: Block| {
                let [ours, theirs] = [&left, &right].map(|block| block.basis().stored().max(block.basis().rows()));
                (ours.saturating_mul(theirs) <= LARGEST_BASIS).then(|| left.times(&right).ok())?
            };
            let mut own = parts.iter().map(|&at| transforms[at].encode(&self.predictors[at].cells));
            blocks.push(own.next().and_then(|first| own.try_fold(first, times)).ok_or_else(refusal)?);
        }
        Ok(Coded::new(self.predictors.first().map_or(0, |first| first.cells.len()), blocks))
    }

    /// An interaction has one for each set of its columns that a feature bends in, as in Wahba's analysis of variance.
    fn curves(&self, terms: &Terms, transforms: &[Transform]) -> Vec<Curve> {
        let (mut curves, all) = (Vec::new(), (0..transforms.len()).map(|at| vec![at]).chain(self.interactions.clone()));
        let count = |at: usize| if let Basis::Spline(spline) = &transforms[at].basis { spline.curves.len() } else { 0 };
        for (term, parts) in terms.all().iter().zip(all).filter(|(_, parts)| parts.iter().any(|&at| count(at) > 0)) {
            let mut by_bends = BTreeMap::<Vec<bool>, Vec<usize>>::new();
            for feature in term.features.clone() {
                let factors = term.factors_of(feature).into_iter().zip(&term.parts).zip(&parts);
                let bends = factors.map(|((factor, own), &at)| (1..=count(at)).contains(&(factor - own.start)));
                by_bends.entry(bends.collect()).or_default().push(feature);
            }
            for (bends, features) in by_bends.into_iter().filter(|(bends, _)| bends.contains(&true)) {
                let own = || parts.iter().map(|&at| &self.predictors[at]).zip(&bends);
                let name = |(Predictor { name, .. }, &bends): (&Predictor, &bool)| {
                    if bends { format!("s({name})") } else { name.clone() }
                };
                let is_optional =
                    own().any(|(predictor, &bends)| bends && matches!(predictor.options.form, Form::Additive(_)));
                curves.push(Curve { name: Vec::from_iter(own().map(name)).join(":"), features, is_optional });
            }
        }
        curves
    }
}

impl Predictor {
    pub(super) fn refusal(&self, cause: impl Into<String>) -> Error {
        Error::Term { column: self.name.clone(), row: None, cause: cause.into() }
    }

    fn check_positive(&self) -> Result<(), Error> {
        let Some(row) = self.cells.iter().position(|&cell| cell <= 0.0) else { return Ok(()) };
        Err(Error::Term {
            column: self.name.clone(),
            row: Some(row),
            cause: format!("{} has no logarithm", self.cells[row]),
        })
    }

    fn check(&self) -> Result<(), Error> {
        let TermOptions { form, log, direction } = &self.options;
        let cause = match (form, self.levels) {
            (Form::Smooth(_) | Form::Additive(_) | Form::Bands(_), Some(_)) => {
                "the column is text, but its term needs numbers"
            }
            (_, Some(_)) if *log => "the column is text, which has no logarithm",
            (_, Some(Levels { are_ordered: false, .. })) if *form != Form::Plain || direction.is_some() => {
                "the column is text, and its term needs to know the order of the levels"
            }
            (Form::Smooth(..3 | 501..) | Form::Additive(..3 | 501..), _) => "a smooth term takes from 3 to 500 knots",
            (Form::Fused(..2 | 5001..), _) => "a fused term takes from 2 to 5,000 heights",
            (Form::Bands(cuts), _)
                if cuts.is_empty() || !cuts.is_sorted_by(f64::lt) || !cuts.iter().all(|cut| cut.is_finite()) =>
            {
                "the cuts of its bands must be finite, and rise"
            }
            _ if *log => return self.check_positive(),
            _ => return Ok(()),
        };
        Err(self.refusal(cause))
    }

    fn learn(
        &self,
        weights: Option<&[f64]>,
        marks_missing: bool,
        whole: Option<&Transform>,
    ) -> Result<Transform, Error> {
        self.check()?;
        let form = &self.options.form;
        // Bands and steps would be the same on either scale.
        let log = self.options.log && !matches!(form, Form::Bands(_) | Form::Fused(_));
        let rows = self
            .cells
            .iter()
            .enumerate()
            .map(|(row, &cell)| (cell, weights.map_or(1.0, |all| all[row])))
            .filter(|row| row.1 > 0.0);
        let missing =
            whole.map_or_else(|| marks_missing && rows.clone().any(|row| row.0.is_nan()), |whole| whole.missing);
        let known = rows.filter(|row| row.0.is_finite());
        let total = known.clone().map(|row| row.1).sum::<f64>();
        let known = known.map(|(cell, weight)| (if log { cell.ln() } else { cell + 0.0 }, weight / total));
        let fill = match self.levels {
            None => Fill::Mean(known.clone().map(|(value, share)| share * value).sum()),
            Some(Levels { count, .. }) => {
                Fill::Shares(known.clone().fold(vec![0.0; count], |mut shares, (level, share)| {
                    shares[level as usize] += share;
                    shares
                }))
            }
        };
        let features = whole.map(|whole| whole.features() - usize::from(missing));
        let too_few = |least: usize| self.refusal(format!("its term needs {least} different values or more"));
        let basis = match (form, whole.map(|whole| &whole.basis)) {
            (Form::Plain, _) | (_, Some(Basis::Plain)) => Basis::Plain,
            (Form::Bands(_), Some(bands)) => bands.clone(),
            (Form::Bands(cuts), None) => {
                let is_open = known.clone().any(|row| row.0 < cuts[0]);
                Basis::Bands(is_open.then_some(None).into_iter().chain(cuts.iter().copied().map(Some)).collect())
            }
            (&Form::Fused(heights), _) => {
                let cuts = steps(&distinct(known), heights);
                let count = features.or((!cuts.is_empty()).then_some(cuts.len())).ok_or_else(|| too_few(2))?;
                Basis::Steps(spread(&cuts, count).chain(std::iter::repeat(f64::MAX)).take(count).collect())
            }
            (&(Form::Smooth(knots) | Form::Additive(knots)), whole) => {
                let (values, shares): (Vec<f64>, Vec<f64>) = distinct(known).into_iter().unzip();
                let knots = apart(spread(&values, features.map_or(knots, |features| features + 1)).collect());
                let least = if matches!(form, Form::Smooth(_)) { 3 } else { 5 };
                let learnt = (knots.len() >= if whole.is_some() { 2 } else { least.min(values.len()).max(3) })
                    .then(|| Spline::new(knots, &values, &shares));
                match (learnt.flatten().filter(|_| whole.is_some() || values.len() >= least), whole) {
                    (learnt, Some(Basis::Spline(whole))) => {
                        let mut own =
                            learnt.unwrap_or_else(|| Spline { knots: whole.knots.clone(), curves: Vec::new() });
                        own.curves.resize(whole.curves.len(), vec![[0.0; 2]; own.knots.len()]);
                        Basis::Spline(own)
                    }
                    (Some(learnt), _) => Basis::Spline(learnt),
                    _ if matches!(form, Form::Additive(_)) => Basis::Plain,
                    _ => return Err(too_few(least)),
                }
            }
        };
        Ok(Transform { log, basis, fill, missing })
    }

    fn variable(&self, transform: &Transform, weights: Option<&[f64]>) -> Variable {
        let levels = transform.features();
        if !transform.is_factor() {
            return if levels == 1 { Variable::Number } else { Variable::Basis(levels) };
        }
        let counted = self.cells.iter().enumerate().filter(|row| weights.is_none_or(|weights| weights[row.0] > 0.0));
        let (cell, is_chosen) =
            self.reference.unwrap_or_else(|| (counted.map(|row| *row.1).fold(f64::NAN, f64::min), false));
        Variable::Factor { levels, reference: transform.locate(cell, &transform.cuts()).0 as usize, is_chosen }
    }
}

/// The different values of some `rows`, rising, each with the sum of its shares.
fn distinct(rows: impl Iterator<Item = (f64, f64)>) -> Vec<(f64, f64)> {
    let mut rows = Vec::from_iter(rows);
    rows.sort_unstable_by(|left, right| left.0.total_cmp(&right.0));
    rows.chunk_by(|left, right| left.0 == right.0).map(|run| (run[0].0, run.iter().map(|row| row.1).sum())).collect()
}

/// Up to so many of the `values`, evenly spread from the first to the last.
fn spread(values: &[f64], most: usize) -> impl Iterator<Item = f64> {
    let count = most.min(values.len());
    (0..count).map(move |at| values[(2 * at * (values.len() - 1) + count - 1) / (2 * count - 2).max(1)])
}

/// Without the `knots` that all but repeat another.
fn apart(mut knots: Vec<f64>) -> Vec<f64> {
    let least = knots.last().map_or(0.0, |last| CLOSEST_KNOTS * (last - knots[0]));
    knots.dedup_by(|later, earlier| *later - *earlier < least);
    knots
}

/// Each of the `distinct` values but the least, or if that makes too many `heights`, those at even quantiles.
fn steps(distinct: &[(f64, f64)], heights: usize) -> Vec<f64> {
    let (mut below, mut cuts) = (0.0, Vec::new());
    for pair in distinct.windows(2) {
        // A sum of shares may round to just under a quantile.
        let reached = |share: f64| ((share * heights as f64 + 1e-9) as usize).min(heights - 1);
        let is_cut = distinct.len() <= heights || reached(below + pair[0].1) > reached(below);
        below += pair[0].1;
        cuts.extend(is_cut.then_some(pair[1].0));
    }
    // The largest value may hold a quantile itself.
    let holds_one = cuts.len() + 1 < heights && below * (heights as f64) < (heights - 1) as f64;
    let last = distinct.iter().skip(1).next_back().map(|last| last.0);
    cuts.extend(last.filter(|last| holds_one && cuts.last() != Some(last)));
    cuts
}
