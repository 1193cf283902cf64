//! An axis that takes any data: none, one value, or magnitudes at the ends of `f64`.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

/// How values are spaced along an axis.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Scale {
    /// Equal differences are equally far apart.
    Linear,
    /// Linear, with ticks at whole numbers only.
    Count,
    /// Equal ratios are equally far apart. Only positive values are shown.
    Logarithmic,
    /// Logarithmic from large to small, the order in which a path is solved.
    Falling,
}

impl Scale {
    /// Where `value` lies along the scale, if it can be shown.
    fn place(self, value: f64) -> Option<f64> {
        let place = match self {
            // A quarter, so that the distance between any two stays finite with its margins.
            Self::Linear | Self::Count => value / 4.0,
            Self::Logarithmic => value.log10(),
            Self::Falling => -value.log10(),
        };
        place.is_finite().then_some(place)
    }

    pub(crate) fn shows(self, value: f64) -> bool {
        self.place(value).is_some()
    }

    fn value(self, place: f64) -> f64 {
        match self {
            Self::Linear | Self::Count => (place * 4.0).clamp(f64::MIN, f64::MAX),
            Self::Logarithmic => 10_f64.powf(place).clamp(f64::MIN_POSITIVE, f64::MAX),
            Self::Falling => Self::Logarithmic.value(-place),
        }
    }
}

#[derive(Debug, Clone)]
pub struct Axis {
    scale: Scale,
    /// The places of its two ends.
    ends: [f64; 2],
}

impl Axis {
    /// An axis with room for `values`, and a margin.
    pub fn around(scale: Scale, values: impl Iterator<Item = f64>) -> Self {
        let places = values.filter_map(|value| scale.place(value)).map(|place| [place, place]);
        let [low, high] = places.reduce(|all, one| [all[0].min(one[0]), all[1].max(one[1])]).unwrap_or([0.0, 0.0]);
        let margin = if high - low > 1e-9 * high.abs().max(1e-290) {
            0.03 * (high - low)
        } else {
            0.3_f64.max(0.1 * high.abs())
        };
        Self { scale, ends: [low - margin, high + margin] }
    }

    fn ticks(&self) -> Vec<f64> {
        let Range { start, end } = self.range();
        let (low, high) = (start.min(end), start.max(end));
        if matches!(self.scale, Scale::Linear | Scale::Count) || high < 8.0 * low {
            return multiples(low, high, if self.scale == Scale::Count { 1.0 } else { 0.0 });
        }
        let exponents = multiples(low.log10().floor(), high.log10(), 1.0);
        let leading: &[f64] = if high < 2e3 * low { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let ticks =
            exponents.into_iter().flat_map(|exponent| leading.iter().map(move |digit| digit * 10_f64.powf(exponent)));
        ticks.filter(|tick| (low..=high).contains(tick)).collect()
    }
}

/// Up to ten round numbers from `low` to `high`, at least `least_step` apart.
fn multiples(low: f64, high: f64, least_step: f64) -> Vec<f64> {
    let rough = (high / 9.0 - low / 9.0).max(least_step);
    let decade = 10_f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().find(|digit| digit * decade >= rough).unwrap_or(10.0) * decade;
    let first = (low / step).ceil();
    (0..10).map(|count| (first + f64::from(count)) * step + 0.0).filter(|&tick| tick <= high).collect()
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let [low, high] = self.ends;
        let share = self.scale.place(*value).map_or(0.0, |place| ((place - low) / (high - low)).clamp(0.0, 1.0));
        first + (share * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks() }
    }

    fn range(&self) -> Range<f64> {
        self.scale.value(self.ends[0])..self.scale.value(self.ends[1])
    }
}

impl ValueFormatter<f64> for Axis {
    fn format(value: &f64) -> String {
        // Ten digits drop the rounding that the steps between ticks leave.
        let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(*value);
        if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
            rounded.to_string()
        } else {
            format!("{rounded:e}")
        }
    }
}
