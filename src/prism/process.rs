//! A child process that cannot outlive us, or hang us with a full pipe.

use std::io::{self, BufRead, BufReader, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::time::Duration;

use crate::base::budget::{Budget, Stopped};

/// Of each stream. The rest is read and dropped.
const KEPT_BYTES: u64 = 64 << 20;

pub struct Finished {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
}

/// What is followed while the child runs.
pub struct Watch<'a> {
    pub budget: &'a Budget,
    /// Set once nobody wants its results any more.
    pub is_needless: &'a AtomicBool,
    /// Counts the results as they are printed.
    pub answered: &'a Arc<AtomicUsize>,
}

impl Watch<'_> {
    /// An error if the budget has run out.
    fn is_wanted(&self) -> io::Result<bool> {
        match self.budget.expired() {
            Some(Stopped::Interrupt) => Err(io::Error::other("it was interrupted")),
            Some(_) => Err(io::Error::other("it ran past --timeout")),
            None => Ok(!self.is_needless.load(Ordering::Relaxed)),
        }
    }
}

/// Ends the child and all that it started when dropped.
struct Guarded {
    child: Child,
    /// Kills the child's process group once its standard input closes, which also happens if we are
    /// killed ourselves.
    watchdog: Option<Child>,
}

impl Guarded {
    #[cfg(unix)]
    fn spawn(command: &mut Command) -> io::Result<Self> {
        use std::io::Write;
        use std::os::unix::process::CommandExt;

        let mut watchdog = Command::new("/bin/sh")
            .args(["-c", "read group && { read never; kill -s KILL -- -$group; }"])
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .process_group(0)
            .spawn()?;
        let child = command.process_group(0).spawn().inspect_err(|_| _ = watchdog.wait())?;
        let told = watchdog.stdin.as_mut().map(|pipe| writeln!(pipe, "{}", child.id()));
        let guarded = Self { child, watchdog: Some(watchdog) };
        told.transpose().map(|_| guarded)
    }

    #[cfg(not(unix))]
    fn spawn(command: &mut Command) -> io::Result<Self> {
        Ok(Self { child: command.spawn()?, watchdog: None })
    }

    fn wait(mut self, watch: &Watch) -> io::Result<Option<ExitStatus>> {
        loop {
            match self.child.try_wait()? {
                None if watch.is_wanted()? => std::thread::sleep(Duration::from_millis(10)),
                status => return Ok(status),
            }
        }
    }
}

impl Drop for Guarded {
    fn drop(&mut self) {
        // Each of these fails only if the process is gone already.
        _ = self.watchdog.as_mut().map(Child::wait);
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

fn drain(pipe: Option<impl Read>, answered: &AtomicUsize) -> io::Result<String> {
    let (Some(mut pipe), mut bytes) = (pipe, Vec::new()) else { return Ok(String::new()) };
    let (mut kept, mut line) = (BufReader::new(pipe.by_ref().take(KEPT_BYTES)), 0);
    while kept.read_until(b'\n', &mut bytes)? > 0 {
        if bytes[line..].starts_with(b"Result:") {
            answered.fetch_add(1, Ordering::Relaxed);
        }
        line = bytes.len();
    }
    io::copy(&mut pipe, &mut io::sink())?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

/// `None` if it became needless.
pub fn run(command: &mut Command, watch: &Watch) -> io::Result<Option<Finished>> {
    if !watch.is_wanted()? {
        return Ok(None);
    }
    let command = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut guarded = Guarded::spawn(command)?;
    let (stdout, stderr) = (guarded.child.stdout.take(), guarded.child.stderr.take());
    let answered = Arc::clone(watch.answered);
    let readers = [
        std::thread::spawn(move || drain(stdout, &answered)),
        std::thread::spawn(|| drain(stderr, &AtomicUsize::new(0))),
    ];
    let Some(status) = guarded.wait(watch)? else { return Ok(None) };
    let [stdout, stderr] = readers.map(|reader| {
        reader.join().unwrap_or_else(|_| Err(io::Error::other("its output could not be read")))
    });
    Ok(Some(Finished { status, stdout: stdout?, stderr: stderr? }))
}
