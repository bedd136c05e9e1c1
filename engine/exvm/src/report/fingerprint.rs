//! Names a finding by its rule and by what its instance holds, never by an id, a line or a path.
//!
//! Baselines store these hashes: a change to what is hashed needs a new baseline version.

use std::rc::Rc;

use exvm_model::{Cell, Param};
use exvm_schema::{AttributeId, Dictionary, Op, RuleId, RuleKind};
use exvm_vm::Population;
use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::selection::pattern;
use crate::{Finding, Kind, Report, Severity};

/// How many references are followed. More tells instances apart better, but lets a far change make an old finding new.
const DEPTH: u8 = 4;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fingerprint {
    pub hash: u64,
    /// For a global rule, which has one finding however many instances break it.
    pub culprits: Vec<u64>,
}

impl Fingerprint {
    /// One hash that changes with the culprits.
    pub fn whole(&self) -> u64 {
        join(self.hash, in_any_order(self.culprits.iter().copied()))
    }
}

fn text(seed: u64, text: &str) -> u64 {
    xxh3_64_with_seed(text.as_bytes(), seed)
}

fn join(seed: u64, value: u64) -> u64 {
    xxh3_64_with_seed(&value.to_le_bytes(), seed)
}

fn in_any_order(hashes: impl Iterator<Item = u64>) -> u64 {
    hashes.fold(0, u64::wrapping_add)
}

/// Exporters differ in how many digits they print, so only about seven count.
fn number(value: f64) -> u64 {
    join(1, u64::from((value as f32 + 0.0).to_bits()))
}

pub(super) fn stamp(population: &Population, report: &mut Report) {
    let mut hasher = Hasher {
        population,
        keys: FxHashMap::default(),
        known: FxHashMap::default(),
    };
    for finding in &mut report.findings {
        finding.fingerprint = Some(hasher.finding(finding));
    }
}

/// A UNIQUE rule, and the positions of the parameters that it names.
struct Key {
    rule: String,
    positions: Vec<usize>,
}

struct Hasher<'a> {
    population: &'a Population,
    /// By shape.
    keys: FxHashMap<u32, Rc<[Key]>>,
    known: FxHashMap<(u32, u8), u64>,
}

