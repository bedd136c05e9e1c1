//! When a schema stands in for another edition, what could be due to their differences convicts nobody.

use exvm_diagnostics::Severity;
use exvm_schema::{Builtin, Dictionary, Op, Purpose, RoutineId, RuleId, RuleKind, Stmt};
use rustc_hash::FxHashSet;

use super::source::Sort;
use crate::Governing;

/// Makes an error a warning that leaves the verdict incomplete, if the schema is a stand-in.
pub(super) fn blame_stand_in(schema: &dyn Governing, sort: &mut Sort) {
    if let Some(wanted) = &schema.provenance().stands_in_for
        && sort.prototype.severity == Severity::Error
    {
        sort.notes.push(format!(
            "this may be due to the schema, which stands in for {wanted}"
        ));
        (sort.prototype.severity, sort.prototype.stand_in) = (Severity::Warning, true);
    }
}

/// Editions differ in their entities, and so in the rules on which types may stand where and on what
/// must use what. A rule on values alone, such as a positive radius, is taken to be common to them.
pub(super) fn varies_by_edition(dictionary: &Dictionary, rule: RuleId) -> bool {
    dictionary[dictionary[rule].schema].purpose == Purpose::Governing
        && match dictionary[rule].kind {
            RuleKind::Global(_) | RuleKind::Inverse(_) => true,
            RuleKind::Where(routine) | RuleKind::Unique(routine) => {
                tests_types_or_users(dictionary, routine)
            }
        }
}

fn tests_types_or_users(dictionary: &Dictionary, routine: RoutineId) -> bool {
    let (mut pending, mut seen, mut found) = (vec![routine], FxHashSet::default(), false);
    while let Some(routine) = pending.pop().filter(|_| !found) {
        Stmt::walk_expressions(&dictionary[routine].body, &mut |expr| match expr.op {
            Op::Builtin(Builtin::TypeOf | Builtin::UsedIn | Builtin::RolesOf) | Op::Extent(_) => {
                found = true
            }
            Op::Call(callee) if seen.insert(callee) => pending.push(callee),
            _ => {}
        });
    }
    found
}
