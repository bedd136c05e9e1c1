//! Reduces a simple function to what it does, so that differently written ones look alike.

use exvm_schema::*;
use rustc_hash::FxHashMap;

use super::patterns::{appended, assigned, non_empty};
use super::synthesis::variable;

/// One thing that a function does, with its locals substituted away.
pub(super) enum Piece {
    /// Adds to the SET that the function returns.
    Add(Expr),
    Return(Expr),
    Each {
        source: Expr,
        member: VariableId,
        body: Vec<Piece>,
    },
    When {
        condition: Expr,
        body: Vec<Piece>,
    },
}

struct Summariser {
    set: Option<VariableId>,
    started: bool,
    /// The current value of each local that has a known one.
    values: FxHashMap<VariableId, Expr>,
    /// Variables that can be read only through `values`.
    changing: Vec<VariableId>,
    loops: Vec<(VariableId, Expr)>,
}

/// Substituting locals into each other could otherwise grow without bound.
const MAX_NODES: usize = 400;

/// For a function that builds a SET, from nothing, and returns it.
pub(super) fn summarise(dictionary: &Dictionary, routine: &Routine) -> Option<Vec<Piece>> {
    let set = routine.final_expression()?.variable()?;
    let is_set = |ty| matches!(dictionary[ty], Type::Aggregate(a) if a.kind == AggregateKind::Set);
    let eligible = is_set(routine.result) && is_set(routine.variables[set.index()].ty.base);
    let mut summariser = Summariser::new(dictionary, routine, Some(set)).filter(|_| eligible)?;
    let pieces = summariser.block(&routine.body[..routine.body.len() - 1], true)?;
    summariser.started.then_some(pieces)
}

/// For a function that builds nothing.
pub(super) fn summarise_predicate(
    dictionary: &Dictionary,
    routine: &Routine,
) -> Option<Vec<Piece>> {
    Summariser::new(dictionary, routine, None)?.block(&routine.body, true)
}

impl Summariser {
    fn new(dictionary: &Dictionary, routine: &Routine, set: Option<VariableId>) -> Option<Self> {
        // The summary leaves out what assignment does to a value, which for an ARRAY would matter.
        let is_array = |local: &Variable| matches!(dictionary.base(local.ty.base), Type::Aggregate(a) if a.kind == AggregateKind::Array);
        let changing = assigned(&routine.body);
        let eligible = routine.kind == RoutineKind::Function
            && routine.captured == 0
            && !routine.variables.iter().any(is_array)
            && changing
                .iter()
                .all(|variable| variable.index() >= routine.parameters);
        eligible.then(|| Self {
            set,
            started: false,
            values: FxHashMap::default(),
            changing,
            loops: Vec::new(),
        })
    }

    fn value(&self, source: &Expr) -> Option<Expr> {
        let mut size = 0;
        let value = self.substituted(source)?;
        value.walk(&mut |_| size += 1);
        (size <= MAX_NODES).then_some(value)
    }

    fn substituted(&self, source: &Expr) -> Option<Expr> {
        if let (Op::Index, [list, index]) = (&source.op, &*source.args)
            && let Some((counter, looped)) = self
                .loops
                .iter()
                .find(|(counter, _)| index.variable() == Some(*counter))
        {
            return self
                .substituted(list)?
                .same_as(looped)
                .then(|| variable(*counter));
        }
        match source.variable() {
            Some(local) if self.changing.contains(&local) => self.values.get(&local).cloned(),
            _ => {
                let args = source
                    .args
                    .iter()
                    .map(|arg| self.substituted(arg))
                    .collect::<Option<_>>()?;
                Some(Expr {
                    op: source.op.clone(),
                    args,
                    ..*source
                })
            }
        }
    }

    fn block(&mut self, block: &[Stmt], outermost: bool) -> Option<Vec<Piece>> {
        let mut pieces = Vec::new();
        for statement in block {
            match &statement.kind {
                StmtKind::Assign { place, value } if Some(place.variable()?) != self.set => {
                    let value = self.value(value)?;
                    self.values.insert(place.variable()?, value);
                }
                StmtKind::Assign { value, .. }
                    if value.op == Op::Aggregate && value.args.is_empty() =>
                {
                    self.started = (outermost && pieces.is_empty()).then_some(true)?;
                }
                StmtKind::Assign { value, .. } if self.started => {
                    for term in appended(value, self.set?)? {
                        pieces.push(Piece::Add(self.value(term)?));
                    }
                }
                StmtKind::If {
                    condition,
                    then,
                    otherwise,
                } if otherwise.is_empty() => {
                    let condition = self.value(condition)?;
                    let body = self.block(then, false)?;
                    self.forget(then);
                    match (non_empty(&condition), &*body) {
                        (Some(tested), [Piece::Each { source, .. }]) if tested.same_as(source) => {
                            pieces.extend(body)
                        }
                        _ => pieces.push(Piece::When { condition, body }),
                    }
                }
                StmtKind::Repeat(repeat) => pieces.push(self.each(repeat)?),
                StmtKind::Return(Some(value)) => pieces.push(Piece::Return(self.value(value)?)),
                _ => return None,
            }
        }
        Some(pieces)
    }

    fn each(&mut self, repeat: &Repeat) -> Option<Piece> {
        let counter = repeat.counter.as_ref()?;
        let from_first = counter.from.integer() == Some(1)
            && counter.by.as_ref().is_none_or(|by| by.integer() == Some(1));
        let unconditional = repeat.while_condition.is_none() && repeat.until_condition.is_none();
        let size = counter
            .to
            .builtin(Builtin::HiIndex)
            .or(counter.to.builtin(Builtin::SizeOf));
        let source = self.value(&size.filter(|_| from_first && unconditional)?[0])?;
        self.forget(&repeat.body);
        self.loops.push((counter.variable, source.clone()));
        let body = self.block(&repeat.body, false)?;
        self.loops.pop();
        self.forget(&repeat.body);
        Some(Piece::Each {
            source,
            member: counter.variable,
            body,
        })
    }

    fn forget(&mut self, block: &[Stmt]) {
        for variable in assigned(block) {
            self.values.remove(&variable);
        }
    }
}
