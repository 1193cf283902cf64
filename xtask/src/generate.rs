//! Regression data of any size, for measuring time and memory.

use std::io::{BufWriter, Write};

use clap::Args;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Result;

/// About how many columns the targets depend on.
const SUPPORT: u32 = 200;

#[derive(Debug, Args)]
pub struct Options {
    rows: u32,
    columns: u32,
    /// The entries in each row, one in each band of columns
    per_row: u32,
}

/// Entries are uniform in (−1, 1). A target is the sum of its row's entries in the support, plus noise.
pub fn write(&Options { rows, columns, per_row }: &Options) -> Result<()> {
    let band = columns.checked_div(per_row).filter(|&band| band > 0).ok_or("PER_ROW must be from 1 to COLUMNS")?;
    let (mut random, spacing) = (Xoshiro256PlusPlus::seed_from_u64(0), columns.div_ceil(SUPPORT));
    let (mut out, mut line) = (BufWriter::new(std::io::stdout().lock()), Vec::new());
    for _ in 0..rows {
        let mut target = random.random_range(-0.1..0.1);
        line.clear();
        for start in (0..per_row).map(|entry| entry * band) {
            let (column, size) = (start + random.random_range(0..band), random.random_range(1..1000_u32));
            let (sign, factor) = if random.random() { ("", 1e-3) } else { ("-", -1e-3) };
            target += if column % spacing == 0 { factor * f64::from(size) } else { 0.0 };
            write!(line, " {}:{sign}.{size:03}", column + 1)?;
        }
        write!(out, "{target:.5}")?;
        out.write_all(&line)?;
        writeln!(out)?;
    }
    Ok(out.flush()?)
}
