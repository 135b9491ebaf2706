//! Putting a set of files into a folder whole or not at all.
//!
//! Files are written to `new/` in a hidden staging folder. The earlier set then moves to `old/`,
//! `new/` is renamed `ready/`, and its files move into place. Whoever finds the staging folder of a
//! killed run undoes it if that rename had not happened, and finishes it if it had.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::manifest::{self, Measuring, Record};
use crate::base::budget::Budget;
use crate::base::problem::Problem;

const STAGING: &str = ".sbml2prism-";

/// With no lock, the run of another machine is taken for dead once it has written nothing for so long.
const SILENCE: Duration = Duration::from_secs(600);

/// Where a set of files goes.
#[derive(Clone)]
pub struct Destination {
    pub folder: PathBuf,
    pub stem: String,
    /// Files that were read, which must never be replaced.
    pub inputs: Vec<PathBuf>,
}

/// Keeps other runs out of a folder while it lives.
struct Lock {
    _folder: Option<File>,
}

/// A set that is in place. No other run replaces it until it is released.
pub struct Placed {
    folder: PathBuf,
    /// Of the file that lists the checksums of all others.
    list: Option<Record>,
    lock: Option<Lock>,
}

impl Placed {
    pub fn release(&mut self) {
        self.lock = None;
    }

    /// Whether another run has put a different set in its place.
    pub fn is_replaced(&self) -> bool {
        self.lock.is_none() && self.list.as_ref().is_some_and(|list| !list.matches(&self.folder))
    }
}

pub struct Staging<'a> {
    destination: &'a Destination,
    directory: PathBuf,
    records: Vec<Record>,
    lock: Option<Lock>,
}

/// How the staging folders of this machine begin. The number of the process follows.
fn owner_prefix() -> String {
    let host = sysinfo::System::host_name().unwrap_or_default();
    format!("{STAGING}{:08x}-", crc32fast::hash(host.as_bytes()))
}

/// Whether the run that made `staging` has ended, for a disk that has no locks to tell it by.
fn is_abandoned(staging: &Path) -> bool {
    let name = staging.file_name().unwrap_or_default().to_string_lossy();
    let process = name.strip_prefix(&owner_prefix()).and_then(|rest| rest.split_once('-'));
    if let Some((process, _)) = process.filter(|_| Path::new("/proc/self").exists()) {
        return !Path::new("/proc").join(process).exists();
    }
    let files = fs::read_dir(staging.join("new")).into_iter().flatten().flatten();
    let is_silent = |path: PathBuf| {
        let age = path.metadata().and_then(|about| about.modified()).map(|time| time.elapsed());
        matches!(age, Ok(Ok(age)) if age > SILENCE)
    };
    files.map(|file| file.path()).chain([staging.into()]).all(is_silent)
}

impl Destination {
    fn failure(&self, error: &io::Error) -> Problem {
        let way_out = match error.kind() {
            io::ErrorKind::StorageFull
            | io::ErrorKind::QuotaExceeded
            | io::ErrorKind::FileTooLarge => {
                "free some space, choose another folder with -o, or pass --no-export"
            }
            _ => "choose another folder with -o, or pass --no-export",
        };
        Problem::new(format!("cannot write to {}: {error}", self.folder.display()), way_out)
    }

    /// Finds out early, and leaving no trace, whether files of these names could be written.
    pub fn check(&self, names: &[String]) -> Result<(), Problem> {
        let path = Path::new(".").join(&self.folder);
        let existing = path.ancestors().find(|path| path.symlink_metadata().is_ok());
        tempfile::tempfile_in(existing.unwrap_or(Path::new(".")))
            .map_err(|error| self.failure(&io::Error::from(error.kind())))?;
        // While another run is at work, what the folder holds is about to change.
        let Ok(folder) = File::open(&self.folder) else { return Ok(()) };
        match folder.try_lock() {
            Ok(()) => self.recover(|_| true),
            Err(TryLockError::Error(_)) => self.recover(is_abandoned),
            Err(TryLockError::WouldBlock) => return Ok(()),
        }
        if self.stagings().next().is_some() { Ok(()) } else { self.replaceable(names).map(drop) }
    }

