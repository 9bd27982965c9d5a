//! Work that runs on other threads, so that Python's own can wait without the GIL and still hear Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use depc::Monitor;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::report::Report;

/// As much as the command's main thread has.
const STACK_BYTES: usize = 8 << 20;

/// A result, which becomes a Python object once a thread has the GIL.
type Outcome = Box<dyn FnOnce(Python) -> PyResult<Py<PyAny>> + Send>;

/// A task, the number of its units that are done, and their total.
type Progress = (String, u64, Option<u64>);

#[derive(Default)]
struct Shared {
    outcome: Mutex<Option<std::thread::Result<Outcome>>>,
    finished: Condvar,
}

#[pyclass(frozen, module = "depc._native")]
pub struct Job {
    shared: Arc<Shared>,
    monitor: Monitor,
    progress: Arc<Mutex<Option<Progress>>>,
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A forked process, as `multiprocessing` makes, has none of its parent's threads, and so needs a pool of its own.
fn pool() -> PyResult<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let (mut known, process) = (lock(&POOL), std::process::id());
    if let Some((_, pool)) = known.filter(|&(owner, _)| owner == process) {
        return Ok(pool);
    }
    let pool = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
    let pool = Box::leak(Box::new(pool.map_err(|error| PyOSError::new_err(error.to_string()))?));
    Ok(known.insert((process, pool)).1)
}

impl Job {
    /// Its result is what `work` gives, or else the report of its refusal.
    pub fn start<T>(work: impl FnOnce(Monitor) -> Result<T, depc::Report> + Send + 'static) -> PyResult<Self>
    where
        T: for<'py> IntoPyObject<'py> + Send + 'static,
    {
        let (shared, progress) = (Arc::<Shared>::default(), Arc::new(Mutex::new(None)));
        let latest = progress.clone();
        let monitor = Monitor::default().on_progress(move |now| {
            // Another report soon follows, so no engine waits for the lock.
            if let Ok(mut latest) = latest.try_lock() {
                *latest = Some((now.task.to_string(), now.done, now.total));
            }
        });
        let job = Self { shared: shared.clone(), monitor: monitor.clone(), progress };
        pool()?.spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| -> Outcome {
                match work(monitor) {
                    Ok(found) => Box::new(|py| found.into_py_any(py)),
                    Err(refusal) => Box::new(|py| Report::new(refusal).into_py_any(py)),
                }
            }));
            *lock(&shared.outcome) = Some(outcome);
            shared.finished.notify_all();
        });
        Ok(job)
    }
}

#[pymethods]
impl Job {
    /// Whether it has finished within that time.
    fn wait(&self, py: Python, milliseconds: u64) -> bool {
        let Shared { outcome, finished } = &*self.shared;
        py.detach(|| {
            let timeout = Duration::from_millis(milliseconds);
            let waited = finished.wait_timeout_while(lock(outcome), timeout, |outcome| outcome.is_none());
            waited.unwrap_or_else(PoisonError::into_inner).0.is_some()
        })
    }

    fn progress(&self) -> Option<Progress> {
        lock(&self.progress).clone()
    }

    fn cancel(&self) {
        self.monitor.cancel();
    }

    fn take_result(&self, py: Python) -> PyResult<Py<PyAny>> {
        let outcome = lock(&self.shared.outcome).take();
        outcome
            .ok_or_else(|| PyRuntimeError::new_err("the job has no result"))?
            .unwrap_or_else(|panic| resume_unwind(panic))(py)
    }
}
