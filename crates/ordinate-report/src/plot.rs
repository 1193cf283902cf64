//! What `--plot` shows for each command.

use std::collections::BTreeMap;

use ordinate::io::shown;
use ordinate::jobs::{Checks, ForecastCheck, Outcome, TermEffect};
use ordinate::{Check, Fit, Measure, Progress, Score, Strength, Validation};
use ordinate_chart::{COLOURS, Chart, GREY, Scale, Series, Shape};

use crate::terms::{Key, Terms};
use crate::text::number;

/// The most coefficients that are drawn. More would only blacken the picture and swell the file.
const MOST_LINES: usize = 200;
/// Rows are drawn in bins, so that a page tells no row's target.
const MOST_BINS: usize = 50;

/// How the gap and the objective of one fit fell.
pub fn convergence(history: &[Progress], tolerance: f64) -> Chart {
    let last = history.last().map_or(0.0, Progress::objective);
    // An exact zero has no place on a logarithmic axis, so the gap stops at rounding.
    let relative = |at: &Progress, excess: f64| {
        (at.iterations() as f64, (excess / at.objective().abs().max(f64::MIN_POSITIVE)).max(f64::EPSILON))
    };
    let gaps = history.iter().filter_map(|at| Some(relative(at, at.gap()?)));
    let excesses = history.iter().filter(|at| at.objective() > last).map(|at| relative(at, at.objective() - last));
    Chart {
        title: Some("Convergence"),
        horizontal: ("iterations".into(), Scale::Count),
        vertical: ("fraction of the objective".into(), Scale::Logarithmic),
        series: vec![
            Series { name: Some("duality gap".into()), colour: COLOURS[0], shape: Shape::Dots(gaps.collect()) },
            Series {
                name: Some("above the final objective".into()),
                colour: COLOURS[1],
                shape: Shape::Dots(excesses.collect()),
            },
            Series { name: Some("tolerance".into()), colour: GREY, shape: Shape::Level(tolerance) },
        ],
    }
}

/// Each effect along a path, with the largest named.
pub fn coefficients(fits: &[Fit], (strength, name): (Strength, &str), terms: &Terms<'_>) -> Chart {
    let mut fits: Vec<&Fit> = fits.iter().collect();
    fits.sort_by(|left, right| right.strength(strength).total_cmp(&left.strength(strength)));
    let mut sizes = BTreeMap::new();
    let values: Vec<BTreeMap<Key, f64>> = fits
        .iter()
        .map(|fit| {
            crate::terms::coefficients(fit.model()).map(|(key, value)| (key, value * terms.spread(key))).collect()
        })
        .collect();
    for (&feature, value) in values.iter().flatten() {
        sizes.entry(feature).and_modify(|size| *size = value.abs().max(*size)).or_insert(value.abs());
    }
    let mut largest: Vec<(Key, f64)> = sizes.into_iter().collect();
    largest.sort_by(|left, right| right.1.total_cmp(&left.1));
    let others = largest.len().min(MOST_LINES).saturating_sub(COLOURS.len());

    let line = |(rank, &(feature, _)): (usize, &(Key, f64))| {
        let point = |(fit, values): (&&Fit, &BTreeMap<Key, f64>)| {
            (fit.strength(strength), values.get(&feature).copied().unwrap_or(0.0))
        };
        let shape = Shape::Line(fits.iter().zip(&values).map(point).collect());
        match COLOURS.get(rank) {
            Some(&colour) => Series { name: Some(terms.name(feature)), colour, shape },
            None => Series { name: None, colour: GREY, shape },
        }
    };
    let mut series: Vec<Series> = largest.iter().take(MOST_LINES).enumerate().map(line).collect();
    let zero = Shape::Line(fits.iter().map(|fit| (fit.strength(strength), 0.0)).collect());
    series.push(Series { name: (others > 0).then(|| format!("{others} smaller")), colour: GREY, shape: zero });
    Chart {
        title: Some("Coefficient paths"),
        horizontal: strength_axis(name, fits.iter().map(|fit| fit.strength(strength))),
        vertical: ("coefficient × standard deviation".into(), Scale::Linear),
        series,
    }
}

