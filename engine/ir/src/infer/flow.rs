//! Follows the statements of one routine, and judges what it returns.

use exvm_diagnostics::{Code, Diagnostic, Span, excerpt};
use exvm_schema::{
    AggregateKind, AggregateType, Dictionary, Expr, Literal, Logical, Op, Purpose, Repeat, Routine,
    RoutineId, RoutineKind, RuleId, Static, Stmt, StmtKind, Symbol, Type, VariableId, VariableKind,
};
use rustc_hash::FxHashMap;

use super::types::{Types, resized};
use super::value::{Data, Range, Shape, Value};
use crate::Truths;

/// What each variable may hold.
pub type State = Vec<Value>;

/// A fact that takes an expression out of the hands of the data.
pub struct Cause {
    /// `None` if it is worth a word only where it decides a rule.
    pub code: Option<Code>,
    pub span: Span,
    pub message: String,
    pub help: Option<String>,
}

/// A rule or a QUERY condition whose value is known.
pub struct Decided {
    pub code: Code,
    pub span: Span,
    pub message: String,
    pub cause: Option<usize>,
}

pub struct Flow<'a> {
    pub dictionary: &'a Dictionary,
    pub types: &'a Types<'a>,
    /// What each logical function that has been followed may return.
    pub verdicts: &'a FxHashMap<RoutineId, Truths>,
    pub routine: &'a Routine,
    pub causes: Vec<Cause>,
    pub decided: Vec<Decided>,
    /// Set while an expression is looked at for the second time.
    pub quiet: bool,
    returned: Value,
    /// All that each variable has been given so far.
    written: State,
    /// Why the first branch that is never taken is not.
    dead_branch: Option<usize>,
    /// For each REPEAT that is open, the states at its ESCAPEs and SKIPs.
    exits: Vec<Option<State>>,
}

fn join(a: Option<State>, b: Option<State>) -> Option<State> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.iter().zip(&b).map(|(a, b)| a.join(b)).collect()),
        (a, b) => a.or(b),
    }
}

impl<'a> Flow<'a> {
    pub fn new(
        types: &'a Types<'a>,
        verdicts: &'a FxHashMap<RoutineId, Truths>,
        routine: &'a Routine,
    ) -> Self {
        Self {
            dictionary: types.dictionary,
            types,
            verdicts,
            routine,
            causes: Vec::new(),
            decided: Vec::new(),
            quiet: false,
            returned: Value::default(),
            written: vec![Value::default(); routine.variables.len()],
            dead_branch: None,
            exits: Vec::new(),
        }
    }

    /// Gives the findings, and for a logical function what it may return.
    pub fn run(mut self, rule: Option<RuleId>) -> (Option<Truths>, Vec<Diagnostic>) {
        let routine = self.routine;
        let start = routine
            .variables
            .iter()
            .enumerate()
            .map(|(index, variable)| match variable.kind {
                _ if index == 0 && &*variable.name == "SELF" => {
                    self.types.declared(variable.ty.base)
                }
                _ if index < routine.parameters => self.types.held(variable.ty.base),
                _ => Value::absent(),
            });
        let start: State = start.collect();
        if let Some(end) = self.block(&routine.body, start) {
            self.returned.absent = true;
            self.reach_end(&end);
        }
        if let (Some(rule), RoutineKind::Where | RoutineKind::Global) = (rule, routine.kind) {
            self.judge(rule);
        }
        let is_logical = matches!(
            self.dictionary.base(routine.result),
            Type::Boolean | Type::Logical
        );
        let verdict =
            (is_logical && routine.kind == RoutineKind::Function).then(|| self.returned.truths());
        (verdict, self.findings())
    }

    fn reach_end(&mut self, state: &State) {
        // Tests that cover every type of a parameter leave only `?`, for which `?` is a fair answer.
        if self.routine.kind == RoutineKind::Function
            && !state[..self.routine.parameters].iter().any(Value::is_void)
        {
            let origin = self.routine.origin;
            let name = self.dictionary.spelling(origin);
            let message =
                format!("`{name}` can reach its end without a RETURN, and then gives `?`");
            self.cause(Some(Code::MissingReturn), origin.name_span, message);
        }
    }

    fn judge(&mut self, rule: RuleId) {
        let truths = self.returned.truths();
        let id = self.dictionary.rule_id(rule);
        let (code, message) = match truths {
            _ if truths.is_open() || truths == Truths::NONE => return,
            Truths::FALSE => (Code::AlwaysFails, format!("`{id}` fails whatever the data")),
            Truths::NOT_TRUE => (Code::AlwaysFails, format!("`{id}` can never hold")),
            _ => (Code::NeverFails, format!("`{id}` can never fail")),
        };
        let cause = self.returned.cause.or(self.dead_branch);
        self.decided.retain(|condition| condition.cause != cause);
        let span = self.first_line(self.dictionary[rule].span);
        self.decided.push(Decided {
            code,
            span,
            message,
            cause,
        });
    }

