//! Every step rule meets its inequality, with expectations taken over all the samples of small problems.

use ordinate_linalg::{Matrix, Symmetric, Threads};
use ordinate_sampling::{Blocks, DualNorm, Sampling, StepRule, Structure, nice_damping, nice_max_damping};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Stream;

const ROWS: usize = 6;
const BLOCKS: usize = 5;

/// Five blocks of `width` columns, with rows that touch about `fill` of them.
struct Case {
    matrix: Matrix<'static>,
    blocks: Blocks,
    width: usize,
    curvatures: Vec<f64>,
}

fn cases() -> impl Iterator<Item = (Case, Stream)> {
    (0..24).map(|seed| {
        let (mut stream, width, fill) = (Stream::seed_from_u64(seed), 1 + seed as usize % 2, 0.2 + 0.03 * seed as f64);
        // Entries of one sign and size make the inequalities nearly tight.
        let least = if seed % 3 == 0 { 0.99 } else { -1.0 };
        let mut entry = |_| f64::from(stream.random_bool(fill)) * stream.random_range(least..1.0);
        let matrix =
            Matrix::from_columns(ROWS, BLOCKS * width, Vec::from_iter((0..ROWS * BLOCKS * width).map(&mut entry)));
        let blocks = Blocks::new((0..BLOCKS).map(|block| block * width..(block + 1) * width));
        let curvatures = (0..ROWS).map(|_| stream.random_range(0.5..2.0)).collect();
        (Case { matrix: matrix.unwrap(), blocks, width, curvatures }, stream)
    })
}

impl Case {
    fn structure(&self) -> Structure<'_> {
        Structure::new(&self.matrix, &self.blocks).unwrap()
    }

    /// `(‖Ah_S‖*)²` for the blocks in the mask `set`. By Theorem 5, half of it bounds the loss's rise above its tangent.
    fn rise(&self, exponent: f64, step: &[f64], set: u32) -> f64 {
        let kept =
            Vec::from_iter(step.iter().enumerate().map(|(at, step)| f64::from(set >> (at / self.width) & 1) * step));
        let moves = self.matrix.times(&kept, &Threads::new(1));
        let sizes = moves.iter().zip(&self.curvatures).map(|(change, curvature)| change.abs() * curvature.sqrt());
        let conjugate = exponent / (exponent - 1.0);
        match exponent {
            1.0 => sizes.fold(0.0, f64::max).powi(2),
            _ => sizes.map(|size| size.powf(conjugate)).sum::<f64>().powf(2.0 / conjugate),
        }
    }

    fn steps(&self, stream: &mut Stream) -> Vec<Vec<f64>> {
        let mut step = |least: f64| (0..BLOCKS * self.width).map(|_| stream.random_range(least..1.0)).collect();
        [0.99, 0.0, -1.0, -1.0, -1.0].map(&mut step).into()
    }

    fn square(&self, step: &[f64], block: usize) -> f64 {
        self.blocks.members(block).iter().map(|&at| step[at] * step[at]).sum()
    }
}

/// A sampling, its sets with their probabilities, and whether the nice rule covers it.
type Law = (Sampling, Vec<(u32, f64)>, bool);

fn laws() -> Vec<Law> {
    let evenly = |sets: Vec<u32>| Vec::from_iter(sets.iter().map(|&set| (set, 1.0 / sets.len() as f64)));
    let weights = [0.1, 0.4, 0.2, 0.05, 0.25];
    let mut laws =
        vec![(Sampling::weighted(&weights).unwrap(), (0..BLOCKS).map(|at| (1 << at, weights[at])).collect(), true)];
    for batch in 1..=BLOCKS {
        let subsets = evenly((0..32_u32).filter(|set| set.count_ones() as usize == batch).collect());
        let union = |code: u32| (0..batch as u32).fold(0, |set, draw| set | 1 << (code / 5_u32.pow(draw) % 5));
        let mut unions = Vec::from_iter((0..32).map(|set| (set, 0.0)));
        (0..5_u32.pow(batch as u32)).for_each(|code| unions[union(code) as usize].1 += 0.2_f64.powi(batch as i32));
        let parts = evenly((0..BLOCKS).step_by(batch).map(|start| ((1 << batch) - 1) << start & 31).collect());
        laws.push((Sampling::nice(BLOCKS, batch).unwrap(), subsets, true));
        laws.push((Sampling::independent(BLOCKS, batch).unwrap(), unions, true));
        laws.push((Sampling::partition(BLOCKS, batch).unwrap(), parts, batch == 1 || batch == BLOCKS));
    }
    laws
}

