//! Reading text, and writing a file whole or not at all. This crate is internal to Orrery.
//!
//! Bytes become text in [`decode`] and nowhere else. Files are written through a [`NewFile`].

mod text;
mod writing;

pub use text::{Encoding, decode, read, read_from};
pub use writing::{NewFile, create_private_folder, sync_folder};
