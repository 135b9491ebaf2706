//! Progress on standard error: a spinner on a terminal, or with `-v` a line for each stage.

use std::io::IsTerminal;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::{Observer, Progress};
use indicatif::{ProgressBar, ProgressStyle};

use super::tell;

pub struct Display {
    spinner: Option<ProgressBar>,
    log: Option<Arc<Mutex<Log>>>,
}

struct Log {
    stage: &'static str,
    began: Instant,
    printed: Instant,
}

impl Log {
    fn end_stage(&mut self, next: &'static str) {
        if !self.stage.is_empty() {
            tell(&format!("  {} took {:.4} s", self.stage, self.began.elapsed().as_secs_f64()));
        }
        (self.stage, self.began) = (next, Instant::now());
    }
}

fn line(progress: &Progress) -> String {
    let states =
        if progress.states > 0 { format!(", {} states", progress.states) } else { String::new() };
    let window = progress.window.map_or(String::new(), |window| format!(", window {window:.2e}"));
    format!("{}{states}{window}", progress.stage)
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
        let log = Log { stage: "", began: Instant::now(), printed: Instant::now() };
        Self { spinner, log: is_verbose.then(|| Arc::new(Mutex::new(log))) }
    }

    pub fn observer(&self) -> Option<Observer> {
        if let Some(spinner) = self.spinner.clone() {
            return Some(Arc::new(move |progress| spinner.set_message(line(progress))));
        }
        let log = self.log.clone()?;
        Some(Arc::new(move |progress| {
            let Ok(mut log) = log.lock() else { return };
            let is_new = log.stage != progress.stage;
            if is_new {
                log.end_stage(progress.stage);
            }
            if is_new || log.printed.elapsed() > Duration::from_secs(2) {
                log.printed = Instant::now();
                tell(&line(progress));
            }
        }))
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
