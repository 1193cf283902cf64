//! The block methods: ICD, FCD and UCDC.

mod agreement;
mod bounds;
mod dual_point;
mod given;
#[allow(dead_code)]
#[path = "../auto/instance.rs"]
mod instance;
mod least_squares;
mod refusals;
mod steps;
