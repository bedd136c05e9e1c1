//! Between the machine's values, which share their parts, and the host's, which own them.

use exvm_diagnostics::Error;
use exvm_model::{Cell, Model, Param};
use exvm_schema::{
    AggregateKind, Dictionary, Item, Known, Logical, Naming, QueryParameter, Routine, Static,
};
use exvm_syntax::TokenClass;
use exvm_vm::{Fault, Machine, Settings, Tag, Value as Inner};

use crate::{Aggregation, Constructed, Value};

/// A host drops, prints and compares values by recursion, on a stack that we do not choose.
const MAX_DEPTH: usize = 1000;

/// Copies values out of a machine. All that it copies counts against one memory limit, because a
/// value that is small while shared may be immense once copied.
pub struct Export<'a> {
    settings: &'a Settings,
    bytes: u64,
}

impl<'a> Export<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        Self { settings, bytes: 0 }
    }

    pub fn value(&mut self, machine: &mut Machine, value: &Inner) -> Result<Value, Error> {
        self.at_depth(machine, value, 0)
    }

    pub fn spend(&mut self, bytes: usize) -> Result<(), Error> {
        self.bytes += bytes as u64;
        let limit = self.settings.limits.memory;
        if self.bytes > limit {
            return Err(Error::from(Fault::Memory(limit)));
        }
        let cancel = &self.settings.cancel;
        match cancel.load(std::sync::atomic::Ordering::Relaxed) {
            true => Err(Error::Cancelled),
            false => Ok(()),
        }
    }

    fn text(&mut self, text: &str) -> Result<String, Error> {
        self.spend(text.len() + 16)?;
        Ok(text.to_owned())
    }

    fn at_depth(
        &mut self,
        machine: &mut Machine,
        value: &Inner,
        depth: usize,
    ) -> Result<Value, Error> {
        if depth > MAX_DEPTH {
            let message = format!("a result may have at most {MAX_DEPTH} levels of nesting");
            return Err(Error::NotEvaluated(message));
        }
        let population = machine.population();
        let dictionary = population.program().dictionary();
        Ok(match value {
            Inner::Unset => Value::Indeterminate,
            Inner::Logical(Logical::Unknown, _) => Value::Unknown,
            Inner::Logical(truth, _) => Value::Boolean(*truth == Logical::True),
            Inner::Integer(number, _) => Value::Integer(*number),
            Inner::Real(number, _) => Value::Real(*number),
            Inner::Item(item, _) => Value::Enumeration(self.text(dictionary.name(*item))?),
            Inner::Instance(instance) => Value::Instance(population.model().id(*instance)),
            Inner::String(text, _) => Value::String(self.text(text.as_str())?),
            Inner::Binary(bits, _) => Value::Binary(self.text(bits.as_str())?),
            Inner::Stored(..) | Inner::Aggregate(..) => {
                let size = machine.size(value).unwrap_or(0);
                self.spend(size * size_of::<Value>())?;
                let mut members = Vec::with_capacity(size);
                while let Some(member) = machine.member(value, members.len()) {
                    members.push(self.at_depth(machine, &member, depth + 1)?);
                }
                let kind = match machine.kind(value) {
                    Some(AggregateKind::Array) => Aggregation::Array,
                    Some(AggregateKind::Bag) => Aggregation::Bag,
                    Some(AggregateKind::Set) => Aggregation::Set,
                    _ => Aggregation::List,
                };
                Value::Aggregate(kind, members)
            }
            Inner::Built(built) => {
                let Some(layout) = machine.layout(value) else {
                    return Ok(Value::Indeterminate);
                };
                self.spend((2 + layout.slots.len()) * size_of::<(String, Value)>())?;
                let leaves = layout.leaves(dictionary).into_iter();
                let entities = leaves
                    .map(|entity| self.text(dictionary.spelling(dictionary[entity].origin)))
                    .collect::<Result<_, _>>()?;
                let mut attributes = Vec::with_capacity(layout.slots.len());
                for (slot, held) in layout.slots.iter().zip(built.values()) {
                    let name = self.text(dictionary.spelling(dictionary[slot.root].origin))?;
                    attributes.push((name, self.at_depth(machine, held, depth + 1)?));
                }
                Value::Constructed(Box::new(Constructed {
                    entities,
                    attributes,
                }))
            }
        })
    }
}

