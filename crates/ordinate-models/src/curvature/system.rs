//! Newton equations with a [`CoupledHessian`], by conjugate gradients with the best preconditioner that pays.

use ordinate_linalg::costs;
use ordinate_linalg::{Cholesky, ConjugateGradients, Threads, kernels};

use super::CoupledHessian;

/// The iterations that a solve is expected to need with a factor from a sample, with one for each output, and with only the diagonal.
const BY_SAMPLE: f64 = 8.0;
const BY_OUTPUTS: f64 = 15.0;
const BY_DIAGONAL: f64 = 100.0;
const MOST_ITERATIONS: usize = 500;

/// The Hessian's minor on some positions, plus a ridge.
#[derive(Debug)]
pub struct CoupledSystem {
    positions: Vec<usize>,
    ridge: Vec<f64>,
    diagonal: Vec<f64>,
    /// Each factor, and the lists of unknowns that it serves.
    factors: Vec<(Cholesky, Vec<Vec<usize>>)>,
    threads: Threads,
}

impl CoupledSystem {
    /// The system on these `positions`, with a `ridge` for each.
    pub fn new(hessian: &dyn CoupledHessian, positions: Vec<usize>, ridge: Vec<f64>, threads: &Threads) -> Self {
        let Plan { factors, is_sampled, .. } = plan(hessian, &positions, &ridge);
        let factor = |lists: Vec<Vec<usize>>| {
            let own = Vec::from_iter(lists[0].iter().map(|&at| positions[at]));
            let mut gram =
                is_sampled.then(|| hessian.sampled_gram(&own)).flatten().unwrap_or_else(|| hessian.gram(&own));
            lists[0].iter().enumerate().for_each(|(place, &at)| gram.add(place, place, ridge[at]));
            Some((Cholesky::approximate(&gram, threads)?, lists))
        };
        // Only one thread may speak to other processes.
        let is_shared = hessian.has_local_rows() && factors.len() >= threads.count();
        let factors = if is_shared { threads.map(factors, factor) } else { factors.into_iter().map(factor).collect() };
        let factors = factors.into_iter().collect::<Option<_>>().unwrap_or_default();
        Self { factors, threads: threads.clone(), ..Self::unfactored(hessian, positions, ridge) }
    }

    /// The same with only the diagonal as its preconditioner.
    pub fn unfactored(hessian: &dyn CoupledHessian, positions: Vec<usize>, ridge: Vec<f64>) -> Self {
        let diagonal = positions.iter().zip(&ridge).map(|(&at, ridge)| hessian.diagonal()[at] + ridge).collect();
        Self { positions, ridge, diagonal, factors: Vec::new(), threads: Threads::new(1) }
    }

    /// Whether it has these `positions` and this `ridge`, so that it can serve under other curvatures.
    pub fn is_on(&self, positions: &[usize], ridge: &[f64]) -> bool {
        self.positions == positions && self.ridge == ridge
    }

    /// About the cost of making that system and solving it once.
    pub fn cost(hessian: &dyn CoupledHessian, positions: &[usize]) -> f64 {
        plan(hessian, positions, &[]).cost
    }

    /// The iterations without a factor that would cost as much as [`CoupledSystem::new`] and a solve, if that makes any.
    pub fn iterations_worth_factors(hessian: &dyn CoupledHessian, positions: &[usize], ridge: &[f64]) -> Option<f64> {
        let Plan { cost, factors, .. } = plan(hessian, positions, ridge);
        (!factors.is_empty()).then(|| cost / hessian.times_cost())
    }

    /// Iterates on the right-hand side `target` until it `is_done`, or no step helps. `amend` adds a further symmetric
    /// matrix's product with a vector.
    pub fn solve(
        &self,
        hessian: &dyn CoupledHessian,
        target: Vec<f64>,
        amend: &dyn Fn(&[f64], &mut [f64]),
        is_done: &dyn Fn(&ConjugateGradients) -> bool,
    ) -> ConjugateGradients {
        let is_whole = self.positions.iter().copied().eq(0..hessian.columns().len());
        let multiply = |vector: &[f64]| {
            let mut product = if is_whole {
                hessian.times(vector)
            } else {
                let mut step = vec![0.0; hessian.columns().len()];
                self.positions.iter().zip(vector).for_each(|(&position, &value)| step[position] = value);
                let all = hessian.times(&step);
                self.positions.iter().map(|&position| all[position]).collect()
            };
            // The floor keeps a step finite along a direction without curvature.
            let terms = self.ridge.iter().zip(&self.diagonal).zip(vector);
            product.iter_mut().zip(terms).for_each(|(product, ((ridge, diagonal), value))| {
                *product += (ridge + super::CANCELLATION * diagonal) * value
            });
            amend(vector, &mut product);
            product
        };
        let mut iteration = ConjugateGradients::new(target, |vector| self.precondition(vector));
        let mut steps = 0;
        while steps < MOST_ITERATIONS
            && iteration.step(multiply, |vector| self.precondition(vector))
            && !is_done(&iteration)
        {
            steps += 1;
        }
        iteration
    }

