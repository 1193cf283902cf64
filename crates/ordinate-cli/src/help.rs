//! Which flags each command's help lists. All of them are accepted regardless.

use clap::{Arg, Command};

/// Those of `train` that most people need.
const EVERYDAY: &str = "path loss target ignore categorical date missing positive reference interaction weight_column \
    exposure_column event_column strata_column fold_column time_order folds measure free additive smooth fused bands log \
    increasing decreasing errors max_seconds threads seed model report table plot json";

/// The `program` with the papers' solvers' flags under `fit` alone, and a short help for `train`.
pub fn shortened(program: Command) -> Command {
    let hiding = |is_hidden: fn(&Arg) -> bool| {
        move |command: Command| command.mut_args(|flag| if is_hidden(&flag) { flag.hide(true) } else { flag })
    };
    let is_expert = hiding(|flag| flag.get_help_heading().is_some_and(|heading| heading.contains(" solvers")));
    let is_rare = hiding(|flag| !EVERYDAY.split_whitespace().any(|name| flag.get_id() == name));
    program.mut_subcommand("train", is_rare).mut_subcommand("cv", is_expert).mut_subcommand("path", is_expert)
}
