//! The `idschema` command.

fn main() -> std::process::ExitCode {
    idschema::main()
}
