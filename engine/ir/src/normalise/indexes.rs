//! Sees a WHILE or an UNTIL with an index of its own as a loop over the members of an aggregate.

use exvm_schema::{BinaryOp, Builtin, Logical};

use super::Runner;
use super::iteration::Turn;
use crate::analysis::{Kinds, Truths};
use crate::builder::{ESCAPE, NEXT, TRUE, UNSET};
use crate::{Constant, Id, Op, Var};

/// A test that a position lies within an aggregate.
struct Range {
    source: Id,
    holds: Id,
    /// It is made at the end of a turn, for the next one.
    is_of_next: bool,
}

impl Runner<'_, '_> {
    /// A turn of a loop in which `index` goes by one from one end of an aggregate to the other.
    pub(super) fn indexed_turn(
        &mut self,
        repeat: Id,
        start: &[Id],
        index: Var,
        position: Var,
    ) -> Option<Turn> {
        let initial = self.read(index);
        let [from_start, from_end] =
            [Builtin::LoIndex, Builtin::SizeOf].map(|it| self.builder.argument_of(initial, it));
        let offset = match self.builder.as_integer(initial) {
            Some(initial @ 0..=1) => initial - 1,
            _ => from_start.or(from_end).map(|_| 0)?,
        };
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
        let range = tests.into_iter().find_map(|test| match from_end {
            Some(source) => self.countdown_test(test, position, source),
            None => self
                .range_test(test, position, 0)
                .or_else(|| self.range_test(test, position, 1)),
        })?;
        let Range {
            source,
            holds,
            is_of_next,
        } = range;
        let is_assigned = |&variable: &Var| {
            let mut pairs = start.iter().zip(&self.state);
            pairs.any(|(&own, &old)| own != old && self.builder[own].op == Op::Variable(variable))
        };
        let is_steady = !self
            .builder
            .facts(source)
            .free
            .iter()
            .any(|it| *it >= position || is_assigned(it));
        // Where the index itself may be `?`, only the test of a WHILE is sure to end the loop.
        let is_sure =
            self.builder.shape(initial).is(Kinds::INTEGER) || self.starts_with_while(repeat, index);
        let (beyond, goes_on, others) = (
            self.builder.not(holds),
            self.goes_on(ending),
            self.carried(repeat),
        );
        let mut has_members = self.builder.non_empty(source);
        for &condition in &self.path {
            has_members = self.builder.given(has_members, condition);
        }
        let builder = &mut *self.builder;
        let (own, step) = (
            builder.read(position),
            builder.integer(if from_end.is_some() { -1 } else { offset + 1 }),
        );
        let within = Vec::from_iter(state.iter().map(|&it| builder.given(it, holds)));
        let inner_ending = builder.given(ending, holds);
        // Past the end a turn does nothing. With a test of the next position, the last turn is as any other.
        let (last_ending, last_state) = match is_of_next {
            true => (
                builder.map_outcomes(inner_ending, &mut |_, it| {
                    if it == NEXT { ESCAPE } else { it }
                }),
                &within[..],
            ),
            false => (ESCAPE, start),
        };
        let mut others = others.into_iter().filter(|&it| it != index).map(Var::index);
        let is_plain = is_steady
            && is_sure
            && from_start.is_none_or(|it| it == source)
            && (!is_of_next || (has_members == TRUE && !self.is_lenient))
            && builder.may_hold(goes_on)
            && builder.given(state[index.index()], goes_on)
                == builder.apply(BinaryOp::Add, own, step)
            && builder.given(ending, beyond) == last_ending
            && others.all(|it| builder.given(state[it], beyond) == last_state[it]);
        let first = builder.integer(1);
        let turn = Turn {
            source,
            first,
            last: None,
            member: position,
            counter: index,
            offset,
            ending: inner_ending,
            state: within,
        };
        is_plain.then(|| self.in_direction(turn, start, from_end.is_some()))?
    }

    /// Whether the loop first of all ends if an ordering of `index` is UNKNOWN.
    fn starts_with_while(&self, repeat: Id, index: Var) -> bool {
        let graph = &self.plain.module.graph;
        let Some(&first) = graph[graph[repeat].args[0]].args.first() else {
            return false;
        };
        let (Op::If, &[mut test, then, _]) = (&graph[first].op, &graph[first].args[..]) else {
            return false;
        };
        while let (Op::If, &[left, outcome, _]) = (&graph[test].op, &graph[test].args[..])
            && graph.constant(outcome) == Some(&Constant::Logical(Logical::True))
        {
            test = left;
        }
        let (Op::Test(truths), &[condition]) = (&graph[test].op, &graph[test].args[..]) else {
            return false;
        };
        truths.has(Truths::UNKNOWN)
            && matches!(graph[then].args[..], [only] if graph[only].op == Op::Escape)
            && matches!(
                graph[condition].op,
                Op::Binary(
                    BinaryOp::Less
                        | BinaryOp::LessEqual
                        | BinaryOp::Greater
                        | BinaryOp::GreaterEqual
                )
            )
            && graph[condition]
                .args
                .iter()
                .any(|&it| graph[it].op == Op::Variable(index))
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

    /// What `comparison` says, if it holds a position that goes down against the start of `source`.
    fn countdown_test(&mut self, comparison: Id, position: Var, source: Id) -> Option<Range> {
        let builder = &mut *self.builder;
        let [position, zero, one] = [
            builder.read(position),
            builder.integer(0),
            builder.integer(1),
        ];
        let truths = match builder.operands(comparison, &Op::Binary(BinaryOp::Less))? {
            operands if operands == [zero, position] => Truths::TRUE,
            operands if operands == [position, one] => Truths::FALSE,
            _ => return None,
        };
        let holds = builder.test(truths, comparison);
        (!builder.shape(source).may_be(Kinds::ARRAY)).then_some(Range {
            source,
            holds,
            is_of_next: false,
        })
    }

    /// What `comparison` says, if it holds the position plus `ahead` against the size of an aggregate.
    fn range_test(&mut self, comparison: Id, position: Var, ahead: i64) -> Option<Range> {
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
            && size.1.checked_sub(own.1)? == i64::from(is_first || !is_less) - ahead
            && !builder.shape(source).may_be(Kinds::ARRAY);
        let truths = if is_less && is_first {
            Truths::TRUE
        } else {
            Truths::FALSE
        };
        // The size of an aggregate that has members is known, so an UNTIL need not allow for UNKNOWN.
        let holds = self
            .builder
            .test(truths | Truths::UNKNOWN.when(ahead == 1), comparison);
        (fits && holds != TRUE).then_some(Range {
            source,
            holds,
            is_of_next: ahead == 1,
        })
    }
}
