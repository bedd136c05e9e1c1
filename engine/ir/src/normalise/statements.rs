//! A routine that cannot be one expression keeps its statements.

use exvm_schema::{BinaryOp, Builtin};

use super::Runner;
use crate::analysis::Effects;
use crate::builder::{NEXT, UNSET};
use crate::graph::Args;
use crate::{Id, Op, Update, Var};

impl Runner<'_, '_> {
    pub(super) fn keep_statements(&mut self) -> Id {
        let body = self.plain.module.functions[0].body;
        let statements = &self.plain.module.graph[body].args;
        let (count, mut kept) = self.opening(statements).unwrap_or_default();
        self.state =
            Vec::from_iter((0..self.state.len() as u32).map(|it| self.builder.read(Var(it))));
        let known = &mut self.state.clone();
        if count == 0 {
            return self.statement(body, known);
        }
        kept.extend(
            statements[count..]
                .iter()
                .map(|&it| self.statement(it, known)),
        );
        self.builder.add(Op::Block, &kept)
    }

    /// The first statements, if they have loops and only work out values: how many they are, and one
    /// assignment for each value that is needed later.
    fn opening(&mut self, statements: &[Id]) -> Option<(usize, Vec<Id>)> {
        let (graph, function) = (&self.plain.module.graph, &self.plain.module.functions[0]);
        let parameters =
            Vec::from_iter(function.parameters.iter().map(|&it| self.builder.read(it)));
        self.state[..parameters.len()].copy_from_slice(&parameters);
        let is_loop = |&it: &Id| {
            let mut found = false;
            graph.walk(it, |_, node| {
                found |= matches!(node.op, Op::Repeat(_));
                !found
            });
            found
        };
        // The last loop is most likely the one that cannot be run on symbols.
        let statements = &statements[..statements.iter().rposition(is_loop)?];
        let statements = &statements[..=statements.iter().rposition(is_loop)?];
        let mut last = None;
        for (count, &statement) in statements.iter().enumerate() {
            if self.run(statement) != Some(NEXT) || self.state[..parameters.len()] != parameters {
                break;
            }
            if is_loop(&statement) {
                last = Some((count + 1, self.state.clone()));
            }
        }
        let (count, state) = last?;
        let live = self
            .plain
            .live(statements[count - 1])
            .after
            .ones()
            .filter(|&it| it >= parameters.len() && state[it] != UNSET);
        let values = Vec::from_iter(live.map(|it| (Var(it as u32), state[it])));
        // Each assignment would repeat the work that the values have in common.
        let costly = values
            .iter()
            .filter(|it| self.builder.has(it.1, Effects::COSTLY))
            .count();
        let is_explained =
            |it: &(Var, Id)| self.builder.depends_only_on(it.1, &function.parameters);
        (costly <= 1 && values.iter().all(is_explained)).then(|| {
            let assign = |(variable, value)| self.builder.add(Op::Set(variable), &[value]);
            (count, values.into_iter().map(assign).collect())
        })
    }

