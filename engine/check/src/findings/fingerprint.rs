//! Names a finding by its code and by what its instance holds, never by an id, a line, a path or a wording.
//!
//! Baselines store these hashes: a change to what is hashed needs a new baseline version.

use std::rc::Rc;

use exvm_diagnostics::Severity;
use exvm_model::{Cause, Cell, Param, ShapeState};
use exvm_schema::{AttributeId, Dictionary, Op, RuleId, RuleKind};
use exvm_vm::Population;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::version_1;
use crate::explain::Culprits;
use crate::{Finding, Kind};

/// How many references are followed. More tells instances apart better, but lets a far change make an old finding new.
const DEPTH: u8 = 4;

/// A finding as each version of the baseline knows it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fingerprint {
    pub v1: Identity,
    pub v2: Identity,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Identity {
    pub hash: u64,
    /// For a global rule, which has one finding however many instances break it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub culprits: Vec<u64>,
}

impl Identity {
    fn new(topic: [&str; 2], instance: u64) -> Self {
        Self {
            hash: join(topic.into_iter().fold(0, text), instance),
            culprits: Vec::new(),
        }
    }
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

/// A UNIQUE rule, and the positions of the parameters that it names.
struct Key {
    rule: String,
    positions: Vec<usize>,
}

pub(crate) struct Fingerprinter<'a> {
    population: &'a Population,
    /// By shape.
    keys: FxHashMap<u32, Rc<[Key]>>,
    known: FxHashMap<(u32, u8), u64>,
}

impl<'a> Fingerprinter<'a> {
    pub fn new(population: &'a Population) -> Self {
        Self {
            population,
            keys: FxHashMap::default(),
            known: FxHashMap::default(),
        }
    }

    pub fn problem(&mut self, finding: &Finding, cause: &Cause) -> Fingerprint {
        let topic = version_1::topic(cause);
        let mut fingerprint = self.finding(finding, topic.as_deref().unwrap_or(&finding.code));
        let model = self.population.model();
        // A broken instance has no values, so its text must tell it from the next.
        if let Some(instance) = finding.instance.and_then(|id| model.index_of(id))
            && model.shapes()[model.shape_of(instance) as usize].state == ShapeState::Broken
        {
            let source = model.source(instance);
            let pieces = source
                .split('#')
                .map(|piece| piece.trim_start_matches(|c: char| c.is_ascii_digit()));
            let without_ids: String = pieces.flat_map(str::split_whitespace).collect();
            fingerprint.v2.hash = text(fingerprint.v2.hash, &without_ids);
        }
        fingerprint
    }

    pub fn defect(&mut self, finding: &Finding) -> Fingerprint {
        if finding.kind != Kind::Syntax {
            return self.finding(finding, finding.subject.as_deref().unwrap_or(""));
        }
        // It is made once for a file, on whichever attribute comes first.
        let anywhere = Finding {
            subject: None,
            ..finding.clone()
        };
        self.finding(&anywhere, version_1::INTEGER_FOR_REAL)
    }

    pub fn remark(&mut self, finding: &Finding, schema: &str) -> Fingerprint {
        match &*finding.code {
            "schema/nothing-checked" => self.finding(finding, &version_1::nothing_checked(schema)),
            code => self.finding(finding, code),
        }
    }

    pub fn rule(&mut self, finding: &Finding, culprits: Option<&Culprits>) -> Fingerprint {
        let mut fingerprint = self.finding(finding, &finding.code);
        if let Some(Culprits { explained, further }) = culprits {
            let mut hashes = |instances: &[u32]| {
                Vec::from_iter(instances.iter().map(|&one| self.instance(one, DEPTH)))
            };
            fingerprint.v1.culprits = hashes(explained);
            fingerprint.v2.culprits = [hashes(explained), hashes(further)].concat();
        }
        fingerprint
    }

    /// `topic` is what version 1 has in place of the code and the subject.
    fn finding(&mut self, finding: &Finding, topic: &str) -> Fingerprint {
        let model = self.population.model();
        let instance = match (
            finding.instance.and_then(|id| model.index_of(id)),
            finding.kind,
        ) {
            (None, _) => 0,
            // Such a warning is made once, on whichever instance comes first.
            (_, Kind::Syntax) if finding.severity == Severity::Warning => 0,
            // Which of the holders is the repeat depends on their order; the key does not.
            (Some(instance), Kind::Unique) => {
                let keys = self.keys(instance);
                let key = keys.iter().find(|key| key.rule == finding.code);
                key.and_then(|key| self.key(instance, key, DEPTH))
                    .unwrap_or(0)
            }
            (Some(instance), _) => self.instance(instance, DEPTH),
        };
        Fingerprint {
            v1: Identity::new([finding.kind.as_str(), topic], instance),
            v2: Identity::new(
                [&finding.code, finding.subject.as_deref().unwrap_or("")],
                instance,
            ),
        }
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
            Param::Reference(_)
            | Param::Dangling(_)
            | Param::External
            | Param::Constant(_)
            | Param::Invalid => join(8, 0),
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
