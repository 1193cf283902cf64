//! Checking the flags of `fit`, `path` and `cv`, and reading their files.

use ordinate::io::{Dataset, ModelFile, Schema, TargetKind};
use ordinate::{Model, Penalty, Solver};

use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::flags::{FitFlags, PathFlags};
use crate::interrupt;
use crate::processes::Processes;

pub struct Inputs {
    pub data: Dataset,
    /// In a distributed run, the features of this process's columns.
    pub features: Vec<usize>,
    pub solver: Box<dyn Solver>,
    /// With the L1 and group strengths still at 0.
    pub penalty: Penalty,
    pub warm_start: Option<Model>,
}

impl Inputs {
    /// Makes the quick checks first, so that no mistake is found only after a long read or solve.
    pub fn load(
        flags: &FitFlags,
        path: Option<&PathFlags>,
        console: &Console,
        processes: Option<Processes<'_>>,
    ) -> Result<Self> {
        let writes = processes.is_none_or(|processes| processes.team.rank() == 0);
        let checked = check(flags, path, writes);
        if let Some(team) = processes { team.agree(checked) } else { checked }?;
        flags
            .solver
            .warnings(&flags.loss, &flags.penalty, path.is_some())
            .iter()
            .for_each(|text| console.warning(text));
        let own = Self::read(flags, console, processes);
        own.iter().filter_map(|own| flags.loss.doubt_about(&own.data)).for_each(|text| console.warning(text));
        let Some(team) = processes else { return own };
        let interrupted = Failure { exit: Exit::Interrupted, ..Failure::data("interrupted while reading") };
        team.agree(if interrupt::is_pending() { Err(interrupted) } else { own })
    }

    fn read(flags: &FitFlags, console: &Console, processes: Option<Processes<'_>>) -> Result<Self> {
        let FitFlags { loss, columns, file, .. } = flags;
        let warm_start = flags.solver.warm_start.as_ref().map(ModelFile::load).transpose()?;

        let threads = flags.solver.threads(processes.map_or(1, |processes| processes.neighbours));
        let reader = columns.apply(file.reader()).target_kind(loss.target_kind()).threads(&threads);
        // The schema lets a side file name the features, and tells how the data write their numbers.
        let beside = |schema: &Schema| reader.clone().schema(schema.clone());
        let (data, features, (penalty, groups)) = match processes {
            None => {
                let data = file.read(&reader, console)?;
                let penalty = flags.penalty.read(&beside(data.schema()), data.schema())?;
                (data, Vec::new(), penalty)
            }
            Some(processes) => {
                let survey = reader.survey(file.name(), file.open_pass(console)?)?;
                let penalty = flags.penalty.read(&beside(survey.schema()), survey.schema())?;
                let features = penalty.0.divide(survey.lengths(), processes.team).map_err(Failure::usage)?;
                let data = reader.read_features(file.name(), file.open_pass(console)?, &survey, &features)?;
                file.announce(&data, console);
                (data, features, penalty)
            }
        };
        if data.targets().is_empty() {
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
            _ => Ok(Self { data, features, solver, penalty, warm_start }),
        }
    }
}

/// Whether the flags suit each other. Only a process that `writes` needs to reach the output files.
fn check(flags: &FitFlags, path: Option<&PathFlags>, writes: bool) -> Result<()> {
    let FitFlags { loss, penalty, columns, file, output, .. } = flags;
    loss.check()?;
    columns.check(loss.is_cox())?;
    if file.target.len() > 1 && !loss.takes_several() {
        return Err(Failure::usage("several targets need --loss squared"));
    }
    penalty.check(path)?;
    if columns.positive.is_some() && !loss.classifies() {
        return Err(Failure::usage("--positive needs a loss for two classes, such as --loss logistic"));
    }
    flags.solver.check()?;
    let side_files = [&file.targets, &file.offsets, &columns.weights, &columns.events]
        .into_iter()
        .flatten()
        .chain(flags.solver.files());
    let inputs = side_files.chain(penalty.files().into_iter().filter_map(|(_, file)| file)).chain([&file.data]);
    if writes {
        output.check(&inputs.map(|input| input.as_path()).collect::<Vec<_>>())?;
    }
    Ok(())
}
