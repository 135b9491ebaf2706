//! Progress on standard error: a spinner on a terminal, or with `-v` a line for each stage. A long
//! wait for PRISM gets a line now and then in a log too.

use std::io::IsTerminal;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::summary::counted;
use super::tell;
use crate::api::LONG_WAIT;
use crate::base::show::roughly;
use crate::{MethodStatistics, Observer, Progress, Statistics};

/// Between the lines of one stage under `-v`.
const VERBOSE_PAUSE: Duration = Duration::from_secs(2);
/// A wait for PRISM gets about this many lines.
const LINES_OF_WAIT: u32 = 10;

pub struct Display {
    spinner: Option<ProgressBar>,
    log: Option<Arc<Mutex<Log>>>,
}

struct Log {
    is_verbose: bool,
    stage: &'static str,
    began: Instant,
    printed: Instant,
}

impl Log {
    fn end_stage(&mut self, next: &'static str) {
        if self.is_verbose && !self.stage.is_empty() {
            tell(&format!("  {} took {:.4} s", self.stage, self.began.elapsed().as_secs_f64()));
        }
        (self.stage, self.began, self.printed) = (next, Instant::now(), Instant::now());
    }

    fn line(&self, progress: &Progress) -> String {
        let mut parts = vec![progress.stage.to_owned()];
        parts.extend((progress.states > 0).then(|| format!("{} states", progress.states)));
        parts.extend(progress.window.map(|window| format!("window {window:.2e}")));
        if let Some(([answered, all], expected)) = progress.queries.zip(progress.expected) {
            let [so_far, expected] =
                [self.began.elapsed(), expected].map(|t| roughly(t.as_secs_f64()));
            parts.push(format!("{answered} of {all} queries answered"));
            parts.push(format!("{so_far} so far, forecast {expected}"));
        }
        let reason = progress.reason.filter(|_| self.is_verbose);
        parts.join(", ") + &reason.map_or(String::new(), |reason| format!(": {reason}"))
    }

    fn follow(&mut self, progress: &Progress, spinner: Option<&ProgressBar>) {
        let is_new = self.stage != progress.stage;
        if is_new {
            self.end_stage(progress.stage);
        }
        if let Some(spinner) = spinner {
            return spinner.set_message(self.line(progress));
        }
        let pause = match progress.expected {
            Some(expected) => (expected.max(self.began.elapsed()) / LINES_OF_WAIT)
                .max(Duration::from_secs_f64(LONG_WAIT)),
            None if self.is_verbose => VERBOSE_PAUSE,
            None => return,
        };
        if (is_new || progress.reason.is_some()) && self.is_verbose
            || self.printed.elapsed() > pause
        {
            self.printed = Instant::now();
            tell(&self.line(progress));
        }
    }
}

/// The lines with which `-v` ends.
pub fn statistics(Statistics { rounds, peak_states, methods }: &Statistics) {
    tell(&format!("{} of growth, at most {peak_states} states", counted(*rounds, "round")));
    for MethodStatistics { name, steps, rejected } in methods {
        tell(&format!(
            "  {name}: {}, {} rejected",
            counted(*steps, "step"),
            counted(*rejected, "segment")
        ));
    }
}

impl Display {
    pub fn new(is_quiet: bool, is_verbose: bool) -> Self {
        let spinner = (!is_quiet && !is_verbose && std::io::stderr().is_terminal()).then(|| {
            let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}");
            let spinner = ProgressBar::new_spinner()
                .with_style(style.unwrap_or(ProgressStyle::default_spinner()));
            spinner.enable_steady_tick(Duration::from_millis(100));
            spinner
        });
        let log = Log { is_verbose, stage: "", began: Instant::now(), printed: Instant::now() };
        Self { spinner, log: (!is_quiet).then(|| Arc::new(Mutex::new(log))) }
    }

    pub fn observer(&self) -> Option<Observer> {
        let (log, spinner) = (self.log.clone()?, self.spinner.clone());
        Some(Arc::new(move |progress| {
            let Ok(mut log) = log.lock() else { return };
            log.follow(progress, spinner.as_ref());
        }))
    }

    /// Runs what it is given with the spinner out of the way.
    pub fn pause(&self) -> impl Fn(&mut dyn FnMut()) + use<> {
        let spinner = self.spinner.clone().unwrap_or_else(ProgressBar::hidden);
        move |print| spinner.suspend(print)
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.spinner.iter().for_each(ProgressBar::finish_and_clear);
        if let Some(Ok(mut log)) = self.log.as_ref().map(|log| log.lock()) {
            log.end_stage("");
        }
    }
}
