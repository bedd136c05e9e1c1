//! Decisions, statements and loops.

use exvm_ir::{Constant, Conversion, Id, Kinds, Op, Truths, Update, Var};
use exvm_schema::{BinaryOp, Logical, Type};
use rustc_hash::FxHashMap;

use super::{Generator, Target, push};
use crate::bytecode::{Collect, Instruction as I, Label, Orders, Reg, Then};

/// A node of a decision that is waiting for the ways that lead to it.
struct Waiting {
    label: Label,
    ways: u32,
    ready: u128,
}

impl<'g> Generator<'g> {
    /// The nodes with which a decision may go on after this one.
    fn successors(&self, id: Id) -> &'g [Id] {
        let node = &self.graph[id];
        match node.op {
            Op::If | Op::Add { .. } => &node.args[1..],
            Op::Each(_) => &node.args[2..],
            _ => &[],
        }
    }

    /// Each node is written once, after all that lead to it.
    pub(super) fn decision(&mut self, root: Id, target: Target) {
        if self.successors(root).is_empty() {
            return self.scoped(|this| this.outcome(root, target));
        }
        let (mut waiting, mut pending) = (FxHashMap::default(), vec![root]);
        while let Some(id) = pending.pop() {
            for &next in self.successors(id) {
                let entry = waiting.entry(next).or_insert_with(|| {
                    pending.push(next);
                    Waiting {
                        label: self.label(),
                        ways: 0,
                        ready: u128::MAX,
                    }
                });
                entry.ways += 1;
            }
        }
        let (end, mut ready_at_end) = (self.label(), u128::MAX);
        pending.push(root);
        while let Some(id) = pending.pop() {
            if let Some(own) = waiting.get(&id) {
                self.ready = own.ready;
                self.place(own.label);
            }
            match *self.successors(id) {
                [then, otherwise] => {
                    let labels = [then, otherwise].map(|it| waiting[&it].label);
                    self.decision(self.graph[id].args[0], Target::Branch(labels));
                }
                ref rest => {
                    self.scoped(|this| this.outcome(id, target));
                    self.jump(rest.first().map_or(end, |it| waiting[it].label));
                    ready_at_end &= if rest.is_empty() {
                        self.ready
                    } else {
                        u128::MAX
                    };
                }
            }
            for next in self.successors(id).iter().rev() {
                waiting.entry(*next).and_modify(|it| {
                    (it.ways, it.ready) = (it.ways - 1, it.ready & self.ready);
                    pending.extend((it.ways == 0).then_some(*next));
                });
            }
        }
        self.ready = ready_at_end;
        self.place(end);
    }

    fn outcome(&mut self, id: Id, target: Target) {
        match (&self.graph[id].op, target) {
            (Op::Let { .. }, _) => self.with_shared(id, target),
            (_, Target::Into(to)) => self.compute(id, to),
            (_, Target::Branch(labels)) => self.branch(id, labels),
            (_, Target::Run) => self.statement(id),
            (_, Target::AddTo(sum)) => self.addition(id, sum),
            (_, Target::Return) => {
                let value = self.operand(id);
                self.emit(I::Return { value });
            }
        }
    }

    fn branch(&mut self, mut id: Id, [target, otherwise]: [Label; 2]) {
        let mut when = Truths::TRUE;
        if let Op::Test(truths) = self.graph[id].op {
            (when, id) = (truths, self.graph[id].args[0]);
        }
        let holds = when.has(Truths::TRUE);
        let instruction = match (&self.graph[id].op, &self.graph[id].args[..]) {
            (Op::Constant(constant), _) => {
                let truth = if let Constant::Logical(truth) = constant {
                    *truth
                } else {
                    Logical::Unknown
                };
                return self.jump(if when.has(Truths::of(truth)) {
                    target
                } else {
                    otherwise
                });
            }
            (Op::Evaluate, &[value]) => {
                self.operand(value);
                I::Jump { target }
            }
            (Op::Unseen, _) => {
                self.unseen(id);
                I::Jump { target }
            }
            (&Op::Binary(op), &[left, right]) if op.is_comparison() => I::JumpCompare {
                op,
                when,
                orders: Orders::new(op, when),
                left: self.operand(left),
                right: self.operand(right),
                target,
            },
            (Op::HasType(names), &[value]) => I::JumpIsA {
                holds,
                value: self.operand(value),
                site: self.type_site(names),
                target,
            },
            (&Op::Is(Kinds::UNSET), &[value]) => I::JumpIsUnset {
                holds,
                value: self.operand(value),
                target,
            },
            (&Op::Is(kinds), &[value]) => I::JumpIs {
                holds,
                kinds,
                value: self.operand(value),
                target,
            },
            (Op::NonEmpty, &[found])
                if let Op::Select {
                    member,
                    limit: Some(1),
                } = self.graph[found].op =>
            {
                let [found_one, found_none] = if holds {
                    [target, otherwise]
                } else {
                    [otherwise, target]
                };
                self.selection(found, member, Collect::Count, |this, _, _, _| {
                    this.jump(found_one)
                });
                return self.jump(found_none);
            }
            (Op::NonEmpty, &[value]) => I::JumpHasMembers {
                holds,
                value: self.operand(value),
                target,
            },
            _ => I::JumpIf {
                when,
                value: self.operand(id),
                target,
            },
        };
        self.emit(instruction);
        self.jump(otherwise);
    }

    /// Runs `body` on each member of `source`. It gets the loop's registers, that of the member, and
    /// the labels of the next turn and of the end. The result is in the register that is returned.
    pub(super) fn each_member(
        &mut self,
        source: Id,
        member: Var,
        collect: Collect,
        body: impl FnOnce(&mut Self, Reg, Reg, [Label; 2]),
    ) -> Reg {
        let (state, [start, next, exit]) = (self.temporaries(3), [(); 3].map(|()| self.label()));
        self.evaluate(source, state);

        self.loops.push([exit, next]);
        self.perhaps(|this| {
            this.declaring(member, |this, variable| {
                this.emit(I::QueryStart {
                    collect,
                    state,
                    variable,
                    exit,
                });
                this.place(start);
                body(this, state, variable, [next, exit]);
                this.place(next);
                this.emit(I::QueryNext {
                    state,
                    variable,
                    body: start,
                });
            });
        });
        self.loops.pop();
        self.place(exit);
        state.plus(2)
    }

    /// Runs `keep` on each member of a `Filter` or a `Select` that satisfies its condition.
    pub(super) fn selection(
        &mut self,
        id: Id,
        member: Var,
        collect: Collect,
        keep: impl FnOnce(&mut Self, Reg, Reg, Label),
    ) -> Reg {
        let args = &self.graph[id].args;
        self.each_member(
            args[0],
            member,
            collect,
            |this, state, variable, [next, exit]| {
                let kept = this.label();
                this.decision(args[1], Target::Branch([kept, next]));
                this.place(kept);
                keep(this, state, variable, exit);
            },
        )
    }

    fn addition(&mut self, id: Id, sum: Reg) {
        let args = &self.graph[id].args;
        match self.graph[id].op {
            Op::Add { front, conversion } => {
                let value = self.operand(args[0]);
                self.emit(if front {
                    I::Add {
                        then: Then::Other,
                        to: sum,
                        left: value,
                        right: sum.into(),
                    }
                } else {
                    I::Append {
                        live: 0,
                        then: Then::Other,
                        to: sum,
                        right: value,
                    }
                });
                self.convert(sum, conversion);
            }
            Op::Each(member) => {
                self.each_member(args[0], member, Collect::Count, |this, _, _, _| {
                    this.decision(args[1], Target::AddTo(sum))
                });
            }
            _ => {}
        }
    }

    pub(super) fn convert(&mut self, value: Reg, conversion: Option<Conversion>) {
        let Some(Conversion { ty, is_parameter }) = conversion else {
            return;
        };
        self.emit(match self.dictionary[ty] {
            Type::Real => I::ToReal { value },
            Type::Integer => I::ToInteger { value },
            _ => I::Convert {
                is_parameter,
                value,
                ty,
            },
        });
    }

    fn statement(&mut self, id: Id) {
        let node = &self.graph[id];
        match node.op {
            Op::Block => node
                .args
                .iter()
                .for_each(|&inner| self.decision(inner, Target::Run)),
            Op::Set(variable) => self.evaluate(node.args[0], self.register(variable)),
            Op::Update(variable, update) => {
                self.update(self.register(variable), update, &node.args)
            }
            Op::Procedure(routine, ref outputs) => {
                let (to, first) = (self.temporary(), self.in_sequence(&node.args));
                self.emit(I::Call {
                    to,
                    first,
                    unit: routine.into(),
                });
                for (index, output) in outputs.iter().enumerate() {
                    let moved = output.map(|it| I::Move {
                        to: self.register(it),
                        from: first.plus(index),
                    });
                    self.instructions.extend(moved);
                }
            }
            Op::Repeat(counter) => self.repeat(counter, &node.args),
            Op::Visit(counter) => {
                let to = self.register(counter);
                self.each_member(
                    node.args[2],
                    counter,
                    Collect::Count,
                    |this, _, from, [_, escape]| {
                        this.emit(I::Move { to, from });
                        this.registers[counter.index()] = to;
                        this.turn(&node.args, escape);
                    },
                );
            }
            Op::Sparse { .. } => self.decision(node.args[3], Target::Run),
            Op::Return => self.decision(node.args[0], Target::Return),
            Op::Escape | Op::Skip => {
                let target = self
                    .loops
                    .last()
                    .map(|it| it[usize::from(node.op == Op::Skip)]);
                self.instructions
                    .extend(target.map(|target| I::Jump { target }));
            }
            Op::Trace(statement) => self.emit(I::Trace { statement }),
            _ => {}
        }
    }

    fn update(&mut self, owner: Reg, update: Update, args: &[Id]) {
        let instruction = match update {
            Update::Add(conversion) => {
                let right = self.operand(args[0]);
                self.emit(I::Append {
                    live: 0,
                    then: Then::Other,
                    to: owner,
                    right,
                });
                return self.convert(owner, conversion);
            }
            Update::Rebound(depth) => I::Rebound {
                depth,
                value: owner,
                bounds: self.in_sequence(args),
            },
            Update::Prepare(ty) => I::Prepare { value: owner, ty },
            Update::SetIndex => {
                let index = self.operand(args[0]);
                let (is_moved, from) = match self.graph[args[1]].op {
                    Op::Take(part) if self.register(part) != owner => {
                        (true, self.register(part).into())
                    }
                    Op::Variable(_) | Op::Constant(_) => (false, self.operand(args[1])),
                    _ => (true, self.operand(args[1])),
                };
                I::SetIndex {
                    live: 0,
                    is_moved,
                    owner,
                    index,
                    from,
                }
            }
            Update::SetSlice => I::SetSlice {
                owner,
                first: self.in_sequence(args),
            },
            Update::SetAttribute(site) => I::SetAttribute {
                live: 0,
                owner,
                site: push(&mut self.tables.attributes, site),
                from: self.in_sequence(args),
            },
            Update::Insert => I::Insert {
                live: 0,
                list: owner,
                element: self.operand(args[0]),
                position: self.operand(args[1]),
            },
            Update::Remove => I::Remove {
                live: 0,
                list: owner,
                position: self.operand(args[0]),
            },
        };
        self.emit(instruction);
    }

    fn repeat(&mut self, counter: Option<Var>, args: &[Id]) {
        let [body, next, exit] = [(); 3].map(|()| self.label());
        let counted = counter.map(|counter| {
            let state = self.in_sequence(&args[2..]);
            let variable = self.register(counter);
            self.emit(I::RepeatStart {
                state,
                variable,
                exit,
            });
            I::RepeatNext {
                state,
                variable,
                body,
            }
        });
        self.place(body);
        self.turn(args, exit);
        self.place(next);
        self.emit(counted.unwrap_or(I::Loop { target: body }));
        self.place(exit);
    }

    /// The body of a loop, then its tail.
    fn turn(&mut self, args: &[Id], escape: Label) {
        let skip = self.label();
        self.loops.push([escape, skip]);
        self.perhaps(|this| this.decision(args[0], Target::Run));
        self.place(skip);
        self.perhaps(|this| this.decision(args[1], Target::Run));
        self.loops.pop();
    }

    pub(super) fn connective(&mut self, op: BinaryOp, args: &[Id], to: Reg) {
        let (result, target) = (self.temporary(), self.label());
        self.evaluate(args[0], result);
        let when = if op == BinaryOp::And {
            Truths::FALSE
        } else {
            Truths::TRUE
        };
        self.emit(I::JumpIf {
            when,
            value: result.into(),
            target,
        });
        self.perhaps(|this| {
            let right = this.operand(args[1]);
            this.emit(I::Binary {
                op,
                to: result,
                left: result.into(),
                right,
            });
        });
        self.place(target);
        // The result is a plain logical, whatever defined type the left operand had.
        self.emit(I::Binary {
            op,
            to,
            left: result.into(),
            right: result.into(),
        });
    }
}
