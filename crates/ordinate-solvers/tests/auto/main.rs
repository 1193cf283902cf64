//! The default solver and its certificate, against answers found another way.

mod conditioning;
mod constraints;
mod cross_products;
mod custom;
mod distributed;
mod equivalence;
mod families;
mod family;
mod inference;
mod instance;
mod known_answers;
mod layouts;
mod less_bias;
mod linear;
mod methods;
mod nonsmooth;
mod offsets;
mod properties;
mod reference;
mod split_rows;
mod stopping;
mod team;
mod threads;
