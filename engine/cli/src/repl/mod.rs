//! `exvm repl`: reads entries from a terminal or a pipe.

mod editor;
mod interpreter;

use std::io::{self, BufRead, ErrorKind, IsTerminal};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use clap::Args;
use exvm::{Control, Error, Verdict};

use self::interpreter::{Flow, Interpreter};
use crate::common::Common;
use crate::output::complain;
use crate::query::open;

/// The exit code of a program that Ctrl-C ended.
const INTERRUPTED: i32 = 130;

/// The control of the entry being evaluated.
static RUNNING: Mutex<Option<Control>> = Mutex::new(None);

#[derive(Args)]
pub struct Arguments {
    /// The model
    file: Option<PathBuf>,
    #[command(flatten)]
    common: Common,
}

fn running() -> MutexGuard<'static, Option<Control>> {
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn run(arguments: &Arguments) -> Result<u8, Error> {
    let (path, common) = (arguments.file.as_deref(), &arguments.common);
    if path == Some(Path::new("-")) {
        let message = "the model must be a file: standard input is for expressions";
        return Err(Error::Usage(message.to_owned()));
    }
    let options = common.options();
    let bound = open(path, common, &common.schemas(), &options)?;
    let mut interpreter = Interpreter::new(bound, options, io::stdout().is_terminal());
    let interactive = io::stdin().is_terminal();
    // If a host has a handler of its own, Ctrl-C keeps the meaning that it gave it.
    let _ = ctrlc::set_handler(move || match &*running() {
        Some(control) => control.cancel(),
        None if !interactive => std::process::exit(INTERRUPTED),
        None => {}
    });
    match interactive {
        true => editor::converse(&mut interpreter).map(|()| 0),
        false => read_pipe(&mut interpreter),
    }
}

/// Carries out one entry, which Ctrl-C may cancel. `None` is a failure, already reported.
fn enter(interpreter: &mut Interpreter, entry: &str) -> Option<Flow> {
    let control = Control::default();
    *running() = Some(control.clone());
    let result = interpreter.enter(entry, control);
    *running() = None;
    match result {
        Err(Error::Io { source, .. }) if source.kind() == ErrorKind::BrokenPipe => Some(Flow::Quit),
        other => other.inspect_err(complain).ok(),
    }
}

fn needs_more(entry: &str) -> bool {
    match entry.trim_start().strip_prefix(':') {
        Some(command) => command.strip_prefix("time ").is_some_and(needs_more),
        None => exvm::is_incomplete(entry),
    }
}

fn read_pipe(interpreter: &mut Interpreter) -> Result<u8, Error> {
    let (mut entry, mut failed) = (String::new(), false);
    for line in io::stdin().lock().split(b'\n') {
        let line = line.map_err(|source| Error::Io {
            path: "standard input".into(),
            source,
        })?;
        entry += String::from_utf8_lossy(&line).trim_matches(['\u{feff}', '\r']);
        entry.push('\n');
        if !needs_more(&entry) {
            match enter(interpreter, &std::mem::take(&mut entry)) {
                Some(Flow::Quit) => break,
                flow => failed |= flow.is_none(),
            }
        }
    }
    // What is left is unfinished, and its error says how.
    failed |= enter(interpreter, &entry).is_none();
    Ok(if failed {
        Verdict::Failed.exit_code()
    } else {
        0
    })
}