impl Hasher<'_> {
    fn finding(&mut self, finding: &Finding) -> Fingerprint {
        let model = self.population.model();
        let instance = finding.instance.and_then(|id| model.index_of(id));
        let topic = match (&finding.rule, finding.kind) {
            (Some(rule), _) => rule.clone(),
            (None, Kind::Syntax | Kind::Header | Kind::Schema) => {
                pattern(split_attribute(&finding.message).1)
            }
            (None, _) => split_attribute(&finding.message).0.to_ascii_lowercase(),
        };
        let subject = match (instance, finding.kind) {
            (None, _) => 0,
            // Such a warning is made once, on whichever instance comes first.
            (_, Kind::Syntax) if finding.severity == Severity::Warning => 0,
            // Which of the holders is the repeat depends on their order; the key does not.
            (Some(instance), Kind::Unique) => {
                let keys = self.keys(instance);
                let key = keys.iter().find(|key| key.rule == topic);
                key.and_then(|key| self.key(instance, key, DEPTH))
                    .unwrap_or(0)
            }
            (Some(instance), _) => self.instance(instance, DEPTH),
        };
        let mut fingerprint = Fingerprint {
            hash: join(text(text(0, finding.kind.as_str()), &topic), subject),
            culprits: Vec::new(),
        };
        if finding.kind == Kind::Global {
            let culprits = finding.culprits.iter().filter_map(|&id| model.index_of(id));
            fingerprint.culprits = culprits
                .map(|culprit| self.instance(culprit, DEPTH))
                .collect();
        }
        fingerprint
    }

    /// Its entities, and its UNIQUE keys if it has any, else all its values.
    fn instance(&mut self, instance: u32, depth: u8) -> u64 {
        if let Some(&hash) = self.known.get(&(instance, depth)) {
            return hash;
        }
        let model = self.population.model();
        let keys = self.keys(instance);
        let keyed = keys
            .iter()
            .filter_map(|key| self.key(instance, key, depth))
            .reduce(u64::wrapping_add);
        let mut params = model.params(instance).iter();
        let parts = model.shapes()[model.shape_of(instance) as usize]
            .parts
            .iter()
            .map(|part| {
                let entity = text(0, model.keyword(part.keyword));
                let own = params.by_ref().take(if keyed.is_some() {
                    0
                } else {
                    part.count as usize
                });
                own.fold(entity, |hash, &cell| join(hash, self.value(cell, depth)))
            });
        let hash = join(in_any_order(parts), keyed.unwrap_or(0));
        self.known.insert((instance, depth), hash);
        hash
    }

    /// `None` if the key has no value.
    fn key(&mut self, instance: u32, key: &Key, depth: u8) -> Option<u64> {
        let params = self.population.model().params(instance);
        let cells = key.positions.iter().map(|&position| params[position]);
        let has_value = cells.clone().any(|cell| cell != Cell::UNSET);
        has_value.then(|| cells.fold(0, |hash, cell| join(hash, self.value(cell, depth))))
    }

    fn value(&mut self, cell: Cell, depth: u8) -> u64 {
        let model = self.population.model();
        match model.get(cell) {
            Param::Integer(value) if value.unsigned_abs() <= 1 << 24 => number(value as f64),
            Param::Integer(value) => join(2, value as u64),
            Param::Real(value) => number(value),
            Param::String(id) | Param::Binary(id) => text(3, &model.text(id)),
            Param::Enumeration(item) => text(4, model.keyword(item)),
            Param::Typed(name, value) => text(self.value(value, depth), model.keyword(name)),
            Param::Reference(target) if depth > 0 => self.instance(target, depth - 1),
            Param::List(list) => {
                let members = model.list(list);
                let hashes = members.iter().map(|&member| self.value(member, depth));
                // Exporters write a set of instances in the order of their ids.
                match members.iter().any(|member| member.as_reference().is_some()) {
                    true => join(5, in_any_order(hashes)),
                    false => hashes.fold(6, join),
                }
            }
            Param::Unset | Param::Derived => join(7, 0),
            Param::Reference(_) | Param::Dangling(_) | Param::External | Param::Invalid => {
                join(8, 0)
            }
        }
    }

    fn keys(&mut self, instance: u32) -> Rc<[Key]> {
        let population = self.population;
        let (dictionary, model) = (population.program().dictionary(), population.model());
        let keys = self
            .keys
            .entry(model.shape_of(instance))
            .or_insert_with(|| {
                let entities = population.layout(instance).entities.iter();
                let rules = entities.flat_map(|&entity| &dictionary[entity].rules);
                let keys = rules.filter_map(|&rule| {
                    let position_of = |attribute| {
                        (0..model.params(instance).len()).find(|&position| {
                            population.attribute_at(instance, position as u32) == Some(attribute)
                        })
                    };
                    let positions = key_attributes(dictionary, rule)?
                        .into_iter()
                        .map(position_of)
                        .collect::<Option<_>>()?;
                    Some(Key {
                        rule: dictionary.rule_id(rule),
                        positions,
                    })
                });
                keys.collect()
            });
        keys.clone()
    }
}

/// The `entity.attribute` that a message starts with, if any, and the rest of it.
fn split_attribute(message: &str) -> (&str, &str) {
    match message.split_once(": ") {
        Some((place, rest)) if place.contains('.') && !place.contains(' ') => {
            (place.split('[').next().unwrap_or(place), rest)
        }
        _ => ("", message),
    }
}

/// The first declarations of the attributes of a UNIQUE rule.
fn key_attributes(dictionary: &Dictionary, rule: RuleId) -> Option<Vec<AttributeId>> {
    let RuleKind::Unique(routine) = dictionary[rule].kind else {
        return None;
    };
    let members = dictionary[routine].final_expression()?.args.iter();
    let roots = members.map(|member| match member.op {
        Op::Attribute(key) => key.root,
        _ => None,
    });
    roots.collect()
}
