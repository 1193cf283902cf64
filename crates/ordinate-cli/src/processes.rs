//! The processes of a `--distributed` run.

use ordinate::Team;
use ordinate::internal::Peers;
use serde_json::Value;

use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::flags::SolverFlags;

#[derive(Clone, Copy)]
pub struct Processes<'a> {
    pub team: &'a dyn Team,
    /// How many of them share this machine's cores.
    pub neighbours: usize,
    /// Whether MPI lets this one start threads.
    pub allows_threads: bool,
    /// The report's fields on the communication so far.
    pub traffic: &'a dyn Fn() -> Value,
}

impl Processes<'_> {
    /// Keeps this process to one thread if MPI allows no more. The first warns on behalf of all.
    pub fn limit_threads(&self, solver: &mut SolverFlags, console: &Console) {
        let is_limited = !self.allows_threads && solver.threads(self.neighbours).count() > 1;
        if is_limited {
            solver.use_one_thread();
        }
        if Peers::new(self.team).any(is_limited) {
            console.warning("this MPI library does not allow threads, so its processes use one each");
            console.help("start a process for each core, or use a library that grants MPI_THREAD_FUNNELED");
        }
    }

    /// Fails on every process, in the same words, if it failed on any.
    pub fn agree<T>(&self, own: Result<T>) -> Result<T> {
        let peers = Peers::new(self.team);
        let failure = own.as_ref().err();
        let text =
            failure.map(|failure| format!("{}\0{}", failure.message, failure.help.as_deref().unwrap_or_default()));
        let Some((rank, text)) = peers.first_text(text.as_deref()) else { return own };
        let (message, help) = text.rsplit_once('\0').unwrap_or((&text, ""));
        let code = failure.filter(|_| rank == self.team.rank()).map_or(0, |failure| failure.exit as u8);
        Err(Failure {
            exit: Exit::from_code(peers.max(code.into()) as u8),
            message: if rank == 0 { message.to_owned() } else { format!("process {rank}: {message}") },
            help: (!help.is_empty()).then(|| help.to_owned()),
        })
    }
}

/// [`Processes::agree`], if there are any.
pub fn agree<T>(processes: Option<Processes<'_>>, own: Result<T>) -> Result<T> {
    match processes {
        Some(processes) => processes.agree(own),
        None => own,
    }
}

/// Starts MPI, and runs `task` on every process. All end with the same code, and none before the first is done: the
/// launcher would take an early failure for a crash, and kill the one that is writing the model.
#[cfg(feature = "mpi")]
pub fn launch(task: impl FnOnce(Processes<'_>) -> Exit) -> Result<Exit> {
    use ordinate::mpi::traits::Communicator;
    use ordinate::{Cluster, mpi};

    // The level that is granted may be lower, which the cluster finds out.
    let (universe, _) =
        mpi::initialize_with_threading(mpi::Threading::Funneled).ok_or_else(|| Failure::data("MPI cannot start"))?;
    let world = universe.world();
    let (cluster, neighbours) = (Cluster::new(&world), world.split_shared(0).size() as usize);
    let traffic = || {
        let traffic = cluster.traffic();
        serde_json::json!({ "processes": cluster.size(), "rounds": traffic.rounds(), "bytes": traffic.bytes() })
    };
    let processes =
        Processes { team: &cluster, neighbours, allows_threads: cluster.allows_threads(), traffic: &traffic };
    let run = std::panic::AssertUnwindSafe(|| task(processes));
    // Unwinding would wait in MPI's finaliser for processes that are waiting for this one.
    let exit = std::panic::catch_unwind(run).unwrap_or_else(|_| world.abort(101));
    let peers = Peers::new(&cluster);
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
