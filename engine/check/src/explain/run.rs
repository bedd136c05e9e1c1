//! The statements that one call of a routine ran, and which of them settled its result.

use std::ops::Range;
use std::rc::Rc;

use exvm_schema::{Expr, Literal, Logical, Op, RoutineId, Stmt, StmtKind, VariableId};
use exvm_vm::{Machine, Value};
use rustc_hash::FxHashSet;

use super::tracer::{Frame, Tracer};

/// A longer run is not looked into.
const MAX_STEPS: usize = 1 << 21;

pub(super) struct Event<'p> {
    pub statement: &'p Stmt,
    /// False for an assignment that left a logical, or the size of an aggregate, as it was.
    pub changed: bool,
}

/// It holds few values, since a second owner makes the machine copy an aggregate to change it.
pub(super) struct Run<'p> {
    routine: RoutineId,
    arguments: Vec<Value>,
    pub events: Vec<Event<'p>>,
    /// The variables at the RETURN, and the first step from which they were so.
    settled: Option<(Vec<Value>, usize)>,
}

/// The branchings that led to a statement which gives a constant.
pub(super) enum Turn {
    /// The step of the IF or CASE that chose it.
    Taken(usize),
    /// The steps of those that could have led to another result, each with the value that an IF's
    /// condition would have needed.
    Missed(Vec<(usize, bool)>),
}

/// Enough of a value to tell whether an assignment mattered.
fn mark(value: &Value) -> Option<usize> {
    match value {
        Value::Logical(truth, _) => Some(*truth as usize),
        Value::Aggregate(aggregate, _) => Some(3 + aggregate.members().len()),
        _ => None,
    }
}

/// The variable and the value of an assignment to a whole variable.
pub(super) fn assignment(statement: &Stmt) -> Option<(VariableId, &Expr)> {
    match &statement.kind {
        StmtKind::Assign { place, value } => Some((place.variable()?, value)),
        _ => None,
    }
}

pub(super) fn encloses(outer: &Stmt, inner: &Stmt) -> bool {
    outer.span.start <= inner.span.start && inner.span.end <= outer.span.end
}

pub(super) fn is_literal(expr: &Expr) -> bool {
    matches!(expr.op, Op::Literal(_))
}

impl<'p> Run<'p> {
    /// A run that ends in a fault is kept as far as it came.
    pub fn record(
        machine: &mut Machine<'p>,
        routine: RoutineId,
        arguments: &[Value],
    ) -> Option<Self> {
        let mut events: Vec<Event> = Vec::new();
        let (mut settled, mut steady_from, mut looped) = (None, 0, false);
        let mut assigned: Option<(VariableId, Option<usize>)> = None;
        let _ = machine.trace(routine, arguments, &mut |statement, variables| {
            if events.len() > MAX_STEPS {
                return;
            }
            if let (Some((variable, before)), Some(last)) = (assigned.take(), events.last_mut()) {
                last.changed = before.is_none() || before != mark(&variables[variable.index()]);
            }
            assigned = assignment(statement)
                .map(|(variable, _)| (variable, mark(&variables[variable.index()])));
            match statement.kind {
                StmtKind::Return(_) => {
                    settled = Some((
                        variables.to_vec(),
                        if looped { events.len() } else { steady_from },
                    ));
                }
                StmtKind::Repeat(_) => looped = true,
                StmtKind::If { .. } | StmtKind::Case { .. } => {}
                _ => steady_from = events.len() + 1,
            }
            events.push(Event {
                statement,
                changed: true,
            });
        });
        (1..=MAX_STEPS).contains(&events.len()).then(|| Self {
            routine,
            arguments: arguments.to_vec(),
            events,
            settled,
        })
    }

    /// The variables just before each of `steps`, which ascend. It may run the routine again.
    fn variables_at(&self, machine: &mut Machine<'p>, steps: &[usize]) -> Vec<Vec<Value>> {
        if let Some((variables, from)) = &self.settled
            && steps.iter().all(|step| step >= from)
        {
            return vec![variables.clone(); steps.len()];
        }
        let (mut snapshots, mut step) = (Vec::new(), 0);
        let _ = machine.trace(self.routine, &self.arguments, &mut |_, variables| {
            if steps.get(snapshots.len()) == Some(&step) {
                snapshots.push(variables.to_vec());
            }
            step += 1;
        });
        snapshots
    }

    /// The steps before `until` that assign to the variable.
    pub fn assignments(
        &self,
        variable: VariableId,
        until: usize,
    ) -> impl DoubleEndedIterator<Item = (usize, &'p Expr)> {
        self.events[..until]
            .iter()
            .enumerate()
            .filter_map(move |(step, event)| {
                let (target, value) = assignment(event.statement)?;
                (target == variable).then_some((step, value))
            })
    }

    /// The assignment that gave a logical its value: the last to change it. If that only set a
    /// constant, a later one that computed the same value says more.
    pub fn definition(&self, variable: VariableId, until: usize) -> Option<(usize, &'p Expr)> {
        let latest = || self.assignments(variable, until).rev();
        let (step, value) = latest().find(|&(step, _)| self.events[step].changed)?;
        let is_initial = is_literal(value) && self.assignments(variable, step).next().is_none();
        let computed = latest().find(|(_, value)| is_initial && !is_literal(value));
        computed.or(Some((step, value)))
    }

    /// Whether the branching at `step` went into `block`.
    pub fn entered(&self, step: usize, block: &[Stmt]) -> bool {
        matches!((self.events.get(step + 1), block.first()), (Some(next), Some(first)) if std::ptr::eq(next.statement, first))
    }

