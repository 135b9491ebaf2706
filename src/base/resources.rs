//! The memory, the time and the threads that the work may have.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::budget::{Budget, Forced};
use super::limits;
use super::problem::{Error, Problem};
use super::tally::Tally;

/// The bytes that a machine which tells nothing is taken to have free.
const ASSUMED_MEMORY: u64 = 4 << 30;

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
        Budget {
            states: self.states,
            bytes: usize::try_from(self.bytes.unwrap_or_else(safe_memory)).unwrap_or(usize::MAX),
            deadline: self.timeout.and_then(|timeout| Instant::now().checked_add(timeout)),
            interrupt: Arc::clone(&self.interrupt),
            grace: None,
            forced: self.forced.clone(),
            tally: Arc::clone(&self.tally),
        }
    }
}

/// Formulas are walked by recursion, so the threads need more stack than is usual.
pub fn on_threads<T: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<T, Error> + Send,
) -> Result<T, Error> {
    let builder = rayon::ThreadPoolBuilder::new().stack_size(limits::STACK_BYTES);
    builder.num_threads(threads.unwrap_or(0)).build().map_err(no_threads)?.install(work)
}

/// Half of the least of what the machine, the cgroup and the limit on address space leave.
fn safe_memory() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let address_space = std::fs::read_to_string("/proc/self/limits").ok().and_then(|limits| {
        let line = limits.lines().find_map(|line| line.strip_prefix("Max address space"))?;
        // Growing vectors and thread stacks reserve far more than they use.
        Some(line.split_whitespace().next()?.parse::<u64>().ok()? / 2)
    });
    let cgroup =
        system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    let known = [Some(system.available_memory()), cgroup, address_space].into_iter().flatten();
    known.filter(|&bytes| bytes > 0).min().unwrap_or(ASSUMED_MEMORY) / 2
}

fn no_threads(error: impl std::fmt::Display) -> Problem {
    Problem::new(format!("cannot start the threads: {error}"), "pass a smaller --threads")
}
