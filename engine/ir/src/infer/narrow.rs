//! What the outcome of a condition tells about the variables in it.

use exvm_schema::{BinaryOp, Builtin, Expr, Op, UnaryOp};

use super::expressions::constant;
use super::flow::{Flow, State};
use super::names::{TypeName, type_name};
use super::types::same_kind;
use super::value::{Data, Shape, Value};
use crate::Truths;

impl Flow<'_> {
    /// `state`, given that `condition` has one of the values in `outcome`.
    pub fn assuming(&mut self, condition: &Expr, outcome: Truths, state: &State) -> State {
        let mut state = state.clone();
        self.assume(condition, outcome, &mut state);
        state
    }

    fn assume(&mut self, condition: &Expr, outcome: Truths, state: &mut State) {
        use BinaryOp::*;
        let holds = outcome.has(Truths::TRUE);
        let types = self.types;
        match (&condition.op, &*condition.args) {
            (Op::Unary(UnaryOp::Not), [operand]) => self.assume(operand, outcome.negated(), state),
            (Op::Binary(operator @ (And | Or)), [left, right]) if holds == (*operator == And) => {
                self.assume(left, outcome, state);
                self.assume(right, outcome, state);
            }
            (Op::Builtin(Builtin::Exists), [place]) => {
                self.update(place, state, |value| match holds {
                    true => Value {
                        absent: false,
                        ..value
                    },
                    false => Value::absent(),
                })
            }
            (Op::Binary(In), [name, types_of]) => {
                if let (Some([place]), Some(text)) = (
                    types_of.builtin(Builtin::TypeOf),
                    self.dictionary.constant_text(name),
                ) && let TypeName::Named(named) =
                    type_name(self.dictionary, &text, self.is_governing())
                {
                    self.update(place, state, |value| types.narrow(&value, named, holds));
                }
            }
            (Op::Binary(operator @ (Equal | NotEqual)), [place, other])
                if holds == (*operator == Equal) =>
            {
                if let Op::Literal(literal) = &other.op
                    && let [Shape::Data(_, known)] = &*constant(literal).shapes
                {
                    self.update(place, state, |value| {
                        equal_to(value, known, outcome.has(Truths::UNKNOWN))
                    });
                }
            }
            _ => {}
        }
    }

    /// Narrows a variable, or an attribute that a path of attributes leads to from one.
    fn update(&mut self, place: &Expr, state: &mut State, narrow: impl FnOnce(Value) -> Value) {
        let mut root = place;
        while let Op::Attribute(_) | Op::Group(_) = root.op {
            root = &root.args[0];
        }
        if root.variable().is_some() {
            let value = narrow(self.peek(place, state));
            self.store(place, value, state);
        }
    }

    fn store(&mut self, place: &Expr, value: Value, state: &mut State) {
        match (&place.op, &*place.args) {
            (Op::Variable(variable), _) => state[variable.index()] = value,
            (Op::Attribute(key), [owner]) => {
                let mut holder = self.peek(owner, state);
                holder.absent &= value.absent;
                holder.attributes.retain(|(known, _)| known != key);
                holder.attributes.push((*key, value));
                self.store(owner, holder, state);
            }
            // A group that may be `?` tells nothing: the instance may not be of that entity.
            (Op::Group(_), [owner]) if !value.absent => self.store(owner, value, state),
            _ => {}
        }
    }
}

fn equal_to(value: Value, known: &Data, may_be_absent: bool) -> Value {
    let shapes = value.shapes.iter().map(|shape| match shape {
        Shape::Data(ty, data) if same_kind(data, known) => Shape::Data(*ty, known.clone()),
        other => other.clone(),
    });
    Value {
        shapes: shapes.collect(),
        absent: value.absent && may_be_absent,
        ..value
    }
}
