//! What `--report` shows.

use ordinate::{Error, Fit, LossKind, Measure, Path, Validation};
use ordinate_chart::Chart;

use crate::commands::{predict, score};
use crate::failure::{Failure, Result};
use crate::job::Job;
use crate::page::Page;
use crate::terms::Terms;
use crate::text::{file_name, number};
use crate::{plot, summary};

/// The most features that are listed.
const LISTED: usize = 50;

/// `lines` are those of the summary, `choices` those of `train`, and `curve` the validation's.
pub fn page(
    job: &Job<'_>,
    validation: &Validation,
    [lines, choices]: [&[[String; 2]]; 2],
    curve: Chart,
) -> Result<String> {
    let (data, fit) = (&job.data, validation.fit());
    let target = data.schema().target_name().map(|name| format!("{name} from ")).unwrap_or_default();
    let mut page = Page::new(&format!("A model of {target}{}", file_name(job.flags.file.name())));
    page.table(&[lines, &summary::outcome(job, fit)].concat(), false);
    page.section("Choices", "How the model was fitted.");
    page.table(choices, false);
    page.section("Validation", "How well each strength predicted the rows that its fits had not seen.");
    page.chart(curve)?;
    page.section("Features", "An effect is the coefficient times its column's standard deviation. The last column is how often the folds chose the feature.");
    page.table(&summary::effects(job, fit, Some(validation), LISTED), fit.model().nonzeros() > 0);
    let mut fits = path(job, validation).map_err(|error| Failure::locate(error, data))?;
    fits.retain(|fit| !fit.status().is_stop());
    if fits.len() > 1 {
        page.section("Path", "The effects on all the rows, as the penalty weakens.");
        page.chart(plot::coefficients(&fits, job.flags.penalty.varied(), &Terms::new(job, &fits)))?;
    }

    page.section(
        "Predictions",
        "These are of the rows that the model was fitted to, so they flatter it. The validation is the fair measure.",
    );
    let (model, margins) = (fit.model(), predict::margins(fit.model(), data)?);
    let row = |(measure, value): (Measure, Option<f64>)| Some([measure.name().to_owned(), number(value?, 4)]);
    page.table(&Vec::from_iter(score::measures(model, data, &margins)?.into_iter().filter_map(row)), false);
    let chart = match model.loss() {
        LossKind::Multinomial | LossKind::Cox { .. } => None,
        loss if loss.classifies() => plot::roc(&margins, data.targets(), data.weights()),
        _ => plot::predictions(&model.predict_from(&margins), data.targets(), data.weights()),
    };
    chart.into_iter().try_for_each(|chart| page.chart(chart))?;
    Ok(page.finish())
}

/// The fits of all the rows at the chosen ridge.
fn path(job: &Job<'_>, validation: &Validation) -> Result<Vec<Fit>, Error> {
    let fit = validation.fit();
    let tried = validation.scores().iter().filter(|score| score.l2() == fit.l2() && !score.is_relaxed());
    let penalty = job.penalty.clone().with_l1(fit.strength(ordinate::Strength::L1)).with_l2(fit.l2());
    let path = Path::new(Vec::from_iter(tried.map(|score| score.strength())));
    path.solve(&*job.solver, &job.builder().penalty(penalty).build()?, &job.settings())
}