/// The held-out `measure` on the chosen score's path, with its standard error and the two strengths that it suggests.
pub fn validation(validation: &Validation, name: &str, measure: Measure) -> Chart {
    let (chosen, by_ridge) = (validation.chosen(), name == "l2");
    let strength = |score: &Score| if by_ridge { score.l2() } else { score.strength() };
    let is_alike =
        |score: &&Score| score.is_relaxed() == chosen.is_relaxed() && (by_ridge || score.l2() == chosen.l2());
    let mut scores: Vec<&Score> = validation.scores().iter().filter(is_alike).collect();
    scores.sort_by(|left, right| strength(right).total_cmp(&strength(left)));
    let curve = |errors: f64| {
        scores.iter().filter_map(move |score| {
            Some((strength(score), score.measure_value()? + errors * score.measure_standard_error()))
        })
    };
    let mark = |what: &str, score: &Score, colour| Series {
        name: Some(format!("{what}: {}", number(strength(score), 4))),
        colour,
        shape: Shape::Mark(strength(score)),
    };
    let band = Shape::Band(curve(1.0).chain(curve(-1.0).rev()).collect());
    let mut series = vec![Series {
        name: Some("mean over the folds".into()),
        colour: COLOURS[0],
        shape: Shape::Dots(curve(0.0).collect()),
    }];
    match is_alike(&validation.best()) {
        true => series.extend([
            mark("best", validation.best(), COLOURS[1]),
            mark("within 1 SE", validation.one_standard_error(), COLOURS[2]),
        ]),
        false => series.push(mark("chosen", chosen, COLOURS[1])),
    }
    series.push(Series { name: Some("± 1 standard error".into()), colour: COLOURS[5], shape: band });
    Chart {
        title: Some("Cross-validation"),
        horizontal: strength_axis(name, scores.iter().map(|score| strength(score))),
        vertical: (
            if measure == Measure::Loss {
                "held-out loss per row".into()
            } else {
                format!("held-out {}", measure.name())
            },
            Scale::Linear,
        ),
        series,
    }
}

/// Each term's curve or steps, with the rows' density beneath. Several outputs share a chart.
pub fn terms(outcome: &Outcome<'_>, terms: &Terms<'_>) -> Vec<Chart> {
    let chart = |outputs: &[TermEffect]| {
        let TermEffect { column, levels, is_logarithmic, density, .. } = &outputs[0];
        let heights = outputs.iter().flat_map(|own| &own.points).map(|point| point.1);
        let heights = heights.chain(outputs.iter().flat_map(|own| own.band.as_flattened()).copied());
        let (low, high) = heights.fold((0.0, 0.0), |ends: (f64, f64), height| (ends.0.min(height), ends.1.max(height)));
        let (room, tallest) =
            (0.25 * if high > low { high - low } else { 1.0 }, density.iter().fold(0.0, |most, bin| bin.2.max(most)));
        let floor = low - 1.2 * room;
        let bar = |&(start, end, share): &(f64, f64, f64)| {
            [(start, 0.0), (start, share), (end, share), (end, 0.0)]
                .map(|(at, share)| (at, floor + room * share / tallest))
        };
        let line = |own: &TermEffect| Series {
            name: (own.output < COLOURS.len()).then(|| terms.for_output("effect".into(), own.output)),
            colour: COLOURS.get(own.output).copied().unwrap_or(GREY),
            shape: Shape::Line(own.points.clone()),
        };
        let band = |own: &TermEffect| {
            let edge = |side: usize| own.points.iter().zip(&own.band).map(move |(point, band)| (point.0, band[side]));
            let name = (own.output == 0)
                .then(|| format!("{}% band", number(100.0 * outcome.spec().inference.confidence(), 6)));
            (!own.band.is_empty()).then(|| Series {
                name,
                colour: COLOURS[5],
                shape: Shape::Band(edge(0).chain(edge(1).rev()).collect()),
            })
        };
        let rows = Series {
            name: Some("density of the rows".into()),
            colour: GREY,
            shape: Shape::Band(density.iter().flat_map(bar).collect()),
        };
        let ends = levels
            .first()
            .zip(levels.last())
            .map(|(first, last)| format!(", from {first} (0) to {last} ({})", levels.len() - 1));
        Chart {
            title: None,
            horizontal: (
                shown(&(column.clone() + &ends.unwrap_or_default())),
                if *is_logarithmic { Scale::Logarithmic } else { Scale::Linear },
            ),
            vertical: ("effect on the margin".into(), Scale::Linear),
            series: outputs
                .iter()
                .take(MOST_LINES)
                .map(line)
                .chain(outputs.iter().take(COLOURS.len()).filter_map(band))
                .chain([rows])
                .collect(),
        }
    };
    outcome.term_effects().chunk_by(|_, next| next.output > 0).map(chart).collect()
}

