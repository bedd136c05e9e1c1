//! The values that an expression may have.

use exvm_diagnostics::Code;
use exvm_schema::{BinaryOp, Builtin, Expr, Literal, Op, RoutineId, RoutineKind, UnaryOp};

use super::flow::{Decided, Flow, State};
use super::types::resized;
use super::value::{Aggregate, Data, Member, Range, Shape, Value};
use crate::Truths;

impl Flow<'_> {
    pub fn eval(&mut self, expr: &Expr, state: &State) -> Value {
        match (&expr.op, &*expr.args) {
            (Op::Variable(variable), _) => state[variable.index()].clone(),
            (Op::Literal(literal), _) => constant(literal),
            (Op::Attribute(key), [owner]) => {
                let value = self.eval(owner, state);
                self.attribute(expr, &value, *key)
            }
            (Op::Group(entity), [owner]) => {
                let value = self.eval(owner, state);
                self.group(expr, &value, *entity)
            }
            (Op::Query(_), _) => self.query(expr, false, state),
            (Op::Binary(operator) | Op::BinaryOnNames(operator), [left, right]) => {
                self.binary(expr, *operator, left, right, state)
            }
            _ => {
                let args: Vec<Value> = expr.args.iter().map(|arg| self.eval(arg, state)).collect();
                let cause = args.iter().find_map(|arg| arg.cause);
                let value = self.apply(expr, &args);
                let cause = value.cause.or(cause);
                value.because(cause)
            }
        }
    }

    /// Evaluates an expression again, without repeating what was found in it.
    pub fn peek(&mut self, expr: &Expr, state: &State) -> Value {
        let was_quiet = std::mem::replace(&mut self.quiet, true);
        let value = self.eval(expr, state);
        self.quiet = was_quiet;
        value
    }

    fn apply(&mut self, expr: &Expr, args: &[Value]) -> Value {
        let types = self.types;
        match (&expr.op, args) {
            (Op::Constant(constant), _) => types.held(self.dictionary[*constant].result),
            (Op::Extent(entity), _) => {
                Value::aggregate(Value::of([Shape::instance_of([*entity])]), Range::COUNT)
            }
            (Op::Construct { entity, .. }, _) => Value::of([Shape::instance_of([*entity])]),
            (Op::Convert(defined), _) => types.held(self.dictionary[*defined].ty),
            (Op::Index, [whole, _]) if whole.is_void() => Value::absent(),
            (Op::Index, [whole, _]) => match types.members(whole) {
                members if whole.size().is_some() && !members.is_void() => members.or_absent(true),
                _ => Value::any(),
            },
            (Op::Unary(UnaryOp::Not), [operand]) => Value::logical(operand.truths().negated()),
            (Op::Unary(_), _) => Value::data(Data::Number(Range::ALL)).or_absent(true),
            (
                &Op::Interval {
                    low_inclusive,
                    high_inclusive,
                },
                [low, item, high],
            ) => {
                let below = |inclusive| {
                    if inclusive {
                        BinaryOp::LessEqual
                    } else {
                        BinaryOp::Less
                    }
                };
                let above_low = super::compare::order(below(low_inclusive), low, item);
                Value::logical(above_low.and(super::compare::order(
                    below(high_inclusive),
                    item,
                    high,
                )))
            }
            (Op::Aggregate, _) => {
                let member = args
                    .iter()
                    .fold(Value::default(), |all, member| all.join(member));
                Value::aggregate(member, Range::COUNT)
            }
            (Op::Repetition, [member, _]) => member.clone(),
            (Op::Builtin(builtin), _) => self.builtin(expr, *builtin, args),
            (Op::Call(callee), _) => self.call(expr, *callee, args),
            _ => Value::any(),
        }
    }

    fn builtin(&mut self, expr: &Expr, builtin: Builtin, args: &[Value]) -> Value {
        let [first, ..] = args else {
            return Value::any();
        };
        let number = |range| Value::data(Data::Number(range));
        match builtin {
            Builtin::Exists => {
                // A function may guard against a faulty attribute, which reads as `?`.
                let is_guard = self.routine.kind == RoutineKind::Function && !first.is_void();
                let truths = Truths::TRUE.when(!first.is_void())
                    | Truths::FALSE.when(first.absent || is_guard);
                let cause = (truths == Truths::TRUE).then(|| {
                    let message = format!("`{}` always has a value", self.quote(&expr.args[0]));
                    self.cause(None, expr.span, message)
                });
                Value::logical(truths).because(cause.flatten())
            }
            Builtin::Nvl => Value {
                absent: false,
                ..first.clone()
            }
            .join(&args[1]),
            Builtin::TypeOf | Builtin::RolesOf => {
                Value::aggregate(Value::data(Data::Text(None)), Range::COUNT)
            }
            Builtin::UsedIn => self.used_in(expr, first),
            Builtin::SizeOf | Builtin::HiIndex if first.is_void() => Value::absent(),
            Builtin::SizeOf => size_of(first),
            Builtin::Odd | Builtin::ValueIn | Builtin::ValueUnique => Value::logical(Truths::ALL),
            Builtin::Format => Value::data(Data::Text(None)).or_absent(true),
            Builtin::Abs | Builtin::Length | Builtin::Blength => {
                number(Range::COUNT).or_absent(true)
            }
            _ => number(Range::ALL).or_absent(true),
        }
    }

    fn call(&mut self, expr: &Expr, id: RoutineId, args: &[Value]) -> Value {
        let callee = &self.dictionary[id];
        let name = self.dictionary.spelling(callee.origin);
        for ((argument, value), parameter) in expr
            .args
            .iter()
            .zip(args)
            .zip(&callee.variables)
            .skip(callee.captured)
        {
            let wanted = self.types.declared(parameter.ty.base);
            if !self.types.related(value, &wanted) {
                let message = format!(
                    "`{}` is {}, but the parameter `{}` of `{name}` is {}",
                    self.quote(argument),
                    self.types.describe(value),
                    parameter.name,
                    self.types.describe(&wanted),
                );
                self.cause(Some(Code::ImpossibleArgument), argument.span, message);
            }
        }
        match self.verdicts.get(&id) {
            Some(&truths) if !truths.is_open() && truths != Truths::NONE => {
                let never = if truths.has(Truths::TRUE) {
                    "FALSE"
                } else {
                    "TRUE"
                };
                let cause = self.cause(None, expr.span, format!("`{name}` never returns {never}"));
                Value::logical(truths)
                    .or_absent(truths.has(Truths::UNKNOWN))
                    .because(cause)
            }
            Some(_) => Value::logical(Truths::ALL).or_absent(true),
            None => self.types.held(callee.result),
        }
    }

    fn binary(
        &mut self,
        expr: &Expr,
        operator: BinaryOp,
        left: &Expr,
        right: &Expr,
        state: &State,
    ) -> Value {
        use BinaryOp::*;
        match operator {
            And | Or => self.connective(operator, left, right, state),
            In if right.builtin(Builtin::TypeOf).is_some() => {
                self.type_test(expr, left, &right.args[0], state)
            }
            Multiply if left.op == Op::Aggregate && right.builtin(Builtin::TypeOf).is_some() => {
                self.type_choice(&left.args, &right.args[0], state)
            }
            Multiply if right.op == Op::Aggregate && left.builtin(Builtin::TypeOf).is_some() => {
                self.type_choice(&right.args, &left.args[0], state)
            }
            Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual | Same | NotSame | In
            | Like => self.comparison(expr, operator, left, right, state),
            _ => {
                let (a, b) = (self.eval(left, state), self.eval(right, state));
                self.arithmetic(operator, &a, &b)
                    .because(a.cause.or(b.cause))
            }
        }
    }

    /// The right operand matters only where the left one has not settled the result.
    fn connective(
        &mut self,
        operator: BinaryOp,
        left: &Expr,
        right: &Expr,
        state: &State,
    ) -> Value {
        let first = self.eval(left, state);
        let goes_on = if operator == BinaryOp::And {
            Truths::NOT_FALSE
        } else {
            Truths::NOT_TRUE
        };
        if !first.truths().has(goes_on) {
            self.eval(right, state);
            return first;
        }
        let narrowed = self.assuming(left, goes_on, state);
        let second = self.eval(right, &narrowed);
        // `a AND NOT b`, where `a` rules out `b`, only says the same thing twice.
        if let (Op::Unary(UnaryOp::Not), Truths::TRUE, Some(cause)) =
            (&right.op, second.truths(), second.cause)
            && !self.quiet
            && self.peek(right, state).truths().is_open()
        {
            self.causes[cause].code = None;
        }
        let (a, b) = (first.truths(), second.truths());
        let truths = if operator == BinaryOp::And {
            a.and(b)
        } else {
            a.or(b)
        };
        // Blame the operand that rules out the same outcome as the whole does.
        let lost = if truths.has(Truths::TRUE) {
            Truths::FALSE
        } else {
            Truths::TRUE
        };
        let cause = first.cause.filter(|_| !a.has(lost)).or(second.cause);
        Value::logical(truths).because(cause)
    }

    fn arithmetic(&self, operator: BinaryOp, a: &Value, b: &Value) -> Value {
        use BinaryOp::*;
        let value = match (operator, a.range().zip(b.range())) {
            (Xor, _) => return Value::logical(a.truths().xor(b.truths())),
            _ if a.is_void() || b.is_void() => Value::absent(),
            (Add, Some((a, b))) => Value::data(Data::Number(Range {
                low: a.low + b.low,
                high: a.high + b.high,
            })),
            (_, Some(_)) => Value::data(Data::Number(Range::ALL)),
            (Combine, _) => Value::of([Shape::instance_of([])]),
            (Subtract | Multiply, _) if a.size().is_some() => resized(a),
            (Add, _) if a.size().is_some() && !b.is_any() => {
                // The other operand is an aggregate of more members, or is itself one more.
                let mut member = self.types.members(a).join(&self.types.members(b));
                if b.size().is_none() || member.size().is_some() {
                    member = member.join(&Value {
                        absent: false,
                        ..b.clone()
                    });
                }
                Value::aggregate(member, Range::COUNT)
            }
            _ => Value::any(),
        };
        value.or_absent(a.absent || b.absent)
    }

    /// With `offenders`, the code around it demands that the QUERY finds nothing.
    pub fn query(&mut self, expr: &Expr, offenders: bool, state: &State) -> Value {
        let (Op::Query(variable), [source, condition]) = (&expr.op, &*expr.args) else {
            return self.eval(expr, state);
        };
        let source = self.eval(source, state);
        if source.is_void() {
            return source;
        }
        let member = self.types.members(&source);
        let mut inner = state.clone();
        inner[variable.index()] = if member.is_void() {
            Value::any()
        } else {
            member
        };
        let told = self.decided.len();
        let outcome = self.eval(condition, &inner);
        let truths = outcome.truths();
        let (none, all) = (!truths.has(Truths::TRUE), !truths.has(Truths::NOT_TRUE));
        let is_news = self.decided[told..]
            .iter()
            .all(|inner| inner.cause != outcome.cause);
        // `QUERY(x <* s | TRUE)` is a known way to copy an aggregate.
        if none != all && is_news && !self.quiet && !matches!(condition.op, Op::Literal(_)) {
            let (code, message) = match (offenders, none) {
                (true, true) => (
                    Code::NeverFails,
                    "this QUERY can never find a member at fault",
                ),
                (true, false) => (Code::AlwaysFails, "this QUERY finds every member at fault"),
                (false, true) => (
                    Code::AlwaysFails,
                    "the condition of this QUERY holds for no member",
                ),
                (false, false) => (
                    Code::NeverFails,
                    "the condition of this QUERY holds for every member",
                ),
            };
            let span = self.first_line(condition.span);
            self.decided.push(Decided {
                code,
                span,
                message: message.to_owned(),
                cause: outcome.cause,
            });
        }
        let may_be_array = source.shapes.iter().any(|shape| {
            matches!(
                shape,
                Shape::Data(
                    _,
                    Data::Aggregate(Aggregate {
                        may_be_array: true,
                        ..
                    })
                )
            )
        });
        let whole = source.size().unwrap_or(Range::COUNT);
        let size = match (none, all) {
            _ if may_be_array => Range::COUNT,
            (true, _) => Range::exactly(0.0),
            (_, true) => whole,
            _ => Range { low: 0.0, ..whole },
        };
        let kept = match none {
            true => Value::any(),
            false => self
                .assuming(condition, Truths::TRUE, &inner)
                .swap_remove(variable.index()),
        };
        let member = Member::Known(kept.or_absent(may_be_array).into());
        Value::data(Data::Aggregate(Aggregate {
            member,
            size,
            may_be_array,
        }))
        .or_absent(source.absent || source.size().is_none())
        .because(source.cause.or(outcome.cause))
    }
}

pub fn size_of(aggregate: &Value) -> Value {
    let size = aggregate.size();
    let value = match aggregate.is_void() {
        true => Value::absent(),
        false => Value::data(Data::Number(size.unwrap_or(Range::COUNT))),
    };
    value
        .or_absent(aggregate.absent || size.is_none())
        .because(aggregate.cause)
}

pub fn constant(literal: &Literal) -> Value {
    match literal {
        Literal::Indeterminate => Value::absent(),
        Literal::Logical(value) => Value::logical(Truths::of(*value)),
        // Larger integers have no exact place in a range.
        Literal::Integer(value) if value.unsigned_abs() >> 53 > 0 => {
            Value::data(Data::Number(Range::ALL))
        }
        Literal::Integer(value) => Value::data(Data::Number(Range::exactly(*value as f64))),
        Literal::Real(value) => Value::data(Data::Number(Range::exactly(*value))),
        Literal::String(text) => Value::data(Data::Text(Some((**text).into()))),
        Literal::Binary(_) => Value::data(Data::Binary),
        Literal::Item(item, ty) => Value::of([Shape::Data(Some(*ty), Data::Item(Some(*item)))]),
    }
}
