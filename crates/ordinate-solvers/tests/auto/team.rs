//! Threads that stand in for processes.

use std::fmt::Debug;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

use ordinate_models::{Error, Team};

/// A member that ends early closes its channels, so the others panic rather than wait.
#[derive(Debug)]
pub struct Member {
    pub rank: usize,
    to: Vec<Sender<Vec<f64>>>,
    from: Mutex<Vec<Receiver<Vec<f64>>>>,
}

impl Team for Member {
    fn size(&self) -> usize {
        self.to.len()
    }

    fn rank(&self) -> usize {
        self.rank
    }

    fn all_gather(&self, own: &[f64]) -> Vec<Vec<f64>> {
        self.to.iter().for_each(|to| to.send(own.to_vec()).unwrap());
        self.from.lock().unwrap().iter().map(|from| from.recv().unwrap()).collect()
    }
}

pub fn on_team<R: Send>(size: usize, task: impl Fn(&Member) -> R + Sync) -> Vec<R> {
    let mut team: Vec<Member> = (0..size).map(|rank| Member { rank, to: vec![], from: Mutex::default() }).collect();
    for (sender, receiver) in (0..size * size).map(|pair| (pair / size, pair % size)) {
        let (to, from) = channel();
        team[sender].to.push(to);
        team[receiver].from.get_mut().unwrap().push(from);
    }
    let task = &task;
    std::thread::scope(|scope| {
        let running: Vec<_> = team.into_iter().map(|member| scope.spawn(move || task(&member))).collect();
        running.into_iter().map(|member| member.join().unwrap()).collect()
    })
}

#[track_caller]
pub fn assert_all_say<T: Debug>(found: Vec<Result<T, Error>>, words: &str) {
    assert!(found.iter().all(|own| own.as_ref().is_err_and(|error| error.to_string().contains(words))), "{found:?}");
}
