//! Parquet: a file, or a folder of parts.

mod columns;
mod file;

use std::path::Path;

use self::file::File;
use super::parts::{Part, Table};
use crate::error::{Error, Result};
use crate::pass::Pass;
use crate::settings::Settings;
use crate::{Dataset, folder};

pub(crate) fn read(path: &Path, settings: &Settings, pass: &mut Pass<'_>) -> Result<Dataset> {
    let mut notes = Vec::new();
    let paths = folder::parts(path, &mut notes)?;
    let mut files: Vec<File> = paths.into_iter().map(|file| File::open(path, file)).collect::<Result<_>>()?;
    let [first, others @ ..] = &mut files[..] else {
        return Err(Error::new("the folder holds no Parquet file").with_help("name a data file"));
    };
    others.iter_mut().try_for_each(|file| file.align_with(first))?;
    if settings.describes_text() {
        return Err(Error::new("the data are Parquet, so ⟦format⟧, ⟦skip⟧, ⟦separator⟧ and ⟦header⟧ do not apply"));
    }
    let parts = files.iter().map(|file| file as &dyn Part).collect();
    super::read(&Table { names: &files[0].names, index: &files[0].index, parts, first_row: 1 }, settings, pass, notes)
}
