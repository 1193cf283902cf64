//! From a table's plain features to those of its terms.

use std::sync::{Arc, OnceLock};

use ordinate_linalg::{Design, Matrix};
use ordinate_models::{Direction, Form, Levels, ModelFrame, ModelMatrix, Predictor, TermOptions, Transform, Variable};

use crate::error::{Error, Result, quote};
use crate::schema::{Column, Role};
use crate::settings::Settings;
use crate::text::names::Index;
use crate::{Dataset, Reader, Schema, limits};

/// The knots that the smooth terms of an additive model share, and the fewest and the most of one.
const ADDITIVE_KNOTS: (usize, usize, usize) = (300, 5, 20);

/// The terms that a reader was asked for, by their columns' names.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Requests {
    forms: Vec<(String, Form)>,
    logs: Vec<String>,
    directions: Vec<(String, Direction)>,
    is_additive: bool,
}

impl Requests {
    /// Whether the column at a `position` among a `schema`'s features is cut into bands.
    pub fn has_bands(&self, schema: &Schema, position: usize) -> bool {
        self.forms.iter().any(|(name, form)| {
            matches!(form, Form::Bands(_)) && schema.find_feature_column(name).is_ok_and(|at| at == position)
        })
    }

    pub fn columns(&self) -> impl Iterator<Item = &String> {
        self.forms.iter().map(|pair| &pair.0).chain(&self.logs).chain(self.directions.iter().map(|pair| &pair.0))
    }

    /// The options of each of a `schema`'s columns of features.
    fn resolve(&self, schema: &Schema, rows: usize) -> Result<Vec<TermOptions>> {
        let mut all = vec![TermOptions::default(); schema.feature_columns().count()];
        let clash =
            |name: &str| Err(Error::new("the column is given two terms that exclude each other").in_column(name));
        for (name, form) in &self.forms {
            let own = &mut all[schema.find_feature_column(name)?].form;
            if ![&Form::Plain, form].contains(&&std::mem::replace(own, form.clone())) {
                return clash(name);
            }
        }
        for (name, direction) in &self.directions {
            if all[schema.find_feature_column(name)?]
                .direction
                .replace(*direction)
                .is_some_and(|other| other != *direction)
            {
                return clash(name);
            }
        }
        self.logs.iter().try_for_each(|name| schema.find_feature_column(name).map(|at| all[at].log = true))?;

        let is_open = |(own, column): &(&mut TermOptions, &Column)| {
            self.is_additive && own.form == Form::Plain && column.role == Role::Number
        };
        let open = Vec::from_iter(all.iter_mut().zip(schema.feature_columns()).filter(is_open));
        if open.len() > limits::ADDITIVE {
            let cause =
                format!("⟦additive⟧ takes up to {} columns of numbers, but there are {}", limits::ADDITIVE, open.len());
            return Err(Error::new(cause).with_help("name those that may bend with ⟦smooth NAME⟧"));
        }
        let knots = (ADDITIVE_KNOTS.0 / open.len().max(1)).min(rows / 10).clamp(ADDITIVE_KNOTS.1, ADDITIVE_KNOTS.2);
        open.into_iter().for_each(|(own, _)| own.form = Form::Additive(knots));
        Ok(all)
    }
}

/// The terms of rows to fit.
#[derive(Debug)]
pub(crate) struct Learnt {
    pub frame: ModelFrame,
    pub matrix: ModelMatrix,
    /// The features in full, once somebody has asked for them.
    pub copy: OnceLock<Matrix<'static>>,
}

impl Reader {
    /// Gives a column a term of this `form`.
    ///
    /// ```
    /// use ordinate_io::Reader;
    /// use ordinate_models::{Direction, Form};
    ///
    /// let reader = Reader::default().term("age", Form::Fused(64)).monotone("age", Direction::Increasing);
    /// let data = reader.read_from("visits.csv", "age,visits\n30,2\n45,1\n60,5\n".as_bytes())?;
    /// assert_eq!(data.schema().feature_names().unwrap(), ["age>=45", "age>=60"]);
    /// # Ok::<(), ordinate_io::Error>(())
    /// ```
    pub fn term(mut self, column: impl Into<String>, form: Form) -> Self {
        self.0.terms.forms.push((column.into(), form));
        self
    }

    /// Puts a column's logarithm in its place.
    pub fn log(mut self, column: impl Into<String>) -> Self {
        self.0.terms.logs.push(column.into());
        self
    }

    /// Makes a column's term monotone.
    pub fn monotone(mut self, column: impl Into<String>, direction: Direction) -> Self {
        self.0.terms.directions.push((column.into(), direction));
        self
    }

    /// Gives each column of numbers that has no other term an [additive](Form::Additive) one.
    pub fn additive(mut self, is_additive: bool) -> Self {
        self.0.terms.is_additive = is_additive;
        self
    }

