//! Models that are centred over their classes or rounded, and their certificates.

use ordinate_linalg::{Threads, kernels};
use ordinate_models::internal::aliasing;
use ordinate_models::{Certificate, Error, LossKind, Model, Output, Problem};

use crate::{Fit, Progress, Settings, Solver, Status};

/// Another solver, whose multinomial fits sum to zero over the classes wherever the objective leaves that open.
#[derive(Debug)]
pub struct Restated {
    solver: Box<dyn Solver>,
    single: Option<f64>,
}

impl Restated {
    /// The fits of a `solver`. With a tolerance for `single` precision, they are also rounded to `f32`, if all keep it.
    pub fn new(solver: Box<dyn Solver>, single: Option<f64>) -> Self {
        Self { solver, single }
    }
}

impl Solver for Restated {
    fn name(&self) -> &'static str {
        self.solver.name()
    }

    fn solve(&self, problem: &Problem<'_>, settings: &Settings) -> Result<Fit, Error> {
        self.solve_each(std::slice::from_ref(problem), settings).map(|mut fits| fits.remove(0))
    }

    fn solve_each(&self, problems: &[Problem<'_>], settings: &Settings) -> Result<Vec<Fit>, Error> {
        let fits = self.solver.solve_each(problems, settings)?.into_iter().zip(problems);
        let fits = Vec::from_iter(fits.map(|(fit, problem)| fit.centred(problem, &settings.threads)));
        let rounded =
            self.single.and_then(|tolerance| in_single_precision(&fits, problems, tolerance, &settings.threads));
        Ok(rounded.unwrap_or(fits))
    }
}

impl Fit {
    /// The multinomial loss ignores what is added to all classes alike. This makes the intercepts sum to zero, and also
    /// each feature's coefficients if it is free, or the `problem` has at most a ridge.
    pub(crate) fn centred(self, problem: &Problem<'_>, threads: &Threads) -> Self {
        let (model, count) = (&self.model, self.model.outputs().len() as f64);
        if model.loss() != LossKind::Multinomial {
            return self;
        }
        let level = model.outputs().iter().map(|output| output.intercept() / count).sum::<f64>();
        let (is_smooth, features) = (problem.scaled_penalty().is_smooth(), model.features());
        let free = if is_smooth { Vec::new() } else { aliasing::free_features(problem) };
        // Of hashed features, nearly all have no coefficient.
        let mut used = Vec::new();
        for output in model.outputs() {
            used.extend(output.indices());
            used.sort();
            used.dedup();
        }
        let spread = |output: &Output| {
            let mut own = output.indices().iter().zip(output.values()).peekable();
            Vec::from_iter(used.iter().map(|feature| own.next_if(|own| own.0 == feature).map_or(0.0, |own| *own.1)))
        };
        let mut means = vec![0.0; used.len()];
        model
            .outputs()
            .iter()
            .for_each(|output| kernels::update(&mut means, &spread(output), |sum, own| sum + own / count));
        let is_tied = |feature: &usize| !is_smooth && free.binary_search(feature).is_err();
        means.iter_mut().zip(&used).filter(|own| is_tied(own.1)).for_each(|own| *own.0 = 0.0);
        let centred = |output: &Output| {
            let values =
                used.iter().zip(spread(output)).zip(&means).map(|((&feature, value), mean)| (feature, value - mean));
            Model::new(features, values, output.intercept() - level, model.loss())
        };
        let outputs = model.outputs().iter().map(centred).collect::<Result<Vec<_>, _>>();
        let Ok(model) = outputs.and_then(Model::from_outputs) else { return self };
        // A ridge can only fall.
        let has_fallen = is_smooth && !self.relaxed && problem.scaled_penalty().ridge() > 0.0;
        let moved = has_fallen.then(|| self.certificate().moved_to(problem, &model, threads)).flatten();
        Self { model, last: Progress { certificate: moved.unwrap_or(self.certificate()), ..self.last }, ..self }
    }
}

/// The `fits` of some `problems` with their models rounded to `f32`, and those models' certificates.
///
/// `None` if rounding would break a bound or take a converged fit beyond the relative `tolerance`, or if there is no gap of
/// a problem as it stands.
fn in_single_precision(fits: &[Fit], problems: &[Problem<'_>], tolerance: f64, threads: &Threads) -> Option<Vec<Fit>> {
    let round = |value: f64| f64::from(value as f32);
    let rounded = |Fit { model, relaxed, .. }: &Fit| {
        (!relaxed && !model.loss().ignores_intercept()).then_some(())?;
        let output = |output: &Output| {
            let values = output.indices().iter().copied().zip(output.values().iter().copied().map(round));
            Model::new(model.features(), values, round(output.intercept()), model.loss()).ok()
        };
        Model::from_outputs(model.outputs().iter().map(output).collect::<Option<Vec<_>>>()?).ok()
    };
    let models = fits.iter().map(rounded).collect::<Option<Vec<_>>>()?;
    let moves =
        fits.iter().zip(problems).zip(&models).map(|((fit, problem), model)| (fit.certificate(), problem, model));
    let certificates = Certificate::all_moved(&Vec::from_iter(moves), threads)?;
    let restate = |((fit, model), certificate): ((&Fit, Model), Certificate)| {
        let is_near = certificate.gap()? <= (tolerance * certificate.objective().abs()).max(fit.gap()?);
        (is_near || fit.status != Status::Converged).then(|| Fit {
            model,
            last: Progress { certificate, ..fit.last },
            ..fit.clone()
        })
    };
    fits.iter().zip(models).zip(certificates).map(restate).collect()
}
