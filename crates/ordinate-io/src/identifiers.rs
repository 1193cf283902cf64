//! Features that only name or count the rows. In a sorted file they give the targets away, and held-out rows do not show it.

use std::collections::HashMap;

use ordinate_linalg::Peers;

use crate::advice::Advice;
use crate::error::{Error, Result, quote, within_memory};
use crate::schema::{Column, Role};
use crate::text::meaning::Name;
use crate::text::names::Index;
use crate::{Dataset, Note, Reader};

/// So many numbers do not rise one by one by chance.
const LEAST_COUNT: usize = 20;

impl Reader {
    /// Leaves the counters and identifiers out of `data` that this has read, as a cross-validation must. A subject's
    /// identifier gives the folds, if nothing else does and they are `grouped`. Each of the `peers` has some rows.
    ///
    /// A [validating](Reader::validating) reader learns any terms only now.
    pub fn leave_out_identifiers(&self, mut data: Dataset, grouped: bool, peers: Peers<'_>) -> Result<Dataset> {
        if data.learnt.is_some() {
            return Ok(data);
        }
        let names = Vec::from_iter(data.schema.columns.iter().map(|column| column.name.clone()));
        let (index, settings) = (Index::new(&names), &self.0);
        let declared = [&settings.numeric, &settings.categorical, &settings.dates]
            .into_iter()
            .flatten()
            .chain(settings.terms.columns());
        let declared = Vec::from_iter(declared.filter_map(|name| names.get(index.find_or_count(name)?)));
        let mut found = Vec::new();
        let order = Order::of(&data, peers);
        for (position, (column, features)) in data.schema.placed_columns().enumerate() {
            let (name, is_product) =
                (Name::of(&column.name), data.schema.interactions.iter().flatten().any(|&part| part == position));
            // R calls its row numbers X.
            let is_variable = name.is_variable() && !(column.name == "X" && order == Order::ByClass);
            let may_count = order != Order::Mixed && column.role == Role::Number && !is_variable && !name.is_amount();
            let is_suspect = name.is_key() || name.is_counter() || (may_count && !name.is_calendar());
            if is_suspect && !is_product && column.unit.is_empty() && !declared.contains(&&column.name) {
                let cells = peers.join(data.cells(&data.matrix, column.role, features));
                found.extend(judge(&data, (column, &name), &cells, order)?.map(|advice| (position, advice, cells)));
            }
        }
        for (position, mut advice, cells) in found.into_iter().rev() {
            let name =
                data.schema.feature_columns().nth(position).map(|column| column.name.clone()).unwrap_or_default();
            if advice == Advice::Subject && (data.folds.is_some() || !grouped) {
                advice = Advice::Identifier;
            }
            // A lone feature is meant, and only `train` may read numbers as levels.
            if advice != Advice::Levels && data.schema.feature_columns().count() > 1 {
                data.leave_out(position, (advice == Advice::Subject).then_some(&cells[..]), peers);
            } else if advice != Advice::Levels {
                continue;
            } else if !settings.examines && numbered(&cells).contains(&2) {
                let name = quote(&name);
                data.notes.push(Note::warning(format!(
                    "column {name} is named like a key, but acts as a number; pass ⟦categorical {name}⟧ or ⟦numeric {name}⟧"
                )));
            }
            data.advice.insert(0, (name, advice));
        }
        let file = data.file.clone();
        within_memory(|| self.learn_terms(data)).map_err(|error| error.in_file(&file))
    }
}

/// How the outcomes run down the file.
#[derive(Clone, Copy, PartialEq)]
enum Order {
    Mixed,
    ByClass,
    ByValue,
}

impl Order {
    fn of(data: &Dataset, peers: Peers<'_>) -> Self {
        let events = data.events().unwrap_or_default().iter().map(|&event| f64::from(event)).collect();
        let [targets, events] = [data.targets.clone(), events].map(|own| peers.join(own));
        let is_by_class = |values: &[f64]| {
            let mut runs =
                Vec::from_iter(values.chunk_by(f64::eq).map(|run| run[0].to_bits()).take(values.len() / 5 + 1));
            let count = runs.len();
            runs.sort_unstable();
            runs.dedup();
            // Two sorted files may have been joined.
            count > 1 && 5 * count <= values.len() && count <= 2 * runs.len()
        };
        match () {
            () if is_by_class(&targets) || is_by_class(&events) => Self::ByClass,
            () if crate::time_order::rises(&targets).is_some() => Self::ByValue,
            () => Self::Mixed,
        }
    }
}

