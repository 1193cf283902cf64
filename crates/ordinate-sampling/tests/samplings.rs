//! Draws follow the law that their sampling states.

use std::collections::HashMap;

use ordinate_sampling::Sampling;

const DRAWS: usize = 60_000;

/// How often each set is drawn, by its bit mask.
fn frequencies(sampling: &Sampling) -> HashMap<u32, f64> {
    let (mut sampler, mut found) = (sampling.sampler(7, 0), HashMap::new());
    for _ in 0..DRAWS {
        let set = sampler.draw();
        let mask = set.iter().fold(0_u32, |mask, block| mask | 1 << block);
        assert_eq!(mask.count_ones() as usize, set.len(), "{sampling:?} repeats a block");
        assert!((1..=sampling.batch()).contains(&set.len()));
        *found.entry(mask).or_insert(0.0) += 1.0 / DRAWS as f64;
    }
    found
}

fn assert_near(found: f64, probability: f64) {
    let deviation = (probability * (1.0 - probability) / DRAWS as f64).sqrt();
    assert!((found - probability).abs() <= 4.5 * deviation + 1e-4, "{found} against {probability}");
}

#[test]
fn blocks_are_included_with_their_probabilities() {
    let cases = [
        (Sampling::serial(7), [1.0 / 7.0; 7]),
        (Sampling::weighted(&[1.0, 2.0, 0.5, 8.0, 0.1, 4.4, 4.0]), [0.05, 0.1, 0.025, 0.4, 0.005, 0.22, 0.2]),
        (Sampling::nice(7, 3), [3.0 / 7.0; 7]),
        (Sampling::independent(7, 3), [127.0 / 343.0; 7]),
        (Sampling::full(7), [1.0; 7]),
        (Sampling::partition(7, 2), [0.25; 7]),
        (Sampling::shuffle(7, 2), [0.25; 7]),
    ];
    for (sampling, probabilities) in cases {
        let sampling = sampling.unwrap();
        let found = frequencies(&sampling);
        for (block, probability) in probabilities.into_iter().enumerate() {
            assert!((sampling.probability(block) - probability).abs() < 1e-12, "{sampling:?}");
            assert_near(found.iter().filter(|set| set.0 >> block & 1 == 1).map(|set| set.1).sum(), probability);
        }
        assert!((sampling.expected_size() - probabilities.iter().sum::<f64>()).abs() < 1e-12);
    }
}

#[test]
fn nice_sets_are_equally_likely() {
    let found = frequencies(&Sampling::nice(6, 3).unwrap());
    assert_eq!(found.len(), 20);
    found.values().for_each(|&frequency| assert_near(frequency, 0.05));
}

#[test]
fn independent_sets_are_unions_of_serial_draws() {
    // Of the 64 sequences of three draws from four blocks, one gives each single block, and six each larger set.
    for (mask, frequency) in frequencies(&Sampling::independent(4, 3).unwrap()) {
        assert_near(frequency, if mask.count_ones() == 1 { 1.0 } else { 6.0 } / 64.0);
    }
}

#[test]
fn a_shuffle_moves_each_block_once_in_a_sweep() {
    let mut sampler = Sampling::shuffle(10, 4).unwrap().sampler(1, 0);
    let mut sweep = || (0..3).flat_map(|_| sampler.draw().to_vec()).collect::<Vec<usize>>();
    let sweeps = [sweep(), sweep()];
    assert_ne!(sweeps[0], sweeps[1]);
    for mut sweep in sweeps {
        sweep.sort_unstable();
        assert_eq!(sweep, Vec::from_iter(0..10));
    }
}

#[test]
fn streams_repeat_and_differ() {
    let draw = |seed: u64, stream: usize| Sampling::nice(1000, 8).unwrap().sampler(seed, stream).draw().to_vec();
    assert_eq!(draw(3, 1), draw(3, 1));
    [(3, 0), (3, 2), (4, 1)].into_iter().for_each(|(seed, stream)| assert_ne!(draw(3, 1), draw(seed, stream)));
}

#[test]
fn impossible_samplings_are_refused() {
    let weighted = [&[][..], &[1.0, 0.0], &[f64::NAN], &[f64::INFINITY]].map(Sampling::weighted);
    let sized = [Sampling::serial(0), Sampling::nice(3, 0), Sampling::nice(3, 4), Sampling::shuffle(3, 4)];
    assert!(weighted.iter().chain(&sized).all(Result::is_err));
    assert_eq!(Sampling::weighted(&[f64::MAX; 2]).unwrap().probability(1), 0.5);
}

#[test]
fn markov_walkers_follow_links_and_visit_all_blocks_equally() {
    // A star with a tail, on which a plain random walk would favour the centre.
    let links = [(0, 1), (0, 2), (0, 3), (3, 4)];
    let mut sampler = Sampling::markov(5, 1, links).unwrap().sampler(7, 0);
    let walk = Vec::from_iter((0..DRAWS).map(|_| sampler.draw()[0]));
    let follows = |pair: &[usize]| pair[0] == pair[1] || links.contains(&(pair[0].min(pair[1]), pair[0].max(pair[1])));
    assert!(walk.windows(2).all(follows));
    for batch in [1, 3] {
        let sampling = Sampling::markov(5, batch, links).unwrap();
        let (found, expected) = (frequencies(&sampling), 1.0 - 0.8_f64.powi(batch as i32));
        for block in 0..5 {
            let frequency: f64 = found.iter().filter(|set| set.0 >> block & 1 == 1).map(|set| set.1).sum();
            assert!((frequency - expected).abs() < 0.02 && (sampling.probability(block) - expected).abs() < 1e-12);
        }
    }
    assert!(Sampling::markov(6, 1, links).unwrap_err().to_string().contains("to block 5"));
    assert!(Sampling::markov(4, 1, links).unwrap_err().to_string().contains("entry 3 of the links"));
}
