//! The terms `max(below·r, above·r)`: the quantile loss of a residual, or the L1 penalty of a coefficient.

use ordinate_linalg::kernels;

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

    /// The slopes `u`, each from the nearer end of its range.
    pub(crate) fn slopes(&self) -> Vec<f64> {
        let (over, under) = self.pairs.multipliers.split_at(self.ranges.len());
        let slope = |((&(below, above), over), under): ((&(f64, f64), &f64), &f64)| {
            if over < under { above - over } else { below + under }
        };
        self.ranges.iter().zip(over).zip(under).map(slope).collect()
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
    pub(crate) fn aimed_slopes(&mut self) -> Vec<f64> {
        let (count, mut slopes) = (self.ranges.len(), self.slopes());
        let ((rise_aims, fall_aims), (over, under)) =
            (self.pairs.aims.split_at(count), self.pairs.multipliers.split_at(count));
        let terms =
            rise_aims.iter().zip(fall_aims).zip(over.iter().zip(under)).zip(self.misfits.iter().zip(&self.curvatures));
        let outputs = slopes.iter_mut().zip(&mut self.neutral);
        kernels::vectorised(
            #[inline(always)]
            move || {
                for ((((rise_aim, fall_aim), (over, under)), (misfit, curvature)), (slope, neutral)) in
                    terms.zip(outputs)
                {
                    *neutral = (rise_aim * under - fall_aim * over) / (over * under) - misfit;
                    *slope -= curvature * *neutral;
                }
            },
        );
        slopes
    }

    /// Completes the step, given that of the arguments.
    pub(crate) fn follow(&mut self, steps: &[f64]) {
        let Pairs { slacks, multipliers, aims, slack_steps, multiplier_steps } = &mut self.pairs;
        let (over, under) = multiplier_steps.split_at_mut(steps.len());
        under.copy_from_slice(steps);
        kernels::add_scaled(under, -1.0, &self.neutral);
        kernels::update(under, &self.curvatures, |step, curvature| step * curvature);
        kernels::update(over, under, |_, change| -change);
        let pairs = aims.iter().zip(&*multiplier_steps).zip(slacks.iter().zip(&*multipliers));
        kernels::vectorised(
            #[inline(always)]
            move || {
                for (step, ((aim, change), (slack, multiplier))) in slack_steps.iter_mut().zip(pairs) {
                    *step = (aim - slack * change) / multiplier;
                }
            },
        );
    }
}
