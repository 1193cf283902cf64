//! Names the binary files that are most often brought by mistake.

use crate::error::{Error, Result};

/// A tar archive shows itself only after its first member's name.
pub(crate) const TELLING_BYTES: u64 = 265;

pub(super) const SPREADSHEET_HELP: &str = "save the sheet as CSV";
const UNPACK: &str = "unpack it first: only gzip, bzip2, xz and zip are read as they are";
const EXPORT: &str = "export it as UTF-8 text: CSV, LIBSVM or Matrix Market";

const BY_NAME: &str = "Parquet and converted files are read by their names, and neither compressed nor through a pipe";

/// How each begins, what it is, and what to do.
const KINDS: [(&[u8], &str, &str); 21] = [
    (b"\xd0\xcf\x11\xe0", "a spreadsheet: an Excel workbook (.xls)", SPREADSHEET_HELP),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (b"\x04\x22\x4d\x18", "compressed with lz4", UNPACK),
    (b"\x1f\x9d", "compressed with compress (.Z)", UNPACK),
    (b"\x5d\0\0", "compressed with lzma", UNPACK),
    (b"7z\xbc\xaf", "a 7-Zip archive", UNPACK),
    (b"Rar!\x1a", "a RAR archive", UNPACK),
    (b"PAR1\x15", "a Parquet file", BY_NAME),
    (b"ARROW1\0", "an Arrow or Feather file", BY_NAME),
    (b"\x93NUMPY", "a NumPy array", EXPORT),
    (b"\x89HDF", "an HDF5 file", EXPORT),
    (b"MATLAB 5.0 MAT-file", "a MATLAB file", EXPORT),
    (b"MATLAB 7.3 MAT-file", "a MATLAB file", EXPORT),
    (b"X\n\0\0\0", "an R object (.rds)", EXPORT),
    (b"RDX2\nX\n", "an R workspace", EXPORT),
    (b"RDX3\nX\n", "an R workspace", EXPORT),
    (b"<stata_dta>", "a Stata file", EXPORT),
    (b"SQLite format 3\0", "an SQLite database", EXPORT),
    (b"%PDF-", "a PDF document", EXPORT),
    (b"\xff\xfe\0\0", "UTF-32 text", EXPORT),
    (b"\0\0\xfe\xff", "UTF-32 text", EXPORT),
];

pub(super) fn refuse(start: &[u8]) -> Result<()> {
    let (kind, help) = match KINDS.iter().find(|(magic, ..)| start.starts_with(magic)) {
        _ if is_tar(start) => ("a tar archive", "unpack it with tar -xf, and name the data file in it"),
        Some(&(_, kind, help)) => (kind, help),
        None => return Ok(()),
    };
    Err(Error::new(format!("the file is {kind}")).with_help(help))
}

fn is_tar(start: &[u8]) -> bool {
    start.get(257..).is_some_and(|magic| magic.starts_with(b"ustar\0") || magic.starts_with(b"ustar  \0"))
}
