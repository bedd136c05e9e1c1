//! Comparisons, and membership.

use exvm_diagnostics::{Code, Span};
use exvm_schema::{BinaryOp, Builtin, Expr, Op};

use super::expressions::size_of;
use super::flow::{Flow, State};
use super::value::{Data, Range, Shape, Value};
use crate::Truths;

impl Flow<'_> {
    pub fn comparison(
        &mut self,
        expr: &Expr,
        operator: BinaryOp,
        left: &Expr,
        right: &Expr,
        state: &State,
    ) -> Value {
        use BinaryOp::*;
        let a = match (operator, left.builtin(Builtin::SizeOf), right.integer()) {
            (Equal, Some([counted]), Some(0)) => size_of(&self.query(counted, true, state)),
            _ => self.eval(left, state),
        };
        let b = self.eval(right, state);
        if a.is_void() || b.is_void() {
            let cause = if a.is_void() { a.cause } else { b.cause };
            let reached = [&a, &b]
                .iter()
                .all(|value| value.absent || !value.is_void());
            return Value::logical(Truths::UNKNOWN.when(reached)).because(cause);
        }
        let unrelated = match operator {
            In => self.check_member((left, &a), (right, &b), expr.span),
            _ => self.check_related((left, &a), (right, &b), expr.span),
        };
        let itself = left.same_as(right)
            && !left.any(&mut |node| matches!(node.op, Op::Construct { .. } | Op::Call(_)));
        let truths = match operator {
            Equal | Same | In if unrelated.is_some() => Truths::NOT_TRUE,
            NotEqual | NotSame if unrelated.is_some() => Truths::NOT_FALSE,
            In if b.size() == Some(Range::exactly(0.0)) => Truths::NOT_TRUE,
            In | Like => Truths::ALL,
            Equal | Same | LessEqual | GreaterEqual if itself => Truths::NOT_FALSE,
            _ if itself => Truths::NOT_TRUE,
            _ => order(operator, &a, &b),
        };
        let mut cause = unrelated.or(a.cause).or(b.cause);
        if cause.is_none() && !truths.is_open() {
            let message = match itself {
                true => format!("`{}` is compared with itself", self.quote(left)),
                false => {
                    let never = if truths.has(Truths::TRUE) {
                        "FALSE"
                    } else {
                        "TRUE"
                    };
                    format!("`{}` is never {never} here", self.quote(expr))
                }
            };
            cause = self.cause(None, expr.span, message);
        }
        Value::logical(truths).because(cause)
    }

    /// Gives a cause if the two can never be equal, because of their types.
    pub fn check_related(
        &mut self,
        a: (&Expr, &Value),
        b: (&Expr, &Value),
        span: Span,
    ) -> Option<usize> {
        if self.types.related(a.1, b.1) {
            return None;
        }
        let [a, b] = [a, b].map(|(expr, value)| {
            format!("`{}` is {}", self.quote(expr), self.types.describe(value))
        });
        self.cause(
            Some(Code::UnrelatedComparison),
            span,
            format!("{a} and {b}, so they are never equal"),
        )
    }

    fn check_member(
        &mut self,
        member: (&Expr, &Value),
        whole: (&Expr, &Value),
        span: Span,
    ) -> Option<usize> {
        let members = self.types.members(whole.1);
        if self.types.related(member.1, &members) {
            return None;
        }
        let message = format!(
            "`{}` is {}, but each member of `{}` is {}",
            self.quote(member.0),
            self.types.describe(member.1),
            self.quote(whole.0),
            self.types.describe(&members),
        );
        self.cause(Some(Code::UnrelatedComparison), span, message)
    }
}

/// The outcomes of a comparison, as far as bounds and known values tell.
pub fn order(operator: BinaryOp, a: &Value, b: &Value) -> Truths {
    use BinaryOp::*;
    let (below, equal, above) = match (a.range().zip(b.range()), &*a.shapes, &*b.shapes) {
        (Some((a, b)), ..) => (
            a.low < b.high,
            a.low <= b.high && b.low <= a.high,
            a.high > b.low,
        ),
        (_, [Shape::Data(_, a)], [Shape::Data(_, b)]) => match known_equal(a, b) {
            Some(equal) => (!equal, equal, !equal),
            None => (true, true, true),
        },
        _ => return Truths::ALL,
    };
    let (holds, fails) = match operator {
        Equal | Same => (equal, below || above),
        NotEqual | NotSame => (below || above, equal),
        Less => (below, equal || above),
        LessEqual => (below || equal, above),
        Greater => (above, below || equal),
        GreaterEqual => (above || equal, below),
        _ => (true, true),
    };
    Truths::TRUE.when(holds)
        | Truths::FALSE.when(fails)
        | Truths::UNKNOWN.when(a.absent || b.absent)
}

fn known_equal(a: &Data, b: &Data) -> Option<bool> {
    match (a, b) {
        (Data::Text(Some(a)), Data::Text(Some(b))) => Some(a == b),
        (Data::Item(Some(a)), Data::Item(Some(b))) => Some(a == b),
        (Data::Logical(a), Data::Logical(b)) if !a.has(*b) => Some(false),
        (Data::Logical(a), Data::Logical(b)) if a == b && a.is_single() => Some(true),
        _ => None,
    }
}
