//! Coefficients as people read them.

use std::collections::{BTreeMap, BTreeSet};

use ordinate::io::Schema;
use ordinate::io::{FeatureNames, shown};
use ordinate::jobs::Outcome;
use ordinate::{Fit, Model};

/// An output and a feature.
pub type Key = (usize, usize);

/// The names and the spreads of some fits' features.
#[derive(Debug)]
pub struct Terms<'a> {
    names: FeatureNames,
    schema: &'a Schema,
    /// The features of the levels that all the fits hold at 0.
    references: BTreeSet<usize>,
    /// The standard deviation of each feature that some fit uses.
    spreads: BTreeMap<usize, f64>,
}

impl<'a> Terms<'a> {
    /// Every process must take part.
    pub fn new(outcome: &'a Outcome<'_>, fits: &[Fit]) -> Self {
        let (schema, spreads) = (outcome.data().schema(), outcome.spreads(fits));
        let is_held = |feature: &usize| fits.iter().all(|fit| fit.references().binary_search(feature).is_ok());
        let references = fits.iter().take(1).flat_map(Fit::references).copied().filter(is_held).collect();
        Self { names: FeatureNames::of(schema), schema, references, spreads }
    }

    /// What turns a term's coefficient into its effect.
    pub fn spread(&self, (_, feature): Key) -> f64 {
        self.spreads.get(&feature).copied().unwrap_or(1.0)
    }

    /// A level's name says which other it is compared with.
    pub fn name(&self, (output, feature): Key) -> String {
        let reference = self.schema.level_of(feature).and_then(|(_, levels)| self.references.range(levels).next());
        let against = reference
            .and_then(|&held| self.schema.level_of(held))
            .map(|(level, _)| format!(" (against {})", shown(level)));
        self.for_output(self.names.get(feature) + &against.unwrap_or_default(), output)
    }

    /// A `name`, with that of its output if there are several.
    pub fn for_output(&self, name: String, output: usize) -> String {
        self.schema.output_names().get(output).map(|output| format!("{name} [{}]", shown(output))).unwrap_or(name)
    }
}

/// A model's nonzero coefficients.
pub fn coefficients(model: &Model) -> impl Iterator<Item = (Key, f64)> {
    let outputs = model.outputs().iter().enumerate();
    outputs.flat_map(|(at, output)| {
        output.indices().iter().zip(output.values()).map(move |(&feature, &value)| ((at, feature), value))
    })
}