/// What a `column` with these `cells` is, if it is no ordinary feature.
fn judge(data: &Dataset, (column, name): (&Column, &Name), cells: &[f64], order: Order) -> Result<Option<Advice>> {
    let known = Vec::from_iter(cells.iter().copied().filter(|cell| !cell.is_nan()));
    if known.len() < 3 || known.iter().any(|cell| cell.fract() != 0.0) {
        return Ok(None);
    }
    let steps = || known.windows(2).map(|pair| pair[1] - pair[0]);
    let way = [1.0, -1.0].into_iter().find(|&way| known.len() >= LEAST_COUNT && steps().all(|step| step * way > 0.0));
    // Rows may have been dropped.
    let counts = way.is_some_and(|way| 2 * steps().filter(|&step| step == way).count() > known.len());
    let starts_at_one = known.iter().any(|&cell| cell == 0.0 || cell == 1.0) && known.iter().all(|&cell| cell >= 0.0);
    let distinct = || numbered(&known).into_iter().max().map_or(0, |last| last + 1);
    let is_subject = name.is_subject()
        || (name.is_key() && data.starts().is_some())
        || (name.may_be_subject() && column.role == Role::Number && distinct() >= LEAST_COUNT);
    Ok(match () {
        () if is_subject && (2..known.len()).contains(&distinct()) => Some(Advice::Subject),
        () if column.role == Role::Text => None,
        () if name.is_key() => Some(if 2 * distinct() > known.len() { Advice::Identifier } else { Advice::Levels }),
        () if name.is_counter() => (distinct() == known.len()).then_some(Advice::Identifier),
        () if !(counts || way.is_some() && order == Order::ByClass) || data.schema.feature_columns().count() == 1 => {
            None
        }
        () if order == Order::ByClass && counts && starts_at_one => Some(Advice::Identifier),
        () => {
            let name = quote(&column.name);
            let help =
                format!("pass ⟦ignore {name}⟧ if it only numbers the rows, or ⟦numeric {name}⟧ if it is a feature");
            let cause = "the column could number the rows, which are sorted by their targets";
            return Err(Error::new(cause).in_column(&column.name).in_file(&data.file).with_help(help));
        }
    })
}

/// Numbers `cells` from 0, in order of first appearance.
fn numbered(cells: &[f64]) -> Vec<usize> {
    let mut numbers = HashMap::new();
    let number = |cell: &f64| {
        let next = numbers.len();
        *numbers.entry(cell.to_bits()).or_insert(next)
    };
    cells.iter().map(number).collect()
}

impl Dataset {
    /// Takes out the column of features at a `position` among those. Any `subjects`, of all the `peers`' rows, give the folds.
    fn leave_out(&mut self, position: usize, subjects: Option<&[f64]>, peers: Peers<'_>) {
        let Some((column, features)) = self.schema.placed_columns().nth(position) else { return };
        let (rows, name) = (self.matrix.rows(), quote(&column.name));
        let flag = if column.role == Role::Text { "⟦categorical⟧" } else { "⟦numeric⟧" };
        let finding = match subjects {
            Some(subjects) => {
                let before: f64 =
                    peers.join(vec![rows as f64])[..peers.team().map_or(0, |team| team.rank())].iter().sum();
                self.folds = Some(numbered(subjects)[before as usize..][..rows].to_vec());
                "names subjects, so it is left out, and each one's rows stay in one fold"
            }
            None => "names or counts the rows, and is left out",
        };
        self.notes.push(Note::inferred(format!("column {name} {finding}"), flag));
        let kept = Vec::from_iter((0..self.schema.features).filter(|feature| !features.contains(feature)));
        let moved = |feature: usize| if feature >= features.end { feature - features.len() } else { feature };
        self.matrix = std::mem::replace(&mut self.matrix, ordinate_linalg::Matrix::empty(rows, true)).keeping(&kept);
        self.filled.retain(|(own, _)| *own != features);
        self.filled.iter_mut().for_each(|(own, _)| *own = moved(own.start)..moved(own.start) + own.len());
        self.references.retain(|feature| !features.contains(feature));
        self.references.iter_mut().for_each(|feature| *feature = moved(*feature));
        self.schema.leave_out(position);
    }
}
