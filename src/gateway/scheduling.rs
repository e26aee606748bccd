//! What the media threads ask of the scheduler. Only Linux is asked, and a refusal changes nothing else.

/// The processors that this process may use.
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
