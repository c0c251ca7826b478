//! Running out of memory is a limit like any other: a message and status 3, and not an abort or a
//! kill.

use std::{
    alloc::{GlobalAlloc, Layout},
    fs,
    io::{self, Write},
    sync::{Mutex, Once},
    thread,
    time::Duration,
};

use mimalloc::MiMalloc;

const POLL: Duration = Duration::from_millis(20);
/// The rest is for what is allocated between two polls.
const USABLE_SHARE: f64 = 0.92;

/// For standard output, and for standard error. They are worded while there is still memory for
/// that.
static LAST_WORDS: Mutex<Option<[String; 2]>> = Mutex::new(None);

/// The allocator for a tool's binary. It is quick with the millions of small allocations that trees
/// are, and ends the process with status 3 and a message if the system refuses more.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: sidecar_cli::Allocator = sidecar_cli::Allocator;
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Allocator;

// SAFETY: each method passes its arguments to mimalloc and its result back, or never returns.
#[expect(
    unsafe_code,
    reason = "stable Rust has no other hook for a failed allocation, which otherwise aborts"
)]
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { MiMalloc.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { MiMalloc.realloc(memory, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { MiMalloc.dealloc(memory, layout) }
    }
}

#[inline]
fn granted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() { give_up() } else { memory }
}

pub(crate) fn set_last_words(output: String, errors: String) {
    _ = LAST_WORDS.lock().map(|mut words| words.replace([output, errors]));
}

/// Covers the two ways to run out that the allocator does not see: a stack that is refused, and a
/// container's limit.
pub(crate) fn guard() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let is_about =
            |words: &&str| panic.payload_as_str().is_some_and(|message| message.contains(words));
        if ["allocate stack", "spawn thread"].iter().any(is_about) {
            give_up()
        } else {
            usual(panic)
        }
    }));
    _ = thread::Builder::new().stack_size(64 << 10).spawn(|| -> Option<()> {
        thread::sleep(POLL);
        let limit = container_limit()? * USABLE_SHARE;
        while kilobytes("/proc/self/status", "RssAnon:")? * 1024.0 < limit {
            thread::sleep(POLL);
        }
        give_up()
    });
}

/// The least of the limits on this process's control group and on those above it, in bytes.
fn container_limit() -> Option<f64> {
    let groups = fs::read_to_string("/proc/self/cgroup").ok()?;
    let paths = groups
        .lines()
        .filter_map(|line| line.splitn(3, ':').nth(2))
        .flat_map(|group| std::path::Path::new(group).ancestors());
    let files = paths.map(std::path::Path::display).flat_map(|path| {
        [
            format!("/sys/fs/cgroup{path}/memory.max"),
            format!("/sys/fs/cgroup/memory{path}/memory.limit_in_bytes"),
        ]
    });
    files
        .filter_map(|file| fs::read_to_string(file).ok()?.trim().parse().ok())
        .min_by(f64::total_cmp)
}

fn kilobytes(file: &str, key: &str) -> Option<f64> {
    fs::read_to_string(file)
        .ok()?
        .lines()
        .find_map(|line| line.strip_prefix(key))?
        .trim()
        .strip_suffix(" kB")?
        .parse()
        .ok()
}

/// It allocates nothing.
#[cold]
fn give_up() -> ! {
    static SAID: Once = Once::new();
    SAID.call_once(|| {
        let words = LAST_WORDS.try_lock();
        let [output, errors] = match words.as_deref() {
            Ok(Some([output, errors])) => [output.as_str(), errors],
            _ => ["", "error: this needs more memory than the process may use\n"],
        };
        _ = io::stderr().write_all(errors.as_bytes());
        if !output.is_empty() {
            _ = io::stdout().write_all(output.as_bytes());
        }
        std::process::exit(3)
    });
    std::process::exit(3)
}
