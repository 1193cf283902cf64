//! One job for every front end: a [`Spec`] and its [`Inputs`] go into [`run`], and an [`Outcome`] comes out.
//!
//! Every default, choice and warning about a model is made here, and the command and the Python package only translate.
//! A [`Message`](ordinate_io::Message) holds the names of options as data, so that each can spell them in its own way.
//!
//! ```
//! use ordinate_jobs::{Inputs, LossName, Source, Spec, Task, run};
//!
//! let mut spec = Spec { task: Task::Train, ..Spec::default() };
//! spec.folds.folds = Some(3);
//! let outcome = run(&spec, Inputs::new(Source::File("../../data/breast_cancer.csv".into())), &())?;
//! assert_eq!(outcome.spec().loss.loss, Some(LossName::Logistic));
//! assert!(outcome.validation.is_some_and(|validation| validation.best().error_rate() < Some(0.05)));
//! # Ok::<(), ordinate_jobs::Error>(())
//! ```

mod advice;
mod checks;
mod error;
mod estimation;
mod files;
mod grid;
mod inference;
mod inputs;
mod job;
mod loading;
mod outcome;
mod path;
mod plan;
mod record;
mod remark;
mod running;
mod scales;
mod spec;
mod targets;
mod validation;

pub use checks::{Checks, ForecastCheck};
pub use error::{Error, ErrorKind};
pub use files::check_outputs;
pub use inputs::{Inputs, Source};
pub use job::Observer;
pub use outcome::{Outcome, RowKind, TableRow, TermEffect};
pub use plan::{Decision, Plan};
pub use remark::{Remark, RemarkKind};
pub use running::run;
pub use spec::*;
pub use targets::LeastSquares;
