//! An outsider's datafit and penalty, right and wrong.

use ordinate_linalg::{Design, Matrix, Threads, kernels};
use ordinate_models::{
    BlockPenalty, Datafit, Error, Groups, Loss, LossKind, Observations, Penalty, Problem, ProblemBuilder, RowWise,
    Squared,
};
use ordinate_solvers::{Auto, Fcd, Icd, Monitor, Pcdm, Prcd, Solver, Spcdm, Status, Ucdc};

use crate::instance::{Instance, settings};
use crate::properties::for_random_instances;

/// `strength·‖x‖`, whose conjugate is said to be finite up to `claimed`.
#[derive(Debug, Clone, Copy)]
struct Norm {
    strength: f64,
    claimed: f64,
}

impl BlockPenalty for Norm {
    fn value(&self, values: &[f64]) -> f64 {
        self.strength * kernels::norm(values)
    }

    fn prox(&self, values: &mut [f64], step: f64) {
        let factor = (1.0 - step * self.strength / kernels::norm(values)).max(0.0);
        values.iter_mut().for_each(|value| *value *= factor);
    }

    fn conjugate(&self, correlations: &[f64]) -> f64 {
        if kernels::norm(correlations) <= self.claimed { 0.0 } else { f64::INFINITY }
    }

    fn feasible_scale(&self, correlations: &[f64]) -> f64 {
        (self.claimed / kernels::norm(correlations)).min(1.0)
    }
}

/// Least squares that does not say that it splits by rows. Its conjugate's square is multiplied by the number.
#[derive(Debug)]
struct Opaque(f64);

impl Datafit for Opaque {
    fn expand(&self, margins: &[f64], rows: Observations<'_>, slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        RowWise(Squared).expand(margins, rows, slopes, curvatures)
    }

    fn conjugate(&self, slopes: &[f64], rows: Observations<'_>) -> f64 {
        let linear = kernels::dot(slopes, rows.targets);
        linear + self.0 * (RowWise(Squared).conjugate(slopes, rows) - linear)
    }
}

impl Loss for Opaque {
    fn expand(&self, margin: f64, target: f64) -> [f64; 3] {
        Squared.expand(margin, target)
    }

    fn conjugate(&self, slope: f64, target: f64) -> f64 {
        slope * target + 0.5 * self.0 * slope * slope
    }
}

