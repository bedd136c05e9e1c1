//! Three-valued conditions as jumps. Evaluation stops as soon as the jump is settled.

use exvm_schema::*;

use super::Compiler;
use crate::bytecode::{Instruction as I, *};

impl Compiler<'_> {
    /// Jumps if the value of `expr` is in `when`, which is TRUE, FALSE or the complement of either.
    pub(super) fn jump_if(&mut self, expr: &Expr, when: When, target: Label) {
        self.scoped(|this| match (&expr.op, &*expr.args) {
            _ if this.is_hoisted(expr) => this.jump_on_value(expr, when, target),
            (Op::Unary(UnaryOp::Not), [operand]) => this.jump_if(operand, when.mirrored(), target),
            (&Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)), [left, right]) => {
                // AND is the lesser operand and OR the greater: one operand settles that end of the scale.
                let either = when.has(if op == BinaryOp::And {
                    Logical::False
                } else {
                    Logical::True
                });
                if either {
                    this.jump_if(left, when, target);
                    this.jump_if(right, when, target);
                } else {
                    let skip = this.label();
                    this.jump_if(left, when.complement(), skip);
                    this.jump_if(right, when, target);
                    this.place_label(skip);
                }
            }
            (&Op::Binary(op), [left, right]) if is_comparison(op) => {
                if let Some((value, site)) = this.type_test(expr) {
                    return this.emit(I::JumpIsA {
                        when,
                        value,
                        site,
                        target,
                    });
                }
                let (left, right) = this.operands(op, left, right);
                this.emit(I::JumpCompare {
                    op,
                    when,
                    left,
                    right,
                    target,
                });
            }
            _ => this.jump_on_value(expr, when, target),
        });
    }

    fn jump_on_value(&mut self, expr: &Expr, when: When, target: Label) {
        let value = self.operand(expr);
        self.emit(I::JumpIf {
            when,
            value,
            target,
        });
    }
}

fn is_comparison(op: BinaryOp) -> bool {
    use BinaryOp::*;
    matches!(
        op,
        Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual | Same | NotSame | In
    )
}
