//! Groups' norms, as second-order cones with Nesterov–Todd scaling.
//!
//! A vector of a cone is its height followed by one entry for each member, and lies inside when the height exceeds
//! the norm of the rest.

use ordinate_linalg::Threads;
use std::ops::Range;

use ordinate_linalg::kernels::{self, dot};
use ordinate_models::Selection;

use super::{Cone, Lengths};

#[derive(Debug)]
struct Norm {
    span: Range<usize>,
    scales: Vec<f64>,
    /// A bound on the norm, then the scaled coefficients.
    slack: Vec<f64>,
    /// The strength, then minus the norm's slopes.
    multiplier: Vec<f64>,
    slack_step: Vec<f64>,
    multiplier_step: Vec<f64>,
    /// The scaling `W` has `W·multiplier = W⁻¹·slack`, and `W⁻² = stiffness·(2·axis·axisᵀ − diag(1, −1, …))`.
    axis: Vec<f64>,
    stiffness: f64,
    /// What `multiplier_step + W⁻²·slack_step` should be.
    aim: Vec<f64>,
}

#[derive(Debug)]
pub(crate) struct Norms {
    norms: Vec<Norm>,
    /// The pairs that each counts as. A few cones among many rows would otherwise be left at their edges, and cut every
    /// step short.
    weight: usize,
}

/// The inverse of a group's curvature is that of its diagonal plus `direction·directionᵀ/ridge`. So the group acts
/// as if it had a diagonal curvature and one more coefficient, which moves the members along `direction`.
#[derive(Debug)]
pub(crate) struct RankOne {
    pub(crate) span: Range<usize>,
    pub(crate) direction: Vec<f64>,
    pub(crate) ridge: f64,
}

impl Norms {
    /// Starts with every product at `product` times the `weight`.
    pub(crate) fn new(selection: &Selection, values: &[f64], product: f64, weight: usize) -> Self {
        let (mut norms, product) = (Vec::new(), product * weight as f64);
        for (span, group) in selection.groups() {
            let scales: Vec<f64> = group.coordinates().iter().map(|coordinate| coordinate.scale()).collect();
            let half = 0.5 * product / group.strength();
            let mut slack = vec![half + half.hypot(group.norm(&values[span.clone()]))];
            slack.extend(values[span.clone()].iter().zip(&scales).map(|(value, scale)| value * scale));
            let mut multiplier: Vec<f64> = slack.iter().map(|entry| -group.strength() * entry / slack[0]).collect();
            multiplier[0] = group.strength();
            let [slack_step, multiplier_step, axis, aim] = [(); 4].map(|()| vec![0.0; slack.len()]);
            norms.push(Norm {
                span,
                scales,
                slack,
                multiplier,
                slack_step,
                multiplier_step,
                axis,
                stiffness: 0.0,
                aim,
            });
        }
        Self { norms, weight }
    }

    /// Linearises. Adds each group's diagonal part to `curvatures`, which must hold all the other terms' already.
    pub(crate) fn linearise(&mut self, curvatures: &mut [f64]) -> Vec<RankOne> {
        let linearise = |norm: &mut Norm| {
            let (primal, dual) = (determinant(&norm.slack).sqrt(), determinant(&norm.multiplier).sqrt());
            let length = (2.0 + 2.0 * dot(&norm.slack, &norm.multiplier) / (primal * dual)).sqrt();
            for (entry, axis) in norm.axis.iter_mut().enumerate() {
                let reflected = if entry == 0 { norm.slack[0] } else { -norm.slack[entry] };
                *axis = (reflected / primal + norm.multiplier[entry] / dual) / length;
            }
            norm.stiffness = dual / primal;
            let (mut direction, mut ridge) = (Vec::new(), 0.5);
            for ((curvature, scale), axis) in
                curvatures[norm.span.clone()].iter_mut().zip(&norm.scales).zip(&norm.axis[1..])
            {
                let total = *curvature + norm.stiffness * scale * scale;
                ridge += axis * axis * (*curvature / total);
                direction.push(scale * axis / total * norm.stiffness);
                *curvature = total;
            }
            RankOne { span: norm.span.clone(), direction, ridge: ridge * norm.stiffness }
        };
        self.norms.iter_mut().map(linearise).collect()
    }

    /// Adds the slopes that the aims lead to if the coefficients do not move.
    pub(crate) fn add_aimed_slopes(&mut self, slopes: &mut [f64]) {
        for norm in &mut self.norms {
            norm.follow(&vec![0.0; norm.span.len()]);
            for (member, slope) in slopes[norm.span.clone()].iter_mut().enumerate() {
                *slope -= norm.scales[member] * (norm.multiplier[member + 1] + norm.multiplier_step[member + 1]);
            }
        }
    }

    /// Completes the step, given that of the coefficients.
    pub(crate) fn follow(&mut self, steps: &[f64]) {
        self.norms.iter_mut().for_each(|norm| norm.follow(&steps[norm.span.clone()]));
    }

