//! Numerical solvers for continuous-time Markov chains.