#[test]
fn every_rule_is_safe_in_expectation_or_refused() {
    let (laws, mut tightest) = (laws(), 0.0_f64);
    for ((case, mut stream), exponent) in cases().zip([1.0, 1.5, 2.0, 2.0, 1.0].iter().cycle()) {
        let (norm, steps) = (DualNorm::new(*exponent, case.curvatures.clone()).unwrap(), case.steps(&mut stream));
        for (sampling, sets, nice) in &laws {
            let rules = [
                (StepRule::Uniform, true),
                (StepRule::Nice, *nice && *exponent != 1.5),
                (StepRule::Rows, *exponent == 2.0),
            ];
            for (rule, valid) in rules {
                let curvatures = case.structure().curvatures(rule, sampling, &norm, &Threads::new(1));
                assert_eq!(curvatures.is_ok(), valid, "{rule:?} with {sampling:?} at p = {exponent}");
                for (curvatures, step) in
                    curvatures.iter().flat_map(|found| steps.iter().map(move |step| (found, step)))
                {
                    let rise: f64 = sets.iter().map(|&(set, chance)| chance * case.rise(*exponent, step, set)).sum();
                    let model =
                        |block: usize| sampling.probability(block) * curvatures[block] * case.square(step, block);
                    let ratio = rise / (0..BLOCKS).map(model).sum::<f64>();
                    assert!(ratio <= 1.0 + 1e-12, "{rule:?} with {sampling:?} at p = {exponent}: {ratio}");
                    tightest = tightest.max(if sampling.batch() > 1 { ratio } else { 0.0 });
                }
            }
        }
    }
    assert!(tightest > 0.9, "the cases never come near the bound: {tightest}");
}

#[test]
fn the_nice_rule_is_exact_for_a_row_of_ones() {
    // E|J ∩ S|² over all pairs from 5 blocks, of which the row touches 3, is (6·1 + 3·4)/10.
    assert!((2.0 / 5.0 * 3.0 * nice_damping(3, 2, 5) - 1.8).abs() < 1e-15);
}

#[test]
fn subspace_constants_bound_every_subset() {
    for ((case, mut stream), exponent) in cases().zip([1.0, 1.3, 2.0].into_iter().cycle()) {
        let norm = DualNorm::new(exponent, case.curvatures.clone()).unwrap();
        let weights = case.structure().weights(&norm, &Threads::new(1)).unwrap();
        for step in case.steps(&mut stream) {
            for set in 1..32 {
                let subset = Vec::from_iter((0..BLOCKS).filter(|block| set >> block & 1 == 1));
                let size: f64 = subset.iter().map(|&block| weights[block] * case.square(&step, block)).sum();
                let (rise, bound) =
                    (case.rise(exponent, &step, set), case.structure().subspace_lipschitz(&subset) * size);
                assert!(rise <= bound * (1.0 + 1e-12));
                // A single column's weight is exact.
                assert!(subset.len() * case.width > 1 || rise >= bound * (1.0 - 1e-12));
            }
        }
    }
}

#[test]
fn row_sums_meet_the_descent_lemma() {
    // (2.5) of P-RCD holds for every step just when W − AᵀCA is positive semidefinite.
    for (case, _) in cases() {
        let (norm, full) = (DualNorm::new(2.0, case.curvatures.clone()).unwrap(), Sampling::full(BLOCKS).unwrap());
        let sums = case.structure().curvatures(StepRule::Rows, &full, &norm, &Threads::new(1)).unwrap();
        let entry = |row: usize, column: usize| case.matrix.column(column).values()[row];
        let slack = Symmetric::from_fn(BLOCKS * case.width, |first, second| {
            let product: f64 =
                (0..ROWS).map(|row| case.curvatures[row] * (entry(row, first) * entry(row, second))).sum();
            f64::from(first == second) * sums[first / case.width] - product
        });
        assert!(slack.eigen().unwrap().0[0] >= -1e-12);
    }
}

