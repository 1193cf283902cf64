//! The marginal likelihood of ridges in a quadratic model, maximised by Newton's method in their logarithms (Wood 2011).

use std::ops::Range;

use ordinate_linalg::{Cholesky, Symmetric, Threads, kernels};

const MOST_STEPS: usize = 50;
/// The longest step of a logarithm, and the gain in log likelihood that is not worth one.
const LONGEST: f64 = 3.0;
const SETTLED: f64 = 1e-4;
/// A ridge stays within this factor of its columns' curvatures.
const REACH: f64 = 1e6;
/// The log likelihood that an optional curve must add, as Akaike's criterion asks of one more parameter.
const EVIDENCE: f64 = 1.0;

/// Coefficients that share a ridge.
#[derive(Debug, Clone)]
pub(super) struct Component {
    pub(super) span: Range<usize>,
    pub(super) is_optional: bool,
    /// NaN before the first choice, and infinite once it is left out.
    log_ridge: f64,
    pub(super) degrees_of_freedom: f64,
}

impl Component {
    pub(super) fn new(span: Range<usize>, is_optional: bool) -> Self {
        Self {
            log_ridge: if span.is_empty() { f64::INFINITY } else { f64::NAN },
            span,
            is_optional,
            degrees_of_freedom: 0.0,
        }
    }

    pub(super) fn ridge(&self) -> f64 {
        if self.log_ridge.is_nan() { 1.0 } else { self.log_ridge.exp() }
    }
}

/// The loss `½xᵀHx − pull·x`, which is a log likelihood times the `dispersion`.
pub(super) struct Marginal<'a> {
    pub(super) hessian: &'a Symmetric,
    pub(super) pull: Vec<f64>,
    pub(super) dispersion: f64,
    pub(super) threads: &'a Threads,
}

/// The fit under some ridges. It has only the coefficients of the components that are kept.
struct Trial {
    log_ridges: Vec<f64>,
    factor: Cholesky,
    values: Vec<f64>,
    /// Minus the log likelihood, but for a constant.
    score: f64,
}

