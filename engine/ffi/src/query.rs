use std::ffi::c_char;

use exvm::{BoundModel, Error, Value};

use crate::boundary::{ExvmErrorOut, ExvmText, required};
use crate::inputs::{ExvmModel, ExvmSchemas};
use crate::options::{ExvmOptions, or_default};

/// A model matched to its schema, with named values for expressions to use.
pub struct ExvmQuery {
    bound: BoundModel,
    parameters: Vec<(String, Value)>,
}

/// Prepares a model for any number of expressions.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_query_new(
    schemas: Option<&ExvmSchemas>,
    model: Option<&ExvmModel>,
    options: Option<&ExvmOptions>,
    error: ExvmErrorOut,
) -> Option<Box<ExvmQuery>> {
    error.guard(|| {
        let model = &required(model, "model")?.0;
        let bound = required(schemas, "schemas")?
            .0
            .for_model(model)?
            .bind(Some(model), &or_default(options))?;
        Ok(Box::new(ExvmQuery {
            bound,
            parameters: Vec::new(),
        }))
    })
}

fn set(query: Option<&mut ExvmQuery>, name: ExvmText, value: Value) -> Result<(), Error> {
    let (parameters, name) = (&mut required(query, "query")?.parameters, name.get("name")?);
    parameters.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
    parameters.push((name.to_owned(), value));
    Ok(())
}

/// Makes `name` stand for a string, so that it need not be pasted into an expression.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_query_set_string(
    query: Option<&mut ExvmQuery>,
    name: ExvmText,
    value: ExvmText,
    error: ExvmErrorOut,
) -> bool {
    error
        .guard(|| set(query, name, value.get("value")?.into()))
        .is_some()
}

/// Makes `name` stand for an integer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_query_set_integer(
    query: Option<&mut ExvmQuery>,
    name: ExvmText,
    value: i64,
    error: ExvmErrorOut,
) -> bool {
    error.guard(|| set(query, name, value.into())).is_some()
}

/// Makes `name` stand for a real.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_query_set_real(
    query: Option<&mut ExvmQuery>,
    name: ExvmText,
    value: f64,
    error: ExvmErrorOut,
) -> bool {
    error.guard(|| set(query, name, value.into())).is_some()
}

/// Makes `name` stand for the instance `#id`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_query_set_instance(
    query: Option<&mut ExvmQuery>,
    name: ExvmText,
    id: u64,
    error: ExvmErrorOut,
) -> bool {
    error
        .guard(|| set(query, name, Value::Instance(id)))
        .is_some()
}

/// Evaluates an expression, and gives the JSON `{"value": ..., "warnings": [...]}`.
/// Release it with `exvm_string_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_query_run(
    query: Option<&ExvmQuery>,
    expression: ExvmText,
    error: ExvmErrorOut,
) -> *mut c_char {
    error.guard_string(|| {
        let query = required(query, "query")?;
        let parameters: Vec<_> = query
            .parameters
            .iter()
            .map(|(name, value)| (name.as_str(), value.clone()))
            .collect();
        let answer = query
            .bound
            .query(expression.get("expression")?, &parameters)?;
        Ok(serde_json::json!({"value": answer.value, "warnings": answer.warnings}).to_string())
    })
}

/// Releases a query.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn exvm_query_free(_query: Option<Box<ExvmQuery>>) {}
