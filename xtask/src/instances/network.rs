//! A backbone network, and routes through it.

use std::collections::VecDeque;

use ordinate::Matrix;
use rand::RngExt;
use rand::seq::SliceRandom;

use super::random::Stream;
use crate::Result;

/// Which links each route uses, with `choices` routes in turn for each of the `sources`.
///
/// The `nodes` lie on a ring, and each has one more link to a random other. A source's routes leave by its own links in
/// turn, and go on by a shortest path.
pub fn usage(nodes: usize, sources: usize, choices: usize, stream: &mut Stream) -> Result<Matrix<'static>> {
    let mut neighbours = vec![Vec::new(); nodes];
    for link in 0..2 * nodes {
        let from = link / 2;
        let to = (from + if link % 2 == 0 { 1 } else { stream.random_range(2..nodes - 1) }) % nodes;
        neighbours[from].push((to, link));
        neighbours[to].push((from, link));
    }
    neighbours.iter_mut().for_each(|own| own.shuffle(stream));
    let mut hops = Vec::new();
    for destination in 0..nodes {
        let next = next_hops(&neighbours, destination);
        for source in (destination..sources).step_by(nodes) {
            let origin = (destination + stream.random_range(1..nodes)) % nodes;
            for (choice, &first) in neighbours[origin].iter().cycle().take(choices).enumerate() {
                let route = std::iter::successors(Some(first), |&(node, _)| next[node]);
                hops.extend(route.map(|(_, link)| (link, source * choices + choice, 1.0)));
            }
        }
    }
    Ok(Matrix::from_triplets(2 * nodes, sources * choices, hops)?)
}

/// Each other node's next node and link on a shortest path to the `destination`.
fn next_hops(neighbours: &[Vec<(usize, usize)>], destination: usize) -> Vec<Option<(usize, usize)>> {
    let (mut next, mut queue) = (vec![None; neighbours.len()], VecDeque::from([destination]));
    while let Some(node) = queue.pop_front() {
        for &(other, link) in &neighbours[node] {
            if other != destination && next[other].is_none() {
                next[other] = Some((node, link));
                queue.push_back(other);
            }
        }
    }
    next
}
