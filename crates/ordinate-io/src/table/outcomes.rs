//! A table's columns that are no features: targets, weights, offsets, and what a Cox model needs.

use super::cells::Slot;
use crate::dataset::Disorder;
use crate::dataset::Survival;
use crate::error::Error;
use crate::events::Coding;
use crate::schema::Role;
use crate::settings::Settings;
use crate::text::source::Source;
use crate::time_order;
use crate::{Note, Schema, strata};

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

    /// Those that have a `role`, in the model's order.
    fn all(&self, role: Role) -> Vec<&Slot<'_>> {
        let mut slots = Vec::from_iter(self.slots.iter().filter(|slot| slot.field.role == role));
        slots.sort_by_key(|slot| slot.field.output);
        slots
    }

    pub fn numbers(&self, role: Role) -> Option<Vec<f64>> {
        self.find(role).map(|(_, source)| source.values.to_vec())
    }

    /// The labels of the fold column, and any doubt that they are in time order.
    pub fn folds(&self) -> Option<(Vec<usize>, Option<Disorder>)> {
        let slot = self.slots.iter().find(|slot| slot.field.gives_folds)?;
        Some(time_order::fold_labels(&slot.field.name, self.sources[slot.position]))
    }

    /// The targets of each row side by side, and their columns' names.
    pub fn targets(&self) -> (Vec<f64>, Vec<String>) {
        let slots = self.all(Role::Target);
        let values =
            (0..self.lines.len()).flat_map(|row| slots.iter().map(move |slot| self.sources[slot.position].values[row]));
        (values.collect(), slots.iter().map(|slot| slot.field.name.clone()).collect())
    }

    /// With the logarithms of any exposures. Rows that are only `predicted` may have none.
    pub fn offsets(&self, predicted: bool, faults: &mut Vec<Error>) -> Option<Vec<f64>> {
        let Some((name, Source { values, .. })) = self.find(Role::Exposure) else { return self.numbers(Role::Offset) };
        let mut wrong = values.iter().zip(self.lines).filter(|row| *row.0 < 0.0 || (*row.0 == 0.0 && !predicted));
        faults.extend(wrong.next().map(|(value, &line)| {
            let fault =
                Error::new(format!("the exposure is {value}, but must be above 0")).at_line(line).in_column(name);
            fault.first_of(1 + wrong.count()).with_help("remove the rows that were never exposed")
        }));
        let mut offsets = self.numbers(Role::Offset).unwrap_or_else(|| vec![0.0; values.len()]);
        offsets.iter_mut().zip(values).for_each(|(offset, exposure)| *offset += exposure.ln());
        Some(offsets)
    }

    /// The `schema` has the strata's levels, and is told how the events are coded.
    pub fn survival(
        &self,
        settings: &Settings,
        (schema, notes): (&mut Schema, &mut Vec<Note>),
        faults: &mut Vec<Error>,
    ) -> Survival {
        let events = self.find(Role::Event).map(|(name, Source { values, levels, spelling })| {
            let coding = Coding::infer(levels.iter().map(String::as_str), spelling, settings, (schema, notes));
            let meanings: Vec<Option<bool>> = levels.iter().map(|level| coding.is_event(level).ok()).collect();
            let mut wrong = values
                .iter()
                .zip(self.lines)
                .filter(|(code, _)| code.is_finite() && meanings[**code as usize].is_none());
            let first = wrong
                .next()
                .and_then(|(&code, &line)| Some(coding.is_event(&levels[code as usize]).err()?.at_line(line)));
            faults.extend(first.map(|fault| fault.in_column(name).first_of(1 + wrong.count())));
            values.iter().map(|code| code.is_finite() && meanings[*code as usize] == Some(true)).collect()
        });
        let (known, sources) = (
            schema.strata_columns(),
            Vec::from_iter(self.all(Role::Stratum).into_iter().map(|slot| self.sources[slot.position])),
        );
        let strata = (!known.is_empty() && known.len() == sources.len())
            .then(|| strata::number(&known, &sources, settings.outcomes));
        let strata = strata.and_then(|strata| strata.map_err(|fault| faults.push(fault)).ok());
        Survival { events, strata, starts: self.numbers(Role::Start) }
    }
}