    /// For an IF, whether it took THEN, the block that it took and the one that it did not.
    fn blocks(&self, step: usize) -> Option<(bool, &'p [Stmt], &'p [Stmt])> {
        let StmtKind::If {
            then, otherwise, ..
        } = &self.events[step].statement.kind
        else {
            return None;
        };
        Some(
            match self.entered(step, then) || (then.is_empty() && !self.entered(step, otherwise)) {
                true => (true, then, otherwise),
                false => (false, otherwise, then),
            },
        )
    }

    /// The last IF, in the same turn of its loop, that could have avoided the statement at `step`; and
    /// the value of its condition that would have.
    pub fn guard(&self, step: usize) -> Option<(usize, bool)> {
        let target = self.events[step].statement;
        let is_same_turn = |&at: &usize| {
            let earlier = self.events[at].statement;
            earlier.span.start < target.span.start
                && !(matches!(earlier.kind, StmtKind::Repeat(_)) && encloses(earlier, target))
        };
        (0..step).rev().take_while(is_same_turn).find_map(|at| {
            let (took_then, _, other) = self.blocks(at)?;
            (encloses(self.events[at].statement, target) || leaves(other))
                .then_some((at, !took_then))
        })
    }

    /// The IFs among `steps` that passed over a change of the variable, in the same form.
    pub fn omissions(
        &self,
        variable: VariableId,
        steps: Range<usize>,
    ) -> impl Iterator<Item = (usize, bool)> {
        let changes = move |block: &[Stmt]| {
            let mut found = false;
            Stmt::walk(block, &mut |it| {
                found |= assignment(it).is_some_and(|(target, _)| target == variable)
            });
            found
        };
        steps.filter_map(move |at| {
            let (took_then, taken, other) = self.blocks(at)?;
            (!changes(taken) && (changes(other) || leaves(taken))).then_some((at, !took_then))
        })
    }

    /// Why the run came to the statement at `step`, which returns a constant or puts one in
    /// `variable`, and not to one that gives `wanted`. Steps before `until` count.
    pub fn turn(
        &self,
        step: usize,
        until: usize,
        variable: Option<VariableId>,
        wanted: bool,
    ) -> Option<Turn> {
        let target = self.events[step].statement;
        let offers = |block: &[Stmt]| offers(block, variable, wanted);
        let holds_target =
            |block: &[Stmt]| block.iter().any(|statement| encloses(statement, target));
        let (mut missed, mut seen) = (Vec::new(), FxHashSet::default());
        for (at, &Event { statement, .. }) in self.events[..until].iter().enumerate().rev() {
            let is_branching =
                matches!(statement.kind, StmtKind::If { .. } | StmtKind::Case { .. });
            if !is_branching || !seen.insert(statement as *const Stmt) {
                continue;
            }
            let blocks = statement.blocks();
            let (otherwise, chosen) = blocks.split_last()?;
            if chosen.iter().any(|block| holds_target(block)) {
                if missed.is_empty() {
                    return Some(Turn::Taken(at));
                }
                break;
            } else if chosen.iter().any(|block| self.entered(at, block)) {
                if matches!(statement.kind, StmtKind::If { .. }) && offers(otherwise) {
                    missed.push((at, false));
                }
            } else if chosen.iter().any(|block| offers(block))
                || (missed.is_empty() && holds_target(otherwise))
            {
                missed.push((at, true));
            }
        }
        missed.reverse();
        (!missed.is_empty()).then_some(Turn::Missed(missed))
    }
}

/// Whether a block ends its turn, its loop or its routine.
fn leaves(block: &[Stmt]) -> bool {
    block.last().is_some_and(|it| {
        matches!(
            it.kind,
            StmtKind::Skip | StmtKind::Escape | StmtKind::Return(_)
        )
    })
}

/// Whether `block` might return `wanted`, or put it in `variable`.
pub(super) fn offers(block: &[Stmt], variable: Option<VariableId>, wanted: bool) -> bool {
    let mut found = false;
    Stmt::walk(block, &mut |statement| {
        let value = match (&statement.kind, assignment(statement)) {
            (StmtKind::Return(Some(value)), _)
                if variable.is_none() || value.variable() != variable =>
            {
                value
            }
            (_, Some((target, value))) if Some(target) == variable => value,
            _ => return,
        };
        found |= !is_literal(value) || value.op == Op::Literal(Literal::Logical(logical(wanted)));
    });
    found
}

pub(super) fn logical(value: bool) -> Logical {
    if value { Logical::True } else { Logical::False }
}

impl<'p> Tracer<'p> {
    /// Runs the routine of a fresh frame, and gives the frame at its last step.
    pub fn finish(&mut self, frame: Frame<'p>) -> Option<Frame<'p>> {
        let parameters = &frame.variables[..self.dictionary[frame.routine].parameters];
        let run = Run::record(&mut self.machine, frame.routine, parameters)?;
        let last = run.events.len() - 1;
        self.frame_at(
            &Frame {
                moment: Some((Rc::new(run), last)),
                ..frame
            },
            last,
        )
    }

    pub fn frame_at(&mut self, frame: &Frame<'p>, step: usize) -> Option<Frame<'p>> {
        self.frames_at(frame, &[step]).pop()
    }

    /// The same call at other steps, which ascend.
    pub fn frames_at(&mut self, frame: &Frame<'p>, steps: &[usize]) -> Vec<Frame<'p>> {
        let Some((run, _)) = &frame.moment else {
            return Vec::new();
        };
        self.fuel = self.fuel.saturating_sub(run.events.len() / 64);
        let snapshots = run.variables_at(&mut self.machine, steps);
        let at = |(variables, &step)| Frame {
            variables,
            moment: Some((run.clone(), step)),
            ..frame.clone()
        };
        snapshots.into_iter().zip(steps).map(at).collect()
    }
}
