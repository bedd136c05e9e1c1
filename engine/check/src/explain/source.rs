//! EXPRESS source, cut down to one line.

use std::rc::Rc;

use exvm_diagnostics::printable;
use exvm_schema::{Dictionary, Expr, RoutineId};
use rustc_hash::FxHashMap;

/// An expression, and the routine that it is written in.
#[derive(Clone, Copy)]
pub(super) struct Site<'p> {
    pub routine: RoutineId,
    pub expr: &'p Expr,
}

pub(super) struct Sources<'p> {
    dictionary: &'p Dictionary,
    texts: FxHashMap<(*const Expr, bool), Rc<str>>,
}

impl<'p> Sources<'p> {
    pub fn new(dictionary: &'p Dictionary) -> Self {
        Self {
            dictionary,
            texts: FxHashMap::default(),
        }
    }

    /// As written.
    pub fn text(&mut self, site: Site) -> Rc<str> {
        self.cached(site, false)
    }

    /// For use in a sentence: without `SELF.` and group qualifiers.
    pub fn label(&mut self, site: Site) -> Rc<str> {
        self.cached(site, true)
    }

    fn cached(&mut self, Site { routine, expr }: Site, brief: bool) -> Rc<str> {
        let dictionary = self.dictionary;
        let make = || {
            let routine = &dictionary[routine];
            // An implied SELF has the span of its attribute.
            if let Some(variable) = expr.variable() {
                let name = &*routine.variables[variable.index()].name;
                return if name.eq_ignore_ascii_case("self") {
                    "SELF"
                } else {
                    name
                }
                .into();
            }
            let written = expr.span.of(dictionary.text(routine.origin.schema));
            unwrapped(&one_line(dictionary, written, brief)).into()
        };
        self.texts.entry((expr, brief)).or_insert_with(make).clone()
    }
}

/// Drops remarks, spare spaces and the schema's name in the strings that name types and roles.
pub(super) fn one_line(dictionary: &Dictionary, written: &str, brief: bool) -> String {
    let is_word = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let (mut line, mut rest, mut spaced) = (String::new(), written, false);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '\'' => rest[1..].find('\'').map_or(rest.len(), |end| end + 2),
            '-' if rest.starts_with("--") => rest.find('\n').unwrap_or(rest.len()),
            '(' if rest.starts_with("(*") => remark_length(rest),
            _ if is_word(first) => rest.find(|c| !is_word(c)).unwrap_or(rest.len()),
            _ => first.len_utf8(),
        };
        let token;
        (token, rest) = rest.split_at(length);
        if first.is_whitespace() || token.starts_with("--") || token.starts_with("(*") {
            spaced = true;
            continue;
        }
        if brief && first == '\\' {
            let after = rest.trim_start().trim_start_matches(is_word).trim_start();
            if after.starts_with('.') {
                rest = after;
                continue;
            }
        }
        if brief && first == '.' && drop_self(&mut line) {
            (rest, spaced) = (rest.trim_start(), false);
            continue;
        }
        let bare = token
            .strip_prefix('\'')
            .and_then(|text| without_schema(dictionary, text));
        if let (Some("'"), Some(after)) = (bare, rest.trim_start().strip_prefix('+')) {
            rest = after.trim_start();
            continue;
        }
        let is_call = first == '(' && line.ends_with(is_word) && !ends_with_operator(&line);
        let is_tight = is_call
            || line.ends_with(['(', '[', '.', '\\'])
            || matches!(first, ')' | ']' | ',' | '.' | '\\');
        if std::mem::take(&mut spaced) && !is_tight && !line.is_empty() {
            line.push(' ');
        }
        if bare.is_some() {
            line.push('\'');
        }
        line.push_str(bare.unwrap_or(token));
    }
    printable(&line).into_owned()
}

fn last_word(line: &str) -> &str {
    line.rsplit(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .next()
        .unwrap_or_default()
}

fn drop_self(line: &mut String) -> bool {
    let found = last_word(line).eq_ignore_ascii_case("self");
    if found {
        line.truncate(line.len() - "self".len());
    }
    found
}

fn ends_with_operator(line: &str) -> bool {
    let operators = [
        "and", "or", "xor", "not", "in", "like", "div", "mod", "to", "while", "until",
    ];
    operators
        .iter()
        .any(|operator| last_word(line).eq_ignore_ascii_case(operator))
}

/// Remarks nest.
fn remark_length(text: &str) -> usize {
    let (bytes, mut open, mut at) = (text.as_bytes(), 1, 2);
    while open > 0 && at < bytes.len() {
        match bytes[at..] {
            [b'(', b'*', ..] => (open, at) = (open + 1, at + 2),
            [b'*', b')', ..] => (open, at) = (open - 1, at + 2),
            _ => at += 1,
        }
    }
    at
}

/// What follows `SCHEMA.`, if the text starts with a loaded schema's name in upper case.
pub(super) fn without_schema<'t>(dictionary: &Dictionary, text: &'t str) -> Option<&'t str> {
    let (prefix, rest) = text.split_once('.')?;
    let name = dictionary
        .symbol(prefix)
        .filter(|_| !prefix.contains(char::is_lowercase))?;
    dictionary
        .schemas
        .iter()
        .any(|schema| schema.name == name)
        .then_some(rest)
}

/// Without the parentheses that go round the whole.
fn unwrapped(mut text: &str) -> &str {
    while let Some(inner) = text
        .strip_prefix('(')
        .and_then(|text| text.strip_suffix(')'))
    {
        let (mut open, mut quoted) = (0, false);
        for c in inner.chars() {
            match c {
                '\'' => quoted = !quoted,
                '(' if !quoted => open += 1,
                ')' if !quoted && open == 0 => return text,
                ')' if !quoted => open -= 1,
                _ => {}
            }
        }
        text = inner;
    }
    text
}

/// At most `most` characters. Both ends are kept, since a test ends in what it demands.
pub(super) fn shortened(text: &str, most: usize) -> String {
    let length = if text.len() <= most {
        0
    } else {
        text.chars().count()
    };
    if length <= most {
        return text.to_owned();
    }
    let tail = most / 3;
    let head = text.chars().take(most - tail - 3);
    head.chain(" … ".chars())
        .chain(text.chars().skip(length - tail))
        .collect()
}

/// At most `most` characters from the start.
pub(super) fn clipped(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
