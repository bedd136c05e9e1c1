//! Sees a counted loop as a loop over the members of an aggregate.

use exvm_schema::{BinaryOp, Builtin};

use super::Runner;
use crate::analysis::{Kinds, Shape, Shapes};
use crate::{Id, Op, Var};

/// One turn of a loop, run on the symbols `member` and `position`.
pub(super) struct Turn {
    pub source: Id,
    /// The position of the first turn.
    pub first: Id,
    /// The position of the last turn, if that is not the end of the source.
    pub last: Option<Id>,
    pub member: Var,
    /// The variable that holds the position plus `offset` when a turn starts.
    pub counter: Var,
    pub offset: i64,
    pub ending: Id,
    /// The variables at its end.
    pub state: Vec<Id>,
}

impl Runner<'_, '_> {
    /// The variables that the loop changes, and that a later turn or statement may read.
    pub(super) fn carried(&self, repeat: Id) -> Vec<Var> {
        let mut assigned = self.plain.module.graph.assigned(repeat);
        assigned.retain(|it| self.plain.live(repeat).between_turns.contains(it.index()));
        assigned
    }

    /// A new symbol for anything that a variable may hold.
    pub(super) fn symbol(&mut self, variable: Var) -> Var {
        let shapes = self.plain.variables(self.builder.context)[variable.index()];
        self.builder
            .declare(&self.plain.module.variables[variable.index()].0, shapes)
    }

    /// Runs one turn from the state `start`. The state of the runner is that before the loop.
    pub(super) fn turn(&mut self, repeat: Id, start: &[Id]) -> Option<Turn> {
        let node = &self.plain.module.graph[repeat];
        let position = self
            .builder
            .declare("position", Shapes::both(Shape::of(Kinds::INTEGER)));
        let Op::Repeat(Some(counter)) = node.op else {
            let mut indexes = self.carried(repeat);
            indexes.retain(|index| !self.plain.live(repeat).after.contains(index.index()));
            return indexes
                .into_iter()
                .find_map(|index| self.indexed_turn(repeat, start, index, position));
        };
        let [from, to, by] = [2, 3, 4].map(|index| self.value(node.args[index]));
        let is_reversed = self.builder.as_integer(by).filter(|by| by.abs() == 1)? < 0;
        let (low, high) = if is_reversed { (to, from) } else { (from, to) };
        let builder = &mut *self.builder;
        // As in `0 TO SIZEOF(x) - 1`, both bounds may be off by the same amount.
        let (low, high, offset) = match (builder.as_integer(low), builder.offset(high)) {
            (Some(start @ -9..=9), (Some(size), offset))
                if offset == start - 1 && builder.argument_of(size, Builtin::SizeOf).is_some() =>
            {
                (builder.integer(1), size, offset)
            }
            _ => (low, high, 0),
        };
        let Some(source) = builder
            .argument_of(high, Builtin::SizeOf)
            .or(builder.argument_of(high, Builtin::HiIndex))
        else {
            let is_possible = self.is_lenient
                && !is_reversed
                && builder.shape(high).is(Kinds::INTEGER | Kinds::UNSET);
            return is_possible
                .then(|| self.partial_turn(repeat, start, [counter, position], [low, high]))?;
        };
        let first = match builder.argument_of(low, Builtin::LoIndex) == Some(source) {
            true => builder.integer(1),
            false => low,
        };
        // The indexes of an ARRAY are its positions only if the loop asks for its own bounds.
        let has_own_bounds = first != low && builder.argument_of(high, Builtin::HiIndex).is_some();
        if builder.shape(source).may_be(Kinds::ARRAY) && (!has_own_bounds || self.is_lenient) {
            return None;
        }
        let (ending, state) = self.run_body(repeat, start, counter, position, offset)?;
        let turn = Turn {
            source,
            first,
            last: None,
            member: position,
            counter,
            offset,
            ending,
            state,
        };
        self.in_direction(turn, start, is_reversed)
    }

