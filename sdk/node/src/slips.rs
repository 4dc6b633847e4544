//! Slips in a coin, a price or a denom that a person has typed.
