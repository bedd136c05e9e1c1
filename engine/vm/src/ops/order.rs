//! The comparison operators.

use std::cmp::Ordering;

use exvm_schema::{BinaryOp, Logical};

use crate::value::{not, truth};
use crate::{Fault, Machine, Value};

#[inline]
pub(crate) fn satisfies(op: BinaryOp, ordering: Ordering) -> Logical {
    use BinaryOp::*;
    truth(match op {
        Less => ordering.is_lt(),
        LessEqual => ordering.is_le(),
        Greater => ordering.is_gt(),
        GreaterEqual => ordering.is_ge(),
        NotEqual | NotSame => ordering.is_ne(),
        _ => ordering.is_eq(),
    })
}

/// Exact, even where the integer has no equal among the reals.
fn order_mixed(integer: i64, real: f64) -> Option<Ordering> {
    Some(
        (integer as f64)
            .partial_cmp(&real)?
            .then_with(|| i128::from(integer).cmp(&(real as i128))),
    )
}

/// The order of two simple values of the same kind.
#[inline]
pub(super) fn order_simple(left: &Value, right: &Value) -> Option<Ordering> {
    match (left, right) {
        (Value::Integer(a, _), Value::Integer(b, _)) => Some(a.cmp(b)),
        (Value::Real(a, _), Value::Real(b, _)) => a.partial_cmp(b),
        (Value::Integer(a, _), Value::Real(b, _)) => order_mixed(*a, *b),
        (Value::Real(a, _), Value::Integer(b, _)) => order_mixed(*b, *a).map(Ordering::reverse),
        (Value::Logical(a, _), Value::Logical(b, _)) => Some(a.cmp(b)),
        (Value::String(a, _), Value::String(b, _)) if a.equals(b) => Some(Ordering::Equal),
        (Value::String(a, _), Value::String(b, _)) | (Value::Binary(a, _), Value::Binary(b, _)) => {
            Some(a.as_str().cmp(b.as_str()))
        }
        _ => None,
    }
}

impl Machine<'_> {
    pub(crate) fn compare(
        &mut self,
        op: BinaryOp,
        left: &Value,
        right: &Value,
    ) -> Result<Logical, Fault> {
        let ordering = match (left, right) {
            _ if matches!(op, BinaryOp::In | BinaryOp::Same | BinaryOp::NotSame) => None,
            (Value::Integer(a, _), Value::Integer(b, _)) => Some(a.cmp(b)),
            (Value::Real(a, _), Value::Real(b, _)) => a.partial_cmp(b),
            (Value::String(a, _), Value::String(b, _))
                if op == BinaryOp::Equal && a.as_str().len() != b.as_str().len() =>
            {
                return Ok(Logical::False);
            }
            _ => None,
        };
        match ordering {
            Some(ordering) => Ok(satisfies(op, ordering)),
            None => self.compare_any(op, left, right),
        }
    }

    fn compare_any(&mut self, op: BinaryOp, left: &Value, right: &Value) -> Result<Logical, Fault> {
        use BinaryOp::*;
        if let Value::String(text, _) | Value::Binary(text, _) = left {
            self.budget.steps += text.as_str().len() as u64 / 256;
        }
        Ok(match op {
            In => self.contains(right, left)?,
            Equal => self.equal(left, right)?,
            NotEqual => not(self.equal(left, right)?),
            Same => self.same(left, right)?,
            NotSame => not(self.same(left, right)?),
            LessEqual if left.is_aggregate() => self.is_subset(left, right)?,
            GreaterEqual if left.is_aggregate() => self.is_subset(right, left)?,
            _ => self
                .order(left, right)
                .map_or(Logical::Unknown, |ordering| satisfies(op, ordering)),
        })
    }

    /// Items are ordered as an enumeration that has both lists them, and otherwise by name.
    fn order(&self, left: &Value, right: &Value) -> Option<Ordering> {
        let (Value::Item(a, left_tag), Value::Item(b, right_tag)) = (left, right) else {
            return order_simple(left, right);
        };
        let dictionary = self.dictionary;
        let (own, other) = (left_tag.defined(), right_tag.defined());
        let listed = [own.min(other), own.max(other)]
            .into_iter()
            .find_map(|defined| {
                let items = &dictionary.enumeration(dictionary[defined?].ty)?.all;
                let position = |item| items.iter().position(|listed| listed == item);
                Some(position(a)?.cmp(&position(b)?))
            });
        Some(listed.unwrap_or_else(|| dictionary.name(*a).cmp(dictionary.name(*b))))
    }

    /// `operands` are the low bound, the item and the high bound.
    pub(crate) fn interval(
        &mut self,
        operands: &[Value],
        inclusive: [bool; 2],
    ) -> Result<Logical, Fault> {
        if operands.iter().any(Value::is_unset) {
            return Ok(Logical::Unknown);
        }
        let [low, high] = inclusive.map(|inclusive| {
            if inclusive {
                BinaryOp::LessEqual
            } else {
                BinaryOp::Less
            }
        });
        Ok(self
            .compare(low, &operands[0], &operands[1])?
            .min(self.compare(high, &operands[1], &operands[2])?))
    }
}
