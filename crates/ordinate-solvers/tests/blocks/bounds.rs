//! Runs as long as the theorems ask for reach their goal as often as they promise.

use ordinate_sampling::Sampling;
use ordinate_sampling::bounds::fcd::Method;
use ordinate_sampling::bounds::{Goal, icd::Guarantee};
use ordinate_solvers::{BlockSolver, Fcd, Icd, Solver};

use crate::instance::Instance;
use crate::least_squares::{after, objective, regression, spectrum};

const RUNS: u64 = 20;
const RISK: f64 = 0.1;

struct Trial {
    instance: Instance,
    optimum: f64,
    excess: f64,
    goal: Goal,
    spectrum: [f64; 2],
}

impl Trial {
    fn new(l1: f64) -> Self {
        let instance = Instance { l1, ..regression(200, 12, 1.0, 7) };
        let optimum = instance.solve(1e-13).objective();
        let excess = objective(&instance, &[0.0; 12]) - optimum;
        Self {
            spectrum: spectrum(&instance),
            goal: Goal::new(excess, 1e-3 * excess, RISK).unwrap(),
            instance,
            optimum,
            excess,
        }
    }

    /// Strong convexity keeps the first level set within this Euclidean radius.
    fn radius(&self) -> f64 {
        (2.0 * self.excess / self.spectrum[0]).sqrt()
    }

    fn check(&self, solver: &dyn Solver, iterations: f64) {
        let missed = |iterations: u64| {
            let excess =
                |seed: u64| objective(&self.instance, &after(&self.instance, solver, seed, iterations)) - self.optimum;
            (0..RUNS).filter(|&seed| excess(seed) > 1e-3 * self.excess).count() as f64 / RUNS as f64
        };
        // The objective never rises, so a goal reached sooner stays reached.
        assert!(missed(iterations.ceil().min(2000.0) as u64) <= RISK, "{solver:?} in {iterations}");
        assert!(missed(3) > RISK, "the goal is too easy to test anything");
    }
}

#[test]
fn icd_stays_within_theorems_9_and_11_to_13() {
    let probabilities = [0.5, 0.3, 0.2];
    for (trial, smooth) in [(Trial::new(2.0), false), (Trial::new(0.0), true)] {
        // No block's matrix exceeds the whole one's greatest eigenvalue.
        let greatest = trial.spectrum[1] / if smooth { 0.2 } else { 1.0 };
        let (convexity, radius) = (trial.spectrum[0] / greatest, greatest.sqrt() * trial.radius());
        let guarantees = match smooth {
            true => {
                vec![Guarantee::smooth(radius, trial.goal), Guarantee::smooth_strongly_convex(convexity, trial.goal)]
            }
            false => vec![
                Guarantee::convex(3, radius, trial.goal),
                Guarantee::convex_logarithmic(3, radius, trial.goal),
                Guarantee::strongly_convex(3, convexity, 0.0, trial.goal),
            ],
        };
        for guarantee in guarantees.into_iter().map(Result::unwrap) {
            let multiplicative = 0.3 * guarantee.largest_multiplicative(0.0);
            let additive = 0.5 * guarantee.largest_additive(multiplicative);
            let icd = Icd::default().block_size(4).block_solver(BlockSolver::ConjugateGradients);
            let icd = icd.inexactness(multiplicative, additive).optimum(trial.optimum);
            let icd = if smooth { icd.block_probabilities(probabilities) } else { icd };
            trial.check(&icd, guarantee.iterations(multiplicative, additive).unwrap());
        }
    }
}

#[test]
fn fcd_stays_within_theorems_7_9_11_and_12() {
    let (forcing, decrease, shift) = (0.01, 0.4, 1e-6);
    let fcd = Fcd::default().block_size(4).forcing(forcing).sufficient_decrease(decrease).shift(shift);
    for (trial, smooth) in [(Trial::new(2.0), false), (Trial::new(0.0), true)] {
        // A minor's eigenvalues lie between the whole matrix's.
        let ([least, greatest], radius, goal) = (trial.spectrum, trial.radius(), trial.goal);
        let method =
            Method::new(&Sampling::nice(12, 4).unwrap(), [least, greatest + shift], greatest, forcing, decrease)
                .unwrap();
        let bounds = match smooth {
            true => vec![method.smooth(radius, goal), method.smooth_strongly_convex(least, goal)],
            false => vec![
                method.convex(radius, goal),
                method.convex_logarithmic(radius, goal),
                method.strongly_convex(least, least, goal),
            ],
        };
        trial.check(&fcd, bounds.into_iter().map(Result::unwrap).fold(f64::INFINITY, f64::min));
    }
}
