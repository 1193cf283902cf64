//! What threads share, against closed forms, and what a rehearsal counts.

use std::sync::Mutex;

use ordinate_linalg::{Cholesky, Symmetric, Threads};

#[test]
fn a_large_factor_solves_on_any_number_of_threads() {
    // The matrix of min(i, j) is the inverse of second differences.
    let size = 900;
    let matrix = Symmetric::from_fn(size, |row, column| (1 + row.min(column)) as f64);
    for count in [1, 3, 16] {
        let mut vector = Vec::from_iter((1..=size).map(|at| (at * at) as f64));
        Cholesky::approximate(&matrix, &Threads::new(count)).unwrap().solve(&mut vector);
        assert!(vector[..size - 1].iter().all(|entry| (entry + 2.0).abs() < 1e-2), "{count}");
        assert!((vector[size - 1] - (2 * size - 1) as f64).abs() < 1e-2, "{count}");
    }
}

#[test]
fn a_stage_ends_before_the_next_begins() {
    for threads in [Threads::new(1), Threads::new(3), Threads::new(16), Threads::new(16).rehearsed()] {
        let log = Mutex::new(Vec::new());
        let note = |stage, part| log.lock().unwrap().push((stage, part));
        threads.in_lockstep((20, 5), note, |stage| note(stage, 5));
        let mut log = log.into_inner().unwrap();
        log.chunks_mut(6).for_each(|stage| stage[..5].sort_unstable());
        assert!(log.into_iter().eq((0..20).flat_map(|stage| (0..6).map(move |part| (stage, part)))));
    }
}

#[test]
fn a_region_within_another_stays_on_its_thread() {
    let (threads, here) = (Threads::new(3), || std::thread::current().id());
    let stays = |_| threads.map(0..50, |_| here()).into_iter().all(|thread| thread == here());
    assert_eq!(threads.map(0..2, stays), [true; 2]);
}

#[test]
fn a_rehearsal_books_each_outer_region_under_its_phase() {
    let threads = Threads::new(4).rehearsed();
    let inner = |part: usize| threads.map(0..3, |at| part * at).into_iter().sum::<usize>();
    {
        let _phase = threads.phase("first");
        assert_eq!(threads.map(0..4, inner), [0, 3, 6, 9]);
        threads.map(0..2, inner);
    }
    threads.map(0..2, inner);
    let phases = threads.take_phases();
    assert_eq!((phases["first"].regions, phases["other"].regions), (2, 1));
    assert!(phases.values().all(|phase| phase.span <= phase.work));
    assert_eq!(threads.take_phases()["other"].regions, 0);
}
