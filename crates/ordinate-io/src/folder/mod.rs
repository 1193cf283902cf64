//! Finds the parts of a Parquet table.

mod lakes;

use std::fs;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result, quote_some};
use crate::{Note, origin};

/// The deepest folders that are searched, which also ends a loop of links.
const DEEPEST: usize = 16;
/// Files with these extensions hold no rows.
const DOCUMENTS: [&str; 14] =
    ["md", "rst", "pdf", "html", "png", "svg", "ipynb", "py", "sql", "yaml", "yml", "crc", "md5", "sha256"];

/// The files at `path`, in the order of their names.
#[cfg_attr(not(feature = "parquet"), expect(dead_code))]
pub(crate) fn parts(path: &Path, notes: &mut Vec<Note>) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    list(path, 0, &mut files)?;
    let (parts, others): (Vec<_>, Vec<_>) = files.into_iter().partition(|file| is_parquet(file));
    if let Some(stray) = others.iter().find(|file| !parts.is_empty() && !is_document(file)) {
        return Err(Error::new("the file may be a part of the table, but is empty, unreadable or not Parquet")
            .in_file(stray)
            .with_help("write it again as Parquet; if it is no part, move it, or start its name with _"));
    }
    let others = Vec::from_iter(others.iter().map(|file| name(file)));
    notes.extend((!others.is_empty()).then(|| Note::plain(format!("passed over {}", quote_some(&others)))));
    Ok(parts)
}

/// The files that are read for the data at `path`: itself, or whatever may be a part of a folder.
pub fn files_at(path: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    // Whoever reads the folder words the error.
    list(path, 0, &mut files).ok();
    files.retain(|file| file == path || is_parquet(file) || !is_document(file));
    files
}

/// Whether a `file`, whose path has no links, would count among the parts of a `folder` once it is written.
pub fn would_join(folder: &Path, file: &Path) -> bool {
    let is_within = |folder: PathBuf| {
        file.starts_with(&folder) && !file.ancestors().take_while(|&entry| entry != folder).any(is_hidden)
    };
    folder.is_dir() && folder.canonicalize().is_ok_and(is_within) && !is_document(file)
}

fn is_hidden(entry: &Path) -> bool {
    name(entry).starts_with(['.', '_']) && !(entry.is_dir() && name(entry).contains('='))
}

fn name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn has_extension(file: &Path, known: &[&str]) -> bool {
    file.extension().is_some_and(|extension| known.iter().any(|known| extension.eq_ignore_ascii_case(known)))
}

/// The decoder has the better words for a part that is cut short.
fn is_parquet(file: &Path) -> bool {
    file.is_file() && (has_extension(file, &["parquet", "parq", "pq"]) || origin::is_parquet(&origin::start_of(file)))
}

fn is_document(file: &Path) -> bool {
    let name = name(file).to_lowercase();
    // Hadoop marks each folder in an object store with an empty file.
    has_extension(file, &DOCUMENTS)
        || ["readme", "license", "licence"].iter().any(|start| name.starts_with(start))
        || name.ends_with("_$folder$")
}

fn list(path: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    if !path.is_dir() {
        files.push(path.to_owned());
        return Ok(());
    }
    if depth > DEEPEST {
        return Err(Error::new(format!("folders lie over {DEEPEST} deep")).in_file(path));
    }
    lakes::refuse(path)?;
    let entries = fs::read_dir(path).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut entries: Vec<PathBuf> = entries.map_err(|error| Error::system("read", &error).in_file(path))?;
    entries.retain(|entry| !is_hidden(entry));
    entries.sort_by_cached_key(|entry| natural_order(&name(entry)));
    entries.iter().try_for_each(|entry| list(entry, depth + 1, files))
}

/// Puts part-2 before part-10.
fn natural_order(name: &str) -> Vec<(usize, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|left, right| left.is_ascii_digit() == right.is_ascii_digit());
    runs.map(|run| (if run[0].is_ascii_digit() { run.len() } else { usize::MAX }, run.to_vec())).collect()
}
