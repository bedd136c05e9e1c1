//! Recognises, by shape alone, the code that makes published schemas slow.

mod acyclicity;
mod chains;
mod effects;
mod filters;
mod patterns;
mod reachability;
mod summary;
mod synthesis;
mod witnesses;

pub(crate) use effects::{EffectTable, Effects};
use exvm_schema::{Routine, RoutineId};
pub(crate) use filters::{required_roles, tests_only_types};
pub(crate) use patterns::*;
pub(crate) use reachability::shortcut;
pub(crate) use synthesis::as_for_each;
pub(crate) use witnesses::witness_call;

use crate::Program;

/// A routine that the optimiser derives from a declared one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Variant {
    /// What callers get: the routine itself, perhaps rewritten.
    Declared,
    /// The routine without whole-function rewriting.
    AsWritten,
    /// What a function gathers from one node and all above it. See [`reachability`].
    Gather,
    /// A walk called with nothing visited, and its fallback.
    Reach,
    ReachAsWritten,
    /// The longest way onward from a node. See [`acyclicity`] and [`chains`].
    Height,
    /// For a predicate, the values of one parameter that can make it TRUE. See [`witnesses`].
    Witnesses(usize),
    /// The fallback of those: `?`, which rules nothing out.
    NoWitnesses,
}

impl Variant {
    const FIXED: [Self; 7] = [
        Self::Declared,
        Self::Height,
        Self::AsWritten,
        Self::Gather,
        Self::Reach,
        Self::ReachAsWritten,
        Self::NoWitnesses,
    ];
    /// Predicates with more parameters get no witnesses.
    pub const MAX_PARAMETERS: usize = 3;
    pub const COUNT: usize = Self::FIXED.len() + Self::MAX_PARAMETERS;

    pub fn number(self) -> usize {
        match self {
            Self::Witnesses(parameter) => Self::FIXED.len() + parameter,
            _ => Self::FIXED
                .iter()
                .position(|&fixed| fixed == self)
                .unwrap_or(0),
        }
    }

    pub fn numbered(number: usize) -> Self {
        Self::FIXED
            .get(number)
            .copied()
            .unwrap_or_else(|| Self::Witnesses(number - Self::FIXED.len()))
    }

    pub fn suffix(self) -> String {
        match self {
            Self::Declared => String::new(),
            Self::AsWritten | Self::ReachAsWritten => " (as written)".to_owned(),
            Self::Gather => " (gather)".to_owned(),
            Self::Reach => " (reach)".to_owned(),
            Self::Height => " (height)".to_owned(),
            Self::Witnesses(parameter) => format!(" (witnesses for parameter {})", parameter + 1),
            Self::NoWitnesses => " (no witnesses)".to_owned(),
        }
    }
}

pub(crate) struct Rewritten {
    pub routine: Routine,
    /// Takes over, with the same arguments, if the rewritten routine meets a cycle.
    pub fallback: Option<RoutineId>,
}

/// `None` means that the declared routine is compiled as it is.
pub(crate) fn rewrite(program: &Program, id: RoutineId, variant: Variant) -> Option<Rewritten> {
    let (routine, fallback) = match variant {
        Variant::AsWritten => (chains::unguarded(program, id)?, None),
        Variant::Declared => (
            reachability::collector(program, id)
                .or_else(|| acyclicity::guarded(program, id))
                .or_else(|| chains::guarded(program, id))?,
            Some(Variant::AsWritten),
        ),
        Variant::Height => (
            acyclicity::height(program, id).or_else(|| chains::height(program, id))?,
            None,
        ),
        Variant::Gather => (reachability::gather(program, id)?, None),
        Variant::Reach => (
            reachability::reach(program, id)?,
            Some(Variant::ReachAsWritten),
        ),
        Variant::ReachAsWritten => (reachability::reach_as_written(program, id)?, None),
        Variant::Witnesses(parameter) => (
            witnesses::of(program, id, parameter)?,
            Some(Variant::NoWitnesses),
        ),
        Variant::NoWitnesses => (witnesses::none(program, id), None),
    };
    Some(Rewritten {
        routine,
        fallback: fallback.map(|fallback| program.variant(id, fallback)),
    })
}
