//! The features whose coefficients the objective does not determine. Holding them at 0 leaves its minimum as it is.

use std::ops::Range;

use ordinate_linalg::internal::{Basis, Hessian, NormalSystem, Source};
use ordinate_linalg::{Matrix, Threads};

use super::Problem;
use crate::certificate::resolution;
use crate::terms::Contrast;
use crate::{Error, Model};

/// The L1 strengths of a factor's two levels differ by less than this part, if only rounding sets them apart.
const ROUNDING: f64 = 1e-12;

/// Free features that the constant and earlier free features determine.
#[derive(Debug, Clone, Default)]
pub struct Aliases {
    /// Those that they do exactly.
    pub exact: Vec<usize>,
    /// Those that they do but for rounding.
    pub dependent: Vec<usize>,
}

/// Whether the features came from a table with factors or interactions.
pub fn has_terms(problem: &Problem<'_>) -> bool {
    problem.data.terms.is_some()
}

/// The features of the reference levels, in order: those that were chosen, and those that the penalty leaves
/// redundant. These are R's treatment contrasts.
pub fn references(problem: &Problem<'_>) -> Vec<usize> {
    let Some(terms) = &problem.data.terms else { return Vec::new() };
    let (free, mut has_constant, mut held) =
        (smooth_among(problem, problem.penalty.unpenalised()), has_constant(problem), Vec::new());
    let is_free = |feature: &usize| free.binary_search(feature).is_ok();
    for contrast in terms.contrasts() {
        let are_free = contrast.features.iter().all(is_free);
        let is_redundant = match contrast.total {
            _ if is_constrained(problem, &contrast) => false,
            Some(total) => are_free && is_free(&total),
            // Without an intercept, the first free factor stands in for it.
            None if are_free => std::mem::replace(&mut has_constant, true),
            None => has_constant && is_lasso_pair(problem, &contrast.features),
        };
        held.extend((is_redundant || contrast.is_chosen).then_some(contrast.reference));
    }
    held.sort_unstable();
    held.dedup();
    held
}

/// A `model` with the same margins but for a constant that the loss ignores, in which each factor's reference level is 0 whatever
/// the penalty; and those levels' features.
pub(crate) fn against_references(problem: &Problem<'_>, model: &Model) -> Result<(Model, Vec<usize>), Error> {
    let mut contrasts = problem.data.terms.as_ref().map(|terms| terms.contrasts()).unwrap_or_default();
    let is_open = |&feature: &usize| columns_of(problem, feature).all(|at| !problem.penalty.coordinate(at).is_fixed());
    let mut has_constant = has_constant(problem);
    // Without an intercept, the first factor stands in for it.
    let stand_in = contrasts.iter().find(|own| own.total.is_none() && !has_constant);
    let stand_in = stand_in.map(|own| own.features.clone()).unwrap_or_default();
    contrasts.retain(|own| {
        own.features.iter().chain(&own.total).all(is_open)
            && (own.total.is_some() || std::mem::replace(&mut has_constant, true))
    });
    if contrasts.is_empty() {
        return Ok((model.clone(), Vec::new()));
    }
    let restated = |output: &crate::Output| {
        let (mut values, mut intercept) =
            (Vec::from_iter((0..model.features()).map(|at| output.coefficient(at))), output.intercept());
        for Contrast { features, reference, total, .. } in contrasts.iter().rev() {
            let shared = values[*reference];
            features.iter().for_each(|&feature| values[feature] -= shared);
            total
                .map_or(stand_in.clone(), |total| vec![total])
                .into_iter()
                .for_each(|feature| values[feature] += shared);
            intercept += if total.is_none() && stand_in.is_empty() { shared } else { 0.0 };
        }
        Model::new(model.features(), values.into_iter().enumerate(), intercept, model.loss())
    };
    let mut references = Vec::from_iter(contrasts.iter().map(|contrast| contrast.reference));
    references.sort_unstable();
    references.dedup();
    Ok((Model::from_outputs(model.outputs().iter().map(restated).collect::<Result<Vec<_>, _>>()?)?, references))
}

/// Whether a constraint tells the levels of a `contrast` from their total, as one on their sum does and an ordering does not.
fn is_constrained(problem: &Problem<'_>, contrast: &Contrast) -> bool {
    problem.constraints().is_some_and(|constraints| {
        let mut shift = vec![0.0; constraints.matrix.columns()];
        contrast.features.iter().for_each(|&feature| shift[feature] = 1.0);
        contrast.total.iter().for_each(|&total| shift[total] = -1.0);
        constraints.values(&shift).iter().any(|[value, rounding]| value.abs() > *rounding)
    })
}

/// Under one L1 term, two levels pay the same however they share their difference.
fn is_lasso_pair(problem: &Problem<'_>, features: &[usize]) -> bool {
    let &[first, second] = features else { return false };
    let strength = |column: usize| {
        let coordinate = problem.penalty.coordinate(column);
        let is_plain = coordinate.l2() == 0.0 && coordinate.bounds() == (f64::NEG_INFINITY, f64::INFINITY);
        if is_plain && problem.penalty.linear_slope(column) == 0.0 { coordinate.l1() } else { f64::NAN }
    };
    let [first, second] = [first, second].map(|feature| columns_of(problem, feature));
    !(problem.penalty.has_groups() || first.is_empty() || second.is_empty())
        && first.map(strength).zip(second.map(strength)).all(|(left, right)| (left - right).abs() <= ROUNDING * left)
}

