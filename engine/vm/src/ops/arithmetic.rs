//! Numbers. An operand that is no number gives `?`.

use exvm_schema::{BinaryOp, UnaryOp};

use crate::value::not;
use crate::{Fault, Value};

pub(super) fn finite(value: f64) -> Result<Value, Fault> {
    if value.is_finite() {
        Ok(Value::real(value))
    } else {
        Err(Fault::Overflow)
    }
}

fn checked(value: Option<i64>) -> Result<Value, Fault> {
    value.map(Value::integer).ok_or(Fault::Overflow)
}

#[inline]
pub(crate) fn unary(op: UnaryOp, value: &Value) -> Result<Value, Fault> {
    match (op, value) {
        (UnaryOp::Not, _) => Ok(Value::logical(not(value.truth()))),
        (UnaryOp::Minus, Value::Integer(value, _)) => checked(value.checked_neg()),
        (UnaryOp::Minus, Value::Real(value, _)) => Ok(Value::real(-value)),
        (UnaryOp::Plus, Value::Integer(..) | Value::Real(..)) => Ok(value.clone()),
        _ => Ok(Value::Unset),
    }
}

pub(super) fn calculate(op: BinaryOp, left: &Value, right: &Value) -> Result<Value, Fault> {
    use BinaryOp::*;
    let (Some(x), Some(y)) = (left.number(), right.number()) else {
        return Ok(Value::Unset);
    };
    match (op, left, right) {
        (Div | Mod, ..) => divide_whole(op, truncated(left)?, truncated(right)?),
        (Divide, ..) if y == 0.0 => Err(Fault::DivisionByZero),
        (Power, ..) if x == 0.0 && y < 0.0 => Err(Fault::DivisionByZero),
        (Power, ..) if x < 0.0 && y.fract() != 0.0 => {
            Err(Fault::Domain("a fractional power of a negative number"))
        }
        (Add, Value::Integer(a, _), Value::Integer(b, _)) => checked(a.checked_add(*b)),
        (Subtract, Value::Integer(a, _), Value::Integer(b, _)) => checked(a.checked_sub(*b)),
        (Multiply, Value::Integer(a, _), Value::Integer(b, _)) => checked(a.checked_mul(*b)),
        (Power, Value::Integer(a, _), Value::Integer(b @ 0.., _)) => {
            // Past 64 only the parity of the exponent matters, for the bases that do not overflow.
            checked(a.checked_pow((*b).min(64 + b % 2) as u32))
        }
        (Add, ..) => finite(x + y),
        (Subtract, ..) => finite(x - y),
        (Multiply, ..) => finite(x * y),
        (Divide, ..) => finite(x / y),
        _ => finite(if y == 2.0 { x * x } else { x.powf(y) }),
    }
}

fn truncated(value: &Value) -> Result<i64, Fault> {
    match *value {
        Value::Real(real, _) => Value::real(real.trunc()).whole(),
        _ => value.whole(),
    }
    .ok_or(Fault::Overflow)
}

/// Both work on the divisor's magnitude, and then take its sign.
fn divide_whole(op: BinaryOp, dividend: i64, divisor: i64) -> Result<Value, Fault> {
    if divisor == 0 {
        return Err(Fault::DivisionByZero);
    }
    let (dividend, magnitude) = (i128::from(dividend), i128::from(divisor).abs());
    let result = if op == BinaryOp::Div {
        dividend.div_euclid(magnitude)
    } else {
        dividend.rem_euclid(magnitude)
    };
    checked(i64::try_from(result * i128::from(divisor.signum())).ok())
}
