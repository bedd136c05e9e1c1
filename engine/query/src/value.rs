//! Values as a host sees them.

use std::fmt;

use exvm_diagnostics::printable;
use serde::ser::{Serialize, SerializeMap, Serializer};

/// An EXPRESS value. It owns its contents.
///
/// It displays in EXPRESS notation, an aggregate with one member a line; `{:#}` keeps it on one line.
/// In JSON, `?` is `null`, and what JSON has no type for is an object such as `{"instance": 12}`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// `?`
    #[default]
    Indeterminate,
    /// TRUE or FALSE.
    Boolean(bool),
    /// UNKNOWN.
    Unknown,
    /// An INTEGER.
    Integer(i64),
    /// A REAL.
    Real(f64),
    /// A STRING, with its escapes decoded.
    String(String),
    /// A BINARY, as the characters `0` and `1`.
    Binary(String),
    /// An item of an enumeration, in lower case.
    Enumeration(String),
    /// An instance of the model, by the number after its `#`.
    Instance(u64),
    /// An ARRAY, a LIST, a BAG or a SET.
    Aggregate(Aggregation, Vec<Value>),
    /// An instance made by an entity constructor, which is not in the model.
    Constructed(Box<Constructed>),
}

/// The kind of an aggregate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Aggregation {
    /// An ARRAY. Given to a query, it is indexed from 1.
    Array,
    /// A LIST, or an initialiser such as `[1, 2]`. Given to a query, it acts as an initialiser.
    List,
    /// A BAG.
    Bag,
    /// A SET.
    Set,
}

/// An instance made by an entity constructor.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Constructed {
    /// Its most specific entities.
    pub entities: Vec<String>,
    /// Its explicit attributes, in the order of Part 21.
    pub attributes: Vec<(String, Value)>,
}

impl Value {
    /// The members of an aggregate.
    pub fn members(&self) -> Option<&[Value]> {
        match self {
            Self::Aggregate(_, members) => Some(members),
            _ => None,
        }
    }
}

impl From<bool> for Value {
    fn from(value: bool) -> Self {
        Self::Boolean(value)
    }
}

impl From<i64> for Value {
    fn from(value: i64) -> Self {
        Self::Integer(value)
    }
}

impl From<f64> for Value {
    fn from(value: f64) -> Self {
        Self::Real(value)
    }
}

impl From<&str> for Value {
    fn from(value: &str) -> Self {
        Self::String(value.to_owned())
    }
}

impl From<String> for Value {
    fn from(value: String) -> Self {
        Self::String(value)
    }
}

impl<T: Into<Value>> From<Vec<T>> for Value {
    fn from(members: Vec<T>) -> Self {
        let members = members.into_iter().map(Into::into);
        Self::Aggregate(Aggregation::List, members.collect())
    }
}

fn join<'a>(
    out: &mut fmt::Formatter,
    values: impl IntoIterator<Item = &'a Value>,
    separator: &str,
) -> fmt::Result {
    for (index, value) in values.into_iter().enumerate() {
        out.write_str(if index == 0 { "" } else { separator })?;
        on_one_line(out, value)?;
    }
    Ok(())
}

fn on_one_line(out: &mut fmt::Formatter, value: &Value) -> fmt::Result {
    match value {
        Value::Indeterminate => out.write_str("?"),
        Value::Boolean(true) => out.write_str("TRUE"),
        Value::Boolean(false) => out.write_str("FALSE"),
        Value::Unknown => out.write_str("UNKNOWN"),
        Value::Integer(number) => write!(out, "{number}"),
        Value::Real(number) => {
            let shortest = format!("{number:?}");
            match shortest.split_once('e') {
                Some((digits, power)) if digits.contains('.') => write!(out, "{digits}E{power}"),
                Some((digits, power)) => write!(out, "{digits}.0E{power}"),
                None => out.write_str(&shortest),
            }
        }
        Value::String(text) => write!(out, "'{}'", printable(text).replace('\'', "''")),
        Value::Binary(bits) => write!(out, "%{}", printable(bits)),
        Value::Enumeration(item) => out.write_str(&printable(item)),
        Value::Instance(id) => write!(out, "#{id}"),
        Value::Aggregate(_, members) => {
            out.write_str("[")?;
            join(out, members, ", ")?;
            out.write_str("]")
        }
        Value::Constructed(instance) => {
            write!(out, "{}(", instance.entities.join("&"))?;
            join(out, instance.attributes.iter().map(|(_, v)| v), ", ")?;
            out.write_str(")")
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self.members() {
            Some(members) if !out.alternate() => join(out, members, "\n"),
            _ => on_one_line(out, self),
        }
    }
}

struct Attributes<'a>(&'a [(String, Value)]);

impl Serialize for Attributes<'_> {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Indeterminate => out.serialize_none(),
            Self::Boolean(value) => out.serialize_bool(*value),
            Self::Unknown => out.collect_map([("logical", "unknown")]),
            Self::Integer(number) => out.serialize_i64(*number),
            Self::Real(number) => out.serialize_f64(*number),
            Self::String(text) => out.serialize_str(text),
            Self::Binary(bits) => out.collect_map([("binary", bits)]),
            Self::Enumeration(item) => out.collect_map([("enumeration", item)]),
            Self::Instance(id) => out.collect_map([("instance", id)]),
            Self::Aggregate(_, members) => out.collect_seq(members),
            Self::Constructed(instance) => {
                let mut map = out.serialize_map(Some(2))?;
                map.serialize_entry("entities", &instance.entities)?;
                map.serialize_entry("attributes", &Attributes(&instance.attributes))?;
                map.end()
            }
        }
    }
}
