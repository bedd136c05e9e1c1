use exvm_schema::{BinaryOp, Expr, Logical, Repeat, Static, Stmt, StmtKind};

use super::Lowering;
use crate::{Constant, Id, Op, Truths, Update};

impl Lowering<'_> {
    pub(super) fn statements(&mut self, block: &[Stmt]) {
        for statement in block {
            if let Some(&number) = self.traced.get(&std::ptr::from_ref(statement)) {
                self.emit(Op::Trace(number), &[]);
            }
            self.statement(statement);
        }
    }

    fn block(&mut self, block: &[Stmt]) -> Id {
        self.nested(|this| this.statements(block))
    }

    fn statement(&mut self, statement: &Stmt) {
        match &statement.kind {
            StmtKind::Assign { place, value } => self.assign(place, value),
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                let parts = [
                    self.condition(condition, Truths::TRUE),
                    self.block(then),
                    self.block(otherwise),
                ];
                self.emit(Op::If, &parts);
            }
            StmtKind::Case {
                selector,
                actions,
                otherwise,
            } => self.case(selector, actions, otherwise),
            StmtKind::Repeat(repeat) => self.repeat(repeat),
            StmtKind::Call {
                procedure,
                arguments,
            } => self.call_procedure(*procedure, arguments),
            StmtKind::Insert {
                list,
                element,
                position,
            } => {
                let ty = self.dictionary.element_of(list.ty);
                let element = self.converted(element, ty);
                let position = self.expr(position);
                self.update(list, Update::Insert, &[element, position]);
            }
            StmtKind::Remove { list, position } => {
                let position = self.expr(position);
                self.update(list, Update::Remove, &[position]);
            }
            StmtKind::Return(value) => {
                let value = match value {
                    Some(value) => self.converted(value, Static::of(self.result)),
                    None => self.constant(Constant::Unset),
                };
                self.emit(Op::Return, &[value]);
            }
            StmtKind::Escape => self.emit(Op::Escape, &[]),
            StmtKind::Skip => self.emit(Op::Skip, &[]),
        }
    }

    /// The value of `expr` as one of type `ty`, computed bounds included.
    fn converted(&mut self, expr: &Expr, ty: Static) -> Id {
        let value = self.expr(expr);
        let value = self.convert(value, ty);
        if ty.nesting > 0 || self.computed_bounds(ty.base).is_empty() {
            return value;
        }
        let held = self.hold(value);
        self.rebound(held, ty.base);
        self.read(held)
    }

    fn case(&mut self, selector: &Expr, actions: &[(Vec<Expr>, Vec<Stmt>)], otherwise: &[Stmt]) {
        let selector = self.expr(selector);
        let selector = self.fixed(selector);
        let mut rest = self.block(otherwise);
        for (labels, action) in actions.iter().rev() {
            let mut chosen = self.logical(Logical::False);
            for label in labels.iter().rev() {
                let label = self.expr(label);
                let equal = self.add(Op::Binary(BinaryOp::Equal), &[selector, label]);
                let parts = [
                    self.add(Op::Test(Truths::TRUE), &[equal]),
                    self.logical(Logical::True),
                    chosen,
                ];
                chosen = self.add(Op::If, &parts);
            }
            let action = self.block(action);
            rest = self.add(Op::If, &[chosen, action, rest]);
        }
        self.block.push(rest);
    }

    fn repeat(&mut self, repeat: &Repeat) {
        let escape_if = |this: &mut Self, condition: &Option<Expr>, truths| {
            if let Some(condition) = condition {
                let escape = this.nested(|this| this.emit(Op::Escape, &[]));
                let parts = [this.condition(condition, truths), escape, this.block(&[])];
                this.emit(Op::If, &parts);
            }
        };
        let body = self.nested(|this| {
            escape_if(this, &repeat.while_condition, Truths::NOT_TRUE);
            this.statements(&repeat.body);
        });
        let tail = self.nested(|this| escape_if(this, &repeat.until_condition, Truths::TRUE));
        let Some(counter) = &repeat.counter else {
            return self.emit(Op::Repeat(None), &[body, tail]);
        };
        let (from, to) = (self.expr(&counter.from), self.expr(&counter.to));
        let by = match &counter.by {
            Some(by) => self.expr(by),
            None => self.constant(Constant::Integer(1)),
        };
        self.emit(
            Op::Repeat(Some(counter.variable.into())),
            &[body, tail, from, to, by],
        );
    }
}
