//! Losses.

mod kind;

pub use kind::LossKind;
