//! Runs statements on all the states that the variables may be in.
//!
//! States stay apart while their logical variables differ, so a flag keeps its tie to the rest.

use exvm_ir::{Id, Op, Truths, Update, Var};
use exvm_schema::{BinaryOp, RoutineKind};
use exvm_vm::Value;

use super::known::Known;
use super::{Evaluator, State};

const MAX_STATES: usize = 8;
/// A loop whose end is in doubt is run until its states stop changing, at most so often.
const MAX_ROUNDS: usize = 8;

/// The states in which statements have ended, other than by going on to the next.
#[derive(Default)]
struct Exits {
    returned: Option<Known>,
    /// In a procedure, the states at its RETURNs.
    ended: Vec<State>,
    escaped: Vec<State>,
    skipped: Vec<State>,
}

impl Exits {
    /// Whether nothing more can be learnt of the result.
    fn is_hopeless(&self) -> bool {
        matches!(self.returned, Some(Known::Anything | Known::Logical(_)))
    }
}

impl Evaluator<'_, '_> {
    pub(super) fn result(&mut self, body: Id, state: State) -> Known {
        let mut exits = Exits::default();
        if !self.run(body, vec![state], &mut exits).is_empty() {
            self.give(Known::Sure(Value::Unset), &mut exits);
        }
        exits
            .returned
            .filter(|_| self.work > 0)
            .unwrap_or(Known::Anything)
    }

    /// The states in which a procedure may end, if they can be told.
    fn endings(&mut self, body: Id, state: State) -> Option<Vec<State>> {
        let mut exits = Exits::default();
        let states = self.run(body, vec![state], &mut exits);
        (self.work > 0 && !exits.is_hopeless()).then(|| [states, exits.ended].concat())
    }

    fn give(&mut self, value: Known, exits: &mut Exits) {
        let joined = exits.returned.as_ref().map_or(value.clone(), |known| {
            known.join(&value, false, self.machine)
        });
        exits.returned = Some(
            if matches!(joined, Known::Logical(_)) && exits.returned.is_some() {
                Known::Anything
            } else {
                joined
            },
        );
    }

    /// Adds a state, and says whether that is news.
    fn merge(&mut self, states: &mut Vec<State>, state: State, widens: bool) -> bool {
        let has_same_flags =
            |own: &State| own.iter().zip(&state).all(|(a, b)| a.flag() == b.flag());
        let position = states
            .iter()
            .position(has_same_flags)
            .or((states.len() >= MAX_STATES).then_some(0));
        let Some(position) = position else {
            states.push(state);
            return true;
        };
        let mut is_news = false;
        for (own, other) in states[position]
            .iter_mut()
            .zip(&state)
            .filter(|(own, other)| !own.is_same(other))
        {
            self.spend(
                own.parts()
                    .and_then(|it| self.machine.size(it.0))
                    .unwrap_or(0)
                    / 16,
            );
            let joined = own.join(other, widens, self.machine);
            is_news |= !joined.is_same(own);
            *own = joined;
        }
        is_news
    }

    fn merged(&mut self, states: impl IntoIterator<Item = State>) -> Vec<State> {
        let mut merged = Vec::new();
        states
            .into_iter()
            .for_each(|state| _ = self.merge(&mut merged, state, false));
        merged
    }

    /// Gives the states in which the next statement starts.
    fn run(&mut self, id: Id, states: Vec<State>, exits: &mut Exits) -> Vec<State> {
        if states.is_empty() || exits.is_hopeless() || !self.spend(1) {
            exits.returned = if states.is_empty() {
                exits.returned.take()
            } else {
                Some(Known::Anything)
            };
            return Vec::new();
        }
        let node = &self.graph[id];
        if node.op == Op::Block {
            return node
                .args
                .iter()
                .fold(states, |states, &inner| self.run(inner, states, exits));
        }
        let mut next = Vec::new();
        for mut state in states {
            match node.op {
                Op::If => {
                    let truths = self.value(node.args[0], &mut state).truths();
                    if truths.has(Truths::TRUE) && truths.has(Truths::NOT_TRUE) {
                        next.extend(self.run(node.args[2], vec![state.clone()], exits));
                    }
                    next.extend(self.run(
                        node.args[if truths.has(Truths::TRUE) { 1 } else { 2 }],
                        vec![state],
                        exits,
                    ));
                }
                Op::Repeat(counter) => next.extend(self.repeat(counter, &node.args, state, exits)),
                Op::Return => {
                    let value = self.value(node.args[0], &mut state);
                    self.give(value, exits);
                    if self.machine.dictionary[self.routine].kind == RoutineKind::Procedure {
                        self.merge(&mut exits.ended, state, false);
                    }
                }
                Op::Escape => _ = self.merge(&mut exits.escaped, state, false),
                Op::Skip => exits.skipped.push(state),
                Op::Set(variable) => match self.value(node.args[0], &mut state) {
                    Known::Logical(truths) => next.extend(truths.values().map(|truth| {
                        state[variable.index()] = Known::Sure(Value::logical(truth));
                        state.clone()
                    })),
                    value => {
                        state[variable.index()] = value;
                        next.push(state);
                    }
                },
                Op::Update(variable, update) => {
                    let operands =
                        Vec::from_iter(node.args.iter().map(|&it| self.value(it, &mut state)));
                    let old = std::mem::replace(&mut state[variable.index()], Known::Anything);
                    state[variable.index()] = self
                        .update(old, update, &operands)
                        .unwrap_or(Known::Anything);
                    next.push(state);
                }
                Op::Procedure(routine, ref outputs)
                    if let arguments =
                        Vec::from_iter(node.args.iter().map(|&it| self.value(it, &mut state)))
                        && let Some(Some(endings)) =
                            self.inside(routine, arguments, Self::endings) =>
                {
                    for ending in endings {
                        for (output, value) in outputs.iter().zip(ending) {
                            if let Some(output) = output {
                                state[output.index()] = value;
                            }
                        }
                        next.push(state.clone());
                    }
                }
                _ => {
                    self.graph
                        .assigned(id)
                        .into_iter()
                        .for_each(|it| state[it.index()] = Known::Anything);
                    next.push(state);
                }
            }
        }
        self.merged(next)
    }

