//! The default heap limit. A program should meet it, and get `Memory_Exception`, well before the
//! system refuses memory or kills the process.

/// Address space that is reserved whatever the program does: the nursery, stacks and code arena.
const RESERVED_BYTES: u64 = 512 << 20;
const LEAST_BYTES: u64 = 16 << 20;

/// Where a container's memory limit is, under each version of Linux's control groups.
const CONTAINER_LIMITS: [&str; 2] =
    ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];

pub fn default_max_heap() -> usize {
    let memory = physical_memory().min(container_limit().unwrap_or(u64::MAX));
    usize::try_from(heap_for(memory, address_space_limit())).unwrap_or(usize::MAX)
}

/// The limit is on live data. Garbage, and the copy that a growing list makes, come on top of it.
fn heap_for(memory: u64, address_space: u64) -> u64 {
    (memory.min(address_space.saturating_sub(RESERVED_BYTES)) / 3).max(LEAST_BYTES)
}

fn physical_memory() -> u64 {
    // SAFETY: `sysconf` has no preconditions.
    let answers =
        [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
    let [pages, page_bytes] = answers.map(|answer| u64::try_from(answer).unwrap_or(u64::MAX));
    pages.saturating_mul(page_bytes)
}

fn container_limit() -> Option<u64> {
    let text = CONTAINER_LIMITS.iter().find_map(|path| std::fs::read_to_string(path).ok())?;
    text.trim().parse().ok()
}

/// The lower of `ulimit -v` and `ulimit -d`.
fn address_space_limit() -> u64 {
    let [total, data] = [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: `limit` is valid for writing. If the call fails, it still says "no limit".
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur
    });
    total.min(data)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tighter_of_memory_and_address_space_decides() {
        assert_eq!(heap_for(24 << 30, u64::MAX), 8 << 30);
        assert_eq!(heap_for(24 << 30, 8 << 30), 2560 << 20);
        assert_eq!(heap_for(3 << 30, 8 << 30), 1 << 30);
        assert_eq!(heap_for(24 << 30, 100 << 20), LEAST_BYTES);
    }
}