/// Copies a host's value into a machine.
pub fn import(machine: &mut Machine, value: &Value) -> Result<Inner, Error> {
    import_at(machine, value, 0)
}

fn import_at(machine: &mut Machine, value: &Value, depth: usize) -> Result<Inner, Error> {
    let refuse = |why: String| Err(Error::Usage(why));
    if depth > MAX_DEPTH {
        return refuse(format!(
            "a parameter may have at most {MAX_DEPTH} levels of nesting"
        ));
    }
    let population = machine.population();
    let dictionary = population.program().dictionary();
    Ok(match value {
        Value::Indeterminate => Inner::Unset,
        Value::Boolean(truth) => Inner::boolean(*truth),
        Value::Unknown => Inner::UNKNOWN,
        Value::Integer(number) => Inner::integer(*number),
        Value::Real(number) if number.is_finite() => Inner::real(*number),
        Value::Real(number) => return refuse(format!("{number} is not a REAL")),
        // A result of TYPEOF or ROLESOF may be coming back. A word such as LIST could be anything.
        Value::String(text) => match dictionary.naming_of(text) {
            Some(naming) if text.contains('.') => Inner::name(text.as_str(), naming),
            _ => Inner::string(text.as_str()),
        },
        Value::Aggregate(Aggregation::Set, members)
            if let Some(names) = type_names(dictionary, members) =>
        {
            Inner::aggregate(AggregateKind::Set, names)
        }
        Value::Binary(bits) if bits.bytes().all(|bit| matches!(bit, b'0' | b'1')) => {
            Inner::binary(bits.as_str())
        }
        Value::Binary(_) => return refuse("a BINARY holds only `0` and `1`".to_owned()),
        Value::Enumeration(name) => {
            let mut enumerations =
                (dictionary.defined.iter()).filter_map(|ty| dictionary.enumeration(ty.ty));
            match dictionary.symbol(name) {
                Some(item) if enumerations.any(|items| items.all.contains(&item)) => {
                    Inner::Item(item, Tag::NONE)
                }
                _ => return refuse(format!("no enumeration has an item `{name}`")),
            }
        }
        Value::Instance(id) => match population.model().index_of(*id) {
            Some(instance) => Inner::Instance(instance),
            None => return Err(Error::from(Fault::NoSuchInstance(*id))),
        },
        Value::Aggregate(kind, members) => {
            let kind = match kind {
                Aggregation::Array => AggregateKind::Array,
                Aggregation::List => AggregateKind::Any,
                Aggregation::Bag => AggregateKind::Bag,
                Aggregation::Set => AggregateKind::Set,
            };
            let members = members.iter().map(|m| import_at(machine, m, depth + 1));
            Inner::aggregate(kind, members.collect::<Result<Vec<_>, _>>()?)
        }
        Value::Constructed(instance) => {
            let (text, arguments) = constructors(dictionary, instance)?;
            let arguments = arguments.iter().map(|a| import_at(machine, a, depth + 1));
            let arguments = arguments.collect::<Result<Vec<_>, _>>()?;
            let parameters = (0..arguments.len()).map(|index| QueryParameter {
                name: format!("p{index}"),
                ty: Static::ANY,
            });
            let routine = dictionary
                .query(&text, &parameters.collect::<Vec<_>>())
                .map_err(|errors| Error::Usage(errors[0].message.clone()))?;
            call(machine, &routine, &arguments)?
        }
    })
}

/// The members, if each is a name that TYPEOF gives.
fn type_names(dictionary: &Dictionary, members: &[Value]) -> Option<Vec<Inner>> {
    let name = |member: &Value| match member {
        Value::String(text) if dictionary.naming_of(text) == Some(Naming::TypeOf) => {
            Some(Inner::name(text.as_str(), Naming::TypeOf))
        }
        _ => None,
    };
    members.iter().map(name).collect()
}

