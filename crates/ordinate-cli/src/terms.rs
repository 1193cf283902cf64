//! Coefficients as people read them.
//!
//! The two indicators of a text column with two levels add up to the intercept's column, so only the difference of their
//! coefficients says anything. It is shown under the second level, and the intercept is then that of the first.

use std::collections::BTreeMap;

use ordinate::internal::FeatureNames;
use ordinate::{Fit, Model, Validation};

use crate::job::Job;

/// An output and a feature.
pub type Key = (usize, usize);

pub struct Terms<'a> {
    names: FeatureNames,
    outputs: &'a [String],
    /// The first feature and level of each pair that some fit uses both of.
    pairs: BTreeMap<usize, &'a str>,
    /// The standard deviation of each feature that some fit uses.
    spreads: BTreeMap<usize, f64>,
}

impl<'a> Terms<'a> {
    pub fn new(job: &'a Job<'_>, fits: &[Fit]) -> Self {
        let (schema, loss) = (job.data.schema(), &job.flags.loss);
        let uses_both = |&(first, _): &(usize, &str)| {
            let mut outputs = fits.iter().flat_map(|fit| fit.model().outputs());
            outputs
                .any(|output| [first, first + 1].iter().all(|feature| output.indices().binary_search(feature).is_ok()))
        };
        let pairs: BTreeMap<usize, &str> =
            schema.pairs().into_iter().filter(|_| loss.has_intercept() || loss.is_cox()).filter(uses_both).collect();
        let mut used = Vec::from_iter(
            fits.iter().flat_map(|fit| fit.model().outputs()).flat_map(|output| output.indices()).copied(),
        );

        used.extend(pairs.keys().map(|first| first + 1));
        used.sort_unstable();
        used.dedup();
        let spreads = used.iter().copied().zip(job.spreads(&used)).collect();
        Self { names: FeatureNames::of(schema), outputs: schema.output_names(), pairs, spreads }
    }

    /// What turns a term's coefficient into its effect.
    pub fn spread(&self, (_, feature): Key) -> f64 {
        self.spreads.get(&feature).copied().unwrap_or(1.0)
    }

    /// The share of the folds that chose a term, or for a pair the commoner of its levels.
    pub fn selection_frequency(&self, (_, feature): Key, validation: &Validation) -> f64 {
        let other = feature.checked_sub(1).filter(|first| self.pairs.contains_key(first));
        other.map_or(0.0, |first| validation.selection_frequency(first)).max(validation.selection_frequency(feature))
    }

    /// A model's nonzero terms, and each output's intercept.
    pub fn of(&self, model: &Model) -> (BTreeMap<Key, f64>, Vec<f64>) {
        let (mut terms, mut intercepts) = (BTreeMap::new(), Vec::new());
        for (at, output) in model.outputs().iter().enumerate() {
            intercepts.push(output.intercept());
            for (&feature, &value) in output.indices().iter().zip(output.values()) {
                if self.pairs.contains_key(&feature) {
                    intercepts[at] += value;
                    terms.insert((at, feature + 1), -value);
                } else {
                    *terms.entry((at, feature)).or_default() += value;
                }
            }
        }
        (terms, intercepts)
    }

    pub fn name(&self, (output, feature): Key) -> String {
        let against = feature
            .checked_sub(1)
            .and_then(|first| self.pairs.get(&first))
            .map(|level| format!(" (against {})", shown(level)));
        self.for_output(self.names.get(feature) + &against.unwrap_or_default(), output)
    }

    /// A `name`, with that of its output if there are several.
    pub fn for_output(&self, name: String, output: usize) -> String {
        self.outputs.get(output).map(|output| format!("{name} [{}]", shown(output))).unwrap_or(name)
    }
}

/// Control characters could command a terminal, and are not allowed in XML.
pub fn shown(name: &str) -> String {
    name.replace(|letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'), " ")
}
