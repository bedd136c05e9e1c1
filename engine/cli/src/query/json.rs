//! Values as JSON, one model after another.

use std::io::{self, Write};

use exvm::Value;
use serde::Serialize;

use super::Outcome;

#[derive(Default, Serialize)]
struct Entry<'a> {
    path: Option<&'a str>,
    schema: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<&'a Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    columns: Option<&'a [String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rows: Option<&'a [Vec<Value>]>,
    warnings: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
}

pub(super) fn write(
    out: &mut dyn Write,
    outcomes: impl Iterator<Item = Outcome>,
) -> io::Result<()> {
    write!(out, "{{\"version\":1,\"files\":[")?;
    for (index, outcome) in outcomes.enumerate() {
        let path = outcome.path.as_deref();
        let entry = match &outcome.reply {
            Ok(reply) => Entry {
                path,
                schema: Some(reply.bound.schema().name()),
                value: reply.table.is_none().then_some(&reply.answer.value),
                columns: reply.table.as_ref().map(|table| &*table.columns),
                rows: reply.table.as_ref().map(|table| &*table.rows),
                warnings: reply.warnings(),
                error: None,
            },
            Err(error) => Entry {
                path,
                error: Some(error.to_string()),
                ..Entry::default()
            },
        };
        write!(out, "{}", if index == 0 { "" } else { ",\n" })?;
        serde_json::to_writer(&mut *out, &entry)?;
    }
    writeln!(out, "]}}")
}