impl Marginal<'_> {
    /// Sets the `components` to their best, and returns the coefficients there. One that is far out may have been misled, if
    /// the model `is_early`. If it `may_drop` the optional ones, the weakest go first.
    pub(super) fn maximise(
        &self,
        components: &mut [Component],
        (is_early, may_drop): (bool, bool),
        interrupted: &dyn Fn() -> bool,
    ) -> Option<Vec<f64>> {
        for own in components.iter_mut().filter(|own| own.log_ridge != f64::INFINITY) {
            let sizes = self.log_curvatures(&own.span);
            let start = if own.log_ridge.is_nan() { sizes[sizes.len() / 4] } else { own.log_ridge };
            own.log_ridge = if is_early { start.min(sizes[0] + 1.0) } else { start };
        }
        loop {
            let mut kept = Vec::from_iter(components.iter_mut().filter(|own| own.log_ridge.is_finite()));
            let positions = Vec::from_iter(kept.iter().flat_map(|own| own.span.clone()));
            let (hessian, pull) = (self.hessian.minor(&positions), positions.iter().map(|&at| self.pull[at]).collect());
            let place =
                |end: &mut usize, own: &&mut Component| Some(std::mem::replace(end, *end + own.span.len())..*end);
            let (spans, part) =
                (Vec::from_iter(kept.iter().scan(0, place)), Marginal { hessian: &hessian, pull, ..*self });
            let (best, inverse) = part.climb(&spans, kept.iter().map(|own| own.log_ridge).collect(), interrupted)?;
            let mut weak = Vec::new();
            for (at, (own, span)) in kept.iter_mut().zip(&spans).enumerate() {
                own.log_ridge = best.log_ridges[at];
                own.degrees_of_freedom =
                    span.clone().map(|at| 1.0 - own.ridge() * inverse.column(at)[at]).sum::<f64>().max(0.0);
                if may_drop && own.is_optional {
                    weak.push((part.evidence((&best, &inverse), span, own.log_ridge)?, at));
                }
            }
            weak.retain(|own| own.0 < EVIDENCE);
            weak.sort_by(|left, right| left.0.total_cmp(&right.0));
            // Two curves may each look weak only beside the other, unless they are all but straight.
            let dropped = weak
                .iter()
                .enumerate()
                .filter(|(rank, own)| *rank <= weak.len() / 4 || kept[own.1].degrees_of_freedom < 0.01);
            for at in Vec::from_iter(dropped.map(|(_, own)| own.1)) {
                (kept[at].log_ridge, kept[at].degrees_of_freedom) = (f64::INFINITY, 0.0);
            }
            if weak.is_empty() {
                let mut values = vec![0.0; self.pull.len()];
                positions.iter().zip(best.values).for_each(|(&at, value)| values[at] = value);
                return Some(values);
            }
        }
    }

    /// The logarithms of the diagonal on a `span`, falling.
    fn log_curvatures(&self, span: &Range<usize>) -> Vec<f64> {
        let mut sizes = Vec::from_iter(span.clone().map(|at| self.hessian.column(at)[at].max(0.0)));
        sizes.sort_by(|left, right| right.total_cmp(left));
        sizes.iter().map(|size| size.max(1e-20 * sizes[0]).max(1e-250).ln()).collect()
    }

    fn trial(&self, spans: &[Range<usize>], log_ridges: Vec<f64>) -> Option<Trial> {
        let (mut ridged, mut values, mut prior) = (self.hessian.clone(), self.pull.clone(), 0.0);
        for (span, log_ridge) in spans.iter().zip(&log_ridges) {
            span.clone().for_each(|at| ridged.set(at, at, ridged.column(at)[at].max(0.0) + log_ridge.exp()));
            prior += span.len() as f64 * log_ridge;
        }
        let factor = Cholesky::approximate(&ridged, self.threads)?;
        factor.solve(&mut values);
        let score = 0.5 * (factor.log_determinant() - prior - kernels::dot(&self.pull, &values) / self.dispersion);
        score.is_finite().then_some(Trial { log_ridges, factor, values, score })
    }

    /// The best trial from some `log_ridges` on, with the inverse of its matrix.
    fn climb(
        &self,
        spans: &[Range<usize>],
        log_ridges: Vec<f64>,
        interrupted: &dyn Fn() -> bool,
    ) -> Option<(Trial, Symmetric)> {
        let limits = |span: &Range<usize>| {
            let sizes = self.log_curvatures(span);
            (sizes[sizes.len() - 1] - REACH.ln(), sizes[0] + REACH.ln())
        };
        let (limits, mut best) = (Vec::from_iter(spans.iter().map(limits)), self.trial(spans, log_ridges)?);
        for steps in 1.. {
            let inverse = best.factor.inverse();
            let (gradient, step) = self.newton_step(spans, (&best, &inverse))?;
            let moved = |length: f64| {
                let ends = best.log_ridges.iter().zip(&step).zip(&limits);
                Vec::from_iter(ends.map(|((from, step), &(low, high))| (from + length * step).clamp(low, high)))
            };
            let gain: f64 = moved(1.0)
                .iter()
                .zip(&best.log_ridges)
                .zip(&gradient)
                .map(|((to, from), slope)| (slope * (to - from)).abs())
                .sum();
            let halvings = if gain <= SETTLED || steps >= MOST_STEPS || interrupted() { 0 } else { 8 };
            let mut trials = (0..halvings).filter_map(|halvings| self.trial(spans, moved(0.5_f64.powi(halvings))));
            match trials.find(|trial| trial.score < best.score) {
                Some(better) => best = better,
                None => return Some((best, inverse)),
            }
        }
        None
    }

    /// The score's gradient, and Newton's step with the Hessian's eigenvalues made positive.
    fn newton_step(&self, spans: &[Range<usize>], (at, inverse): (&Trial, &Symmetric)) -> Option<(Vec<f64>, Vec<f64>)> {
        let (ridges, values) = (Vec::from_iter(at.log_ridges.iter().map(|log| log.exp())), &at.values);
        let rise = |(span, ridge): (&Range<usize>, &f64)| {
            0.5 * ridge
                * span.clone().map(|at| values[at] * values[at] / self.dispersion + inverse.column(at)[at]).sum::<f64>()
        };
        let rises = Vec::from_iter(spans.iter().zip(&ridges).map(rise));
        let gradient = Vec::from_iter(rises.iter().zip(spans).map(|(rise, span)| rise - 0.5 * span.len() as f64));
        let hessian = Symmetric::from_fn(spans.len(), |row, column| {
            let (left, right) = (row.min(column), row.max(column));
            let term = |at: usize| {
                let part = &inverse.column(at)[spans[left].clone()];
                values[at] * kernels::dot(part, &values[spans[left].clone()]) / self.dispersion
                    + 0.5 * kernels::dot(part, part)
            };
            f64::from(left == right) * rises[left]
                - ridges[left] * ridges[right] * spans[right].clone().map(term).sum::<f64>()
        });
        let ((sizes, vectors), mut step) =
            (if spans.is_empty() { Default::default() } else { hessian.eigen()? }, vec![0.0; spans.len()]);
        for (size, vector) in sizes.iter().zip(vectors.chunks(spans.len().max(1))) {
            let length = -kernels::dot(vector, &gradient) / size.abs().max(1e-12);
            kernels::add_scaled(&mut step, length.clamp(-LONGEST, LONGEST), vector);
        }
        Some((gradient, step))
    }

    /// What the log likelihood would lose without the coefficients of one `span`, which has this `log_ridge`.
    fn evidence(&self, (at, inverse): (&Trial, &Symmetric), span: &Range<usize>, log_ridge: f64) -> Option<f64> {
        let (factor, mut own) = (
            Cholesky::approximate(&inverse.minor(&Vec::from_iter(span.clone())), self.threads)?,
            at.values[span.clone()].to_vec(),
        );
        factor.forward(&mut own);
        Some(
            0.5 * (kernels::dot(&own, &own) / self.dispersion
                + factor.log_determinant()
                + span.len() as f64 * log_ridge),
        )
    }
}
