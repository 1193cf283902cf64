//! The terms `max(below·r, above·r)`: the quantile loss of a residual, or the L1 penalty of a coefficient.

use ordinate_linalg::{Threads, kernels};

use super::pairs::Pairs;

/// Each argument is split as `r = rise − fall`, and has a slope `u` between `below` and `above`. The rise is paired
/// with `above − u`, and the fall with `u − below`.
#[derive(Debug)]
pub(crate) struct Kinks {
    /// The rises, then the falls.
    pub(crate) pairs: Pairs,
    ranges: Vec<(f64, f64)>,
    curvatures: Vec<f64>,
    /// `r − rise + fall`, which the steps remove.
    misfits: Vec<f64>,
    /// The argument's step at which the slope would stay as it is.
    neutral: Vec<f64>,
}

impl Kinks {
    /// Starts with every product at `product`, and a slope of 0 for an argument of 0 if that is inside its range.
    pub(crate) fn new(arguments: &[f64], ranges: Vec<(f64, f64)>, product: f64) -> Self {
        let count = ranges.len();
        let mut slacks = vec![0.0; 2 * count];
        for (term, (argument, (below, above))) in arguments.iter().zip(&ranges).enumerate() {
            let split = if above * below < 0.0 { argument + product / above + product / below } else { *argument };
            let width = product / (above - below);
            // The smaller part solves product/rise + product/fall = above − below.
            let smaller = width + 2.0 * width * width / (split.abs() + split.hypot(2.0 * width));
            (slacks[term], slacks[count + term]) = (smaller + split.max(0.0), smaller + (-split).max(0.0));
        }
        let [curvatures, misfits, neutral] = [(); 3].map(|()| vec![0.0; count]);
        Self { pairs: Pairs::centred(slacks, product), ranges, curvatures, misfits, neutral }
    }

    /// The slopes `u`.
    pub(crate) fn slopes(&self) -> Vec<f64> {
        let (over, under) = self.pairs.multipliers.split_at(self.ranges.len());
        self.ranges.iter().zip(over).zip(under).map(|((&range, &over), &under)| slope(range, over, under)).collect()
    }

    /// Whether a term seems to end at its kink, judged against a typical `product` and the `correlation` on it.
    pub(crate) fn is_balanced(&self, term: usize, correlation: f64, product: f64) -> bool {
        let (Pairs { slacks, multipliers, .. }, other) = (&self.pairs, self.ranges.len() + term);
        let width = self.ranges[term].1 - self.ranges[term].0;
        (slacks[term] + slacks[other]) * correlation / product < multipliers[term].min(multipliers[other]) / width
    }

    /// Linearises at these `arguments`, and returns the curvatures.
    pub(crate) fn linearise(&mut self, arguments: &[f64]) -> &[f64] {
        let count = self.ranges.len();
        let ((rises, falls), (over, under)) =
            (self.pairs.slacks.split_at(count), self.pairs.multipliers.split_at(count));
        let terms = rises.iter().zip(falls).zip(over.iter().zip(under)).zip(arguments);
        let outputs = self.curvatures.iter_mut().zip(&mut self.misfits);
        kernels::vectorised(
            #[inline(always)]
            move || {
                for ((((rise, fall), (over, under)), argument), (curvature, misfit)) in terms.zip(outputs) {
                    *curvature = over * under / (rise * under + fall * over);
                    *misfit = argument - rise + fall;
                }
            },
        );
        &self.curvatures
    }

    /// The slopes that the aims lead to if the arguments do not move.
    pub(crate) fn aimed_slopes(&mut self, threads: &Threads) -> Vec<f64> {
        let Self { pairs, ranges, curvatures, misfits, neutral } = self;
        let ((rise_aims, fall_aims), (over, under)) =
            (pairs.aims.split_at(ranges.len()), pairs.multipliers.split_at(ranges.len()));
        threads.fill(
            neutral,
            #[inline(always)]
            |span, neutral| {
                let [rise_aims, fall_aims, over, under, misfits] =
                    [rise_aims, fall_aims, over, under, misfits].map(|all| &all[span.clone()]);
                let terms = rise_aims.iter().zip(fall_aims).zip(over.iter().zip(under)).zip(misfits);
                for ((((rise_aim, fall_aim), (over, under)), misfit), neutral) in terms.zip(neutral) {
                    *neutral = (rise_aim * under - fall_aim * over) / (over * under) - misfit;
                }
            },
        );
        threads.collect(ranges.len(), 4, |term| {
            slope(ranges[term], over[term], under[term]) - curvatures[term] * neutral[term]
        })
    }

    /// Completes the step, given that of the arguments.
    pub(crate) fn follow(&mut self, steps: &[f64], threads: &Threads) {
        let Pairs { slacks, multipliers, aims, slack_steps, multiplier_steps } = &mut self.pairs;
        let (over, under) = multiplier_steps.split_at_mut(steps.len());
        threads.fill(
            under,
            #[inline(always)]
            |span, under| {
                let terms = steps[span.clone()].iter().zip(&self.neutral[span.clone()]).zip(&self.curvatures[span]);
                under
                    .iter_mut()
                    .zip(terms)
                    .for_each(|(under, ((step, neutral), curvature))| *under = (step - neutral) * curvature);
            },
        );
        threads.update(over, under, |_, change| -change);
        threads.fill(
            slack_steps,
            #[inline(always)]
            |span, steps| {
                let [aims, changes, slacks, multipliers] =
                    [&*aims, multiplier_steps, slacks, multipliers].map(|all| &all[span.clone()]);
                for (step, ((aim, change), (slack, multiplier))) in
                    steps.iter_mut().zip(aims.iter().zip(changes).zip(slacks.iter().zip(multipliers)))
                {
                    *step = (aim - slack * change) / multiplier;
                }
            },
        );
    }
}

/// A slope, from the nearer end of its range.
#[inline(always)]
fn slope((below, above): (f64, f64), over: f64, under: f64) -> f64 {
    std::hint::select_unpredictable(over < under, above - over, below + under)
}
