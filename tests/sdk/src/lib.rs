//! Tests of what the SDK promises at run time. They drive an app through ABCI, as CometBFT does.

pub mod relay;
#[cfg(test)]
mod tests;

/// The messages of the modules that the tests define.
pub mod proto {
    orrery::include_proto!();
}
