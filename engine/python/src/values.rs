//! EXPRESS values as Python's, and back.

use exvm::{Aggregation, Value};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyDict, PyFloat, PyFrozenSet, PyList, PySet, PyString};

/// A Python list can hold itself.
const MAX_DEPTH: usize = 200;

fn class<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import("exvm._values")?.getattr(name)
}

/// `wrap` makes an instance of an id.
pub fn to_python<'py>(value: &Value, wrap: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyAny>> {
    let py = wrap.py();
    match value {
        Value::Indeterminate => Ok(py.None().into_bound(py)),
        Value::Boolean(truth) => truth.into_bound_py_any(py),
        Value::Unknown => class(py, "UNKNOWN"),
        Value::Integer(number) => number.into_bound_py_any(py),
        Value::Real(number) => number.into_bound_py_any(py),
        Value::String(text) => text.into_bound_py_any(py),
        Value::Binary(bits) => class(py, "Binary")?.call1((bits,)),
        Value::Enumeration(item) => class(py, "Enumeration")?.call1((item,)),
        Value::Instance(id) => wrap.call1((id,)),
        Value::Aggregate(_, members) => {
            let members = members.iter().map(|member| to_python(member, wrap));
            Ok(PyList::new(py, members.collect::<PyResult<Vec<_>>>()?)?.into_any())
        }
        Value::Constructed(instance) => {
            let attributes = PyDict::new(py);
            for (name, value) in &instance.attributes {
                attributes.set_item(name, to_python(value, wrap)?)?;
            }
            class(py, "Constructed")?.call1((&instance.entities, attributes))
        }
        _ => value.to_string().into_bound_py_any(py),
    }
}

pub fn from_python(value: &Bound<PyAny>, depth: usize) -> PyResult<Value> {
    let py = value.py();
    let is = |name: &str| value.is_instance(&class(py, name)?);
    Ok(if value.is_none() {
        Value::Indeterminate
    } else if value.is_instance_of::<PyBool>() {
        Value::Boolean(value.is_truthy()?)
    } else if value.is_instance_of::<PyFloat>() {
        Value::Real(value.extract()?)
    } else if value.hasattr("__index__")? && !value.hasattr("__len__")? {
        Value::Integer(value.extract()?)
    } else if is("Enumeration")? {
        Value::Enumeration(value.extract()?)
    } else if is("Binary")? {
        Value::Binary(value.extract()?)
    } else if value.is_instance_of::<PyString>() {
        Value::String(value.extract()?)
    } else if is("Unknown")? {
        Value::Unknown
    } else if is("Instance")? {
        Value::Instance(value.getattr("id")?.extract()?)
    } else if depth >= MAX_DEPTH {
        return Err(PyValueError::new_err("a parameter is nested too deeply"));
    } else if let Ok(members) = value.try_iter()
        && !value.is_instance_of::<PyDict>()
        && !value.is_instance_of::<PyBytes>()
    {
        let is_set = value.is_instance_of::<PySet>() || value.is_instance_of::<PyFrozenSet>();
        let members = members
            .map(|member| from_python(&member?, depth + 1))
            .collect::<PyResult<_>>()?;
        Value::Aggregate(
            if is_set {
                Aggregation::Set
            } else {
                Aggregation::List
            },
            members,
        )
    } else {
        return Err(PyTypeError::new_err(format!(
            "EXPRESS has no value for a {}",
            value.get_type().name()?
        )));
    })
}
