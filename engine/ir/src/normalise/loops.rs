//! Says what a loop over members comes to: whether and where it stops, and what it leaves in each variable.

use exvm_schema::BinaryOp;

use super::Runner;
use super::iteration::Turn;
use crate::analysis::{Effects, Kinds, Truths};
use crate::builder::{ESCAPE, FALSE, NEXT, TRUE, UNKNOWN, UNSET};
use crate::{Conversion, Id, Op, Update, Var};

/// How many tests deep a loop is taken apart by the value of its flags.
const MAX_SPLITS: usize = 3;

/// A variable that one turn hands on to the next.
struct Carried {
    variable: Var,
    initial: Id,
    /// What it holds when a turn starts. `None` for a flag that is taken to keep its initial value.
    symbol: Option<Var>,
    start: Id,
}

impl Runner<'_, '_> {
    /// Runs a loop. `splits` counts the tests by which it has been taken apart.
    pub(super) fn summarise(&mut self, repeat: Id, splits: usize) -> Option<Id> {
        let variables = self.carried(repeat);
        let initial = Vec::from_iter(variables.iter().map(|&it| self.read(it)));
        let has_flags = initial.iter().any(|&it| matches!(it, TRUE | FALSE));
        for with_flags in [true, false]
            .into_iter()
            .filter(|&with_flags| has_flags || !with_flags)
        {
            let carried = variables.iter().zip(&initial).map(|(&variable, &initial)| {
                let symbol = (!(with_flags && matches!(initial, TRUE | FALSE)))
                    .then(|| self.symbol(variable));
                Carried {
                    variable,
                    initial,
                    symbol,
                    start: symbol.map_or(initial, |it| self.builder.read(it)),
                }
            });
            let carried = Vec::from_iter(carried);
            if let Some(ending) = self.summarise_from(repeat, carried) {
                return Some(ending);
            }
        }
        let flag = initial
            .into_iter()
            .find(|&it| self.builder.is_boolean(it) && !matches!(it, TRUE | FALSE));
        let flag = flag.filter(|_| splits < MAX_SPLITS)?;
        self.choose(flag, &mut |this, _| this.summarise(repeat, splits + 1))
    }

    fn summarise_from(&mut self, repeat: Id, mut carried: Vec<Carried>) -> Option<Id> {
        let mut start = self.state.clone();
        carried
            .iter()
            .for_each(|it| start[it.variable.index()] = it.start);
        let turn = self
            .turn(repeat, &start)
            .filter(|turn| self.builder.as_integer(turn.first) == Some(1))?;
        carried.retain(|it| it.variable != turn.counter);

        // The loop is over once a flag changes, if no later turn does anything.
        let (goes_on, mut is_steady) = (self.goes_on(turn.ending), TRUE);
        for flag in carried.iter().filter(|it| it.symbol.is_none()) {
            let changes = self.changes(turn.state[flag.variable.index()], flag.start);
            let changes = self.builder.given(changes, goes_on);
            is_steady = self.builder.branch(changes, FALSE, is_steady);
        }
        let idles = self.builder.branch(is_steady, FALSE, goes_on);
        if self.builder.may_hold(idles) && !self.is_idle(repeat, &carried, &turn, start, idles) {
            return None;
        }
        let goes_on = self.builder.branch(goes_on, is_steady, FALSE);
        let stop = self.builder.not(goes_on);

        // The position and the carried variables have no one value.
        let is_explained = |this: &Self, id: Id| {
            this.builder
                .facts(id)
                .free
                .iter()
                .all(|&it| it == turn.member || this.is_outer(it))
        };
        if !is_explained(self, turn.ending) || !is_explained(self, stop) {
            return None;
        }

        let stops = self.builder.may_hold(stop);
        let found = self.builder.select(turn.source, turn.member, stop, Some(1));
        let mut evaluated = found;
        let (mut values, mut sums) = (Vec::new(), 0);
        for it in &carried {
            let value = match self.accumulated(it, &turn).filter(|_| !stops) {
                Some((sum, has_tests)) => {
                    sums += 1;
                    // It raises the errors of the loop, so that need not be run for them.
                    evaluated = if has_tests { sum } else { evaluated };
                    sum
                }
                None => self.last_assigned(it, &turn, stop, found),
            };
            let is_needed = self.plain.live(repeat).after.contains(it.variable.index());
            (is_explained(self, value) || !is_needed).then_some(())?;
            if !is_explained(self, value) {
                evaluated = found;
            }
            values.push(value);
        }
        // Each sum is a loop of its own, and would repeat the work of the others.
        let mut results = carried
            .iter()
            .map(|it| turn.state[it.variable.index()])
            .chain([turn.ending]);
        if sums > 1 && results.any(|it| self.builder.has(it, Effects::COSTLY | Effects::MUST_RUN)) {
            return None;
        }
        for (it, value) in carried.iter().zip(values) {
            self.state[it.variable.index()] = value;
        }
        let ending = self.builder.given(turn.ending, stop);
        let ending = self
            .builder
            .map_outcomes(ending, &mut |_, it| if it == ESCAPE { NEXT } else { it });
        let ending = self.if_found(found, 1, &turn, ending, NEXT);
        let ending = if stops {
            ending
        } else {
            self.builder.after(evaluated, NEXT)
        };
        Some(self.builder.after(turn.source, ending))
    }

