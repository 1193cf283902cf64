//! The best dual variables of one row, given all the others.

use ordinate_models::Loss;
use ordinate_models::internal::RowBlocks;

/// The part of its move that a step may miss by, and the most tries that it takes. A long row's first miss would be no
/// measure, as it can be millions of times the move.
const MISS: f64 = 0.1;
const TRIES: usize = 60;

/// The slope `s` at the margin `start − give·(s − old)` that it leads to, by Newton's method within a bracket.
pub(super) fn best_slope(
    loss: &dyn Loss,
    target: f64,
    (start, mut terms): (f64, [f64; 3]),
    old: f64,
    give: f64,
) -> f64 {
    let first = give * (terms[1] - old);
    let (mut low, mut high) = (start.min(start - first), start.max(start - first));
    let (mut margin, mut miss, mut last) = (start, first, f64::INFINITY);
    for _ in 0..TRIES {
        let newton = margin - miss / (1.0 + give * terms[2]);
        // Newton's method can cycle between a loss's flat tails, inside the bracket.
        let gains = miss.abs() < 0.5 * std::mem::replace(&mut last, miss.abs());
        margin = if gains && (low..=high).contains(&newton) { newton } else { 0.5 * (low + high) };
        terms = loss.expand(margin, target);
        miss = margin - start + give * (terms[1] - old);
        if miss.abs() <= MISS * (margin - start).abs() {
            return terms[1];
        }
        *(if miss > 0.0 { &mut high } else { &mut low }) = margin;
    }
    old
}

/// [`best_slope`] for a row of the multinomial loss, whose slopes here are weighted.
#[derive(Debug)]
pub(super) struct ClassStep {
    pub(super) start: Vec<f64>,
    pub(super) slopes: Vec<f64>,
    margins: Vec<f64>,
    direction: Vec<f64>,
    /// The conjugate at each row's dual variables.
    conjugates: Vec<f64>,
}

impl ClassStep {
    pub(super) fn new(rows: usize, classes: usize) -> Self {
        let [start, slopes, margins, direction] = [(); 4].map(|()| vec![0.0; classes]);
        Self { start, slopes, margins, direction, conjugates: vec![0.0; if classes > 1 { rows } else { 0 }] }
    }

    /// Finds the new slopes from the margins `start`, and returns the row's loss and gap there.
    ///
    /// The margins `z` that go with them minimise `‖z − start − give·old‖²/2 + give·loss(z)`.
    pub(super) fn take(
        &mut self,
        (datafit, row): (&dyn RowBlocks, usize),
        (indicators, weight): (&[f64], f64),
        old: &[f64],
        give: f64,
    ) -> (f64, f64) {
        let Self { start, slopes, margins, direction, conjugates } = self;
        let (first, classes) = (row * old.len(), 0..old.len());
        let dot = |left: &[f64], right: &[f64]| left.iter().zip(right).map(|(left, right)| left * right).sum::<f64>();
        let miss = |margins: &[f64], slopes: &[f64], at: usize| margins[at] - start[at] + give * (slopes[at] - old[at]);
        let square =
            |margins: &[f64], slopes: &[f64]| classes.clone().map(|at| miss(margins, slopes, at).powi(2)).sum::<f64>();
        margins.copy_from_slice(start);
        let loss = datafit.expand_block(first, margins, slopes);
        let (before, mut reached) = ((loss, loss + conjugates[row] - dot(old, start)), loss);
        let (mut least, mut length) = (square(margins, slopes), 0.0);
        for _ in 0..TRIES {
            if length == 0.0 {
                if least <= MISS * MISS * classes.clone().map(|at| (margins[at] - start[at]).powi(2)).sum::<f64>() {
                    conjugates[row] = dot(slopes, margins) - reached;
                    return before;
                }
                // Sherman and Morrison's formula inverts `I + give·w·(diag p − ppᵀ)`.
                let (mut along, mut total) = (0.0, 0.0);
                let mass = |at: usize| (slopes[at] + weight * indicators[at]).max(0.0);
                for at in classes.clone() {
                    let share = mass(at) / (1.0 + give * mass(at));
                    (along, total) = (along + share * miss(margins, slopes, at), total + share);
                }
                for at in classes.clone() {
                    direction[at] =
                        -(miss(margins, slopes, at) + give * mass(at) * along / total) / (1.0 + give * mass(at));
                }
            }
            // A step that did not lower the miss is halved.
            let next = if length == 0.0 { 1.0 } else { 0.5 * length };
            margins.iter_mut().zip(&*direction).for_each(|(margin, step)| *margin += (next - length) * step);
            reached = datafit.expand_block(first, margins, slopes);
            let found = square(margins, slopes);
            (least, length) = if found < (1.0 - 0.25 * next) * least { (found, 0.0) } else { (least, next) };
        }
        slopes.copy_from_slice(old);
        before
    }
}
