//! The default solver and its certificate, against answers found another way.

mod conditioning;
mod distributed;
mod equivalence;
mod instance;
mod known_answers;
mod nonsmooth;
mod properties;
mod stopping;
