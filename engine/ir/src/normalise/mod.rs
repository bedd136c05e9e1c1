//! Puts a lowered routine in the normal form, by running it on symbols in place of values.
//!
//! Each variable holds the node of its value, so locals and small functions vanish. Running statements
//! gives a decision whose outcomes are how they end: [`NEXT`], [`SKIP`], [`ESCAPE`] or a returned value.
//! If every statement can be run so, the routine becomes one expression. Otherwise it keeps its
//! statements, and only their expressions are normalised.

mod calls;
mod indexes;
mod iteration;
mod loops;
mod statements;

use exvm_schema::{BinaryOp, RoutineId};

pub(crate) use self::calls::expand;
use crate::analysis::{Effects, Sort};
use crate::builder::{Builder, ESCAPE, FALSE, MAX_DEPTH, NEXT, SKIP, TRUE, UNSET};
use crate::context::Lowered;
use crate::graph::Args;
use crate::{Context, Conversion, Graph, Id, Op, Update, Var};

/// `None` if the routine is too large or too deep to be optimised.
pub(crate) fn normalise<'a>(
    context: Context<'a>,
    plain: &Lowered,
    routine: Option<RoutineId>,
) -> Option<Builder<'a>> {
    let (module, calls) = (&plain.module, Vec::from_iter(routine));
    if !is_shallow(&module.graph) {
        return None;
    }
    if plain.can_be_expression() {
        let mut builder = Builder::new(context, module, context.unchecked(module));
        let arguments = Vec::from_iter(
            module.functions[0]
                .parameters
                .iter()
                .map(|&it| builder.read(it)),
        );
        let value = Runner::new(&mut builder, plain, calls.clone()).call(&arguments);
        if let Some(value) = value.filter(|_| !builder.is_exhausted()) {
            builder.define(0, value);
            builder.module.functions[0].locals.clear();
            builder.module.functions[0].conversions.clear();
            return Some(builder);
        }
    }
    let mut builder = Builder::new(context, module, plain.variables(context).to_vec());
    let body = Runner::new(&mut builder, plain, calls).keep_statements();
    builder.module.functions[0].body = body;
    (!builder.is_exhausted()).then_some(builder)
}

fn is_shallow(graph: &Graph) -> bool {
    let mut depths: Vec<u32> = Vec::new();
    graph.ids().all(|id| {
        let depth = graph[id]
            .args
            .iter()
            .map(|arg| depths[arg.index()] + 1)
            .max()
            .unwrap_or(0);
        depths.push(depth);
        depth <= MAX_DEPTH
    })
}

struct Runner<'r, 'a> {
    builder: &'r mut Builder<'a>,
    plain: &'r Lowered,
    /// The routine that is being compiled, then those that are being inlined into it.
    calls: Vec<RoutineId>,
    /// The value of each variable of `plain`.
    state: Vec<Id>,
    /// Conditions that hold wherever the current statement runs.
    path: Vec<Id>,
    /// A statement that cannot be run on symbols counts as a RETURN.
    is_lenient: bool,
}

impl<'r, 'a> Runner<'r, 'a> {
    fn new(builder: &'r mut Builder<'a>, plain: &'r Lowered, calls: Vec<RoutineId>) -> Self {
        let state = vec![UNSET; plain.module.variables.len()];
        Self {
            builder,
            plain,
            calls,
            state,
            path: Vec::new(),
            is_lenient: false,
        }
    }

    /// The result of the routine, as one expression of its arguments.
    fn call(&mut self, arguments: &[Id]) -> Option<Id> {
        let function = &self.plain.module.functions[0];
        self.state[..arguments.len()].copy_from_slice(arguments);
        for &(parameter, conversion) in &function.conversions {
            self.state[parameter.index()] =
                self.convert(self.state[parameter.index()], Some(conversion));
        }
        let ending = self.run(function.body)?;
        let value = self.builder.then(ending, UNSET);
        // What a loop left unexplained shows as a symbol.
        let is_known = |&variable: &Var| {
            arguments
                .iter()
                .any(|&it| self.builder.mentions(it, variable))
        };
        self.builder
            .facts(value)
            .free
            .iter()
            .all(is_known)
            .then_some(value)
    }

    fn convert(&mut self, value: Id, conversion: Option<Conversion>) -> Id {
        conversion.map_or(value, |it| self.builder.make(Op::Convert(it), &[value]))
    }

    fn read(&mut self, variable: Var) -> Id {
        let value = self.state[variable.index()];
        self.path.iter().fold(value, |value, &condition| {
            self.builder.given(value, condition)
        })
    }

    fn value(&mut self, id: Id) -> Id {
        let node = &self.plain.module.graph[id];
        match node.op {
            _ if self.builder.is_exhausted() => UNSET,
            Op::Variable(variable) => self.read(variable),
            Op::Filter(variable) => {
                let source = self.value(node.args[0]);
                let member = self
                    .builder
                    .member_of(&self.plain.module.variables[variable.index()].0, source);
                let outer =
                    std::mem::replace(&mut self.state[variable.index()], self.builder.read(member));
                let condition = self.value(node.args[1]);
                self.state[variable.index()] = outer;
                self.builder.make(Op::Filter(member), &[source, condition])
            }
            _ => {
                let args = Args::from_iter(node.args.iter().map(|&arg| self.value(arg)));
                let inlined = if let Op::Call(callee) = node.op {
                    self.inline(callee, &args)
                } else {
                    None
                };
                inlined.unwrap_or_else(|| self.builder.make(node.op.clone(), &args))
            }
        }
    }