    pub fn first_line(&self, span: Span) -> Span {
        let line = self
            .text(span)
            .lines()
            .next()
            .unwrap_or_default()
            .trim_end();
        Span {
            start: span.start,
            end: span.start + line.len() as u32,
        }
    }

    /// A cause that decides a rule is told as part of that finding.
    fn findings(self) -> Vec<Diagnostic> {
        let source = Some(self.dictionary[self.routine.origin.schema].source);
        let decided = self.decided.iter().map(|decided| {
            let finding =
                Diagnostic::new(decided.code, source, decided.span, decided.message.clone());
            match decided.cause.map(|cause| &self.causes[cause]) {
                Some(cause) => Diagnostic {
                    message: format!("{}: {}", decided.message, cause.message),
                    help: cause.help.clone(),
                    cause: Some(cause.span),
                    ..finding
                },
                None => finding,
            }
        });
        let told = |index| {
            self.decided
                .iter()
                .any(|decided| decided.cause == Some(index))
        };
        let others = self
            .causes
            .iter()
            .enumerate()
            .filter(|&(index, _)| !told(index));
        let others = others.filter_map(|(_, cause)| {
            let finding = Diagnostic::new(cause.code?, source, cause.span, cause.message.clone());
            Some(Diagnostic {
                help: cause.help.clone(),
                ..finding
            })
        });
        decided.chain(others).collect()
    }

