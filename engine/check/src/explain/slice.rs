//! Follows a computed amount back through the run that made it, to the tests that each added to it.
//!
//! An amount is a number, the size of an aggregate, or whether a value exists. So a counter, a list
//! that is filled in a loop, and a helper that returns either, are all explained as a QUERY is.

use std::rc::Rc;

use exvm_schema::BinaryOp::{
    self, Add, Equal, Greater, GreaterEqual, Less, LessEqual, Same, Subtract,
};
use exvm_schema::{Builtin, Expr, Op, StmtKind, VariableId};
use exvm_vm::Value;

use super::blame::{Goal, Lead};
use super::reason::{Reason, Weight};
use super::run::assignment;
use super::tracer::{Frame, Tracer, Trail};

/// So many steps of one run are looked at. Each costs a copy of its variables.
const MAX_STEPS: usize = 32;

/// What an amount depends on.
#[derive(Default)]
struct Slice<'p> {
    /// Meeting any of these would have brought it nearer to its limit.
    goals: Vec<Goal<'p>>,
    /// The attributes that went into it, with the instances that they were read from.
    reads: Vec<(Value, Trail)>,
}

impl<'p> Tracer<'p> {
    /// Better reasons than `plain` why `sides[0] demand sides[1]` fails, if the run leads further into
    /// the model. A missing second side stands for nothing.
    pub fn traced(
        &mut self,
        goal: &Goal<'p>,
        demand: BinaryOp,
        sides: (&'p Expr, Option<&'p Expr>),
        mut plain: Reason<'p>,
    ) -> Lead<'p> {
        let (known, was_tainted) = (self.distance(plain.subject), self.tainted);
        let is_worth_it = self.has_subject(&goal.frame) && plain.miss.is_none();
        let slice = is_worth_it
            .then(|| self.slice(goal, demand, sides))
            .flatten();
        let Slice { goals, reads } = slice.unwrap_or_default();
        let (mut reasons, was_quiet) = (Vec::new(), self.quiet);
        for goal in goals {
            if reasons.is_empty() || self.may_go_on() {
                self.quiet |= reasons.len() >= super::counts::MAX_WORDED;
                reasons.extend(self.pursue(Lead::Follow(goal, Weight::NearMiss)));
            }
        }
        (self.quiet, self.tainted) = (was_quiet, was_tainted);
        let least = self.distance(goal.frame.home) + 1;
        if !reasons.is_empty()
            && reasons
                .iter()
                .all(|it| self.distance(it.subject) >= known.max(least))
        {
            reasons.iter_mut().for_each(|it| it.member = plain.member);
            return Lead::Found(reasons);
        }
        if let [(_, holder)] = reads[..]
            && self.distance(holder) > known
        {
            plain.subject = holder;
        }
        plain.into()
    }

    /// It keeps only the goals that account for the whole difference, and the read that is the whole value.
    fn slice(
        &mut self,
        goal: &Goal<'p>,
        demand: BinaryOp,
        (left, right): (&'p Expr, Option<&'p Expr>),
    ) -> Option<Slice<'p>> {
        let is_computed = |expr: &Expr| {
            expr.any(&mut |node| match node.op {
                Op::Variable(_) => goal.frame.moment.is_some(),
                ref op => matches!(op, Op::Call(_) | Op::Query(_)),
            })
        };
        if !is_computed(left) && !right.is_some_and(is_computed) {
            return None;
        }
        let found = self.value(&goal.frame, left)?;
        let sizes = match right {
            Some(right) => {
                let other = self.value(&goal.frame, right)?;
                let are_alike = found.is_aggregate() == other.is_aggregate();
                self.size(&found)
                    .zip(self.size(&other))
                    .filter(|_| are_alike)
            }
            None => Some((1, 0)),
        };
        let (amount, limit) = sizes.unzip();
        let (mut slice, limit) = (Slice::default(), limit.unwrap_or(0));
        let target = match demand {
            Equal | Same | LessEqual | GreaterEqual => limit,
            Less => limit.saturating_sub(1),
            Greater => limit.saturating_add(1),
            _ => return None,
        };
        let is_excess = amount.is_none_or(|amount| amount > target);
        self.follow(&goal.frame, left, is_excess, None, &mut slice);
        let has_limit = right.filter(|it| !super::values::is_constant(it));
        if let Some(right) = has_limit {
            self.follow(&goal.frame, right, !is_excess, None, &mut slice);
        }
        let accounts = |amount: i64| {
            (is_excess && target == 0)
                || (has_limit.is_some() && amount.abs_diff(target) == slice.goals.len() as u64)
        };
        if !amount.is_some_and(accounts) {
            slice.goals.clear();
        }
        slice
            .reads
            .retain(|(value, _)| value.number().is_some() && value.number() == found.number());
        Some(slice)
    }

    /// An integer itself, or the size of an aggregate.
    fn size(&self, value: &Value) -> Option<i64> {
        match *value {
            Value::Integer(number, _) => Some(number),
            _ => self.machine.size(value).map(|size| size as i64),
        }
    }

    /// Adds what made `expr` too large, or else too small. It leaves out the earlier value of `own`.
    /// It says whether a part of the amount is left that no test accounts for.
    fn follow(
        &mut self,
        frame: &Rc<Frame<'p>>,
        expr: &'p Expr,
        is_excess: bool,
        own: Option<VariableId>,
        slice: &mut Slice<'p>,
    ) -> bool {
        if !self.may_go_on() {
            return false;
        }
        (self.fuel, self.depth) = (self.fuel - 1, self.depth + 1);
        let mut part =
            |this: &mut Self, expr, is_excess| this.follow(frame, expr, is_excess, own, slice);
        let is_left = match (&expr.op, &*expr.args) {
            (Op::Builtin(Builtin::SizeOf | Builtin::HiIndex), [operand]) => {
                Some(part(self, operand, is_excess))
            }
            (&Op::Binary(op @ (Add | Subtract)), [left, right]) => {
                Some(part(self, left, is_excess) | part(self, right, is_excess == (op == Add)))
            }
            (&Op::Variable(variable), _) if Some(variable) == own => Some(false),
            (&Op::Variable(variable), _) => self.follow_variable(frame, variable, is_excess, slice),
            (&Op::Query(variable), [source, condition]) => {
                let members = self.sample(frame, if is_excess { expr } else { source }, 0);
                let mut members = members.map(|it| it.members).unwrap_or_default();
                if !is_excess {
                    members = self.rejected(frame, expr, members, self.allowance);
                }
                let holder = self.holder(frame, source);
                for member in members {
                    slice.goals.push(Goal::new(
                        self.bind(frame, variable, member, holder),
                        condition,
                        !is_excess,
                    ));
                }
                Some(false)
            }
            (Op::Call(_), _) => self.follow_call(frame, expr, is_excess, slice),
            _ => None,
        };
        self.depth -= 1;
        is_left.unwrap_or_else(|| {
            let value = self.value(frame, expr).unwrap_or_default();
            let is_something = is_excess && !value.is_unset() && self.size(&value) != Some(0);
            if let Op::Attribute(_) = expr.op {
                slice.reads.push((value, self.holder(frame, expr)));
            }
            is_something
        })
    }

    fn follow_call(
        &mut self,
        frame: &Frame<'p>,
        call: &'p Expr,
        is_excess: bool,
        slice: &mut Slice<'p>,
    ) -> Option<bool> {
        let frame = self.enter(frame, call)?;
        let frame = Rc::new(self.finish(frame)?);
        let (run, step) = frame.moment.clone()?;
        let StmtKind::Return(Some(value)) = &run.events[step].statement.kind else {
            return None;
        };
        let is_left = self.follow(&frame, value, is_excess, None, slice);
        let guard = run.guard(step).filter(|_| is_left);
        slice
            .goals
            .extend(self.branch_goals(&frame, guard.as_slice()));
        Some(is_left && guard.is_none())
    }

    /// `None` for a variable that no statement has changed.
    fn follow_variable(
        &mut self,
        frame: &Frame<'p>,
        variable: VariableId,
        is_excess: bool,
        slice: &mut Slice<'p>,
    ) -> Option<bool> {
        let (run, now) = frame.moment.clone()?;
        // The statements that made its value: the last that set it afresh, and those that added to it since.
        let mut changes = Vec::new();
        for (step, event) in run.events[..now].iter().enumerate().rev() {
            match (&event.statement.kind, assignment(event.statement)) {
                (StmtKind::Insert { list, element, .. }, _)
                    if list.variable() == Some(variable) =>
                {
                    changes.push((step, element))
                }
                (_, Some((target, value))) if target == variable => {
                    changes.push((step, value));
                    if !value.mentions(variable) {
                        break;
                    }
                }
                _ => {}
            }
        }
        let &(start, _) = changes.last()?;
        changes.reverse();
        changes.truncate(MAX_STEPS);
        let steps = Vec::from_iter(changes.iter().map(|it| it.0));
        let (mut branches, mut is_left) = (Vec::new(), false);
        for (earlier, (step, value)) in self.frames_at(frame, &steps).into_iter().zip(changes) {
            if self.follow(&Rc::new(earlier), value, is_excess, Some(variable), slice) {
                let guard = run.guard(step);
                is_left |= guard.is_none();
                branches.extend(guard);
            }
        }
        if !is_excess {
            branches.extend(run.omissions(variable, start..now).take(MAX_STEPS));
        }
        branches.sort_unstable();
        branches.dedup();
        slice.goals.extend(self.branch_goals(frame, &branches));
        Some(is_left)
    }

    /// The conditions of the IFs at these steps, each with the value that it should have had.
    fn branch_goals(&mut self, frame: &Frame<'p>, branches: &[(usize, bool)]) -> Vec<Goal<'p>> {
        let Some((run, _)) = frame.moment.as_ref().filter(|_| !branches.is_empty()) else {
            return Vec::new();
        };
        let steps = Vec::from_iter(branches.iter().map(|it| it.0));
        let frames = self.frames_at(frame, &steps).into_iter().zip(branches);
        let goals =
            frames.filter_map(
                |(frame, &(step, wanted))| match &run.events[step].statement.kind {
                    StmtKind::If { condition, .. } => Some(Goal::new(frame, condition, wanted)),
                    _ => None,
                },
            );
        goals.collect()
    }
}
