//! Running out of memory as exit status 2, where Rust would abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// The system's allocator, for the `euvdfm` binary alone: it ends the process when memory is refused.
pub struct ExitWhenFull;

#[inline]
fn granted(memory: *mut u8, size: usize) -> *mut u8 {
    if memory.is_null() { exit(size) } else { memory }
}

#[cold]
fn exit(size: usize) -> ! {
    static ENDING: AtomicBool = AtomicBool::new(false);
    if ENDING.swap(true, Ordering::SeqCst) {
        // The first to fail is tidying up. It may be this very thread, so the wait has an end.
        std::thread::sleep(Duration::from_secs(2));
    } else {
        let advice = "raise this job's limit on memory, or give fewer --threads";
        let _ = writeln!(std::io::stderr(), "error: out of memory, when asking for {size} bytes more: {advice}");
        super::outputs::remove_unfinished();
    }
    signal_hook::low_level::exit(2)
}

// SAFETY: each call is passed to `System` as it came, and nothing here unwinds.
#[allow(unsafe_code)]
unsafe impl GlobalAlloc for ExitWhenFull {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        granted(unsafe { System.realloc(memory, layout, size) }, size)
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}
