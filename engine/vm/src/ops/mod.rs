//! What the operators and built-in functions mean.

mod aggregates;
mod arithmetic;
mod builtins;
mod coercion;
mod equality;
mod format;
mod like;
mod members;
mod order;

use std::rc::Rc;

pub(crate) use arithmetic::unary;
use exvm_schema::{BinaryOp, Logical};
pub(crate) use order::satisfies;

use crate::value::{Text, truth};
use crate::{Fault, Machine, Tag, Value};

impl Machine<'_> {
    pub fn binary(&mut self, op: BinaryOp, left: &Value, right: &Value) -> Result<Value, Fault> {
        use BinaryOp::*;
        Ok(Value::logical(match op {
            And => left.truth().min(right.truth()),
            Or => left.truth().max(right.truth()),
            Xor => match (left.truth(), right.truth()) {
                (Logical::Unknown, _) | (_, Logical::Unknown) => Logical::Unknown,
                (left, right) => truth(left != right),
            },
            Like => match (left.text(), right.text()) {
                (Some(text), Some(pattern)) => {
                    self.spend(text.len().saturating_mul(pattern.len()) / 16)?;
                    truth(like::matches(text, pattern))
                }
                _ => Logical::Unknown,
            },
            Combine => return self.combine(left, right),
            Add | Subtract | Multiply | Divide | Div | Mod | Power => {
                return self.calculate(op, left, right);
            }
            _ => self.compare(op, left, right)?,
        }))
    }

    /// `left := left + right`. What nothing else holds grows in place.
    #[inline(never)]
    pub(crate) fn append(&mut self, left: &mut Value, right: &Value) -> Result<(), Fault> {
        match (&mut *left, right) {
            (Value::Aggregate(..), _) => self.grow(left, right),
            (Value::String(text, tag), Value::String(more, _))
            | (Value::Binary(text, tag), Value::Binary(more, _))
                if Rc::strong_count(text) == 1 =>
            {
                self.allocate(
                    text.as_str().len() + more.as_str().len(),
                    more.as_str().len(),
                )?;
                Rc::get_mut(text)
                    .into_iter()
                    .for_each(|text| text.push(more));
                *tag = Tag::NONE;
                Ok(())
            }
            _ => self
                .calculate(BinaryOp::Add, left, right)
                .map(|sum| left.set(sum)),
        }
    }

    fn calculate(&mut self, op: BinaryOp, left: &Value, right: &Value) -> Result<Value, Fault> {
        use BinaryOp::*;
        match (op, left, right) {
            (_, Value::Unset, _) | (_, _, Value::Unset) => Ok(Value::Unset),
            (Add, Value::String(a, _), Value::String(b, _)) => {
                Ok(Value::String(self.concatenate(a, b)?, Tag::NONE))
            }
            (Add, Value::Binary(a, _), Value::Binary(b, _)) => {
                Ok(Value::Binary(self.concatenate(a, b)?, Tag::NONE))
            }
            (Add, ..) if left.is_aggregate() || right.is_aggregate() => {
                self.union(left.clone(), right)
            }
            (Subtract, ..) if left.is_aggregate() => self.difference(left, right),
            (Multiply, ..) if left.is_aggregate() => self.intersection(left, right),
            _ => arithmetic::calculate(op, left, right),
        }
    }

    fn concatenate(&mut self, a: &Text, b: &Text) -> Result<Rc<Text>, Fault> {
        let length = a.as_str().len() + b.as_str().len();
        self.allocate(length, length)?;
        Ok(Text::new([a.as_str(), b.as_str()].concat()))
    }
}
