use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(exvm_cli::run(std::env::args_os()))
}
