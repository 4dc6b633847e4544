//! The counter app, and how much code it takes.

mod counting;
mod size;
