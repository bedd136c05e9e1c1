//! Running one rule on one instance, and keeping the score.

use std::sync::atomic::{AtomicBool, Ordering};

use exvm_ir::RoleFilter;
use exvm_schema::{
    AggregateKind, Attribute, AttributeId, AttributeKind, Bound, Logical, RoutineId, RuleId,
    RuleKind, Type,
};
use exvm_vm::{Doubt, Fault, Machine, Readability, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::plan::{Planned, Plans};
use super::{Counts, Outcome, Request, RuleResult};
use crate::doubt::is_certain;

/// What one task found.
#[derive(Default)]
pub(super) struct Score {
    pub results: Vec<RuleResult>,
    pub counts: FxHashMap<RuleId, Counts>,
    /// By rule, while a task runs: most outcomes are these, and a table is quicker than a map.
    holds: Vec<u32>,
    /// For UNIQUE rules: the hash of each instance's values.
    pub keys: Vec<(RuleId, u64, u32)>,
    pub steps: u64,
}

impl Score {
    /// The score of the rules that `run` records.
    pub fn of(run: impl FnOnce(&mut Self)) -> Self {
        let mut score = Self::default();
        run(&mut score);
        for (rule, holds) in std::mem::take(&mut score.holds)
            .into_iter()
            .enumerate()
            .filter(|&(_, holds)| holds > 0)
        {
            score.counts.entry(RuleId::at(rule)).or_default().holds += u64::from(holds);
        }
        score
    }

    /// `None` means that the rule holds.
    #[inline(always)]
    pub fn record(
        &mut self,
        rule: RuleId,
        instance: Option<u32>,
        outcome: Option<Outcome>,
        list_undecided: bool,
    ) {
        match outcome {
            None => {
                if self.holds.len() <= rule.index() {
                    self.holds.resize(rule.index() + 1, 0);
                }
                self.holds[rule.index()] += 1;
            }
            Some(outcome) => self.record_other(rule, instance, outcome, list_undecided),
        }
    }

    fn record_other(
        &mut self,
        rule: RuleId,
        instance: Option<u32>,
        outcome: Outcome,
        list_undecided: bool,
    ) {
        let counts = self.counts.entry(rule).or_default();
        match outcome {
            Outcome::Undecided => counts.undecided += 1,
            Outcome::Uncertain | Outcome::Failed(_) => counts.not_evaluated += 1,
            Outcome::Blocked => {
                counts.not_evaluated += 1;
                return counts.blocked += 1;
            }
            _ => counts.violated += 1,
        }
        if list_undecided || outcome != Outcome::Undecided {
            self.results.push(RuleResult {
                rule,
                instance,
                outcome,
            });
        }
    }
}

/// Which of the planned rules a pass runs.
#[derive(Clone, Copy)]
pub(super) enum Pass<'a> {
    /// All but those that have come near a limit, which are marked here.
    First(&'a [AtomicBool]),
    /// One that came near a limit in the first pass.
    Only(RuleId),
}

impl Pass<'_> {
    #[inline]
    fn runs(self, rule: RuleId) -> bool {
        match self {
            Self::First(runaway) => !runaway[rule.index()].load(Ordering::Relaxed),
            Self::Only(only) => rule == only,
        }
    }

    #[inline]
    fn note(self, rule: RuleId, machine: &mut Machine) {
        if let (Self::First(runaway), true) = (self, machine.take_near_limit()) {
            runaway[rule.index()].store(true, Ordering::Relaxed);
        }
    }
}

/// Of the outcomes for several values of one instance, the one that counts.
fn rank(outcome: &Option<Outcome>) -> u8 {
    match outcome {
        None => 0,
        Some(Outcome::Undecided) => 1,
        Some(Outcome::Blocked) => 2,
        Some(Outcome::Uncertain | Outcome::Failed(_)) => 3,
        Some(_) => 4,
    }
}

/// Runs a WHERE rule or a clause of a global rule. `None` means that it holds.
#[inline]
pub fn judge(machine: &mut Machine, routine: RoutineId, arguments: &[Value]) -> Option<Outcome> {
    let truth = match machine.call(routine, arguments) {
        Ok(value) => value.truth(),
        Err(fault) => return Some(Outcome::Failed(fault)),
    };
    let is_uncertain = machine.doubt.unknown && truth == Logical::False;
    if (is_uncertain || machine.doubt.refused) && !is_certain(machine, routine, arguments, truth) {
        return Some(if is_uncertain {
            Outcome::Uncertain
        } else {
            Outcome::Blocked
        });
    }
    match truth {
        Logical::True => None,
        Logical::Unknown => Some(Outcome::Undecided),
        Logical::False => Some(Outcome::Violated),
    }
}

