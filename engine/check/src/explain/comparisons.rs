//! The innermost tests: what each expected, what it found, and whose fault that is.

use exvm_schema::BinaryOp::{
    self, Equal, Greater, GreaterEqual, In, Less, LessEqual, Like, NotEqual, NotSame, Same,
};
use exvm_schema::{AttributeKind, Builtin, Expr, Literal, Logical, Op, Role, Stmt, UnaryOp};
use exvm_vm::Value;

use super::blame::{Goal, Lead};
use super::reason::{Reason, Weight, Words};
use super::run::logical;
use super::source::shortened;
use super::tracer::{Frame, Tracer};
use super::types::TypeTest;
use super::values::{is_constant, keyword};

/// A longer operand is not repeated in a sentence.
const MAX_LABEL: usize = 100;

/// A comparison, with a constant operand on the right.
#[derive(Clone, Copy)]
pub(super) struct Comparison<'p> {
    pub left: &'p Expr,
    operator: BinaryOp,
    pub right: &'p Expr,
}

impl<'p> Comparison<'p> {
    pub fn of(expr: &'p Expr) -> Option<Self> {
        let (Some(operator), [left, right]) = (expr.op.operator(), &*expr.args) else {
            return None;
        };
        let is_ordered = matches!(
            operator,
            Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual | Same | NotSame
        );
        let written = is_ordered.then_some(Self {
            left,
            operator,
            right,
        })?;
        Some(if is_constant(left) {
            written.mirrored()
        } else {
            written
        })
    }

    pub fn mirrored(self) -> Self {
        let operator = match self.operator {
            Less => Greater,
            LessEqual => GreaterEqual,
            Greater => Less,
            GreaterEqual => LessEqual,
            symmetric => symmetric,
        };
        Self {
            left: self.right,
            operator,
            right: self.left,
        }
    }

    /// The operator that must hold for the comparison to be `wanted`.
    pub fn demand(self, wanted: bool) -> BinaryOp {
        match self.operator {
            operator if wanted => operator,
            Equal => NotEqual,
            NotEqual => Equal,
            Less => GreaterEqual,
            LessEqual => Greater,
            Greater => LessEqual,
            GreaterEqual => Less,
            Same => NotSame,
            _ => Same,
        }
    }
}

fn relation(operator: BinaryOp, holds: bool) -> &'static str {
    match operator {
        Equal => "be",
        NotEqual => "differ from",
        Less => "be less than",
        LessEqual => "be at most",
        Greater => "be greater than",
        GreaterEqual => "be at least",
        Same => "be the same as",
        NotSame => "be other than",
        In if holds => "be in",
        In => "be outside",
        _ if holds => "match",
        _ => "not match",
    }
}

impl<'p> Tracer<'p> {
    pub fn test(&mut self, goal: &Goal<'p>) -> Option<Lead<'p>> {
        if let (Some(_), [left, _]) = (goal.expr.op.operator(), &*goal.expr.args)
            && left.op == Op::Unary(UnaryOp::Not)
            && !matches!(
                self.value(&goal.frame, &left.args[0])?,
                Value::Logical(..) | Value::Unset
            )
        {
            let reason = self.about(goal, goal.expr, |this| {
                let operand = this.sources.text(goal.frame.site(&left.args[0]));
                format!("NOT applies to {operand} alone, which is no logical value; the rule needs brackets, as in NOT ({operand} …)")
            });
            return Some(reason.into());
        }
        if let Some(test) = TypeTest::of(goal.expr) {
            return Some(self.type_test(goal, &test)?.into());
        }
        if let Some(comparison) = Comparison::of(goal.expr) {
            let Comparison { left, right, .. } = comparison;
            let demand = comparison.demand(goal.wanted);
            if let (
                Op::Literal(Literal::Logical(truth @ (Logical::True | Logical::False))),
                Equal | NotEqual,
            ) = (&right.op, demand)
                && !matches!(left.op, Op::Attribute(_) | Op::Index)
            {
                return Some(
                    goal.part(left, (*truth == Logical::True) == (demand == Equal))
                        .into(),
                );
            }
            let plain = match self.count(goal, comparison) {
                Some(Lead::Found(mut reasons)) if matches!(&reasons[..], [only] if std::ptr::eq(only.test.expr, goal.expr)) => {
                    reasons.remove(0)
                }
                Some(lead) => return Some(lead),
                None => self.compare(goal, left, demand, right)?,
            };
            return Some(self.traced(goal, demand, (left, Some(right)), plain));
        }
        let reason = match (&goal.expr.op, &*goal.expr.args) {
            (
                &Op::Binary(operator @ (In | Like)) | &Op::BinaryOnNames(operator @ In),
                [left, right],
            ) => self.compare(goal, left, operator, right),
            (Op::Builtin(Builtin::Exists), [operand]) if goal.wanted => {
                self.existence(goal, operand)
            }
            (Op::Builtin(Builtin::Exists), [operand]) => {
                let plain = self.existence(goal, operand)?;
                return Some(self.traced(goal, Equal, (operand, None), plain));
            }
            (
                &Op::Interval {
                    low_inclusive,
                    high_inclusive,
                },
                [low, item, high],
            ) => self.interval(goal, item, [(low, low_inclusive), (high, high_inclusive)]),
            _ => None,
        };
        reason.map(Lead::from)
    }

    /// A reason that blames the instance from which `operand` is read.
    pub fn about(
        &mut self,
        goal: &Goal<'p>,
        operand: &'p Expr,
        words: impl FnOnce(&mut Self) -> String,
    ) -> Reason<'p> {
        let holder = self.holder(&goal.frame, operand);
        let mut reason = self.reason(&goal.frame, goal.site(), goal.wanted, holder, Weight::Value);
        if !self.quiet {
            reason.words.push(Words::Text(words(self)));
        }
        reason
    }

