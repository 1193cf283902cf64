//! A loss that couples rows: least squares for a time series whose errors are autocorrelated.

use ordinate::{Datafit, Matrix, Observations, Penalty, Problem, Settings, Solver, Status};

/// `½‖D(z − b)‖²`, where `D` takes `correlation` times each entry from the next. It is meant for unit weights.
#[derive(Debug, Clone, Copy)]
struct Autoregressive {
    correlation: f64,
}

impl Autoregressive {
    /// `D` times a series.
    fn whiten(&self, series: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut last = 0.0;
        series.into_iter().map(|value| value - self.correlation * std::mem::replace(&mut last, value)).collect()
    }
}

impl Datafit for Autoregressive {
    fn expand(&self, margins: &[f64], rows: Observations<'_>, slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        let noise = self.whiten(margins.iter().zip(rows.targets).map(|(margin, target)| margin - target));
        for (row, slope) in slopes.iter_mut().enumerate() {
            *slope = noise[row] - self.correlation * noise.get(row + 1).unwrap_or(&0.0);
        }
        curvatures.fill(1.0 + self.correlation.powi(2));
        0.5 * noise.iter().map(|value| value * value).sum::<f64>()
    }

    /// `u·b + ½‖D⁻ᵀu‖²`.
    fn conjugate(&self, slopes: &[f64], rows: Observations<'_>) -> f64 {
        let (mut noise, mut total) = (0.0, 0.0);
        for (slope, target) in slopes.iter().zip(rows.targets).rev() {
            noise = slope + self.correlation * noise;
            total += slope * target + 0.5 * noise * noise;
        }
        total
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let series = |frequency: f64| (0..50).map(move |time| (frequency * f64::from(time)).sin());
    let targets: Vec<f64> = series(0.3).zip(series(0.05)).map(|(signal, drift)| 2.0 * signal + drift).collect();
    let (frequencies, datafit) = ([0.3, 0.7, 1.9], Autoregressive { correlation: 0.8 });
    let (penalty, settings) = (Penalty::l1(0.5), Settings::default().tolerance(1e-9));

    let matrix = Matrix::from_columns(50, 3, frequencies.into_iter().flat_map(series).collect::<Vec<_>>())?;
    let problem =
        Problem::builder(&matrix, &targets).datafit(datafit).penalty(penalty.clone()).intercept(false).build()?;
    problem.check_parts()?;
    let fit = ordinate::Auto::default().solve(&problem, &settings)?;

    // It is the plain lasso on whitened data.
    let columns: Vec<f64> = frequencies.into_iter().flat_map(|frequency| datafit.whiten(series(frequency))).collect();
    let (matrix, targets) = (Matrix::from_columns(50, 3, columns)?, datafit.whiten(targets.clone()));
    let known = ordinate::solve(&Problem::builder(&matrix, &targets).penalty(penalty).intercept(false).build()?)?;
    assert_eq!(fit.status(), Status::Converged);
    assert!((fit.objective() / known.objective() - 1.0).abs() < 1e-6);
    assert!(fit.gap().is_some_and(|gap| fit.objective() - gap <= known.objective() + 1e-12));
    Ok(())
}
