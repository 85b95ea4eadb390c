//! The `euvdfm` command.

#[global_allocator]
static ALLOCATOR: euvdfm::ExitWhenFull = euvdfm::ExitWhenFull;

fn main() -> std::process::ExitCode {
    // Past a limit on file size a write then fails with a message, where the signal would end us without one.
    #[cfg(unix)]
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    euvdfm::run(std::env::args_os())
}
