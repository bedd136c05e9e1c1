//! Findings that are due to a known fault of a published schema.

use std::collections::HashMap;

use exvm_diagnostics::Severity;
use exvm_schema::{Item, Logical, QueryParameter, Static};
use exvm_vm::{Machine, Population, Settings, Value};
use rustc_hash::FxHashSet;

use crate::{Finding, Governing, KnownFault};

/// Marks the findings that a known fault accounts for. They are only warnings unless the user gave the schema's file.
pub(crate) fn mark_known_faults(
    schema: &dyn Governing,
    population: &Population,
    findings: &mut [Finding],
) {
    let mut exposed = HashMap::new();
    for finding in findings
        .iter_mut()
        .filter(|finding| finding.severity == Severity::Error)
    {
        let Some(rule) = &finding.rule else { continue };
        let Some((edition, fault)) = schema.known_fault(rule) else {
            continue;
        };
        let applies = match (
            exposed
                .entry(rule.clone())
                .or_insert_with(|| exposed_to(rule, fault, population)),
            finding.instance,
        ) {
            (None, _) => true,
            (Some(exposed), Some(instance)) => exposed.contains(&instance),
            (Some(exposed), None) => !exposed.is_empty(),
        };
        if applies {
            let message = finding.message.trim_end_matches('.');
            finding.message = format!(
                "{message}; the schema is at fault (known in {edition}): {}",
                fault.reason
            );
            if schema.provenance().excuses_faults {
                finding.severity = Severity::Warning;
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
