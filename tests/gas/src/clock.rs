//! The CPU time of this process, which other programs and a slow disk do not change.

use std::fs;

fn nanoseconds() -> u64 {
    // The kernel brings a running thread's count up to date only when it schedules.
    std::thread::yield_now();
    let threads = fs::read_dir("/proc/self/task").expect("this runs on Linux").flatten();
    let stats =
        threads.filter_map(|thread| fs::read_to_string(thread.path().join("schedstat")).ok());
    stats.filter_map(|line| line.split(' ').next()?.parse::<u64>().ok()).sum()
}

pub fn timed<T>(run: impl FnOnce() -> T) -> (T, f64) {
    let before = nanoseconds();
    let value = run();
    let took = nanoseconds().saturating_sub(before);
    assert!(before > 0, "this kernel keeps no schedstat");
    (value, took as f64)
}
