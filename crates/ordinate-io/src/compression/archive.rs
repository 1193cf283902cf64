//! The one data file of a zip archive.

use std::io::{self, Read};

use tempfile::SpooledTempFile;
use zip::{CompressionMethod, ZipArchive};

use super::faults::read_error;
use super::foreign::SPREADSHEET_HELP;
use crate::Note;
use crate::error::{Error, Result, quote, quote_some};

/// A larger archive waits in a temporary file.
const MEMORY_BYTES: usize = 64 << 20;

const METHODS: [CompressionMethod; 4] =
    [CompressionMethod::STORE, CompressionMethod::DEFLATE, CompressionMethod::DEFLATE64, CompressionMethod::BZIP2];

pub(super) struct Archive(ZipArchive<SpooledTempFile>);

impl Archive {
    /// Copies `input`, since the list of members stands at its end and a pipe cannot go back.
    pub fn new(mut input: impl Read) -> Result<Self> {
        let mut copy = SpooledTempFile::new(MEMORY_BYTES);
        io::copy(&mut input, &mut copy).map_err(|error| match error.get_ref() {
            Some(cause) if cause.is::<Error>() => read_error(error),
            _ => Error::system("copied to the temporary folder", &error),
        })?;
        ZipArchive::new(copy).map(Self).map_err(|error| {
            Error::new(format!(
                "the file starts as a zip archive or an Excel workbook, but is truncated or corrupt ({error})"
            ))
        })
    }

    /// The member that holds the data, and a note if it stands among documents.
    pub fn data(&mut self) -> Result<(impl Read + Send, Option<Note>)> {
        let names: Vec<String> =
            self.0.file_names_raw().map(|name| String::from_utf8_lossy(name).replace('\\', "/")).collect();
        refuse_spreadsheet(&names)?;
        let files: Vec<usize> = (0..names.len()).filter(|&member| !is_litter(&names[member])).collect();
        let data: Vec<usize> = files.iter().copied().filter(|&member| !is_document(&names[member])).collect();
        let member = match data[..] {
            [only] => only,
            [] => return Err(Error::new("the zip archive holds no data file")),
            _ => {
                let listed = quote_some(data.iter().map(|&member| &names[member]));
                return Err(Error::new(format!("the zip archive holds several files: {listed}"))
                    .with_help("unpack the one to read, or pipe it in: unzip -p ARCHIVE NAME | ordinate fit -"));
            }
        };
        let name = quote(&names[member]);
        let note = (files.len() > 1).then(|| Note::plain(format!("the data are the zip archive's member {name}")));
        let unreadable = |why: String| {
            Error::new(format!("{name} cannot be read from the zip archive: {why}")).with_help("unpack it first")
        };
        if self.0.by_index_data(member).is_ok_and(|entry| !METHODS.contains(&entry.compression())) {
            return Err(unreadable("its compression is not deflate or bzip2".to_owned()));
        }
        let content = self.0.by_index(member).map_err(|error| unreadable(error.to_string()))?;
        Ok((content, note))
    }
}

fn refuse_spreadsheet(names: &[String]) -> Result<()> {
    let has = |wanted: &str| names.iter().any(|name| name == wanted);
    let kind = if names.iter().any(|name| name.starts_with("xl/workbook.") || name.starts_with("xl/worksheets/")) {
        "an Excel workbook (.xlsx)"
    } else if has("mimetype") && has("content.xml") {
        "an OpenDocument file (.ods)"
    } else if has("[Content_Types].xml") {
        "an Office file, such as an Excel workbook (.xlsx)"
    } else if has("Index/Document.iwa") {
        "a Numbers document"
    } else {
        return Ok(());
    };
    Err(Error::new(format!("the file is a spreadsheet: {kind}")).with_help(SPREADSHEET_HELP))
}

fn file_name(path: &str) -> String {
    path.rsplit('/').next().unwrap_or_default().to_lowercase()
}

/// Folders, and what file managers leave in them.
fn is_litter(path: &str) -> bool {
    let name = file_name(path);
    path.split('/').any(|part| part == "__MACOSX")
        || name.starts_with('.')
        || matches!(&*name, "" | "thumbs.db" | "desktop.ini")
}

fn is_document(path: &str) -> bool {
    let name = file_name(path);
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
    matches!(extension, "md" | "pdf" | "names")
        || (matches!(extension, "" | "txt")
            && matches!(stem, "readme" | "license" | "licence" | "copying" | "citation"))
}
