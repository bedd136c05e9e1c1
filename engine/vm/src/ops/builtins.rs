use std::f64::consts::FRAC_PI_2;

use exvm_schema::{AggregateKind, Builtin, Logical, Naming};

use super::arithmetic::finite;
use super::format::format;
use crate::value::truth;
use crate::{Fault, Machine, Value};

impl Machine<'_> {
    /// A function of one argument ignores `second`.
    pub(crate) fn builtin(
        &mut self,
        function: Builtin,
        first: &Value,
        second: &Value,
        is_governing: bool,
    ) -> Result<Value, Fault> {
        use Builtin as B;
        let count =
            |count: Option<usize>| count.map_or(Value::Unset, |count| Value::integer(count as i64));
        let real = |name, defined: fn(f64) -> bool, apply: fn(f64) -> f64| match first.number() {
            Some(argument) if defined(argument) => finite(apply(argument)),
            Some(_) => Err(Fault::Domain(name)),
            None => Ok(Value::Unset),
        };
        Ok(match function {
            B::Abs => match *first {
                Value::Integer(value, tag) => {
                    Value::Integer(value.checked_abs().ok_or(Fault::Overflow)?, tag)
                }
                Value::Real(value, tag) => Value::Real(value.abs(), tag),
                _ => Value::Unset,
            },
            B::Acos => real("ACOS", |x| x.abs() <= 1.0, f64::acos)?,
            B::Asin => real("ASIN", |x| x.abs() <= 1.0, f64::asin)?,
            B::Atan => match (first.number(), second.number()) {
                (Some(0.0), Some(0.0)) => return Err(Fault::Domain("ATAN")),
                (Some(rise), Some(0.0)) => Value::real(FRAC_PI_2.copysign(rise)),
                (Some(rise), Some(run)) => Value::real((rise / run).atan()),
                _ => Value::Unset,
            },
            B::Cos => real("COS", |_| true, f64::cos)?,
            B::Exp => real("EXP", |_| true, f64::exp)?,
            B::Log => real("LOG", |x| x > 0.0, f64::ln)?,
            B::Log2 => real("LOG2", |x| x > 0.0, f64::log2)?,
            B::Log10 => real("LOG10", |x| x > 0.0, f64::log10)?,
            B::Sin => real("SIN", |_| true, f64::sin)?,
            B::Sqrt => real("SQRT", |x| x >= 0.0, f64::sqrt)?,
            B::Tan => real("TAN", |_| true, f64::tan)?,
            B::Odd => first
                .whole()
                .map_or(Value::UNKNOWN, |value| Value::boolean(value % 2 != 0)),

            B::Exists => Value::boolean(!first.is_unset()),
            B::Nvl => if first.is_unset() { second } else { first }.clone(),
            B::Length | B::Blength => match first {
                Value::String(text, _) | Value::Binary(text, _) => {
                    self.spend(text.slicing_cost(""))?;
                    count(Some(text.length()))
                }
                _ => Value::Unset,
            },
            B::Format => {
                let text = second.text().and_then(|pattern| format(first, pattern));
                self.spend(text.as_ref().map_or(0, |text| text.len() / 16))?;
                text.map_or(Value::Unset, Value::string)
            }
            B::Value => first.text().and_then(parse_number).unwrap_or_default(),

            B::SizeOf => count(self.size(first)),
            B::LoIndex | B::HiIndex | B::LoBound | B::HiBound => self
                .limit(function, first)
                .map_or(Value::Unset, Value::integer),
            B::ValueIn => Value::logical(self.value_in(first, second)?),
            B::ValueUnique => Value::logical(self.value_unique(first)?),

            B::FullTypeName => self.completed(first, Naming::TypeOf)?,
            B::FullRole => self.completed(first, Naming::UsedIn)?,
            B::NamesBeside => self.completed_beside(first, second)?,
            B::TypeOf => self.type_of(first, is_governing),
            B::RolesOf => self.roles_of(first, is_governing)?,
            B::UsedIn => match second.text() {
                Some(role) => {
                    let role = self.role(role, is_governing);
                    self.used_in(first, role, AggregateKind::Bag)?
                }
                None => self.empty(AggregateKind::Bag),
            },
        })
    }

    fn limit(&self, function: Builtin, value: &Value) -> Option<i64> {
        let bounds = || {
            self.program
                .facts(self.declared_type(value))
                .aggregate
                .bounds
        };
        match (function, self.kind(value)?) {
            (Builtin::LoIndex, _) | (Builtin::LoBound, AggregateKind::Array) => {
                Some(self.low_index(value))
            }
            (Builtin::HiIndex, _) | (Builtin::HiBound, AggregateKind::Array) => {
                self.high_index(value)
            }
            (Builtin::LoBound, _) => bounds().map_or(Some(0), |(low, _)| low.constant()),
            _ => bounds()?.1.constant(),
        }
    }

    fn value_in(&mut self, aggregate: &Value, sought: &Value) -> Result<Logical, Fault> {
        let Some(size) = self.size(aggregate).filter(|_| !sought.is_unset()) else {
            return Ok(Logical::Unknown);
        };
        let mut result = Logical::False;
        for position in 0..size {
            self.spend(1)?;
            let member = self.member(aggregate, position).unwrap_or_default();
            result = result.max(self.equal(&member, sought)?);
            if result == Logical::True {
                break;
            }
        }
        Ok(result)
    }

    fn value_unique(&mut self, aggregate: &Value) -> Result<Logical, Fault> {
        let Some(aggregate) = self.unpack(aggregate)? else {
            return Ok(Logical::Unknown);
        };
        let mut hashed: Vec<(u64, &Value)> = aggregate
            .members()
            .iter()
            .map(|member| (self.value_hash(member), member))
            .collect();
        self.spend(hashed.len())?;
        hashed.sort_by_key(|(hash, _)| *hash);
        let mut result = truth(true);
        for alike in hashed.chunk_by(|a, b| a.0 == b.0) {
            for (position, (_, member)) in alike.iter().enumerate() {
                if member.is_unset() {
                    result = Logical::Unknown;
                    continue;
                }
                for (_, earlier) in &alike[..position] {
                    match self.equal(member, earlier)? {
                        Logical::True => return Ok(Logical::False),
                        Logical::Unknown => result = Logical::Unknown,
                        Logical::False => self.spend(1)?,
                    }
                }
            }
        }
        Ok(result)
    }
}

/// VALUE: a signed literal of the language, so not `inf` or `.5`.
fn parse_number(text: &str) -> Option<Value> {
    let text = text.trim();
    if !text
        .strip_prefix(['+', '-'])
        .unwrap_or(text)
        .starts_with(|first: char| first.is_ascii_digit())
    {
        return None;
    }
    text.parse()
        .map(Value::integer)
        .ok()
        .or_else(|| finite(text.parse().ok()?).ok())
}
