//! Each term's curve or steps, with the rows that it was learnt from.

use ordinate_linalg::{Matrix, Threads, kernels};
use ordinate_models::{Form, Model, Parameter, Predictor, Transform};
use serde::Serialize;

use super::Outcome;

/// The points along a curve, and the bins of the rows.
const POINTS: usize = 200;
const BINS: usize = 40;

/// What one column adds to one output's margin, its interactions aside.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TermEffect {
    /// Its name.
    pub column: String,
    /// The output.
    pub output: usize,
    /// Those of a text column, whose values are their places.
    pub levels: Vec<String>,
    /// Whether the values are evenly spread in their logarithms.
    pub is_logarithmic: bool,
    /// Values across its range, each with its effect. The mean over the rows is 0, and a step has a point on either side.
    pub points: Vec<(f64, f64)>,
    /// The interval at each of those, if there are standard errors.
    pub band: Vec<[f64; 2]>,
    /// The start and the end of some bins, each with its share of the rows' weight.
    pub density: Vec<(f64, f64, f64)>,
}

impl Outcome<'_> {
    /// Those of the last fit's columns that have a term or a direction.
    pub fn term_effects(&self) -> Vec<TermEffect> {
        let Some(((frame, matrix), fit)) = self.job.data.model_matrix().zip(self.fits.last()) else {
            return Vec::new();
        };
        let (mut effects, mut first) = (Vec::new(), 0);
        for (at, (predictor, transform)) in frame.predictors.iter().zip(matrix.transforms()).enumerate() {
            let options = &predictor.options;
            if options.form != Form::Plain || options.log || options.direction.is_some() {
                effects.extend(self.effects_of((at, predictor), (transform, first), fit.model()));
            }
            first += transform.features();
        }
        effects
    }

    /// For each output of a `model`, in which the features of the `transform` start from the `first`.
    fn effects_of(
        &self,
        (at, predictor): (usize, &Predictor),
        (transform, first): (&Transform, usize),
        model: &Model,
    ) -> Vec<TermEffect> {
        let (data, levels, is_logarithmic) =
            (&self.job.data, self.job.data.schema().levels(at), transform.takes_logarithm());
        let rows =
            predictor.cells.iter().enumerate().map(|(row, &cell)| (cell, data.weights().map_or(1.0, |all| all[row])));
        let rows = Vec::from_iter(rows.filter(|row| row.0.is_finite() && row.1 > 0.0));
        let (low, high) = rows.iter().fold((f64::MAX, f64::MIN), |ends, row| (ends.0.min(row.0), ends.1.max(row.0)));
        let (low, high, bins) =
            if levels.is_empty() { (low, high, BINS) } else { (-0.5, levels.len() as f64 - 0.5, levels.len()) };
        let along =
            |part: f64| if is_logarithmic { low * (high / low).powf(part) } else { low * (1.0 - part) + high * part };
        let edges = Vec::from_iter((0..=bins).map(|edge| along(edge as f64 / bins as f64)));
        let (total, mut density) = (
            rows.iter().map(|row| row.1).sum::<f64>(),
            Vec::from_iter(edges.windows(2).map(|ends| (ends[0], ends[1], 0.0))),
        );
        rows.iter().for_each(|&(cell, weight)| {
            density[edges[1..bins].partition_point(|&edge| edge <= cell)].2 += weight / total
        });

        let mut jumps = if levels.is_empty() { transform.cuts() } else { edges[1..bins].to_vec() };
        jumps.retain(|&jump| low < jump && jump <= high);
        let values: Vec<f64> = match jumps.is_empty() {
            true => (0..=POINTS).map(|point| along(point as f64 / POINTS as f64)).collect(),
            false => {
                [low].into_iter().chain(jumps.iter().flat_map(|&jump| [jump.next_down(), jump])).chain([high]).collect()
            }
        };
        let cell = |&value: &f64| {
            if levels.is_empty() { value } else { edges[1..bins].partition_point(|&edge| edge <= value) as f64 }
        };
        let (features, own) = (
            transform.apply(&Vec::from_iter(values.iter().map(cell))),
            Vec::from_iter(first..first + transform.features()),
        );
        let (sums, weight) = (
            data.design().moments(&own, data.weights(), &self.job.threads),
            data.weights().map_or(data.rows() as f64, |all| all.iter().sum()),
        );
        let means = Vec::from_iter(sums.iter().map(|sums| sums.sum / weight));
        let of_output = |(output, terms): (usize, &ordinate_models::Output)| {
            let coefficients = Vec::from_iter(own.iter().map(|&feature| terms.coefficient(feature)));
            let mean = kernels::dot(&means, &coefficients);
            let points = values
                .iter()
                .zip(features.times(&coefficients, &Threads::new(1)))
                .map(|(&value, effect)| (value, effect - mean))
                .collect();
            TermEffect {
                column: predictor.name.clone(),
                output,
                levels: levels.to_vec(),
                is_logarithmic,
                points,
                band: self.band(output, (&own, &means), &features).unwrap_or_default(),
                density: density.clone(),
            }
        };
        model.outputs().iter().enumerate().map(of_output).collect()
    }

    /// The interval of an `output`'s effect at each row of the `entries` of some `features`, about their `means`.
    fn band(
        &self,
        output: usize,
        (features, means): (&[usize], &[f64]),
        entries: &Matrix<'_>,
    ) -> Option<Vec<[f64; 2]>> {
        let inference =
            self.inference().filter(|own| !features.iter().any(|feature| own.unresolved.contains(feature)))?;
        let (intervals, mut sums) =
            (inference.intervals(self.job.spec.inference.confidence()), vec![Vec::new(); entries.rows()]);
        for (at, &feature) in features.iter().enumerate() {
            let (parameter, mut column) =
                (Parameter { output, feature: Some(feature) }, vec![-means[at]; entries.rows()]);
            entries.column(at).add_to(1.0, &mut column);
            let rows = sums.iter_mut().zip(column).filter(|_| inference.parameters.binary_search(&parameter).is_ok());
            rows.for_each(|(sum, entry)| sum.push((parameter, entry)));
        }
        sums.iter().map(|sum| intervals(sum).filter(|_| !sum.is_empty()).map(|own| [own.lower, own.upper])).collect()
    }

    /// Each curve's name and features, with its degrees of freedom if its smoothness was chosen.
    pub fn curves(&self) -> Vec<(&ordinate_models::Curve, Option<f64>)> {
        let all = self.job.data.model_matrix().map_or(&[][..], |(_, matrix)| matrix.curves());
        all.iter()
            .zip(0..)
            .map(|(curve, at)| (curve, self.job.smoothness.as_ref().map(|own| own.degrees_of_freedom[at])))
            .collect()
    }
}
