//! Findings that are due to a known fault of a published schema.

use exvm_diagnostics::Severity;
use exvm_schema::{Item, Logical, QueryParameter, RuleId, Static};
use exvm_vm::{Machine, Population, Settings, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::source::Sort;
use crate::rules::RuleResult;
use crate::{Governing, KnownFault};

/// The instances on which a fault can show.
enum Exposed {
    All,
    Only(FxHashSet<u64>),
}

pub(super) struct KnownFaults<'a> {
    schema: &'a dyn Governing,
    population: &'a Population,
    /// `None` for a rule that has no known fault.
    exposed: FxHashMap<RuleId, Option<Exposed>>,
}

impl<'a> KnownFaults<'a> {
    pub fn new(schema: &'a dyn Governing, population: &'a Population) -> Self {
        Self {
            schema,
            population,
            exposed: FxHashMap::default(),
        }
    }

    pub fn may_account_for(&mut self, result: &RuleResult) -> bool {
        let exposed = self.exposed.entry(result.rule).or_insert_with(|| {
            let rule = self.schema.dictionary().rule_id(result.rule);
            let (_, fault) = self.schema.known_fault(&rule)?;
            Some(exposed_to(&rule, fault, self.population).map_or(Exposed::All, Exposed::Only))
        });
        match (exposed, result.instance) {
            (None, _) => false,
            (Some(Exposed::All), _) => true,
            (Some(Exposed::Only(ids)), Some(it)) => ids.contains(&self.population.model().id(it)),
            (Some(Exposed::Only(ids)), None) => !ids.is_empty(),
        }
    }

    /// Errors that a known fault accounts for are only warnings, unless the user gave the schema's file.
    pub fn mark(&self, Sort { prototype, notes }: &mut Sort) {
        if let Some((edition, fault)) = self.schema.known_fault(&prototype.code)
            && prototype.severity == Severity::Error
        {
            notes.push(format!(
                "the schema is at fault (known in {edition}): {}",
                fault.reason
            ));
            if self.schema.provenance().excuses_faults {
                prototype.severity = Severity::Warning;
            }
        }
    }
}

/// The ids of the instances on which a fault can show; `None` if it can on any.
fn exposed_to(rule: &str, fault: &KnownFault, population: &Population) -> Option<FxHashSet<u64>> {
    let near = near_to(fault, population);
    let Some(condition) = &fault.when else {
        return near;
    };
    let mut meeting = meeting(condition, rule, population).unwrap_or_default();
    meeting.retain(|id| near.as_ref().is_none_or(|near| near.contains(id)));
    Some(meeting)
}

/// The instances of the rule's entity for which a condition is TRUE. `None` if it has a mistake.
fn meeting(condition: &str, rule: &str, population: &Population) -> Option<FxHashSet<u64>> {
    let dictionary = population.program().dictionary();
    let Item::Entity(entity) = dictionary.lookup(rule.split('.').next()?)? else {
        return None;
    };
    let (name, ty) = ("SELF".to_owned(), Static::of(dictionary[entity].ty));
    let routine = dictionary
        .query(condition, &[QueryParameter { name, ty }])
        .ok()?;
    let (instances, settings) = (population.extent(entity), Settings::default());
    let subjects = Vec::from_iter(instances.iter().map(|&instance| Value::Instance(instance)));
    let results = Machine::new(population, &settings).call_each(&routine, subjects.chunks(1));
    let holds = |result: &Result<Value, _>| {
        result
            .as_ref()
            .is_ok_and(|value| value.truth() == Logical::True)
    };
    let met = instances
        .iter()
        .zip(&results)
        .filter(|(_, result)| holds(result));
    Some(
        met.map(|(&instance, _)| population.model().id(instance))
            .collect(),
    )
}

/// The instances that `through` and `used_by` allow.
fn near_to(fault: &KnownFault, population: &Population) -> Option<FxHashSet<u64>> {
    if fault.through.is_empty() && fault.used_by.is_empty() {
        return None;
    }
    let (dictionary, model) = (population.program().dictionary(), population.model());
    let instances = |names: &[String]| -> FxHashSet<u32> {
        let extents = names
            .iter()
            .filter_map(|name| match dictionary.lookup(name)? {
                Item::Entity(entity) => Some(population.extent(entity)),
                _ => None,
            });
        extents.flatten().collect()
    };
    let users = |instance| model.users(instance).iter().map(|used| used.user);
    let mut exposed = instances(&fault.through);
    let mut pending: Vec<u32> = exposed.iter().copied().collect();
    while let Some(instance) = pending.pop() {
        pending.extend(users(instance).filter(|&user| exposed.insert(user)));
    }
    let holders = instances(&fault.used_by);
    if !holders.is_empty() {
        let all = 0..model.len() as u32;
        exposed.extend(all.filter(|&instance| users(instance).any(|user| holders.contains(&user))));
    }
    Some(
        exposed
            .into_iter()
            .map(|instance| model.id(instance))
            .collect(),
    )
}
