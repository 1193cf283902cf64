//! Fast sparse linear models by coordinate descent, each answer proved by a duality gap.
//!
//! Data flow one way: a [`Matrix`] and its targets, then a [`Problem`], a [`Solver`], and a [`Fit`].
//!
//! ```
//! use ordinate::{Logistic, Matrix, Penalty, Problem, Status};
//!
//! let matrix = Matrix::from_rows(4, 2, &[1.0, 0.3, 2.0, -0.2, -1.0, 0.1, -2.0, -0.1])?;
//! let classes = [1.0, 1.0, -1.0, -1.0];
//! let problem = Problem::builder(&matrix, &classes).loss(Logistic).penalty(Penalty::l1(0.5)).build()?;
//!
//! let fit = ordinate::solve(&problem)?;
//! assert_eq!(fit.status(), Status::Converged);
//! assert!(fit.gap().is_some_and(|gap| gap <= 1e-6 * fit.objective()));
//! assert_eq!(fit.model().indices(), [0]);
//! assert_eq!(fit.model().predict(&matrix)?, classes);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `Err` means invalid input. A fit that stops early is still a [`Fit`], with its [`Status`] and a true gap.
//! [`Settings`] holds tolerances, limits, threads and warm starts. A [`Path`] solves for many strengths, and
//! [`CrossValidation`] chooses one. [`read`] opens a data file, and [`jobs`] does all that the command does.
//! The feature `parquet` adds that format, and `mpi` adds fits across processes.
//! [`Outcomes`] measures predictions, and [`Inference`] gives standard errors. [`Relaxed`] and [`Folded`] shrink large coefficients less.
//!
//! [`Auto`] is the default solver. [`Icd`], [`Fcd`], [`Ucdc`], [`Pcdm`], [`Spcdm`] and [`Prcd`] are methods from the
//! literature, and [`sampling`] holds their theory.
//!
//! # Classes, targets and survival
//!
//! [`ProblemBuilder::multinomial`] fits many classes, [`ProblemBuilder::outputs`] several targets, and
//! [`ProblemBuilder::cox`] survival times. [`ProblemBuilder::offsets`] goes with any loss.
//!
//! ```
//! use ordinate::{Cox, Matrix, Penalty, Problem};
//!
//! let doses = Matrix::from_rows(6, 1, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0])?;
//! let (classes, ridge) = ([0.0, 0.0, 1.0, 1.0, 2.0, 2.0], Penalty::l2(0.01));
//! let problem = Problem::builder(&doses, &classes).multinomial(3).penalty(ridge).build()?;
//! assert_eq!(ordinate::solve(&problem)?.model().predict(&doses)?, classes);
//!
//! let (times, died) = ([2.0, 5.0, 3.0, 9.0, 7.0, 9.0], [true, true, true, true, false, false]);
//! let fit = ordinate::solve(&Problem::builder(&doses, &times).cox(Cox::new(died)).build()?)?;
//! let (baseline, margins) = (fit.model().baseline().unwrap(), fit.model().margins(&doses)?);
//! assert!(baseline.survival(0, margins[0], 4.0) < baseline.survival(0, margins[5], 4.0));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Terms and constraints
//!
//! [`io::Reader::term`] gives a table's column a curve, steps or bands, and [`ModelFrame`] does so for columns in memory.
//! [`Smoothness`] chooses what the curves pay. [`Constraints`] are part of the penalty.
//!
//! ```
//! use ordinate::{Constraints, Matrix, Penalty, Problem};
//!
//! let identity = Matrix::from_rows(2, 2, &[1.0, 0.0, 0.0, 1.0])?;
//! let shares = Penalty::default().with_constraints(Constraints::default().with([(0, 1.0), (1, 1.0)], 1.0, 1.0));
//! let fit = ordinate::solve(&Problem::builder(&identity, &[0.9, 0.5]).intercept(false).penalty(shares).build()?)?;
//! assert!((fit.model().coefficients()[0] - 0.7).abs() < 1e-3);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Your own parts
//!
//! A problem is `F = f(Ax + c) + g(x)`. Each part is a trait, with a short program in the crate's `examples` folder.
//!
//! | Part | Implement | Pass it to | Example |
//! |---|---|---|---|
//! | `A` | [`Design`]. [`DenseView`] and [`SparseView`] borrow `f32`, row-major and CSR arrays. | [`Problem::on_design`] | `custom_design` |
//! | `f`, row by row | [`Loss`] | [`ProblemBuilder::loss`] | `custom_loss` |
//! | `f`, coupling rows | [`Datafit`] | [`ProblemBuilder::datafit`] | `custom_datafit` |
//! | `g` | [`BlockPenalty`]. [`ConvexSet`] is a ball or a simplex. | [`ProblemBuilder::block_penalties`] | `custom_penalty`, `slope` |
//! | The method | [`Solver`], under a [`Monitor`] | | `custom_solver` |
//!
//! [`Problem::check_parts`] tests the first four against their own definitions. All get paths, standardisation and
//! cross-validation.

pub use ordinate_io::{self as io, read};
pub use ordinate_jobs::{self as jobs, Plan};
pub use ordinate_linalg::{
    Column, DenseView, Design, Element, Fill, Hashed, Matrix, MatrixError, Moments, Peers, RowSubset, SolveError,
    SparseView, Symmetric, Threads, budget, faer, lease, prepare_heap, sprs,
};
pub use ordinate_models::{
    Allocation, Baseline, Binomial, BlockAllocation, BlockCost, BlockPenalty, Bound, Certificate, Certification, Check,
    Comparison, Constraints, ConvexSet, Cost, Cox, Curve, Datafit, Direction, Error, ErrorMethod, ErrorOptions,
    Expansion, Exponential, Forecast, Form, Gamma, Groups, Hinge, Huber, Inference, Input, Interval, LeftOut, Levels,
    Logistic, Loss, LossKind, Max, Measure, Model, ModelFrame, ModelMatrix, NegativeBinomial, Observations, Outcomes,
    Output, Parameter, Penalty, Point, Poisson, Predictor, Probit, Problem, ProblemBuilder, Quantile, Recovery,
    RowWise, Selection, SmoothPiece, Squared, SquaredHinge, Strength, Team, TermOptions, Terms, Test, Ties, Transform,
    Tweedie, Variable, costs, smoothing,
};
#[cfg(feature = "mpi")]
pub use ordinate_mpi::{Cluster, Traffic, mpi};
pub use ordinate_sampling as sampling;
pub use ordinate_solvers::{
    Auto, BlockSolver, Choice, CrossValidation, Curvature, Effort, Fcd, Fit, Folded, GradientMapping, Icd, Identified,
    LeastNorm, Monitor, Path, Pcdm, Polished, Prcd, Progress, Relaxed, SamplingKind, Schedule, Score, Settings, Shape,
    Smoothness, Solver, Spcdm, Split, Status, Step, Ucdc, Unseen, Validation, solve, zeroing_strength,
};

/// The README's Rust runs as a test, from this crate's folder.
#[cfg(doctest)]
#[doc = include_str!("../../../README.md")]
struct Readme;

/// The examples of the four seams assert their answers, so they run as tests.
/// ```
#[doc = include_str!("../examples/custom_design.rs")]
/// ```
/// ```
#[doc = include_str!("../examples/custom_datafit.rs")]
/// ```
/// ```
#[doc = include_str!("../examples/custom_penalty.rs")]
/// ```
/// ```
#[doc = include_str!("../examples/slope.rs")]
/// ```
/// ```
#[doc = include_str!("../examples/custom_solver.rs")]
/// ```
#[cfg(doctest)]
struct Examples;
