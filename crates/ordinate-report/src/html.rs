//! What `--report` shows.

use std::path::Path;

use ordinate::Forecast;
use ordinate::jobs::{Checks, Outcome};
use ordinate_chart::Chart;

use crate::Result;
use crate::page::Page;
use crate::terms::Terms;
use crate::text::file_name;
use crate::{findings, plot, summary};

/// The most features that are listed, and the most terms that are drawn.
const LISTED: usize = 50;
const DRAWN: usize = 15;

/// Of a validation on the data in a `file`, with its `curve`.
pub fn page(
    outcome: &Outcome<'_>,
    terms: &Terms<'_>,
    file: &Path,
    choices: &[[String; 2]],
    curve: Chart,
) -> Result<String> {
    let (data, fit, held_out) = (outcome.data(), &outcome.fits[0], outcome.held_out()?);
    let target = data.schema().target_name().map(|name| format!("{name} from ")).unwrap_or_default();
    let mut page = Page::new(&format!("A model of {target}{}", file_name(file)));
    if outcome.status != ordinate::Status::Converged {
        page.section(
            "Unfinished",
            &format!("The work ended as {}, so this may not be the best model.", outcome.status),
        );
    }
    let (importances, title) = (outcome.importances(), "How well it predicts");
    match &held_out {
        Some((_, checks)) => {
            page.section(title, "Each row was predicted by a fit that had not seen it.");
            page.table(&findings::figures(checks, 4), false);
        }
        None => page.section(title, "No time was left to predict the held-out rows."),
    }
    match importances.is_empty() {
        true => page.section("What matters", "No feature predicts better than a constant."),
        false => {
            page.section("What matters", "The standard deviation of what each column adds to the linear predictor.")
        }
    }
    page.bars(&importances[..importances.len().min(DRAWN)]);
    let effects = plot::terms(outcome, terms);
    if !effects.is_empty() {
        page.section("Terms", "What each column adds to the linear predictor, and beneath that, where the rows lie.");
        effects.into_iter().try_for_each(|chart| page.chart(chart))?;
    }
    held_out.iter().try_for_each(|(forecast, checks)| add_checks(&mut page, outcome, forecast, checks))?;
    page.section("Features", "An effect is the coefficient times its column's standard deviation. The last column is how often the folds chose the feature.");
    page.table(&summary::effects(outcome, terms, LISTED), fit.model().nonzeros() > 0);
    if let Some(method) = findings::method(outcome) {
        page.section("Estimates", &format!("The standard errors are {method}."));
        page.table(&findings::estimates(outcome), true);
        page.table(&findings::tests("joint test", &outcome.tests()), true);
    }

    page.section("How it was fitted", "The result with its certificate, and the choices that led to it.");
    page.table(&summary::heading(outcome, &Default::default()), false);
    page.table(choices, false);
    page.section("Validation", "How well each strength predicted the rows that its fits had not seen.");
    page.chart(curve)?;
    let fits = outcome.path_of_choice()?;
    if fits.len() > 1 {
        page.section("Path", "The effects on all the rows, as the penalty weakens.");
        page.chart(plot::coefficients(&fits, outcome.spec().penalty.varied(), &Terms::new(outcome, &fits)))?;
    }
    Ok(page.finish())
}

fn add_checks(page: &mut Page, outcome: &Outcome<'_>, forecast: &Forecast, checks: &Checks) -> Result<()> {
    let (data, loss) = (outcome.data(), outcome.fits[0].model().loss());
    if let Some(chart) = plot::calibration(checks) {
        page.section(
            "Calibration",
            "The held-out rows in bins, from the lowest forecast up. A true forecast lies on the diagonal.",
        );
        page.chart(chart)?;
    }
    if let Some(chart) =
        loss.classifies().then(|| plot::roc(&forecast.margins, data.targets(), data.weights())).flatten()
    {
        page.section("Ranking", "The ROC curve of the held-out rows.");
        page.chart(chart)?;
    }
    if !checks.factors.is_empty() {
        page.section("Actual against expected", "The held-out rows of each level, for each unit of any exposure.");
        findings::factors(checks).for_each(|table| page.table(&table, true));
    }
    if !checks.hazards.is_empty() {
        page.section("Proportional hazards", "A small p-value says that the column's effect changes with time.");
        page.table(&findings::tests("column", &checks.hazards), true);
    }
    Ok(())
}
