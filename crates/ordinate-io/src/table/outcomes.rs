//! A table's columns that are no features: targets, weights, offsets, and what a Cox model needs.

use super::cells::Slot;
use super::features::{Source, match_levels};
use crate::dataset::Survival;
use crate::error::Error;
use crate::schema::Role;
use crate::{Schema, targets};

/// Those columns, of rows that stand on `lines`.
pub(super) struct Outcomes<'a> {
    pub slots: &'a [Slot<'a>],
    /// One for each field.
    pub sources: &'a [Source<'a>],
    pub lines: &'a [usize],
}

impl Outcomes<'_> {
    fn find(&self, role: Role) -> Option<(&str, Source<'_>)> {
        let slot = self.slots.iter().find(|slot| slot.field.role == role)?;
        Some((&slot.field.name, self.sources[slot.position]))
    }

    pub fn numbers(&self, role: Role) -> Option<Vec<f64>> {
        self.find(role).map(|(_, source)| source.values.to_vec())
    }

    /// A text column's cells, numbered from 0 in order of first appearance.
    pub fn labels(&self, role: Role) -> Option<Vec<usize>> {
        let mut numbers = std::collections::HashMap::new();
        let mut number = |code: &f64| {
            let next = numbers.len();
            *numbers.entry(code.to_bits()).or_insert(next)
        };
        self.find(role).map(|(_, source)| source.values.iter().map(&mut number).collect())
    }

    /// The targets of each row side by side, and their columns' names.
    pub fn targets(&self) -> (Vec<f64>, Vec<String>) {
        let mut slots: Vec<&Slot<'_>> = self.slots.iter().filter(|slot| slot.field.role == Role::Target).collect();
        slots.sort_by_key(|slot| slot.field.output);
        let values =
            (0..self.lines.len()).flat_map(|row| slots.iter().map(move |slot| self.sources[slot.position].values[row]));
        (values.collect(), slots.iter().map(|slot| slot.field.name.clone()).collect())
    }

    pub fn offsets(&self, faults: &mut Vec<Error>) -> Option<Vec<f64>> {
        let Some((name, Source { values, .. })) = self.find(Role::Exposure) else { return self.numbers(Role::Offset) };
        let mut wrong = values.iter().zip(self.lines).filter(|row| *row.0 <= 0.0);
        faults.extend(wrong.next().map(|(value, &line)| {
            let fault =
                Error::new(format!("the exposure is {value}, but must be above 0")).at_line(line).in_column(name);
            fault.first_of(1 + wrong.count()).with_help("remove the rows that were never exposed")
        }));
        let mut offsets = self.numbers(Role::Offset).unwrap_or_else(|| vec![0.0; values.len()]);
        offsets.iter_mut().zip(values).for_each(|(offset, exposure)| *offset += exposure.ln());
        Some(offsets)
    }

    /// The `schema` has the strata's levels.
    pub fn survival(&self, schema: &Schema, faults: &mut Vec<Error>) -> Survival {
        let events = self.find(Role::Event).map(|(name, Source { values, levels, spelling })| {
            let meanings: Vec<Option<bool>> = levels.iter().map(|level| targets::event(level, spelling).ok()).collect();
            let mut wrong = values
                .iter()
                .zip(self.lines)
                .filter(|(code, _)| code.is_finite() && meanings[**code as usize].is_none());
            let first = wrong
                .next()
                .and_then(|(&code, &line)| Some(targets::event(&levels[code as usize], spelling).err()?.at_line(line)));
            faults.extend(first.map(|fault| fault.in_column(name).first_of(1 + wrong.count())));
            values.iter().map(|code| code.is_finite() && meanings[*code as usize] == Some(true)).collect()
        });
        let known = schema.columns.iter().find(|column| column.role == Role::Stratum);
        let strata = self.find(Role::Stratum).zip(known).map(|((_, source), known)| {
            let places = match_levels(&known.levels, &source);
            source
                .values
                .iter()
                .map(|code| code.is_finite().then(|| places[*code as usize]).flatten().unwrap_or(usize::MAX))
                .collect()
        });
        Survival { events, strata, starts: self.numbers(Role::Start) }
    }
}
