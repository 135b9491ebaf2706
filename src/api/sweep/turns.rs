//! Sharing the time, the memory and the threads among the points of a sweep.
//!
//! Each point first gets a short turn, several of them side by side. What is left goes to those that
//! a budget has stopped. The threads decide only how many run at once, so they change no result.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::base::budget::{Budget, Stopped, memory};
use crate::base::resources::on_threads;

/// The share of a timeout for the first turns. A second one starts afresh, so this much may be wasted.
const FIRST_SHARE: f64 = 0.25;
/// A further turn is worth its while if it is this many times as long as the last.
const LONGER: u32 = 2;
/// The memory is cut into at most this many parts, and no more points than that run at once.
const MOST_AT_ONCE: usize = 8;

/// What a point has had so far.
#[derive(Clone, Copy, Default)]
struct Turn {
    length: Duration,
    had_all_memory: bool,
    stopped: Option<Stopped>,
}

/// Calls `work` with each point and its budget, and again while it says that more would help.
pub fn share(
    points: usize,
    budget: &Budget,
    work: &(dyn Fn(usize, &Budget) -> Option<Stopped> + Sync),
) {
    if points <= 1 {
        (0..points).for_each(|only| _ = work(only, budget));
        return;
    }
    let turns = Mutex::new(vec![Turn::default(); points]);
    let sharing = Sharing { turns: &turns, work, parts: points.min(MOST_AT_ONCE) };
    sharing.round((0..points).collect(), &budget.with_share_of_time(FIRST_SHARE), budget, false);
    loop {
        let those = |test: fn(&Turn) -> bool| {
            Vec::from_iter((0..points).filter(|&point| test(&sharing.turn(point))))
        };
        let cramped =
            those(|turn| turn.stopped == Some(Stopped::MaxMemory) && !turn.had_all_memory);
        let hurried = those(|turn| turn.stopped == Some(Stopped::Timeout));
        let needs_all =
            !cramped.is_empty() || hurried.iter().any(|&at| sharing.turn(at).had_all_memory);
        if !sharing.round([cramped, hurried].concat(), budget, budget, needs_all) {
            return;
        }
    }
}

struct Sharing<'a> {
    turns: &'a Mutex<Vec<Turn>>,
    work: &'a (dyn Fn(usize, &Budget) -> Option<Stopped> + Sync),
    parts: usize,
}

impl Sharing<'_> {
    fn turn(&self, point: usize) -> Turn {
        self.turns.lock().map_or(Turn::default(), |turns| turns[point])
    }

    /// One turn for each of `points`, which share the time of `shared` and must end within that of
    /// `whole`. Says whether any was taken.
    fn round(&self, points: Vec<usize>, shared: &Budget, whole: &Budget, is_alone: bool) -> bool {
        let threads = rayon::current_num_threads();
        // Further threads would take address space that the memory needs.
        let is_alone_in_time = is_alone || memory::address_space().is_some();
        let workers = if is_alone_in_time { 1 } else { threads.min(self.parts).min(points.len()) };
        let waiting = Mutex::new(points.into_iter());
        let next = || waiting.lock().ok().and_then(|mut rest| Some((rest.next()?, rest.len())));
        let serve = || {
            let mut has_served = false;
            while let Some((point, later)) = next().filter(|_| whole.expired().is_none()) {
                let share = (workers as f64 / (later + workers) as f64).min(1.0);
                let earlier = self.turn(point);
                let least = match earlier.stopped {
                    Some(Stopped::Timeout) => earlier.length * LONGER,
                    _ => earlier.length,
                };
                let length = shared.time_left().map(|left| left.mul_f64(share).max(least));
                if length <= whole.time_left() {
                    self.take_turn(point, &whole.for_a_turn(length), is_alone);
                    has_served = true;
                }
            }
            has_served
        };
        if workers <= 1 {
            return serve();
        }
        std::thread::scope(|scope| {
            let start = |_| scope.spawn(|| on_threads(Some(threads / workers), || Ok(serve())));
            let started = Vec::from_iter((0..workers).map(start));
            let served = started.into_iter().map(|worker| match worker.join() {
                Ok(served) => served.unwrap_or_else(|_| serve()),
                Err(panic) => std::panic::resume_unwind(panic),
            });
            served.fold(false, |any, served| any | served)
        })
    }

    fn take_turn(&self, point: usize, budget: &Budget, had_all_memory: bool) {
        let bytes = if had_all_memory { budget.bytes } else { budget.bytes / self.parts };
        let (start, allowed) = (Instant::now(), budget.time_left().unwrap_or_default());
        let stopped = (self.work)(point, &Budget { bytes, ..budget.clone() });
        let length = if stopped == Some(Stopped::Timeout) { allowed } else { Duration::ZERO };
        let turn = Turn { length: start.elapsed().max(length), had_all_memory, stopped };
        self.turns.lock().into_iter().for_each(|mut turns| turns[point] = turn);
    }
}
