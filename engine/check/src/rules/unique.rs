//! UNIQUE rules. Instances whose values hash alike are compared in full.

use exvm_schema::{Logical, RuleId, RuleKind};
use exvm_vm::{Fault, Machine, Value};

use super::Outcome;
use super::judge::{Score, unique_key};

/// `alike` is one rule's instances with one hash, in file order.
pub(super) fn find_repeats(machine: &mut Machine, alike: &[(RuleId, u64, u32)], score: &mut Score) {
    let mut firsts = Vec::new();
    for &(rule, _, instance) in alike {
        let outcome = match alike.len() {
            1 => None,
            _ => repeat_of(machine, rule, instance, &mut firsts)
                .unwrap_or_else(|fault| Some(Outcome::Failed(fault))),
        };
        score.record(rule, Some(instance), outcome, false);
    }
}

fn repeat_of(
    machine: &mut Machine,
    rule: RuleId,
    instance: u32,
    firsts: &mut Vec<(u32, Value)>,
) -> Result<Option<Outcome>, Fault> {
    let RuleKind::Unique(routine) = machine.dictionary[rule].kind else {
        return Ok(None);
    };
    let key = unique_key(machine, routine, instance)?.unwrap_or_default();
    for (first, known) in &*firsts {
        if machine.same(known, &key)? == Logical::True {
            return Ok(Some(Outcome::Repeats(*first)));
        }
    }
    firsts.push((instance, key));
    Ok(None)
}
