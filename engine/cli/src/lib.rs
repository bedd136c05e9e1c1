//! The `exvm` command. It is a library only so that the Python package can run it too.

mod check;
mod common;
mod disasm;
mod explain;
mod inputs;
mod inspect;
mod library;
mod lint;
mod output;
mod query;
mod repl;
mod run;
mod shell;

use std::ffi::OsString;

use clap::{Parser, Subcommand};
use exvm::{Error, Verdict};

/// Check and query STEP and IFC files against any EXPRESS schema.
#[derive(Parser)]
#[command(name = "exvm", bin_name = "exvm", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Check files, folders or standard input against a schema
    Check(check::Arguments),

    /// Evaluate an EXPRESS expression over files
    Query(query::Arguments),
    /// Run the function main of an EXPRESS script over files
    Run(run::Arguments),
    /// Evaluate expressions interactively, with a file loaded once
    Repl(repl::Arguments),

    /// Show each step by which a rule reached its value
    Explain(explain::Arguments),

    /// Manage the schema library, and look into a schema
    #[command(subcommand)]
    Schema(SchemaCommand),

    /// Print a completion script for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
        #[command(flatten)]
        output: output::Output,
    },
    /// Print the man page
    Man(output::Output),
}

#[derive(Subcommand)]
enum SchemaCommand {
    #[command(flatten)]
    Library(library::Command),

    #[command(flatten)]
    Inspect(inspect::Command),

    /// Show the bytecode of a schema's rules and functions
    Disasm(disasm::Arguments),
}

/// Runs the command with these arguments, the program's name first, and returns its exit code.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = match Cli::try_parse_from(arguments) {
        Ok(cli) => cli,
        Err(error) => {
            // Nothing can be done about a stream that is closed.
            let _ = error.print();
            return error.exit_code() as u8;
        }
    };
    let outcome = match cli.command {
        // It writes no file, and handles Ctrl-C itself.
        command @ Command::Repl(_) => dispatch(command),
        command => output::with_taker(|| dispatch(command)),
    };
    outcome.unwrap_or_else(|error| {
        output::complain(&error);
        Verdict::Failed.exit_code()
    })
}

fn dispatch(command: Command) -> Result<u8, Error> {
    match command {
        Command::Check(arguments) => check::run(&arguments),

        Command::Query(arguments) => query::run(&arguments),
        Command::Run(arguments) => run::run(&arguments),
        Command::Repl(arguments) => repl::run(&arguments),

        Command::Explain(arguments) => explain::run(&arguments),

        Command::Completions { shell, output } => shell::completions(shell, &output),
        Command::Man(output) => shell::man(&output),

        Command::Schema(SchemaCommand::Inspect(command)) => inspect::run(&command),
        Command::Schema(SchemaCommand::Library(command)) => library::run(&command),

        Command::Schema(SchemaCommand::Disasm(arguments)) => disasm::run(&arguments),
    }
}
