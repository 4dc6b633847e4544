//! Commands and files as users of the Cosmos SDK bring them.
