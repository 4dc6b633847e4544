//! Tests of the types that a module computes with, parses and stores.

#[cfg(test)]
mod tests;

/// A message for each kind of field.
pub mod proto {
    orrery::include_proto!();
}