    /// The files of the earlier set, unless one of `names` is taken by something else.
    fn replaceable(&self, names: &[String]) -> Result<Vec<String>, Problem> {
        let lists = [".csl", ".phase1.csl"].map(|suffix| format!("{}{suffix}", self.stem));
        let inputs: Vec<PathBuf> =
            self.inputs.iter().filter_map(|p| p.canonicalize().ok()).collect();
        let is_input = |name: &String| {
            self.folder.join(name).canonicalize().is_ok_and(|p| inputs.contains(&p))
        };
        let ours = lists.iter().flat_map(|list| manifest::unchanged(&self.folder, list));
        // A model that is itself called `<stem>.unbounded` lists other files there.
        let pair = ["csl", "sm"].map(|kind| format!("{}.unbounded.{kind}", self.stem));
        let listed = manifest::unchanged(&self.folder, &pair[0]);
        let is_pair = listed.iter().all(|name| pair.contains(name));
        let lead = self.stem.split(':').next().unwrap_or_default();
        let ours: indexmap::IndexSet<String> = (ours.chain(listed.into_iter().filter(|_| is_pair)))
            .filter(|name| name.starts_with(lead) && !is_input(name))
            .collect();
        let exists = |name: &&String| self.folder.join(name).symlink_metadata().is_ok();
        let Some(name) = names.iter().filter(|name| !ours.contains(*name)).find(exists) else {
            return Ok(ours.into_iter().collect());
        };
        let what = match is_input(name) {
            true => "is an input of this run",
            false => "exists, and is not a file that sbml2prism wrote or has been changed since",
        };
        let cause = format!("{} {what}", self.folder.join(name).display());
        Err(Problem::new(cause, "move or delete it, or choose another folder with -o"))
    }

    fn stagings(&self) -> impl Iterator<Item = PathBuf> {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().flatten();
        let named =
            entries.filter(|entry| entry.file_name().to_string_lossy().starts_with(STAGING));
        let is_staging =
            |path: &PathBuf| ["new", "ready"].iter().any(|part| path.join(part).is_dir());
        named.map(|entry| entry.path()).filter(is_staging)
    }

    /// With the lock held, every staging folder is a dead run's.
    fn recover(&self, is_dead: fn(&Path) -> bool) {
        // A failure leaves the staging folder, and with it every file, for the next run.
        self.stagings()
            .filter(|staging| is_dead(staging))
            .for_each(|staging| _ = self.settle(&staging));
    }

    fn settle(&self, staging: &Path) -> io::Result<()> {
        let source = staging.join(if staging.join("ready").is_dir() { "ready" } else { "old" });
        let mut files: Vec<_> = fs::read_dir(source).into_iter().flatten().flatten().collect();
        // No `.csl` is in place before its chain is.
        files.sort_by_key(|file| file.path().extension().is_some_and(|kind| kind == "csl"));
        for file in files {
            let target = self.folder.join(file.file_name());
            if target.symlink_metadata().is_err() {
                fs::rename(file.path(), target)?;
            }
        }
        _ = fs::remove_dir_all(staging.join("old"));
        fs::remove_dir_all(staging)
    }

