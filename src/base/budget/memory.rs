//! The memory that this process may have, and what it holds. Only Linux tells all of it.

use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// The bytes that a machine which tells nothing is taken to have free.
const ASSUMED: u64 = 4 << 30;
/// A look costs some microseconds, and in this time a loop can fill only a few megabytes.
const BETWEEN_LOOKS: Duration = Duration::from_millis(2);
/// What even the smallest run takes for its threads and buffers.
const OVERHEAD: usize = 12 << 20;
/// The files of a control group that limit its memory, in version 2 and version 1.
const LIMIT_FILES: [&str; 3] = ["memory.max", "memory.high", "memory.limit_in_bytes"];

/// Watches what the process takes from now on. Each part of the work foresees its own needs, and
/// this stops it where that was not enough.
#[derive(Debug)]
pub struct Gauge {
    /// In resident bytes.
    ceiling: usize,
    last_look: Mutex<(Instant, bool)>,
}

impl Gauge {
    pub fn new(bytes: usize) -> Self {
        let ceiling = resident().saturating_add(bytes).saturating_add(bytes / 10 + OVERHEAD);
        Self { ceiling, last_look: Mutex::new((Instant::now(), false)) }
    }

    pub fn is_exceeded(&self) -> bool {
        let Ok(mut last) = self.last_look.try_lock() else { return false };
        if last.1 || last.0.elapsed() >= BETWEEN_LOOKS {
            *last = (Instant::now(), resident() > self.ceiling);
        }
        last.1
    }
}

/// The number after `key` in a file of the kernel.
fn reading(path: impl AsRef<Path>, key: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

fn resident() -> usize {
    reading("/proc/self/status", "RssAnon:").map_or(0, |kilobytes| (kilobytes << 10) as usize)
}

/// The limit of `ulimit -v`.
pub fn address_space() -> Option<u64> {
    reading("/proc/self/limits", "Max address space")
}

/// The least limit on the groups that `membership` lists, as `/proc/self/cgroup` does, and on those
/// above them.
fn group_limit(root: &Path, membership: &str) -> Option<u64> {
    let folders = membership.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let has_memory = controllers.is_empty() || controllers.split(',').any(|c| c == "memory");
        has_memory.then(|| root.join(controllers).join(group.trim_start_matches('/')))
    });
    let least_above = |folder: std::path::PathBuf| {
        let groups = folder.ancestors().take_while(|group| group.starts_with(root));
        groups
            .flat_map(|group| LIMIT_FILES.map(|file| reading(group.join(file), "")))
            .flatten()
            .min()
    };
    folders.filter_map(least_above).min()
}

/// Half of the least of what the machine, the job's control group and the address space leave.
pub fn safe_share() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let membership = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = group_limit(Path::new("/sys/fs/cgroup"), &membership);
    let known = [
        Some(system.available_memory()).filter(|&bytes| bytes > 0),
        group.map(|limit| limit.saturating_sub(resident() as u64)),
        // Growing vectors and the threads reserve far more than they use.
        address_space().map(|limit| limit / 3),
    ];
    known.into_iter().flatten().min().unwrap_or(ASSUMED) / 2
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_has_the_least_limit_of_the_groups_above_it() {
        let root = tempfile::tempdir().unwrap();
        let files = [
            ("slurm/job/step/memory.max", "max\n"),
            ("slurm/job/memory.max", "500\n"),
            ("slurm/memory.max", "900\n"),
            ("other/memory.max", "100\n"),
            ("memory/job/memory.limit_in_bytes", "300\n"),
        ];
        for (path, limit) in files.map(|(name, limit)| (root.path().join(name), limit)) {
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        assert_eq!(group_limit(root.path(), "0::/slurm/job/step\n"), Some(500));
        assert_eq!(group_limit(root.path(), "5:cpu:/other\n4:memory:/job\n"), Some(300));
        assert_eq!(group_limit(root.path(), "0::/\n"), None);
    }
}
