//! The message, the culprits and the causes of each kind of finding.

use exvm_diagnostics::printable;
use exvm_schema::{
    Attribute, AttributeId, AttributeKind, Bound, Dictionary, Expr, Item, RoutineId, RoutineKind,
    RuleId, RuleKind, Type,
};
use exvm_vm::Value;
use rustc_hash::FxHashSet;

use super::reason::{Reason, Weight};
use super::source::{one_line, shortened};
use super::tracer::Tracer;
use super::{Cause, Explanation};
use crate::rules::{Outcome, RuleResult, TypedValues, judge};

pub(super) const MAX_CAUSES: usize = 5;
const FEW_CULPRITS: usize = 3;
const MAX_TEST: usize = 400;
const MAX_RULE: usize = 600;

/// What all findings of one rule share.
pub(super) struct RuleFacts {
    pub remark: Option<String>,
    /// It has no causes.
    pub explanation: Explanation,
    pub findings: usize,
}

impl RuleFacts {
    pub fn new(dictionary: &Dictionary, id: RuleId, findings: usize) -> Self {
        let rule = &dictionary[id];
        let source = &dictionary[dictionary[rule.schema].source];
        let explanation = Explanation {
            rule_path: source.name.to_string(),
            rule_line: source.line(rule.span.start),
            rule_text: shortened(
                &one_line(dictionary, rule.span.of(&source.text), false),
                MAX_RULE,
            ),
            ..Explanation::default()
        };
        let remark = dictionary
            .rule_remark(id)
            .map(|remark| printable(&remark).into_owned());
        Self {
            remark,
            explanation,
            findings,
        }
    }
}

#[derive(Default)]
pub(super) struct Summary {
    pub message: String,
    pub culprits: Vec<u64>,
    pub causes: Vec<Cause>,
    pub more_causes: u64,
    /// ` in f`, if the first test lies in a function.
    pub place: String,
    /// It says only when the rule applies, and not what fails.
    pub is_vague: bool,
    /// A search found too little, so its culprits are only near misses.
    pub is_lack: bool,
}

impl Summary {
    fn not_evaluated(why: impl std::fmt::Display) -> Self {
        Self {
            message: format!("not evaluated: {why}"),
            ..Self::default()
        }
    }
    pub fn settle_message(&mut self, outcome: &Outcome, facts: &RuleFacts) {
        if !outcome.is_evaluated() {
            return;
        }
        for cause in self.causes.iter_mut().filter(|cause| cause.test.is_empty()) {
            cause.test.clone_from(&facts.explanation.rule_text);
        }
        let first = self.causes.first();
        if *outcome == Outcome::Undecided {
            let detail = first.map_or("its value is UNKNOWN or `?`", |cause| &cause.detail);
            self.message = format!("the rule is undecided: {detail}");
            self.culprits.clear();
        } else if let Some(remark) = &facts.remark {
            self.message.clone_from(remark);
        } else if self.message.is_empty() {
            self.message = match first {
                Some(cause) => format!(
                    "`{}` fails{}: {}",
                    shortened(&cause.test, 200),
                    self.place,
                    cause.detail
                ),
                None => format!(
                    "`{}` is FALSE",
                    shortened(&facts.explanation.rule_text, 200)
                ),
            };
        }
    }
}

