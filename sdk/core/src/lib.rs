//! An SDK for CometBFT applications, with effect-typed modules
