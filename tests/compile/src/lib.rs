//! What the compiler and assembly say about mistakes in a module. It is all in the tests.
//!
//! Each file under `cases/` makes one mistake, and the `.stderr` file beside it pins the error.
//! After a change to a message, or to the compiler, write them anew and read the difference:
//!
//! ```sh
//! TRYBUILD=overwrite cargo test -p orrery-compile-tests
//! ```
//!
//! The samples of the pages on effects, composing, votes and collections run as this crate's doctests.

#[cfg(doctest)]
#[doc = include_str!("../../../docs/effects.md")]
struct EffectsPage;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/composing.md")]
struct ComposingPage;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/votes.md")]
struct VotesPage;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/collections.md")]
struct CollectionsPage;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/numbers.md")]
struct NumbersPage;

#[cfg(doctest)]
#[doc = include_str!("../../../docs/fields.md")]
struct FieldsPage;