    pub fn label(&mut self, frame: &Frame<'p>, expr: &'p Expr) -> String {
        shortened(&self.sources.label(frame.site(expr)), MAX_LABEL)
    }

    fn compare(
        &mut self,
        goal: &Goal<'p>,
        left: &'p Expr,
        operator: BinaryOp,
        right: &'p Expr,
    ) -> Option<Reason<'p>> {
        let frame = &goal.frame;
        let (found, other) = (self.value(frame, left)?, self.value(frame, right)?);
        let unset = [(left, &found), (right, &other)]
            .into_iter()
            .find(|(_, value)| value.is_unset());
        if let Some(reason) = unset.and_then(|(operand, _)| self.missing_group(goal, operand)) {
            return Some(reason);
        }
        let mut reason = self.about(goal, left, |this| {
            let by_value = matches!(operator, Equal | NotEqual);
            let [found, other] = [(left, &found), (right, &other)].map(|(expr, value)| match expr
                .builtin(Builtin::TypeOf)
            {
                Some([typed]) => this
                    .value(frame, typed)
                    .map_or(String::new(), |value| this.type_name(&value)),
                _ if by_value => this.show_contents(value),
                _ => this.show(value),
            });
            let relation = relation(operator, goal.wanted);
            let (name, particulars) = (
                this.label(frame, left),
                this.particulars(frame, &[left, right]),
            );
            if is_constant(left) {
                format!(
                    "expected {found} to {relation} {}, found {other}{particulars}",
                    this.label(frame, right)
                )
            } else if is_constant(right) {
                let name = if name.contains('…') {
                    "the result"
                } else {
                    &name
                };
                format!(
                    "expected {name} to {relation} {other}, found {found}{particulars}{}",
                    this.origin(frame, left)
                )
            } else {
                format!(
                    "expected {name} to {relation} {}, found {found} and {other}{particulars}",
                    this.label(frame, right)
                )
            }
        });
        // Either side may be the wrong one. The one further from the rule is named first.
        if let Some(mut second) = self.holder(frame, right) {
            if is_constant(left) || self.distance(Some(second)) > self.distance(reason.subject) {
                second = reason.subject.replace(second).unwrap_or(second);
            }
            if self.distance(Some(second)) > 1 || self.distance(reason.subject) == 1 {
                reason
                    .others
                    .extend(self.instance(Some(second)).filter(|_| !is_constant(left)));
            }
        }
        if unset.is_some() {
            reason.weight = Weight::Premise;
        }
        Some(reason)
    }

    fn existence(&mut self, goal: &Goal<'p>, operand: &'p Expr) -> Option<Reason<'p>> {
        let value = self.value(&goal.frame, operand)?;
        if goal.wanted
            && let Some(reason) = self.missing_group(goal, operand)
        {
            return Some(reason);
        }
        let mut reason = self.about(goal, operand, |this| {
            let (label, particulars) = (
                this.label(&goal.frame, operand),
                this.particulars(&goal.frame, &[operand]),
            );
            let origin = this.origin(&goal.frame, operand);
            match goal.wanted {
                true => {
                    format!("expected {label} to have a value, found none{particulars}{origin}")
                }
                false => format!(
                    "expected {label} to have no value, found {}{particulars}{origin}",
                    this.show(&value)
                ),
            }
        });
        if !goal.wanted {
            reason.weight = Weight::Premise;
        }
        Some(reason)
    }

    /// Says where a local or an attribute comes from, if it is not written in the instance.
    pub fn origin(&mut self, frame: &Frame<'p>, expr: &'p Expr) -> String {
        if let (Some(variable), Some((run, now))) = (expr.variable(), &frame.moment) {
            let last = run.assignments(variable, *now).next_back();
            let computed =
                last.filter(|(_, value)| !is_constant(value) && !value.mentions(variable));
            return computed.map_or(String::new(), |(_, value)| {
                format!(" (set to {})", self.label(frame, value))
            });
        }
        let dictionary = self.dictionary;
        match self
            .declaration(frame, expr)
            .map(|(attribute, owner)| (attribute.kind, owner))
        {
            Some((AttributeKind::Inverse(role), _)) => {
                format!(" (the inverse of {})", self.role_name(role))
            }
            Some((AttributeKind::Derived(routine), owner)) => {
                let Some(expr) = dictionary[routine].final_expression() else {
                    return String::new();
                };
                let inner = self.frame(routine, vec![owner], Vec::new());
                format!(
                    " (derived as {}{})",
                    self.label(&inner, expr),
                    self.users_read(&inner, expr)
                )
            }
            _ => String::new(),
        }
    }

    /// The instances that a function finds with USEDIN, since they are what must change.
    fn users_read(&mut self, frame: &Frame<'p>, expr: &'p Expr) -> String {
        let Some(end) = self
            .callee(frame, expr)
            .and_then(|(callee, arguments)| self.finish(self.frame(callee, arguments, Vec::new())))
        else {
            return String::new();
        };
        let mut users = None;
        Stmt::walk(&self.dictionary[end.routine].body, &mut |statement| {
            let assigned = super::run::assignment(statement);
            users =
                users.or(assigned.filter(|(_, value)| value.builtin(Builtin::UsedIn).is_some()));
        });
        let users = users.map(|(variable, _)| end.variables[variable.index()].clone());
        match users.filter(|users| self.machine.size(users) > Some(0)) {
            Some(users) => format!(", from {}", self.show(&users)),
            None => String::new(),
        }
    }

    pub fn role_name(&self, role: Role) -> String {
        let dictionary = self.dictionary;
        let [entity, attribute] = [
            dictionary[role.entity].origin,
            dictionary[role.attribute].origin,
        ];
        format!(
            "{}.{}",
            dictionary.spelling(entity),
            dictionary.spelling(attribute)
        )
    }

    fn interval(
        &mut self,
        goal: &Goal<'p>,
        item: &'p Expr,
        ends: [(&'p Expr, bool); 2],
    ) -> Option<Reason<'p>> {
        let frame = &goal.frame;
        let (low, found, high) = (
            self.value(frame, ends[0].0)?,
            self.value(frame, item)?,
            self.value(frame, ends[1].0)?,
        );
        Some(self.about(goal, item, |this| {
            let [below, above] = ends.map(|(_, inclusive)| if inclusive { "<=" } else { "<" });
            let range = format!(
                "{} {below} {} {above} {}",
                this.show(&low),
                this.label(frame, item),
                this.show(&high)
            );
            let negation = if goal.wanted { "" } else { "anything but " };
            format!(
                "expected {negation}{range}, found {}{}",
                this.show(&found),
                this.particulars(frame, &[item])
            )
        }))
    }

    /// All that can be said of any expression: its value, and the values that it is computed from.
    pub fn plain(&mut self, goal: &Goal<'p>) -> Reason<'p> {
        let value = self.value(&goal.frame, goal.expr);
        if value.as_ref().is_some_and(Value::is_unset)
            && let Some(reason) = self.missing_group(goal, goal.expr)
        {
            return reason;
        }
        self.about(goal, goal.expr, |this| {
            let found = value.map_or("no value".to_owned(), |value| this.show(&value));
            let (label, wanted) = (
                this.label(&goal.frame, goal.expr),
                keyword(logical(goal.wanted)),
            );
            format!(
                "expected {label} to be {wanted}, found {found}{}",
                this.particulars(&goal.frame, &[goal.expr])
            )
        })
    }

    /// More than one operand of an XOR holds.
    pub fn several_hold(&mut self, goal: &Goal<'p>, holding: &[&'p Expr]) -> Reason<'p> {
        self.about(goal, goal.expr, |this| {
            let labels: Vec<String> = holding
                .iter()
                .map(|operand| this.label(&goal.frame, operand))
                .collect();
            format!(
                "expected only one to hold, found {}{}",
                labels.join(" and also "),
                this.particulars(&goal.frame, holding)
            )
        })
    }

    /// A CASE chose an action that fails, or none of the `labels` whose actions might not.
    pub fn selection(
        &mut self,
        frame: &Frame<'p>,
        selector: &'p Expr,
        labels: &[&'p Expr],
        is_taken: bool,
        wanted: bool,
    ) -> Reason<'p> {
        let holder = self.holder(frame, selector);
        let mut reason = self.reason(
            frame,
            frame.call.unwrap_or(frame.site(selector)),
            wanted,
            holder,
            Weight::Value,
        );
        if !self.quiet {
            let value = self.value(frame, selector).unwrap_or_default();
            let labels: Vec<String> = labels
                .iter()
                .map(|label| self.label(frame, label))
                .collect();
            let choice = if is_taken { "anything but" } else { "one of" };
            let (name, labels) = (
                self.label(frame, selector),
                shortened(&labels.join(", "), 600),
            );
            reason.words.push(Words::Text(format!(
                "expected {name} to be {choice} {labels}, found {}",
                self.show(&value)
            )));
        }
        reason
    }
}