    /// Zeroes the groups that seem to end at zero, judged against a typical `product`.
    pub(crate) fn snap(&self, values: &mut [f64], correlations: &[f64], product: f64) {
        for Norm { span, slack, multiplier, .. } in &self.norms {
            let effect =
                kernels::sum_pairs(&values[span.clone()], &correlations[span.clone()], |value, correlation| {
                    value.abs() * correlation
                });
            if (effect + slack[0] * multiplier[0]) / (product * self.weight as f64)
                < 1.0 - kernels::norm(&multiplier[1..]) / multiplier[0]
            {
                values[span.clone()].fill(0.0);
            }
        }
    }
}

impl Norm {
    /// The height's step is the one that leaves the strength as it is.
    fn follow(&mut self, steps: &[f64]) {
        self.slack_step[1..]
            .iter_mut()
            .zip(steps.iter().zip(&self.scales))
            .for_each(|(scaled, (step, scale))| *scaled = step * scale);
        let (height, along) = (self.axis[0], dot(&self.axis[1..], &self.slack_step[1..]));
        let (free, pivot) = (self.aim[0] / self.stiffness, 2.0 * height * height - 1.0);
        self.slack_step[0] = (free - 2.0 * height * along) / pivot;
        let projection = 2.0 * (height * free - along) / pivot;
        for entry in 1..self.axis.len() {
            self.multiplier_step[entry] =
                self.aim[entry] - self.stiffness * (self.slack_step[entry] + projection * self.axis[entry]);
        }
    }

    /// `W` times `vector` for a `power` of 1, and `W⁻¹` times it for −1.
    fn scaled(&self, vector: &[f64], power: f64) -> Vec<f64> {
        let (height, along) = (self.axis[0], -power * dot(&self.axis[1..], &vector[1..]));
        let mut result = vector.to_vec();
        kernels::add_scaled(&mut result[1..], -power * (vector[0] + along / (1.0 + height)), &self.axis[1..]);
        result[0] = height * vector[0] + along;
        let size = self.stiffness.powf(-0.5 * power);
        result.iter().map(|entry| entry * size).collect()
    }
}

impl Cone for Norms {
    fn degree(&self) -> usize {
        self.weight * self.norms.len()
    }

    fn complementarity(&self, Lengths { primal, dual }: Lengths, _: &Threads) -> f64 {
        let product = |norm: &Norm| {
            let with = |slack: &[f64]| dot(slack, &norm.multiplier) + dual * dot(slack, &norm.multiplier_step);
            with(&norm.slack) + primal * with(&norm.slack_step)
        };
        self.norms.iter().map(product).sum()
    }

    fn aim(&mut self, target: f64, corrected: bool, _: &Threads) {
        for norm in &mut self.norms {
            let mut wanted = vec![0.0; norm.slack.len()];
            wanted[0] = target * self.weight as f64;
            if corrected {
                let (left, right) = (norm.scaled(&norm.slack_step, -1.0), norm.scaled(&norm.multiplier_step, 1.0));
                wanted[0] -= dot(&left, &right);
                (1..wanted.len()).for_each(|entry| wanted[entry] = -left[0] * right[entry] - right[0] * left[entry]);
            }
            // Divides by the scaled point, in the cone's own product.
            let point = norm.scaled(&norm.multiplier, 1.0);
            let first = hyperbolic(&point, &wanted) / determinant(&point);
            kernels::update(&mut wanted, &point, |wanted, entry| (wanted - first * entry) / point[0]);
            wanted[0] = first;
            norm.aim = norm.scaled(&wanted, -1.0);
            kernels::add_scaled(&mut norm.aim, -1.0, &norm.multiplier);
        }
    }

    fn limits(&self, _: &Threads) -> Lengths {
        let limit = |point: &[f64], step: &[f64]| {
            let (inside, drift) = (determinant(point), hyperbolic(point, step));
            let speed = (drift * drift - inside * hyperbolic(step, step)).max(0.0).sqrt() - drift;
            if speed > 0.0 { inside / speed } else { f64::MAX }
        };
        let limits = |norm: &Norm| Lengths {
            primal: limit(&norm.slack, &norm.slack_step),
            dual: limit(&norm.multiplier, &norm.multiplier_step),
        };
        self.norms.iter().map(limits).fold(Lengths::both(f64::MAX), Lengths::min)
    }

    fn advance(&mut self, lengths: Lengths, _: &Threads) {
        for norm in &mut self.norms {
            kernels::add_scaled(&mut norm.slack, lengths.primal, &norm.slack_step);
            kernels::add_scaled(&mut norm.multiplier, lengths.dual, &norm.multiplier_step);
        }
    }
}

fn hyperbolic(left: &[f64], right: &[f64]) -> f64 {
    left[0] * right[0] - dot(&left[1..], &right[1..])
}

fn determinant(vector: &[f64]) -> f64 {
    let rest = kernels::norm(&vector[1..]);
    (vector[0] - rest) * (vector[0] + rest)
}
