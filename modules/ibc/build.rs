//! Generates the types of the .proto files.

fn main() {}
