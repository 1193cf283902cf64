//! Random data, written in a random mix of spellings, read back exactly.

use ordinate_io::{Reader, TargetKind};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::{gzip, read, rows};

fn pick<T: Copy>(random: &mut Random, options: &[T]) -> T {
    *options.choose(random).unwrap()
}

fn number(random: &mut Random) -> f64 {
    match random.random_range(0..5) {
        0 => 0.0,
        1 => random.random_range(-5_000_000..5_000_000).into(),
        2 => f64::from(random.random_range(-900_000..900_000)) / 100.0,
        3 => random.random_range(-1.0..1.0),
        _ => random.random_range(-1.0..1.0) * 10_f64.powi(random.random_range(-300..300)),
    }
}

fn random_rows(random: &mut Random, count: usize, width: usize) -> Vec<Vec<f64>> {
    (0..count).map(|_| (0..width).map(|_| number(random)).collect()).collect()
}

/// Joins `lines`, with blank ones among them, and saves them in some encoding, gzipped or not.
fn save(random: &mut Random, lines: Vec<String>) -> Vec<u8> {
    let endings = pick(random, &[&["\n"][..], &["\r\n"], &["\r"], &["\n", "\r\n"]]);
    let mut text = String::new();
    for line in lines {
        text.extend([&*line, pick(random, endings)]);
        if random.random_bool(0.05) {
            text.extend([pick(random, &["", "  "]), pick(random, endings)]);
        }
    }
    if random.random_bool(0.3) {
        text.truncate(text.trim_end_matches(['\r', '\n']).len());
    }
    let wide = |bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect();
    let bytes: Vec<u8> = match random.random_range(0..6) {
        0 => format!("\u{feff}{text}").into(),
        1 => wide(u16::to_le_bytes),
        2 => wide(u16::to_be_bytes),
        3 => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
        _ => text.into(),
    };
    if random.random_bool(0.2) { gzip(&bytes) } else { bytes }
}

fn spell(value: f64, mark: &str, thousands: &str) -> String {
    if value != 0.0 && !(1e-5..1e15).contains(&value.abs()) {
        return format!("{value:E}").replace('.', mark);
    }
    let plain = value.abs().to_string();
    let (whole, fraction) = plain.split_once('.').map_or((&*plain, None), |(whole, fraction)| (whole, Some(fraction)));
    let groups: Vec<&str> = whole.as_bytes().rchunks(3).rev().map(|group| str::from_utf8(group).unwrap()).collect();
    let fraction = fraction.map_or(String::new(), |digits| format!("{mark}{digits}"));
    format!("{}{}{fraction}", if value < 0.0 { "-" } else { "" }, groups.join(thousands))
}

