//! The data file of a command.

use std::io::Read;
use std::path::PathBuf;

use ordinate::io::{Dataset, Reader, is_converted};
use ordinate::jobs::{Remark, Source};

use crate::console::Console;
use crate::exit::Result;
use crate::interrupt;

#[derive(Debug, clap::Args)]
pub struct Data {
    /// LIBSVM text, a delimited table or Matrix Market, plain or compressed, or - for standard input; Parquet; or a converted file
    #[arg(value_name = "DATA", help_heading = None::<&str>)]
    pub path: PathBuf,
}

impl Data {
    /// What messages call it.
    pub fn name(&self) -> String {
        Source::File(self.path.clone()).name().display().to_string()
    }

    /// A file that will be mapped cannot change unnoticed from now on.
    pub fn guarded(&self) -> Source<'static> {
        if self.path != *"-" && is_converted(&self.path) {
            interrupt::end_on_writing(&self.path);
        }
        Source::File(self.path.clone())
    }

    /// Reads the rows behind a progress bar, and says what was inferred.
    pub fn read(&self, reader: &Reader, console: &Console) -> Result<Dataset> {
        let data = self.guarded().read(reader, |text, bytes| watched(console, text, bytes))?;
        self.announce(&data, console);
        Ok(data)
    }

    pub fn announce(&self, data: &Dataset, console: &Console) {
        data.notes().iter().for_each(|note| console.remark(&Remark::on(self.name().as_ref(), note)));
    }
}

pub fn watched(console: &Console, text: Box<dyn Read + Send>, bytes: Option<u64>) -> Box<dyn Read + Send> {
    Box::new(console.progress("reading", bytes).wrap_read(text))
}