/// The rows that count, by their rising `scores`, in bins of about one size that split no tie. `None` unless there are two.
fn bins(scores: &[f64], weight: impl Fn(usize) -> f64) -> Option<Vec<Vec<usize>>> {
    let mut order = Vec::from_iter((0..scores.len()).filter(|&row| weight(row) > 0.0));
    order.sort_unstable_by(|&left, &right| scores[left].total_cmp(&scores[right]));
    let (size, mut left, mut bins) =
        (Check::LEAST_ROWS.max(order.len() / MOST_BINS), order.len(), Vec::<Vec<usize>>::new());
    for tied in order.chunk_by(|&left, &right| scores[left] == scores[right]) {
        match bins.last_mut().filter(|last| last.len() < size || left < size) {
            Some(last) => last.extend(tied),
            None => bins.push(tied.to_vec()),
        }
        left -= tied.len();
    }
    (bins.len() > 1).then_some(bins)
}

/// The actual mean against the expected one in each bin, for the first few targets, classes or times.
pub fn calibration(checks: &Checks) -> Option<Chart> {
    let line = |(own, &colour): (&ForecastCheck, _)| {
        let name = own.time.map(|time| format!("risk by {time}")).or(own.name.as_deref().map(shown));
        let shape = Shape::Dots(own.calibration.iter().map(|bin| (bin.expected, bin.actual)).collect());
        Series { name: name.or(Some("mean of a bin of rows".into())), colour, shape }
    };
    let drawn = checks.forecasts.iter().filter(|own| own.calibration.len() > 1).zip(&COLOURS);
    let means = drawn.clone().flat_map(|(own, _)| &own.calibration).map(|bin| [bin.expected; 2]);
    let ends = means.reduce(|all, one| [all[0].min(one[0]), all[1].max(one[1])])?;
    Some(against_diagonal(["expected", "actual"], drawn.map(line).collect(), ("exact", ends)))
}

/// The ROC curve of some `margins`, from bin to bin, for `classes` of ±1 that may have `weights`.
pub fn roc(margins: &[f64], classes: &[f64], weights: Option<&[f64]>) -> Option<Chart> {
    let weight = |row: usize| f64::from(!margins[row].is_nan()) * weights.map_or(1.0, |weights| weights[row]);
    let (mut sums, mut curve) = ([0.0; 2], vec![[0.0; 2]]);
    for bin in bins(margins, weight)?.iter().rev() {
        bin.iter().for_each(|&row| sums[usize::from(classes[row] > 0.0)] += weight(row));
        curve.push(sums);
    }
    let shares = Shape::Line(curve.iter().map(|at| (at[0] / sums[0], at[1] / sums[1])).collect());
    let series = vec![Series { name: Some("the model".into()), colour: COLOURS[0], shape: shares }];
    Some(against_diagonal(["false positive rate", "true positive rate"], series, ("chance", [0.0, 1.0])))
}

fn against_diagonal([across, up]: [&str; 2], mut series: Vec<Series>, (diagonal, ends): (&str, [f64; 2])) -> Chart {
    series.push(Series {
        name: Some(diagonal.into()),
        colour: GREY,
        shape: Shape::Line(ends.map(|end| (end, end)).to_vec()),
    });
    Chart { title: None, horizontal: (across.into(), Scale::Linear), vertical: (up.into(), Scale::Linear), series }
}

fn strength_axis(name: &str, mut strengths: impl Iterator<Item = f64>) -> (String, Scale) {
    (format!("{name} strength"), if strengths.all(|value| value > 0.0) { Scale::Falling } else { Scale::Linear })
}
