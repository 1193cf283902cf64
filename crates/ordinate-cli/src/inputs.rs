//! Checking the flags of `fit`, `path` and `cv`, and reading their files.

use ordinate::internal::Peers;
use ordinate::internal::is_converted;
use ordinate::io::{Dataset, ModelFile, Schema, TargetKind};
use ordinate::{Model, Penalty, Solver};

use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::flags::{FitFlags, PathFlags, Split};
use crate::processes::{Processes, agree};
use crate::{files, interrupt};

/// Data are tall with so many rows for each feature; or with more than one, if the features are so few.
const TALL: usize = 10;
const FEW_FEATURES: usize = 1000;

/// What the data are read for.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Fit,
    Validation { in_time_order: bool },
}

pub struct Inputs {
    pub data: Dataset,
    /// Of all processes.
    pub rows: usize,
    /// In a distributed run, what this process holds.
    pub holding: Option<Holding>,
    pub solver: Box<dyn Solver>,
    /// With the L1 and group strengths still at 0.
    pub penalty: Penalty,
    pub warm_start: Option<Model>,
}

pub enum Holding {
    Rows,
    Features(Vec<usize>),
}

impl Inputs {
    /// Makes the quick checks first, so that no mistake is found only after a long read or solve.
    ///
    /// The `processes` must split the rows for a validation.
    pub fn load(
        flags: &FitFlags,
        path: Option<&PathFlags>,
        console: &Console,
        (processes, purpose): (Option<Processes<'_>>, Purpose),
    ) -> Result<Self> {
        let writes = processes.is_none_or(|processes| processes.team.rank() == 0);
        let checked = check(flags, path, writes);
        agree(processes, checked)?;
        flags
            .solver
            .warnings(&flags.loss, &flags.penalty, path.is_some())
            .iter()
            .for_each(|text| console.warning(text));
        let own = Self::read(flags, console, processes, (purpose, path.is_some()));
        let Some(processes) = processes else { return own };
        let interrupted = Failure { exit: Exit::Interrupted, ..Failure::data("interrupted while reading") };
        processes.agree(if Peers::new(processes.team).any(interrupt::is_pending()) { Err(interrupted) } else { own })
    }

    fn read(
        flags: &FitFlags,
        console: &Console,
        processes: Option<Processes<'_>>,
        (purpose, is_path): (Purpose, bool),
    ) -> Result<Self> {
        let FitFlags { loss, columns, file, .. } = flags;
        let warm_start =
            agree(processes, flags.solver.warm_start.as_ref().map(ModelFile::load).transpose().map_err(Failure::from))?;
        if let Some((start, model)) = flags.solver.warm_start.as_ref().zip(flags.output.model.as_ref())
            && warm_start.as_ref().is_some_and(|file| file.models().len() > 1)
            && files::are_same(start, model)
        {
            return Err(Failure::usage(format!(
                "--model would overwrite the path in {}, which is in use",
                model.display()
            )));
        }

        let threads = flags.solver.threads(processes.map_or(1, |processes| processes.neighbours));
        let reader = columns.apply(file.reader()).target_kind(loss.target_kind()).threads(&threads);
        let folds = purpose != Purpose::Fit;
        let reader = if folds { reader.validating() } else { reader };
        let validated = |data: Dataset, peers: Peers<'_>| -> Result<Dataset> {
            let Purpose::Validation { in_time_order } = purpose else { return Ok(data) };
            if in_time_order {
                data.check_time_order(peers)?;
            }
            let told = data.notes().len();
            let data = reader.leave_out_identifiers(data, !in_time_order, peers)?;
            file.tell(&data.notes()[told..], console);
            Ok(data)
        };
        // The schema lets a side file name the features, and tells how the data write their numbers.
        let beside = |schema: &Schema| reader.clone().schema(schema.clone());
        let examine = |data: &Dataset| {
            columns.check(loss.is_cox(), data.events().is_some())?;
            loss.doubt_about(data).into_iter().for_each(|text| console.warning(text));
            flags.penalty.read(&beside(data.schema()), data.schema())
        };
        let (rows, (penalty, groups), data, holding) = match processes {
            None => {
                let data = validated(file.read(&reader, console)?, Peers::default())?;
                (data.matrix().rows(), examine(&data)?, data, None)
            }
            Some(processes) => {
                let share = file.read_share(&reader, processes.team)?;
                file.announce(share.outline(), console);
                let rows = share.outline().matrix().rows();
                match flags
                    .solver
                    .split
                    .unwrap_or_else(|| default_split(flags, share.outline(), (processes, folds, is_path)))
                {
                    Split::Rows => {
                        let data = validated(share.into_rows()?, Peers::new(processes.team))?;
                        (rows, processes.agree(examine(&data))?, data, Some(Holding::Rows))
                    }
                    Split::Columns => {
                        let penalty = processes.agree(examine(share.outline()))?;
                        let features = processes
                            .agree(penalty.0.divide(&share.lengths(), processes.team).map_err(Failure::usage))?;
                        (rows, penalty, share.into_features(&features)?, Some(Holding::Features(features)))
                    }
                }
            }
        };
        if data.targets().is_empty() && data.matrix().rows() > 0 {
            return Err(Failure::usage(format!("{} holds no targets", file.name().display()))
                .with_help("pass --targets FILE, with one target on each line"));
        }
        let (count, outputs) = (data.schema().features(), data.schema().output_names().len().max(1));
        if let Some(path) =
            file.targets.as_ref().filter(|_| data.targets().len() > data.matrix().rows() && !loss.takes_several())
        {
            return Err(Failure::data(format!("{}: the file has {outputs} columns of targets", path.display()))
                .with_help("keep one; only --loss squared takes several"));
        }
        if loss.target_kind() == TargetKind::ManyClasses
            && data.offsets().is_some_and(|offsets| offsets.len() == data.matrix().rows())
        {
            console.warning("an offset that all the classes share has no effect");
            console.help("give --offsets a file with a column for each class");
        }
        let solver = flags.penalty.wrap(flags.solver.read(&beside(data.schema()), &data, groups.as_deref())?);
        let warm_start = warm_start.and_then(|file| Some(file.models().last()?.model().clone()));
        match warm_start.as_ref().zip(flags.solver.warm_start.as_ref()) {
            Some((model, path)) if model.features() != count => Err(Failure::data(format!(
                "{}: the model has {} features, but the data have {count}",
                path.display(),
                model.features()
            ))),
            Some((model, path)) if model.outputs().len() != outputs => Err(Failure::data(format!(
                "{}: the number of outputs is {}, but the data have {outputs}",
                path.display(),
                model.outputs().len()
            ))),
            _ => Ok(Self { data, rows, holding, solver, penalty, warm_start }),
        }
    }
}

