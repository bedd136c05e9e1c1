//! An evaluation as a tree: each part with its value, opened where it bears on the result.

use exvm_schema::{
    BinaryOp, Builtin, Expr, Logical, Op, RoutineId, RoutineKind, Stmt, StmtKind, Type, UnaryOp,
    VariableId,
};
use exvm_vm::Value;

use super::run::{Turn, is_literal};
use super::source::shortened;
use super::tracer::{Frame, Tracer};
use super::types::TypeTest;
use super::values::is_constant;

const MAX_SOURCE: usize = 110;
const MAX_LINES: usize = 600;
const MAX_LEVELS: usize = 60;
const MAX_MEMBERS: usize = 3;
const MAX_STATEMENTS: usize = 12;

pub(super) struct Branch {
    pub text: String,
    pub children: Vec<Branch>,
}

impl Branch {
    pub fn leaf(text: String) -> Self {
        Self {
            text,
            children: Vec::new(),
        }
    }

    pub fn write(branches: &[Self], indent: &str, out: &mut String) {
        for (position, branch) in branches.iter().enumerate() {
            let (joint, below) = if position + 1 == branches.len() {
                ("└─ ", "   ")
            } else {
                ("├─ ", "│  ")
            };
            out.extend([indent, joint, &branch.text, "\n"]);
            Self::write(&branch.children, &format!("{indent}{below}"), out);
        }
    }
}

/// How much further a branch may open.
#[derive(Clone, Copy)]
pub(super) struct Reach {
    /// Calls that give a logical.
    tests: usize,
    /// Calls that give anything else.
    helpers: usize,
    level: usize,
}

impl Reach {
    pub const FULL: Self = Self {
        tests: 8,
        helpers: 1,
        level: 0,
    };
    pub const NO_CALLS: Self = Self {
        tests: 0,
        helpers: 0,
        level: 0,
    };
    const CLOSED: Self = Self {
        tests: 0,
        helpers: 0,
        level: MAX_LEVELS,
    };

    fn when(self, is_open: bool) -> Self {
        if is_open { self } else { Self::CLOSED }
    }
}

pub(super) struct TreeBuilder<'i, 'p> {
    tracer: &'i mut Tracer<'p>,
    lines: usize,
}

impl<'i, 'p> TreeBuilder<'i, 'p> {
    pub fn new(tracer: &'i mut Tracer<'p>) -> Self {
        Self { tracer, lines: 0 }
    }

    /// The statements of one call: those that settled its result, and the last few.
    pub fn routine(&mut self, id: RoutineId, arguments: Vec<Value>, reach: Reach) -> Vec<Branch> {
        let routine = &self.tracer.dictionary[id];
        let frame = self.tracer.frame(id, arguments, Vec::new());
        if let (Some(only), 1) = (routine.final_expression(), routine.body.len()) {
            return vec![self.expression(&frame, only, reach)];
        }
        let Some((end, (run, last))) = self
            .tracer
            .finish(frame)
            .and_then(|end| Some((end.clone(), end.moment?)))
        else {
            return Vec::new();
        };
        let mut decisive = vec![last];
        if let StmtKind::Return(Some(result)) = &run.events[last].statement.kind {
            let wanted = self.tracer.truth(&end, result) != Some(Logical::True);
            let mut constants = Vec::from_iter(is_literal(result).then_some((last, None)));
            result.walk(&mut |node| {
                if let Some((step, value)) = node
                    .variable()
                    .and_then(|variable| run.definition(variable, last))
                {
                    decisive.push(step);
                    constants.extend(is_literal(value).then_some((step, node.variable())));
                }
            });
            for (step, variable) in constants {
                match run
                    .turn(step, step, variable, wanted)
                    .or_else(|| run.turn(step, last, variable, wanted))
                {
                    Some(Turn::Taken(step)) => decisive.push(step),
                    Some(Turn::Missed(turns)) => {
                        decisive.extend(turns.iter().map(|&(step, _)| step))
                    }
                    None => {}
                }
            }
        }
        let recent = if last < 2 * MAX_STATEMENTS {
            0
        } else {
            last + 1 - MAX_STATEMENTS / 2
        };
        let mut steps: Vec<usize> = decisive.iter().copied().chain(recent..last).collect();
        steps.sort_unstable();
        steps.dedup();
        let (mut branches, mut next) = (Vec::new(), 0);
        for (frame, step) in self.tracer.frames_at(&end, &steps).into_iter().zip(steps) {
            if step > next {
                branches.push(Branch::leaf(format!("… {} steps", step - next)));
            }
            next = step + 1;
            let is_open = step == last || decisive.contains(&step);
            branches.push(self.statement(&frame, run.events[step].statement, reach.when(is_open)));
        }
        branches
    }

