//! The processes of a `--distributed` run.

use ordinate::jobs::Error as Failure;
use ordinate::{Peers, Threads};
use serde_json::Value;

use crate::console::Console;
use crate::exit::{Exit, Result};

#[derive(Clone, Copy)]
pub struct Processes<'a> {
    pub peers: Peers<'a>,
    /// How many of them share this machine's cores.
    neighbours: usize,
    /// Whether MPI lets this one start threads.
    allows_threads: bool,
    /// The report's fields on the communication so far.
    pub traffic: &'a dyn Fn() -> Value,
}

impl Processes<'_> {
    /// Those that were `given`, or this process's share of the cores; but one if MPI allows no more.
    pub fn threads(&self, given: Option<usize>, console: &Console) -> usize {
        let threads = given.unwrap_or_else(|| (Threads::default().count() / self.neighbours).max(1));
        if self.peers.any(!self.allows_threads && Threads::new(threads).count() > 1) {
            console.warning("this MPI library does not allow threads, so its processes use one each");
            console.help("start a process for each core, or use a library that grants MPI_THREAD_FUNNELED");
        }
        if self.allows_threads { threads } else { 1 }
    }
}

/// Starts MPI, and runs `task` on every process. All end with the same code, and none before the first is done: the
/// launcher would take an early failure for a crash, and kill the one that is writing the model.
#[cfg(feature = "mpi")]
pub fn launch(task: impl FnOnce(Processes<'_>) -> Exit) -> Result<Exit> {
    use ordinate::mpi::traits::Communicator;
    use ordinate::{Cluster, Team, mpi};

    // The level that is granted may be lower, which the cluster finds out.
    let (universe, _) =
        mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or_else(|| Failure::data("MPI cannot start"))?;
    let world = universe.world();
    let (cluster, neighbours) = (Cluster::new(&world), world.split_shared(0).size() as usize);
    let traffic = || {
        let traffic = cluster.traffic();
        serde_json::json!({ "processes": cluster.size(), "rounds": traffic.rounds(), "bytes": traffic.bytes() })
    };
    let peers = Peers::new(&cluster);
    let processes = Processes { peers, neighbours, allows_threads: cluster.allows_threads(), traffic: &traffic };
    let run = std::panic::AssertUnwindSafe(|| task(processes));
    // Unwinding would wait in MPI's finaliser for processes that are waiting for this one.
    let exit = std::panic::catch_unwind(run).unwrap_or_else(|_| world.abort(101));
    let largest = |own: Option<Exit>| Exit::from_code(peers.max(own.map_or(0, |exit| exit as u8).into()) as u8);
    Ok(match largest(peers.is_first().then_some(exit)) {
        // The signal may have reached any one of them.
        Exit::Interrupted => match largest(crate::interrupt::received()) {
            Exit::Success => Exit::Interrupted,
            signalled => signalled,
        },
        exit => exit,
    })
}

#[cfg(not(feature = "mpi"))]
pub fn launch(_: impl FnOnce(Processes<'_>) -> Exit) -> Result<Exit> {
    Err(Failure::usage("--distributed needs a build with MPI")
        .with_help("install an MPI library such as Open MPI, and build with `cargo build --release --features mpi`"))
}
