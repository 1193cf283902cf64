//! Folded penalties and relaxed fits.

use ordinate_linalg::Matrix;
use ordinate_models::{LossKind, Model, Penalty, Problem};
use ordinate_solvers::{Auto, Folded, Relaxed, Shape, Solver, Status};

use crate::instance::{Instance, settings};
use crate::properties::for_random_instances;

/// `ρ(x; λ, γ)`, as the papers print it.
fn folded(shape: Shape, size: f64, strength: f64, concavity: f64) -> f64 {
    match shape {
        Shape::Mcp if size <= concavity * strength => strength * size - size * size / (2.0 * concavity),
        Shape::Mcp => concavity * strength * strength / 2.0,
        _ if size <= strength => strength * size,
        _ if size <= concavity * strength => {
            (2.0 * concavity * strength * size - size * size - strength * strength) / (2.0 * (concavity - 1.0))
        }
        _ => (concavity + 1.0) * strength * strength / 2.0,
    }
}

fn objective(instance: &Instance, shape: Shape, model: &Model) -> f64 {
    let (total, scales): (f64, _) = (instance.weights.iter().sum(), instance.scales());
    let term = |(&at, value): (&usize, &f64)| {
        total * folded(shape, (value * scales[at]).abs(), instance.l1 * instance.factors[at] / total, 4.0)
    };
    Instance { l1: 0.0, ..instance.clone() }.objective(model)
        + model.indices().iter().zip(model.values()).map(term).sum::<f64>()
}

#[test]
fn orthogonal_columns_get_the_thresholding_rules() {
    let targets = [0.5, 1.5, -2.5, 3.5, 9.0];
    let matrix = Matrix::from_triplets(5, 5, (0..5).map(|at| (at, at, 5.0_f64.sqrt()))).unwrap();
    let targets = targets.map(|target| target * 5.0_f64.sqrt());
    let problem = Problem::builder(&matrix, &targets).penalty(Penalty::l1(5.0)).intercept(false).build().unwrap();
    let auto = || Box::new(Auto::default());
    let cases: [(&dyn Solver, _); 3] = [
        (&Folded::new(Shape::Mcp, auto()), [0.0, 0.75, -2.25, 3.5, 9.0]),
        (&Folded::new(Shape::Scad, auto()), [0.0, 0.5, -3.05 / 1.7, 5.75 / 1.7, 9.0]),
        (&Relaxed::new(auto()), [0.0, 1.5, -2.5, 3.5, 9.0]),
    ];
    for (solver, expected) in cases {
        let fit = solver.solve(&problem, &settings(1e-12)).unwrap();
        let found = fit.model().coefficients();
        assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-5), "{found:?}");
        assert_eq!((fit.status(), fit.gap().is_none()), (Status::Converged, fit.is_folded()));
    }
    assert!(Folded::new(Shape::Scad, auto()).concavity(2.0).solve(&problem, &settings(1e-6)).is_err());
}

#[test]
fn a_folded_fit_beats_the_lasso_and_no_small_move_helps() {
    for_random_instances(150, &[LossKind::Squared, LossKind::Logistic], |seed, instance| {
        let (instance, shape) =
            (Instance { l2: instance.l2.max(0.01), ..instance.clone() }, [Shape::Mcp, Shape::Scad][seed as usize % 2]);
        let solver = Folded::new(shape, Box::new(Auto::default())).concavity(4.0);
        let fit = instance.with_problem(|problem| solver.solve(problem, &settings(1e-8))).unwrap();
        let (model, lasso) = (fit.model(), instance.solve(1e-8));
        if lasso.status() != Status::Converged || fit.status() == Status::NoMinimiser {
            return Ok(());
        }
        let found = objective(&instance, shape, model);
        let moved = |(at, step): (usize, f64)| {
            let size = instance.rows.iter().fold(1e-3, |size, row| row[at].abs().max(size));
            let mut values = model.coefficients();
            // Beyond the penalty's own scale, a move may cross into another valley.
            let own = instance.l1 * instance.factors[at] / instance.weights.iter().sum::<f64>() / instance.scales()[at];
            values[at] = (values[at] + step * if own > 0.0 { own.min(1.0 / size) } else { 1.0 / size })
                .clamp(instance.lower[at], instance.upper[at]);
            objective(
                &instance,
                shape,
                &Model::new(values.len(), values.into_iter().enumerate(), model.intercept(), instance.loss).unwrap(),
            )
        };
        let movable = (0..instance.features()).filter(|&at| instance.factors[at].is_finite());
        let nearby = movable
            .flat_map(|at| [(at, -1e-3), (at, 1e-3)])
            .map(moved)
            .fold(objective(&instance, shape, lasso.model()), f64::min);
        let slack = 1e-7 * found + 1e-9;
        match fit.status() == Status::Converged && (found - fit.objective()).abs() <= slack && found <= nearby + slack {
            true => Ok(()),
            false => Err(format!("{} at {found}, reported as {}, with {nearby} near", fit.status(), fit.objective())),
        }
    });
}

#[test]
fn a_relaxed_fit_is_the_fit_of_the_selected_features() {
    for_random_instances(150, &[LossKind::Squared, LossKind::Absolute], |_, instance| {
        let fit = instance
            .with_problem(|problem| Relaxed::new(Box::new(Auto::default())).solve(problem, &settings(1e-7)))
            .unwrap();
        let selected = instance.solve(1e-7).model().coefficients();
        let mut plain = Instance { l1: 0.0, group: 0.0, ..instance.clone() };
        (0..selected.len())
            .filter(|&at| selected[at] == 0.0)
            .for_each(|at| (plain.lower[at], plain.upper[at]) = (0.0, 0.0));
        let (found, expected) = (plain.objective(fit.model()), plain.solve(1e-7).objective());
        if (found - expected).abs() <= 3e-7 * expected + 1e-7 {
            Ok(())
        } else {
            Err(format!("{found}, not {expected}"))
        }
    });
}