    /// How the statement ends. `None` if it cannot be run on symbols.
    fn run(&mut self, id: Id) -> Option<Id> {
        let node = &self.plain.module.graph[id];
        let ending = match node.op {
            _ if self.builder.is_exhausted() => return None,
            Op::Block => self.sequence(&node.args, false),
            Op::Set(variable) => {
                let value = self.value(node.args[0]);
                self.assign(variable, value, value)
            }
            Op::Update(variable, Update::Add(conversion)) => {
                let (old, term) = (self.read(variable), self.value(node.args[0]));
                let sum = self.builder.apply(BinaryOp::Add, old, term);
                let sum = self.convert(sum, conversion);
                self.assign(variable, sum, term)
            }
            Op::If => {
                let condition = self.value(node.args[0]);
                self.choose(condition, &mut |this, holds| {
                    this.run(node.args[if holds { 1 } else { 2 }])
                })
            }
            Op::Repeat(_) => self.summarise(id, 0),
            Op::Return => Some(self.value(node.args[0])),
            Op::Escape => Some(ESCAPE),
            Op::Skip => Some(SKIP),
            _ => None,
        };
        ending.or(self.is_lenient.then_some(UNSET))
    }

    /// `new` is the part of the value that has not been evaluated before.
    fn assign(&mut self, variable: Var, value: Id, new: Id) -> Option<Id> {
        // A node may be evaluated once for each use, and each time would make another instance.
        if self.builder.has(value, Effects::CONSTRUCTS)
            || self.builder.facts(value).sort != Sort::Value
        {
            return None;
        }
        self.state[variable.index()] = value;
        Some(self.builder.after(new, NEXT))
    }

    /// Runs `branch` where `condition` holds and where it does not, and joins the two.
    fn choose(
        &mut self,
        condition: Id,
        branch: &mut dyn FnMut(&mut Self, bool) -> Option<Id>,
    ) -> Option<Id> {
        if matches!(condition, TRUE | FALSE) {
            return branch(self, condition == TRUE);
        }
        let (before, opposite) = (self.state.clone(), self.builder.not(condition));
        let then = self.under(condition, |this| branch(this, true));
        let after_then = std::mem::replace(&mut self.state, before);
        let (then, otherwise) = (then?, self.under(opposite, |this| branch(this, false))?);
        if self.always_returns(otherwise) {
            self.state = after_then;
        } else if !self.always_returns(then) {
            self.merge(opposite, &after_then);
        }
        Some(self.builder.branch(condition, then, otherwise))
    }

    fn under<T>(&mut self, condition: Id, run: impl FnOnce(&mut Self) -> T) -> T {
        self.path.push(condition);
        let result = run(self);
        self.path.pop();
        result
    }

    fn always_returns(&self, ending: Id) -> bool {
        !self
            .builder
            .outcomes(ending)
            .iter()
            .any(|&it| matches!(it, NEXT | SKIP | ESCAPE))
    }

    /// Keeps the state where `condition` holds, and takes `other` elsewhere.
    fn merge(&mut self, condition: Id, other: &[Id]) {
        for (own, &other) in self
            .state
            .iter_mut()
            .zip(other)
            .filter(|(own, other)| own != other)
        {
            *own = self.builder.branch(condition, *own, other);
        }
    }

    fn goes_on(&mut self, ending: Id) -> Id {
        self.builder
            .map_outcomes(ending, &mut |_, it| if it == NEXT { TRUE } else { FALSE })
    }

    /// With `is_turn`, a SKIP ends only the statement that it is in.
    fn sequence(&mut self, statements: &[Id], is_turn: bool) -> Option<Id> {
        let (depth, mut steps) = (self.path.len(), Vec::new());
        let mut whole = Some(NEXT);
        for &statement in statements {
            let Some(mut ending) = self.run(statement) else {
                whole = None;
                break;
            };
            if is_turn {
                ending = self
                    .builder
                    .map_outcomes(ending, &mut |_, it| if it == SKIP { NEXT } else { it });
            }
            let (goes_on, outcomes) = (self.goes_on(ending), self.builder.outcomes(ending));
            let is_needed_later = outcomes.iter().any(|&it| matches!(it, SKIP | ESCAPE));
            steps.push((ending, goes_on, is_needed_later.then(|| self.state.clone())));
            match (outcomes.contains(&NEXT), outcomes.len()) {
                (false, _) => break,
                (true, 1) => {}
                _ => self.path.push(goes_on),
            }
        }
        self.path.truncate(depth);
        let mut whole = whole?;
        for (ending, goes_on, state) in steps.into_iter().rev() {
            whole = self.builder.then(ending, whole);
            state.inspect(|state| self.merge(goes_on, state));
        }
        Some(whole)
    }
}
