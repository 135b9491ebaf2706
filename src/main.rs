//! The `sbml2prism` command.

fn main() -> std::process::ExitCode {
    sbml2prism::cli::main(std::env::args_os()).into()
}
