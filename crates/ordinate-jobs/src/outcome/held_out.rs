//! The checks of a validated model, on the rows that each fold held out.

use ordinate_linalg::kernels;
use ordinate_models::Forecast;

use super::Outcome;
use crate::checks::{Checks, Rows};
use crate::error::Result;
use crate::validation;

impl Outcome<'_> {
    /// Each term that the last fit uses, with the standard deviation of what it adds to the margin. The largest comes first.
    pub fn importances(&self) -> Vec<(String, f64)> {
        let rows = self.fits.last().map(|fit| Rows { data: self.data(), model: fit.model(), features: None });
        rows.iter().flat_map(Rows::terms).map(|term| (term.name, term.spread)).collect()
    }

    /// What the chosen penalty's fits in the folds expect of the rows that they did not see, and the checks of that. A row that no
    /// fold held out has NaN. `None` without a validation or a table, or if a stop leaves no fold.
    pub fn held_out(&self) -> Result<Option<(Forecast, Checks)>> {
        let (job, data, Some(validation)) = (&self.job, self.data(), &self.validation) else { return Ok(None) };
        let (model, rows) = (validation.fit().model(), data.rows());
        let folds = (!job.has_parts()).then(|| validation::unseen(job, &self.grid, validation));
        let folds = folds.transpose().map_err(|error| job.locate(error))?.unwrap_or_default();
        let (outputs, times) = (model.outputs().len(), data.outcomes(model).typical_times());
        let own = model.margins_on(data.design(), None).map_err(|error| job.locate(error))?;
        let mut all = Forecast { margins: vec![f64::NAN; own.len()], columns: Vec::new(), times };
        for mut fold in folds.clone() {
            let places = Vec::from_iter(fold.rows.iter().flat_map(|row| row * outputs..(row + 1) * outputs));
            if let Some(offsets) = data.offsets() {
                let offsets = Vec::from_iter(places.iter().map(|at| offsets[at / (own.len() / offsets.len())]));
                kernels::add_scaled(&mut fold.margins, 1.0, &offsets);
            }
            let strata = data.strata().map(|all| Vec::from_iter(fold.rows.iter().map(|&row| all[row])));
            let forecast = Forecast::new(&fold.model, fold.margins, strata.as_deref(), &all.times);
            // Without an intercept to tie them, the folds' margins would have different levels.
            let shift =
                if model.loss().ignores_intercept() { kernels::sum(&own) / rows as f64 - fold.mean } else { 0.0 };
            places.into_iter().zip(forecast.margins).for_each(|(at, margin)| all.margins[at] = margin + shift);
            all.columns.resize(forecast.columns.len(), vec![f64::NAN; rows]);
            for (column, values) in all.columns.iter_mut().zip(forecast.columns) {
                fold.rows.iter().zip(values).for_each(|(&row, value)| column[row] = value);
            }
        }
        data.check_unchanged()?;
        let checks = (!folds.is_empty()).then(|| Rows { data, model, features: None }.check(&all)).transpose()?;
        Ok(checks.map(|checks| (all, checks)))
    }
}
