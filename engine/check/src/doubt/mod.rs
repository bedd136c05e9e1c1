//! Whether a result stands, although the rule also looked at data that is not understood.
//!
//! The rule's plain code is evaluated once more, on what is [`Known`] of each value. The machine does
//! each part that meets no doubt. Where a test is in doubt, both ways are followed. The result stands
//! if all ways agree on it.

mod known;
mod statements;
mod values;

use exvm_ir::{Graph, Id, Truths};
use exvm_schema::{Logical, RoutineId};
use exvm_vm::{Machine, Value};

use self::known::Known;

/// Calls this many levels down are always looked into. Of the deeper ones, only so many are.
const SHALLOW_CALLS: usize = 3;
const DEEP_CALLS: usize = 48;
/// The work that one result may take, and so much more for each instance of the file.
const BASE_WORK: usize = 1_000_000;
const WORK_PER_INSTANCE: usize = 64;

/// What is known of each variable of a routine.
type State = Vec<Known>;

struct Evaluator<'m, 'p> {
    machine: &'m mut Machine<'p>,
    routine: RoutineId,
    graph: &'p Graph,
    depth: usize,
    deep_calls: usize,
    work: usize,
    /// A comparison with a number that has no upper limit was left open, so a loop may never end.
    is_unbounded: bool,
    /// How many members that are not known come before the sure ones, and whether that has mattered.
    unknown_first: usize,
    order_matters: bool,
}

/// Whether the routine gives `truth` whatever the data that is not understood may be.
pub(crate) fn is_certain(
    machine: &mut Machine,
    routine: RoutineId,
    arguments: &[Value],
    truth: Logical,
) -> bool {
    let (graph, work) = (
        &machine.program.context().plain(routine).graph,
        BASE_WORK + WORK_PER_INSTANCE * machine.model.len(),
    );
    let mut evaluator = Evaluator {
        machine,
        routine,
        graph,
        depth: 0,
        deep_calls: DEEP_CALLS,
        work,
        is_unbounded: false,
        unknown_first: 0,
        order_matters: false,
    };
    [0, 1].into_iter().all(|unknown_first| {
        let is_needed = unknown_first == 0 || evaluator.order_matters;
        (evaluator.unknown_first, evaluator.deep_calls) = (unknown_first, DEEP_CALLS);
        !is_needed
            || evaluator
                .call(
                    routine,
                    arguments.iter().cloned().map(Known::Sure).collect(),
                )
                .truths()
                == Truths::of(truth)
    })
}

impl Evaluator<'_, '_> {
    fn spend(&mut self, work: usize) -> bool {
        self.work = self.work.saturating_sub(work);
        self.work > 0
    }

    fn call(&mut self, routine: RoutineId, arguments: State) -> Known {
        self.inside(routine, arguments, Self::result)
            .unwrap_or(Known::Anything)
    }

    /// Lets `run` evaluate the body of a routine, unless too many calls have been looked into.
    fn inside<T>(
        &mut self,
        routine: RoutineId,
        mut state: State,
        run: impl FnOnce(&mut Self, Id, State) -> T,
    ) -> Option<T> {
        if self.depth >= SHALLOW_CALLS {
            self.deep_calls = self.deep_calls.checked_sub(1)?;
        }
        let module = self.machine.program.context().plain(routine);
        let function = &module.functions[0];
        state.resize(module.variables.len(), Known::Sure(Value::Unset));
        for &(parameter, conversion) in &function.conversions {
            state[parameter.index()] =
                self.convert(state[parameter.index()].clone(), Some(conversion));
        }
        let caller = (self.routine, self.graph, self.depth);
        (self.routine, self.graph, self.depth) = (routine, &module.graph, self.depth + 1);
        let result = run(self, function.body, state);
        (self.routine, self.graph, self.depth) = caller;
        Some(result)
    }

    /// The values of the variables for the machine, if all that the node reads are sure.
    fn sure_variables(&mut self, id: Id, state: &State) -> Option<Vec<Value>> {
        let reads = self
            .machine
            .program
            .context()
            .free_variables(self.routine, id);
        let mut values = vec![Value::Unset; state.len()];
        for variable in reads.iter().map(|it| it.index()) {
            values[variable] = state[variable].sure()?.clone();
        }
        Some(values)
    }
}
