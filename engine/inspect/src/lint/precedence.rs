//! Operators that bind more tightly than their author meant.

use exvm_diagnostics::{Code, Diagnostic};
use exvm_schema::{BinaryOp, Dictionary, Op, Routine, Stmt, Type, UnaryOp};

/// Reports each `NOT a IN b` and the like, which negates `a` alone.
pub fn check(dictionary: &Dictionary, routine: &Routine, findings: &mut Vec<Diagnostic>) {
    let schema = routine.origin.schema;
    Stmt::walk_expressions(&routine.body, &mut |expr| {
        let (Some(operator), [left, right]) = (expr.op.operator(), &*expr.args) else {
            return;
        };
        let (Op::Unary(UnaryOp::Not), [operand]) = (&left.op, &*left.args) else {
            return;
        };
        let may_be_logical = operand.ty.nesting == 0
            && match dictionary.base(operand.ty.base) {
                Type::Boolean | Type::Logical => true,
                Type::Generic => !matches!(operator, BinaryOp::In | BinaryOp::Like),
                _ => dictionary.select(operand.ty.base).is_some(),
            };
        if may_be_logical || matches!(operator, BinaryOp::And | BinaryOp::Or | BinaryOp::Xor) {
            return;
        }
        let text = dictionary.text(schema);
        let quote = |start: u32, end: u32| {
            let written = text.get(start as usize..end as usize).unwrap_or_default();
            Vec::from_iter(written.split_whitespace()).join(" ")
        };
        let message = format!(
            "NOT applies to `{}` alone, which is no logical value",
            quote(operand.span.start, operand.span.end)
        );
        findings.push(Diagnostic {
            help: Some(format!(
                "put brackets round the whole test: `NOT ({})`",
                quote(operand.span.start, right.span.end)
            )),
            ..Diagnostic::new(
                Code::MisplacedNot,
                Some(dictionary[schema].source),
                expr.span,
                message,
            )
        });
    });
}
