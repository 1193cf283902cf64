//! From a file to a cross-validated model, with every open choice made from the data.

mod loss;
pub mod scales;

use std::path::Path as FilePath;

use ordinate_io::internal::Advice;
use ordinate_io::{Dataset, DateOrder, Missing, Reader, TargetKind};
use ordinate_models::LossKind;
use ordinate_models::internal::Peers;
use ordinate_solvers::{Auto, Choice, CrossValidation, Identified, Path, Settings, Validation};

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
    /// The column that names subjects with several rows each. It is left out, and keeps those rows in one fold.
    pub subjects: Option<String>,
    /// The columns that are read as levels, though they look like numbers or dates, or start empty.
    pub categorical: Vec<String>,
    /// The columns that are read as [dates](Reader::date).
    pub dates: Vec<String>,
    /// The order of their days and months, if only later rows show it.
    pub date_order: Option<DateOrder>,
    /// The columns of times of day that seldom repeat, which are left out.
    pub other_dates: Vec<String>,
    /// Those that are left out because they hold no value.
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
    /// Reads the `file`, and chooses what the `reader` and any given `loss` leave open. Where the data could mean
    /// different models, it is an error that says what to give.
    pub fn new(reader: &Reader, file: impl AsRef<FilePath>, loss: Option<LossKind>) -> Result<Self, Error> {
        Self::with(reader, |reader| reader.read(&file), (loss, None))
    }

    /// [`Plan::new`] for the data that `read` gets with a reader, and with any given standardisation.
    #[doc(hidden)]
    pub fn with(
        reader: &Reader,
        read: impl Fn(Reader) -> Result<Dataset, Error>,
        (loss, standardize): (Option<LossKind>, Option<bool>),
    ) -> Result<Self, Error> {
        let examining = loss.map(TargetKind::of).into_iter().fold(reader.clone().examining(), Reader::target_kind);
        let data = reader.leave_out_identifiers(read(examining)?, true, Peers::default())?;
        let (loss, loss_reason) = match loss {
            Some(loss) => (loss, None),
            None => loss::choose(&data).map(|(loss, why)| (loss, Some(why)))?,
        };
        // A converted file's columns are settled, and its identifiers are left out each time it is read.
        let advice = if data.matrix().is_mapped() { &[] } else { data.advice() };
        let advised = |is_wanted: fn(&Advice) -> bool| {
            Vec::from_iter(advice.iter().filter(|pair| is_wanted(&pair.1)).map(|pair| pair.0.clone()))
        };
        let mut plan = Self {
            loss,
            loss_reason,
            standardize: false,
            fill_missing: data.is_filled(),
            identifiers: advised(|advice| *advice == Advice::Identifier),
            subjects: advised(|advice| *advice == Advice::Subject).pop(),
            categorical: advised(|advice| *advice == Advice::Levels),
            dates: advised(|advice| matches!(advice, Advice::Date(_))),
            date_order: advice.iter().find_map(|pair| if let Advice::Date(order) = pair.1 { order } else { None }),
            other_dates: advised(|advice| *advice == Advice::OtherDate),
            empty: advised(|advice| *advice == Advice::Empty),
            ridges: Vec::new(),
            steps: 0,
            min_fraction: 0.0,
            folds: 0,
            repeats: 0,
        };
        // The first look had no features, or other ones, for a column that only all its values could settle.
        let may_differ = advice.iter().any(|pair| matches!(pair.1, Advice::Date(_) | Advice::Levels | Advice::Numbers));
        let data = if may_differ {
            drop(data);
            plan.read(reader, read)?
        } else {
            data
        };
        plan.size(&data, standardize);
        Ok(plan)
    }

    /// Makes the choices that go by the features' scales and numbers.
    fn size(&mut self, data: &Dataset, standardize: Option<bool>) {
        let (rows, scales) = (data.matrix().rows(), scales::scales(data, Peers::default()));
        self.standardize = standardize.unwrap_or_else(|| scales::are_unlike(&scales, data, Peers::default()));
        self.ridges = scales::ridges(data, &scales, self.loss, self.standardize);
        // With many rows for each feature, the best penalty is weak and its fits are cheap.
        (self.steps, self.min_fraction) = match rows / scales.len().max(1) {
            0 => (20, 1e-2),
            1..20 => (30, 1e-2),
            _ => (45, 1e-4),
        };
        let units = data.fold_labels().and_then(|labels| labels.iter().max()).map_or(rows, |last| last + 1);
        // Large folds agree, so fewer do.
        self.folds = units.clamp(2, if rows < 5000 { 10 } else { 5 });
        // With few rows, the draw of the folds would decide.
        self.repeats =
            if data.fold_labels().is_none() && rows < 500 && data.matrix().stored() < 100_000 { 3 } else { 1 };
    }

    /// The data that `read` gets with the `reader` and the plan's choices.
    fn read(&self, reader: &Reader, read: impl FnOnce(Reader) -> Result<Dataset, Error>) -> Result<Dataset, Error> {
        let ignored = self.identifiers.iter().chain(&self.other_dates).chain(&self.empty);
        let reader = ignored.fold(reader.clone().validating(), Reader::ignore);
        let reader =
            self.categorical.iter().fold(self.subjects.iter().fold(reader, Reader::fold_column), Reader::categorical);
        let reader = self.dates.iter().fold(self.date_order.into_iter().fold(reader, Reader::date_order), Reader::date);
        let reader = if self.fill_missing { reader.missing(Missing::Mean) } else { reader }
            .target_kind(TargetKind::of(self.loss));
        reader.leave_out_identifiers(read(reader.clone())?, true, Peers::default())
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
        let data = self.read(reader, read)?;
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
        let validation = validation
            .run(&Identified::new(Box::new(Auto::default())), parts, settings)
            .map_err(|error| data.locate(&error))?;
        data.check_unchanged().map(|()| (data, validation))
    }
}
