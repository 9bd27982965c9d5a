//! Probability distributions and special functions.
