//! Tests of a value's type.

use exvm_schema::{BinaryOp, Builtin, Expr, Item, Logical, Op, UnaryOp, VariableKind};
use exvm_vm::Value;

use super::blame::Goal;
use super::comparisons::Comparison;
use super::counts::quantity;
use super::reason::{Reason, Weight, Words};
use super::tracer::Tracer;

const MAX_CHOICES: usize = 12;

/// `name IN TYPEOF(subject)`, or `SIZEOF(names * TYPEOF(subject))` compared with a number.
pub(super) struct TypeTest<'p> {
    pub subject: &'p Expr,
    names: &'p Expr,
    /// The names that the subject has, how their number is compared, and with what.
    counted: Option<(&'p Expr, Comparison<'p>, i64)>,
}

impl<'p> TypeTest<'p> {
    pub fn of(expr: &'p Expr) -> Option<Self> {
        let beside =
            |names: &'p Expr, types: &'p Expr| Some((names, &types.builtin(Builtin::TypeOf)?[0]));
        if let Some((names, types)) = expr.binary(BinaryOp::In) {
            // `NOT 'S.X' IN TYPEOF(v)` negates the string, and so tests no type.
            let (names, subject) =
                beside(names, types).filter(|_| names.op != Op::Unary(UnaryOp::Not))?;
            return Some(Self {
                subject,
                names,
                counted: None,
            });
        }
        let comparison = Comparison::of(expr)?;
        let common = &comparison.left.builtin(Builtin::SizeOf)?[0];
        let (left, right) = common.binary(BinaryOp::Multiply)?;
        let (names, subject) = beside(left, right).or_else(|| beside(right, left))?;
        let counted = Some((common, comparison, comparison.right.integer()?));
        Some(Self {
            subject,
            names,
            counted,
        })
    }
}

impl<'p> Tracer<'p> {
    pub fn type_test(&mut self, goal: &Goal<'p>, test: &TypeTest<'p>) -> Option<Reason<'p>> {
        let frame = &goal.frame;
        let subject = self.subject(frame, test.subject);
        let (matched, demand) = match test.counted {
            Some((common, comparison, limit)) => (
                self.value(frame, common)?,
                (comparison.demand(goal.wanted), limit),
            ),
            None if self.truth(frame, goal.expr)? == Logical::True => {
                (self.value(frame, test.names)?, (BinaryOp::Equal, 0))
            }
            None => (Value::Unset, (BinaryOp::Equal, 1)),
        };
        let count = self
            .machine
            .size(&matched)
            .unwrap_or(usize::from(!matched.is_unset()));
        let weight = match (count, test.counted) {
            (0, _) => Weight::Type,
            (_, None) => Weight::Premise,
            _ => Weight::Value,
        };
        let mut reason = self.reason(frame, goal.site(), goal.wanted, subject, weight);
        // A member that others use too may be sound, and only out of place.
        let is_member = test.subject.op == Op::Index
            || test.subject.variable().is_some_and(|variable| {
                self.dictionary[frame.routine].variables[variable.index()].kind
                    == VariableKind::Implicit
            });
        if let Some(waypoint) = subject
            .filter(|_| is_member)
            .map(|at| self.waypoints[at as usize])
            && waypoint.depth > 1
            && self.population.model().users(waypoint.instance).len() > 1
        {
            reason.suspect = self.instance(waypoint.previous);
        }
        if self.quiet {
            return Some(reason);
        }
        let (value, written) = (
            self.value(frame, test.subject)?,
            self.value(frame, test.names)?,
        );
        let (label, mut found) = self.typed(goal, test.subject, &value);
        let names = self.named_types(&written);
        let (amount, matched) = (
            quantity(demand.0, demand.1),
            self.named_types(&matched).join(" and "),
        );
        reason.words.push(if names.is_empty() {
            Words::Text(format!(
                "the rule tests for the type {}, which is no name; found {found}",
                self.show(&written)
            ))
        } else if count == 0 && !matches!(demand, (BinaryOp::Greater, 1..) | (_, 2..)) {
            if names.contains(&found) {
                found += " (the rule names its schema in a way that TYPEOF never gives)";
            }
            let names = names
                .into_iter()
                .flat_map(|name| self.choices(name))
                .collect();
            Words::Types {
                label,
                names,
                found,
            }
        } else if amount == "none" && matched == found {
            Words::Text(format!("expected {label}any type but {found}"))
        } else if amount == "none" {
            Words::Text(format!(
                "expected {label}anything but {matched}, found {found}"
            ))
        } else {
            let names = names.join(", ");
            Words::Text(format!(
                "expected {label}{amount} of {names}, found {found}, which counts as {}",
                if count == 0 { "none" } else { &matched }
            ))
        });
        Some(reason)
    }

    /// The members of a small SELECT, which say more than its name.
    fn choices(&self, name: String) -> Vec<String> {
        let dictionary = self.dictionary;
        let leaves = dictionary
            .lookup(&name)
            .and_then(Item::named)
            .map(|named| dictionary.leaves(named));
        match leaves.filter(|leaves| (2..=MAX_CHOICES).contains(&leaves.len())) {
            Some(leaves) => leaves
                .into_iter()
                .map(|leaf| dictionary.spelling(dictionary.origin(leaf)).to_owned())
                .collect(),
            None => vec![name],
        }
    }

    /// `x\entity.attribute` has no value if `x` is not of that entity, which makes it a type test.
    pub fn missing_group(&mut self, goal: &Goal<'p>, mut operand: &'p Expr) -> Option<Reason<'p>> {
        let (entity, owner, value) = loop {
            let inner = operand
                .args
                .first()
                .filter(|_| !matches!(operand.op, Op::Call(_)))?;
            if let Op::Group(entity) = operand.op
                && let Some(value) = self
                    .value(&goal.frame, inner)
                    .filter(|value| !value.is_unset())
            {
                self.value(&goal.frame, operand).filter(Value::is_unset)?;
                break (entity, inner, value);
            }
            operand = inner;
        };
        let subject = self.subject(&goal.frame, owner);
        let mut reason = self.reason(&goal.frame, goal.site(), goal.wanted, subject, Weight::Type);
        if !self.quiet {
            let (label, found) = self.typed(goal, owner, &value);
            let names = vec![
                self.dictionary
                    .spelling(self.dictionary[entity].origin)
                    .to_owned(),
            ];
            reason.words.push(Words::Types {
                label,
                names,
                found,
            });
        }
        Some(reason)
    }

    /// What to call a value whose type is tested, and what it is. An instance is the culprit itself.
    fn typed(&mut self, goal: &Goal<'p>, expr: &'p Expr, value: &Value) -> (String, String) {
        let found = self.type_name(value);
        let label = format!("{} to be ", self.sources.label(goal.frame.site(expr)));
        match value {
            Value::Instance(_) => (String::new(), found),
            Value::Unset | Value::Built(_) => (label, found),
            _ => (label, format!("{found} {}", self.show(value))),
        }
    }
}