    fn statement(&mut self, frame: &Frame<'p>, statement: &'p Stmt, reach: Reach) -> Branch {
        let (lead, expr) = match &statement.kind {
            StmtKind::Assign { place, value } => {
                (format!("{} := ", self.source(frame, place)), value)
            }
            StmtKind::If { condition, .. } => ("IF ".to_owned(), condition),
            StmtKind::Case {
                selector, actions, ..
            } if is_literal(selector) => {
                let (mut children, chosen) = (Vec::new(), self.tracer.truth(frame, selector));
                for label in actions.iter().flat_map(|(labels, _)| labels) {
                    let is_taken = self.tracer.truth(frame, label) == chosen;
                    let calls = Reach {
                        tests: 0,
                        helpers: 0,
                        ..reach
                    };
                    children.push(self.expression(
                        frame,
                        label,
                        if is_taken { reach } else { calls },
                    ));
                    if is_taken {
                        break;
                    }
                }
                return Branch {
                    text: format!("CASE {} OF", self.source(frame, selector)),
                    children,
                };
            }
            StmtKind::Case { selector, .. } => ("CASE ".to_owned(), selector),
            StmtKind::Return(Some(value)) => ("RETURN ".to_owned(), value),
            _ => {
                let dictionary = self.tracer.dictionary;
                let written = statement
                    .span
                    .of(dictionary.text(dictionary[frame.routine].origin.schema));
                let heading = super::source::one_line(dictionary, written, false);
                return Branch::leaf(shortened(
                    heading.split(';').next().unwrap_or_default(),
                    MAX_SOURCE,
                ));
            }
        };
        let mut branch = self.expression(frame, expr, reach);
        branch.text.insert_str(0, &lead);
        branch
    }

    fn source(&mut self, frame: &Frame<'p>, expr: &'p Expr) -> String {
        shortened(&self.tracer.sources.text(frame.site(expr)), MAX_SOURCE)
    }

    fn expression(&mut self, frame: &Frame<'p>, expr: &'p Expr, mut reach: Reach) -> Branch {
        self.lines += 1;
        let source = self.source(frame, expr);
        if is_literal(expr) {
            return Branch::leaf(source);
        }
        let probed = self
            .tracer
            .machine
            .probe(frame.routine, expr, &frame.variables);
        let mut text = match &probed {
            Ok(probe) => format!("{source}  →  {}", self.tracer.show(&probe.value)),
            Err(fault) => format!("{source}  →  no value: {fault}"),
        };
        reach.level += 1;
        // Each part of an evaluation that ran away would take as long again.
        if reach.level > MAX_LEVELS || probed.as_ref().is_err_and(|fault| fault.is_runaway()) {
            return Branch::leaf(text);
        }
        if self.lines > MAX_LINES {
            return Branch::leaf(text + "  …");
        }
        let mut inner = expr;
        while inner.op == Op::Unary(UnaryOp::Not)
            && !matches!(inner.args[0].op, Op::Variable(_) | Op::Attribute(_))
        {
            inner = &inner.args[0];
        }
        // The type of a value that is only read fits on the line of its test.
        if let Some(test) = TypeTest::of(inner)
            .filter(|test| !test.subject.any(&mut |node| matches!(node.op, Op::Call(_))))
            && let Some(value) = self
                .tracer
                .value(frame, test.subject)
                .filter(|value| !value.is_unset())
        {
            let ty = if matches!(value, Value::Instance(_)) {
                String::new()
            } else {
                format!(" ({})", self.tracer.type_name(&value))
            };
            return Branch::leaf(format!("{text}, for {}{ty}", self.tracer.show(&value)));
        }
        let is_tainted = probed.as_ref().is_ok_and(|probe| probe.tainted);
        let value = if std::ptr::eq(inner, expr) {
            probed.ok().map(|probe| probe.value)
        } else {
            self.tracer.value(frame, inner)
        };
        let children = self.parts(frame, inner, value, reach);
        if is_tainted && children.is_empty() {
            text += "  (from data that was not checked)";
        }
        Branch { text, children }
    }

    fn parts(
        &mut self,
        frame: &Frame<'p>,
        expr: &'p Expr,
        value: Option<Value>,
        reach: Reach,
    ) -> Vec<Branch> {
        if let Some(test) = TypeTest::of(expr) {
            return vec![self.expression(frame, test.subject, reach)];
        }
        if let Some((callee, arguments)) = self.tracer.callee(frame, expr) {
            return self.call(callee, arguments, value.as_ref(), reach);
        }
        match expr.op {
            Op::Query(variable) => self.query(frame, expr, variable, value, reach),
            Op::Binary(operator @ (BinaryOp::And | BinaryOp::Or | BinaryOp::Xor)) => {
                let whole = value.map(|value| value.truth());
                let operands = expr.chained(operator).into_iter().map(|operand| {
                    let truth = self.tracer.truth(frame, operand);
                    self.expression(
                        frame,
                        operand,
                        reach.when(truth == whole || operator == BinaryOp::Xor),
                    )
                });
                operands.collect()
            }
            // Only a path that ends in `?` is worth following link by link.
            Op::Attribute(_) | Op::Group(_)
                if value.as_ref().is_some_and(|value| !value.is_unset()) =>
            {
                Vec::new()
            }
            _ => {
                let is_self = |operand: &Expr| {
                    operand.variable() == Some(VariableId::SELF)
                        && matches!(expr.op, Op::Attribute(_) | Op::Group(_))
                };
                let mut branches = Vec::new();
                for operand in expr
                    .args
                    .iter()
                    .filter(|operand| !is_literal(operand) && !is_self(operand))
                {
                    if is_constant(operand) && !matches!(operand.op, Op::Constant(_) | Op::Call(_))
                    {
                        continue;
                    }
                    // `SIZEOF(x)` and `x` are one line.
                    let Some([counted]) = operand.builtin(Builtin::SizeOf) else {
                        branches.push(self.expression(frame, operand, reach));
                        continue;
                    };
                    let mut branch = self.expression(frame, counted, reach);
                    if let Some(size) = self
                        .tracer
                        .value(frame, operand)
                        .and_then(|size| size.whole())
                    {
                        branch.text += &format!(", size {size}");
                    }
                    branches.push(branch);
                }
                branches
            }
        }
    }

