//! Progress on standard error: a spinner on a terminal, or with `-v` a line for each stage.

use std::io::IsTerminal;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use sbml2prism::{Observer, Progress};

pub struct Display {
    spinner: Option<ProgressBar>,
    is_verbose: bool,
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
        Self { spinner, is_verbose }
    }

    pub fn observer(&self) -> Option<Observer> {
        if let Some(spinner) = self.spinner.clone() {
            return Some(Arc::new(move |progress| spinner.set_message(line(progress))));
        }
        let (started, last) = (Instant::now(), Mutex::new(("", 0)));
        self.is_verbose.then_some(Arc::new(move |progress: &Progress| {
            let (elapsed, Ok(mut last)) = (started.elapsed(), last.lock()) else { return };
            let now = (progress.stage, elapsed.as_secs() / 2);
            if std::mem::replace(&mut *last, now) != now {
                super::tell(&format!("{:8.3} s  {}", elapsed.as_secs_f64(), line(progress)));
            }
        }))
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.spinner.iter().for_each(ProgressBar::finish_and_clear);
    }
}
