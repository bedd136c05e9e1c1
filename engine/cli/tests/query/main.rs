//! `query`, `run`, `repl` and `--rules`, and the commands that the manual shows.

mod counts;
mod expressions;
#[path = "../../../../tests/corpus.rs"]
mod find;
mod formats;
mod library;
mod manual;
mod packs;
mod repl;
mod scripts;
mod support;
#[cfg(unix)]
mod terminal;
mod type_names;
