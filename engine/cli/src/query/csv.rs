//! Values as CSV for a spreadsheet.

use std::io::{self, Write};

use exvm::{Value, printable};

use super::{Outcome, text};

pub(super) fn write(
    out: &mut dyn Write,
    outcomes: impl Iterator<Item = Outcome>,
    many: bool,
    on_terminal: bool,
) -> io::Result<()> {
    let text = |text: &str| match on_terminal {
        true => field(&printable(text)),
        false => field(text),
    };
    let cell = |value: &Value| match value {
        Value::Indeterminate => String::new(),
        Value::Integer(_) | Value::Real(_) => value.to_string(),
        Value::String(string) => text(string),
        _ => text(&format!("{value:#}")),
    };
    // The heading and the encoding mark depend on all that follows them.
    let (mut heading, mut records) = (Vec::new(), Vec::new());
    for Outcome { path, reply } in outcomes {
        let Ok(reply) = reply else { continue };
        let path = path.filter(|_| many).map(|path| text(&path));
        let mut put = |row: &[Value]| {
            let cells: Vec<String> = path.iter().cloned().chain(row.iter().map(cell)).collect();
            records.push((row.len(), cells.len(), cells.join(",")));
        };
        match &reply.table {
            Some(table) => {
                heading = table.columns.iter().map(|name| text(name)).collect();
                table.rows.iter().for_each(|row| put(row));
            }
            None => (text::rows(&reply.answer.value).iter()).for_each(|row| put(text::rows(row))),
        }
    }
    if heading.is_empty() {
        heading = match records.iter().map(|(values, ..)| *values).max() {
            Some(width @ 2..) => (1..=width).map(|n| format!("value_{n}")).collect(),
            _ => vec!["value".to_owned()],
        };
    }
    heading.splice(..0, many.then(|| "file".to_owned()));
    records.insert(0, (0, heading.len(), heading.join(",")));
    // Without the mark, Excel reads the file in a legacy encoding.
    if !on_terminal && !records.iter().all(|(.., record)| record.is_ascii()) {
        write!(out, "\u{feff}")?;
    }
    for (_, cells, record) in records {
        match record + &",".repeat(heading.len() - cells.max(1)) {
            // Readers skip an empty line.
            empty if empty.is_empty() => write!(out, "\"\"\r\n")?,
            record => write!(out, "{record}\r\n")?,
        }
    }
    Ok(())
}

/// Text as a field. A leading `'` keeps a spreadsheet from taking it for a formula.
fn field(text: &str) -> String {
    let is_formula = text.starts_with(['\t', '\r', '\n'])
        || (text.trim_start()).starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let guard = if is_formula { "'" } else { "" };
    // Some locales split at a semicolon, which could start a cell with a formula.
    match text.contains([',', '"', '\r', '\n', ';', '\t']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}
