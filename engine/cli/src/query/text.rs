//! Values in EXPRESS notation.

use std::io::{self, Write};

use exvm::{BoundModel, Instance, Table, Value, printable};
use unicode_width::UnicodeWidthStr;

use super::Outcome;

/// A longer cell does not widen its column.
const MAX_COLUMN_WIDTH: usize = 60;

pub(super) fn write(
    out: &mut dyn Write,
    outcomes: impl Iterator<Item = Outcome>,
    many: bool,
    on_terminal: bool,
) -> io::Result<()> {
    for Outcome { path, reply } in outcomes {
        let Ok(reply) = reply else { continue };
        let path = path.filter(|_| many);
        let prefix = path.map_or(String::new(), |path| format!("{}: ", printable(&path)));
        let describer = on_terminal.then_some(&reply.bound);
        let mut put = |line: String| writeln!(out, "{prefix}{line}");
        match &reply.table {
            Some(table) => table_lines(table, describer).try_for_each(&mut put)?,
            None => lines(&reply.answer.value, describer).try_for_each(&mut put)?,
        }
        out.flush()?;
    }
    Ok(())
}

/// The members of an aggregate, or any other value itself.
pub fn rows(value: &Value) -> &[Value] {
    value.members().unwrap_or(std::slice::from_ref(value))
}

/// With a `describer`, an instance also shows its type and name.
pub fn lines<'a>(
    value: &'a Value,
    describer: Option<&'a BoundModel>,
) -> impl Iterator<Item = String> + 'a {
    rows(value).iter().map(move |row| cell(row, describer))
}

pub fn table_lines(table: &Table, describer: Option<&BoundModel>) -> impl Iterator<Item = String> {
    let heading = table.columns.iter().map(|text| printable(text).into());
    let mut rows: Vec<Vec<String>> = vec![heading.collect()];
    let cells = |row: &Vec<Value>| row.iter().map(|value| cell(value, describer)).collect();
    rows.extend(table.rows.iter().map(cells));
    let width = |column: usize| {
        let widths = rows.iter().map(|row| row[column].width());
        widths.filter(|&width| width <= MAX_COLUMN_WIDTH).max()
    };
    let widths: Vec<_> = (0..table.columns.len()).map(width).collect();
    rows.into_iter().map(move |row| {
        let mut line = String::new();
        for (text, width) in row.iter().zip(&widths) {
            line += text;
            line += &" ".repeat(width.unwrap_or(0).saturating_sub(text.width()) + 2);
        }
        line.truncate(line.trim_end().len());
        line
    })
}

fn cell(value: &Value, describer: Option<&BoundModel>) -> String {
    match (value, describer) {
        (Value::Instance(id), Some(bound)) if let Some(found) = bound.instance(*id) => {
            describe(found)
        }
        _ => format!("{value:#}"),
    }
}

/// `#12 shelf 'top'`
pub fn describe(instance: Instance) -> String {
    let entities = instance.entities().join("&");
    let mut text = format!("#{} {}", instance.id(), printable(&entities));
    let mut names = instance.attribute_names().into_iter();
    if let Some(attribute) = names.find(|name| name.eq_ignore_ascii_case("name"))
        && let Ok(Value::String(name)) = instance.attribute(attribute)
        && !name.is_empty()
    {
        text += &format!(" {}", Value::String(name));
    }
    text
}
