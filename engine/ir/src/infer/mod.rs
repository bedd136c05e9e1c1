//! Infers the types, ranges and truth values of expressions, by running each routine once over sets
//! of possible values in place of data.
//!
//! It takes declarations at their word, so what it finds holds for valid data and well-typed code.
//! That suits a message to an author. The passes may rely only on what holds for any data, which is
//! in `analysis`.

mod compare;
mod expressions;
mod flow;
mod members;
mod names;
mod narrow;
mod types;
mod value;

use exvm_diagnostics::Diagnostic;
use exvm_schema::{Dictionary, Op, RoutineId, RuleId, Stmt};
use rustc_hash::{FxHashMap, FxHashSet};

use self::flow::Flow;
pub use self::names::{TypeName, may_be_role, schema_named, type_name};
use self::types::Types;

/// For `routines` and all that they call, the parts whose value no data can change.
/// `rules` says which routines are rules.
pub fn infer(
    dictionary: &Dictionary,
    routines: &[RoutineId],
    rules: &FxHashMap<RoutineId, RuleId>,
) -> Vec<(RoutineId, Vec<Diagnostic>)> {
    let (types, mut verdicts) = (Types::new(dictionary), FxHashMap::default());
    let follow = |id: RoutineId| {
        let (verdict, found) =
            Flow::new(&types, &verdicts, &dictionary[id]).run(rules.get(&id).copied());
        verdicts.extend(verdict.map(|verdict| (id, verdict)));
        (id, found)
    };
    callees_first(dictionary, routines)
        .into_iter()
        .map(follow)
        .collect()
}

/// `routines` and all that they call, each after those that it calls unless they form a cycle.
fn callees_first(dictionary: &Dictionary, routines: &[RoutineId]) -> Vec<RoutineId> {
    let mut order = Vec::new();
    let mut seen = FxHashSet::default();
    let mut stack: Vec<_> = routines
        .iter()
        .rev()
        .map(|&routine| (routine, false))
        .collect();
    while let Some((routine, callees_done)) = stack.pop() {
        if callees_done {
            order.push(routine);
        } else if seen.insert(routine) {
            stack.push((routine, true));
            Stmt::walk_expressions(&dictionary[routine].body, &mut |expr| {
                if let Op::Call(callee) = expr.op {
                    stack.push((callee, false));
                }
            });
        }
    }
    order
}
