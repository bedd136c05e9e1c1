//! Finds where a query or an ad hoc pack tests a string against what TYPEOF or ROLESOF gave, and has
//! the string completed: at once if it is constant and sure to be a name, and otherwise in the run.

use super::name_flow::{Holds, NameFlow};
use super::{Resolver, node};
use crate::{BinaryOp, Builtin, Expr, Naming, Op, Static, Stmt, StmtKind, TypeId};

impl Resolver<'_> {
    /// The first `parameters` variables come from the caller.
    pub(crate) fn complete_tested_names(&mut self, body: &mut [Stmt], parameters: usize) {
        let (kind, variables) = (self.setting.kind, self.variables.len());
        let flow = NameFlow::of(self.dictionary, kind, parameters, variables, body);
        Stmt::walk_mut(body, &mut |statement| {
            if let StmtKind::Case {
                selector, actions, ..
            } = &mut statement.kind
            {
                for label in actions.iter_mut().flat_map(|(labels, _)| labels) {
                    self.complete_beside_copy(&flow, label, selector);
                }
            }
            for expr in statement.expressions_mut() {
                self.complete_in(&flow, expr, true);
            }
        });
    }

    /// With `is_kept`, the value may go on to be tested somewhere else.
    fn complete_in(&mut self, flow: &NameFlow, expr: &mut Expr, is_kept: bool) {
        use BinaryOp::*;
        let keeps_operands = !matches!(
            expr.op,
            Op::Builtin(Builtin::SizeOf) | Op::Binary(Equal | NotEqual)
        );
        let operands = 0..expr.args.len();
        match (&expr.op, &mut *expr.args) {
            (&Op::Binary(operator), [left, right]) if tests_names(flow, operator, left, right) => {
                let held = [flow.holds(left), flow.holds(right)];
                let is_open = self.complete_beside(flow, left, right, held)
                    | self.complete_beside(flow, right, left, [held[1], held[0]]);
                // The members that it passes on must be known for names there.
                let passes_on = is_kept
                    && matches!(operator, Multiply | Subtract)
                    && held[0] == Holds::Plain
                    && held[1].naming().is_some();
                if is_open || passes_on {
                    expr.op = Op::BinaryOnNames(operator);
                }
            }
            (Op::Builtin(Builtin::ValueIn), [aggregate, sought]) => {
                self.complete_beside_copy(flow, sought, aggregate);
            }
            _ => {}
        }
        for index in operands {
            self.complete_in(flow, &mut expr.args[index], keeps_operands);
        }
    }

    /// Completes what it can of `names`, and says whether the run must look at the rest.
    /// `held` is what the two hold.
    fn complete_beside(
        &mut self,
        flow: &NameFlow,
        names: &mut Expr,
        other: &Expr,
        held: [Holds; 2],
    ) -> bool {
        if !held[1].may_be_names() || !matches!(held[0], Holds::Plain | Holds::Unsure) {
            return false;
        }
        match held[1].naming() {
            Some(naming) if self.complete_constants(names, naming) => false,
            _ if other.op == Op::Builtin(Builtin::TypeOf) => {
                super::type_strings::complete_later(names, Builtin::FullTypeName);
                false
            }
            _ => flow.may_have_strings(names.ty),
        }
    }

    /// For a test that is no operator. The run evaluates `other` once more for it.
    fn complete_beside_copy(&mut self, flow: &NameFlow, names: &mut Expr, other: &Expr) {
        let held = [flow.holds(names), flow.holds(other)];
        // Copies within copies would grow without bound.
        let is_nested = || other.any(&mut |inner| inner.op == Op::Builtin(Builtin::ValueIn));
        if self.complete_beside(flow, names, other, held) && !is_nested() {
            let args = [names.clone(), other.clone()];
            *names = node(
                Op::Builtin(Builtin::NamesBeside),
                args,
                names.ty,
                names.span,
            );
        }
    }

    /// Whether every string in `names` was constant.
    fn complete_constants(&mut self, names: &mut Expr, naming: Naming) -> bool {
        match names.op {
            Op::Aggregate => {
                let members = names.args.iter_mut();
                members.fold(true, |all, name| {
                    self.complete_constants(name, naming) & all
                })
            }
            _ => self.complete_constant(names, naming) || matches!(names.op, Op::Literal(_)),
        }
    }
}

fn tests_names(flow: &NameFlow, operator: BinaryOp, left: &Expr, right: &Expr) -> bool {
    use BinaryOp::*;
    let is_one_string = |expr: &Expr| {
        expr.ty == Static::of(TypeId::STRING) || matches!(flow.holds(expr), Holds::Name(_))
    };
    // `p.id = wanted` looks a value up, and the optimiser must see that it does.
    let looks_up = |key: &Expr, wanted: &Expr| {
        matches!(key.op, Op::Attribute(_) | Op::Call(_))
            && flow.holds(key) == Holds::Plain
            && flow.holds(wanted) == Holds::Unsure
    };
    match operator {
        Equal | NotEqual | Same | NotSame => !looks_up(left, right) && !looks_up(right, left),
        In | Multiply | Subtract => true,
        // Between two strings, these compare their order.
        LessEqual | GreaterEqual => !is_one_string(left) && !is_one_string(right),
        _ => false,
    }
}
