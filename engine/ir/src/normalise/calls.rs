//! Which calls are replaced by the body of their function.

use exvm_schema::{Routine, RoutineId, RoutineKind, Type};

use super::{Runner, is_shallow};
use crate::analysis::Effects;
use crate::builder::Builder;
use crate::{Context, Id, Op};

const MAX_NESTED_CALLS: usize = 6;
/// In nodes.
const SMALL: usize = 120;
const LARGE: usize = 600;

/// The result of a call as an expression of its arguments, if its routine can be one.
pub(crate) fn expand(builder: &mut Builder, routine: RoutineId, arguments: &[Id]) -> Option<Id> {
    expand_within(builder, vec![routine], routine, arguments)
}

fn expand_within(
    builder: &mut Builder,
    calls: Vec<RoutineId>,
    routine: RoutineId,
    arguments: &[Id],
) -> Option<Id> {
    let plain = builder.context.lowered(routine);
    let graph = &plain.module.graph;
    if graph.ids().len() > LARGE
        || !plain.can_be_expression()
        || !is_shallow(graph)
        || arguments
            .iter()
            .any(|&it| builder.has(it, Effects::CONSTRUCTS))
    {
        return None;
    }
    let value = Runner::new(builder, plain, calls).call(arguments)?;
    Some(
        arguments
            .iter()
            .rev()
            .fold(value, |value, &argument| builder.after(argument, value)),
    )
}

/// Whether a memo table can tell its calls apart.
fn has_simple_parameters(context: Context, routine: &Routine) -> bool {
    let mut parameters = routine.variables[..routine.parameters].iter();
    routine.parameters <= 2
        && !parameters.any(|it| matches!(context.dictionary.base(it.ty.base), Type::Aggregate(_)))
}

impl Runner<'_, '_> {
    pub(super) fn inline(&mut self, callee: RoutineId, arguments: &[Id]) -> Option<Id> {
        let context = self.builder.context;
        if self.calls.len() > MAX_NESTED_CALLS || self.calls.contains(&callee) {
            return None;
        }
        let (declared, effects) = (&context.dictionary[callee], context.effects(callee));
        let is_small = |limit| context.plain(callee).graph.ids().len() <= limit;
        let is_wanted = if context.is_recursive(callee) {
            // A cycle of calls becomes one function that calls itself.
            let is_in_own_cycle =
                |&root: &RoutineId| context.reaches(callee, root) && context.reaches(root, callee);
            !context.callees(callee).contains(&callee)
                && self.calls.first().is_some_and(is_in_own_cycle)
        } else if effects.contains(Effects::COSTLY) {
            // Nothing is gained by remembering a call that is made once for each instance of an extent.
            let is_once_each = !effects.contains(Effects::RECURSES)
                && is_small(2 * SMALL)
                && arguments.iter().any(|&it| self.builder.is_of_extent(it));
            declared.kind == RoutineKind::Function
                && (is_once_each || !has_simple_parameters(context, declared))
        } else {
            is_small(SMALL)
        };
        let calls = is_wanted.then(|| [&self.calls[..], &[callee]].concat())?;
        let value = expand_within(self.builder, calls, callee, arguments)?;
        let inner = if matches!(self.builder[value].op, Op::Convert(_)) {
            self.builder[value].args[0]
        } else {
            value
        };
        (declared.kind != RoutineKind::Constant
            || matches!(self.builder[inner].op, Op::Constant(_)))
        .then_some(value)
    }
}
