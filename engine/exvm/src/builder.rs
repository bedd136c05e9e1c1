//! Models made in memory.

use std::collections::BTreeMap;

use exvm_model::encode_string;

use crate::{Error, Model, Value};

/// Builds a model in memory, so that it can be checked before any file is written.
///
/// ```
/// use exvm::{ModelBuilder, Parameter, Schema, Value, Verdict};
///
/// let schema = Schema::from_text("SCHEMA shop; ENTITY shelf; width : REAL; END_ENTITY;
///     ENTITY rack; shelves : SET [2:?] OF shelf; END_ENTITY; END_SCHEMA;")?;
/// let mut builder = ModelBuilder::new("shop");
/// let shelf = builder.add("shelf", [0.6.into()])?;
/// builder.add("rack", [Parameter::List(vec![Value::Instance(shelf).into()])])?;
/// assert_eq!(schema.check(&builder.build()?)?.verdict, Verdict::Violations);
/// assert!(builder.to_part21().contains("#2=RACK((#1));"));
/// # Ok::<(), exvm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ModelBuilder {
    schema: String,
    records: BTreeMap<u64, String>,
}

/// One attribute of an instance, as Part 21 writes it. Whatever makes a [`Value`] makes one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Parameter {
    /// A plain value. [`Value::Indeterminate`] is `$`.
    Value(Value),
    /// `*`, for an attribute that a subtype derives.
    Derived,
    /// A value in a SELECT, with the name of its type.
    Typed(String, Box<Parameter>),
    /// An aggregate of any kind.
    List(Vec<Parameter>),
}

impl<T: Into<Value>> From<T> for Parameter {
    fn from(value: T) -> Self {
        Self::Value(value.into())
    }
}

impl ModelBuilder {
    /// An empty model whose FILE_SCHEMA names `schema`.
    pub fn new(schema: &str) -> Self {
        Self {
            schema: schema.to_ascii_uppercase(),
            records: BTreeMap::new(),
        }
    }

    /// Adds an instance with its explicit attributes, inherited ones first, and returns its id.
    pub fn add(
        &mut self,
        entity: &str,
        attributes: impl IntoIterator<Item = Parameter>,
    ) -> Result<u64, Error> {
        let id = self.next_id()?;
        self.set(id, entity, attributes).map(|()| id)
    }

    /// Adds or replaces the instance `#id`. Instances may refer to ids that are set later.
    pub fn set(
        &mut self,
        id: u64,
        entity: &str,
        attributes: impl IntoIterator<Item = Parameter>,
    ) -> Result<(), Error> {
        self.records
            .insert(id, record(entity, &Vec::from_iter(attributes))?);
        Ok(())
    }

    /// Adds a complex instance: each of its entities, in any order, with only its own attributes.
    pub fn add_complex<'a>(
        &mut self,
        parts: impl IntoIterator<Item = (&'a str, Vec<Parameter>)>,
    ) -> Result<u64, Error> {
        let parts = parts
            .into_iter()
            .map(|(entity, attributes)| record(entity, &attributes));
        let mut parts = parts.collect::<Result<Vec<_>, _>>()?;
        parts.sort();
        let id = self.next_id()?;
        self.records.insert(id, format!("({})", parts.concat()));
        Ok(id)
    }

    fn next_id(&self) -> Result<u64, Error> {
        let last = self.records.last_key_value().map_or(0, |(&id, _)| id);
        last.checked_add(1)
            .ok_or_else(|| Error::Limit("no instance id is left".to_owned()))
    }

    /// The model as the text of a Part 21 file.
    pub fn to_part21(&self) -> String {
        let data: String = self
            .records
            .iter()
            .map(|(id, record)| format!("#{id}={record};\n"))
            .collect();
        format!(
            "ISO-10303-21;\nHEADER;\nFILE_DESCRIPTION((''),'2;1');\nFILE_NAME('','',(''),(''),'','','');\n\
             FILE_SCHEMA(({}));\nENDSEC;\nDATA;\n{data}ENDSEC;\nEND-ISO-10303-21;\n",
            encode_string(&self.schema)
        )
    }

    /// The model so far. The lines in its findings are those of [`to_part21`](Self::to_part21).
    pub fn build(&self) -> Result<Model, Error> {
        Model::from_bytes(self.to_part21())
    }
}

fn keyword(name: &str) -> Result<String, Error> {
    let is_name = name.starts_with(|first: char| first.is_ascii_alphabetic())
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_');
    is_name
        .then(|| name.to_ascii_uppercase())
        .ok_or_else(|| Error::Usage(format!("{name:?} is not an EXPRESS name")))
}

