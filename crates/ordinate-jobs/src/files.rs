//! Keeping a run's outputs off all that it reads, and off each other.

use std::fs::canonicalize;
use std::path::{Path, PathBuf};

use ordinate_io::{check_writable, files_at, would_join};

use crate::error::{Error, Result};

/// Finds out before the work starts whether each of the `outputs`, by what messages call them, can be written and would leave the
/// other files alone.
pub fn check_outputs(outputs: &[(&str, &Path)], inputs: &[&Path]) -> Result<()> {
    let files = inputs.iter().flat_map(|&path| files_at(if path == "-" { Path::new("/dev/stdin") } else { path }));
    // Each file in use, and whether it is an output that is only added to.
    let mut taken = Vec::from_iter(files.filter_map(|file| Some((Identity::of(&file)?, false))));
    for &(name, path) in outputs {
        if path == "-" {
            return Err(Error::usage(format!("{name} needs a file's name, not -")));
        }
        let replaced = check_writable(path)?;
        let is_stream = replaced.is_none();
        let Some(identity) = Identity::of(replaced.as_deref().unwrap_or(path)) else { continue };
        if taken.iter().any(|(other, other_is_stream)| *other == identity && !(is_stream && *other_is_stream)) {
            return Err(Error::usage(format!("{name} would overwrite {}, which is in use", path.display())));
        }
        if let Some(folder) = inputs.iter().find(|input| replaced.iter().any(|file| would_join(input, file))) {
            let cause = format!("{name} would put {} among the parts of {}", path.display(), folder.display());
            return Err(Error::usage(cause).with_help("write it elsewhere, or start its name with _"));
        }
        taken.push((identity, is_stream));
    }
    Ok(())
}

/// Whether two paths name one plain file, which need not exist.
pub(crate) fn are_same(left: &Path, right: &Path) -> bool {
    Identity::of(left).is_some_and(|left| Some(left) == Identity::of(right))
}

/// What all the names of one plain file have in common.
#[derive(PartialEq)]
enum Identity {
    #[cfg(unix)]
    Inode([u64; 2]),
    Path(PathBuf),
}

impl Identity {
    /// `None` for a device or a pipe, which holds nothing that could be overwritten.
    fn of(path: &Path) -> Option<Self> {
        #[cfg(unix)]
        use std::os::unix::fs::MetadataExt;

        match path.metadata() {
            Ok(found) if !found.is_file() => None,
            #[cfg(unix)]
            Ok(found) => Some(Self::Inode([found.dev(), found.ino()])),
            _ => canonicalize(path).or_else(|_| std::path::absolute(path)).ok().map(Self::Path),
        }
    }
}
