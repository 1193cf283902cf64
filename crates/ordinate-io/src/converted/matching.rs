//! Giving a converted file's rows the features of a model.

use ordinate_linalg::Matrix;

use super::Converted;
use super::opening::require;
use crate::error::{Error, Result, counted, quote, quote_some};
use crate::schema::{Column, Role};
use crate::settings::Settings;
use crate::settings::check_settings_suit;
use crate::table::{expand, filled};
use crate::text::affixes::PERCENT;
use crate::text::calendar;
use crate::text::names::{self, Index};
use crate::text::numbers::Spelling;
use crate::text::source::Source;
use crate::{Dataset, Format, Note, Schema, strata};

impl Converted {
    /// Whether the targets are the `model`'s, as far as names tell.
    pub(super) fn has_targets_of(&self, model: &Schema) -> bool {
        let own = &self.description.schema;
        let named = own.target_name().zip(model.target_name()).filter(|_| own.header && model.header);
        match &model.target_names[..] {
            [] => {
                own.target_names.is_empty() && named.is_none_or(|(own, wanted)| names::fold(own) == names::fold(wanted))
            }
            wanted => {
                wanted.len() == own.target_names.len() && wanted.iter().all(|name| own.target_names.contains(name))
            }
        }
    }

    /// Refuses a file whose cells were not read as a `model`'s were, and warns of what it lacks to measure that.
    fn check_reading(&self, data: &mut Dataset, model: &Schema, settings: &Settings) -> Result<()> {
        let own = &self.description.schema;
        if let Some(marks) = model.na.as_ref().filter(|_| own.na.is_none() && !own.columns.is_empty()) {
            let cause = format!("the model takes {} for missing cells, but the conversion did not", quote_some(marks));
            return Err(Error::new(cause).with_help("convert with the ⟦na⟧ of the training file"));
        }
        for (ours, theirs) in [(Role::Offset, Role::Exposure), (Role::Exposure, Role::Offset)] {
            if let Some(name) = own.name_of(ours).filter(|&name| model.name_of(theirs) == Some(name)) {
                return Err(Error::new("the column holds offsets on one side, and exposures on the other")
                    .in_column(name)
                    .with_help("convert with the flag of the training file"));
            }
        }
        if let Some(name) = model.name_of(Role::Start).filter(|_| settings.outcomes && data.starts().is_none()) {
            return Err(Error::new("the model's column of starts was not converted as such")
                .in_column(name)
                .with_help("convert with ⟦start-column⟧"));
        }
        let is_weighted = data.weights.is_some() || settings.weights.is_some();
        let lack = |name: &str| {
            Note::warning(format!("the model's column of weights, {}, was not converted as such", quote(name)))
        };
        data.notes.extend(model.name_of(Role::Weight).filter(|_| settings.outcomes && !is_weighted).map(lack));
        let dropped = counted(data.dropped.len(), "row");
        data.notes.extend(
            (!data.dropped.is_empty())
                .then(|| Note::plain(format!("the conversion left out {dropped} with a missing cell"))),
        );
        Ok(())
    }

