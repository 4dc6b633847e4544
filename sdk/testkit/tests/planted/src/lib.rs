//! Modules with planted faults, which the simulation must find.
//!
//! Each has its fault only while `faulty` is set, so that the sound module is the control.

mod auction;
mod council;
mod lottery;
mod notes;
mod token;

pub use auction::Auction;
pub use council::Council;
pub use lottery::{Lottery, PASSWORD};
pub use notes::Notes;
pub use token::Token;

/// The modules' messages.
pub mod proto {
    orrery::include_proto!();
}