    /// Learns any terms of the `data`, unless it has.
    pub(crate) fn learn_terms(&self, mut data: Dataset) -> Result<Dataset> {
        let (settings, marks_missing) = (&self.0, data.marks_missing() && !data.filled.is_empty());
        if (settings.terms == Requests::default() && !marks_missing) || data.learnt.is_some() || settings.examines {
            return Ok(data);
        }
        if data.schema.columns.is_empty() {
            return Err(Error::new("the file is not a table, so it has no columns to give terms"));
        }
        let mut frame = data.frame(settings.terms.resolve(&data.schema, data.rows())?, marks_missing)?;
        for (name, level) in &settings.references {
            let predictor = &mut frame.predictors[data.schema.find_feature_column(name)?];
            if let Form::Bands(_) = predictor.options.form {
                let value = level.trim().parse().ok().filter(|value: &f64| value.is_finite());
                let fault =
                    || Error::new(format!("{} is no number, so it names no band", quote(level))).in_column(name);
                predictor.reference = Some((value.ok_or_else(fault)?, true));
            }
        }
        let matrix = frame.learn(data.weights(), None, &settings.threads).map_err(|error| data.locate(&error))?;
        let columns = data.schema.columns.iter_mut().filter(|column| column.role.is_feature());
        columns
            .zip(matrix.transforms())
            .for_each(|(column, own)| column.transform = Some(own.clone()).filter(|own| !own.is_plain()));
        data.schema.features = matrix.design().columns();
        Ok(Dataset { learnt: Some(Arc::new(Learnt { frame, matrix, copy: OnceLock::new() })), ..data })
    }

    /// The same for rows to predict, where the model has terms: `read` gives their plain features.
    pub(crate) fn with_model_terms(&self, read: impl FnOnce(&Self) -> Result<Dataset>) -> Result<Dataset> {
        let Some(model) = self.0.schema.as_ref().filter(|schema| schema.has_terms()) else {
            // These cells were filled with the model's means, which no fold may replace.
            return read(self).map(|data| Dataset { filled: Vec::new(), ..data });
        };
        let mut data = read(&Self(Settings { schema: Some(model.without_terms()), part: None, ..self.0.clone() }))?;
        let transform = |column: &Column| match (&column.transform, column.role) {
            (Some(own), _) => own.clone(),
            (_, Role::Text) => Transform::factor(column.fill.clone()),
            _ => Transform::number(column.fill[0]),
        };
        let transforms = Vec::from_iter(model.feature_columns().map(transform));
        let frame = data.frame(vec![TermOptions::default(); transforms.len()], false)?;
        let design = frame.encode(&transforms, &self.0.threads).map_err(|error| data.locate(&error))?;
        let wanted = (0..model.features)
            .filter(|&feature| self.0.part.as_ref().is_none_or(|part| part.place(feature).is_some()));
        let matrix = crate::error::within_memory(|| Ok(design.pack(&Vec::from_iter(wanted), &self.0.threads)))?;
        let schema = Schema { columns: model.columns.clone(), features: model.features, ..data.schema };
        Ok(Dataset { matrix, schema, ..data })
    }
}

impl Dataset {
    /// Takes the cells out of the plain features, which are then gone.
    fn frame(&mut self, options: Vec<TermOptions>, marks_missing: bool) -> Result<ModelFrame> {
        let variables = self.terms().map(|terms| terms.variables).unwrap_or_default();
        let predictor = |(at, ((column, features), options)): (usize, ((&Column, _), TermOptions))| Predictor {
            name: column.name.clone(),
            cells: self.cells(&self.matrix, column.role, features),
            levels: (column.role == Role::Text)
                .then_some(Levels { count: column.levels.len(), are_ordered: column.ordered }),
            options,
            reference: match variables.get(at) {
                Some(&Variable::Factor { reference, is_chosen, .. }) => Some((reference as f64, is_chosen)),
                _ => None,
            },
        };
        let predictors = self.schema.placed_columns().zip(options).enumerate().map(predictor).collect();
        self.check_unchanged()?;
        (self.matrix, self.filled, self.references) = (Matrix::empty(self.rows(), true), Vec::new(), Vec::new());
        Ok(ModelFrame { predictors, interactions: self.schema.interactions.clone(), marks_missing })
    }

    /// The cells of rows to fit, and what their terms have learnt from them, if they have any.
    pub fn model_matrix(&self) -> Option<(&ModelFrame, &ModelMatrix)> {
        self.learnt.as_deref().map(|learnt| (&learnt.frame, &learnt.matrix))
    }
}

impl Schema {
    /// The place of a column among those of features.
    pub(crate) fn find_feature_column(&self, name: &str) -> Result<usize> {
        let names = Vec::from_iter(self.columns.iter().map(|column| column.name.clone()));
        let position = Index::new(&names).find_or_count(name).filter(|&position| position < names.len());
        let help = || {
            format!("the features are {}", crate::error::quote_some(self.feature_columns().map(|column| &column.name)))
        };
        match position {
            Some(at) if self.columns[at].role.is_feature() => {
                Ok(self.columns[..at].iter().filter(|column| column.role.is_feature()).count())
            }
            Some(_) => Err(Error::new("the column is no feature").in_column(name).with_help(help())),
            None if names.is_empty() => {
                Err(Error::new("the file is not a table, so it has no named columns").in_column(name))
            }
            None => Err(Error::new(format!("there is no column {}", quote(name))).with_help(help())),
        }
    }

    /// The features of the column, or of the interaction, that has this `name`.
    pub fn features_of(&self, name: &str) -> Result<Vec<usize>> {
        let product = self.terms().position(|term| term.0.len() > 1 && term.name() == name);
        let at = product.map_or_else(|| self.find_feature_column(name), Ok)?;
        let first: usize = self.terms().take(at).map(|term| term.features()).sum();
        Ok((first..).take(self.terms().nth(at).map_or(0, |term| term.features())).collect())
    }

    pub(crate) fn has_terms(&self) -> bool {
        self.columns.iter().any(|column| column.transform.is_some())
    }

    fn without_terms(&self) -> Self {
        let mut plain = self.clone();
        plain.columns.iter_mut().for_each(|column| column.transform = None);
        Self { features: plain.count_features(), ..plain }
    }
}
