//! The default solver and its certificate, against answers found another way.

mod debug;
mod equivalence;
mod instance;
mod known_answers;
mod properties;
