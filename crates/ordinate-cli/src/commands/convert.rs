//! `ordinate convert`.

use std::path::PathBuf;

use ordinate::Threads;
use ordinate::io::{Message, TargetKind};

use crate::console::Console;
use crate::data::{Data, watched};
use crate::exit::{Exit, Result};
use ordinate::jobs::{ColumnOptions, Error as Failure, FileOptions, Source, Spec, check_outputs};

#[derive(Debug, clap::Args)]
#[command(after_help = "\
The flags that choose and read columns take effect now. Every command then takes FILE in place of DATA.

Examples:
  ordinate convert clicks.svm.gz clicks.arrow
  ordinate convert houses.parquet houses.arrow --target price --missing mean")]
pub struct Flags {
    #[command(flatten)]
    data: Data,
    #[command(flatten)]
    file: FileOptions,
    /// The file to write, in Arrow's IPC format
    #[arg(value_name = "FILE", help_heading = None::<&str>)]
    output: PathBuf,
    #[command(flatten)]
    columns: ColumnOptions,
    /// Read the targets as classes even if they look like numbers, and keep their spelling
    #[arg(long, conflicts_with = "no_target")]
    classes: bool,
    /// Take no column for the target, as suits rows to predict
    #[arg(long, conflicts_with_all = ["target", "targets"])]
    no_target: bool,
    /// The number of threads that read [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
}

pub fn run(
    Flags { data: input, file, output, columns, classes, no_target, threads }: &Flags,
    console: &Console,
) -> Result<Exit> {
    let spec = Spec { file: file.clone(), columns: columns.clone(), ..Spec::default() };
    check_outputs(&[("convert", output)], &Vec::from_iter(spec.side_files().chain([&*input.path])))?;
    let reader = spec.reader()?.no_target(*no_target).threads(&Threads::new(threads.unwrap_or(0)));
    let reader = if *classes { reader.target_kind(TargetKind::ManyClasses) } else { reader };
    let data = match Source::File(input.path.clone()).open_text() {
        Some((text, bytes)) => reader.convert_from(input.name(), watched(console, text, bytes), output),
        None => reader.convert(&input.path, output),
    };
    // The reader's advice is for commands that have a loss.
    let advise = |help: Message| help.to_string().replace("--loss logistic or --loss multinomial", "--classes").into();
    let data = data.map_err(Failure::from).map_err(|failure| Failure { help: failure.help.map(advise), ..failure })?;
    input.announce(&data, console);
    console.note(format!(
        "wrote {} × {} (rows × features) to {}",
        data.matrix().rows(),
        data.schema().features(),
        output.display()
    ));
    Ok(Exit::Success)
}
