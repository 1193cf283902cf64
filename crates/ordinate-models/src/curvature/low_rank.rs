//! A Hessian `CᵀC − NᵀN` with both parts packed, where `C = D^½B` and `N = MB`.

use ordinate_linalg::costs;
use ordinate_linalg::internal::{Hessian, Source};
use ordinate_linalg::{Design, Matrix, Symmetric, Threads, kernels};

use super::{CANCELLATION, CoupledHessian, LEAST_DIAGONAL};
use crate::datafit::{Coupling, MarginHessian};
use crate::{Expansion, Problem};

/// `N` is dense. It may have as many rows as a mean column has entries, or this many.
const LEAST_HEIGHT: usize = 32;
/// And it may have so many entries however sparse the columns are.
const FREE_ENTRIES: usize = 1 << 16;

#[derive(Debug)]
pub(super) struct LowRankHessian<'p> {
    problem: &'p Problem<'p>,
    coupling: &'p dyn Coupling,
    source: Source<'p>,
    threads: Threads,
    margin_hessian: Option<Box<dyn MarginHessian + 'p>>,
    /// It packs `C`.
    plain: Hessian<'p>,
    lean: Matrix<'static>,
    /// Its rows, or their mean number on a process.
    height: usize,
    diagonal: Vec<f64>,
}

impl<'p> LowRankHessian<'p> {
    pub(super) fn new(
        problem: &'p Problem<'p>,
        coupling: &'p dyn Coupling,
        source: Source<'p>,
        threads: &Threads,
    ) -> Self {
        let plain = Hessian::new(source.clone(), problem.is_centred() && !source.is_sparse(), threads);
        Self {
            problem,
            coupling,
            source,
            threads: threads.clone(),
            margin_hessian: None,
            plain,
            lean: Matrix::empty(0, false),
            height: 0,
            diagonal: Vec::new(),
        }
    }

    fn split<'i>(&self, predictor: &'i [f64]) -> (&'i [f64], &'i [f64]) {
        predictor.split_at(self.source.rows())
    }
}

impl CoupledHessian for LowRankHessian<'_> {
    fn linearise(&mut self, columns: &[usize], at: &Expansion, damping: f64) {
        self.margin_hessian = Some(self.coupling.margin_hessian(at, self.problem.observations(), damping));
        self.select(columns);
    }

    fn select(&mut self, columns: &[usize]) {
        let Some(margin_hessian) = &self.margin_hessian else { return };
        self.plain.set(columns, margin_hessian.diagonal());
        let (packed, size) = (self.plain.packed(), columns.len());
        let height = margin_hessian.height((packed.stored().max(FREE_ENTRIES) / size.max(1)).max(LEAST_HEIGHT));
        let ((source, indices), mut values) = (self.source.gather(columns, &self.threads), vec![0.0; height * size]);
        let each = size.div_ceil(self.threads.worth(4 * (packed.stored() + values.len()))).max(1);
        let means = self.plain.means();
        self.threads.map(values.chunks_mut(each * height).enumerate(), |(part, values)| {
            for (at, product) in (part * each..).zip(values.chunks_exact_mut(height)) {
                margin_hessian.lean(source.column(indices[at]), means[at], product);
                product.iter_mut().for_each(|entry| *entry = if entry.is_finite() { *entry } else { 0.0 });
            }
        });
        let mut leans = Vec::from_iter(values.chunks_exact(height).map(|lean| kernels::dot(lean, lean)));
        self.source.peers().sum_each(&mut leans);
        let difference = |(square, lean): (&f64, f64)| (square - lean).max(CANCELLATION * square).max(LEAST_DIAGONAL);
        self.diagonal = self.plain.diagonal().iter().zip(leans).map(difference).collect();
        self.height = self.source.peers().mean(height);
        self.lean = Matrix::from_columns(height, size, values).expect("the entries were made finite");
    }

    fn columns(&self) -> &[usize] {
        self.plain.columns()
    }

    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn has_local_rows(&self) -> bool {
        !self.source.peers().is_team()
    }

    fn gradient(&self, slopes: &[f64]) -> Vec<f64> {
        self.plain.gradient(slopes)
    }

    fn response(&self, step: &[f64]) -> Vec<f64> {
        self.plain.response(step, &[]).1
    }

    fn bend(&self, change: &[f64]) -> Vec<f64> {
        self.margin_hessian
            .as_ref()
            .map_or_else(|| vec![0.0; change.len()], |margin_hessian| margin_hessian.times(change, &self.threads))
    }

    fn predictor_length(&self) -> usize {
        self.source.rows() + self.lean.rows()
    }

    fn predictor(&self, step: &[f64]) -> Vec<f64> {
        [self.plain.predictor(step), self.lean.times(step, &self.threads)].concat()
    }

    fn times(&self, step: &[f64]) -> Vec<f64> {
        let mut product = self.plain.times(step);
        let mut lean = self.lean.transpose_times(&self.lean.times(step, &self.threads), &self.threads);
        self.source.peers().sum_each(&mut lean);
        kernels::add_scaled(&mut product, -1.0, &lean);
        product
    }

    fn inner(&self, predictor: &[f64], (other, _): (&[f64], &[f64])) -> f64 {
        let (left, right) = (self.split(predictor), self.split(other));
        kernels::dot(left.0, right.0) - kernels::dot(left.1, right.1)
    }

    fn read(&self, predictor: &[f64], first: usize, products: &mut [f64]) {
        let (rows, lean) = self.split(predictor);
        for (at, product) in (first..).zip(products) {
            *product = self.plain.packed().column(at).dot(rows) - self.lean.column(at).dot(lean);
        }
    }

    fn shift(&self, predictor: &mut [f64], first: usize, steps: &[f64]) {
        let (rows, lean) = predictor.split_at_mut(self.source.rows());
        for (at, &step) in (first..).zip(steps).filter(|step| *step.1 != 0.0) {
            self.plain.packed().column(at).add_to(step, rows);
            self.lean.column(at).add_to(step, lean);
        }
    }

    fn gram(&self, positions: &[usize]) -> Symmetric {
        let of = |matrix: &Matrix<'_>| match positions.iter().copied().eq(0..matrix.columns()) {
            true => matrix.gram(&self.threads),
            false => matrix.pack(positions, &self.threads).gram(&self.threads),
        };
        let mut gram = of(self.plain.packed());
        gram.add_scaled(-1.0, &of(&self.lean));
        self.source.peers().sum_gram(&mut gram, 0);
        positions.iter().enumerate().for_each(|(at, &position)| gram.set(at, at, self.diagonal[position]));
        gram
    }

    fn gram_cost(&self, positions: &[usize]) -> f64 {
        self.plain.minor_gram_cost(positions) + costs::dense_gram(self.height, positions.len())
    }

    fn step_cost(&self, position: usize) -> f64 {
        let column = match self.has_local_rows() {
            true => costs::column(self.plain.packed().column(position)),
            false => self.plain.product_cost() / self.diagonal.len() as f64,
        };
        2.0 * (column + costs::vector(self.height))
    }

    fn times_cost(&self) -> f64 {
        2.0 * (self.plain.product_cost() + self.diagonal.len() as f64 * costs::vector(self.height))
    }

    fn product_cost(&self) -> f64 {
        self.plain.product_cost()
    }
}