    /// Whether a symbol stood for something before the loop under way.
    fn is_outer(&self, symbol: Var) -> bool {
        self.state
            .iter()
            .any(|&it| self.builder.mentions(it, symbol))
    }

    /// Whether `value` is other than `old`.
    fn changes(&mut self, value: Id, old: Id) -> Id {
        self.builder
            .map_outcomes(value, &mut |builder, it| match old {
                _ if it == old => FALSE,
                TRUE if builder.shape(it).is(Kinds::LOGICAL) => builder.test(Truths::NOT_TRUE, it),
                FALSE if builder.shape(it).is(Kinds::LOGICAL) => {
                    builder.test(Truths::NOT_FALSE, it)
                }
                _ => TRUE,
            })
    }

    /// Whether the turns after one in which `condition` held do nothing.
    fn is_idle(
        &mut self,
        repeat: Id,
        carried: &[Carried],
        turn: &Turn,
        mut start: Vec<Id>,
        condition: Id,
    ) -> bool {
        for flag in carried
            .iter()
            .filter(|it| it.symbol.is_none())
            .map(|it| it.variable.index())
        {
            start[flag] = self.builder.given(turn.state[flag], condition);
        }
        let counter = self.symbol(turn.counter);
        start[turn.counter.index()] = self.builder.read(counter);
        let before = std::mem::replace(&mut self.state, start.clone());
        let later = self.under(condition, |this| {
            this.sequence(&this.plain.module.graph[repeat].args[..2], true)
                .zip(Some(this.state.clone()))
        });
        self.state = before;
        let Some((ending, state)) = later else {
            return false;
        };
        let builder = &mut *self.builder;
        let ending = builder.given(ending, condition);
        !builder.must_run(ending)
            && builder
                .outcomes(ending)
                .iter()
                .all(|&it| matches!(it, NEXT | ESCAPE))
            && carried
                .iter()
                .map(|it| it.variable.index())
                .all(|it| builder.given(state[it], condition) == start[it])
    }

