//! A design that is never stored. A lasso on step functions finds the jumps in a signal.

use ordinate::{Design, Penalty, Problem, Status, Threads};

/// Column `j` is 0 up to row `j`, and 1 below it.
#[derive(Debug)]
struct Steps {
    rows: usize,
}

impl Design for Steps {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.rows - 1
    }

    fn entries(&self, column: usize, visit: &mut dyn FnMut(usize, f64)) {
        (column + 1..self.rows).for_each(|row| visit(row, 1.0));
    }

    /// Optional: running sums make a sweep linear in the rows.
    fn correlate(&self, columns: &[usize], vectors: &[f64], products: &mut [f64], _threads: &Threads) {
        for (output, vector) in vectors.chunks(self.rows).enumerate() {
            let mut below = vector.to_vec();
            (1..self.rows).rev().for_each(|row| below[row - 1] += below[row]);
            for (position, column) in columns.iter().enumerate() {
                products[output * columns.len() + position] = below[column + 1];
            }
        }
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The penalty brings each level 10/100 nearer to the other, so the jump is 2.8 and F = 200·0.1²/2 + 10·2.8.
    let (design, signal) = (Steps { rows: 200 }, [[0.0; 100], [3.0; 100]].concat());
    let problem = Problem::on_design(&design, &signal).penalty(Penalty::l1(10.0)).build()?;
    problem.check_parts()?;
    let fit = ordinate::solve(&problem)?;

    assert_eq!(fit.status(), Status::Converged);
    assert!((fit.model().coefficients()[99] - 2.8).abs() < 1e-4);
    assert!(fit.gap().is_some_and(|gap| fit.objective() - gap <= 29.0 + 1e-9));
    Ok(())
}
