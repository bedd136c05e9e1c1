//! Shell completions and the man page, made from the command's own definition.

use clap::{Command, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man;
use exvm::Error;

use crate::Cli;
use crate::output::Output;

pub fn completions(shell: Shell, output: &Output) -> Result<u8, Error> {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "exvm", &mut script);
    output.write(&[], |out| out.write_all(&script)).map(|()| 0)
}

/// One page, with a section for each command.
pub fn man(output: &Output) -> Result<u8, Error> {
    let mut exvm = Cli::command().disable_help_subcommand(true);
    exvm.build();
    output.write(&[], |out| {
        let page = Man::new(exvm.clone());
        page.render_title(out)?;
        page.render_name_section(out)?;
        page.render_synopsis_section(out)?;
        commands(&exvm, "EXVM", out)?;
        out.write_all(
            b".SH \"EXIT STATUS\"\n0 conforms; 1 violations; 2 could not run; 3 incomplete.\n",
        )
    })?;
    Ok(0)
}

fn commands(parent: &Command, prefix: &str, out: &mut dyn std::io::Write) -> std::io::Result<()> {
    for command in parent
        .get_subcommands()
        .filter(|command| command.get_name() != "help")
    {
        let title = format!("{prefix} {}", command.get_name().to_uppercase());
        if command.has_subcommands() {
            commands(command, &title, out)?;
            continue;
        }
        let (page, mut body) = (Man::new(command.clone()), Vec::new());
        page.render_description_section(&mut body)?;
        page.render_synopsis_section(&mut body)?;
        page.render_options_section(&mut body)?;
        writeln!(out, ".SH \"{title}\"")?;
        out.write_all(
            String::from_utf8_lossy(&body)
                .replace(".SH ", ".SS ")
                .as_bytes(),
        )?;
    }
    Ok(())
}
