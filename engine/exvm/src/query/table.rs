//! Expressions evaluated on each member of an answer.

use exvm_library::express_error;
use exvm_query::{Export, import};
use exvm_schema::{Item, QueryParameter, Static};
use exvm_syntax::{Arena, DEFAULT_MAX_NESTING};

use super::{Answer, BoundModel};
use crate::{Error, Value, threads};

/// How many rows are evaluated before their values are counted against the memory limit.
const BATCH: usize = 4096;

/// Rows and columns of values.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Table {
    /// The expression of each column, as written.
    pub columns: Vec<String>,
    /// One for each member of the answer, with a value for each column.
    pub rows: Vec<Vec<Value>>,
    /// The answer's warnings, and those of the columns.
    pub warnings: Vec<String>,
}

/// The parts of `text` between commas that are outside brackets.
fn split(text: &str) -> Vec<&str> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (_, span) in exvm_syntax::tokens(text) {
        match span.of(text) {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" => depth -= 1,
            "," if depth == 0 => {
                parts.push(text[start..span.start as usize].trim());
                start = span.end as usize;
            }
            _ => {}
        }
    }
    parts.push(text[start..].trim());
    parts
}

impl BoundModel {
    /// Evaluates `columns`, expressions with commas between them, on each member of an answer, or on
    /// the answer itself if it is no aggregate. `SELF` is the member, and its attributes are plain names.
    pub fn columns(&self, answer: &Answer, columns: &str) -> Result<Table, Error> {
        threads::run(&self.options, || self.columns_here(answer, columns))
    }

    fn columns_here(&self, answer: &Answer, text: &str) -> Result<Table, Error> {
        let dictionary = self.schema().dictionary();
        if let Err(errors) =
            exvm_syntax::parse_expression_list(&Arena::default(), text, DEFAULT_MAX_NESTING)
        {
            return Err(express_error(&errors, &[], text));
        }
        let ty = match answer.entity.as_ref().and_then(|e| dictionary.lookup(e)) {
            Some(Item::Entity(entity)) => Static::of(dictionary[entity].ty),
            _ => Static::ANY,
        };
        let name = "SELF".to_owned();
        let (parameters, columns) = ([QueryParameter { name, ty }], split(text));
        let routines = columns
            .iter()
            .map(|text| self.resolve(text, &parameters, &[]));
        let routines = routines.collect::<Result<Vec<_>, _>>()?;

        let members = (answer.value.members()).unwrap_or(std::slice::from_ref(&answer.value));
        let (mut machine, mut export) = (self.machine(), Export::new(&self.settings));
        let (mut rows, mut tainted) = (Vec::new(), false);
        for members in members.chunks(BATCH) {
            export.spend(members.len() * (columns.len() + 1) * size_of::<Value>())?;
            let subjects = members.iter().map(|member| import(&mut machine, member));
            let subjects = subjects.collect::<Result<Vec<_>, _>>()?;
            let first = rows.len();
            rows.resize_with(first + members.len(), || Vec::with_capacity(columns.len()));
            for (routine, column) in routines.iter().zip(&columns) {
                let results = machine.call_each(routine, subjects.chunks(1));
                tainted |= machine.was_tainted();
                for (index, result) in results.into_iter().enumerate() {
                    let value = result.map_err(|fault| match Error::from(fault) {
                        Error::NotEvaluated(why) => {
                            let row = match members[index] {
                                Value::Instance(id) => format!("#{id}"),
                                _ => format!("row {}", first + index + 1),
                            };
                            Error::NotEvaluated(format!("`{column}` on {row}: {why}"))
                        }
                        other => other,
                    })?;
                    rows[first + index].push(export.value(&mut machine, &value)?);
                }
            }
        }
        let mut warnings = answer.warnings.clone();
        let more = self.warnings(&machine, tainted).into_iter();
        warnings.extend(more.filter(|warning| !answer.warnings.contains(warning)));
        Ok(Table {
            columns: columns.into_iter().map(str::to_owned).collect(),
            rows,
            warnings,
        })
    }
}
