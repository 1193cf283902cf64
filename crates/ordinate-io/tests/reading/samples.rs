//! Files of any length, and what is compared of data that were read in two ways.

use std::fmt::Write;

use ordinate_io::{Dataset, Missing, Reader};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

fn lines(head: &str, count: usize, mut line: impl FnMut(usize, &mut Rng) -> String) -> String {
    let (mut text, rng) = (head.to_owned(), &mut Rng::seed_from_u64(count as u64));
    (0..count).for_each(|row| writeln!(text, "{}", line(row, rng)).unwrap());
    text
}

/// The index 0 and a second class come only at the end.
pub fn libsvm(rows: usize) -> String {
    lines("# a comment\n", rows, |row, rng| {
        let pairs =
            (0..8).map(|band| format!(" {}:{}", 1 + 5 * band + rng.random_range(0..5), rng.random_range(-9..9)));
        let pairs: String = pairs.collect();
        if row + 1 == rows { format!("late 0:3{pairs}") } else { format!("early{pairs}") }
    })
}

/// With gaps, a level that comes late, and cells that hold a `joint`.
pub fn table(rows: usize, levels: usize, joint: &str) -> String {
    lines("A title\nsize,kind,note,site,weight,y\n", rows, |row, rng| {
        let size = if row % 97 == 5 { String::new() } else { rng.random_range(-50..50).to_string() };
        let kind = if row % 89 == 7 {
            String::new()
        } else {
            format!("kind {}", if 2 * row > rows { row % levels } else { 1 })
        };
        let y = if row % 101 == 9 { String::new() } else { rng.random_range(0..3).to_string() };
        format!("{size},{kind},\"seen{joint}{}\",site{},{},{y}", row % 2, (rows - row) / 1000, 1 + row % 3)
    })
}

pub fn table_reader() -> Reader {
    Reader::default().missing(Missing::Mean).weight_column("weight").fold_column("site").interaction(["size", "note"])
}

/// In no order, and with repeats.
pub fn coordinates(entries: usize, symmetry: &str) -> String {
    lines(&format!("%%MatrixMarket matrix coordinate real {symmetry}\n300 300 {entries}\n"), entries, |_, rng| {
        let row = rng.random_range(1..=300);
        format!("{row} {} {}.000000000000000", rng.random_range(1..=row), rng.random_range(1..9))
    })
}

pub fn array(rows: usize) -> String {
    lines(&format!("%%MatrixMarket matrix array real general\n{rows} 7\n"), 7 * rows, |_, rng| {
        format!("{}.250000000000000", rng.random_range(-3..4))
    })
}

/// Each row's features, target and weight.
pub fn whole_rows(data: &Dataset) -> Vec<Vec<f64>> {
    let mut rows = crate::rows(data);
    for (at, row) in rows.iter_mut().enumerate() {
        row.extend(data.targets().get(at).into_iter().chain(data.weights().map(|weights| &weights[at])));
        row.extend(data.fold_labels().map(|labels| labels[at] as f64));
    }
    rows
}
