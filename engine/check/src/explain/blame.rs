//! Goes down from a rule, through its logic and the functions that it calls, to the tests that failed.

use std::rc::Rc;

use exvm_schema::{
    BinaryOp, Builtin, Expr, Literal, Logical, Op, RoutineKind, StmtKind, UnaryOp, VariableId,
};
use exvm_vm::Value;

use super::reason::{Reason, Weight};
use super::run::{Turn, encloses, is_literal, logical, offers};
use super::source::Site;
use super::tracer::{Frame, Tracer};
use super::types::TypeTest;

/// Bounds the Rust stack, and the calls that the machine must run afresh at each level.
const MAX_DEPTH: usize = 100;
/// Below this, an alternative that only tests a type is passed over, so that a chain is a loop.
const FULL_DEPTH: usize = 16;

/// An expression that should have been `wanted`, and was not.
#[derive(Clone)]
pub(super) struct Goal<'p> {
    pub frame: Rc<Frame<'p>>,
    pub expr: &'p Expr,
    pub wanted: bool,
}

pub(super) enum Lead<'p> {
    Found(Vec<Reason<'p>>),
    /// All the blame lies further on. The reasons there weigh at least this much.
    Follow(Goal<'p>, Weight),
}

impl<'p> Goal<'p> {
    pub fn new(frame: impl Into<Rc<Frame<'p>>>, mut expr: &'p Expr, mut wanted: bool) -> Self {
        while expr.op == Op::Unary(UnaryOp::Not) {
            (expr, wanted) = (&expr.args[0], !wanted);
        }
        Self {
            frame: frame.into(),
            expr,
            wanted,
        }
    }

    pub fn part(&self, expr: &'p Expr, wanted: bool) -> Self {
        Self::new(self.frame.clone(), expr, wanted)
    }

    pub fn site(&self) -> Site<'p> {
        self.frame.site(self.expr)
    }

    /// Whether it is met once any one operand is, or only once all are; `None` if it is no AND or OR.
    fn is_choice(&self) -> Option<bool> {
        match self.expr.op {
            Op::Binary(BinaryOp::Or) => Some(self.wanted),
            Op::Binary(BinaryOp::And) => Some(!self.wanted),
            _ => None,
        }
    }

    fn operands(&self, is_choice: bool) -> Vec<Self> {
        let (mut operands, mut pending) = (Vec::new(), vec![self.clone()]);
        while let Some(goal) = pending.pop() {
            match goal.is_choice() == Some(is_choice) {
                true => pending.extend(
                    goal.expr
                        .args
                        .iter()
                        .rev()
                        .map(|operand| goal.part(operand, goal.wanted)),
                ),
                false => operands.push(goal),
            }
        }
        operands
    }
}

impl<'p> From<Goal<'p>> for Lead<'p> {
    fn from(goal: Goal<'p>) -> Self {
        Self::Follow(goal, Weight::Premise)
    }
}

impl<'p> From<Reason<'p>> for Lead<'p> {
    fn from(reason: Reason<'p>) -> Self {
        Self::Found(vec![reason])
    }
}

fn goes_deeper(expr: &Expr) -> bool {
    expr.any(&mut |node| matches!(node.op, Op::Call(_) | Op::Query(_)))
}

fn is_guard(expr: &Expr) -> bool {
    expr.builtin(Builtin::Exists).is_some() || TypeTest::of(expr).is_some()
}

