//! The memory that this process may still take: the least of what the machine has free, and of what
//! its own limits and its control groups leave.

use std::fs;
use std::path::Path;

use sysinfo::System;

/// Needs below this are not worth asking the system about.
const TRIVIAL: f64 = 3e7;
/// A system that reports no free memory gets the benefit of the doubt, up to this.
const UNLIKELY: f64 = 1e12;

/// A need for more memory than there is. It displays as the rest of a sentence about the work.
#[derive(Debug, Clone, Copy, PartialEq, thiserror::Error)]
#[error("needs about {} of memory, and {} is free{}", amount(*.needed), amount(.room.bytes), .room.bound)]
pub struct Shortage {
    needed: f64,
    room: Room,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Room {
    bytes: f64,
    /// The words for the limit that leaves no more.
    bound: &'static str,
}

fn amount(bytes: f64) -> String {
    if bytes < 1e9 { format!("{:.0} MB", bytes / 1e6) } else { format!("{:.1} GB", bytes / 1e9) }
}

/// Fails if so many more bytes cannot be had.
pub fn require_memory(needed: f64) -> Result<(), Shortage> {
    if needed < TRIVIAL {
        return Ok(());
    }
    let root = Path::new("/");
    let limits = under_own_limits(root).into_iter().chain(under_control_groups(root));
    let room =
        limits.fold(of_machine(), |least, own| if own.bytes < least.bytes { own } else { least });
    if needed <= room.bytes { Ok(()) } else { Err(Shortage { needed, room }) }
}

/// Whether `ulimit` bounds the memory of this process, so that an allocation can fail.
pub fn has_address_limit() -> bool {
    !under_own_limits(Path::new("/")).is_empty()
}

fn of_machine() -> Room {
    let mut system = System::new();
    system.refresh_memory();
    let free = system.available_memory() as f64;
    Room { bytes: if free > 0.0 { free } else { UNLIKELY }, bound: "" }
}

/// The number that follows `key` at the start of a line of a file. A word such as "max" is none.
fn number_after(file: &Path, key: &str) -> Option<f64> {
    let text = fs::read_to_string(file).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
    rest.split_whitespace().next()?.parse().ok()
}

/// What `ulimit` leaves, on a Linux whose files lie below `root`.
fn under_own_limits(root: &Path) -> Vec<Room> {
    let kinds = [
        ("Max address space", "VmSize:", " under `ulimit -v`"),
        ("Max data size", "VmData:", " under `ulimit -d`"),
    ];
    let room = |(limit, usage, bound)| {
        let limit = number_after(&root.join("proc/self/limits"), limit)?;
        let kilobytes = number_after(&root.join("proc/self/status"), usage).unwrap_or(0.0);
        Some(Room { bytes: (limit - 1024.0 * kilobytes).max(0.0), bound })
    };
    kinds.into_iter().filter_map(room).collect()
}

/// What the control group of this process leaves, and each group above it. A scheduler such as Slurm
/// limits the job, which lies some levels above the process.
fn under_control_groups(root: &Path) -> Vec<Room> {
    let listed = fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let mut rooms = vec![];
    for line in listed.lines() {
        let [_, controllers, group] = line.splitn(3, ':').collect::<Vec<_>>()[..] else { continue };
        // The usage leaves out cached files, which the kernel gives up when asked.
        let (mount, limit, usage) = match controllers {
            "" => ("sys/fs/cgroup", "memory.max", "anon "),
            _ if controllers.split(',').any(|own| own == "memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss ")
            }
            _ => continue,
        };
        for level in Path::new(group.trim_start_matches('/')).ancestors() {
            let folder = root.join(mount).join(level);
            let Some(limit) = number_after(&folder.join(limit), "") else { continue };
            let used = number_after(&folder.join("memory.stat"), usage).unwrap_or(0.0);
            let bound = " under the limit of this job or container";
            rooms.push(Room { bytes: (limit - used).max(0.0), bound });
        }
    }
    rooms
}

#[cfg(test)]
mod tests {
    use super::*;

    fn machine(files: &[(&str, &str)]) -> tempfile::TempDir {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        root
    }

    fn bytes(rooms: Vec<Room>) -> Vec<f64> {
        rooms.iter().map(|room| room.bytes).collect()
    }

    #[test]
    fn the_limit_of_a_job_is_found_above_the_group_of_the_process() {
        let unified = machine(&[
            ("proc/self/cgroup", "0::/slurm/job_7/step_0/task_0\n"),
            ("sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max", "max\n"),
            ("sys/fs/cgroup/slurm/job_7/memory.max", "4000\n"),
            ("sys/fs/cgroup/slurm/job_7/memory.stat", "anon_thp 9\nanon 1000\nfile 2500\n"),
            ("sys/fs/cgroup/slurm/job_8/memory.max", "10\n"),
        ]);
        assert_eq!(bytes(under_control_groups(unified.path())), [3000.0]);

        let legacy = machine(&[
            ("proc/self/cgroup", "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7\n"),
            ("sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes", "4000\n"),
            ("sys/fs/cgroup/memory/slurm/job_7/memory.stat", "rss 1\ntotal_rss 500\n"),
            ("sys/fs/cgroup/memory/memory.limit_in_bytes", "9000\n"),
        ]);
        assert_eq!(bytes(under_control_groups(legacy.path())), [3500.0, 9000.0]);
    }

    #[test]
    fn a_limit_on_addresses_counts_those_in_use() {
        let limited = machine(&[
            (
                "proc/self/limits",
                "Max data size unlimited unlimited bytes\nMax address space 5000 9000 bytes\n",
            ),
            ("proc/self/status", "VmSize:\t 2 kB\nVmData:\t 1 kB\n"),
        ]);
        assert_eq!(bytes(under_own_limits(limited.path())), [2952.0]);
    }
}
