//! The methods that the papers compare against, and that the library has no use for.

pub mod minimax;
