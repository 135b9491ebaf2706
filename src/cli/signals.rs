//! Ctrl-C and SIGTERM: the first ends the work, and a later one the process.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::Duration;

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

/// Wrappers such as `timeout` deliver one signal twice, so a second counts only after this long.
const ECHO: Duration = Duration::from_secs(1);

/// Where any of this fails, a signal simply ends the process, which the earlier files survive.
pub fn watch(interrupt: &Arc<AtomicBool>) {
    let is_armed = Arc::new(AtomicBool::new(false));
    for signal in [SIGINT, SIGTERM] {
        _ = flag::register(signal, Arc::clone(interrupt))
            .and_then(|_| flag::register_conditional_shutdown(signal, 130, Arc::clone(&is_armed)));
    }
    let interrupt = Arc::clone(interrupt);
    _ = std::thread::Builder::new().spawn(move || {
        while !interrupt.load(Ordering::Relaxed) {
            sleep(ECHO / 10);
        }
        sleep(ECHO);
        is_armed.store(true, Ordering::Relaxed);
    });
}