fn record(entity: &str, attributes: &[Parameter]) -> Result<String, Error> {
    Ok(keyword(entity)? + &list(attributes, parameter)?)
}

fn list<T>(members: &[T], write: fn(&T) -> Result<String, Error>) -> Result<String, Error> {
    Ok(format!(
        "({})",
        members
            .iter()
            .map(write)
            .collect::<Result<Vec<_>, _>>()?
            .join(",")
    ))
}

fn parameter(given: &Parameter) -> Result<String, Error> {
    match given {
        Parameter::Value(plain) => value(plain),
        Parameter::Derived => Ok("*".to_owned()),
        Parameter::Typed(name, inner) => record(name, std::slice::from_ref(inner)),
        Parameter::List(members) => list(members, parameter),
    }
}

fn value(given: &Value) -> Result<String, Error> {
    Ok(match given {
        Value::Indeterminate => "$".to_owned(),
        Value::Boolean(true) => ".T.".to_owned(),
        Value::Boolean(false) => ".F.".to_owned(),
        Value::Unknown => ".U.".to_owned(),
        Value::Integer(_) | Value::Instance(_) => given.to_string(),
        Value::Real(number) if number.is_finite() => given.to_string(),
        Value::String(text) => encode_string(text),
        Value::Binary(bits) if bits.bytes().all(|bit| matches!(bit, b'0' | b'1')) => binary(bits),
        Value::Enumeration(item) => format!(".{}.", keyword(item)?),
        Value::Aggregate(_, members) => list(members, value)?,
        _ => {
            return Err(Error::Usage(format!(
                "{given:?} cannot be written in a Part 21 file"
            )));
        }
    })
}

/// The number of padding bits, then the padded bits in hexadecimal.
fn binary(bits: &str) -> String {
    let padding = bits.len().next_multiple_of(4) - bits.len();
    let padded = "0".repeat(padding) + bits;
    let digit = |four: &[u8]| {
        format!(
            "{:X}",
            four.iter().fold(0, |digit, bit| digit * 2 + (bit - b'0'))
        )
    };
    format!(
        "\"{padding}{}\"",
        padded.as_bytes().chunks(4).map(digit).collect::<String>()
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Options, Schema, Verdict};

    #[test]
    fn each_kind_of_value_reads_back() {
        let schema = Schema::from_text(
            "SCHEMA s; TYPE side = ENUMERATION OF (port, starboard); END_TYPE;
             TYPE width = REAL; END_TYPE; TYPE size = SELECT (width); END_TYPE;
             ENTITY a; t : STRING; b : BINARY; l : LOGICAL; e : side; w : size; o : OPTIONAL a; n : INTEGER; END_ENTITY;
             ENTITY z SUBTYPE OF (a); DERIVE SELF\\a.n : INTEGER := 7; END_ENTITY; END_SCHEMA;",
        )
        .unwrap();
        let plain = [
            Value::from("it's \\ ü 😀\n');#9=A("),
            Value::Binary("101100".into()),
            Value::Unknown,
            Value::Enumeration("port".into()),
        ];
        let mut attributes: Vec<Parameter> = plain.iter().cloned().map(Parameter::from).collect();
        let width = Parameter::Typed("width".into(), Box::new(1e-30.into()));
        attributes.extend([width, Value::Indeterminate.into(), Parameter::Derived]);
        let mut builder = ModelBuilder::new("s");
        let id = builder
            .add_complex([("z", Vec::new()), ("a", attributes)])
            .unwrap();

        let model = builder.build().unwrap();
        let report = schema.check(&model).unwrap();
        assert_eq!(
            (report.verdict, report.instances, report.findings),
            (Verdict::Conforms, 1, Vec::new())
        );
        let bound = schema.bind(Some(&model), &Options::default()).unwrap();
        let read = ["t", "b", "l", "e", "w", "o", "n"]
            .map(|name| bound.instance(id).unwrap().attribute(name).unwrap());
        assert_eq!(read[..4], plain);
        assert_eq!(
            read[4..],
            [Value::Real(1e-30), Value::Indeterminate, Value::Integer(7)]
        );
    }

    #[test]
    fn what_part21_cannot_hold_is_refused() {
        let mut builder = ModelBuilder::new("s");
        assert!(builder.add("a();#2=b", []).is_err());
        assert!(builder.add("a", [f64::NAN.into()]).is_err());
        assert!(
            builder
                .add("a", [Value::Binary("12".into()).into()])
                .is_err()
        );
        assert!(builder.build().unwrap().is_empty());
    }
}
