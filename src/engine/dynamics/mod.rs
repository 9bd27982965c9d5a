//! What transitions, failures, spares and temporal gates do. The Markov explorer and the simulator both call it.