    fn lock(&self, budget: &Budget) -> Result<Lock, Problem> {
        let Ok(folder) = File::open(&self.folder) else { return Ok(Lock { _folder: None }) };
        loop {
            match folder.try_lock() {
                Ok(()) => break,
                Err(TryLockError::Error(_)) => {
                    self.recover(is_abandoned);
                    return Ok(Lock { _folder: None });
                }
                Err(TryLockError::WouldBlock) if budget.expired().is_some() => {
                    return Err(self.failure(&io::Error::other("another run is using the folder")));
                }
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(20)),
            }
        }
        self.recover(|_| true);
        Ok(Lock { _folder: Some(folder) })
    }

    pub fn stage(&self, budget: &Budget) -> Result<Staging<'_>, Problem> {
        fs::create_dir_all(&self.folder).map_err(|error| self.failure(&error))?;
        let lock = Some(self.lock(budget)?);
        let prefix = format!("{}{}-", owner_prefix(), std::process::id());
        let made = tempfile::Builder::new().prefix(&prefix).tempdir_in(&self.folder);
        let directory = made.map_err(|error| self.failure(&error.kind().into()))?.keep();
        let staging = Staging { destination: self, directory, records: Vec::new(), lock };
        for part in ["new", "old"] {
            fs::create_dir(staging.directory.join(part)).map_err(|error| self.failure(&error))?;
        }
        Ok(staging)
    }
}

impl Staging<'_> {
    pub fn write(
        &mut self,
        name: &str,
        content: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<(), Problem> {
        let written = File::create_new(self.directory.join("new").join(name)).and_then(|file| {
            let mut out = Measuring::new(BufWriter::new(file));
            content(&mut out).and_then(|()| out.flush()).map(|()| out.record(name))
        });
        self.records.push(written.map_err(|error| self.destination.failure(&error))?);
        Ok(())
    }

    /// Adds the `.csl` that lists the set, and puts the set in place.
    pub fn commit(mut self, name: &str, text: &str) -> Result<(Vec<PathBuf>, Placed), Problem> {
        let sealed = manifest::sealed(name, text, &self.records);
        self.write(name, |out| out.write_all(sealed.as_bytes()))?;
        let (destination, directory) = (self.destination, &self.directory);
        let names: Vec<String> = self.records.iter().map(|record| record.name.clone()).collect();
        let retire =
            |name| fs::rename(destination.folder.join(name), directory.join("old").join(name));
        (destination.replaceable(&names)?.iter().try_for_each(retire))
            .and_then(|()| fs::rename(directory.join("new"), directory.join("ready")))
            .and_then(|()| destination.settle(directory))
            .map_err(|error| destination.failure(&error))?;
        let files = names.iter().map(|name| destination.folder.join(name)).collect();
        let folder = destination.folder.clone();
        Ok((files, Placed { folder, list: self.records.pop(), lock: self.lock.take() }))
    }
}

impl Drop for Staging<'_> {
    fn drop(&mut self) {
        if self.lock.is_some() {
            // The failure that led here is the one to report.
            _ = self.destination.settle(&self.directory);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_no_lock_only_the_staging_of_a_dead_run_is_recovered() {
        let folder = tempfile::tempdir().unwrap();
        // No process has the number 2^22.
        for (process, name) in [(1 << 22, "dead.csl"), (std::process::id(), "alive.csl")] {
            let ready = folder.path().join(format!("{}{process}-x/ready", owner_prefix()));
            fs::create_dir_all(&ready).unwrap();
            fs::write(ready.join(name), "").unwrap();
        }
        Destination { folder: folder.path().into(), stem: "m".into(), inputs: vec![] }
            .recover(is_abandoned);
        assert!(
            folder.path().join("dead.csl").exists() && !folder.path().join("alive.csl").exists()
        );
    }

    #[test]
    fn a_switch_that_was_cut_short_is_undone_or_finished() {
        for (stage, expected) in [("new", "earlier"), ("ready", "later")] {
            let folder = tempfile::tempdir().unwrap();
            let staging = folder.path().join(".sbml2prism-x");
            for (part, content) in [("old", "earlier"), (stage, "later")] {
                fs::create_dir_all(staging.join(part)).unwrap();
                fs::write(staging.join(part).join("m.csl"), content).unwrap();
            }
            let destination =
                Destination { folder: folder.path().into(), stem: "m".into(), inputs: vec![] };
            destination.check(&[]).unwrap();
            assert_eq!(fs::read_to_string(folder.path().join("m.csl")).unwrap(), expected);
            assert!(!staging.exists());
        }
    }
}