    /// `known` has the constant, the variable or the size that each variable is sure to hold, or else itself.
    fn statement(&mut self, id: Id, known: &mut Vec<Id>) -> Id {
        let node = &self.plain.module.graph[id];
        match node.op {
            Op::Block => {
                let statements =
                    Vec::from_iter(node.args.iter().map(|&it| self.statement(it, known)));
                self.builder.add(Op::Block, &statements)
            }
            Op::If => {
                let branches =
                    [1, 2].map(|index| self.statement(node.args[index], &mut known.clone()));
                let condition = self.value(node.args[0]);
                branches.iter().for_each(|&it| {
                    self.forget_variables(&self.builder.module.graph.assigned(it), known)
                });
                self.builder
                    .make(Op::If, &[condition, branches[0], branches[1]])
            }
            Op::Repeat(_) => {
                let activity = self.knowing(known, |this| this.activity(id));
                let assigned = self.forget(id, known);
                let mut args = Args::from_iter(
                    node.args[..2]
                        .iter()
                        .map(|&it| self.statement(it, &mut known.clone())),
                );
                args.extend(node.args[2..].iter().map(|&it| self.value(it)));
                let repeat = self.builder.add(node.op.clone(), &args);
                self.forget_variables(&self.builder.module.graph.assigned(repeat), known);
                // Its turns must see the variables as the loop's start does.
                let is_steady = |it: Id| {
                    !assigned
                        .iter()
                        .any(|&variable| self.builder.mentions(it, variable))
                };
                let Some((turn, acts)) = activity.filter(|(turn, _)| is_steady(turn.source)) else {
                    return repeat;
                };
                let sparse = Op::Sparse {
                    member: turn.member,
                    counter: turn.counter,
                    offset: turn.offset,
                };
                let operands = [turn.source, acts, turn.first, repeat]
                    .into_iter()
                    .chain(turn.last);
                self.builder.add(sparse, &Args::from_iter(operands))
            }
            _ => {
                let mut args = Args::from_iter(node.args.iter().map(|&it| self.value(it)));
                let learnt = match node.op {
                    Op::Set(variable) => Some((
                        variable,
                        self.knowing(known, |this| this.value(node.args[0])),
                    )),
                    _ => None,
                };
                self.forget(id, known);
                if let Some((variable, value)) = learnt {
                    let inner = self
                        .builder
                        .argument_of(value, Builtin::SizeOf)
                        .unwrap_or(value);
                    if self.builder[inner].args.is_empty()
                        && !self.builder.must_run(value)
                        && !self.builder.mentions(value, variable)
                        && !matches!(
                            self.builder[inner].op,
                            Op::Take(_) | Op::TakePart(..) | Op::Call(_)
                        )
                    {
                        known[variable.index()] = value;
                    }
                }
                if let Op::Set(target) = node.op
                    && let Some((value, taken)) = self.taking(args[0], id, target)
                {
                    args[0] = value;
                    self.forget_variables(&[taken], known);
                }
                let op = self.without_idle_conversion(&node.op, &args);
                self.builder.add(op, &args)
            }
        }
    }

    /// `value`, the right side of an assignment, with the aggregate that it adds to taken out of its
    /// variable, if nothing reads that again. It then grows in place.
    fn taking(&mut self, value: Id, assignment: Id, target: Var) -> Option<(Id, Var)> {
        let (op, mut args) = (
            self.builder[value].op.clone(),
            self.builder[value].args.clone(),
        );
        match op {
            Op::Variable(variable) => {
                let is_dead = variable == target
                    || !self.plain.live(assignment).after.contains(variable.index());
                let has_members = !self.builder.facts(value).shapes.expected.members.is_empty();
                (is_dead && has_members)
                    .then(|| (self.builder.add(Op::Take(variable), &[]), variable))
            }
            Op::Convert(_) | Op::Binary(BinaryOp::Add) => {
                let taken;
                (args[0], taken) = self.taking(args[0], assignment, target)?;
                let is_alone = !args[1..].iter().any(|&it| self.builder.mentions(it, taken));
                is_alone.then(|| (self.builder.add(op, &args), taken))
            }
            _ => None,
        }
    }

    fn without_idle_conversion(&mut self, op: &Op, args: &[Id]) -> Op {
        let &Op::Update(variable, Update::Add(Some(conversion))) = op else {
            return op.clone();
        };
        let sum = self.builder.add(
            Op::Binary(BinaryOp::Add),
            &[self.state[variable.index()], args[0]],
        );
        let is_idle = self
            .builder
            .shape(sum)
            .survives(self.builder.context.dictionary, conversion);
        Op::Update(variable, Update::Add(Some(conversion).filter(|_| !is_idle)))
    }

    fn knowing<T>(&mut self, known: &[Id], run: impl FnOnce(&mut Self) -> T) -> T {
        let plain = std::mem::replace(&mut self.state, known.to_vec());
        let result = run(self);
        self.state = plain;
        result
    }

    /// Forgets what `statement` may change, and gives those variables.
    fn forget(&mut self, statement: Id, known: &mut [Id]) -> Vec<Var> {
        let assigned = self.plain.module.graph.assigned(statement);
        self.forget_variables(&assigned, known);
        assigned
    }

    fn forget_variables(&self, assigned: &[Var], known: &mut [Id]) {
        for (index, value) in known.iter_mut().enumerate() {
            if assigned
                .iter()
                .any(|&it| it.index() == index || self.builder.mentions(*value, it))
            {
                *value = self.state[index];
            }
        }
    }
}
