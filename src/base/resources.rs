//! The memory, the time and the threads that the work may have.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::budget::{Budget, Forced, GRACE, memory};
use super::limits;
use super::problem::{Error, Problem};
use super::tally::Tally;

/// The address space that a thread reserves: its stack, and an arena of the allocator.
const ADDRESSES_OF_THREAD: u64 = limits::STACK_BYTES as u64 + (128 << 20);

#[derive(Clone)]
pub struct Resources {
    pub states: Option<usize>,
    pub bytes: Option<u64>,
    pub timeout: Option<Duration>,
    pub threads: Option<usize>,
    pub interrupt: Arc<AtomicBool>,
    pub forced: Forced,
    pub tally: Arc<Tally>,
}

impl Resources {
    /// A budget whose time starts now.
    pub fn budget(&self) -> Budget {
        let bytes =
            usize::try_from(self.bytes.unwrap_or_else(memory::safe_share)).unwrap_or(usize::MAX);
        let deadline = self.timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        Budget {
            states: self.states,
            bytes,
            gauge: Some(Arc::new(memory::Gauge::new(bytes))),
            deadline,
            last_moment: deadline.and_then(|deadline| deadline.checked_add(GRACE)),
            interrupt: Arc::clone(&self.interrupt),
            grace: None,
            forced: self.forced.clone(),
            tally: Arc::clone(&self.tally),
        }
    }
}

/// Formulas are walked by recursion, so the threads need more stack than is usual. They may take half
/// of a limited address space.
pub fn on_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> Result<T, Error> {
    let builder = rayon::ThreadPoolBuilder::new().stack_size(limits::STACK_BYTES);
    let threads = memory::address_space().map_or(threads.unwrap_or(0), |limit| {
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        threads.unwrap_or_else(cores).min((limit / 2 / ADDRESSES_OF_THREAD) as usize).max(1)
    });
    builder.num_threads(threads).build().map_err(no_threads)?.install(work)
}

fn no_threads(error: impl std::fmt::Display) -> Problem {
    Problem::new(format!("cannot start the threads: {error}"), "pass a smaller --threads")
}
