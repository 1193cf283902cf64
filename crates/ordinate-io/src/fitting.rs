//! From a [`Dataset`] to a problem, and from the problem's errors and models back to files.

use std::borrow::Cow;
use std::ops::Range;
use std::path::Path;

use ordinate_models::{Error as ModelError, Input, Model, Outcomes, Problem, ProblemBuilder};
use ordinate_models::{Terms, Variable};

use crate::FeatureNames;
use crate::error::{Error, Result, counted, quote};
use crate::schema::{Column, Role};
use crate::targets::span_of;
use crate::{Dataset, ModelFile, SavedModel};

/// The most bytes that a copy of a mapped matrix may take, where a solver can do without one.
const MAPPED_COPY_LIMIT: usize = 128 << 20;

impl Dataset {
    /// A problem on these features, targets, weights, offsets and exposures, to which a loss and a penalty can be added.
    ///
    /// The loss is at first multinomial for [many classes](crate::TargetKind::ManyClasses), Cox's if there are events, and
    /// otherwise squared.
    ///
    /// ```
    /// use ordinate_io::Reader;
    /// use ordinate_models::Poisson;
    ///
    /// let data = Reader::default().read_from("visits.csv", "age,visits\n31,2\n45,-1\n".as_bytes())?;
    /// let error = data.problem().loss(Poisson).build().map_err(|error| data.locate(&error)).unwrap_err();
    /// assert_eq!((error.line(), error.column()), (Some(3), Some("visits")));
    /// # Ok::<(), ordinate_io::Error>(())
    /// ```
    pub fn problem(&self) -> ProblemBuilder<'_> {
        let mut builder = Problem::builder(&self.matrix, &self.targets).outputs(self.schema.target_names.len().max(1));
        builder = builder.filled(self.filled.iter().cloned());
        if self.matrix.is_mapped() {
            builder = builder.copy_limit(MAPPED_COPY_LIMIT);
        }
        builder = self.weights().into_iter().fold(builder, ProblemBuilder::weights);
        builder = self.other_offsets().into_iter().fold(builder, ProblemBuilder::offsets);
        builder = self.exposures().into_iter().fold(builder, ProblemBuilder::exposures);
        builder = self.terms().into_iter().fold(builder, ProblemBuilder::terms);
        builder = self
            .model_matrix()
            .into_iter()
            .fold(builder, |builder, (frame, matrix)| builder.model_matrix(frame, matrix));
        match self.schema.class_names.len() {
            0 => self.cox().into_iter().fold(builder, ProblemBuilder::cox),
            classes if self.schema.ordered_classes => builder.ordinal(classes),
            classes => builder.multinomial(classes),
        }
    }

    /// The offsets without the exposures' part.
    fn other_offsets(&self) -> Option<Cow<'_, [f64]>> {
        let (offsets, Some(exposures)) = (self.offsets()?, self.exposures()) else {
            return self.offsets().map(Cow::from);
        };
        let width = offsets.len() / exposures.len().max(1);
        let others = Vec::from_iter(offsets.iter().enumerate().map(|(at, offset)| offset - exposures[at / width].ln()));
        others.iter().any(|&offset| offset != 0.0).then_some(others.into())
    }

    /// `None` unless there is a factor or an interaction.
    pub(crate) fn terms(&self) -> Option<Terms> {
        self.learnt.is_none().then_some(())?;
        let variable = |(column, features): (&Column, Range<usize>)| {
            let chosen = self
                .references
                .iter()
                .rfind(|feature| features.contains(feature))
                .map(|feature| feature - features.start);
            // A level whose rows have no weight is none. Numbers go by their values, as in R.
            let present = (0..column.levels.len()).filter(|&level| column.fill[level] > 0.0);
            let values: Option<Vec<f64>> =
                column.levels.iter().map(|level| level.parse().ok().filter(|_| !column.ordered)).collect();
            let by_value = |&left: &usize, &right: &usize| {
                values.as_ref().map_or(left.cmp(&right), |values| values[left].total_cmp(&values[right]))
            };
            let reference = chosen.or_else(|| present.min_by(by_value)).unwrap_or(0);
            match column.role {
                Role::Text => Variable::Factor { levels: features.len(), reference, is_chosen: chosen.is_some() },
                _ => Variable::Number,
            }
        };
        let (variables, interactions) =
            (Vec::from_iter(self.schema.placed_columns().map(variable)), self.schema.interactions.clone());
        (!interactions.is_empty() || variables.iter().any(|variable| *variable != Variable::Number))
            .then_some(Terms { variables, interactions })
    }

    /// What was observed of the rows, to measure a `model`'s margins against. Those must include any offsets.
    pub fn outcomes(&self, model: &Model) -> Outcomes<'_> {
        let outcomes =
            Outcomes::new(model.loss(), self.targets()).outputs(model.outputs().len()).thresholds(model.thresholds());
        let outcomes = self.weights().into_iter().fold(outcomes, Outcomes::weights);
        self.cox().into_iter().fold(self.exposures().into_iter().fold(outcomes, Outcomes::exposures), Outcomes::cox)
    }

    /// Restates an error from fitting or predicting these rows, with the file, line and names in place of positions.
    ///
    /// An error that has no position keeps its words, and gains the name of the data file.
    pub fn locate(&self, error: &ModelError) -> Error {
        let of_targets =
            |cause: String| self.targets_file.iter().fold(Error::new(cause), |error, file| error.in_file(file));
        let of_feature = |feature: usize, cause: &str| {
            Error::new(cause).in_column(&FeatureNames::of(&self.schema).get(feature)).with_help("rescale the column")
        };
        let located = match *error {
            ModelError::Entry { input: Input::Targets, position, value, requirement } => {
                let error = of_targets(format!("the target is {value}, but must be {requirement}"));
                let error = self
                    .target_line(position / self.schema.target_names.len().max(1))
                    .into_iter()
                    .fold(error, Error::at_line);
                self.schema.target_name().into_iter().fold(error, Error::in_column)
            }
            ModelError::Entry { input: Input::Starts, position, value, .. } if position < self.targets.len() => {
                let error =
                    of_targets(format!("the start {value} is not before the row's time, {}", self.targets[position]));
                let error = self.target_line(position).into_iter().fold(error, Error::at_line);
                self.schema.name_of(Role::Start).into_iter().fold(error, Error::in_column)
            }
            ModelError::NoEvents => {
                let error = of_targets(format!("no row with a positive weight has an event{}", span_of(&self.lines)));
                self.schema
                    .name_of(Role::Event)
                    .into_iter()
                    .fold(error, Error::in_column)
                    .with_help("an event is 1, and censoring is 0")
            }
            ModelError::EmptyClass { class } if class < self.schema.class_names.len() => {
                let error = of_targets(format!(
                    "no row with a positive weight has the class {}",
                    quote(&self.schema.class_names[class])
                ));
                let line = self
                    .targets
                    .iter()
                    .position(|&target| target == class as f64)
                    .and_then(|row| self.target_line(row));
                line.into_iter().fold(error, Error::at_line).with_help("remove its rows, or give one a weight")
            }
            ModelError::OneClass { class } => {
                let name = self.schema.classes().map(|classes| quote(classes[usize::from(class > 0.0)]));
                let name = name.unwrap_or_else(|| class.to_string());
                of_targets(format!("every row with a positive weight has the class {name}"))
            }
            ModelError::FeatureOverflow { feature } => of_feature(feature, "the values are too large to square"),
            ModelError::FeatureUnderflow { feature } => {
                of_feature(feature, "the values are too small for their coefficient to be stored")
            }
            ModelError::CrossedBounds { feature, lower, upper } => {
                Error::new(format!("the lower bound {lower} is above the upper bound {upper}"))
                    .in_column(&FeatureNames::of(&self.schema).get(feature))
            }
            // The lines of a file of targets say nothing about the data file's.
            ModelError::PredictionOverflow { row } => {
                match self.target_line(row).filter(|_| self.targets_file.is_none()) {
                    Some(line) => Error::new("the prediction overflows").at_line(line),
                    None => Error::new(format!("the prediction for row {} overflows", row.saturating_add(1))),
                }
            }
            ModelError::Term { ref column, row, ref cause } => {
                let line = row.and_then(|row| self.target_line(row)).filter(|_| self.targets_file.is_none());
                let error = line.into_iter().fold(Error::new(cause).in_column(column), Error::at_line);
                let is_text = self.schema.feature_columns().any(|own| own.name == *column && own.role == Role::Text);
                match () {
                    () if row.is_some() => {
                        error.with_help("add a constant to the column, or use ⟦smooth⟧ or ⟦fused⟧ alone")
                    }
                    () if is_text => error.with_help(format!(
                        "⟦fused⟧, ⟦increasing⟧ and ⟦decreasing⟧ take text with ⟦order {column}=low,mid,high⟧"
                    )),
                    () => error,
                }
            }
            ModelError::Memory(_) => Error::of_memory(error),
            _ => Error::new(error.to_string()),
        };
        located.counting_rows(self.has_rows).in_file(&self.file)
    }

    /// Refuses a [converted](crate::Reader::convert) file that has been written to since it was opened. Nothing that
    /// was computed from it can then be trusted.
    pub fn check_unchanged(&self) -> Result<()> {
        match self.matrix.has_changed() {
            true => Err(Error::new("the file was changed while it was in use")
                .in_file(&self.file)
                .with_help("write a new file, and rename it to replace this one")),
            false => Ok(()),
        }
    }

    /// Saves a model of these data with their schema, as [`ModelFile::save`] does. Refuses one of another width.
    pub fn save_model(&self, model: impl Into<SavedModel>, file: impl AsRef<Path>) -> Result<()> {
        self.save(&ModelFile::single(model, self.schema.clone()), file.as_ref())
    }

    /// As [`Dataset::save_model`], for the models of a path in the order of their penalties.
    pub fn save_models(&self, models: impl IntoIterator<Item: Into<SavedModel>>, file: impl AsRef<Path>) -> Result<()> {
        self.save(&ModelFile::path(models, self.schema.clone()), file.as_ref())
    }

    fn save(&self, models: &ModelFile, file: &Path) -> Result<()> {
        self.check_unchanged()?;
        let features = self.schema.features;
        match models.models().iter().map(|saved| saved.model().features()).find(|&width| width != features) {
            Some(width) => {
                let cause = format!("the model has {}, but the data have {features}", counted(width, "feature"));
                Err(Error::new(cause).in_file(file))
            }
            None => models.save(file),
        }
    }
}