    /// As [`Self::over_members`], for positions that go up or down. A turn may count them from the end.
    pub(super) fn in_direction(
        &mut self,
        turn: Turn,
        start: &[Id],
        is_reversed: bool,
    ) -> Option<Turn> {
        let builder = &mut *self.builder;
        let [size, position, one] = [
            builder.size(turn.source),
            builder.read(turn.member),
            builder.integer(1),
        ];
        let [past_end, rest] = [
            builder.apply(BinaryOp::Add, size, one),
            builder.apply(BinaryOp::Subtract, size, position),
        ];
        let from_end = [
            builder.apply(BinaryOp::Subtract, past_end, position),
            builder.apply(BinaryOp::Add, rest, one),
        ];
        let is_used = |&index: &Id| {
            let mut found = false;
            for &value in turn.state.iter().chain([&turn.ending]) {
                builder.module.graph.walk(value, |id, _| {
                    found |= id == index;
                    id > index
                });
            }
            found
        };
        let may_mirror = !self.is_lenient && !builder.shape(turn.source).may_be(Kinds::ARRAY);
        let mirrored = from_end.into_iter().filter(|_| may_mirror).find(is_used);
        let turn = self.over_members(turn, start, mirrored.unwrap_or(position));
        if is_reversed == mirrored.is_some() {
            return Some(turn);
        }
        (!self.is_lenient).then(|| Turn {
            source: self.builder.make(Op::Reversed, &[turn.source]),
            ..turn
        })
    }

    /// A turn of a loop with bounds of its own, over the first aggregate that its counter indexes.
    fn partial_turn(
        &mut self,
        repeat: Id,
        start: &[Id],
        [counter, position]: [Var; 2],
        [first, last]: [Id; 2],
    ) -> Option<Turn> {
        let (ending, state) = self.run_body(repeat, start, counter, position, 0)?;
        let (builder, mut source) = (&*self.builder, None);
        for &value in state.iter().chain([&ending]) {
            builder.module.graph.walk(value, |id, _| {
                if let Some([indexed, index]) = builder.operands(id, &Op::Index)
                    && builder[index].op == Op::Variable(position)
                    && builder
                        .facts(indexed)
                        .free
                        .iter()
                        .all(|it| it.index() < state.len())
                    && builder.facts(indexed).effects.is_empty()
                {
                    source = source.or(Some(indexed));
                }
                source.is_none() && builder.mentions(id, position)
            });
        }
        let turn = Turn {
            source: source?,
            first,
            last: Some(last),
            member: position,
            counter,
            offset: 0,
            ending,
            state,
        };
        self.in_direction(turn, start, false)
    }

    pub(super) fn run_body(
        &mut self,
        repeat: Id,
        start: &[Id],
        counter: Var,
        position: Var,
        offset: i64,
    ) -> Option<(Id, Vec<Id>)> {
        let before = std::mem::replace(&mut self.state, start.to_vec());
        let (position, offset) = (self.builder.read(position), self.builder.integer(offset));
        self.state[counter.index()] = self.builder.apply(BinaryOp::Add, position, offset);
        let ending = self.sequence(&self.plain.module.graph[repeat].args[..2], true);
        let state = std::mem::replace(&mut self.state, before);
        Some((ending?, state))
    }

    /// Takes a turn whose `member` is still its position, and puts a member for `source[index]`.
    fn over_members(&mut self, mut turn: Turn, start: &[Id], index: Id) -> Turn {
        let indexed = self.builder.make(Op::Index, &[turn.source, index]);
        turn.member = self.builder.member_of("member", turn.source);
        let member = self.builder.read(turn.member);
        let changed = turn
            .state
            .iter_mut()
            .zip(start)
            .filter(|(new, old)| new != old)
            .map(|it| it.0);
        for value in changed.chain([&mut turn.ending]) {
            *value = self.builder.replace(*value, indexed, member);
        }
        turn
    }
}
