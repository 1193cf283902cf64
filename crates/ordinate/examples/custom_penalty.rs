//! A penalty of one's own: each block of coefficients must lie in a ball.

use ordinate::{BlockPenalty, Groups, Matrix, Problem, Status};

#[derive(Debug)]
struct Ball {
    radius: f64,
}

fn norm(values: &[f64]) -> f64 {
    values.iter().map(|value| value * value).sum::<f64>().sqrt()
}

impl BlockPenalty for Ball {
    fn value(&self, values: &[f64]) -> f64 {
        if norm(values) <= self.radius * (1.0 + 1e-12) { 0.0 } else { f64::INFINITY }
    }

    fn prox(&self, values: &mut [f64], _step: f64) {
        let factor = (self.radius / norm(values)).min(1.0);
        values.iter_mut().for_each(|value| *value *= factor);
    }

    fn conjugate(&self, correlations: &[f64]) -> f64 {
        self.radius * norm(correlations)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // On the identity the answer is the nearest point: (3, 4) moves to (0.6, 0.8), and (0.3, 0.4) stays. F = 4²/2.
    let identity = Matrix::from_triplets(4, 4, (0..4).map(|index| (index, index, 1.0)))?;
    let balls = [Ball { radius: 1.0 }, Ball { radius: 1.0 }];
    let builder = Problem::builder(&identity, &[3.0, 4.0, 0.3, 0.4]).intercept(false);
    let problem = builder.block_penalties(Groups::consecutive(2), balls).build()?;
    problem.check_parts()?;
    let fit = ordinate::solve(&problem)?;

    assert_eq!(fit.status(), Status::Converged);
    assert!(
        fit.model().coefficients().iter().zip([0.6, 0.8, 0.3, 0.4]).all(|(found, known)| (found - known).abs() < 1e-6)
    );
    assert!(fit.gap().is_some_and(|gap| fit.objective() - gap <= 8.0 + 1e-12));
    Ok(())
}
