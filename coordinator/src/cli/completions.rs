use anyhow::Result;
use clap::CommandFactory;

use super::{Cli, Exit, console::print};

/// Print a script that lets a shell complete vrplab's commands and options
#[derive(clap::Args)]
#[command(after_help = "Examples:
  source <(vrplab completions bash)
  vrplab completions fish > ~/.config/fish/completions/vrplab.fish")]
pub struct Args {
    /// The shell
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "vrplab", &mut script);
    print(String::from_utf8_lossy(&script))?;
    Ok(Exit::Success)
}
