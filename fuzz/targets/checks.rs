//! What must hold of a reader, whatever the bytes.

use ordinate_io::{Format, Missing, Reader, TargetKind};
use ordinate_linalg::Threads;

/// A reader that starts no threads.
pub fn reader() -> Reader {
    Reader::default().threads(&Threads::new(1))
}

/// The rule for missing cells that a byte of options stands for.
pub fn missing(options: u8) -> Missing {
    [Missing::Error, Missing::Drop, Missing::Mean][usize::from(options) % 3]
}

/// Reads `bytes` with options taken from the first of them. What is read to fit must read the same to predict.
pub fn read_twice(format: Format, bytes: &[u8]) {
    let Some((&options, bytes)) = bytes.split_first() else { return };
    let mut reader = reader().missing(missing(options));
    if options & 4 == 0 {
        reader = reader.format(format);
    }
    if options & 8 != 0 {
        reader = reader.target_kind(TargetKind::Classes);
    }
    if options & 64 != 0 {
        reader = reader.na(["9", "x"]);
    }
    if options & 128 != 0 {
        reader = reader.categorical("1").weight_column("2");
    }
    let Ok(data) = reader.read_from("input", bytes) else { return };
    let matrix = data.matrix();
    assert!(matrix.rows() > 0);
    assert!(data.targets().is_empty() || data.targets().len() == matrix.rows());
    assert!(data.targets().iter().all(|target| target.is_finite()));
    assert!(data.weights().into_iter().flatten().all(|&weight| weight >= 0.0));

    if let Ok(again) = reader.schema(data.schema().clone()).read_from("input", bytes) {
        assert_eq!(again.matrix().columns(), matrix.columns());
        // Totals and rows of empty cells are predicted, but not fitted.
        if again.dropped_rows() == data.dropped_rows() && again.matrix().rows() == matrix.rows() {
            let same = |column| again.matrix().column(column).entries().eq(matrix.column(column).entries());
            assert!((0..matrix.columns().min(1000)).all(same));
        }
    }
}

/// Reads a file that needs a path: as it is, as `train` first looks at it, and then to predict.
pub fn read_binary(bytes: &[u8]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    for reader in [reader(), reader().examining()] {
        let Ok(data) = reader.read(&file) else { continue };
        let matrix = data.matrix();
        assert!(matrix.rows() > 0 && data.targets().iter().all(|target| target.is_finite()));
        let mut entries = (0..matrix.columns().min(1000)).flat_map(|column| matrix.column(column).entries());
        assert!(entries.all(|(row, value)| row < matrix.rows() && value.is_finite()));
        // Whatever was read must be fitted or refused.
        drop(data.problem().threads(&Threads::new(1)).build());
        if let Ok(again) = self::reader().schema(data.schema().clone()).read(&file) {
            assert_eq!(again.matrix().columns(), matrix.columns());
        }
    }
}