/// By rows if the data are tall. That split sends shorter vectors, but many more once a Gram matrix is too large to share.
fn default_split(flags: &FitFlags, data: &Dataset, (processes, folds, is_path): (Processes<'_>, bool, bool)) -> Split {
    let (rows, schema, penalty) = (data.matrix().rows(), data.schema(), &flags.penalty);
    let needs_rows = folds
        || !schema.output_names().is_empty()
        || penalty.changes_between_solves()
        || (!is_path && penalty.is_absent());
    let is_tall = rows > schema.features() * if schema.features() <= FEW_FEATURES { 1 } else { TALL }
        && rows >= processes.team.size();
    if flags.solver.is_auto() && (needs_rows || is_tall) { Split::Rows } else { Split::Columns }
}

/// Whether the flags suit each other. Only a process that `writes` needs to reach the output files.
fn check(flags: &FitFlags, path: Option<&PathFlags>, writes: bool) -> Result<()> {
    let FitFlags { loss, penalty, columns, file, .. } = flags;
    loss.check()?;
    columns.check(loss.is_cox(), loss.is_cox() && is_converted(&file.data))?;
    if file.target.len() > 1 && !loss.takes_several() {
        return Err(Failure::usage("several targets need --loss squared"));
    }
    penalty.check(path)?;
    if columns.positive.is_some() && !loss.classifies() {
        return Err(Failure::usage("--positive needs a loss for two classes, such as --loss logistic"));
    }
    flags.solver.check()?;
    if flags.solver.distributed && file.is_stream() {
        return Err(Failure::usage("each process reads its own part of the data, so they must be in a file"));
    }
    if writes { flags.check_files(None) } else { Ok(()) }
}
