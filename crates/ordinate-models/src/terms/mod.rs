//! Which features come from which variables of a table, and how.

mod frame;
mod monotone;
mod spline;
mod transform;

use std::ops::Range;

pub use frame::{Curve, Direction, Form, Levels, ModelFrame, ModelMatrix, Predictor, TermOptions};
pub use transform::Transform;

/// A table's variables and their interactions. The features are those of each variable in turn, and then of each interaction.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Terms {
    /// In the order of their features.
    pub variables: Vec<Variable>,
    /// The variables of each. It has a feature for each combination of theirs, and the last one's changes fastest.
    pub interactions: Vec<Vec<usize>>,
}

/// A column of a table.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Variable {
    /// One feature.
    Number,
    /// An indicator for each level. In every row, they add up to 1.
    Factor {
        /// How many there are.
        levels: usize,
        /// The one that the others are compared with.
        reference: usize,
        /// Whether that is held at 0 under any penalty, and not only where the others make it redundant.
        is_chosen: bool,
    },
    /// So many functions of one column, such as its steps.
    Basis(usize),
}

/// A variable or an interaction.
#[derive(Debug, Clone)]
pub struct Term {
    /// Its own.
    pub features: Range<usize>,
    /// The features of each of its variables.
    pub parts: Vec<Range<usize>>,
}

impl Term {
    /// The variables' features whose product is one `feature` of the term.
    pub fn factors_of(&self, feature: usize) -> Vec<usize> {
        let (mut stride, own) = (self.features.len(), feature - self.features.start);
        let of_part = |part: &Range<usize>| {
            stride /= part.len();
            part.start + own / stride % part.len()
        };
        self.parts.iter().map(of_part).collect()
    }

    /// The reverse, for `factors` in any order. `None` unless they are one of each of its variables.
    fn product_of(&self, factors: &[usize]) -> Option<usize> {
        let add = |own: usize, part: &Range<usize>| {
            Some(own * part.len() + factors.iter().find(|factor| part.contains(factor))? - part.start)
        };
        (factors.len() == self.parts.len()).then_some(())?;
        Some(self.features.start + self.parts.iter().try_fold(0, add)?)
    }
}

/// Features that differ only in the level of one factor, and so add up to a feature of a lower term.
#[derive(Debug)]
pub(crate) struct Contrast {
    pub(crate) features: Vec<usize>,
    /// The one with the reference level.
    pub(crate) reference: usize,
    pub(crate) is_chosen: bool,
    /// What they add up to. `None` is the constant 1.
    pub(crate) total: Option<usize>,
}

impl Terms {
    /// The terms, in the order of their features.
    pub fn all(&self) -> Vec<Term> {
        let mut terms = Vec::<Term>::new();
        let next = |terms: &[Term], count: usize| {
            let start = terms.last().map_or(0, |last| last.features.end);
            start..start + count
        };
        for variable in &self.variables {
            let features = match *variable {
                Variable::Number => next(&terms, 1),
                Variable::Factor { levels: count, .. } | Variable::Basis(count) => next(&terms, count),
            };
            terms.push(Term { parts: vec![features.clone()], features });
        }
        for variables in &self.interactions {
            let parts = Vec::from_iter(variables.iter().map(|&variable| terms[variable].features.clone()));
            terms.push(Term { features: next(&terms, parts.iter().map(Range::len).product()), parts });
        }
        terms
    }

    /// Every contrast, with those of the factors themselves first.
    pub(crate) fn contrasts(&self) -> Vec<Contrast> {
        let (terms, mut contrasts) = (self.all(), Vec::new());
        let variables = (0..self.variables.len()).map(|variable| vec![variable]).chain(self.interactions.clone());
        for (term, variables) in terms.iter().zip(variables) {
            for (place, &variable) in variables.iter().enumerate() {
                let Variable::Factor { levels, reference, is_chosen } = self.variables[variable] else { continue };
                let stride: usize = term.parts[place + 1..].iter().map(Range::len).product();
                for first in
                    term.features.clone().filter(|at| ((at - term.features.start) / stride).is_multiple_of(levels))
                {
                    let mut others = term.factors_of(first);
                    others.remove(place);
                    let total = match others[..] {
                        [] => Some(None),
                        [only] => Some(Some(only)),
                        _ => terms[self.variables.len()..].iter().find_map(|lower| lower.product_of(&others)).map(Some),
                    };
                    let features = Vec::from_iter((first..).step_by(stride).take(levels));
                    contrasts.extend(total.map(|total| Contrast {
                        reference: features[reference],
                        features,
                        is_chosen,
                        total,
                    }));
                }
            }
        }
        contrasts
    }

    /// The features of the chosen reference levels, and of their interactions.
    pub(crate) fn chosen_references(&self) -> Vec<usize> {
        if !self.variables.iter().any(|variable| matches!(variable, Variable::Factor { is_chosen: true, .. })) {
            return Vec::new();
        }
        self.contrasts().into_iter().filter(|contrast| contrast.is_chosen).map(|contrast| contrast.reference).collect()
    }
}
