//! P-RCD, Application III: sharing a network's links among its sources.

use std::time::Duration;

use ordinate::costs::{FairUtility, Multipath};
use ordinate::{
    Allocation, Auto, BlockAllocation, Error, Model, Pcdm, Prcd, Problem, Recovery, Schedule, Settings, Solver, Threads,
};
use rand::RngExt;

use super::Experiment;
use crate::Result;
use crate::context::Context;
use crate::instances::{network, random};
use crate::output::{Plot, Report, Table};
use crate::race::{self, Run};

pub const EXPERIMENT: Experiment = Experiment {
    name: "prcd-allocation",
    about: "P-RCD Application III: the prices of a network's links, on one route or several",
    takes_data: false,
    run,
};

/// `(F − F*)/F*` of the dual at the end of a run.
const ACCURACY: f64 = 1e-4;
const BATCH: usize = 64;
const ROUTES: usize = 3;

fn run(context: &Context) -> Result<Report> {
    let ((nodes, sources), stream) =
        (context.pick((1000, 20_000), (10_000, 500_000)), &mut random::stream(context.seed));
    let (single, several) =
        (network::usage(nodes, sources, 1, stream)?, network::usage(nodes, sources, ROUTES, stream)?);
    // A link that the mean number of routes use can give each of them a rate of about 0.5 to 1.5.
    let mean = single.stored() as f64 / single.rows() as f64;
    let capacities: Vec<f64> = (0..single.rows()).map(|_| mean * stream.random_range(0.5..1.5)).collect();
    let weights: Vec<f64> = (0..sources).map(|_| stream.random_range(1.0..2.0)).collect();
    let header = ["sources", "method", "epochs", "seconds", "last error", "priced links", "worst overload"];
    let mut table = Table::new("prices", header);

    let costs =
        weights.iter().map(|&weight| FairUtility::new(weight, 1.0, 2.0)).collect::<std::result::Result<_, _>>()?;
    let fair = Allocation::new(&single, &capacities, costs, &vec![0.01; sources])?;
    let first = compare(context, ("fair", mean), &fair.dual()?, &|model| fair.recover(model), &mut table)?;
    let costs =
        weights.iter().map(|&weight| Multipath::new(ROUTES, weight, 0.2)).collect::<std::result::Result<_, _>>()?;
    let split = BlockAllocation::new(&several, &capacities, costs, &vec![0.0; ROUTES * sources])?;
    let second = compare(context, ("multipath", mean), &split.dual()?, &|model| split.recover(model), &mut table)?;

    let setup = format!(
        "A generated network of {nodes} nodes, {} links and {sources} sources, whose routes have {:.1} links on average. \
         Fair sources have one route, and multipath ones {ROUTES}. A run has one thread and τ = {BATCH}, and ends within \
         {ACCURACY:e} of the dual's optimum. The overload is a part of the mean capacity.",
        single.rows(),
        single.stored() as f64 / sources as f64
    );
    Ok(Report::default().note(setup).table(table).plot(first).plot(second))
}

fn compare(
    context: &Context,
    (name, capacity): (&str, f64),
    dual: &Problem<'_>,
    recover: &dyn Fn(&Model) -> std::result::Result<Recovery, Error>,
    table: &mut Table,
) -> Result<Plot> {
    let optimum = race::optimum_within(0.01 * ACCURACY, dual, Settings::default())?;
    let schedule = Schedule::default().batch(BATCH).check_every(5);
    let methods: [(&str, &dyn Solver); 3] =
        [("P-RCD", &Prcd::new(schedule.clone())), ("PCDM, τ-nice", &Pcdm::new(schedule)), ("auto", &Auto::default())];
    let mut plot = Plot::new(name, "seconds", "(F − F*)/F*").log_y();
    for (method, solver) in methods {
        let limit = Duration::from_secs(context.pick(4, 3600));
        let settings = Settings::default().seed(context.seed).threads(&Threads::new(1)).time_limit(limit);
        let (run, fit) = Run::watch(optimum * (1.0 + ACCURACY), settings, |settings| solver.solve(dual, settings))?;
        let epochs = run.cell(|at| format!("{:.0}", at.iterations() as f64 * BATCH as f64 / dual.features() as f64));
        table.row([
            name.to_owned(),
            method.to_owned(),
            if solver.name() == "auto" { String::new() } else { epochs },
            run.cell(|at| format!("{:.2}", at.elapsed().as_secs_f64())),
            format!("{:.1e}", fit.objective() / optimum - 1.0),
            fit.model().indices().len().to_string(),
            format!("{:.1e}", recover(fit.model())?.infeasibility / capacity),
        ]);
        plot.line(method, run.trace.iter().map(|at| (at.elapsed().as_secs_f64(), at.objective() / optimum - 1.0)));
    }
    Ok(plot)
}
