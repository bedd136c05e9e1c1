//! QUERY conditions that need not be run on every member.

use exvm_schema::*;

use super::Effects;
use super::patterns::{assigned, depends_only_on};
use crate::Program;
use crate::bytecode::RoleFilter;

/// How many functions deep the search for uses of a parameter goes.
const MAX_CALLS: usize = 4;

/// Whether `condition` has the same value for all members of the same types.
pub(crate) fn tests_only_types(
    dictionary: &Dictionary,
    condition: &Expr,
    member: VariableId,
) -> bool {
    depends_only_on(condition, &[member])
        && sees_only_types(dictionary, condition, member, MAX_CALLS)
}

fn sees_only_types(
    dictionary: &Dictionary,
    expr: &Expr,
    subject: VariableId,
    calls: usize,
) -> bool {
    expr.variable() != Some(subject)
        && expr
            .args
            .iter()
            .enumerate()
            .all(|(position, arg)| match expr.op {
                _ if arg.variable() != Some(subject) => {
                    sees_only_types(dictionary, arg, subject, calls)
                }
                Op::Builtin(Builtin::TypeOf | Builtin::Exists) => true,
                Op::Call(callee) if calls > 0 => dictionary
                    .routines
                    .get(callee.index())
                    .is_some_and(|callee| {
                        let parameter = VariableId::at(position);
                        let mut only_types = !assigned(&callee.body).contains(&parameter)
                            && !has_computed_bounds(dictionary, callee);
                        Stmt::walk(&callee.body, &mut |statement| {
                            let mut exprs = statement.expressions().into_iter();
                            only_types = only_types
                                && exprs.all(|expr| {
                                    sees_only_types(dictionary, expr, parameter, calls - 1)
                                });
                        });
                        only_types
                    }),
                _ => false,
            })
}

/// Such a bound may read a parameter that the body does not.
fn has_computed_bounds(dictionary: &Dictionary, routine: &Routine) -> bool {
    let mut types = routine
        .variables
        .iter()
        .map(|variable| variable.ty.base)
        .chain([routine.result]);
    types.any(|ty| dictionary.has_computed_bound(ty))
}

/// What an expression is known to be for a member that nothing uses in certain roles.
#[derive(Clone, Copy, PartialEq)]
enum Unused {
    Empty,
    Count(i64),
    Truth(bool),
}

/// Roles, in one of which a member must be used for `condition` to be TRUE.
pub(crate) fn required_roles(
    program: &Program,
    condition: &Expr,
    member: VariableId,
    hosted: bool,
) -> Option<Vec<Role>> {
    let mut folder = Folder {
        program,
        member,
        hosted,
        roles: Vec::new(),
    };
    (folder.fold(condition)? == Unused::Truth(false)).then_some(folder.roles)
}

struct Folder<'p> {
    program: &'p Program,
    member: VariableId,
    hosted: bool,
    roles: Vec<Role>,
}

impl Folder<'_> {
    fn fold(&mut self, expr: &Expr) -> Option<Unused> {
        use {BinaryOp::*, Unused::*};
        let dictionary = self.program.dictionary();
        Some(match (&expr.op, &*expr.args) {
            (Op::Literal(Literal::Integer(count)), _) => Count(*count),
            (Op::Builtin(Builtin::UsedIn), [used, role])
                if used.variable() == Some(self.member) =>
            {
                match RoleFilter::named(dictionary, &dictionary.constant_text(role)?, self.hosted) {
                    RoleFilter::Only(role) => self.roles.push(role),
                    RoleFilter::Nothing => {}
                    RoleFilter::Every => return None,
                }
                Empty
            }
            (Op::Query(_), [source, _]) => self.fold(source).filter(|&source| source == Empty)?,
            (Op::Builtin(Builtin::SizeOf), [counted]) if self.fold(counted)? == Empty => Count(0),
            (Op::Unary(UnaryOp::Not), [operand]) => Truth(!self.truth(operand)?),
            (&Op::Binary(op @ (And | Or)), [left, right]) => {
                let decisive = op == Or;
                match self.truth(left) {
                    Some(left) if left == decisive => Truth(decisive),
                    Some(_) => Truth(self.truth(right)?),
                    // Skipping the left operand must not hide a fault in it.
                    None if self
                        .program
                        .effects_of(left)
                        .has(Effects::ARITHMETIC.and(Effects::RECURSIVE)) =>
                    {
                        return None;
                    }
                    None => Truth(self.truth(right).filter(|&right| right == decisive)?),
                }
            }
            (&Op::Binary(op), [left, right]) => match (op, self.fold(left)?, self.fold(right)?) {
                (Add, Empty, Empty) => Empty,
                (Add, Count(a), Count(b)) => Count(a.checked_add(b)?),
                (Equal, Count(a), Count(b)) => Truth(a == b),
                (NotEqual, Count(a), Count(b)) => Truth(a != b),
                (Less, Count(a), Count(b)) | (Greater, Count(b), Count(a)) => Truth(a < b),
                (LessEqual, Count(a), Count(b)) | (GreaterEqual, Count(b), Count(a)) => {
                    Truth(a <= b)
                }
                _ => return None,
            },
            _ => return None,
        })
    }

    fn truth(&mut self, expr: &Expr) -> Option<bool> {
        match self.fold(expr)? {
            Unused::Truth(truth) => Some(truth),
            _ => None,
        }
    }
}
