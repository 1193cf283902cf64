//! From a file to a cross-validated model, with every open choice made from the data.

mod choices;

use std::path::Path as FilePath;

use ordinate_io::internal::Advice;
use ordinate_io::{Dataset, Missing, Reader, TargetKind};
use ordinate_models::LossKind;
use ordinate_solvers::{Auto, Choice, CrossValidation, Path, Settings, Validation};

use crate::io::Error;

/// How to read a file and choose its model, as `ordinate train` does. Any field may be changed before [`Plan::run`].
///
/// ```
/// use ordinate::io::Reader;
/// use ordinate::{LossKind, Plan, Settings};
///
/// let (reader, file) = (Reader::default(), "../../data/breast_cancer.csv");
/// let mut plan = Plan::new(&reader, file, None)?;
/// assert_eq!((plan.loss, plan.standardize), (LossKind::Logistic, true));
/// plan.folds = 3;
/// let (_data, validation) = plan.run(&reader, file, &Settings::default())?;
/// assert!(validation.best().error_rate() < Some(0.05));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
#[doc(alias = "train")]
#[non_exhaustive]
pub struct Plan {
    /// The loss.
    pub loss: LossKind,
    /// Why it was chosen, unless it was given.
    pub loss_reason: Option<String>,
    /// Whether the penalty is standardised.
    pub standardize: bool,
    /// Whether missing cells take their means, in these rows and in new ones.
    pub fill_missing: bool,
    /// The columns that are left out as identifiers.
    pub identifiers: Vec<String>,
    /// The columns of a few numbers and words, which are read as levels.
    pub categorical: Vec<String>,
    /// The columns that are read as [dates](Reader::date).
    pub dates: Vec<String>,
    /// Those of times, or of dates that are in doubt, which are left out.
    pub other_dates: Vec<String>,
    /// Those that are left out because their first rows hold no value.
    pub empty: Vec<String>,
    /// The ridge strengths, each of which is tried along the path.
    pub ridges: Vec<f64>,
    /// The steps of that path, before it is [extended](CrossValidation::extend).
    pub steps: usize,
    /// Its last strength then, as a part of its first.
    pub min_fraction: f64,
    /// The number of folds.
    pub folds: usize,
    /// How often they are drawn.
    pub repeats: usize,
}

impl Plan {
    /// Reads the `file` once, and chooses what the `reader` and any given `loss` leave open.
    pub fn new(reader: &Reader, file: impl AsRef<FilePath>, loss: Option<LossKind>) -> Result<Self, Error> {
        Self::with(reader, |reader| reader.read(&file), (loss, None))
    }

    /// [`Plan::new`] for the data that `read` gets with a reader, and with any given standardisation.
    #[doc(hidden)]
    pub fn with(
        reader: &Reader,
        read: impl FnOnce(Reader) -> Result<Dataset, Error>,
        (loss, standardize): (Option<LossKind>, Option<bool>),
    ) -> Result<Self, Error> {
        let reader = reader.clone().examining();
        let data = read(loss.map(TargetKind::of).into_iter().fold(reader, Reader::target_kind))?;
        let (loss, loss_reason) = loss.map_or_else(
            || {
                let (loss, why) = choices::loss(&data);
                (loss, Some(why))
            },
            |loss| (loss, None),
        );
        let advised = |wanted: Advice| {
            Vec::from_iter(data.advice().iter().filter(|pair| pair.1 == wanted).map(|pair| pair.0.clone()))
        };
        let (dates, rows) = (advised(Advice::Date), data.matrix().rows());
        let standardize = standardize.unwrap_or_else(|| choices::unlike_scales(&data).is_some());
        // With many rows for each feature, the best penalty is weak and its fits are cheap.
        let (steps, min_fraction) = match rows / data.matrix().columns().max(1) {
            0 => (20, 1e-2),
            1..20 => (30, 1e-2),
            _ => (45, 1e-4),
        };
        let units = data.fold_labels().and_then(|labels| labels.iter().max()).map_or(rows, |last| last + 1);
        Ok(Self {
            loss,
            loss_reason,
            standardize,
            fill_missing: data.is_filled(),
            categorical: advised(Advice::Levels),
            // With few rows, the draw of the folds would decide.
            repeats: if data.fold_labels().is_none() && rows < 500 && data.matrix().stored() < 100_000 { 3 } else { 1 },
            identifiers: advised(Advice::Identifier),
            dates,
            other_dates: advised(Advice::OtherDate),
            empty: advised(Advice::Empty),
            ridges: choices::ridges(&data, loss, standardize),
            steps,
            min_fraction,
            // Large folds agree, so fewer do.
            folds: units.clamp(2, if rows < 5000 { 10 } else { 5 }),
        })
    }

    /// Reads the `file` as planned, and cross-validates. The [`Dataset`] can [save the model](Dataset::save_model).
    pub fn run(
        &self,
        reader: &Reader,
        file: impl AsRef<FilePath>,
        settings: &Settings,
    ) -> Result<(Dataset, Validation), Error> {
        self.run_with(reader, |reader| reader.read(&file), settings)
    }

    /// [`Plan::run`] for the data that `read` gets with a reader.
    #[doc(hidden)]
    pub fn run_with(
        &self,
        reader: &Reader,
        read: impl FnOnce(Reader) -> Result<Dataset, Error>,
        settings: &Settings,
    ) -> Result<(Dataset, Validation), Error> {
        let reader =
            self.identifiers.iter().chain(&self.other_dates).chain(&self.empty).fold(reader.clone(), Reader::ignore);
        let reader = self.categorical.iter().fold(reader, Reader::categorical);
        let reader = self.dates.iter().fold(reader, Reader::date).target_kind(TargetKind::of(self.loss));
        let data = read(if self.fill_missing { reader.missing(Missing::Mean) } else { reader })?;
        let parts = data.compact_problem().kind(self.loss).standardize(self.standardize);
        let validation = CrossValidation::default()
            .folds(self.folds)
            .repeats(self.repeats)
            .path(Path::log_spaced(self.steps, self.min_fraction));
        let validation = data
            .fold_labels()
            .into_iter()
            .fold(validation, CrossValidation::fold_labels)
            .ridges(&*self.ridges)
            .extend(true)
            .choose(Choice::LeastRidge);
        let validation = validation.run(&Auto::default(), parts, settings).map_err(|error| data.locate(&error))?;
        Ok((data, validation))
    }
}
