//! What `--report` shows.

use std::path::Path;

use ordinate::jobs::Outcome;
use ordinate::{LossKind, Measure};
use ordinate_chart::Chart;

use super::score;
use crate::exit::Result;
use crate::page::Page;
use crate::terms::Terms;
use crate::text::{file_name, number};
use crate::{plot, summary};

/// The most features that are listed.
const LISTED: usize = 50;

/// Of a validation on the data in a `file`, with its `curve`.
pub fn page(
    outcome: &Outcome<'_>,
    terms: &Terms<'_>,
    file: &Path,
    choices: &[[String; 2]],
    curve: Chart,
) -> Result<String> {
    let (data, fit) = (outcome.data(), &outcome.fits[0]);
    let target = data.schema().target_name().map(|name| format!("{name} from ")).unwrap_or_default();
    let mut page = Page::new(&format!("A model of {target}{}", file_name(file)));
    page.table(&summary::heading(outcome, &Default::default()), false);
    page.section("Choices", "How the model was fitted.");
    page.table(choices, false);
    page.section("Validation", "How well each strength predicted the rows that its fits had not seen.");
    page.chart(curve)?;
    page.section("Features", "An effect is the coefficient times its column's standard deviation. The last column is how often the folds chose the feature.");
    page.table(&summary::effects(outcome, terms, LISTED), fit.model().nonzeros() > 0);
    let effects = plot::terms(outcome, terms);
    if !effects.is_empty() {
        page.section("Terms", "What each column adds to the margin, and beneath that, where the rows lie.");
        effects.into_iter().try_for_each(|chart| page.chart(chart))?;
    }
    let fits = outcome.path_of_choice()?;
    if fits.len() > 1 {
        page.section("Path", "The effects on all the rows, as the penalty weakens.");
        page.chart(plot::coefficients(&fits, outcome.spec().penalty.varied(), &Terms::new(outcome, &fits)))?;
    }

    page.section(
        "Predictions",
        "These are of the rows that the model was fitted to, so they flatter it. The validation is the fair measure.",
    );
    let (model, margins) = (fit.model(), outcome.margins()?);
    let row = |(measure, value): (Measure, Option<f64>)| Some([measure.name().to_owned(), number(value?, 4)]);
    page.table(&Vec::from_iter(score::measures(model, data, &margins)?.into_iter().filter_map(row)), false);
    let chart = match model.loss() {
        LossKind::Multinomial | LossKind::Ordinal | LossKind::Cox { .. } => None,
        loss if loss.classifies() => plot::roc(&margins, data.targets(), data.weights()),
        _ => plot::predictions(&model.predict_from(&margins), data.targets(), data.weights()),
    };
    chart.into_iter().try_for_each(|chart| page.chart(chart))?;
    Ok(page.finish())
}