impl<'p> Tracer<'p> {
    pub fn account<'t>(
        &mut self,
        result: &RuleResult,
        typed: impl FnOnce() -> &'t TypedValues,
        findings_of_rule: usize,
    ) -> Summary {
        self.begin(findings_of_rule);
        let rule = &self.dictionary[result.rule];
        match (&result.outcome, rule.kind, result.instance) {
            (Outcome::Uncertain, ..) => {
                Summary::not_evaluated("its FALSE could be due to an instance that was not checked")
            }
            (Outcome::Blocked, ..) => {
                Summary::not_evaluated("it reads a value that is reported as an error")
            }
            (Outcome::Failed(fault), ..) => Summary::not_evaluated(fault),
            (Outcome::Users(count), RuleKind::Inverse(attribute), Some(instance)) => {
                self.inverse(attribute, instance, *count)
            }
            (Outcome::Repeats(first), RuleKind::Unique(routine), Some(instance)) => {
                self.unique(routine, instance, Some(*first))
            }
            (_, RuleKind::Unique(routine), Some(instance)) => self.unique(routine, instance, None),
            (outcome, RuleKind::Where(routine), Some(instance))
                if matches!(rule.owner, Item::Defined(_)) =>
            {
                let mut values = typed().of(&mut self.machine, instance);
                values.retain(|(of, _, value)| {
                    *of == result.rule
                        && judge(&mut self.machine, routine, std::slice::from_ref(value)).as_ref()
                            == Some(outcome)
                });
                self.typed_values(routine, instance, values)
            }
            (_, RuleKind::Where(routine) | RuleKind::Global(routine), instance) => {
                let arguments: Vec<Value> = instance.map(Value::Instance).into_iter().collect();
                let trails = arguments
                    .iter()
                    .map(|argument| self.extend(None, argument, None))
                    .collect();
                let reasons = self.blame_rule(self.frame(routine, arguments, trails));
                self.summary(instance, reasons)
            }
            _ => Summary::default(),
        }
    }

    fn summary(&mut self, instance: Option<u32>, mut reasons: Vec<Reason<'p>>) -> Summary {
        // The violation rests on those that saw only known data, if there are any.
        if reasons.iter().any(|reason| !reason.tainted) {
            reasons.retain(|reason| !reason.tainted);
        }
        let (mut account, mut named, mut told) = (
            Summary::default(),
            FxHashSet::default(),
            FxHashSet::default(),
        );
        account.is_vague = reasons
            .iter()
            .all(|reason| reason.weight == Weight::Premise);
        account.is_lack = !reasons.is_empty() && reasons.iter().all(|reason| reason.miss.is_some());
        let suspects: Vec<u32> = reasons
            .iter()
            .filter_map(|reason| reason.suspect.filter(|_| instance.is_some()))
            .collect();
        for reason in reasons {
            let subject = self.instance(reason.subject);
            let member = reason.member.filter(|_| instance.is_none());
            let others = reason.others.iter().copied().filter(|_| member.is_none());
            for culprit in member.or(subject).into_iter().chain(others) {
                if named.insert(culprit) {
                    account.culprits.push(self.id(culprit));
                }
            }
            if !told.insert((member, subject, reason.test.expr as *const Expr)) {
                continue;
            }
            if reason.words.is_empty() || account.causes.len() == MAX_CAUSES {
                account.more_causes += 1;
                continue;
            }
            let test = shortened(&self.sources.text(reason.test), MAX_TEST);
            let routine = &self.dictionary[reason.test.routine];
            if account.causes.is_empty()
                && matches!(routine.kind, RoutineKind::Function | RoutineKind::Derive)
            {
                account.place = format!(" in {}", self.dictionary.spelling(routine.origin));
            }
            let (shown, path) = (
                subject.or(member),
                self.path(instance.or(member), reason.subject),
            );
            account.causes.push(Cause {
                instance: shown.map(|instance| self.id(instance)),
                path,
                test: if reason.wanted {
                    test
                } else {
                    format!("NOT ({test})")
                },
                detail: reason.detail(),
            });
        }
        for suspect in suspects {
            if account.culprits.len() < FEW_CULPRITS && named.insert(suspect) {
                account.culprits.push(self.id(suspect));
            }
        }
        account
    }

    /// The values in one instance that break the rule of a type.
    fn typed_values(
        &mut self,
        routine: RoutineId,
        instance: u32,
        values: Vec<(RuleId, AttributeId, Value)>,
    ) -> Summary {
        let home = self.extend(None, &Value::Instance(instance), None);
        let (mut account, mut named) = (Summary::default(), FxHashSet::default());
        for (_, attribute, value) in values {
            self.quiet = account.causes.len() >= MAX_CAUSES;
            if self.quiet && !matches!(value, Value::Instance(_)) {
                account.more_causes += 1;
                continue;
            }
            let origin = self.dictionary[attribute].origin;
            let trail = self.extend(home, &value, Some(origin.name));
            let reasons = self.blame_rule(self.frame(routine, vec![value], vec![trail]));
            let one = self.summary(Some(instance), reasons);
            account.culprits.extend(
                one.culprits
                    .into_iter()
                    .filter(|&culprit| named.insert(culprit)),
            );
            account.more_causes += one.more_causes;
            account
                .causes
                .extend(one.causes.into_iter().map(|cause| Cause {
                    detail: format!("in {}: {}", self.dictionary.spelling(origin), cause.detail),
                    ..cause
                }));
        }
        account.more_causes += account.causes.len().saturating_sub(MAX_CAUSES) as u64;
        account.causes.truncate(MAX_CAUSES);
        account
    }

    /// The values of a UNIQUE rule, as `name = value`.
    pub fn key_in_words(&mut self, routine: RoutineId, instance: u32) -> String {
        let frame = self.frame(routine, vec![Value::Instance(instance)], Vec::new());
        let parts = self.dictionary[routine]
            .final_expression()
            .into_iter()
            .flat_map(|key| &key.args);
        let words = parts.map(|part| {
            let value = self.value(&frame, part).unwrap_or_default();
            format!("{} = {}", self.label(&frame, part), self.show(&value))
        });
        words.collect::<Vec<_>>().join(", ")
    }

    /// Without an earlier holder, the rule is undecided.
    fn unique(&mut self, routine: RoutineId, instance: u32, first: Option<u32>) -> Summary {
        let (id, key) = (self.id(instance), self.key_in_words(routine, instance));
        let Some(first) = first else {
            let cause = Cause {
                instance: Some(id),
                detail: format!("a key has no value: {key}"),
                ..Cause::default()
            };
            return Summary {
                causes: vec![cause],
                ..Summary::default()
            };
        };
        let first = self.id(first);
        let detail = format!("#{first} and #{id} both have {key}");
        Summary {
            message: format!("{detail}, which must be unique"),
            culprits: vec![first, id],
            causes: vec![Cause {
                instance: Some(first),
                detail,
                ..Cause::default()
            }],
            ..Summary::default()
        }
    }

    /// The users that an inverse attribute counts, and what was expected of them in words.
    pub fn inverse_users(&mut self, attribute: AttributeId, instance: u32) -> (Vec<u32>, String) {
        let (dictionary, population) = (self.dictionary, self.population);
        let Attribute {
            kind: AttributeKind::Inverse(role),
            ty,
            ..
        } = dictionary[attribute]
        else {
            return Default::default();
        };
        let in_role = population.model().users(instance).iter().filter(|usage| {
            population.attribute_at(usage.user, usage.position) == Some(role.attribute)
                && population.layout(usage.user).has(role.entity)
        });
        let mut users: Vec<u32> = in_role.map(|usage| usage.user).collect();
        users.dedup();
        let mut bound = |bound: Bound| match bound {
            Bound::Computed(routine) => self
                .machine
                .call(routine, &[Value::Instance(instance)])
                .ok()?
                .whole(),
            _ => bound.constant(),
        };
        let bounds = match dictionary[ty] {
            Type::Aggregate(aggregate) => aggregate
                .bounds
                .map_or((None, None), |(low, high)| (bound(low), bound(high))),
            _ => (Some(1), Some(1)),
        };
        let amount = match (bounds.0.unwrap_or(0), bounds.1) {
            (least, None) => format!("at least {least}"),
            (least, Some(most)) if least == most => format!("exactly {most}"),
            (0, Some(most)) => format!("at most {most}"),
            (least, Some(most)) => format!("{least} to {most}"),
        };
        let expected = format!(
            "expected {amount} {} to refer to #{}",
            self.role_name(role),
            self.id(instance)
        );
        (users, expected)
    }

    fn inverse(&mut self, attribute: AttributeId, instance: u32, count: usize) -> Summary {
        let (users, expected) = self.inverse_users(attribute, instance);
        let first: Vec<Value> = users
            .iter()
            .take(MAX_CAUSES)
            .map(|&user| Value::Instance(user))
            .collect();
        let found = match count {
            0 => format!("none; {}", self.users_in_words(instance)),
            _ => format!("{count}: {}", self.list(&first, users.len())),
        };
        let detail = format!("{expected}, found {found}");
        let culprits = if users.is_empty() {
            vec![instance]
        } else {
            users
        };
        Summary {
            message: detail.clone(),
            causes: vec![Cause {
                instance: Some(self.id(instance)),
                detail,
                ..Cause::default()
            }],
            culprits: culprits
                .into_iter()
                .map(|culprit| self.id(culprit))
                .collect(),
            ..Summary::default()
        }
    }
}