    /// The value after the loop of a variable that each turn adds to, or joins by AND or OR,
    /// and whether evaluating it makes all the tests of each turn.
    fn accumulated(&mut self, carried: &Carried, turn: &Turn) -> Option<(Id, bool)> {
        let (symbol, next) = (carried.symbol?, turn.state[carried.variable.index()]);
        let conversion = self.conversion_of(carried.variable);
        let builder = &mut *self.builder;
        if let (&Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)), &[left, right]) =
            (&builder[next].op, &builder[next].args[..])
        {
            let term = [(left, right), (right, left)]
                .into_iter()
                .find(|it| it.0 == carried.start)?
                .1;
            let (decisive, neutral) = if op == BinaryOp::And {
                (FALSE, TRUE)
            } else {
                (TRUE, FALSE)
            };
            let settles = if op == BinaryOp::And {
                Truths::FALSE
            } else {
                Truths::TRUE
            };
            let [is_open, is_settled] = [settles | Truths::UNKNOWN, settles].map(|truths| {
                let condition = builder.test(truths, term);
                let found = builder.select(turn.source, turn.member, condition, Some(1));
                builder.non_empty(found)
            });
            let all = builder.branch(is_settled, decisive, UNKNOWN);
            let all = builder.branch(is_open, all, neutral);
            let is_exact = !builder.has(term, Effects::OBSERVABLE)
                && builder.shape(carried.initial).is(Kinds::LOGICAL);
            return is_exact.then(|| (builder.apply(op, carried.initial, all), false));
        }
        let additions = builder.additions(next, symbol).filter(|&it| it != NEXT)?;
        let additions = builder.then(turn.ending, additions);
        let each = builder.make(Op::Each(turn.member), &[turn.source, additions, NEXT]);
        Some((
            builder.make(Op::Gather(conversion), &[carried.initial, each]),
            true,
        ))
    }

    /// What an assignment to the variable does to a value.
    fn conversion_of(&self, variable: Var) -> Option<Conversion> {
        let graph = &self.plain.module.graph;
        graph.ids().find_map(|id| match graph[id].op {
            Op::Update(own, Update::Add(conversion)) if own == variable => conversion,
            Op::Set(own)
                if own == variable
                    && let Op::Convert(conversion) = graph[graph[id].args[0]].op =>
            {
                Some(conversion)
            }
            _ => None,
        })
    }

    /// The value after the loop of a variable that some turns assign to. `found` has the member at
    /// which the loop stopped. If a turn builds on an earlier one, the result holds a symbol.
    fn last_assigned(&mut self, carried: &Carried, turn: &Turn, stop: Id, found: Id) -> Id {
        let (next, goes_on) = (turn.state[carried.variable.index()], self.builder.not(stop));
        let (mut at_stop, on_the_way) = (
            self.builder.given(next, stop),
            self.builder.given(next, goes_on),
        );
        let assigns = self.changes(on_the_way, carried.start);
        let mut at_end = carried.initial;
        if self.builder.may_hold(assigns) && carried.symbol.is_some() {
            let is_whole = assigns == TRUE && !self.builder.shape(turn.source).may_be(Kinds::ARRAY);
            let assigning = if is_whole {
                turn.source
            } else {
                self.builder.select(turn.source, turn.member, assigns, None)
            };
            let value = self.builder.given(on_the_way, assigns);
            at_end = self.if_found(assigning, -1, turn, value, carried.initial);
        } else if let Some(symbol) = carried.symbol {
            at_stop = self.builder.substitute(at_stop, symbol, carried.initial);
        }
        if self.builder.may_hold(stop) {
            self.if_found(found, 1, turn, at_stop, at_end)
        } else {
            at_end
        }
    }

    /// `value` for the first of `members` (`which` is 1) or the last (-1), and `otherwise` if there is none.
    fn if_found(&mut self, members: Id, which: i64, turn: &Turn, value: Id, otherwise: Id) -> Id {
        let builder = &mut *self.builder;
        let mut member = UNSET;
        if builder.mentions(value, turn.member) {
            let position = if which > 0 {
                builder.integer(1)
            } else {
                builder.size(members)
            };
            member = builder.make(Op::Index, &[members, position]);
        }
        let (value, any) = (
            builder.substitute(value, turn.member, member),
            builder.non_empty(members),
        );
        builder.branch(any, value, otherwise)
    }

    /// For a loop that keeps its statements: its turn, and a condition without which that does nothing.
    pub(super) fn activity(&mut self, repeat: Id) -> Option<(Turn, Id)> {
        let (carried, mut start) = (self.carried(repeat), self.state.clone());
        for variable in self.plain.module.graph.assigned(repeat) {
            let symbol = self.symbol(variable);
            start[variable.index()] = self.builder.read(symbol);
        }
        self.is_lenient = true;
        let turn = self.turn(repeat, &start);
        self.is_lenient = false;
        let turn = turn.filter(|turn| {
            self.builder
                .shape(turn.first)
                .is(Kinds::INTEGER | Kinds::UNSET)
        })?;
        let mut acts = FALSE;
        for variable in carried
            .iter()
            .filter(|&&it| it != turn.counter)
            .map(|it| it.index())
        {
            let changes = self.changes(turn.state[variable], start[variable]);
            acts = self.builder.branch(changes, TRUE, acts);
        }
        // An exit that looks at the variables alone can only be taken right after they change.
        let is_idle = self.builder.not(acts);
        let exit = self.builder.given(turn.ending, is_idle);
        let is_of_state = |it: &Var| start.iter().any(|&value| self.builder.mentions(value, *it));
        let is_blind = self.builder.facts(exit).free.iter().all(is_of_state)
            && !self.builder.must_run(turn.ending)
            && !self.builder.outcomes(turn.ending).contains(&UNSET);
        if !is_blind {
            acts = self.builder.map_outcomes(turn.ending, &mut |_, it| {
                if it == NEXT { acts } else { TRUE }
            });
        }
        Some((turn, acts))
    }
}
