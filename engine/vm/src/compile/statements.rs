use exvm_schema::*;

use super::{Compiler, LoopLabels};
use crate::bytecode::{Instruction as I, *};
use crate::optimize::{self, Effects};

impl Compiler<'_> {
    pub(super) fn block(&mut self, block: &[Stmt]) {
        for statement in block {
            if let Some(&number) = self.statements.get(&(statement as *const Stmt)) {
                self.emit(I::Trace { statement: number });
            }
            self.scoped(|this| this.statement(statement));
        }
    }

    fn statement(&mut self, statement: &Stmt) {
        match &statement.kind {
            StmtKind::Assign { place, value } => self.assign(place, value),
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                let (other, done) = (self.label(), self.label());
                self.jump_if(condition, When::NOT_TRUE, other);
                self.block(then);
                if !otherwise.is_empty() {
                    self.emit(I::Jump { target: done });
                }
                self.place_label(other);
                self.block(otherwise);
                self.place_label(done);
            }
            StmtKind::Case {
                selector,
                actions,
                otherwise,
            } => self.case(selector, actions, otherwise),
            StmtKind::Repeat(repeat) => match optimize::as_for_each(repeat) {
                Some((source, member)) => self.for_each(source, member, &repeat.body),
                None => self.repeat(statement, repeat),
            },
            StmtKind::Call {
                procedure,
                arguments,
            } => self.call_procedure(*procedure, arguments),
            StmtKind::Insert {
                list,
                element,
                position,
            } => {
                let first = self.in_sequence([element, position]);
                self.adopt(
                    first,
                    self.dictionary.element_of(list.ty),
                    Some(element),
                    false,
                );
                let (element, position) = (first.into(), first.plus(1).into());
                self.modify(list, &mut |this, list| {
                    this.emit(I::Insert {
                        list,
                        element,
                        position,
                    })
                });
            }
            StmtKind::Remove { list, position } => {
                let position = self.operand(position);
                self.modify(list, &mut |this, list| {
                    this.emit(I::Remove { list, position })
                });
            }
            StmtKind::Return(None) => self.return_unset(),
            StmtKind::Return(Some(value)) => {
                let ty = Static::of(self.result);
                let value = match value.variable() {
                    _ if !self.needs_adoption(ty, Some(value), false) => self.operand(value),
                    variable => {
                        let register =
                            variable.map_or_else(|| self.in_sequence([value]), Reg::from);
                        self.adopt(register, ty, Some(value), false);
                        register.into()
                    }
                };
                self.emit(I::Return { value });
            }
            StmtKind::Escape | StmtKind::Skip => {
                if let Some(&LoopLabels { escape, skip }) = self.loops.last() {
                    let target = if matches!(statement.kind, StmtKind::Escape) {
                        escape
                    } else {
                        skip
                    };
                    self.emit(I::Jump { target });
                }
            }
        }
    }

    fn case(&mut self, selector: &Expr, actions: &[(Vec<Expr>, Vec<Stmt>)], otherwise: &[Stmt]) {
        let left = self.operand(selector);
        let targets: Vec<Label> = actions.iter().map(|_| self.label()).collect();
        for ((labels, _), &target) in actions.iter().zip(&targets) {
            for label in labels {
                let right = self.scoped(|this| this.operand(label));
                self.emit(I::JumpCompare {
                    op: BinaryOp::Equal,
                    when: When::TRUE,
                    left,
                    right,
                    target,
                });
            }
        }
        let done = self.label();
        self.block(otherwise);
        for ((_, action), target) in actions.iter().zip(targets) {
            self.emit(I::Jump { target: done });
            self.place_label(target);
            self.block(action);
        }
        self.place_label(done);
    }

    fn repeat(&mut self, statement: &Stmt, repeat: &Repeat) {
        let mut repeated: Vec<&Expr> = repeat
            .while_condition
            .iter()
            .chain(&repeat.until_condition)
            .collect();
        Stmt::walk(&repeat.body, &mut |inner| {
            repeated.extend(inner.expressions())
        });
        let varying = optimize::assigned(std::slice::from_ref(statement));
        // Each turn must make its own instance, since they could be told apart.
        let hoisted = self.hoist(repeated, &varying, Effects::CONSTRUCTS);

        let [body, skip, next, escape] = [(); 4].map(|()| self.label());
        let counted = repeat.counter.as_ref().map(|counter| {
            let one = Expr {
                op: Op::Literal(Literal::Integer(1)),
                args: Box::default(),
                ..counter.from
            };
            let state = self.in_sequence([
                &counter.from,
                &counter.to,
                counter.by.as_ref().unwrap_or(&one),
            ]);
            self.emit(I::RepeatStart {
                state,
                exit: escape,
            });
            self.emit(I::Jump { target: next });
            I::RepeatNext {
                state,
                variable: counter.variable.into(),
                body,
            }
        });
        self.place_label(body);
        if let Some(condition) = &repeat.while_condition {
            self.jump_if(condition, When::NOT_TRUE, escape);
        }
        self.loops.push(LoopLabels { escape, skip });
        self.block(&repeat.body);
        self.loops.pop();
        self.place_label(skip);
        if let Some(condition) = &repeat.until_condition {
            self.jump_if(condition, When::TRUE, escape);
        }
        self.place_label(next);
        self.emit(counted.unwrap_or(I::Loop { target: body }));
        self.place_label(escape);
        self.unhoist(hoisted);
    }

    /// A VAR parameter is copied in, and stored back when the procedure returns.
    fn call_procedure(&mut self, procedure: RoutineId, arguments: &[Expr]) {
        let callee = &self.dictionary[procedure];
        let to = self.temporary();
        let first = Reg(self.top);
        let returns = |index: usize| {
            index < callee.captured || callee.variables[index].kind == VariableKind::VarParameter
        };
        for (index, argument) in arguments.iter().enumerate() {
            let to = self.temporary();
            let alone = |&variable: &VariableId| {
                arguments
                    .iter()
                    .filter(|other| other.mentions(variable))
                    .count()
                    == 1
            };
            match argument
                .variable()
                .filter(|variable| returns(index) && alone(variable))
            {
                Some(variable) => self.emit(I::Move {
                    to,
                    from: variable.into(),
                }),
                None => self.expr_into(argument, to),
            }
        }
        self.emit(I::Call {
            to,
            first,
            unit: procedure.into(),
        });
        for (index, argument) in arguments.iter().enumerate() {
            if returns(index) && argument.place_root().is_some() {
                self.scoped(|this| this.store(argument, first.plus(index)));
            }
        }
    }

    fn assign(&mut self, place: &Expr, value: &Expr) {
        match place.variable() {
            Some(variable) => {
                match optimize::appended(value, variable) {
                    Some(terms) => {
                        for term in terms {
                            let right = self.scoped(|this| this.operand(term));
                            self.emit(I::Append {
                                to: variable.into(),
                                right,
                            });
                        }
                    }
                    None => self.expr_into(value, variable.into()),
                }
                self.adopt(variable.into(), place.ty, Some(value), false);
            }
            None => {
                let from = self.in_sequence([value]);
                if self.needs_adoption(place.ty, Some(value), false) {
                    self.emit(I::Adopt {
                        keep_tag: false,
                        value: from,
                        ty: place.ty.base,
                    });
                }
                self.store(place, from);
            }
        }
    }

    fn store(&mut self, place: &Expr, from: Reg) {
        match (&place.op, &*place.args) {
            (Op::Index, [owner, index]) => {
                let index = self.operand(index);
                self.modify(owner, &mut |this, owner| {
                    this.emit(I::SetIndex { owner, index, from })
                });
            }
            (&Op::Attribute(key), [owner]) => {
                let site = self.attribute_site(AttributeSite {
                    key,
                    group: None,
                    raw: false,
                });
                self.modify(owner, &mut |this, owner| {
                    this.emit(I::SetAttribute { owner, site, from })
                });
            }
            (Op::Slice, [owner, ends @ ..]) => {
                let (first, text) = (self.in_sequence(ends), self.temporary());
                self.emit(I::Move { to: text, from });
                self.modify(owner, &mut |this, owner| {
                    this.emit(I::SetSlice { owner, first })
                });
            }
            (Op::Group(_), [owner]) => self.modify(owner, &mut |this, to| {
                this.emit(I::Binary {
                    op: BinaryOp::Combine,
                    to,
                    left: to.into(),
                    right: from.into(),
                });
            }),
            _ => self.modify(place, &mut |this, to| this.emit(I::Move { to, from })),
        }
    }

    /// Takes the value out of `place`, lets `change` alter it in a register, and puts it back.
    fn modify(&mut self, place: &Expr, change: &mut dyn FnMut(&mut Self, Reg)) {
        let (owner, step) = match (&place.op, &*place.args) {
            (&Op::Variable(variable), _) => {
                self.prepare(variable.into(), place.ty, true);
                return change(self, variable.into());
            }
            (Op::Group(_), [owner]) => return self.modify(owner, change),
            (Op::Index, [owner, index]) => (owner, Step::Index(self.operand(index))),
            (&Op::Attribute(key), [owner]) => {
                let site = AttributeSite {
                    key,
                    group: None,
                    raw: false,
                };
                (owner, Step::Attribute(self.attribute_site(site)))
            }
            _ => return,
        };
        self.modify(owner, &mut |this, owner| {
            let part = this.temporary();
            let [take, put_back] = step.instructions(owner, part);
            this.emit(take);
            this.prepare(part, place.ty, false);
            change(this, part);
            this.emit(put_back);
        });
    }

    /// Published schemas assign to parts of variables that they never initialised.
    fn prepare(&mut self, value: Reg, ty: Static, is_variable: bool) {
        let Type::Aggregate(AggregateType {
            kind: AggregateKind::Array,
            bounds: Some((low, high)),
            ..
        }) = *self.dictionary.base(ty.base)
        else {
            return self.emit(I::Prepare {
                value,
                ty: if ty.nesting == 0 {
                    ty.base
                } else {
                    TypeId::GENERIC
                },
            });
        };
        let (exists, ready) = (self.temporary(), self.label());
        self.emit(I::Builtin {
            function: Builtin::Exists,
            to: exists,
            first: value.into(),
            second: value.into(),
        });
        self.emit(I::JumpIf {
            when: When::TRUE,
            value: exists.into(),
            target: ready,
        });
        self.emit(I::Prepare { value, ty: ty.base });
        if is_variable || (low.constant().is_some() && high.constant().is_some()) {
            self.rebound(value, ty.base);
        }
        self.place_label(ready);
    }
}

/// From a value to one of its parts.
#[derive(Clone, Copy)]
enum Step {
    Index(Operand),
    Attribute(u32),
}

impl Step {
    /// One that takes the part out, and one that puts it back.
    fn instructions(self, owner: Reg, part: Reg) -> [I; 2] {
        let (to, from) = (part, part);
        match self {
            Self::Index(index) => [
                I::TakeIndex { to, owner, index },
                I::SetIndex { owner, index, from },
            ],
            Self::Attribute(site) => [
                I::TakeAttribute { to, owner, site },
                I::SetAttribute { owner, site, from },
            ],
        }
    }
}
