//! The distinct texts of a column.

use std::collections::HashMap;

use ordinate_linalg::budget;

use super::names;

/// Numbers texts as they first appear. The codes are `f64`, so that they can stand among a row's numbers.
#[derive(Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Levels {
    names: Vec<String>,
    /// Levels that have come from another process have none, and can only be absorbed.
    #[serde(skip)]
    codes: HashMap<String, usize>,
}

impl Levels {
    pub fn code(&mut self, text: &str) -> f64 {
        let name = names::tidy(text);
        if let Some(&code) = self.codes.get(&*name) {
            return code as f64;
        }
        self.codes.insert(name.to_string(), self.names.len());
        self.names.push(name.into_owned());
        (self.names.len() - 1) as f64
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Takes in the levels of a later chunk, and rewrites that chunk's `codes` to match. What is not finite stays.
    pub fn absorb<'a>(&mut self, later: &Self, codes: impl IntoIterator<Item = &'a mut f64>) {
        if self.names.len() + later.names.len() > self.codes.capacity() {
            // The table and the list are about to double.
            budget::require(160 * (self.names.len() + later.names.len()));
        }
        let new: Vec<f64> = later.names.iter().map(|name| self.code(name)).collect();
        codes.into_iter().filter(|code| code.is_finite()).for_each(|code| *code = new[*code as usize]);
    }
}
