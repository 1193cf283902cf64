//! Different statements of one problem have one optimum.

use ordinate_solvers::Status;

use crate::instance::{Instance, SMOOTH};
use crate::properties::for_random_instances;

fn check_same_optimum(restate: impl Fn(&Instance) -> Instance) {
    for_random_instances(200, &SMOOTH, |_, instance| {
        let (first, second) = (instance.solve(1e-8), restate(instance).solve(1e-8));
        let escapes = [&first, &second].iter().any(|fit| fit.status() == Status::NoMinimiser);
        let agree = (first.objective() - second.objective()).abs() <= 2e-8 * first.objective() + 1e-9;
        if agree || escapes { Ok(()) } else { Err(format!("{} against {}", first.objective(), second.objective())) }
    });
}

#[test]
fn dense_and_sparse_agree() {
    check_same_optimum(|instance| Instance { sparse: !instance.sparse, ..instance.clone() });
}

#[test]
fn a_weight_is_as_many_copies_of_its_row() {
    check_same_optimum(|instance| {
        let copies = || instance.weights.iter().enumerate().flat_map(|(row, &weight)| vec![row; weight as usize]);
        Instance {
            rows: copies().map(|row| instance.rows[row].clone()).collect(),
            targets: copies().map(|row| instance.targets[row]).collect(),
            weights: copies().map(|_| 1.0).collect(),
            ..instance.clone()
        }
    });
}

#[test]
fn standardising_is_dividing_the_columns_by_hand() {
    check_same_optimum(|instance| {
        let scales = instance.scales();
        let scaled = |values: &[f64], power: i32| {
            values.iter().zip(&scales).map(|(value, scale)| value * scale.powi(power)).collect()
        };
        Instance {
            rows: instance.rows.iter().map(|row| scaled(row, -1)).collect(),
            lower: scaled(&instance.lower, 1),
            upper: scaled(&instance.upper, 1),
            standardize: false,
            ..instance.clone()
        }
    });
}

#[test]
fn the_intercept_absorbs_a_huge_mean() {
    check_same_optimum(|instance| {
        let mut moved = instance.clone();
        // Only a column of whole numbers survives the addition exactly.
        let whole =
            (0..instance.features()).find(|&feature| instance.rows.iter().all(|row| row[feature].fract() == 0.0));
        if let Some(feature) = whole.filter(|_| instance.intercept) {
            moved.rows.iter_mut().for_each(|row| row[feature] += 1.7e9);
        }
        moved
    });
}
