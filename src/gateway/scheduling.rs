//! What the media threads ask of the scheduler. Only Linux is asked, and a refusal changes nothing else.

/// The processors that this thread may use.
#[cfg(target_os = "linux")]
pub fn processors() -> Vec<usize> {
    use rustix::thread::{CpuSet, sched_getaffinity};
    sched_getaffinity(None).map_or(Vec::new(), |set| (0..CpuSet::MAX_CPU).filter(|&cpu| set.is_set(cpu)).collect())
}

/// Puts audio before signalling, where the process is allowed to, and keeps the thread on `processor`.
#[cfg(target_os = "linux")]
pub fn favour_this_thread(processor: Option<usize>) {
    rustix::process::setpriority_process(None, -10).ok();
    if let Some(processor) = processor {
        let mut only = rustix::thread::CpuSet::new();
        only.set(processor);
        rustix::thread::sched_setaffinity(None, &only).ok();
    }
}

#[cfg(not(target_os = "linux"))]
pub fn processors() -> Vec<usize> {
    Vec::new()
}

#[cfg(not(target_os = "linux"))]
pub fn favour_this_thread(_processor: Option<usize>) {}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn only_the_thread_that_asks_is_kept_on_its_processor() {
        let all = processors();
        let last = all.last().copied();
        let pinned = std::thread::spawn(move || {
            favour_this_thread(last);
            processors()
        });
        assert_eq!((pinned.join().unwrap(), processors()), (vec![last.unwrap()], all));
    }
}