    /// The `data` of this file, with the features of a `model`. They stay in place unless their values would differ.
    pub(super) fn match_schema(&self, mut data: Dataset, model: &Schema, settings: &Settings) -> Result<Dataset> {
        let own = &self.description.schema;
        let wanted = (0..model.features)
            .filter(|&feature| settings.part.as_ref().is_none_or(|part| part.place(feature).is_some()));
        check_settings_suit(own.format.unwrap_or(Format::Table), settings)?;
        self.check_reading(&mut data, model, settings)?;
        if !model.target_names.is_empty() && !data.targets.is_empty() {
            let order = Vec::from_iter(
                model.target_names.iter().filter_map(|name| own.target_names.iter().position(|own| own == name)),
            );
            data.targets = data.targets.chunks(order.len()).flat_map(|row| order.iter().map(|&at| row[at])).collect();
        }
        data.matrix = if own.format == Some(Format::Libsvm) && !self.is_dense() {
            let shift = self.index_shift(model, settings, &mut data.notes)?;
            self.matrix(
                wanted.map(|feature| feature.checked_add_signed(shift).filter(|&at| at < own.features)),
                &settings.threads,
            )?
        } else if own.columns.is_empty() || model.columns.is_empty() {
            if own.features != model.features {
                return Err(Error::new(format!(
                    "the file has {}, but the model has {}",
                    counted(own.features, "feature"),
                    model.features
                )));
            }
            self.matrix(wanted.map(Some), &settings.threads)?
        } else {
            let matched = self.match_columns(model)?;
            let is_same = |(at, (column, place)): (usize, (&Column, &Place<'_>))| {
                at == place.position
                    && column.levels == place.column.levels
                    && (data.filled.is_empty() || column.fill == place.column.fill)
            };
            let is_in_place = own.features == model.features
                && own.interactions == model.interactions
                && model.feature_columns().zip(&matched).enumerate().all(is_same);
            match is_in_place {
                true => self.matrix(wanted.map(Some), &settings.threads)?,
                false => self.rebuild(&mut data, (model, &matched), settings)?,
            }
        };
        let [ours, theirs] = [own, model].map(Schema::strata_columns);
        let find = |wanted: &&Column| {
            ours.iter().position(|column| ours.len() == 1 || names::fold(&column.name) == names::fold(&wanted.name))
        };
        let order: Option<Vec<usize>> = theirs.iter().map(find).collect();
        let order = order.filter(|order| !order.is_empty() && order.len() == ours.len());
        let renumber = |(stored, order): (Vec<usize>, Vec<usize>)| {
            let cells = strata::split(&ours, &stored);
            let source = |at: usize| Source { values: &cells[at], levels: &ours[at].levels, spelling: Spelling::Plain };
            strata::number(&theirs, &Vec::from_iter(order.into_iter().map(source)), settings.outcomes)
        };
        data.survival.strata = data.survival.strata.zip(order).map(renumber).transpose()?;
        if !model.has_offsets() || settings.offsets.is_some() {
            (data.offsets, data.exposures) = (None, None);
        }
        Ok(Dataset { schema: model.clone(), ..data })
    }

    /// What is added to a `model`'s feature to get the column that had the same index in LIBSVM text.
    fn index_shift(&self, model: &Schema, settings: &Settings, notes: &mut Vec<Note>) -> Result<isize> {
        let (base, lengths) =
            (settings.zero_based.map_or(model.index_base(), |zero| usize::from(!zero)), self.lengths());
        let shift = base as isize - self.description.schema.index_base() as isize;
        if shift > 0 && lengths.first().is_some_and(|&length| length > 0) {
            return Err(Error::new("there is an index 0, but the model's indices count from 1")
                .with_help("if this file counts from 0, pass ⟦zero-based yes⟧"));
        }
        let beyond: usize =
            lengths.iter().skip(model.features.saturating_add_signed(shift)).map(|&length| length as usize).sum();
        notes.extend((beyond > 0).then(|| {
            Note::warning(format!(
                "ignored {} beyond the model's {}",
                counted(beyond, "value"),
                counted(model.features, "feature")
            ))
        }));
        Ok(shift)
    }

    /// Where this file has each of a `model`'s columns of features.
    fn match_columns(&self, model: &Schema) -> Result<Vec<Place<'_>>> {
        let (own, mut end) = (&self.description.schema, 0);
        let place = |(position, column): (usize, _)| {
            end += Column::features(column);
            Place { position, first: end - Column::features(column), column }
        };
        let places = Vec::from_iter(own.feature_columns().enumerate().map(place));
        let names = Vec::from_iter(places.iter().map(|place| place.column.name.clone()));
        let (index, by_name) = (Index::new(&names), own.header && model.header);
        let find = |(position, wanted): (usize, &Column)| {
            let position = if by_name {
                index.find(&wanted.name)
            } else {
                Some(position).filter(|_| places.len() == model.feature_columns().count())
            };
            let (cause, help) = match position.map(|position| places[position]) {
                None => (
                    "the model needs this column, but it is no feature of the converted file",
                    "convert with the columns of the training file; if there is no target, pass ⟦no-target⟧",
                ),
                Some(place) if place.column.role != wanted.role => (
                    "the column is text on one side, and numbers on the other",
                    "convert with the ⟦categorical⟧ and ⟦date⟧ of the training file",
                ),
                Some(place) if !are_alike(&place.column.unit, &wanted.unit) => (
                    "the column has another unit than the model's, or dates on one side only",
                    "write it as in the training file, and convert with the same ⟦date⟧",
                ),
                Some(place) => return Ok(place),
            };
            Err(Error::new(cause).in_column(&wanted.name).with_help(help))
        };
        model.feature_columns().enumerate().map(find).collect()
    }

    /// Works the cells out of the features, and makes a `model`'s features of them as for a table.
    fn rebuild(
        &self,
        data: &mut Dataset,
        (model, matched): (&Schema, &[Place<'_>]),
        settings: &Settings,
    ) -> Result<Matrix<'static>> {
        let (rows, own) =
            (self.description.rows, self.matrix((0..self.description.features).map(Some), &settings.threads)?);
        let cells_of =
            |&Place { first, column, .. }: &Place<'_>| data.cells(&own, column.role, first..first + column.features());
        require(matched.iter().all(|place| place.column.features() > 0))?;
        let cells = Vec::from_iter(matched.iter().map(cells_of));
        let sources = matched.iter().zip(&cells).map(|(place, values)| Source {
            values,
            levels: &place.column.levels,
            spelling: Spelling::Plain,
        });
        let columns = Vec::from_iter(model.feature_columns().zip(sources));
        data.filled = filled(&columns);
        expand((rows, rows), (&columns, &model.interactions), settings.part.as_deref(), &mut data.notes)
    }
}

/// A column of the converted file: its position among those of features, and its first feature.
#[derive(Clone, Copy)]
struct Place<'a> {
    position: usize,
    first: usize,
    column: &'a Column,
}

/// A currency may come or go, since it leaves the number as it is.
fn are_alike(unit: &str, other: &str) -> bool {
    let kind = |unit: &str| (calendar::is_unit(unit), unit == PERCENT);
    kind(unit) == kind(other) && (calendar::is_unit(unit) || unit == other || unit.is_empty() || other.is_empty())
}
