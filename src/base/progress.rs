//! Telling the caller how far the work has come.

use std::sync::Arc;
use std::time::Duration;

/// How far the work has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What is being done, such as `exploring`.
    pub stage: &'static str,
    /// The states kept so far.
    pub states: usize,
    /// The widest window so far, once there is one.
    pub window: Option<f64>,
    /// Why this was chosen, as it begins.
    pub reason: Option<&'static str>,
    /// While PRISM runs, how many queries it has answered, and how many it has in all.
    pub queries: Option<[usize; 2]>,
    /// Likewise, the forecast for its whole run.
    pub expected: Option<Duration>,
}

/// Receives [`Progress`], often and from any thread.
pub type Observer = Arc<dyn Fn(&Progress) + Send + Sync>;

/// The caller's [`Observer`], if there is one.
#[derive(Clone)]
pub struct Monitor(Option<Observer>);

impl Monitor {
    pub fn new(observer: Option<Observer>) -> Self {
        Self(observer)
    }

    pub fn tell(&self, stage: &'static str, states: usize, window: Option<f64>) {
        self.send(&Progress { stage, states, window, reason: None, queries: None, expected: None });
    }

    pub fn explain(
        &self,
        stage: &'static str,
        states: usize,
        window: Option<f64>,
        reason: &'static str,
    ) {
        self.send(&Progress {
            stage,
            states,
            window,
            reason: Some(reason),
            queries: None,
            expected: None,
        });
    }

    pub fn tell_of_prism(&self, states: usize, queries: [usize; 2], expected: Duration) {
        let (queries, expected) = (Some(queries), Some(expected));
        self.send(&Progress {
            stage: "running PRISM",
            states,
            window: None,
            reason: None,
            queries,
            expected,
        });
    }

    fn send(&self, progress: &Progress) {
        self.0.iter().for_each(|observer| observer(progress));
    }
}
