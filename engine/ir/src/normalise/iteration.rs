//! Sees a counted loop, or a WHILE with an index of its own, as a loop over the members of an aggregate.

use exvm_schema::{BinaryOp, Builtin};

use super::Runner;
use crate::analysis::{Kinds, Shape, Shapes, Truths};
use crate::builder::{ESCAPE, TRUE, UNSET};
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
        let (ending, state) = self.run_body(repeat, start, counter, position, 0)?;
        let turn = self.over_members(
            Turn {
                source,
                first,
                last: None,
                member: position,
                counter,
                offset: 0,
                ending,
                state,
            },
            start,
        );
        if is_reversed {
            return (!self.is_lenient).then(|| Turn {
                source: self.builder.make(Op::Reversed, &[source]),
                ..turn
            });
        }
        Some(turn)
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
        Some(self.over_members(turn, start))
    }

    fn run_body(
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

    /// A turn of a loop in which `index` goes up by one, until it passes the size of an aggregate.
    fn indexed_turn(
        &mut self,
        repeat: Id,
        start: &[Id],
        index: Var,
        position: Var,
    ) -> Option<Turn> {
        let initial = self.read(index);
        let offset = self
            .builder
            .as_integer(initial)
            .filter(|it| (0..=1).contains(it))?
            - 1;
        let (ending, state) = self.run_body(repeat, start, index, position, offset)?;
        if self.builder.outcomes(ending).contains(&UNSET)
            && self.is_lenient
            && !self.steps_once(repeat, index)
        {
            return None;
        }
        let mut tests = Vec::new();
        self.builder.module.graph.walk(ending, |id, node| {
            tests.push(id);
            matches!(node.op, Op::If | Op::Test(_))
        });
        let (source, in_range) = tests
            .into_iter()
            .find_map(|test| self.range_test(test, position))?;
        let builder = &mut *self.builder;
        let is_assigned = |&variable: &Var| {
            start
                .iter()
                .zip(&self.state)
                .any(|(&own, &old)| own != old && builder[own].op == Op::Variable(variable))
        };
        let is_steady = !builder
            .facts(source)
            .free
            .iter()
            .any(|it| *it >= position || is_assigned(it));
        let (beyond, goes_on) = (builder.not(in_range), self.goes_on(ending));
        let builder = &mut *self.builder;
        let (own, step) = (builder.read(position), builder.integer(offset + 1));
        let mut others = self
            .carried(repeat)
            .into_iter()
            .filter(|&it| it != index)
            .map(Var::index);
        let builder = &mut *self.builder;
        let is_plain = is_steady
            && builder.may_hold(goes_on)
            && builder.given(state[index.index()], goes_on)
                == builder.apply(BinaryOp::Add, own, step)
            && builder.given(ending, beyond) == ESCAPE
            && others.all(|it| builder.given(state[it], beyond) == start[it]);
        if !is_plain {
            return None;
        }
        let state = Vec::from_iter(state.into_iter().map(|it| builder.given(it, in_range)));
        let (ending, first) = (builder.given(ending, in_range), builder.integer(1));
        Some(self.over_members(
            Turn {
                source,
                first,
                last: None,
                member: position,
                counter: index,
                offset,
                ending,
                state,
            },
            start,
        ))
    }

    /// Whether each whole turn changes `index` in one statement, which reads nothing else. That shows
    /// even where the turn cannot be run on symbols to its end.
    fn steps_once(&self, repeat: Id, index: Var) -> bool {
        let graph = &self.plain.module.graph;
        let mut writes = graph[graph[repeat].args[0]]
            .args
            .iter()
            .filter(|&&it| graph.assigned(it).contains(&index));
        let (Some(&only), None) = (writes.next(), writes.next()) else {
            return false;
        };
        let mut is_simple = matches!(graph[only].op, Op::Set(_) | Op::Update(..));
        graph.walk(only, |_, node| {
            is_simple &= node.op.reads().is_none_or(|it| it == index);
            is_simple
        });
        graph.walk(repeat, |_, node| {
            is_simple &= node.op != Op::Skip;
            is_simple
        });
        is_simple
    }

    /// The aggregate whose size `comparison` holds the position against, and the test that it is within that.
    fn range_test(&mut self, comparison: Id, position: Var) -> Option<(Id, Id)> {
        let (builder, position) = (&*self.builder, Op::Variable(position));
        let (&Op::Binary(op @ (BinaryOp::Less | BinaryOp::Equal)), &[left, right]) =
            (&builder[comparison].op, &builder[comparison].args[..])
        else {
            return None;
        };
        let (mut own, mut size) = (builder.offset(left), builder.offset(right));
        let is_first = builder[own.0?].op == position;
        if !is_first {
            (own, size) = (size, own);
        }
        let source = builder.argument_of(size.0?, Builtin::SizeOf)?;
        let is_less = op == BinaryOp::Less;
        let fits = builder[own.0?].op == position
            && size.1.checked_sub(own.1)? == i64::from(is_first || !is_less)
            && !builder.shape(source).may_be(Kinds::ARRAY);
        let truths = if is_less && is_first {
            Truths::TRUE
        } else {
            Truths::FALSE
        };
        fits.then(|| (source, self.builder.test(truths, comparison)))
            .filter(|it| it.1 != TRUE)
    }

    /// Takes a turn whose `member` is still its position, and puts a member for `source[position]`.
    fn over_members(&mut self, mut turn: Turn, start: &[Id]) -> Turn {
        let position = self.builder.read(turn.member);
        let indexed = self.builder.make(Op::Index, &[turn.source, position]);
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