#[test]
fn tables_read_back() {
    // Sorted, as the indicators are.
    const LEVELS: [&str; 3] = ["5\" disk, 3;4", "grün", "two\nlines"];
    for seed in 0..1500 {
        let random = &mut Random::seed_from_u64(seed);
        let (count, width) = (random.random_range(6..20), random.random_range(3..7));
        let mut numbers = random_rows(random, count, width);
        // Any real file has some number that shows its decimal mark.
        numbers[0][0] = 0.25;
        let separator = pick(random, &[",", ", ", ";", "\t", "|", " ", "   "]);
        let is_spaces = separator.trim_matches(' ').is_empty();
        let (mark, thousands) =
            pick(random, &[(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", "\u{a0}")]);
        let [quote_all, has_text, has_header] = [0.2, 0.5, 0.8].map(|chance| random.random_bool(chance));
        let row_names = has_header && random.random_bool(0.3);
        let trailing = !is_spaces && random.random_bool(0.2);
        let line = |cells: Vec<String>| {
            let cell = |cell: String| {
                let needs_quotes = cell.contains([separator.chars().next().unwrap(), '\n', '"']) || cell.is_empty();
                if quote_all || needs_quotes { format!("\"{}\"", cell.replace('"', "\"\"")) } else { cell }
            };
            cells.into_iter().map(cell).collect::<Vec<_>>().join(separator) + if trailing { separator } else { "" }
        };

        let mut lines = Vec::new();
        if has_header {
            lines.extend(random.random_bool(0.3).then(|| "Measurements".to_owned()));
            let unnamed = (row_names && (trailing || random.random_bool(0.5))).then(String::new);
            let names = (0..width).map(|column| format!("Größe{column}"));
            lines.push(line(unnamed.into_iter().chain(has_text.then(|| "kind".into())).chain(names).collect()));
        }
        let mut expected = Vec::new();
        for (row, values) in numbers.iter().enumerate() {
            let labels = [row_names.then(|| (row + 1).to_string()), has_text.then(|| LEVELS[row % 3].into())];
            let values = values.iter().map(|&value| spell(value, mark, thousands));
            lines.push(line(labels.into_iter().flatten().chain(values).collect()));
            let indicators = (0..3).filter(|_| has_text).map(|level| f64::from(level == row % 3));
            expected.push(indicators.chain(numbers[row][..width - 1].iter().copied()).collect::<Vec<_>>());
        }
        let shown = format!("seed {seed}:\n{}", lines.join("\n"));
        let data = read(&Reader::default(), save(random, lines)).unwrap_or_else(|error| panic!("{error}\n{shown}"));
        assert_eq!(rows(&data), expected, "{shown}");
        assert!(data.targets().iter().eq(numbers.iter().map(|row| &row[width - 1])), "{shown}");
        if has_header {
            assert_eq!(data.schema().target_name(), Some(&*format!("Größe{}", width - 1)), "{shown}");
        }
    }
}

#[test]
fn libsvm_reads_back() {
    for seed in 0..500 {
        let random = &mut Random::seed_from_u64(seed);
        let (count, width, base) = (random.random_range(1..12), random.random_range(1..9), random.random_range(0..2));
        let mut expected = random_rows(random, count, width);
        (expected[0][0], expected[0][width - 1]) = (1.0, 1.0);
        let targets: Vec<f64> = (0..count).map(|_| number(random)).collect();
        let mut lines = vec!["# März, a; b".to_owned(); random.random_range(0..2)];
        for (row, target) in expected.iter().zip(&targets) {
            let written = row.iter().enumerate().filter(|(_, value)| **value != 0.0 || seed % 4 == 0);
            let mut words: Vec<String> =
                written.map(|(column, value)| format!("{}:{value:?}", column + base)).collect();
            words.shuffle(random);
            words.splice(0..0, [format!("{target:+e}")].into_iter().chain((seed % 3 == 0).then(|| "qid:7".into())));
            lines.push(words.join(pick(random, &[" ", "\t", "  "])) + pick(random, &["", " ", " # 9:9, note"]));
        }
        let data = read(&Reader::default().target_kind(TargetKind::Numbers), save(random, lines)).unwrap();
        assert_eq!((rows(&data), data.targets(), data.schema().index_base()), (expected, &*targets, base), "{seed}");
    }
}

#[test]
fn matrix_market_reads_back() {
    for seed in 0..500 {
        let random = &mut Random::seed_from_u64(seed);
        let (symmetry, mirror) = pick(random, &[("general", 0.0), ("symmetric", 1.0), ("Skew-Symmetric", -1.0)]);
        let field = pick(random, &["real", "integer", "pattern"]);
        let coordinate = field == "pattern" || random.random_bool(0.5);
        let count = random.random_range(1..7);
        let width = if mirror == 0.0 { random.random_range(1..7) } else { count };
        let (mut expected, mut entries) = (vec![vec![0.0; width]; count], Vec::new());
        for (column, row) in (0..width).flat_map(|column| (0..count).map(move |row| (column, row))) {
            let stored = mirror == 0.0 || row > column || (row == column && mirror > 0.0);
            let repeats = if coordinate { random.random_range(0..3) } else { 1 };
            for _ in (0..repeats).filter(|_| stored) {
                let (value, text) = match field {
                    "pattern" => (1.0, String::new()),
                    "integer" => {
                        Some(f64::from(random.random_range(-9..9))).map(|value| (value, value.to_string())).unwrap()
                    }
                    _ => Some(number(random))
                        .map(|value| (value, format!("{value:e}").replace('e', pick(random, &["e", "D"]))))
                        .unwrap(),
                };
                expected[row][column] += value;
                if mirror != 0.0 && row != column {
                    expected[column][row] += mirror * value;
                }
                entries.push(if coordinate { format!("{} {}  {text}", row + 1, column + 1) } else { text });
            }
        }
        let (layout, stored) =
            if coordinate { ("coordinate", entries.len().to_string()) } else { ("array", "".into()) };
        if coordinate {
            entries.shuffle(random);
        }
        let banner = format!("%%MatrixMarket matrix {layout} {field} {symmetry}");
        entries.splice(0..0, [banner, "% Größe".into(), format!(" {count} {width} {stored}")]);
        assert_eq!(rows(&read(&Reader::default(), save(random, entries)).unwrap()), expected, "{seed}");
    }
}
