//! Which files an output must not replace.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use exvm::{Library, recognise_input};
use same_file::Handle;

use crate::inputs::{is_foreign_model_name, is_model_name, is_schema_name};

/// Room for a long comment before the first keyword.
const SNIFFED_BYTES: u64 = 1 << 20;

pub(super) fn is_among<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a Path>) -> bool {
    let target = Handle::from_path(path).ok();
    let is_target = |input: &Path| match input == Path::new("-") {
        true => Handle::stdin().ok() == target,
        // Opening a pipe would wait for its writer.
        false => input.is_file() && Handle::from_path(input).ok() == target,
    };
    target.is_some() && inputs.into_iter().any(is_target)
}

/// Why the file may be something of the user's. A shell turns `-o *.stp` into an output that is no
/// input, and imports are found only as a schema loads, so the command line alone cannot tell.
pub(super) fn users_file(path: &Path, writes_long_form: bool) -> Option<String> {
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(SNIFFED_BYTES).read_to_end(&mut start));
    let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let is_named = |like: fn(&Path) -> bool| like(path) || like(&real);
    let first_line = start
        .split(|&byte| byte == b'\n')
        .next()
        .unwrap_or_default();
    let is_long_form = String::from_utf8_lossy(first_line).contains("written by exvm");
    let library = Library::from_env()
        .folder()
        .and_then(|folder| folder.canonicalize().ok());
    let catalogue = std::env::var_os("EXVM_CATALOGUE");
    let what = if let Err(error) = read {
        return Some(format!("unreadable ({error})"));
    } else if library.is_some_and(|folder| real.starts_with(folder))
        || is_among(path, catalogue.as_ref().map(Path::new))
    {
        "a file of the schema library"
    } else if is_named(is_model_name) || is_named(is_foreign_model_name) {
        "named like a model"
    } else if writes_long_form && (is_long_form || start.is_empty()) {
        return None;
    } else if is_named(|path| {
        is_schema_name(path) || path.extension().is_some_and(|own| own == "sn")
    }) {
        "named like a schema"
    } else {
        recognise_input(&start)?
    };
    Some(what.to_owned())
}