/// That a custom statement of the `instance` is solved with a true gap.
fn check(instance: &Instance, restate: impl Fn(ProblemBuilder<'_>) -> ProblemBuilder<'_>) -> Result<(), String> {
    let matrix = Matrix::from_rows(instance.rows.len(), instance.features(), &instance.rows.concat()).unwrap();
    let problem = restate(instance.builder(&matrix)).build().map_err(|error| error.to_string())?;
    problem.check_parts().map_err(|error| error.to_string())?;
    let (fit, known) = (Auto::default().solve(&problem, &settings(1e-6)).unwrap(), instance.solve(1e-10).objective());
    let (found, gap) = (fit.objective(), fit.gap().unwrap());
    let rounding = 1e-10 * problem.null_objective() + 1e-14;
    let holds = fit.status() == Status::Converged
        && found - gap <= known + rounding
        && found >= known * (1.0 - 1e-9) - rounding;
    if holds { Ok(()) } else { Err(format!("{} at {found}, gap {gap}, for {known}", fit.status())) }
}

#[test]
fn a_custom_datafit_reaches_the_optimum_of_the_built_in_loss() {
    for_random_instances(200, &[LossKind::Squared], |_, instance| {
        check(instance, |builder| builder.datafit(Opaque(1.0)))
    });
}

#[test]
fn a_custom_norm_reaches_the_optimum_of_the_group_lasso() {
    for_random_instances(200, &[LossKind::Squared, LossKind::Logistic], |seed, random| {
        let (size, mut rows) = (1 + seed as usize % 2, random.rows.clone());
        // A proximal step has one length for its whole block, so the columns need like scales.
        let scales = Instance { standardize: true, ..random.clone() }.scales();
        rows.iter_mut().for_each(|row| row.iter_mut().zip(&scales).for_each(|(value, scale)| *value /= scale));
        rows.iter_mut().for_each(|row| row.truncate(random.features() / size * size));
        let features = rows[0].len();
        let labels = Some((0..features).map(|feature| feature / size).collect());
        let instance = Instance { group: 0.5, labels, ..Instance::plain(rows, random.targets.clone(), random.loss) };
        let strength = 0.5 * (size as f64).sqrt();
        let norms = vec![Norm { strength, claimed: strength }; features / size];
        check(&instance, |builder| {
            builder.penalty(Penalty::default()).block_penalties(Groups::consecutive(size), norms.clone())
        })
    });
}

fn small(task: impl FnOnce(ProblemBuilder<'_>)) {
    let matrix = Matrix::from_rows(4, 2, &[1.0, 0.5, -1.0, 2.0, 0.25, -1.5, 3.0, 1.0]).unwrap();
    task(Problem::builder(&matrix, &[1.0, -2.0, 0.5, 3.0]));
}

fn is_inconsistent<T>(outcome: Result<T, Error>, phrase: &str) -> bool {
    matches!(outcome, Err(error @ Error::Inconsistent { .. }) if error.to_string().contains(phrase))
}

#[test]
fn a_conjugate_that_is_too_low_is_refused_before_any_fit() {
    small(|builder| assert!(is_inconsistent(builder.datafit(Opaque(0.99)).build(), "too low")));
    let norm = Norm { strength: 1.0, claimed: 1.2 };
    small(|builder| {
        assert!(is_inconsistent(builder.block_penalties(Groups::consecutive(2), [norm]).build(), "too low"))
    });
}

#[test]
fn the_check_finds_a_wrong_loss_and_a_conjugate_that_is_too_high() {
    let checked = |builder: ProblemBuilder<'_>| builder.build().unwrap().check_parts();
    small(|builder| checked(builder.loss(Opaque(1.0))).unwrap());
    small(|builder| assert!(is_inconsistent(checked(builder.loss(Opaque(0.99))), "too low")));
    small(|builder| assert!(is_inconsistent(checked(builder.datafit(Opaque(1.01))), "too high")));
    let norm = Norm { strength: 1.0, claimed: 0.9 };
    small(|builder| {
        assert!(is_inconsistent(checked(builder.block_penalties(Groups::consecutive(2), [norm])), "not close"))
    });
}

#[test]
fn a_loss_whose_conjugate_is_too_low_is_not_certified() {
    small(|builder| {
        let problem = builder.loss(Opaque(0.5)).penalty(Penalty::l1(0.1)).build().unwrap();
        assert_ne!(Auto::default().solve(&problem, &settings(1e-6)).unwrap().status(), Status::Converged);
    });
}

#[test]
fn the_check_finds_a_product_that_disagrees_with_the_entries() {
    #[derive(Debug)]
    struct Careless;
    impl Design for Careless {
        fn rows(&self) -> usize {
            2
        }
        fn columns(&self) -> usize {
            1
        }
        fn entries(&self, _: usize, visit: &mut dyn FnMut(usize, f64)) {
            visit(1, 2.0);
        }
        fn correlate(&self, _: &[usize], vectors: &[f64], products: &mut [f64], _: &Threads) {
            products.fill(2.0 * vectors[0]);
        }
    }
    assert!(is_inconsistent(Problem::on_design(&Careless, &[0.0, 1.0]).build().unwrap().check_parts(), "correlation"));
}

#[test]
fn the_named_solvers_solve_or_refuse_custom_parts() {
    let solvers: [&dyn Solver; 6] =
        [&Icd::default(), &Fcd::default(), &Ucdc::default(), &Pcdm::default(), &Prcd::default(), &Spcdm::default()];
    small(|builder| {
        let norm = Norm { strength: 1.0, claimed: 1.0 };
        let penalised = builder.clone().block_penalties(Groups::consecutive(2), [norm]);
        for problem in [builder.datafit(Opaque(1.0)), penalised].map(|builder| builder.build().unwrap()) {
            let known = ordinate_solvers::solve(&problem).unwrap().objective();
            for solver in solvers {
                match solver.solve(&problem, &settings(1e-6)) {
                    Ok(fit) => assert!((fit.objective() / known - 1.0).abs() < 2e-6, "{}", solver.name()),
                    Err(error) => assert!(matches!(error, Error::Unsupported(_)), "{}: {error}", solver.name()),
                }
            }
        }
    });
}

#[test]
fn the_monitor_refuses_a_point_that_is_short_infeasible_or_not_finite() {
    small(|builder| {
        let problem = builder.penalty(Penalty::l1(0.1).with_lower(0.0)).build().unwrap();
        for coefficients in [vec![1.0], vec![-1.0, 0.0], vec![f64::NAN, 0.0]] {
            let mut monitor = Monitor::new(&problem, &settings(1e-6)).unwrap();
            let mut point = monitor.starting_point().unwrap();
            point.coefficients = coefficients;
            monitor.advance(1);
            assert!(monitor.check(&point, None).is_err(), "{point:?}");
        }
    });
}