/// The expression `a(p0, p1) || b(p2)` that makes an instance again, and its arguments.
fn constructors<'a>(
    dictionary: &Dictionary,
    instance: &'a Constructed,
) -> Result<(String, Vec<&'a Value>), Error> {
    let (mut parts, mut arguments, mut seen) = (Vec::new(), Vec::new(), Vec::new());
    let mut unused: Vec<_> = instance.attributes.iter().collect();
    for name in &instance.entities {
        let Some(Item::Entity(leaf)) = dictionary.lookup(name) else {
            return Err(Error::Usage(format!("no entity is named `{name}`")));
        };
        for &entity in &dictionary[leaf].lineage {
            if seen.contains(&entity) {
                continue;
            }
            seen.push(entity);
            let given = dictionary.own_slots(entity).map(|slot| {
                let wanted = dictionary.name(dictionary[slot].origin.name);
                let found = (unused.iter()).position(|(name, _)| name.eq_ignore_ascii_case(wanted));
                found.map_or("?".to_owned(), |at| {
                    arguments.push(&unused.remove(at).1);
                    format!("p{}", arguments.len() - 1)
                })
            });
            let given = given.collect::<Vec<_>>().join(", ");
            let name = dictionary.name(dictionary[entity].origin.name);
            parts.push(format!("{name}({given})"));
        }
    }
    Ok((parts.join(" || "), arguments))
}

/// A parameter of the file, with no type to guide its reading.
pub fn as_written(model: &Model, cell: Cell, depth: usize) -> Value {
    match model.get(cell) {
        _ if depth > MAX_DEPTH => Value::Indeterminate,
        Param::Integer(number) => Value::Integer(number),
        Param::Real(number) => Value::Real(number),
        Param::String(text) => Value::String(model.text(text).into_owned()),
        Param::Binary(bits) => Value::Binary(model.text(bits).into_owned()),
        Param::Enumeration(item) => match model.keyword(item) {
            "T" => Value::Boolean(true),
            "F" => Value::Boolean(false),
            "U" => Value::Unknown,
            item => Value::Enumeration(item.to_ascii_lowercase()),
        },
        Param::Reference(instance) => Value::Instance(model.id(instance)),
        Param::Dangling(id) => Value::Instance(id),
        Param::List(list) => {
            let members = model.list(list).iter();
            Value::from(Vec::from_iter(
                members.map(|&member| as_written(model, member, depth + 1)),
            ))
        }
        Param::Typed(_, inner) => as_written(model, inner, depth + 1),
        _ => Value::Indeterminate,
    }
}

/// Only the parameters that `text` mentions are copied, so that large idle ones cost nothing.
pub fn bind_parameters(
    machine: &mut Machine,
    text: &str,
    parameters: &[(&str, Value)],
) -> Result<(Vec<QueryParameter>, Vec<Inner>), Error> {
    let (mut declared, mut arguments) = (Vec::new(), Vec::new());
    let words: Vec<&str> = exvm_syntax::tokens(text).map(|(_, w)| w.of(text)).collect();
    for &(name, ref value) in parameters {
        if !is_identifier(name) {
            let message = format!("`{name}` cannot name a value: it is reserved, or is no name");
            return Err(Error::Usage(message));
        }
        let is_used = words.iter().any(|word| word.eq_ignore_ascii_case(name));
        arguments.push(import(
            machine,
            if is_used { value } else { &Value::Unknown },
        )?);
        declared.push(QueryParameter {
            name: name.to_owned(),
            ty: Static::ANY,
        });
    }
    Ok((declared, arguments))
}

pub fn call(machine: &mut Machine, routine: &Routine, arguments: &[Inner]) -> Result<Inner, Error> {
    let result = machine.call_each(routine, [arguments]).remove(0);
    result.map_err(Error::from)
}

pub(crate) fn is_identifier(text: &str) -> bool {
    let whole = |(class, span): (_, exvm_syntax::Span)| {
        class == TokenClass::Identifier && span.of(text) == text
    };
    exvm_syntax::tokens(text).next().is_some_and(whole)
}

/// The strings and items that a parameter is, or with `in_members` holds.
pub fn known_values(value: &Value, in_members: bool) -> Vec<Known<'_>> {
    let values = if in_members {
        value.members().unwrap_or_default()
    } else {
        std::slice::from_ref(value)
    };
    let known = values.iter().filter_map(|value| match value {
        Value::String(text) => Some(Known::String(text)),
        Value::Enumeration(item) => Some(Known::Item(item)),
        _ => None,
    });
    known.collect()
}
