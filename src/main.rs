//! The `euvdfm` command.

fn main() -> std::process::ExitCode {
    euvdfm::run(std::env::args_os())
}
