//! Files that processes read together, with threads standing in for them, against the same files read whole.

use std::io::Write;
use std::path::Path;
use std::sync::{Barrier, Mutex};

use ordinate_io::Share;
use ordinate_io::{Error, Reader};
use ordinate_linalg::{Team, Threads};

use crate::samples::{self, whole_rows};
use crate::{file, notes, rows};

#[derive(Debug)]
struct Member<'a> {
    rank: usize,
    board: &'a (Vec<Mutex<Vec<f64>>>, Barrier),
}

impl Team for Member<'_> {
    fn size(&self) -> usize {
        self.board.0.len()
    }

    fn rank(&self) -> usize {
        self.rank
    }

    fn all_gather(&self, own: &[f64]) -> Vec<Vec<f64>> {
        let (slots, barrier) = self.board;
        *slots[self.rank].lock().unwrap() = own.to_vec();
        barrier.wait();
        let all = slots.iter().map(|slot| slot.lock().unwrap().clone()).collect();
        barrier.wait();
        all
    }
}

const SIZE: usize = 3;

fn on_team<R: Send>(
    reader: &Reader,
    path: &Path,
    take: impl Fn(Share<'_>, usize) -> Result<R, Error> + Sync,
) -> Vec<Result<R, Error>> {
    let (board, reader) = (
        &((0..SIZE).map(|_| Mutex::default()).collect(), Barrier::new(SIZE)),
        &reader.clone().threads(&Threads::new(1)),
    );
    let run = &|rank: usize| take(reader.read_share(path, &Member { rank, board })?, rank);
    std::thread::scope(|scope| {
        Vec::from_iter((0..SIZE).map(|rank| scope.spawn(move || run(rank))))
            .into_iter()
            .map(|member| member.join().unwrap())
            .collect()
    })
}

/// The samples hold whole numbers, so their sums do not depend on the order.
pub fn check_shares(reader: &Reader, path: &Path) {
    let whole = reader.read(path).unwrap();
    let parts = Vec::from_iter(on_team(reader, path, |share, _| share.into_rows()).into_iter().map(Result::unwrap));
    assert!(parts.iter().flat_map(whole_rows).eq(whole_rows(&whole)));
    for part in &parts {
        assert_eq!((part.schema(), part.dropped_rows()), (whole.schema(), whole.dropped_rows()));
        assert_eq!(notes(part), notes(&whole));
        assert!(5 * part.matrix().rows() > whole.matrix().rows());
    }
    let last = |data: &ordinate_io::Dataset| data.target_line(data.matrix().rows() - 1);
    let gaps = |data: &ordinate_io::Dataset| {
        data.problem().filled_entries().iter().map(|filled| filled.1.len()).sum::<usize>()
    };
    assert_eq!((last(&parts[SIZE - 1]), parts.iter().map(gaps).sum()), (last(&whole), gaps(&whole)));

    let features = |rank: usize| Vec::from_iter((rank..whole.matrix().columns()).step_by(SIZE));
    for (rank, part) in
        on_team(reader, path, |share, rank| share.into_features(&features(rank))).into_iter().enumerate()
    {
        let (part, own) = (part.unwrap(), |row: Vec<f64>| Vec::from_iter(row.into_iter().skip(rank).step_by(SIZE)));
        assert!(rows(&whole).into_iter().map(own).eq(rows(&part)) && part.targets() == whole.targets());
    }
}

fn gzipped(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn sparse_formats_are_divided_by_bytes_or_by_lines() {
    for text in [
        samples::libsvm(50),
        samples::libsvm(60_000),
        samples::coordinates(100_000, "symmetric"),
        samples::array(20_000),
    ] {
        check_shares(&Reader::default(), file(&text).path());
        check_shares(&Reader::default(), file(gzipped(&text)).path());
    }
}

#[test]
fn tables_agree_on_levels_means_and_totals() {
    let plain = samples::table(90_000, 3, " ");
    let long_cells = samples::table(60_000, 30, &"\n".repeat(20));
    let mut late_code_page = plain.clone().into_bytes();
    late_code_page.extend(b"1,caf\xe9,seen 1,site0,1,1\n");
    for bytes in [
        plain.clone().into_bytes(),
        plain.replace('\n', "\r\n").into_bytes(),
        plain.replace('\n', "\r").into_bytes(),
        gzipped(&long_cells),
        long_cells.into_bytes(),
        late_code_page,
    ] {
        check_shares(&samples::table_reader(), file(bytes).path());
    }
    let totalled = format!("name,a,y\n{}Total,600000,900000\n", "some row,2,3\n".repeat(300_000));
    assert!(notes(&crate::read(&Reader::default(), &totalled).unwrap()).contains("total"));
    check_shares(&Reader::default(), file(totalled).path());
}

#[test]
fn a_converted_file_is_divided_too() {
    for (text, reader) in
        [(samples::libsvm(500), Reader::default()), (samples::table(500, 2, " "), samples::table_reader())]
    {
        let converted = file("");
        reader.convert(file(text), converted.path()).unwrap();
        check_shares(&Reader::default(), converted.path());
    }
}

#[test]
fn a_fault_in_any_part_is_reported_by_all_with_its_line() {
    let spoil = |text: String, line: &str| {
        let middle = text.len() / 2 + text[text.len() / 2..].find('\n').unwrap();
        format!("{}\n{line}{}{line}\n", &text[..middle], &text[middle..])
    };
    let cases = [
        (spoil(samples::libsvm(60_000), "early 1:x"), Reader::default()),
        (spoil(samples::libsvm(60_000), "third 1:1"), Reader::default()),
        (spoil(samples::table(90_000, 3, " "), "4O,kind 1,seen 1,site0,1,1"), samples::table_reader()),
        (samples::table(90_000, 3, " "), Reader::default()),
    ];
    for (text, reader) in cases {
        let data = file(text);
        let expected = reader.read(&data).unwrap_err().to_string();
        for found in on_team(&reader, data.path(), |_, _| Ok(())) {
            assert_eq!(found.unwrap_err().to_string().trim_end_matches(" (on process 1)"), expected);
        }
    }
}
