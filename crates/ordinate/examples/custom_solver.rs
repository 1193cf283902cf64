//! A solver of one's own: proximal gradient descent, under the monitor that every solver runs under.

use std::ops::ControlFlow;

use ordinate::{BlockPenalty, Error, Fit, Matrix, Monitor, Penalty, Problem, Settings, Solver, Status};

#[derive(Debug)]
struct ProximalGradient;

impl Solver for ProximalGradient {
    fn name(&self) -> &'static str {
        "proximal-gradient"
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        let mut monitor = Monitor::new(problem, settings)?;
        let (design, penalty) = (problem.design(), problem.penalty(0..problem.blocks()));
        let columns = penalty.columns();
        let unbounded = || Error::Unsupported("proximal gradient descent needs a loss of bounded curvature".into());
        let curvature = problem.loss().curvature_bound().ok_or_else(unbounded)?;
        // The Hessian's trace bounds its largest eigenvalue.
        let moments = design.moments(columns, Some(problem.weights()), monitor.threads());
        let trace: f64 = moments.iter().map(|column| column.squares).chain(problem.weights().iter().copied()).sum();
        let step = 1.0 / (curvature * trace);

        let (mut point, mut gradient) = (monitor.starting_point()?, vec![0.0; columns.len()]);
        loop {
            let certification = match monitor.check(&point, None)? {
                ControlFlow::Break(fit) => return Ok(fit),
                ControlFlow::Continue(certification) => certification,
            };
            let slopes = certification.expansion().slopes();
            design.correlate(columns, slopes, &mut gradient, monitor.threads());
            let downhill = |(&column, slope): (&usize, &f64)| point.coefficients[column] - step * slope;
            let mut values: Vec<f64> = columns.iter().zip(&gradient).map(downhill).collect();
            penalty.prox(&mut values, step);
            columns.iter().zip(values).for_each(|(&column, value)| point.coefficients[column] = value);
            if problem.has_intercept() {
                point.intercept -= step * slopes.iter().sum::<f64>();
            }
            monitor.advance(1);
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // On centred orthogonal columns the lasso soft-thresholds: x = ((8 − 3)/4, 0), c = 1 and F = 5.375.
    let matrix = Matrix::from_rows(4, 2, &[1.0, 1.0, 1.0, -1.0, -1.0, 1.0, -1.0, -1.0])?;
    let problem = Problem::builder(&matrix, &[3.5, 2.5, -0.5, -1.5]).penalty(Penalty::l1(3.0)).build()?;
    let fit = ProximalGradient.solve(&problem, &Settings::default().tolerance(1e-10))?;

    assert_eq!(fit.status(), Status::Converged);
    assert_eq!(fit.model().indices(), [0]);
    assert!((fit.model().values()[0] - 1.25).abs() < 1e-4);
    assert!(fit.gap().is_some_and(|gap| fit.objective() - gap <= 5.375 + 1e-12));
    Ok(())
}