    fn call(
        &mut self,
        callee: RoutineId,
        arguments: Vec<Value>,
        value: Option<&Value>,
        mut reach: Reach,
    ) -> Vec<Branch> {
        let routine = &self.tracer.dictionary[callee];
        let is_test = matches!(
            self.tracer.dictionary.base(routine.result),
            Type::Logical | Type::Boolean
        );
        let left = if is_test || value.is_none() {
            &mut reach.tests
        } else {
            &mut reach.helpers
        };
        let Some(fewer) = left.checked_sub(1) else {
            return Vec::new();
        };
        *left = fewer;
        // What a function computes on the way is shown only near the top.
        if reach.tests + 1 < Reach::FULL.tests {
            reach.helpers = 0;
        }
        let named = routine
            .variables
            .iter()
            .zip(&arguments)
            .skip(routine.captured);
        let named: Vec<String> = named
            .map(|(variable, argument)| {
                format!("{} = {}", variable.name, self.tracer.show(argument))
            })
            .collect();
        let mut branches = vec![Branch::leaf(match routine.kind {
            RoutineKind::Derive => format!(
                "derived for {}",
                arguments
                    .first()
                    .map_or(String::new(), |owner| self.tracer.show(owner))
            ),
            _ => format!(
                "with {}",
                if named.is_empty() {
                    "no arguments".to_owned()
                } else {
                    named.join(", ")
                }
            ),
        })];
        branches.extend(self.routine(callee, arguments, reach));
        branches
    }

    /// The source, the first members that were kept, and the first that were not.
    fn query(
        &mut self,
        frame: &Frame<'p>,
        expr: &'p Expr,
        variable: VariableId,
        value: Option<Value>,
        reach: Reach,
    ) -> Vec<Branch> {
        let (source, condition) = (&expr.args[0], &expr.args[1]);
        let all = self
            .tracer
            .value(frame, source)
            .map_or(Vec::new(), |all| self.tracer.machine.members(&all));
        let mut branches = vec![self.expression(frame, source, reach.when(all.is_empty()))];
        branches[0].text.insert_str(0, "from ");
        let kept = match value {
            Some(kept) => self.tracer.machine.members(&kept),
            None => {
                let faults = |member: &&Value| {
                    let inner = self.tracer.bind(frame, variable, (*member).clone(), None);
                    self.tracer.value(&inner, condition).is_none()
                };
                let faulty = all.iter().find(faults).cloned();
                branches.extend(faulty.map(|member| {
                    self.member(frame, variable, member, "stops at", condition, reach)
                }));
                return branches;
            }
        };
        let dropped = all.len().saturating_sub(kept.len());
        let rejected = self
            .tracer
            .rejected(frame, expr, all, dropped.min(MAX_MEMBERS));
        let opens_rejected = kept.is_empty();
        for (verb, total, members) in [("keeps", kept.len(), kept), ("drops", dropped, rejected)] {
            for (position, member) in members.into_iter().take(MAX_MEMBERS).enumerate() {
                let is_open = verb == "keeps" || (opens_rejected && position == 0);
                branches.push(self.member(
                    frame,
                    variable,
                    member,
                    verb,
                    condition,
                    reach.when(is_open),
                ));
            }
            if total > MAX_MEMBERS {
                branches.push(Branch::leaf(format!("{verb} {} more", total - MAX_MEMBERS)));
            }
        }
        branches
    }

    fn member(
        &mut self,
        frame: &Frame<'p>,
        variable: VariableId,
        member: Value,
        verb: &str,
        condition: &'p Expr,
        reach: Reach,
    ) -> Branch {
        let name = &self.tracer.dictionary[frame.routine].variables[variable.index()].name;
        let text = format!("{verb} {name} = {}", self.tracer.show(&member));
        let inner = self.tracer.bind(frame, variable, member, None);
        let children = Vec::from_iter(
            (reach.level < MAX_LEVELS).then(|| self.expression(&inner, condition, reach)),
        );
        Branch { text, children }
    }
}
