//! A child process that cannot outlive us, or hang us with a full pipe.

use std::io::{self, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

use crate::base::budget::{Budget, Stopped};

/// Of each stream. The rest is read and dropped.
const KEPT_BYTES: u64 = 64 << 20;

pub struct Finished {
    pub status: ExitStatus,
    pub stdout: String,
    pub stderr: String,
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

    fn wait(mut self, budget: &Budget) -> io::Result<ExitStatus> {
        loop {
            match (self.child.try_wait()?, budget.expired()) {
                (Some(status), _) => return Ok(status),
                (None, Some(Stopped::Interrupt)) => {
                    return Err(io::Error::other("it was interrupted"));
                }
                (None, Some(_)) => return Err(io::Error::other("it ran past --timeout")),
                (None, None) => std::thread::sleep(Duration::from_millis(10)),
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

fn drain(pipe: Option<impl Read>) -> io::Result<String> {
    let (Some(mut pipe), mut bytes) = (pipe, Vec::new()) else { return Ok(String::new()) };
    pipe.by_ref().take(KEPT_BYTES).read_to_end(&mut bytes)?;
    io::copy(&mut pipe, &mut io::sink())?;
    Ok(String::from_utf8_lossy(&bytes).into())
}

pub fn run(command: &mut Command, budget: &Budget) -> io::Result<Finished> {
    let command = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut guarded = Guarded::spawn(command)?;
    let (stdout, stderr) = (guarded.child.stdout.take(), guarded.child.stderr.take());
    let readers = [std::thread::spawn(|| drain(stdout)), std::thread::spawn(|| drain(stderr))];
    let status = guarded.wait(budget)?;
    let [stdout, stderr] = readers.map(|reader| {
        reader.join().unwrap_or_else(|_| Err(io::Error::other("its output could not be read")))
    });
    Ok(Finished { status, stdout: stdout?, stderr: stderr? })
}
