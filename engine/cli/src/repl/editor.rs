//! The prompt on a terminal: editing, history and completion.

use std::io::{self, Write};
use std::path::PathBuf;

use exvm::{BoundModel, Error, printable};
use rustyline::completion::{Completer, FilenameCompleter, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::interpreter::{COMMANDS, Flow, Interpreter};
use super::{enter, needs_more};

const HISTORY_SIZE: usize = 1000;

struct Assistant {
    bound: BoundModel,
    results: Vec<String>,
}

impl Completer for Assistant {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let typed = &line[..at];
        if typed.starts_with(":load ") {
            return FilenameCompleter::new().complete_path(line, at);
        }
        let before = typed.trim_end_matches(|c: char| c.is_ascii_alphanumeric() || c == '_');
        let word = typed[before.len()..].to_ascii_lowercase();
        let fits = |name: &String| name.to_ascii_lowercase().starts_with(&word);
        let names: Vec<String> = if before == ":" {
            COMMANDS
                .map(str::to_owned)
                .into_iter()
                .filter(fits)
                .collect()
        } else {
            let results = self.results.iter().filter(|_| !before.ends_with('.'));
            let results = results.filter(|name| fits(name)).cloned();
            results.chain(self.bound.completions(typed)).collect()
        };
        let pair = |name: String| Pair {
            display: name.clone(),
            replacement: name,
        };
        Ok((before.len(), names.into_iter().map(pair).collect()))
    }
}

impl Validator for Assistant {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        Ok(match needs_more(context.input()) {
            true => ValidationResult::Incomplete,
            false => ValidationResult::Valid(None),
        })
    }
}

impl Hinter for Assistant {
    type Hint = String;
}

impl Highlighter for Assistant {}

impl Helper for Assistant {}

fn history_file() -> Option<PathBuf> {
    let home = std::env::var_os("EXVM_HOME").filter(|home| !home.is_empty());
    let home = (home.map(PathBuf::from)).or_else(|| Some(dirs::data_dir()?.join("exvm")))?;
    std::fs::create_dir_all(&home).ok()?;
    Some(home.join("history"))
}

pub fn converse(interpreter: &mut Interpreter) -> Result<(), Error> {
    let failure = |error: ReadlineError| Error::Io {
        path: "the terminal".into(),
        source: io::Error::other(error),
    };
    let config = Config::builder().completion_type(CompletionType::List);
    let config = config.max_history_size(HISTORY_SIZE).map_err(failure)?;
    let mut editor: Editor<Assistant, FileHistory> =
        Editor::with_config(config.build()).map_err(failure)?;
    // History is a comfort: the prompt works where it can be neither read nor written.
    let history = history_file();
    if let Some(path) = &history {
        let _ = editor.load_history(path);
    }
    let bound = interpreter.bound();
    let _ = writeln!(
        io::stderr(),
        "{} instances, schema {}. Type :help for help.",
        bound.model().len(),
        printable(bound.schema().name())
    );
    loop {
        editor.set_helper(Some(Assistant {
            bound: interpreter.bound().clone(),
            results: interpreter.result_names(),
        }));
        let entry = match editor.readline("exvm> ") {
            Ok(entry) => entry,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(failure(error)),
        };
        if let (Ok(true), Some(path)) = (editor.add_history_entry(&entry), &history) {
            let _ = editor.append_history(path);
        }
        if enter(interpreter, &entry) == Some(Flow::Quit) {
            return Ok(());
        }
    }
}