/// The same `problem` with some `features` held at 0.
pub fn holding<'a>(problem: &Problem<'a>, features: &[usize]) -> Problem<'a> {
    if features.is_empty() {
        return problem.clone();
    }
    let columns = features.iter().flat_map(|&feature| columns_of(problem, feature));
    Problem { data: problem.data.clone(), penalty: problem.penalty.excluding(columns) }
}

/// The aliased features. None are found among too many to examine, or once `interrupted`.
pub fn aliases(problem: &Problem<'_>, threads: &Threads, interrupted: &dyn Fn() -> bool) -> Aliases {
    let features = free_features(problem);
    let columns =
        Vec::from_iter(features.iter().map(|&feature| columns_of(problem, feature).start / problem.outputs()));
    let mut weights = Vec::from_iter(problem.weights().iter().step_by(problem.outputs()).copied());
    let examine = |(source, data): (Source<'_>, &Source<'_>), columns: &[usize], weights: &[f64]| {
        let mut hessian = Hessian::new(source, has_constant(problem), threads);
        hessian.set_within_limit(columns, weights);
        let constant = hessian.vanishing_columns();
        let mut system = NormalSystem::new(hessian, vec![0.0; columns.len()], 0.0);
        let basis = Basis::new(&mut system, data, weights, resolution(problem), interrupted)?;
        let named = |found: &[usize]| {
            let mut named =
                Vec::from_iter(found.iter().filter_map(|column| Some(features[columns.binary_search(column).ok()?])));
            named.sort_unstable();
            named.dedup();
            named
        };
        Some(Aliases { exact: named(&[&constant, basis.aliased()].concat()), dependent: named(basis.dependent()) })
    };
    let found = match (within_strata(problem, &columns, &mut weights, threads), problem.base()) {
        (Some(within), _) => examine((within.view(), &within), &Vec::from_iter(0..columns.len()), &weights),
        (None, Some(base)) => examine((base.view(), &base), &columns, &weights),
        (None, None) => examine((problem.source().view(), &problem.data.columns.data), &columns, &weights),
    };
    found.unwrap_or_default()
}

/// Where the loss ignores a constant in each of several parts, such as strata: the `columns` less their first value
/// in the row's part. Rows in no part lose their `weights`.
fn within_strata(
    problem: &Problem<'_>,
    columns: &[usize],
    weights: &mut [f64],
    threads: &Threads,
) -> Option<Source<'static>> {
    let (parts, rows) = (problem.datafit().coupling()?.parts(), weights.len());
    let count = parts.iter().flatten().max().filter(|&&last| last > 0)? + 1;
    problem.source().may_copy(rows * columns.len()).then_some(())?;
    let mut values = vec![0.0; rows * columns.len()];
    problem.data.columns.data.visit(columns, threads, |at, column| {
        let (values, mut firsts) = (&mut values[at * rows..][..rows], vec![None; count]);
        column.add_to(1.0, values);
        for (value, part) in values.iter_mut().zip(&parts) {
            *value -= part.map_or(*value, |part| *firsts[part].get_or_insert(*value));
        }
    });
    weights.iter_mut().zip(&parts).filter(|row| row.1.is_none()).for_each(|row| *row.0 = 0.0);
    Some(Matrix::from_columns(rows, columns.len(), values).ok()?.into())
}

/// The features, in order, whose coefficients change nothing but the margins.
pub fn free_features(problem: &Problem<'_>) -> Vec<usize> {
    smooth_among(problem, problem.penalty.costless())
}

/// The features of those unpenalised `columns` that have neither bounds nor a linear term.
fn smooth_among(problem: &Problem<'_>, mut columns: Vec<usize>) -> Vec<usize> {
    columns.retain(|&column| {
        problem.penalty.coordinate(column).is_smooth()
            && problem.penalty.linear_slope(column) == 0.0
            && !problem.intercept_columns().contains(&column)
    });
    let mut features = Vec::from_iter(columns.into_iter().map(|column| problem.feature_of(column)));
    features.sort_unstable();
    features.chunk_by(usize::eq).filter(|same| same.len() == problem.outputs()).map(|same| same[0]).collect()
}

/// The columns of a feature, if this process holds it.
pub(crate) fn columns_of(problem: &Problem<'_>, feature: usize) -> Range<usize> {
    let slot = problem.data.share.as_ref().map_or(Ok(feature), |share| share.features.binary_search(&feature));
    slot.map_or(0..0, |slot| slot * problem.outputs()..(slot + 1) * problem.outputs())
}

fn has_constant(problem: &Problem<'_>) -> bool {
    problem.is_centred() || !problem.intercept_columns().is_empty()
}