    fn text(&self, span: Span) -> &'a str {
        span.of(self.dictionary.text(self.routine.origin.schema))
    }

    /// An expression as it is written.
    pub fn quote(&self, expr: &Expr) -> String {
        match self.text(expr.span) {
            "" => "SELF".to_owned(),
            text => excerpt(text),
        }
    }

    pub fn is_governing(&self) -> bool {
        self.dictionary[self.routine.origin.schema].purpose == Purpose::Governing
    }

    pub fn cause(&mut self, code: Option<Code>, span: Span, message: String) -> Option<usize> {
        (!self.quiet).then(|| {
            self.causes.push(Cause {
                code,
                span,
                message,
                help: None,
            });
            self.causes.len() - 1
        })
    }

    /// Gives the state at the end of the statements, if that is reached.
    fn block(&mut self, block: &[Stmt], state: State) -> Option<State> {
        block
            .iter()
            .try_fold(state, |state, statement| self.statement(statement, state))
    }

    fn statement(&mut self, statement: &Stmt, mut state: State) -> Option<State> {
        match &statement.kind {
            StmtKind::Assign { place, value } if place.variable().is_some() => {
                let value = self.eval(value, &state);
                let variable = place.variable()?;
                state[variable.index()] = self.assigned(variable, value);
                self.note_writes([variable], &state);
            }
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                let value = self.eval(condition, &state);
                let mut branch = |wanted: Truths, block: &[Stmt]| {
                    if !value.truths().has(wanted) {
                        self.dead_branch = self.dead_branch.or(value.cause);
                        return None;
                    }
                    let state = self.assuming(condition, wanted, &state);
                    self.block(block, state)
                };
                return join(
                    branch(Truths::TRUE, then),
                    branch(Truths::NOT_TRUE, otherwise),
                );
            }
            StmtKind::Case {
                selector,
                actions,
                otherwise,
            } => return self.case(selector, actions, otherwise, state),
            StmtKind::Repeat(repeat) => return self.repeat(statement, repeat, state),
            StmtKind::Return(value) => {
                let value = value
                    .as_ref()
                    .map_or(Value::absent(), |value| self.eval(value, &state));
                self.returned = self.returned.join(&value);
                return None;
            }
            StmtKind::Escape | StmtKind::Skip => {
                let exit = self.exits.last_mut()?;
                *exit = join(exit.take(), Some(state));
                return None;
            }
            _ => {
                for expr in statement.expressions() {
                    self.eval(expr, &state);
                }
                let changed = self.forget_changes(statement, &mut state);
                self.note_writes(changed, &state);
            }
        }
        Some(state)
    }

    fn note_writes(&mut self, variables: impl IntoIterator<Item = VariableId>, state: &State) {
        for index in variables.into_iter().map(VariableId::index) {
            self.written[index] = self.written[index].join(&state[index]);
        }
    }

    fn assigned(&self, variable: VariableId, value: Value) -> Value {
        let declared = &self.routine.variables[variable.index()];
        let is_data = value
            .shapes
            .iter()
            .any(|shape| matches!(shape, Shape::Data(..)));
        match self.dictionary[declared.ty.base] {
            _ if declared.kind == VariableKind::Implicit => value,
            _ if value.is_any() => self.types.held(declared.ty.base),
            // The value may take on the variable's defined type, or the holes of its ARRAY.
            Type::Defined(_)
            | Type::Aggregate(AggregateType {
                kind: AggregateKind::Array,
                ..
            }) if is_data => self.types.held(declared.ty.base),
            _ => resized(&value),
        }
    }

    /// Widens the variables that `statement` itself may change to their declared types, and gives them.
    fn forget_changes(&self, statement: &Stmt, state: &mut State) -> Vec<VariableId> {
        let places: Vec<&Expr> = match &statement.kind {
            StmtKind::Assign { place, .. }
            | StmtKind::Insert { list: place, .. }
            | StmtKind::Remove { list: place, .. } => vec![place],
            StmtKind::Call { arguments, .. } => arguments.iter().collect(),
            _ => Vec::new(),
        };
        let changed: Vec<VariableId> = places.into_iter().filter_map(Expr::place_root).collect();
        for variable in &changed {
            state[variable.index()] = match self.routine.variables[variable.index()].ty {
                Static { base, nesting: 0 } => self.types.held(base),
                _ => Value::any(),
            };
        }
        changed
    }

    fn case(
        &mut self,
        selector: &Expr,
        actions: &[(Vec<Expr>, Vec<Stmt>)],
        otherwise: &[Stmt],
        mut state: State,
    ) -> Option<State> {
        let chosen = self.eval(selector, &state);
        let tests_labels = selector.op == Op::Literal(Literal::Logical(Logical::True));
        let mut end = None;
        let mut covered = Value::default();
        for (labels, action) in actions {
            let mut entry = None;
            for label in labels {
                let value = self.eval(label, &state);
                self.check_related((selector, &chosen), (label, &value), label.span);
                covered = covered.join(&value);
                if tests_labels {
                    entry = join(entry, Some(self.assuming(label, Truths::TRUE, &state)));
                    state = self.assuming(label, Truths::NOT_TRUE, &state);
                }
            }
            let entry = entry.unwrap_or_else(|| state.clone());
            end = join(end, self.block(action, entry));
        }
        if otherwise.is_empty() && !tests_labels && self.covers(&covered, &chosen) {
            self.returned.absent = true;
            return end;
        }
        join(end, self.block(otherwise, state))
    }

    /// Whether the labels of a CASE leave out no value of its selector but `?`.
    fn covers(&self, labels: &Value, selector: &Value) -> bool {
        let lists = |item: &Symbol| {
            labels.shapes.iter().any(
                |label| matches!(label, Shape::Data(_, Data::Item(Some(listed))) if listed == item),
            )
        };
        !selector.is_void()
            && selector.shapes.iter().all(|shape| match shape {
                Shape::Data(Some(ty), Data::Item(_)) => {
                    let items = self.dictionary.enumeration(self.dictionary[*ty].ty);
                    items.is_some_and(|items| items.all.iter().all(lists))
                }
                Shape::Data(_, Data::Logical(truths)) => {
                    labels.truths() | *truths == labels.truths()
                }
                _ => false,
            })
    }

    /// One pass is enough, as it starts with nothing known of the variables that the body changes.
    fn repeat(&mut self, statement: &Stmt, repeat: &Repeat, before: State) -> Option<State> {
        let mut state = before.clone();
        let mut changed = Vec::new();
        Stmt::walk(&repeat.body, &mut |inner| {
            changed.extend(self.forget_changes(inner, &mut state))
        });
        if let Some(counter) = &repeat.counter {
            state[counter.variable.index()] = Value::data(Data::Number(Range::ALL));
        }
        for control in statement.expressions() {
            self.eval(control, &state);
        }
        let always =
            |condition: &Expr| condition.op == Op::Literal(Literal::Logical(Logical::True));
        let may_not_run = repeat.counter.is_some() || !repeat.while_condition.iter().all(always);
        if let Some(condition) = &repeat.while_condition {
            state = self.assuming(condition, Truths::TRUE, &state);
        }
        self.exits.push(None);
        let end = self.block(&repeat.body, state);
        let ends_by_itself = may_not_run || repeat.until_condition.is_some();
        let mut after = join(self.exits.pop().flatten(), end.filter(|_| ends_by_itself));
        // An assignment that is never reached has changed nothing after all.
        for index in changed.into_iter().map(VariableId::index) {
            if let Some(after) = &mut after {
                after[index] = before[index].join(&self.written[index]);
            }
        }
        join(after, may_not_run.then_some(before))
    }
}
