//! The time that each solver takes to prove an accuracy.

use benches::{dense, sparse, targets};
use criterion::Criterion;
use ordinate::{
    Auto, Error, Fcd, Icd, Logistic, Pcdm, Prcd, Problem, ProblemBuilder, Quantile, Settings, Solver, Spcdm, Status,
    Strength, Ucdc, zeroing_strength,
};

/// Times `solvers` at a tenth of the L1 strength that zeroes the model.
fn time(
    criterion: &mut Criterion,
    name: &str,
    parts: ProblemBuilder<'_>,
    tolerance: f64,
    solvers: &[&dyn Solver],
) -> Result<(), Error> {
    let (settings, problem) = (Settings::default().tolerance(tolerance), parts.build()?);
    let problem = problem.with_strength(Strength::L1, 0.1 * zeroing_strength(&problem, Strength::L1, &settings)?.0)?;
    let mut group = criterion.benchmark_group(name);
    for solver in solvers {
        let solve = || assert!(solver.solve(&problem, &settings).is_ok_and(|fit| fit.status() == Status::Converged));
        group.bench_function(solver.name(), |timer| timer.iter(solve));
    }
    Ok(())
}

fn main() -> Result<(), Error> {
    let criterion = &mut Criterion::default().sample_size(10).configure_from_args();
    let smooth: [&dyn Solver; 6] =
        [&Auto::default(), &Icd::default(), &Fcd::default(), &Ucdc::default(), &Pcdm::default(), &Prcd::default()];

    let wide = sparse(2000, 4000, 8);
    let values = targets(&wide);
    let classes: Vec<f64> = values.iter().map(|value| value.signum()).collect();
    time(criterion, "lasso", Problem::builder(&wide, &values), 1e-6, &smooth)?;
    time(criterion, "logistic", Problem::builder(&wide, &classes).loss(Logistic), 1e-3, &smooth)?;

    let tall = dense(2000, 100);
    let values = targets(&tall);
    let median = Problem::builder(&tall, &values).loss(Quantile::new(0.5));
    time(criterion, "median", median, 1e-2, &[&Auto::default(), &Spcdm::default()])
}
