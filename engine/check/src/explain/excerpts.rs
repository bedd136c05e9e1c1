//! Instances as a report shows them.

use std::collections::BTreeMap;

use exvm_diagnostics::printable;
use exvm_schema::{AttributeKey, Dictionary, Op, RuleKind};
use exvm_vm::{Machine, Population, Settings, Value};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Excerpt;
use super::source::clipped;
use crate::Finding;

const MAX_TEXT: usize = 200;
/// The culprits of one finding after these many are not quoted.
const MAX_CULPRITS: usize = 100;

/// The ids of the instances that a finding needs excerpts of. Some come more than once.
pub fn quoted(finding: &Finding) -> impl Iterator<Item = u64> {
    let causes = finding.explanation.iter().flat_map(|why| &why.causes);
    let on_paths = causes.flat_map(|cause| {
        let steps = cause.path.iter().flat_map(|step| [step.from, step.to]);
        steps.chain(cause.instance)
    });
    let named = finding
        .instance
        .iter()
        .chain(finding.culprits.iter().take(MAX_CULPRITS));
    named.copied().chain(on_paths)
}

pub(crate) fn quote(
    population: &Population,
    settings: &Settings,
    mut ids: Vec<u64>,
) -> BTreeMap<u64, Excerpt> {
    ids.sort_unstable();
    ids.dedup();
    let quoted = ids.par_iter().with_min_len(512).map_init(
        || Quoter::new(population, settings),
        |quoter, &id| Some((id, quoter.excerpt(population.model().index_of(id)?))),
    );
    quoted
        .flatten_iter()
        .collect::<Vec<_>>()
        .into_iter()
        .collect()
}

pub(super) struct Quoter<'p> {
    machine: Machine<'p>,
    /// By shape: the entity as written, and the slots that identify an instance.
    shapes: FxHashMap<u32, (String, Vec<usize>)>,
}

impl<'p> Quoter<'p> {
    pub fn new(population: &'p Population, settings: &'p Settings) -> Self {
        Self {
            machine: Machine::new(population, settings),
            shapes: FxHashMap::default(),
        }
    }

    pub fn excerpt(&mut self, instance: u32) -> Excerpt {
        let population = self.machine.population();
        let (model, dictionary, layout) = (
            population.model(),
            population.program().dictionary(),
            population.layout(instance),
        );
        let shape = model.shape_of(instance);
        // An instance in another schema's section shares its shape, but has no layout.
        let key = if layout.entities.is_empty() {
            !shape
        } else {
            shape
        };
        let (entity, slots) = self.shapes.entry(key).or_insert_with(|| {
            let parts: Vec<&str> = model.shapes()[shape as usize]
                .parts
                .iter()
                .map(|part| model.keyword(part.keyword))
                .collect();
            (parts.join(" "), identifying_slots(dictionary, layout))
        });
        let labels = slots.iter().filter_map(|&slot| {
            let value = match self.machine.slot(&Value::Instance(instance), slot) {
                Value::Integer(number, _) => number.to_string(),
                value => printable(&clipped(
                    value.text().filter(|text| !text.trim().is_empty())?,
                    MAX_TEXT,
                ))
                .into_owned(),
            };
            Some((
                dictionary
                    .spelling(dictionary[layout.slots[slot].root].origin)
                    .to_owned(),
                value,
            ))
        });
        Excerpt {
            line: model.line(instance),
            entity: entity.clone(),
            text: one_line(&model.source(instance)),
            labels: labels.collect(),
        }
    }
}

/// The keys of its UNIQUE rules, then the attribute called `name`.
fn identifying_slots(dictionary: &Dictionary, layout: &exvm_vm::Layout) -> Vec<usize> {
    let rules = layout
        .entities
        .iter()
        .flat_map(|&entity| &dictionary[entity].rules);
    let keys = rules.filter_map(|&rule| match dictionary[rule].kind {
        RuleKind::Unique(routine) => dictionary[routine].final_expression(),
        _ => None,
    });
    let keys = keys
        .flat_map(|key| &key.args)
        .filter_map(|part| match part.op {
            Op::Attribute(key) => Some(key),
            _ => None,
        });
    let name = dictionary
        .symbol("name")
        .map(|name| AttributeKey { name, root: None });
    let mut slots = Vec::new();
    for attribute in keys
        .chain(name)
        .filter_map(|key| layout.attribute(dictionary, key))
    {
        slots.extend(
            layout
                .slot_of(dictionary[attribute].root)
                .filter(|slot| !slots.contains(slot)),
        );
    }
    slots
}

/// Line breaks mean nothing in Part 21, and neither does the indentation after one outside a string.
fn one_line(source: &str) -> String {
    if source.len() <= MAX_TEXT && source.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
        return source.to_owned();
    }
    let (mut quoted, mut indented) = (false, false);
    let kept = source.chars().filter(|&c| {
        quoted ^= c == '\'';
        let is_break = matches!(c, '\n' | '\r');
        indented = !quoted && (is_break || (indented && c.is_whitespace()));
        !is_break && !indented
    });
    printable(&clipped(
        &kept.take(MAX_TEXT + 1).collect::<String>(),
        MAX_TEXT,
    ))
    .into_owned()
}
