//! Telling the caller how far the work has come.

use std::sync::Arc;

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
        self.0.iter().for_each(|observer| observer(&Progress { stage, states, window }));
    }
}
