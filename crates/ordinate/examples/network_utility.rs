//! Network utility maximisation: sources share links, and P-RCD finds the links' prices.
#![allow(clippy::print_stdout)]

use ordinate::{Allocation, Cost, Matrix, Prcd, Settings, Solver};

/// A source that values the rate `u` at `worth·ln(1 + u)`, up to a peak rate.
#[derive(Debug)]
struct Source {
    worth: f64,
    peak: f64,
}

impl Cost for Source {
    fn value(&self, rate: f64) -> f64 {
        -self.worth * rate.ln_1p()
    }

    fn response(&self, price: f64) -> f64 {
        if price > 0.0 { (self.worth / price - 1.0).clamp(0.0, self.peak) } else { self.peak }
    }

    fn convexity(&self) -> f64 {
        self.worth / (1.0 + self.peak).powi(2)
    }

    fn range(&self) -> (f64, f64) {
        (0.0, self.peak)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let capacities = [10.0, 6.0, 8.0, 30.0];
    let routes: [&[usize]; 5] = [&[0, 1, 2], &[0], &[1, 3], &[2], &[2, 3]];
    let sources = [3.0, 1.0, 1.0, 2.0, 1.0].map(|worth| Source { worth, peak: 10.0 });

    let hops = routes.iter().enumerate().flat_map(|(source, links)| links.iter().map(move |&link| (link, source, 1.0)));
    let usage = Matrix::from_triplets(capacities.len(), routes.len(), hops)?;
    // Sending nothing is feasible.
    let network = Allocation::new(&usage, &capacities, sources.into(), &[0.0; 5])?;
    let fit = Prcd::default().solve(&network.dual()?, &Settings::default().tolerance(1e-10))?;
    let rates = network.recover(fit.model())?;

    println!("{} after {} iterations", fit.status(), fit.iterations());
    println!("prices   {:.4?}", fit.model().coefficients());
    println!("rates    {:.4?}", rates.amounts);
    println!("utility  {:.6}, and none above {:.6} is feasible", -rates.cost, -rates.lower_bound);
    println!("overload {:.1e}", rates.infeasibility);
    Ok(())
}