/// Counts the users behind an inverse attribute. `None` means that their number is allowed.
pub fn judge_inverse(
    machine: &mut Machine,
    attribute: AttributeId,
    instance: u32,
) -> Option<Outcome> {
    let Attribute {
        ty,
        kind: AttributeKind::Inverse(role),
        ..
    } = machine.dictionary[attribute]
    else {
        return None;
    };
    let (bounds, is_bag) = match machine.dictionary[ty] {
        Type::Aggregate(aggregate) => (aggregate.bounds?, aggregate.kind == AggregateKind::Bag),
        _ => ((Bound::Constant(1), Bound::Constant(1)), false),
    };
    let mut limits = [bounds.0, bounds.1].map(Bound::constant);
    for (limit, bound) in limits.iter_mut().zip([bounds.0, bounds.1]) {
        if let Bound::Computed(routine) = bound {
            match machine.call(routine, &[Value::Instance(instance)]) {
                Ok(value) => *limit = value.whole(),
                Err(fault) => return Some(Outcome::Failed(fault)),
            }
        }
    }
    let [least, most] = limits;
    let (mut count, mut last) = (0, None);
    machine.doubt = Doubt::default();
    machine.each_user(instance, RoleFilter::Only(role), |user| {
        count += i64::from(last.replace(user) != Some(user) || is_bag)
    });
    let too_few = least.is_some_and(|least| count < least);
    if too_few && machine.doubt.unknown {
        return Some(Outcome::Uncertain);
    }
    (too_few || most.is_some_and(|most| count > most)).then_some(Outcome::Users(count as usize))
}

/// The values that a UNIQUE rule compares; `None` if one is `?`.
pub(super) fn unique_key(
    machine: &mut Machine,
    routine: RoutineId,
    instance: u32,
) -> Result<Option<Value>, Fault> {
    let key = machine.call(routine, &[Value::Instance(instance)])?;
    let complete = matches!(&key, Value::Aggregate(values, _) if !values.members().iter().any(Value::is_unset));
    Ok(complete.then_some(key))
}

pub(super) fn check_global(
    machine: &mut Machine,
    rule: RuleId,
    request: &Request,
    score: &mut Score,
) {
    if let RuleKind::Global(routine) = machine.dictionary[rule].kind {
        score.record(
            rule,
            None,
            judge(machine, routine, &[]),
            request.list_undecided,
        );
        machine.forget(routine);
    }
}

pub(super) fn check_instance(
    machine: &mut Machine,
    instance: u32,
    plans: &Plans,
    pass: Pass,
    request: &Request,
    score: &mut Score,
) {
    let plan = &plans.by_form[machine.population.form_index(instance) as usize];
    let subject = [Value::Instance(instance)];
    let rules = plan.rules.iter().filter(|it| pass.runs(it.rule));
    // Its attributes cannot be read, and that has been reported.
    if machine.population.readability(instance) == Readability::Unreadable {
        return rules.for_each(|it| score.counts.entry(it.rule).or_default().not_evaluated += 1);
    }
    for &Planned {
        rule,
        kind,
        holds_below,
    } in rules
    {
        let outcome = match kind {
            RuleKind::Where(routine) | RuleKind::Global(routine) => {
                judge(machine, routine, &subject)
            }
            RuleKind::Inverse(_) if machine.model.users(instance).len() < holds_below => None,
            RuleKind::Inverse(attribute) => judge_inverse(machine, attribute, instance),
            RuleKind::Unique(routine) => match unique_key(machine, routine, instance) {
                Ok(_) if machine.doubt.refused => Some(Outcome::Blocked),
                Ok(Some(key)) => {
                    score.keys.push((rule, key_hash(machine, &key), instance));
                    pass.note(rule, machine);
                    continue;
                }
                Ok(None) => Some(Outcome::Undecided),
                Err(fault) => Some(Outcome::Failed(fault)),
            },
        };
        pass.note(rule, machine);
        score.record(rule, Some(instance), outcome, request.list_undecided);
    }

    if plan.typed_slots.is_empty() {
        return;
    }
    let mut worst: SmallVec<[(RuleId, Option<Outcome>); 4]> = SmallVec::new();
    for &(slot, ty) in &plan.typed_slots {
        machine.doubt = Doubt::default();
        let value = machine.slot(&subject[0], slot);
        plans.each_typed(machine, &value, ty, &mut |machine, defined, value| {
                for &rule in &machine.dictionary[defined].rules {
                    let RuleKind::Where(routine) = machine.dictionary[rule].kind else { continue };
                    let known = worst.iter().position(|(known, _)| *known == rule);
                    let ran_away = matches!(known.map(|index| &worst[index].1), Some(Some(Outcome::Failed(fault))) if fault.is_runaway());
                    if !request.selected[rule.index()] || !pass.runs(rule) || ran_away {
                        continue;
                    }
                    let outcome = match value.is_unset() {
                        true => Some(Outcome::Blocked),
                        false => judge(machine, routine, std::slice::from_ref(value)),
                    };
                    pass.note(rule, machine);
                    match known {
                        Some(index) if rank(&outcome) > rank(&worst[index].1) => worst[index].1 = outcome,
                        Some(_) => {}
                        None => worst.push((rule, outcome)),
                    }
                }
            });
    }
    for (rule, outcome) in worst {
        score.record(rule, Some(instance), outcome, request.list_undecided);
    }
}

/// Unlike the hash of an aggregate, it tells `(a, b)` from `(b, a)`.
fn key_hash(machine: &mut Machine, key: &Value) -> u64 {
    let Value::Aggregate(values, _) = key else {
        return 0;
    };
    values.members().iter().fold(0, |hash: u64, value| {
        hash.rotate_left(17) ^ machine.identity_hash(value)
    })
}
