//! Assignments. A part of a variable is taken out, changed and put back, so that nothing is copied.

use exvm_schema::{
    AggregateKind, BinaryOp, Expr, Op as Written, RoutineId, Static, Type, TypeId, VariableId,
    VariableKind,
};

use super::Lowering;
use crate::{AttributeSite, Id, Op, Update, Var};

/// A variable and the way to one of its parts. Its indexes are already evaluated.
struct Place {
    root: Var,
    root_type: Static,
    /// Each step, with the type that it leads to.
    steps: Vec<(Step, Static)>,
}

#[derive(Clone, Copy)]
enum Step {
    Index(Id),
    Slice(Id, Id),
    Attribute(AttributeSite),
    Group,
}

/// The sums in `variable + a + b`, innermost first, if the variable can be changed as they go.
fn additions(mut expr: &Expr, variable: VariableId) -> Option<Vec<&Expr>> {
    let mut sums = Vec::new();
    while let Some((left, _)) = expr.binary(BinaryOp::Add) {
        sums.push(expr);
        expr = left;
    }
    sums.reverse();
    let (first, later) = sums.split_first()?;
    let is_safe = expr.variable() == Some(variable)
        && first.args[1].variable() != Some(variable)
        && !later.iter().any(|sum| sum.args[1].mentions(variable));
    is_safe.then_some(sums)
}

