//! Limits, scaling and soak runs against a whole node.

fn main() {}
