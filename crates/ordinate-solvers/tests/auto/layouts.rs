//! The same problem in every layout.

use ordinate_linalg::{DenseView, Design, Matrix, RowSubset, SparseView};
use ordinate_models::{Error, LossKind, Penalty, Problem, ProblemBuilder};
use ordinate_solvers::{Auto, Fcd, Icd, Pcdm, Prcd, Solver, Status, Ucdc};

use crate::instance::{Instance, SMOOTH, settings};
use crate::properties::for_random_instances;

/// An outsider's design, with only the methods that are required.
#[derive(Debug)]
struct Nested<'a>(&'a [Vec<f64>]);

impl Design for Nested<'_> {
    fn rows(&self) -> usize {
        self.0.len()
    }

    fn columns(&self) -> usize {
        self.0[0].len()
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        self.0.iter().enumerate().for_each(|(row, values)| visit(row, values[column]));
    }
}

/// Offsets, indices and values of the nonzeros of lines that lie end to end.
fn compress(values: &[f32], length: usize) -> (Vec<i64>, Vec<i32>, Vec<f32>) {
    let (mut starts, mut indices, mut nonzeros) = (vec![0], Vec::new(), Vec::new());
    for line in values.chunks(length) {
        for (index, &value) in (0..).zip(line).filter(|entry| *entry.1 != 0.0) {
            indices.push(index);
            nonzeros.push(value);
        }
        starts.push(indices.len() as i64);
    }
    (starts, indices, nonzeros)
}

/// With entries that single precision holds exactly.
pub fn rounded(instance: &Instance) -> Instance {
    let rows = instance.rows.iter().map(|row| row.iter().map(|&value| f64::from(value as f32)).collect()).collect();
    Instance { rows, ..instance.clone() }
}

/// Runs `task` on a [`rounded`] instance in each dense or each sparse layout. The first is a [`Matrix`].
pub fn for_layouts(instance: &Instance, mut task: impl FnMut(&str, ProblemBuilder<'_>)) {
    let (rows, columns) = (instance.rows.len(), instance.features());
    let doubles = instance.rows.concat();
    let by_rows: Vec<f32> = doubles.iter().map(|&value| value as f32).collect();
    let by_columns: Vec<f32> = (0..rows * columns).map(|at| by_rows[at % rows * columns + at / rows]).collect();
    let matrix = |values: &[f64]| {
        let entries = values.iter().enumerate().filter(|entry| *entry.1 != 0.0);
        let entries = entries.map(|(at, &value)| (at / columns, at % columns, value));
        match instance.sparse {
            true => Matrix::from_triplets(values.len() / columns, columns, entries).unwrap(),
            false => Matrix::from_rows(values.len() / columns, columns, values).unwrap(),
        }
    };
    task("matrix", instance.builder(&matrix(&doubles)));
    let stranger = |row: &Vec<f64>| [row.clone(), row.iter().map(|value| -1e3 * value).collect()].concat();
    let mixed = matrix(&instance.rows.iter().flat_map(stranger).collect::<Vec<_>>());
    let mut both = |name: &str, design: &dyn Design| {
        task(name, instance.builder(design));
        task(&format!("{name} in place"), instance.builder(design).copy_limit(0));
    };
    both("some rows", &RowSubset::new(&mixed, |row| row % 2 == 0).unwrap());
    if instance.sparse {
        let (starts, indices, values) = compress(&by_rows, columns);
        both("CSR", &SparseView::from_rows(columns, &starts, &indices, &values).unwrap());
        let (starts, indices, values) = compress(&by_columns, rows);
        both("CSC", &SparseView::from_columns(rows, &starts, &indices, &values).unwrap());
    } else {
        both("f64 rows", &DenseView::from_rows(rows, columns, &doubles).unwrap());
        both("f32 rows", &DenseView::from_rows(rows, columns, &by_rows).unwrap());
        both("f32 columns", &DenseView::from_columns(rows, columns, &by_columns).unwrap());
        both("custom", &Nested(&instance.rows));
    }
}

#[test]
fn every_layout_gives_the_optimum_of_the_matrix() {
    let losses = [&SMOOTH[..], &[LossKind::Absolute, LossKind::Max]].concat();
    for_random_instances(250, &losses, |_, instance| {
        let (instance, mut faults) = (rounded(instance), Vec::new());
        let known = instance.solve(1e-8);
        for_layouts(&instance, |layout, builder| {
            let problem = builder.build().unwrap();
            problem.check_parts().unwrap();
            // A long fit would only repeat the same operations.
            if known.status() != Status::Converged || known.iterations() > 100 {
                return;
            }
            let fit = Auto::default().solve(&problem, &settings(1e-7)).unwrap();
            let (found, rounding) = (instance.objective(fit.model()), 1e-10 * problem.null_objective() + 1e-14);
            let true_gap = fit.gap().is_some_and(|gap| found - gap <= known.objective() + rounding);
            if !true_gap || (found - known.objective()).abs() > 2e-7 * found + rounding {
                faults.push(format!(
                    "{layout}: {} at {found}, gap {:?}, for {}",
                    fit.status(),
                    fit.gap(),
                    known.objective()
                ));
            }
        });
        if faults.is_empty() { Ok(()) } else { Err(faults.join("; ")) }
    });
}

#[test]
fn the_named_solvers_copy_a_design_or_say_that_they_may_not() {
    let values = [1.0_f32, 0.5, -1.0, 2.0, 0.25, -1.5, 3.0, 1.0];
    let (design, targets) = (DenseView::from_rows(4, 2, &values).unwrap(), [1.0, -2.0, 0.5, 3.0]);
    let builder = Problem::on_design(&design, &targets).penalty(Penalty::l1(0.1));
    let known = ordinate_solvers::solve(&builder.clone().build().unwrap()).unwrap().objective();
    let solvers: [&dyn Solver; 5] =
        [&Icd::default(), &Fcd::default(), &Ucdc::default(), &Pcdm::default(), &Prcd::default()];
    for solver in solvers {
        let fit = solver.solve(&builder.clone().build().unwrap(), &settings(1e-7)).unwrap();
        assert!((fit.objective() / known - 1.0).abs() < 2e-6, "{}", solver.name());
        let refusal = solver.solve(&builder.clone().copy_limit(0).build().unwrap(), &settings(1e-7));
        assert!(matches!(refusal, Err(Error::Unsupported(text)) if text.contains("copy limit")), "{}", solver.name());
    }
}
