//! Every choice that a spec leaves open, made from the data.

mod loss;

use ordinate_io::{Advice, ColumnSummary, Dataset, Missing, Reader};
use ordinate_linalg::Peers;
use ordinate_solvers::Choice;
use serde::Serialize;
use serde_json::{Value, json};

use crate::error::{Error, Result};
use crate::inputs::Inputs;
use crate::scales;
use crate::spec::{End, Spec, Task};

/// The cross-validation that `train` makes of a spec.
#[derive(Debug, Clone, PartialEq)]
#[doc(alias = "train")]
#[non_exhaustive]
pub struct Plan {
    /// What was given, and what was chosen. It may be changed before it is [run](crate::run).
    pub spec: Spec,
    /// What was chosen, and why.
    pub decisions: Vec<Decision>,
}

/// An option that a [`Plan`] has set, or added a column to.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Decision {
    /// Its name, such as `min-fraction`.
    pub option: &'static str,
    /// As in a serialised spec.
    pub value: Value,
    /// Why.
    pub reason: String,
}

impl Plan {
    /// Reads the data, and chooses. Where they could mean different models, it is an error that says what to give.
    pub fn new(spec: &Spec, inputs: &Inputs<'_>) -> Result<Self> {
        if inputs.source.is_stream() {
            return Err(Error::usage("train reads the data twice, so they must be in a file")
                .with_help("save them to one, or use cv"));
        }
        let read = |reader: Reader| -> Result<Dataset> {
            let reader = reader.cancel_on(inputs.cancel.clone());
            Ok(reader.leave_out_identifiers(inputs.source.read(&reader, |text, _| text)?, true, Peers::default())?)
        };
        let mut plan = Self { spec: Spec { task: Task::Cv, ..spec.clone() }, decisions: Vec::new() };
        let mut data = read(spec.reader()?.examining())?;
        if spec.loss.loss.is_none() {
            let (loss, reason) = loss::choose(&data)?;
            plan.spec.loss.loss = Some(plan.decide("loss", loss, &reason));
        }
        // A converted file's columns are settled, and its identifiers are left out each time it is read.
        let advice = if data.matrix().is_mapped() { Vec::new() } else { data.advice().to_vec() };
        advice.iter().for_each(|(name, advice)| plan.follow(name, *advice));
        if data.is_filled() && spec.file.missing.is_none() {
            plan.spec.file.missing = Some(plan.decide("missing", Missing::Mean, "for any gaps, here or in new rows"));
        }
        // The first look had no features, or other ones, for a column that only all its values could settle.
        if advice.iter().any(|pair| matches!(pair.1, Advice::Date(_) | Advice::Levels | Advice::Numbers)) {
            drop(data);
            data = read(plan.spec.reader()?.validating())?;
        }
        plan.size(&data);
        Ok(plan)
    }

    /// Each column of some `data` that an [examining](Reader::examining) `reader` has read, with what a plan would do with it.
    pub fn uses(reader: &Reader, data: Dataset) -> Vec<(ColumnSummary, String)> {
        let (columns, mut plan) = (data.columns(), Self { spec: Spec::default(), decisions: Vec::new() });
        if columns.is_empty() {
            return Vec::new();
        }
        let loss = match loss::choose(&data) {
            Ok((loss, _)) => format!("predict it by the {} loss", json!(loss).as_str().unwrap_or_default()),
            Err(_) => "ask for a loss".into(),
        };
        // Only a column that may count the rows is refused.
        let examined = reader.leave_out_identifiers(data, true, Peers::default());
        examined.iter().flat_map(Dataset::advice).for_each(|(name, advice)| plan.follow(name, *advice));
        let action = |column: &ColumnSummary| {
            let decision = plan.decisions.iter().find(|own| own.option != "date-order" && own.value == column.name);
            let filling = if column.gaps.is_some_and(|gaps| gaps > 0) { ", and fill its gaps" } else { "" };
            match (decision.map(|own| (own.option, &own.reason)), column.kind.as_str()) {
                _ if examined.as_ref().is_err_and(|error| error.column() == Some(&column.name)) => {
                    "ask whether it counts the rows".into()
                }
                (Some(("ignore", reason)), _) => format!("leave it out: {reason}"),
                (Some(("fold-column", _)), _) => "keep the rows of each value in one fold".into(),
                (Some(("categorical", _)), _) | (None, "text") => format!("give each level a coefficient{filling}"),
                (Some(_), _) | (_, "date") => format!("use it as the year{filling}"),
                (_, "number") => format!("use it as a number{filling}"),
                (_, "target") => loss.clone(),
                (_, "ignored") => "leave it out".into(),
                (_, role) => format!("use it as the {role}"),
            }
        };
        columns.iter().map(|column| (column.clone(), action(column))).collect()
    }

