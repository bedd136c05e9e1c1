use exvm_ir::{Constant, Descent, Id, Op, Truths, TypeNames};
use exvm_schema::{BinaryOp, Builtin, Logical};

use super::{Generator, Target, push};
use crate::bytecode::{Collect, Instruction as I, Operand, Orders, Reg, Then, TypeName};
use crate::value::truth;

/// The most members of an initialiser that are held in registers at once.
const MEMBERS_IN_REGISTERS: usize = 16;

impl Generator<'_> {
    /// Where a value is. It may take a temporary, which the caller's scope frees.
    pub(super) fn operand(&mut self, id: Id) -> Operand {
        match &self.graph[id].op {
            &Op::Variable(variable) => self.read(variable).into(),
            Op::Constant(constant) => self.constant(constant),
            _ => self.in_sequence(&[id]).into(),
        }
    }

    /// `to` is written last, so the value may read it.
    pub(super) fn evaluate(&mut self, id: Id, to: Reg) {
        self.decision(id, Target::Into(to));
    }

    /// Evaluates values into consecutive temporaries, and returns the first.
    pub(super) fn in_sequence(&mut self, values: &[Id]) -> Reg {
        let first = Reg(self.top);
        for &value in values {
            let to = self.temporary();
            self.evaluate(value, to);
        }
        first
    }

    pub(super) fn compute(&mut self, id: Id, to: Reg) {
        let (op, args) = (&self.graph[id].op, &self.graph[id].args[..]);
        let instruction = match *op {
            Op::Constant(_) | Op::Variable(_) => I::Copy {
                then: Then::Other,
                to,
                from: self.operand(id),
            },
            Op::Take(variable) => I::Move {
                to,
                from: self.register(variable),
            },
            Op::TakePart(variable, None) => I::TakeIndex {
                live: 0,
                to,
                owner: self.register(variable),
                index: self.operand(args[0]),
            },
            Op::TakePart(variable, Some(site)) => I::TakeAttribute {
                live: 0,
                to,
                owner: self.register(variable),
                site: push(&mut self.tables.attributes, site),
            },
            Op::Instance(id) => I::Instance {
                to,
                site: push(&mut self.tables.instances, id),
            },
            Op::Extent(entity) => I::Extent { to, entity },
            Op::UsedExtent(entity, ref roles) => I::UsedExtent {
                to,
                entity,
                site: push(&mut self.tables.role_lists, roles.clone()),
            },
            Op::Attribute(site) => I::Attribute {
                to,
                owner: self.operand(args[0]),
                site: push(&mut self.tables.attributes, site),
            },
            Op::Group(entity) => I::Group {
                to,
                owner: self.operand(args[0]),
                entity,
            },
            Op::Part(entity) => I::Part {
                to,
                owner: self.operand(args[0]),
                entity,
            },
            Op::Index => return self.index(args, to),
            Op::Slice => I::Slice {
                to,
                first: self.in_sequence(args),
            },
            Op::Unary(op) => I::Unary {
                op,
                to,
                value: self.operand(args[0]),
            },
            Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)) => {
                return self.connective(op, args, to);
            }
            Op::Binary(BinaryOp::Add) if self.starts_with_take(id) => {
                let (from, right) = (self.in_sequence(&args[..1]), self.operand(args[1]));
                self.emit(I::Append {
                    live: 0,
                    then: Then::Other,
                    to: from,
                    right,
                });
                I::Move { to, from }
            }
            Op::Binary(op) => binary(op, to, self.operand(args[0]), self.operand(args[1])),
            Op::OnNames(op) => {
                let (left, right) = (self.operand(args[0]), self.operand(args[1]));
                let [left, right] = [(left, right), (right, left)].map(|(first, second)| {
                    let to = self.temporary();
                    self.emit(I::Builtin {
                        function: Builtin::NamesBeside,
                        is_governing: false,
                        to,
                        first,
                        second,
                    });
                    to.into()
                });
                binary(op, to, left, right)
            }
            Op::Interval(inclusive) => I::Interval {
                inclusive,
                to,
                first: self.in_sequence(args),
            },
            Op::Initialiser | Op::Repetitions => {
                return self.initialiser(args, *op == Op::Repetitions, to);
            }
            Op::AsMember => I::AsMember {
                to,
                value: self.operand(args[0]),
            },
            Op::AsMembers => I::AsMembers {
                to,
                value: self.operand(args[0]),
            },
            Op::Builtin {
                function,
                is_governing,
            } => return self.builtin(function, is_governing, args, to),
            Op::Construct(ref constructor) => I::Construct {
                to,
                first: self.in_sequence(args),
                site: push(&mut self.tables.constructs, constructor.clone()),
            },
            Op::Call(routine) => I::Call {
                to,
                first: self.in_sequence(args),
                unit: routine.into(),
            },
            Op::Helper(helper) => I::CallHelper {
                needs_key: false,
                to,
                first: self.in_sequence(args),
                helper,
            },
            Op::Convert(conversion) => {
                self.evaluate(args[0], to);
                return self.convert(to, Some(conversion));
            }
            Op::Filter(member) | Op::Select { member, .. } => {
                let collect = if *op == Op::Filter(member) {
                    Collect::Query
                } else {
                    Collect::List
                };
                let from = self.selection(id, member, collect, |this, state, variable, exit| {
                    this.emit(I::QueryKeep { state, variable });
                    this.instructions.extend(
                        matches!(op, Op::Select { limit: Some(1), .. })
                            .then_some(I::Jump { target: exit }),
                    );
                });
                I::Move { to, from }
            }
            Op::Gather(_) => {
                let from = self.in_sequence(&args[..1]);
                self.decision(args[1], Target::AddTo(from));
                I::Move { to, from }
            }
            Op::CountTypes(ref names) => I::CountTypes {
                to,
                value: self.operand(args[0]),
                site: self.type_site(names),
            },
            Op::UsedIn(role) => I::UsedIn {
                to,
                value: self.operand(args[0]),
                site: push(&mut self.tables.roles, role),
            },
            Op::Reversed => I::Reversed {
                to,
                value: self.operand(args[0]),
            },
            Op::Test(_) | Op::Is(_) | Op::NonEmpty | Op::HasType(_) | Op::Evaluate | Op::Unseen => {
                return self.boolean(id, to);
            }
            _ => return self.support(id, to),
        };
        self.emit(instruction);
    }

    fn index(&mut self, args: &[Id], to: Reg) {
        let (value, index) = match (&self.graph[args[0]].op, &self.graph[args[0]].args[..]) {
            (Op::Index, &[rows, row]) => {
                let [value, row, index] = [rows, row, args[1]].map(|it| self.operand(it));
                let to = self.temporary();
                self.emit(I::IndexRow {
                    to,
                    value,
                    index: row,
                });
                (to.into(), index)
            }
            _ => (self.operand(args[0]), self.operand(args[1])),
        };
        self.emit(I::Index {
            then: Then::Other,
            to,
            value,
            index,
        });
    }

    /// Whether a sum adds to a value that nothing else holds.
    fn starts_with_take(&self, id: Id) -> bool {
        match self.graph[id].op {
            Op::Convert(_) | Op::Binary(BinaryOp::Add) => {
                self.starts_with_take(self.graph[id].args[0])
            }
            ref op => matches!(op, Op::Take(_)),
        }
    }

    /// The operations that only the passes make.
    fn support(&mut self, id: Id, to: Reg) {
        let args = &self.graph[id].args[..];
        let instruction = match self.graph[id].op {
            Op::Try => {
                let (from, handler, end) = (self.temporary(), self.label(), self.label());
                self.emit(I::TryStart { handler });
                self.perhaps(|this| this.evaluate(args[0], from));
                self.emit(I::TryEnd);
                self.emit(I::Move { to, from });
                self.jump(end);
                self.place(handler);
                self.perhaps(|this| this.evaluate(args[1], to));
                return self.place(end);
            }
            Op::Samples => I::Samples {
                to,
                source: self.operand(args[0]),
            },
            Op::Alike => I::Alike {
                to,
                source: self.operand(args[0]),
                samples: self.operand(args[1]),
            },
            Op::Hash { by_value, side } => I::Hash {
                by_value,
                side,
                to,
                seed: self.operand(args[0]),
                value: self.operand(args[1]),
            },
            Op::BuildIndex(member) => {
                let entries =
                    self.each_member(args[0], member, Collect::List, |this, state, _, _| {
                        let hashes = this.operand(args[1]);
                        this.emit(I::File { state, hashes });
                    });
                I::FinishIndex {
                    to,
                    entries,
                    source: self.operand(args[0]),
                }
            }
            Op::Lookup => I::Lookup {
                to,
                first: self.in_sequence(args),
            },
            Op::Positions(offset) => I::Positions {
                offset: offset as i8,
                to,
                first: self.in_sequence(args),
            },
            Op::Descend {
                helper,
                arguments,
                descent,
            } => return self.descend(helper, descent, args.split_at(arguments), to),
            Op::Instances { one } => {
                let from = self.in_sequence(args);
                self.emit(I::CheckInstances {
                    one,
                    value: from.into(),
                });
                I::Move { to, from }
            }
            // Nothing else is a value.
            _ => I::Copy {
                then: Then::Other,
                to,
                from: self.constant(&Constant::Unset),
            },
        };
        self.emit(instruction);
    }

    fn descend(
        &mut self,
        helper: u32,
        descent: Descent,
        (arguments, additions): (&[Id], &[Id]),
        to: Reg,
    ) {
        let additions = Vec::from_iter(additions.iter().map(|&it| self.operand(it)));
        let is_needed = additions.iter().any(|it| it.0 == to.0);
        let from = if is_needed { self.temporary() } else { to };
        let (first, [handler, end]) = (self.in_sequence(arguments), [(); 2].map(|()| self.label()));
        match descent {
            Descent::Plain => {}
            Descent::Noted => additions
                .iter()
                .for_each(|&value| self.emit(I::NoteAdded { value })),
            Descent::Root(_) => self.emit(I::CatchRevisit { handler }),
        }
        self.emit(I::CallHelper {
            needs_key: true,
            to: from,
            first,
            helper,
        });
        self.emit(match descent {
            Descent::Plain => I::Nothing,
            Descent::Noted => I::DropAdded,
            Descent::Root(_) => I::TryEnd,
        });
        additions
            .into_iter()
            .for_each(|value| self.emit(I::CheckUntested { value, helper }));
        self.emit(if is_needed {
            I::Move { to, from }
        } else {
            I::Nothing
        });
        if let Descent::Root(result) = descent {
            self.jump(end);
            self.place(handler);
            let from = self.constant(&Constant::Logical(truth(result)));
            self.emit(I::Copy {
                then: Then::Other,
                to,
                from,
            });
            self.place(end);
        }
    }

    pub(super) fn unseen(&mut self, id: Id) {
        let args = &self.graph[id].args;
        let value = self.operand(args[0]);
        self.emit(I::NoteTested { value });
        for &addition in &args[1..] {
            let other = self.operand(addition);
            self.emit(I::CheckApart { value, other });
        }
    }

    fn boolean(&mut self, id: Id, to: Reg) {
        let ([then, otherwise], end) = ([(); 2].map(|()| self.label()), self.label());
        self.decision(id, Target::Branch([then, otherwise]));
        for (label, truth) in [(then, Logical::True), (otherwise, Logical::False)] {
            self.place(label);
            let from = self.constant(&Constant::Logical(truth));
            self.emit(I::Copy {
                then: Then::Other,
                to,
                from,
            });
            self.jump(end);
        }
        self.place(end);
    }

    fn initialiser(&mut self, args: &[Id], has_counts: bool, to: Reg) {
        let (plain, rest) = args.split_at(if has_counts {
            0
        } else {
            args.len().min(MEMBERS_IN_REGISTERS)
        });
        let result = if rest.is_empty() {
            to
        } else {
            self.temporary()
        };
        let first = self.scoped(|this| this.in_sequence(plain));
        self.emit(I::Aggregate {
            to: result,
            first,
            count: plain.len() as u32,
        });
        for member in rest.chunks(1 + usize::from(has_counts)) {
            self.scoped(|this| {
                let value = this.operand(member[0]);
                let count = if has_counts {
                    this.operand(member[1])
                } else {
                    this.constant(&Constant::Integer(1))
                };
                this.emit(I::Push {
                    to: result,
                    value,
                    count,
                });
            });
        }
        self.instructions
            .extend((result != to).then_some(I::Move { to, from: result }));
    }

    fn builtin(&mut self, function: Builtin, is_governing: bool, args: &[Id], to: Reg) {
        if let (Builtin::SizeOf, &Op::Select { member, limit }) =
            (function, &self.graph[args[0]].op)
        {
            let from = self.selection(args[0], member, Collect::Count, |this, state, _, exit| {
                this.emit(I::QueryCount {
                    state,
                    enough: limit.unwrap_or(u32::MAX),
                    exit,
                });
            });
            return self.emit(I::Move { to, from });
        }
        let first = self.operand(args[0]);
        let second = args.get(1).map_or(first, |&second| self.operand(second));
        self.emit(match function {
            Builtin::SizeOf => I::SizeOf { to, value: first },
            Builtin::HiIndex => I::HiIndex { to, value: first },
            _ => I::Builtin {
                function,
                is_governing,
                to,
                first,
                second,
            },
        });
    }

    pub(super) fn type_site(&mut self, types: &TypeNames) -> u32 {
        let names = types
            .names
            .iter()
            .map(|text| TypeName::new(self.dictionary, text, types.is_governing));
        let names = names.collect();
        push(&mut self.tables.type_tests, names)
    }
}

fn binary(op: BinaryOp, to: Reg, left: Operand, right: Operand) -> I {
    match op {
        BinaryOp::Add => I::Add {
            then: Then::Other,
            to,
            left,
            right,
        },
        BinaryOp::Subtract => I::Subtract {
            then: Then::Other,
            to,
            left,
            right,
        },
        BinaryOp::Multiply => I::Multiply {
            then: Then::Other,
            to,
            left,
            right,
        },
        BinaryOp::Divide => I::Divide { to, left, right },
        BinaryOp::Div => I::Div { to, left, right },
        BinaryOp::Mod => I::Mod { to, left, right },
        _ if op.is_comparison()
            && let Some(orders) = Orders::new(op, Truths::TRUE) =>
        {
            I::Compare {
                op,
                orders,
                to,
                left,
                right,
            }
        }
        _ => I::Binary {
            op,
            to,
            left,
            right,
        },
    }
}
