//! What a first look at the data finds, for choosing how to read and fit them.

use ordinate_models::Penalty;

use crate::schema::Role;
use crate::{Dataset, Missing};

/// Why a column cannot be a feature as it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Advice {
    /// It names the rows.
    Identifier,
    /// It holds dates that [`Reader::date`](crate::Reader::date) reads.
    Date,
    /// It holds times, or dates in another form.
    OtherDate,
    /// It holds a few numbers and words, such as 4, 6 and rotary.
    Levels,
}

impl Dataset {
    /// The indicators of the text columns' levels that fewer than so many `rows` have.
    pub fn rare_levels(&self, rows: usize) -> Vec<usize> {
        let columns = self.schema.columns.iter().filter(|column| column.role.is_feature());
        let are_levels = columns.flat_map(|column| std::iter::repeat_n(column.role == Role::Text, column.features()));
        let count = |feature: usize| {
            self.matrix.column(feature).values().iter().filter(|&&value| value == 1.0).take(rows).count()
        };
        (0..self.matrix.columns())
            .zip(are_levels)
            .filter(|&(feature, is_level)| is_level && count(feature) < rows)
            .map(|pair| pair.0)
            .collect()
    }

    /// The `penalty`, with factors that exclude the [rare levels](Dataset::rare_levels) if there are any.
    #[doc(hidden)]
    pub fn without_rare_levels(&self, penalty: Penalty, rows: usize) -> Penalty {
        let (rare, mut factors) = (self.rare_levels(rows), vec![1.0; self.matrix.columns()]);
        rare.iter().for_each(|&feature| factors[feature] = f64::INFINITY);
        if rare.is_empty() { penalty } else { penalty.with_factors(factors) }
    }

    /// The columns that an [examining](crate::Reader::examining) reader left out.
    #[doc(hidden)]
    pub fn advice(&self) -> &[(String, Advice)] {
        &self.advice
    }

    /// Whether this is a table whose missing cells are filled.
    #[doc(hidden)]
    pub fn is_filled(&self) -> bool {
        self.schema.missing == Missing::Mean && !self.schema.columns.is_empty()
    }

    /// Whether the offsets are the logarithms of exposures.
    #[doc(hidden)]
    pub fn has_exposures(&self) -> bool {
        self.schema.name_of(Role::Exposure).is_some()
    }
}
