//! Work on several threads that gives the same bytes on one. It is cut into pieces by its size alone, and their results
//! are joined in order.

use rayon::prelude::*;

/// The work of one piece, in units of about a nanosecond, that repays handing it to a thread that is awake.
const LEAST_PIECE: f64 = 1e4;

/// Into how many pieces to cut some work: a power of two up to `most`, so that they share out evenly.
pub(super) fn pieces(work: f64, most: usize) -> usize {
    1 << ((work / LEAST_PIECE) as usize).clamp(1, most).ilog2()
}

/// Runs work that hands out many small pieces from within the thread pool, where that costs far less than from outside.
pub(super) fn within_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    if rayon::current_num_threads() > 1 { rayon::scope(|_| work()) } else { work() }
}

/// Each result, in order.
pub(super) fn each<I: Send, T: Send>(
    pieces: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> T + Sync + Send,
) -> Vec<T> {
    let pieces: Vec<I> = pieces.into_iter().collect();
    if pieces.len() <= 1 || rayon::current_num_threads() == 1 {
        return pieces.into_iter().map(work).collect();
    }
    pieces.into_par_iter().map(work).collect()
}