    fn update(&mut self, old: Known, update: Update, operands: &[Known]) -> Option<Known> {
        match (update, old, operands) {
            (Update::Add(conversion), old, [term]) => {
                let sum = self.binary(BinaryOp::Add, old, term);
                Some(self.convert(sum, conversion))
            }
            (Update::Prepare(_), old, _) => old.parts().is_some().then_some(old),
            (
                Update::Insert,
                Known::Sure(mut list),
                [Known::Sure(element), Known::Sure(position)],
            ) => self
                .surely(|machine| machine.insert(&mut list, element.clone(), position.whole()))
                .map(|()| Known::Sure(list)),
            (Update::SetIndex, Known::Sure(mut list), [Known::Sure(index), Known::Sure(value)]) => {
                self.surely(|machine| {
                    machine.exchange_member(&mut list, index.whole(), Some(value.clone()))
                })
                .map(|_| Known::Sure(list))
            }
            _ => None,
        }
    }

    fn turn(&mut self, args: &[Id], states: Vec<State>, exits: &mut Exits) -> Vec<State> {
        let mut states = self.run(args[0], states, exits);
        states.append(&mut exits.skipped);
        self.run(args[1], states, exits)
    }

    fn repeat(
        &mut self,
        counter: Option<Var>,
        args: &[Id],
        mut state: State,
        outer: &mut Exits,
    ) -> Vec<State> {
        let mut exits = Exits {
            returned: outer.returned.take(),
            ended: std::mem::take(&mut outer.ended),
            ..Exits::default()
        };
        let controls = Vec::from_iter(args[2..].iter().map(|&it| self.value(it, &mut state)));
        let set = |states: &mut Vec<State>, value: Known| {
            counter.inspect(|it| {
                states
                    .iter_mut()
                    .for_each(|state| state[it.index()] = value.clone())
            });
        };
        let (mut states, mut is_open) = (vec![state], true);
        match (
            &controls[..],
            Vec::from_iter(controls.iter().map(Known::range)).as_slice(),
        ) {
            ([], _) => {
                let was_unbounded = std::mem::take(&mut self.is_unbounded);
                while !states.is_empty() && !self.is_unbounded {
                    states = self.turn(args, states, &mut exits);
                }
                self.is_unbounded = was_unbounded;
            }
            (
                _,
                &[
                    Some((from, same)),
                    Some((low, high)),
                    Some((by @ (1 | -1), _)),
                ],
            ) if from == same && controls[2].sure().is_some() => {
                let (mut value, last) = (from, if by > 0 { low } else { high });
                while !states.is_empty() && if by > 0 { value <= last } else { value >= last } {
                    set(&mut states, Known::integer(value, value));
                    states = self.turn(args, states, &mut exits);
                    value = value.saturating_add(by);
                }
                is_open = low != high;
            }
            _ => {
                is_open = !controls
                    .iter()
                    .any(|it| matches!(it, Known::Sure(Value::Unset)))
            }
        }
        // Any number of further turns may follow.
        for round in (0..=MAX_ROUNDS).take_while(|_| is_open) {
            set(&mut states, Known::Anything);
            let later = self.turn(args, states.clone(), &mut exits);
            if !later.into_iter().fold(false, |is_news, state| {
                self.merge(&mut states, state, true) | is_news
            }) {
                break;
            }
            exits.returned = if round == MAX_ROUNDS {
                Some(Known::Anything)
            } else {
                exits.returned
            };
        }
        (outer.returned, outer.ended) = (exits.returned, exits.ended);
        // A loop without a counter ends only by ESCAPE.
        exits
            .escaped
            .extend(states.into_iter().filter(|_| counter.is_some()));
        exits.escaped
    }
}