    fn precondition(&self, vector: &mut [f64]) {
        if self.factors.is_empty() {
            return kernels::update(vector, &self.diagonal, |entry, diagonal| entry / diagonal);
        }
        let places = |lists: &[Vec<usize>]| {
            Vec::from_iter((0..lists[0].len()).flat_map(|row| lists.iter().map(move |list| list[row])))
        };
        let solved = self.threads.collect(self.factors.len(), self.factors[0].0.size().pow(2), |index| {
            let (factor, lists) = &self.factors[index];
            let places = places(lists);
            let mut rows = Vec::from_iter(places.iter().map(|&at| vector[at]));
            factor.solve_wide(&mut rows, lists.len());
            places.into_iter().zip(rows)
        });
        solved.into_iter().flatten().for_each(|(at, entry)| vector[at] = entry);
    }
}

/// A choice of preconditioner.
struct Plan {
    /// That of making it and solving once.
    cost: f64,
    /// The lists of unknowns for each factor.
    factors: Vec<Vec<Vec<usize>>>,
    is_sampled: bool,
}

/// The cheapest of one factor, one for each output and none, from all the rows or a sample.
fn plan(hessian: &dyn CoupledHessian, positions: &[usize], ridge: &[f64]) -> Plan {
    let (outputs, product) = (hessian.outputs(), hessian.times_cost() + 3.0 * positions.len() as f64);
    let unfactored = Plan { cost: BY_DIAGONAL * product, factors: Vec::new(), is_sampled: false };
    if positions.is_empty() || positions.len() > outputs * costs::MAX_DENSE_SIZE {
        return unfactored;
    }
    let (mut lists, mut by_outputs) = (vec![Vec::new(); outputs], Vec::<Vec<Vec<usize>>>::new());
    (0..positions.len()).for_each(|at| lists[hessian.columns()[positions[at]] % outputs].push(at));
    let key = |&at: &usize| (hessian.columns()[positions[at]] / outputs, ridge.get(at));
    for list in lists.into_iter().filter(|list| !list.is_empty()) {
        match by_outputs
            .last_mut()
            .filter(|last| hessian.is_shared() && last[0].iter().map(key).eq(list.iter().map(key)))
        {
            Some(alike) => alike.push(list),
            None => by_outputs.push(vec![list]),
        }
    }
    let price = |factors: Vec<Vec<Vec<usize>>>, iterations: f64, is_sampled: bool| {
        let each = |lists: &Vec<Vec<usize>>| {
            let (own, size) = (Vec::from_iter(lists[0].iter().map(|&at| positions[at])), lists[0].len());
            (if is_sampled { hessian.sampled_gram_cost(size) } else { hessian.gram_cost(&own) })
                + costs::cholesky(size)
                + iterations * lists.len() as f64 * costs::square_product(size)
        };
        let entries: usize = factors.iter().map(|lists| lists[0].len().pow(2)).sum();
        let cost = factors.iter().map(each).sum::<f64>() + iterations * product;
        Plan { cost: if entries <= costs::MAX_SPARSE_ENTRIES { cost } else { f64::INFINITY }, factors, is_sampled }
    };
    let whole = vec![vec![(0..positions.len()).collect()]];
    let plans = [
        price(whole.clone(), 2.0, false),
        price(whole, BY_SAMPLE, true),
        price(by_outputs.clone(), if hessian.is_shared() { 2.0 } else { BY_OUTPUTS }, false),
        price(by_outputs, BY_SAMPLE + BY_OUTPUTS, true),
    ];
    plans.into_iter().fold(unfactored, |best, next| if next.cost < best.cost { next } else { best })
}
