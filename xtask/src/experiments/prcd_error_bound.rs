//! P-RCD, §5.2 and §6: a linear rate without strong convexity.
//!
//! The box lasso on `A = [B B]` is flat along every pair of twin columns. Only the sums of the pairs are determined, so
//! the optimal set and the constants of Theorem 6.10 have closed forms.

use ordinate::sampling::Sampling;
use ordinate::sampling::bounds::{self, ErrorBound, Polyhedron};
use ordinate::{Auto, Matrix, Model, Penalty, Prcd, Problem, Schedule, Settings, Solver, Threads};

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::{Instance, box_lasso};
use crate::output::{Plot, Report, Table};

pub const EXPERIMENT: Experiment = Experiment {
    name: "prcd-error-bound",
    about: "P-RCD Theorems 5.5 and 6.10: the rate on a rank-deficient box lasso",
    takes_data: false,
    run,
};

const L1: f64 = 1.0;
/// The rate is measured between these values of `(F − F*)/F*`.
const WINDOW: (f64, f64) = (1e-4, 1e-10);
const MOST_EPOCHS: u64 = 5000;

fn run(context: &Context) -> Result<Report> {
    let (rank, threads) = (context.pick(200, 2000), Threads::new(1));
    let half = box_lasso::generate(2 * rank, rank, 8.0 / rank as f64, context.seed)?;
    let entries = |at: usize| half.matrix.column(at % rank).entries().map(move |(row, value)| (row, at, value));
    let matrix = Matrix::from_triplets(2 * rank, 2 * rank, Vec::from_iter((0..2 * rank).flat_map(entries)))?;
    let instance = Instance { matrix, targets: half.targets.clone(), origin: String::new() };
    let problem = box_lasso::problem(&instance, L1)?;

    let builder = Problem::builder(&half.matrix, &half.targets).intercept(false);
    let of_sums = builder.penalty(Penalty::l1(L1).with_lower(-2.0).with_upper(2.0)).build()?;
    let best = Auto::default().solve(&of_sums, &Settings::default().tolerance(1e-14).absolute_tolerance(0.0))?;
    let (sums, optimum) = (best.model().coefficients(), best.objective());
    let zero = Model::new(2 * rank, [], 0.0, best.model().loss())?;
    let weights = Prcd::gradient_mapping(&problem, &zero, &threads)?.weights;
    let bound = error_bound(&half, &sums, &weights[..rank])?;
    // No two points of the box are farther apart.
    let radius = 2.0 * weights.iter().sum::<f64>().sqrt();

    let header = ["τ", "epochs", "measured 1 − θ", "largest d/‖∇⁺F‖", "1 − θ at that κ₁", "1 − θ by Theorem 6.10"];
    let (mut table, mut plot) = (Table::new("rates", header), Plot::new("excess", "epochs", "(F − F*)/F*").log_y());
    for batch in [1, 10, 100] {
        let (solver, epoch) = (Prcd::new(Schedule::default().batch(batch)), (2 * rank / batch) as u64);
        let (mut model, mut trace, mut ratio) = (zero.clone(), Vec::new(), 0.0_f64);
        while trace.last().is_none_or(|&excess| excess > WINDOW.1) {
            if trace.len() as u64 > MOST_EPOCHS {
                return Err("a run stopped short of the optimum".into());
            }
            let length = Prcd::gradient_mapping(&problem, &model, &threads)?.norm();
            ratio = ratio.max(distance(&model.coefficients(), &sums, &weights) / length);
            let settings = Settings::default().tolerance(0.0).absolute_tolerance(0.0).threads(&threads);
            let settings = settings.seed(context.seed.wrapping_add(trace.len() as u64)).max_iterations(epoch);
            let fit = solver.solve(&problem, &settings.warm_start(model))?;
            trace.push(fit.objective() / optimum - 1.0);
            model = fit.into_model();
        }
        let (first, last) = (trace.iter().position(|&excess| excess <= WINDOW.0).unwrap_or(0), trace.len() - 1);
        let measured = -((trace[last] / trace[first]).ln() / ((last - first) as u64 * epoch) as f64).exp_m1();
        let sampling = Sampling::nice(2 * rank, batch)?;
        let rates = [
            measured,
            ratio,
            bounds::error_bound_progress(&sampling, ratio, 0.0, radius)?,
            bound.progress(&sampling, radius)?,
        ];
        table.row(
            [batch.to_string(), trace.len().to_string()].into_iter().chain(rates.map(|rate| format!("{rate:.2e}"))),
        );
        plot.line(format!("τ = {batch}"), trace.iter().enumerate().map(|(at, &excess)| ((at + 1) as f64, excess)));
    }
    let setup = format!(
        "A generated {0} × {0} lasso of rank {rank} on [−1, 1], with λ = {L1}. Theorem 6.10 gives κ₁ = {1:.1e}. Each \
         iteration takes the part 1 − θ off F − F*, measured from {2:e}·F* to {3:e}·F*. d is the distance to the optimal \
         set, taken at each epoch.",
        2 * rank,
        bound.factor(0.0),
        WINDOW.0,
        WINDOW.1
    );
    Ok(Report::default().note(setup).table(table).plot(plot))
}

/// The distance in the norm of `W` to the points whose pairs have these `sums`, and no opposite signs.
fn distance(coefficients: &[f64], sums: &[f64], weights: &[f64]) -> f64 {
    let square = |(at, &sum): (usize, &f64)| {
        let (first, second) = (coefficients[at], coefficients[at + sums.len()]);
        let (least, greatest) = (sum.min(0.0).max(sum - 1.0).max(-1.0), sum.max(0.0).min(sum + 1.0).min(1.0));
        let nearest = (0.5 * (first - second + sum)).clamp(least, greatest);
        weights[at] * ((first - nearest).powi(2) + (second - sum + nearest).powi(2))
    };
    sums.iter().enumerate().map(square).sum::<f64>().sqrt()
}

/// Theorem 6.10, from `B`, the optimal `sums` and the `weights` of one column of each pair.
fn error_bound(half: &Instance, sums: &[f64], weights: &[f64]) -> Result<ErrorBound> {
    let (rank, threads) = (sums.len() as f64, &Threads::new(1));
    let least = half.matrix.gram(threads).eigen().ok_or("the spectrum was not found")?.0[0];
    let heaviest = weights.iter().copied().fold(0.0, f64::max);
    let fitted = half.matrix.times(sums, threads);
    let residuals: Vec<f64> = fitted.iter().zip(&half.targets).map(|(fitted, target)| fitted - target).collect();
    let slopes = half.matrix.transpose_times(&residuals, threads);
    let epigraph = Polyhedron {
        convexity: 1.0,
        // Mending the sums by Δ moves the point by at most ‖Δ‖, and the penalty by at most λ‖Δ‖₁.
        hoffman: ((heaviest + L1 * L1 * rank) / least).sqrt(),
        // Twins that cancel by o cost 2λo, and must each move by o.
        inverse_sharpness: (heaviest / (2.0 * L1 * L1) + 1.0).sqrt(),
        gradient: (1.0 + slopes.iter().zip(weights).map(|(slope, weight)| 2.0 * slope * slope / weight).sum::<f64>())
            .sqrt(),
    };
    let lipschitz = L1 * weights.iter().map(|weight| 2.0 / weight).sum::<f64>().sqrt();
    let height = L1 * (2.0 * rank + sums.iter().map(|sum| sum.abs()).sum::<f64>());
    Ok(ErrorBound::with_polyhedral_penalty(epigraph, lipschitz, height)?)
}
