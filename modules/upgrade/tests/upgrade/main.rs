//! Both upgrade modules, each alone on the test kit.

#![cfg(test)]

mod governed;
mod scheduled;
