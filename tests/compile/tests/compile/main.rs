//! Each mistake gets one message, which names its cure.

mod assembly;
mod compiler;
