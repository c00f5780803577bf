use clap::CommandFactory;

use super::exit::Exit;
use super::{Cli, console};
use crate::Result;

/// Print a completion script for a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  idschema completions bash > ~/.local/share/bash-completion/completions/idschema"
)]
pub struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub fn run(args: &Args) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "idschema", &mut script);
    console::print(&String::from_utf8_lossy(&script)).map(|()| Exit::Done)
}
