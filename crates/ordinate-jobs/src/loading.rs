//! From a spec to a job. The quick checks come first, so that no mistake is found only after a long read or solve.

use std::path::Path;
use std::time::Instant;

use ordinate_io::{Dataset, ModelFile, Note, Reader, Schema, is_converted};
use ordinate_linalg::{Peers, Threads};
use ordinate_solvers::{Auto, JointScale, Pcdm, Prcd, Solver, Spcdm, Ucdc};

use crate::error::{Error, ErrorKind, Result, agree};
use crate::files::{are_same, check_outputs};
use crate::inputs::Source;
use crate::job::{Holding, Job};
use crate::remark::{Remark, RemarkKind};
use crate::spec::{Division, LossName, SolverName, Spec, Task, set};

/// Data are tall with so many rows for each feature; or with more than one, if the features are so few.
const TALL: usize = 10;
const FEW_FEATURES: usize = 1000;

impl Job<'_> {
    /// Checks every output against the inputs and the others. Only the model may replace a file that the job goes on from.
    pub fn check_files(&self) -> Result<()> {
        let Spec { model, solver, path, .. } = &self.spec;
        let is_model = |path: &Path| model.as_deref().is_some_and(|model| are_same(model, path));
        let is_updated = |input: &Path| {
            solver.warm_start.as_deref().is_some_and(|start| std::ptr::eq(start, input) && is_model(start))
        };
        let own = [("⟦resume⟧", path.resume.as_deref().filter(|file| !is_model(file))), ("⟦model⟧", model.as_deref())];
        let own = own.into_iter().filter_map(|(name, file)| Some((name, file?)));
        let outputs = Vec::from_iter(own.chain(self.inputs.outputs.iter().copied()));
        match self.peers().is_first() && !outputs.is_empty() {
            true => check_outputs(&outputs, &Vec::from_iter(self.files().filter(|input| !is_updated(input)))),
            false => Ok(()),
        }
    }

    /// Whether the options suit each other and the source.
    pub fn check(&self) -> Result<()> {
        let (spec, source, is_distributed) = (&self.spec, &self.inputs.source, self.peers().is_team());
        let warnings = spec.check(is_distributed)?;
        let names_events = spec.columns.events.is_some() || spec.columns.event_column.is_some();
        if !(self.has_parts() || source.path().is_some_and(is_converted)) {
            self.check_events(names_events)?;
        }
        if is_distributed && (source.is_stream() || source.path().is_none()) {
            return Err(Error::usage("each process reads its own part of the data, so they must be in a file"));
        }
        if self.has_parts() && spec.path.resume.is_some() {
            return Err(Error::usage("⟦resume⟧ needs a file or a frame"));
        }
        self.check_files()?;
        warnings.into_iter().for_each(|warning| self.tell(RemarkKind::Warning.remark(warning)));
        Ok(())
    }

    fn check_events(&self, have_events: bool) -> Result<()> {
        match (self.spec.loss.loss == Some(LossName::Cox), have_events) {
            (false, true) => Err(Error::usage("the file was converted with events, which need ⟦loss cox⟧")),
            (true, false) => Err(Error::usage("⟦loss cox⟧ needs to know which times are events")
                .with_help("pass ⟦event-column NAME⟧ or ⟦events FILE⟧, with 1 for an event and 0 for censoring")),
            _ => Ok(()),
        }
    }

    /// Reads the data and the side files, and starts the solve's clock.
    pub fn load(&mut self) -> Result<()> {
        let (reading, peers, loaded) = (Instant::now(), self.peers(), self.read());
        let interrupted = Error { kind: ErrorKind::Interrupted, ..Error::data("interrupted while reading") };
        agree(peers, if self.is_cancelled() { Err(interrupted) } else { loaded })?;
        self.observer.loaded();
        if matches!(self.holding, Some(Holding::Rows)) {
            // They take the same steps only if they divide their sums alike.
            self.threads = Threads::new(-peers.max(-(self.threads.count() as f64)) as usize);
        }
        (self.read_time, self.started) = (reading.elapsed(), Instant::now());
        Ok(())
    }

    fn read(&mut self) -> Result<()> {
        let start = agree(self.peers(), self.read_warm_start())?;
        if !self.has_parts() {
            self.spec.loss.loss.get_or_insert_default();
        }
        let reader = self.spec.reader()?.threads(&self.threads).cancel_on(self.inputs.cancel.clone());
        let reader = if self.spec.validates() { reader.validating() } else { reader };
        let groups = match &self.inputs.source {
            Source::Parts(parts) => {
                (self.rows, self.features) = (parts.design().rows(), parts.design().columns());
                let shape = [self.features, parts.given_outputs()];
                let (penalty, groups) = self.spec.penalty.read(&reader, &Schema::default(), shape)?;
                self.penalty = penalty;
                groups
            }
            _ => self.read_rows(&reader)?,
        };
        self.solver = self.wrap(self.read_solver(&reader.schema(self.data.schema().clone()), groups)?, false);
        let Some((file, path)) = start.zip(self.spec.solver.warm_start.as_ref()) else { return Ok(()) };
        let (model, features) = (file.models()[file.models().len() - 1].model(), self.features);
        let (theirs, outputs) = (model.outputs().len(), self.builder().given_outputs());
        let fault = match model.features() {
            count if count != features => format!("the model has {count} features, but the data have {features}"),
            _ if theirs != outputs => format!("the number of outputs is {theirs}, but the data have {outputs}"),
            _ => {
                self.inputs.warm_start.get_or_insert_with(|| model.clone());
                return Ok(());
            }
        };
        Err(Error::data(format!("{}: {fault}", path.display())))
    }

    fn read_warm_start(&self) -> Result<Option<ModelFile>> {
        let Some(path) = &self.spec.solver.warm_start else { return Ok(None) };
        let file = ModelFile::load(path)?;
        match self.spec.model.as_ref().filter(|model| file.models().len() > 1 && are_same(path, model)) {
            Some(model) => {
                Err(Error::usage(format!("⟦model⟧ would overwrite the path in {}, which is in use", model.display())))
            }
            None => Ok(Some(file)),
        }
    }

    /// Reads this process's share of the data, and the penalty. Returns the names of its groups.
    fn read_rows(&mut self, reader: &Reader) -> Result<Option<Vec<String>>> {
        let (spec, source, peers) = (&self.spec, &self.inputs.source, self.peers());
        let tell = |notes: &[Note]| notes.iter().for_each(|note| self.tell(Remark::on(source.name(), note)));
        let validated = |data: Dataset, peers: Peers<'_>| -> Result<Dataset> {
            if !spec.validates() {
                return Ok(data);
            }
            if spec.folds.time_order {
                data.check_time_order(peers)?;
            }
            let told = data.notes().len();
            let data = reader.leave_out_identifiers(data, !spec.folds.time_order, peers)?;
            tell(&data.notes()[told..]);
            Ok(data)
        };
        let examine = |data: &Dataset| {
            let schema = data.schema();
            self.check_events(data.events().is_some())?;
            // The schema lets a side file name the features, and tells how the data write their numbers.
            let shape = [schema.features(), schema.output_names().len().max(1)];
            spec.penalty.read(&reader.clone().schema(schema.clone()), schema, shape)
        };
        let (rows, (penalty, groups), data, holding) = match peers.team().zip(source.path()) {
            None => {
                let data = source.read(reader, |text, bytes| self.observer.reading(text, bytes))?;
                tell(data.notes());
                let data = validated(data, peers)?;
                (data.rows(), examine(&data)?, data, None)
            }
            Some((team, path)) => {
                let share = reader.read_share(path, team)?;
                if share.outline().marks_missing() {
                    return Err(Error::usage(
                        "the file was converted with ⟦missing level⟧, which needs all the rows on one process",
                    ));
                }
                tell(share.outline().notes());
                let rows = share.outline().rows();
                if spec.solver.split.unwrap_or_else(|| division(spec, share.outline(), team.size())) == Division::Rows {
                    let data = validated(share.into_rows()?, peers)?;
                    (rows, agree(peers, examine(&data))?, data, Some(Holding::Rows))
                } else {
                    let penalty = agree(peers, examine(share.outline()))?;
                    let features =
                        penalty.0.divide(&share.lengths(), team).map_err(|error| Error::usage(error.to_string()));
                    let features = agree(peers, features)?;
                    (rows, penalty, share.into_features(&features)?, Some(Holding::Features(features)))
                }
            }
        };
        if data.targets().is_empty() && data.rows() > 0 {
            return Err(Error::usage(format!("{} holds no targets", source.name().display()))
                .with_help("pass ⟦targets FILE⟧, with one target on each line"));
        }
        let are_too_many = data.targets().len() > data.rows() && spec.loss.loss != Some(LossName::Squared);
        if let Some(path) = spec.file.targets.as_ref().filter(|_| are_too_many) {
            let outputs = data.schema().output_names().len();
            return Err(Error::data(format!("{}: the file has {outputs} columns of targets", path.display()))
                .with_help("keep one; only ⟦loss squared⟧ takes several"));
        }
        (self.rows, self.features) = (rows, data.schema().features());
        (self.penalty, self.data, self.holding) = (penalty, data, holding);
        Ok(groups)
    }

    /// The solver, with its side files read. `groups` names the penalty's.
    fn read_solver(&self, reader: &Reader, groups: Option<Vec<String>>) -> Result<Box<dyn Solver>> {
        let Spec { solver, blocks, icd, fcd, parallel, .. } = &self.spec;
        let schedule = || parallel.schedule(reader, self.features, groups.as_deref());
        Ok(match solver.solver {
            SolverName::Auto if solver.joint_scale => Box::new(JointScale),
            SolverName::Auto => Box::new(Auto::default()),
            SolverName::Ucdc => Box::new(set(Ucdc::default(), blocks.block_size, Ucdc::block_size)),
            SolverName::Icd => Box::new(icd.read(blocks, reader, [self.rows, self.features])?),
            SolverName::Fcd => Box::new(fcd.read(blocks, self.features)?),
            SolverName::Pcdm => Box::new(Pcdm::new(schedule()?)),
            SolverName::Spcdm => {
                Box::new(set(Spcdm::new(schedule()?).row_norms(parallel.row_norms), parallel.accuracy, Spcdm::accuracy))
            }
            SolverName::Prcd => Box::new(Prcd::new(schedule()?)),
        })
    }
}

/// By rows if the data are tall. That sends shorter vectors, but many more once a Gram matrix is too large to share.
fn division(spec: &Spec, data: &Dataset, processes: usize) -> Division {
    let (rows, features, penalty) = (data.rows(), data.schema().features(), &spec.penalty);
    let is_unpenalised = spec.task == Task::Fit && penalty.is_smooth() && penalty.ridges()[0] == 0.0;
    // A relaxed or folded fit is a series of problems, each of which depends on the last one's coefficients.
    let is_series = penalty.relax || penalty.shape.is_some();
    let needs_rows = spec.validates() || !data.schema().output_names().is_empty() || is_series || is_unpenalised;
    let is_tall = rows > features * if features <= FEW_FEATURES { 1 } else { TALL } && rows >= processes;
    if spec.solver.is_auto() && (needs_rows || is_tall) { Division::Rows } else { Division::Columns }
}
