//! `ordinate convert`.

use std::path::PathBuf;

use ordinate::Threads;
use ordinate::io::TargetKind;

use crate::console::Console;
use crate::failure::{Exit, Failure, Result};
use crate::files;
use crate::flags::values::count;
use crate::flags::{ColumnFlags, FileFlags, row_files};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The flags that choose and read columns take effect now. Every command then takes FILE in place of DATA.

Examples:
  ordinate convert clicks.svm.gz clicks.arrow
  ordinate convert houses.parquet houses.arrow --target price --missing mean")]
pub struct Flags {
    #[command(flatten)]
    file: FileFlags,
    /// The file to write, in Arrow's IPC format
    #[arg(value_name = "FILE", help_heading = None::<&str>)]
    output: PathBuf,
    #[command(flatten)]
    columns: ColumnFlags,
    /// Read the targets as classes even if they look like numbers, and keep their spelling
    #[arg(long, conflicts_with = "no_target")]
    classes: bool,
    /// Take no column for the target, as suits rows to predict
    #[arg(long, conflicts_with_all = ["target", "targets"])]
    no_target: bool,
    /// The number of threads that read [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count(0, Threads::MAX as u64))]
    threads: Option<usize>,
}

pub fn run(Flags { file, output, columns, classes, no_target, threads }: &Flags, console: &Console) -> Result<Exit> {
    let inputs = row_files(file, columns);
    files::check(&[("convert", output)], &Vec::from_iter(inputs.map(PathBuf::as_path)))?;
    let reader = columns.apply(file.reader()).no_target(*no_target).threads(&Threads::new(threads.unwrap_or(0)));
    let reader = if *classes { reader.target_kind(TargetKind::ManyClasses) } else { reader };
    let data = match file.open_text(console) {
        Some(text) => reader.convert_from(file.name(), text, output),
        None => reader.convert(&file.data, output),
    };
    // The reader's advice is for commands that have a loss.
    let advise = |help: String| help.replace("--loss logistic or --loss multinomial", "--classes");
    let data = data.map_err(Failure::from).map_err(|failure| Failure { help: failure.help.map(advise), ..failure })?;
    file.announce(&data, console);
    console.note(format!(
        "wrote {} × {} (rows × features) to {}",
        data.matrix().rows(),
        data.schema().features(),
        output.display()
    ));
    Ok(Exit::Success)
}
