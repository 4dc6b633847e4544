//! An Orrery module that sends tokens between chains, as ICS-20.
