//! What a model holds that no schema describes: made-up declarations, and warnings.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use exvm_diagnostics::{Setting, Source, counted};
use exvm_model::{Model, Param, ShapeState};
use exvm_schema::{Attribute, Dictionary};
use exvm_vm::{Binding, Machine, Population, Readability};

use crate::convert::is_identifier;

/// A pack that declares each entity which the model has and the schema lacks, so that it has a name.
pub fn stand_ins(
    dictionary: &Dictionary,
    model: &Model,
    binding: impl FnOnce() -> Binding,
) -> Option<Source> {
    let parts = model.shapes().iter().flat_map(|shape| &shape.parts);
    let mut lacking: BTreeSet<&str> = parts
        .map(|part| model.keyword(part.keyword))
        .filter(|name| dictionary.lookup(name).is_none() && is_identifier(name))
        .collect();
    if !lacking.is_empty() {
        let short_names = binding().short_names;
        lacking.retain(|name| {
            let long = short_names.get(*name);
            long.is_none_or(|long| dictionary.lookup(long).is_none())
        });
    }
    let mut text = "SCHEMA unchecked;\n".to_owned();
    for name in &lacking {
        let _ = writeln!(text, "ENTITY {}; END_ENTITY;", name.to_ascii_lowercase());
    }
    (!lacking.is_empty()).then(|| Source {
        name: "<entities of the file>".into(),
        text: (text + "END_SCHEMA;").into(),
    })
}

/// A schema that has the model's entities, with numbered attributes of any type.
pub fn schema_of(model: &Model) -> Source {
    // An entity gets the number of attributes that its commonest shape has.
    let mut entities: BTreeMap<&str, (usize, u32)> = BTreeMap::new();
    for (shape, index) in model.shapes().iter().zip(0..) {
        let weight = match shape.state {
            ShapeState::Read => model.instances_of_shape(index).len(),
            _ => 0,
        };
        for part in &shape.parts {
            let best = entities.entry(model.keyword(part.keyword)).or_default();
            *best = (weight, part.count).max(*best);
        }
    }
    let name = model
        .schema_names()
        .iter()
        .map(|it| it.name.as_str())
        .find(|name| is_identifier(name));
    let mut text = format!("SCHEMA {};\n", name.unwrap_or("untyped"));
    for (name, &(_, count)) in entities.iter().filter(|(name, _)| is_identifier(name)) {
        let _ = writeln!(text, "ENTITY {};", name.to_ascii_lowercase());
        for number in 1..=count {
            let _ = writeln!(text, "attribute_{number} : OPTIONAL GENERIC;");
        }
        text.push_str("END_ENTITY;\n");
    }
    let items: Vec<&str> = enumeration_items(model)
        .into_iter()
        .filter(|name| !matches!(*name, "T" | "F" | "U"))
        .filter(|name| !entities.contains_key(name) && is_identifier(name))
        .collect();
    if !items.is_empty() {
        let mut name = "ITEM_OF_THE_FILE".to_owned();
        while entities.contains_key(&*name) {
            name.push('_');
        }
        let items = items.join(", ");
        let _ = writeln!(text, "TYPE {name} = ENUMERATION OF ({items}); END_TYPE;");
    }
    Source {
        name: "<entities of the file>.exp".into(),
        text: (text + "END_SCHEMA;").into(),
    }
}

fn enumeration_items(model: &Model) -> BTreeSet<&str> {
    let (mut items, mut pending) = (BTreeSet::new(), Vec::new());
    for instance in 0..model.len() as u32 {
        pending.extend(model.params(instance));
        while let Some(cell) = pending.pop() {
            match model.get(cell) {
                Param::Enumeration(keyword) => _ = items.insert(model.keyword(keyword)),
                Param::List(list) => pending.extend(model.list(list)),
                Param::Typed(_, inner) => pending.push(inner),
                _ => {}
            }
        }
    }
    items
}

/// What puts every answer in doubt.
pub fn doubts(population: &Population, untyped: bool) -> Vec<String> {
    let model = population.model();
    let mut doubts = Vec::new();
    if untyped {
        let name = model.schema_names().first().map_or("it", |own| &own.name);
        doubts.push(format!(
            "no schema was found for {name}, so an entity's name leaves out its subtypes; \
             give one with {}",
            Setting::Schema
        ));
    }
    let errors = (model.problems().iter()).filter(|problem| problem.is_syntax_error());
    if let count @ 1.. = errors.count() {
        let errors = counted(count, "syntax error");
        doubts.push(format!("the file has {errors}, which `exvm check` lists"));
    }
    doubts
}

/// A warning, if the machine has read a bad value as `?`.
pub fn bad_values(machine: &Machine, untyped: bool) -> Option<String> {
    const SHOWN: usize = 3;
    let population = machine.population();
    let (model, dictionary) = (population.model(), population.program().dictionary());
    let attribute = |(instance, position): (u32, u32)| {
        let param = model.get(model.params(instance)[position as usize]);
        // Without a schema, `*` cannot be told from a fault.
        let is_excused = untyped && matches!(param, Param::Derived);
        population
            .attribute_at(instance, position)
            .filter(|_| !is_excused)
    };
    let attributes: BTreeSet<_> = machine.bad_values_read().filter_map(attribute).collect();
    let names = attributes.into_iter().take(SHOWN).map(|id| {
        let Attribute { entity, origin, .. } = dictionary[id];
        let entity = dictionary.spelling(dictionary[entity].origin);
        format!("{entity}.{}", dictionary.spelling(origin))
    });
    let names = Vec::from_iter(names).join(", ");
    (!names.is_empty()).then(|| {
        format!(
            "the file has bad values of {names}, which are read as `?`; `exvm check` lists them"
        )
    })
}

/// What puts an answer in doubt if its evaluation was tainted.
pub fn gaps(population: &Population) -> String {
    const SHOWN: usize = 3;
    let (model, dictionary) = (population.model(), population.program().dictionary());
    let (mut count, mut names) = (0, BTreeSet::new());
    for (shape, index) in model.shapes().iter().zip(0..) {
        let instances = model.instances_of_shape(index);
        let is_unknown = |&instance: &u32| {
            matches!(
                population.readability(instance),
                Readability::Unknown | Readability::PartlyKnown
            )
        };
        if instances.first().is_some_and(is_unknown) {
            count += instances.len();
            let view = dictionary.view(Dictionary::ROOT);
            let is_known = |name: &str| (dictionary.symbol(name)).and_then(|s| view.type_named(s));
            let parts = shape.parts.iter().map(|part| model.keyword(part.keyword));
            names.extend(parts.filter(|name| is_known(name).is_none()));
        }
    }
    if names.is_empty() {
        return "the answer may be incomplete: part of the file could not be read, or lies outside it"
            .to_owned();
    }
    let mut list = Vec::from_iter(names.iter().copied().take(SHOWN)).join(", ");
    if names.len() > SHOWN {
        let _ = write!(list, " and {} more", names.len() - SHOWN);
    }
    format!(
        "the answer may be incomplete: the schema does not describe {} ({}); \
         give the file's own with {}",
        counted(count, "instance"),
        list.to_ascii_lowercase(),
        Setting::Schema
    )
}
