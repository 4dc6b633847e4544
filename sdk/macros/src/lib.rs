//! The attribute and derive macros of Orrery
