//! A routine that cannot be one expression keeps its statements.

use exvm_schema::{BinaryOp, Builtin};

use super::Runner;
use crate::graph::Args;
use crate::{Id, Op, Update, Var};

impl Runner<'_, '_> {
    pub(super) fn keep_statements(&mut self) -> Id {
        self.state =
            Vec::from_iter((0..self.state.len() as u32).map(|it| self.builder.read(Var(it))));
        self.statement(self.plain.module.functions[0].body, &mut self.state.clone())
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
