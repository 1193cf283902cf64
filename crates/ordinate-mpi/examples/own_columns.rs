//! Each process makes up its own columns: `mpirun -n 3 own_columns`.
#![allow(clippy::print_stdout)]

use ordinate_linalg::{Matrix, Threads};
use ordinate_models::{Penalty, Problem, Team};
use ordinate_mpi::{Cluster, mpi};
use ordinate_solvers::{Auto, Settings, Solver};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let (universe, _) = mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or("MPI is running already")?;
    let world = universe.world();
    let cluster = Cluster::new(&world);
    let threads = if cluster.allows_threads() { Threads::default() } else { Threads::new(1) };

    // The identity, dealt out in turn, whose lasso moves each target 5 towards zero.
    let targets: Vec<f64> = (0..8).map(f64::from).collect();
    let features: Vec<usize> = (cluster.rank()..targets.len()).step_by(cluster.size()).collect();
    let entries = features.iter().enumerate().map(|(column, &feature)| (feature, column, 1.0));
    let matrix = Matrix::from_triplets(targets.len(), features.len(), entries)?;

    let builder = Problem::builder(&matrix, &targets).penalty(Penalty::l1(5.0)).intercept(false);
    let problem = builder.threads(&threads).across(&cluster, features).build()?;
    let fit = Auto::default().solve(&problem, &Settings::default().threads(&threads))?;
    assert_eq!((fit.model().indices(), fit.model().values()), (&[6, 7][..], &[1.0, 2.0][..]));
    if cluster.rank() == 0 {
        println!("{} after {} rounds", fit.status(), cluster.traffic().rounds());
    }
    Ok(())
}
