//! The `farmer` command.

fn main() -> std::process::ExitCode {
    farmer_cli::main(std::env::args_os()).into()
}