impl<'p> Tracer<'p> {
    /// Why the routine of a fresh frame does not give TRUE.
    pub fn blame_rule(&mut self, frame: Frame<'p>) -> Vec<Reason<'p>> {
        self.is_global = self.dictionary[frame.routine].kind == RoutineKind::Global;
        let whole = self.dictionary[frame.routine].final_expression();
        let fallback = whole.map(|expr| Goal::new(frame.clone(), expr, true));
        match (self.result(frame, true), fallback) {
            (Some(lead), _) => self.pursue(lead),
            (None, Some(goal)) => {
                vec![self.reason(&goal.frame, goal.site(), goal.wanted, None, Weight::Value)]
            }
            (None, None) => Vec::new(),
        }
    }

    pub fn pursue(&mut self, mut lead: Lead<'p>) -> Vec<Reason<'p>> {
        let (depth, mut least) = (self.depth, Weight::Premise);
        self.depth += 1;
        let mut reasons = loop {
            match lead {
                Lead::Found(reasons) => break reasons,
                Lead::Follow(goal, weight) => {
                    least = least.max(weight);
                    self.fuel = self.fuel.saturating_sub(1);
                    self.tainted = false;
                    lead = self.step(&goal).unwrap_or_else(|| self.plain(&goal).into());
                }
            }
        };
        self.depth = depth;
        reasons
            .iter_mut()
            .for_each(|reason| reason.weight = reason.weight.max(least));
        reasons
    }

    pub fn may_go_on(&self) -> bool {
        self.fuel > 0 && self.depth < MAX_DEPTH
    }

    /// `None` if there is nothing better to say than the expression's value.
    fn step(&mut self, goal: &Goal<'p>) -> Option<Lead<'p>> {
        match (&goal.expr.op, goal.is_choice()) {
            (_, Some(true)) => {
                let lead = self.choice(goal.operands(true), Some((goal.site(), goal.wanted)))?;
                Some(self.widened(goal, lead))
            }
            (_, Some(false)) => self.first_unmet(goal),
            (Op::Binary(BinaryOp::Xor), _) if goal.wanted => self.exclusive(goal),
            (Op::Call(_) | Op::Attribute(_), _) => self.call(goal),
            (&Op::Variable(variable), _) => self.variable(goal, variable),
            _ => self.test(goal),
        }
    }

    /// A small choice is shown whole, since its other operands say when it applies.
    fn widened(&mut self, goal: &Goal<'p>, lead: Lead<'p>) -> Lead<'p> {
        if goes_deeper(goal.expr) {
            return lead;
        }
        let mut reasons = self.pursue(lead);
        for reason in reasons
            .iter_mut()
            .filter(|reason| reason.test.routine == goal.frame.routine)
        {
            (reason.test, reason.wanted) = (goal.site(), goal.wanted);
        }
        Lead::Found(reasons)
    }

    /// Later operands often make sense only if the earlier ones are met, so the first is blamed.
    fn first_unmet(&mut self, goal: &Goal<'p>) -> Option<Lead<'p>> {
        let mut best: Option<(u8, usize, Goal)> = None;
        for (position, operand) in goal.operands(false).into_iter().enumerate() {
            self.tainted = false;
            let doubt = match self.truth(&operand.frame, operand.expr) {
                Some(Logical::Unknown) => 2,
                Some(truth) if truth != logical(operand.wanted) => u8::from(self.tainted),
                _ => continue,
            };
            if best.as_ref().is_none_or(|(least, ..)| doubt < *least) {
                best = Some((doubt, position, operand));
            }
            if doubt == 0 {
                break;
            }
        }
        let (_, position, operand) = best?;
        Some(Lead::Follow(
            operand,
            if position > 0 {
                Weight::NearMiss
            } else {
                Weight::Premise
            },
        ))
    }

    /// Meeting any one of `goals` would have done.
    fn choice(
        &mut self,
        mut goals: Vec<Goal<'p>>,
        whole: Option<(Site<'p>, bool)>,
    ) -> Option<Lead<'p>> {
        let last = goals.pop()?;
        // In `NOT a OR b`, `a` says when `b` is demanded.
        let skips_guards = self.depth > FULL_DEPTH && goes_deeper(last.expr);
        goals.retain(|goal| match goal.wanted {
            true => !(skips_guards && is_guard(goal.expr)),
            false => !is_guard(goal.expr) && !goes_deeper(goal.expr),
        });
        if goals.is_empty() || self.depth >= MAX_DEPTH {
            return Some(last.into());
        }
        goals.push(last);
        let alternatives = goals
            .into_iter()
            .map(|goal| self.pursue(goal.into()))
            .collect();
        Some(Lead::Found(self.nearest(alternatives, whole)))
    }

    fn exclusive(&mut self, goal: &Goal<'p>) -> Option<Lead<'p>> {
        let operands = goal.expr.chained(BinaryOp::Xor);
        let mut holding = operands.clone();
        holding.retain(|operand| self.truth(&goal.frame, operand) == Some(Logical::True));
        if holding.is_empty() {
            let goals = operands
                .into_iter()
                .map(|operand| goal.part(operand, true))
                .collect();
            return self.choice(goals, Some((goal.site(), true)));
        }
        (holding.len() > 1).then(|| self.several_hold(goal, &holding).into())
    }

    fn call(&mut self, goal: &Goal<'p>) -> Option<Lead<'p>> {
        if !self.may_go_on() {
            return None;
        }
        let frame = self.enter(&goal.frame, goal.expr)?;
        let arguments = &frame.variables[..self.dictionary[frame.routine].parameters];
        // The machine does not remember such calls, so each level would run all those below it.
        if arguments.len() > 2
            || !arguments
                .iter()
                .all(|argument| matches!(argument, Value::Instance(_)))
        {
            self.depth += 1;
        }
        self.result(frame, goal.wanted)
    }

    /// Why the routine of a fresh frame does not return `wanted`.
    fn result(&mut self, frame: Frame<'p>, wanted: bool) -> Option<Lead<'p>> {
        let routine = &self.dictionary[frame.routine];
        if let (Some(only), 1) = (routine.final_expression(), routine.body.len()) {
            let is_telling = !is_literal(only) || frame.call.is_none();
            return is_telling.then(|| Goal::new(frame, only, wanted).into());
        }
        let mut frame = self.finish(frame)?;
        let (run, step) = frame.moment.clone()?;
        self.note_branch(&mut frame);
        match &run.events[step].statement.kind {
            StmtKind::Return(Some(value)) if !is_literal(value) => {
                Some(Goal::new(frame, value, wanted).into())
            }
            StmtKind::Return(_) => {
                let turn = run
                    .turn(step, step, None, wanted)
                    .or_else(|| self.avoidance(&frame, step))?;
                self.branching(&frame, turn, None, wanted)
            }
            _ => self.branching(
                &frame,
                run.turn(step, step + 1, None, wanted)?,
                None,
                wanted,
            ),
        }
    }

    fn variable(&mut self, goal: &Goal<'p>, variable: VariableId) -> Option<Lead<'p>> {
        let (run, now) = goal.frame.moment.as_ref().filter(|_| self.may_go_on())?;
        let (step, value) = run.definition(variable, *now)?;
        if is_literal(value) {
            let turn = |until| run.turn(step, until, Some(variable), goal.wanted);
            return self.branching(
                &goal.frame,
                turn(step)
                    .or_else(|| turn(*now))
                    .or_else(|| self.avoidance(&goal.frame, step))?,
                Some(variable),
                goal.wanted,
            );
        }
        // In `found := found OR …` each turn of the loop would lead on to the one before.
        self.depth += if run.events[step].changed {
            1
        } else {
            MAX_DEPTH / 2
        };
        let mut frame = self.frame_at(&goal.frame, step)?;
        self.note_branch(&mut frame);
        Some(Goal::new(frame, value, goal.wanted).into())
    }

    /// The SKIP or the ESCAPE that would have avoided the statement at `step`.
    fn avoidance(&self, frame: &Frame<'p>, step: usize) -> Option<Turn> {
        let (run, _) = frame.moment.as_ref().filter(|_| self.has_subject(frame))?;
        Some(Turn::Missed(vec![run.guard(step)?]))
    }

    /// Blames the conditions that led to a constant result.
    fn branching(
        &mut self,
        frame: &Frame<'p>,
        turn: Turn,
        variable: Option<VariableId>,
        wanted: bool,
    ) -> Option<Lead<'p>> {
        let run = frame.moment.as_ref()?.0.clone();
        let (is_taken, turns) = match turn {
            Turn::Taken(step) => (true, vec![(step, false)]),
            Turn::Missed(turns) => (false, turns),
        };
        let steps: Vec<usize> = turns.iter().map(|&(step, _)| step).collect();
        let (mut goals, mut selection) = (Vec::new(), None);
        for (mut frame, (step, needed)) in self.frames_at(frame, &steps).into_iter().zip(turns) {
            self.note_branch(&mut frame);
            let frame = Rc::new(frame);
            match &run.events[step].statement.kind {
                StmtKind::If { condition, .. } => goals.push(Goal::new(frame, condition, needed)),
                StmtKind::Case {
                    selector, actions, ..
                } => {
                    let relevant = actions.iter().filter(|(_, action)| match is_taken {
                        true => run.entered(step, action),
                        false => offers(action, variable, wanted),
                    });
                    let mut labels: Vec<&Expr> = relevant.flat_map(|(labels, _)| labels).collect();
                    if selector.op != Op::Literal(Literal::Logical(Logical::True)) {
                        selection =
                            Some(self.selection(&frame, selector, &labels, is_taken, wanted));
                        continue;
                    }
                    if is_taken {
                        labels = vec![
                            labels
                                .into_iter()
                                .find(|label| self.truth(&frame, label) == Some(Logical::True))?,
                        ];
                    }
                    goals.extend(
                        labels
                            .into_iter()
                            .map(|label| Goal::new(frame.clone(), label, needed)),
                    );
                }
                _ => {}
            }
        }
        match selection {
            Some(reason) => Some(reason.into()),
            None => self.choice(goals, frame.call.map(|call| (call, wanted))),
        }
    }

    /// Says for which value or type the frame's statement runs, since its tests are for that alone.
    pub fn note_branch(&mut self, frame: &mut Frame<'p>) {
        let Some((run, step)) = frame.moment.as_ref().filter(|_| !self.quiet) else {
            return;
        };
        let here = run.events[*step].statement;
        let earlier = run.events[..*step]
            .iter()
            .rev()
            .filter(|event| !std::ptr::eq(event.statement, here));
        let mut selectors = earlier.filter_map(|event| match &event.statement.kind {
            StmtKind::Case { selector, .. }
                if encloses(event.statement, here) && !is_literal(selector) =>
            {
                Some((selector, false))
            }
            StmtKind::If {
                condition, then, ..
            } if then.iter().any(|inner| encloses(inner, here)) => {
                Some((TypeTest::of(condition)?.subject, true))
            }
            _ => None,
        });
        // The entity of an instance is shown anyway.
        if let Some((selector, by_type)) = selectors.next()
            && let Some(value) = self
                .value(frame, selector)
                .filter(|value| !matches!(value, Value::Instance(_)))
        {
            let label = self.sources.label(frame.site(selector));
            let value = if by_type {
                self.type_name(&value)
            } else {
                self.show(&value)
            };
            frame.branch = Some(format!("{label} is {value}").into());
        }
    }
}