#[test]
fn degrees_and_weights_of_a_known_matrix() {
    let matrix = Matrix::from_rows(3, 3, &[3.0, 4.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, -1.0]).unwrap();
    let (singles, pairs) = (Blocks::singletons(3), Blocks::new([0..2, 2..3]));
    let [by_column, by_pair] = [&singles, &pairs].map(|blocks| Structure::new(&matrix, blocks).unwrap());
    assert_eq!([by_column.row_degree(), by_column.block_degree(), by_pair.row_degree()], [2, 2, 1]);
    let (norm, threads) = (DualNorm::euclidean(3), Threads::new(1));
    assert!((by_pair.weights(&norm, &threads).unwrap()[0] - 25.0).abs() < 1e-12);
    let sums = by_column.curvatures(StepRule::Rows, &Sampling::full(3).unwrap(), &norm, &threads);
    assert_eq!(sums.unwrap(), [25.0, 25.0, 5.0]);
    assert!(Structure::new(&matrix, &Blocks::new([0..2, 1..3])).is_err());
    assert!(Structure::new(&matrix, &Blocks::singletons(4)).is_err());
}

#[test]
fn a_wide_block_of_disjoint_rows_gets_its_largest_row() {
    let matrix = Matrix::from_triplets(100, 300, (0..300).map(|column| (column / 3, column, -2.0))).unwrap();
    let whole = Blocks::new(std::iter::once(0..300));
    let weights = Structure::new(&matrix, &whole).unwrap().weights(&DualNorm::euclidean(100), &Threads::new(1));
    assert_eq!(weights.unwrap(), [12.0]);
}

#[test]
fn max_damping_matches_exact_binomials() {
    let dorothea = [(4, 3.356), (16, 6.267)].map(|(batch, value)| (6061, batch, 100_000, 1600, value));
    let url = [(1, 1.0), (2, 2.0), (4, 2.117), (8, 2.82), (16, 3.002)];
    let url = url.map(|(batch, value)| (414, batch, 3_231_961, 2_396_130, value));
    for (degree, batch, blocks, rows, value) in dorothea.into_iter().chain(url) {
        assert!((nice_max_damping(degree, batch, blocks, rows) - value).abs() < 1e-3, "τ = {batch}");
    }
}

#[test]
fn max_damping_lies_between_the_other_two_at_any_size() {
    let blocks = 5_000_000;
    for degree in [1, 400, 100_000, blocks] {
        for batch in [1, 30, 200_000, blocks] {
            let damping = nice_max_damping(degree, batch, blocks, 1_000_000);
            assert!(damping >= nice_damping(degree, batch, blocks) - 1e-6 && damping <= degree.min(batch) as f64);
        }
    }
}

#[test]
fn sparse_max_damping_bounds_the_overlap_with_the_fullest_row() {
    // By (75), β″₃ is safe: the largest mean of that overlap over the samples that hold a block.
    let (blocks, mut gains) = (14, 0);
    for seed in 0..60 {
        let mut stream = Stream::seed_from_u64(seed);
        let (rows, width, batch) = (stream.random_range(1..12), stream.random_range(2..5), stream.random_range(2..6));
        let mut row = |_| (0..width).fold(0_u32, |set, _| set | 1 << stream.random_range(0..blocks));
        let rows: Vec<u32> = (0..rows).map(&mut row).collect();
        let overlap = |sample: u32| rows.iter().map(|row| (row & sample).count_ones()).max().unwrap() as f64;
        let mean = |block: usize| {
            let samples =
                (0..1_u32 << blocks).filter(|set| set.count_ones() as usize == batch && set >> block & 1 == 1);
            samples.clone().map(overlap).sum::<f64>() / samples.count() as f64
        };
        let needed = (0..blocks).map(mean).fold(0.0, f64::max);

        let entry = |at: usize| f64::from(rows[at / blocks] >> (at % blocks) & 1);
        let entries = Vec::from_iter((0..rows.len() * blocks).map(entry));
        let (matrix, singles) = (Matrix::from_rows(rows.len(), blocks, &entries).unwrap(), Blocks::singletons(blocks));
        let (structure, norm) = (Structure::new(&matrix, &singles).unwrap(), DualNorm::new(1.0, vec![1.0; rows.len()]));
        let found = structure.damping(StepRule::Nice, &Sampling::nice(blocks, batch).unwrap(), &norm.unwrap()).unwrap();
        let by_68 = nice_max_damping(structure.row_degree(), batch, blocks, rows.len());
        assert!(needed <= found + 1e-12 && found <= by_68, "seed {seed}: {needed}, {found}, {by_68}");
        gains += usize::from(found < 0.99 * by_68);
    }
    assert!(gains > 20, "β‴₃ is the smaller in only {gains} cases");
}
