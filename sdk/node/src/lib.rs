//! The node and command line of an Orrery application