impl Lowering<'_> {
    pub(super) fn assign(&mut self, place: &Expr, value: &Expr) {
        let Some(variable) = place.variable() else {
            let value = self.expr(value);
            let value = self.convert(value, place.ty);
            let value = self.fixed(value);
            let place = self.place(place, false);
            return self.store(place, value);
        };
        // A variable of a labelled type may be the member, and not the aggregate.
        if let Some(sums) =
            additions(value, variable).filter(|_| !self.dictionary.is_labelled(place.ty))
        {
            for (index, sum) in sums.iter().enumerate() {
                let term = self.operand(BinaryOp::Add, &sum.args[1], &sum.args[0]);
                let conversion = self
                    .conversion(place.ty, false)
                    .filter(|_| index + 1 == sums.len());
                self.emit(
                    Op::Update(variable.into(), Update::Add(conversion)),
                    &[term],
                );
            }
        } else {
            let value = self.expr(value);
            let value = self.convert(value, place.ty);
            self.emit(Op::Set(variable.into()), &[value]);
        }
        if place.ty.nesting == 0 {
            self.rebound(variable.into(), place.ty.base);
        }
    }

    /// `value`, evaluated now unless it is a constant or a variable.
    pub(super) fn fixed(&mut self, value: Id) -> Id {
        if matches!(
            self.module.graph[value].op,
            Op::Constant(_) | Op::Variable(_)
        ) {
            return value;
        }
        let held = self.hold(value);
        self.read(held)
    }

    /// With `is_lasting`, the place stays the same when the variables in its indexes change.
    fn place(&mut self, expr: &Expr, is_lasting: bool) -> Place {
        let Some(owner) = expr.args.first() else {
            let root = expr.variable().map_or_else(|| self.temporary(), Var::from);
            return Place {
                root,
                root_type: expr.ty,
                steps: Vec::new(),
            };
        };
        let mut place = self.place(owner, is_lasting);
        let mut index = |position: usize| {
            let index = self.expr(&expr.args[position]);
            let held = is_lasting.then(|| self.hold(index));
            match held {
                Some(held) => self.read(held),
                None => self.fixed(index),
            }
        };
        let step = match expr.op {
            Written::Attribute(key) => Step::Attribute(key.into()),
            Written::Group(_) => Step::Group,
            Written::Slice => Step::Slice(index(1), index(2)),
            _ => Step::Index(index(1)),
        };
        place.steps.push((step, expr.ty));
        place
    }

    pub(super) fn update(&mut self, place: &Expr, update: Update, operands: &[Id]) {
        let operands = Vec::from_iter(operands.iter().map(|&operand| self.fixed(operand)));
        let place = self.place(place, false);
        self.modify(&place, &mut |this, it| {
            this.emit(Op::Update(it, update), &operands)
        });
    }

    fn store(&mut self, mut place: Place, value: Id) {
        let Some((last, _)) = place.steps.pop() else {
            return self.emit(Op::Set(place.root), &[value]);
        };
        // The variable is about to be taken apart, so it cannot stand for its old value.
        let value = if self.module.graph[value].op == Op::Variable(place.root) {
            let held = self.hold(value);
            self.read(held)
        } else {
            value
        };
        self.modify(&place, &mut |this, owner| this.set_part(owner, last, value));
    }

    fn set_part(&mut self, owner: Var, step: Step, value: Id) {
        match step {
            Step::Index(index) => self.emit(Op::Update(owner, Update::SetIndex), &[index, value]),
            Step::Slice(first, last) => {
                self.emit(Op::Update(owner, Update::SetSlice), &[first, last, value])
            }
            Step::Attribute(site) => {
                self.emit(Op::Update(owner, Update::SetAttribute(site)), &[value])
            }
            Step::Group => {
                let whole = self.read(owner);
                let combined = self.add(Op::Binary(BinaryOp::Combine), &[whole, value]);
                self.emit(Op::Set(owner), &[combined]);
            }
        }
    }

    /// Takes the value out of `place`, lets `change` alter it in a variable, and puts it back.
    fn modify(&mut self, place: &Place, change: &mut dyn FnMut(&mut Self, Var)) {
        let (mut owner, mut taken) = (place.root, Vec::new());
        self.prepare(owner, place.root_type, true);
        for &(step, ty) in &place.steps {
            let part = match step {
                Step::Index(index) => self.add(Op::TakePart(owner, None), &[index]),
                Step::Attribute(site) => self.add(Op::TakePart(owner, Some(site)), &[]),
                Step::Group | Step::Slice(..) => continue,
            };
            let part = self.hold(part);
            self.prepare(part, ty, false);
            taken.push((std::mem::replace(&mut owner, part), step, part));
        }
        change(self, owner);
        for (owner, step, part) in taken.into_iter().rev() {
            let part = self.add(Op::Take(part), &[]);
            self.set_part(owner, step, part);
        }
    }

    /// Published schemas assign to parts of variables that they never initialised.
    fn prepare(&mut self, variable: Var, ty: Static, is_declared: bool) {
        let ty = if ty.nesting == 0 {
            ty.base
        } else {
            TypeId::GENERIC
        };
        let prepare = Op::Update(variable, Update::Prepare(ty));
        let is_array = matches!(self.dictionary.base(ty), Type::Aggregate(it) if it.kind == AggregateKind::Array);
        let bounds = self.computed_bounds(ty);
        // The bounds of a part may need an instance that is not at hand.
        if !is_array
            || bounds
                .first()
                .is_none_or(|(depth, _)| *depth == 0 && !is_declared)
        {
            return self.emit(prepare, &[]);
        }
        let blank = self.nested(|this| {
            this.emit(prepare, &[]);
            this.rebound(variable, ty);
        });
        let (value, nothing) = (self.read(variable), self.nested(|_| {}));
        let statement = self.if_exists(value, nothing, blank);
        self.block.push(statement);
    }

    /// A VAR parameter is copied in, and stored back when the procedure returns.
    pub(super) fn call_procedure(&mut self, procedure: RoutineId, arguments: &[Expr]) {
        let callee = &self.dictionary[procedure];
        let (mut values, mut outputs, mut places) = (Vec::new(), Vec::new(), Vec::new());
        for (index, argument) in arguments.iter().enumerate() {
            let is_var = index < callee.captured
                || callee.variables[index].kind == VariableKind::VarParameter;
            let returns = is_var && argument.place_root().is_some();
            let is_alone = |variable: &VariableId| {
                arguments.iter().filter(|it| it.mentions(*variable)).count() == 1
            };
            values.push(match argument.variable().filter(is_alone) {
                Some(variable) if returns => self.add(Op::Take(variable.into()), &[]),
                _ => self.expr(argument),
            });
            let output = returns.then(|| self.temporary());
            places.extend(output.map(|output| (self.place(argument, true), output)));
            outputs.push(output);
        }
        self.emit(Op::Procedure(procedure, outputs.into()), &values);
        for (place, output) in places {
            let value = self.add(Op::Take(output), &[]);
            self.store(place, value);
        }
    }
}