    /// Notes a decision, and returns its `value`.
    fn decide<T: Serialize>(&mut self, option: &'static str, value: T, reason: &str) -> T {
        self.decisions.push(Decision { option, value: json!(value), reason: reason.into() });
        value
    }

    /// Follows the `advice` on the column of this `name`.
    fn follow(&mut self, name: &str, advice: Advice) {
        let (name, subjects) = (name.to_owned(), "it names subjects with several rows");
        let Spec { file, columns, folds, .. } = &mut self.spec;
        let (option, reason) = match advice {
            Advice::Identifier => ("ignore", "it names or counts the rows"),
            Advice::Subject => (if folds.time_order { "ignore" } else { "fold-column" }, subjects),
            Advice::Levels => ("categorical", "it holds levels that repeat"),
            Advice::Date(_) => ("date", "it holds dates"),
            Advice::OtherDate => ("ignore", "it holds times of day that seldom repeat"),
            Advice::Empty => ("ignore", "it holds no value"),
            Advice::Numbers => return,
        };
        match advice {
            Advice::Subject if !folds.time_order => columns.fold_column = Some(name.clone()),
            Advice::Levels => columns.categorical.push(name.clone()),
            Advice::Date(_) => columns.date.push(name.clone()),
            _ => file.ignore.push(name.clone()),
        }
        self.decide(option, name, reason);
        if let (Advice::Date(Some(order)), None) = (advice, self.spec.columns.date_order) {
            self.spec.columns.date_order = Some(self.decide("date-order", order, "as all the dates show"));
        }
    }

    /// Makes the choices that go by the features' scales and numbers.
    fn size(&mut self, data: &Dataset) {
        let (given, rows, scales) = (self.spec.clone(), data.rows(), scales::scales(data, Peers::default()));
        if !(given.loss.standardize || given.loss.no_standardize) {
            match scales::are_unlike(&scales, data, Peers::default()) {
                true => self.spec.loss.standardize = self.decide("standardize", true, "the columns' scales differ"),
                false => {
                    self.spec.loss.no_standardize = self.decide("no-standardize", true, "the columns' scales are alike")
                }
            }
        }
        let ridges = scales::ridges(data, &scales, self.spec.loss.kind(), self.spec.loss.standardize);
        if ridges.len() > 1 && given.penalty.l2.is_empty() {
            self.spec.penalty.l2 = self.decide("l2", ridges, "from the lasso to nearly a ridge");
            let reason = "a ridge must do clearly better";
            self.spec.folds.choose =
                given.folds.choose.or_else(|| Some(self.decide("choose", Choice::LeastRidge, reason)));
        }
        // With many rows for each feature, the best penalty is weak and its fits are cheap.
        let (steps, fraction) = match rows / scales.len().max(1) {
            0 => (20, 1e-2),
            1..20 => (30, 1e-2),
            _ => (45, 1e-4),
        };
        if given.penalty.strengths().iter().all(|strength| strength.all().is_empty()) {
            self.spec.path.steps =
                given.path.steps.or_else(|| Some(self.decide("steps", steps, "for the data's shape")));
            if given.path.min_fraction.is_none() {
                self.spec.path.min_fraction =
                    Some(End::Fraction(self.decide("min-fraction", fraction, "for the data's shape")));
                let reason = "until the held-out measure turns or levels off";
                self.spec.folds.extend = given.folds.extend || self.decide("extend", true, reason);
            }
        }
        let units = data.fold_labels().and_then(|labels| labels.iter().max()).map_or(rows, |last| last + 1);
        // Large folds agree, so fewer do.
        let folds = (units.clamp(2, if rows < 5000 { 10 } else { 5 }) - usize::from(given.folds.time_order)).max(2);
        self.spec.folds.folds =
            given.folds.folds.or_else(|| Some(self.decide("folds", folds, "for the number of rows")));
        // With few rows, the draw of the folds would decide.
        let is_small = data.fold_labels().is_none() && rows < 500 && data.design().stored() < 100_000;
        if is_small && given.folds.repeats.is_none() && !given.folds.time_order {
            self.spec.folds.repeats = Some(self.decide("repeats", 3, "as the rows are few"));
        }
    }
}
