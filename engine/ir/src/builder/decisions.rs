//! Every branching is a *decision*: `If`s that each make one test, and share their outcomes.
//!
//! AND, OR and NOT in a condition, nested IFs, ELSE, early exits and flags all come to the same
//! decision. The tests keep their order, and none is made twice on one path.

use exvm_schema::{BinaryOp, Logical, UnaryOp};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Builder, FALSE, NEXT, TRUE, UNSET};
use crate::analysis::{Effects, Kinds, Shape, Shapes, Truths};
use crate::{Constant, Id, Op};

type Known = FxHashMap<Id, Id>;

pub(crate) fn boolean(value: bool) -> Id {
    if value { TRUE } else { FALSE }
}

impl Builder<'_> {
    pub fn as_branch(&self, id: Id) -> Option<[Id; 3]> {
        self.operands(id, &Op::If)
    }

    pub fn is_boolean(&self, id: Id) -> bool {
        self.shape(id).is(Kinds::BOOLEAN)
    }

    /// Whether a condition can be TRUE.
    pub fn may_hold(&self, condition: Id) -> bool {
        self.shape(condition).may_be(Kinds::TRUE)
    }

    /// `then` if `condition` is TRUE, and else `otherwise`.
    pub fn branch(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        match self.test(Truths::TRUE, condition) {
            TRUE => then,
            FALSE => otherwise,
            test if self[test].op == Op::If => {
                self.map_outcomes(test, &mut |this, it| this.branch(it, then, otherwise))
            }
            test => self.decide(test, then, otherwise),
        }
    }

    fn decide(&mut self, test: Id, then: Id, otherwise: Id) -> Id {
        let (then, otherwise) = (
            self.assume(then, test, true),
            self.assume(otherwise, test, false),
        );
        if then == otherwise && !self.must_run(test) {
            then
        } else if (then, otherwise) == (TRUE, FALSE) {
            test
        } else if let Some(source) = self.needless_guard(test, then, otherwise) {
            self.after(source, then)
        } else {
            self.add(Op::If, &[test, then, otherwise])
        }
    }

    /// The aggregate that `test` is about, if `then` comes to `otherwise` anyway where it has no members.
    fn needless_guard(&mut self, test: Id, then: Id, otherwise: Id) -> Option<Id> {
        let ruled_out = match self[test].op {
            Op::NonEmpty => Kinds::empty(),
            Op::Is(Kinds::AGGREGATE) => Kinds::AGGREGATE,
            _ => return None,
        };
        let source = self[test].args[0];
        if then == otherwise
            || then < source
            || !self.has(then, Effects::COSTLY | Effects::SEARCHES) && self[then].op != Op::NonEmpty
        {
            return None;
        }
        let nothing = self.declare(
            "nothing",
            Shapes::both(Shape::with(
                self.shape(source).own - ruled_out,
                Kinds::empty(),
            )),
        );
        let nothing = self.read(nothing);
        (self.replace(then, source, nothing) == self.replace(otherwise, source, nothing))
            .then_some(source)
    }

    /// `value`, once whatever must run in `first` has run.
    pub fn after(&mut self, first: Id, value: Id) -> Id {
        if !self.must_run(first) || !self.spend() {
            return value;
        }
        let node = self[first].clone();
        let is_call = matches!(node.op, Op::Call(_) | Op::Attribute(_) | Op::Helper(_));
        if node.op.is_strict() && !is_call && !self.own_effects(first).intersects(Effects::MUST_RUN)
        {
            return node
                .args
                .iter()
                .rev()
                .fold(value, |value, &arg| self.after(arg, value));
        }
        let test = if node.op == Op::Unseen {
            first
        } else {
            self.add(Op::Evaluate, &[first])
        };
        self.decide(test, value, value)
    }

    fn own_effects(&self, id: Id) -> Effects {
        Effects::of_operation(&self.module.graph, &self[id], &self.table.nodes)
    }

    /// The distinct ends of a decision.
    pub fn outcomes(&self, decision: Id) -> Vec<Id> {
        let (mut pending, mut seen, mut outcomes) =
            (vec![decision], FxHashSet::default(), Vec::new());
        while let Some(id) = pending.pop() {
            match self.as_branch(id) {
                _ if !seen.insert(id) => {}
                Some([_, then, otherwise]) => pending.extend([otherwise, then]),
                None => outcomes.push(id),
            }
        }
        outcomes
    }

    pub fn map_outcomes(
        &mut self,
        decision: Id,
        change: &mut dyn FnMut(&mut Self, Id) -> Id,
    ) -> Id {
        self.map_within(decision, change, &mut Known::default())
    }

    fn map_within(
        &mut self,
        id: Id,
        change: &mut dyn FnMut(&mut Self, Id) -> Id,
        done: &mut Known,
    ) -> Id {
        if let Some(&known) = done.get(&id) {
            return known;
        }
        let new = match self.as_branch(id) {
            _ if !self.spend() => id,
            Some([test, then, otherwise]) => {
                let branches = [then, otherwise].map(|it| self.map_within(it, change, done));
                if branches == [then, otherwise] {
                    id
                } else {
                    self.decide(test, branches[0], branches[1])
                }
            }
            None => change(self, id),
        };
        done.insert(id, new);
        new
    }

    /// Goes on with `second` wherever the statements or additions of `first` come to their end.
    pub fn then(&mut self, first: Id, second: Id) -> Id {
        self.map_outcomes(first, &mut |this, id| match this[id].op {
            _ if id == NEXT => second,
            Op::Add { .. } | Op::Each(_) if second != NEXT => {
                let mut args = this[id].args.clone();
                let rest = args.pop().map(|rest| this.then(rest, second));
                args.extend(rest);
                this.remake(id, &args)
            }
            _ => id,
        })
    }

    /// The value that a test is about, and the truth values for which it holds.
    pub fn subject(&self, test: Id) -> (Id, Truths) {
        match self[test].op {
            Op::Test(truths) => (self[test].args[0], truths),
            _ => (test, Truths::TRUE),
        }
    }

    /// `decision`, where `test` is known to have this result.
    fn assume(&mut self, decision: Id, test: Id, holds: bool) -> Id {
        if self.facts(decision).tested & self.facts(test).tested == 0 {
            return decision;
        }
        let (subject, truths) = self.subject(test);
        let possible =
            self.shape(subject)
                .truths()
                .within(if holds { truths } else { truths.complement() });
        self.assume_within(decision, subject, possible, &mut Known::default())
    }

    fn assume_within(&mut self, id: Id, subject: Id, possible: Truths, done: &mut Known) -> Id {
        if self.facts(id).tested & self.facts(subject).tested == 0 || !self.spend() {
            return id;
        }
        if let Some(&known) = done.get(&id) {
            return known;
        }
        let new = match (self.as_branch(id), self.subject(id)) {
            (Some([test, then, otherwise]), _) => {
                match self.assume_within(test, subject, possible, done) {
                    TRUE => self.assume_within(then, subject, possible, done),
                    FALSE => self.assume_within(otherwise, subject, possible, done),
                    _ => {
                        let branches = [then, otherwise]
                            .map(|it| self.assume_within(it, subject, possible, done));
                        if branches == [then, otherwise] {
                            id
                        } else {
                            self.decide(test, branches[0], branches[1])
                        }
                    }
                }
            }
            _ if id == subject => match possible.values().next() {
                Some(only) if possible.is_single() && self.shape(id).is(Kinds::LOGICAL) => {
                    self.constant(Constant::Logical(only))
                }
                _ => id,
            },
            (_, (own, truths)) if own == subject && !possible.has(truths) => FALSE,
            (_, (own, truths)) if own == subject && !possible.has(truths.complement()) => TRUE,
            _ => id,
        };
        done.insert(id, new);
        new
    }

    /// `value`, without the tests that are settled wherever `condition` holds. That has been evaluated.
    pub fn given(&mut self, value: Id, condition: Id) -> Id {
        self.given_within(value, condition, &mut FxHashMap::default())
    }

    fn given_within(&mut self, value: Id, condition: Id, done: &mut FxHashMap<(Id, Id), Id>) -> Id {
        if self.facts(value).tested & self.facts(condition).tested == 0 || !self.spend() {
            return value;
        }
        if let Some(&known) = done.get(&(value, condition)) {
            return known;
        }
        let [test, then, otherwise] = match self.as_branch(value) {
            Some(parts) => parts,
            None if self.is_boolean(value) => [value, TRUE, FALSE],
            None if self.shape(value).is(Kinds::LOGICAL) => {
                let is_settled = |this: &mut Self, truths| {
                    let test = this.add(Op::Test(truths), &[value]);
                    let opposite = this.assume(condition, test, false);
                    !this.may_hold(opposite)
                };
                let settled = [(Truths::TRUE, TRUE), (Truths::FALSE, FALSE)]
                    .into_iter()
                    .find(|it| is_settled(self, it.0));
                return settled.map_or(value, |it| it.1);
            }
            None => return value,
        };
        let new = match [true, false].map(|holds| self.assume(condition, test, holds)) {
            [_, rest] if self[test].op == Op::Evaluate && rest != condition => {
                self.given_within(then, rest, done)
            }
            [never, rest] if !self.may_hold(never) => self.given_within(otherwise, rest, done),
            [rest, never] if !self.may_hold(never) => self.given_within(then, rest, done),
            [when, unless] => {
                let (then, otherwise) = (
                    self.given_within(then, when, done),
                    self.given_within(otherwise, unless, done),
                );
                self.decide(test, then, otherwise)
            }
        };
        done.insert((value, condition), new);
        new
    }

    /// A decision that is TRUE if the truth value of `value` is among `wanted`, and otherwise FALSE.
    pub fn test(&mut self, wanted: Truths, value: Id) -> Id {
        let possible = self.shape(value).truths();
        if self.is_boolean(value) && wanted.within(Truths::BOOLEAN) == Truths::TRUE || !self.spend()
        {
            return value;
        }
        if self[value].op == Op::If {
            return self.map_outcomes(value, &mut |this, it| this.test(wanted, it));
        }
        if !possible.has(wanted) || !possible.has(wanted.complement()) {
            return self.after(value, boolean(possible.has(wanted)));
        }
        if self.is_boolean(value) {
            return self.decide(value, FALSE, TRUE);
        }
        let holds = match wanted {
            Truths::TRUE => true,
            Truths::FALSE => false,
            _ if !wanted.has(Truths::UNKNOWN) => {
                let (is_true, is_false) = (
                    self.test(Truths::TRUE, value),
                    self.test(Truths::FALSE, value),
                );
                return self.branch(is_true, TRUE, is_false);
            }
            _ => {
                let opposite = self.test(wanted.complement(), value);
                return self.branch(opposite, FALSE, TRUE);
            }
        };
        match (self[value].op.clone(), &self[value].args[..]) {
            (Op::Unary(UnaryOp::Not), &[operand]) => self.test(wanted.negated(), operand),
            (Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)), &[left, right]) => {
                let either_settles = holds == (op == BinaryOp::Or);
                // After an UNKNOWN on the left, a value would still evaluate the right.
                if !either_settles && self.must_run(right) {
                    return self.add(Op::Test(wanted), &[value]);
                }
                let (left, right) = (self.test(wanted, left), self.test(wanted, right));
                if either_settles {
                    self.branch(left, TRUE, right)
                } else {
                    self.branch(left, right, FALSE)
                }
            }
            (Op::Binary(BinaryOp::Equal), &[operand, constant @ (TRUE | FALSE)]) => {
                let truth = if constant == TRUE {
                    Logical::True
                } else {
                    Logical::False
                };
                let is_equal = self.test(Truths::of(truth), operand);
                if holds {
                    return is_equal;
                }
                let is_unset = self.make(Op::Is(Kinds::UNSET), &[operand]);
                let exists = self.branch(is_unset, FALSE, TRUE);
                self.branch(is_equal, FALSE, exists)
            }
            _ => self.add(Op::Test(wanted), &[value]),
        }
    }

    /// `?` unless `source` is an aggregate.
    pub fn if_aggregate(&mut self, source: Id, value: Id) -> Id {
        let is_aggregate = self.make(Op::Is(Kinds::AGGREGATE), &[source]);
        self.branch(is_aggregate, value, UNSET)
    }
}
