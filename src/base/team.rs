//! Parallel work in rounds of microseconds.
//!
//! A rayon thread sleeps soon after it runs dry, and waking it can take longer than a whole round,
//! above all in a virtual machine. A [`Team`] keeps its threads looking for work while it lives.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

/// After this many looks for work in vain, a thread that waits for this core may as well have it.
const MOST_SPINS: u32 = 200;

pub struct Team {
    size: usize,
    is_over: Arc<AtomicBool>,
}

fn work_until(is_done: impl Fn() -> bool) {
    let mut idle = 0u32;
    while !is_done() {
        idle = if rayon::yield_now() == Some(rayon::Yield::Executed) {
            0
        } else {
            idle.saturating_add(1)
        };
        if idle > MOST_SPINS { std::thread::yield_now() } else { std::hint::spin_loop() }
    }
}

impl Team {
    /// The calling thread and others of its pool, `most` in all. While it lives, all parallel work
    /// must go through it: a member that waited on a join could take up its own endless search.
    pub fn new(most: usize) -> Self {
        let (threads, is_over) = (rayon::current_num_threads(), Arc::new(AtomicBool::new(false)));
        let leader = rayon::current_thread_index();
        let size = leader.map_or(1, |_| most.clamp(1, threads));
        if let Some(leader) = leader.filter(|_| size > 1) {
            let is_over = Arc::clone(&is_over);
            rayon::spawn_broadcast(move |thread| {
                if (1..size).contains(&((thread.index() + threads - leader) % threads)) {
                    work_until(|| is_over.load(Ordering::Relaxed));
                }
            });
        }
        Self { size, is_over }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// [`for_each`](Self::for_each), with the results in order.
    pub fn map<T: Send, R: Send>(
        &self,
        items: impl ExactSizeIterator<Item = T>,
        work: impl Fn(T) -> R + Sync,
    ) -> Vec<R> {
        let mut results: Vec<Option<R>> = (0..items.len()).map(|_| None).collect();
        self.for_each(items.zip(&mut results), |(item, result)| *result = Some(work(item)));
        results.into_iter().flatten().collect()
    }

    /// Each thread starts on a run of items of its own, which its cache knows from the last round,
    /// and then takes what is left of the others'.
    pub fn for_each<T: Send>(&self, items: impl Iterator<Item = T>, work: impl Fn(T) + Sync) {
        if self.size == 1 || items.size_hint().1 == Some(1) {
            return items.for_each(work);
        }
        let items: Vec<Mutex<Option<T>>> = items.map(|item| Mutex::new(Some(item))).collect();
        let take_turn = |member: usize| {
            let [from, to] = [member, member + 1].map(|member| member * items.len() / self.size);
            let others = (0..from).rev().chain((to..items.len()).rev());
            let taken = (from..to).chain(others).filter_map(|at| items[at].try_lock().ok()?.take());
            taken.for_each(&work);
        };
        let busy = AtomicUsize::new(self.size - 1);
        rayon::in_place_scope(|scope| {
            for member in 1..self.size {
                let (take_turn, done) = (&take_turn, Done(&busy));
                scope.spawn(move |_| {
                    let _done = done;
                    take_turn(member);
                });
            }
            take_turn(0);
            work_until(|| busy.load(Ordering::Acquire) == 0);
        });
    }
}

/// Counts a member as done even if it unwinds.
struct Done<'a>(&'a AtomicUsize);

impl Drop for Done<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Release);
    }
}

impl Drop for Team {
    fn drop(&mut self) {
        self.is_over.store(true, Ordering::Relaxed);
    }
}
