//! Turns a predicate around, so that a QUERY need not try it on every member.
//!
//! From `f(x, c)` this derives `witnesses(x)`: a set that holds every `c` for which `f` is TRUE.
//! The derived function follows the path that `f` takes when each test of `c` fails, and notes at
//! each test which values of `c` would have passed it. A result of `?` rules nothing out.

use exvm_schema::*;

use super::patterns::{assigned, non_empty};
use super::synthesis::*;
use super::{Effects, Variant};
use crate::Program;

/// How many predicates deep the derivation follows calls.
const MAX_CALLS: usize = 4;

/// For `f(…, member, …)`: the routine that gives its witnesses, and the other arguments.
pub(crate) fn witness_call<'e>(
    program: &Program,
    call: &'e Expr,
    member: VariableId,
) -> Option<(RoutineId, Vec<&'e Expr>)> {
    derivable_call(program, call, member, &mut Vec::new())
}

fn derivable_call<'e>(
    program: &Program,
    call: &'e Expr,
    sought: VariableId,
    under_way: &mut Vec<(RoutineId, usize)>,
) -> Option<(RoutineId, Vec<&'e Expr>)> {
    let Op::Call(id) = call.op else { return None };
    let parameter = call
        .args
        .iter()
        .position(|arg| arg.variable() == Some(sought))?;
    let others: Vec<&Expr> = call
        .args
        .iter()
        .filter(|arg| !arg.mentions(sought))
        .collect();
    let fits = (2..=Variant::MAX_PARAMETERS).contains(&call.args.len())
        && others.len() + 1 == call.args.len()
        && id.index() < program.dictionary().routines.len();
    let derivable = fits
        && (under_way.contains(&(id, parameter))
            || derive(program, id, parameter, under_way).is_some());
    derivable.then(|| (program.variant(id, Variant::Witnesses(parameter)), others))
}

pub(super) fn of(program: &Program, id: RoutineId, parameter: usize) -> Option<Routine> {
    Some(derive(program, id, parameter, &mut Vec::new()).unwrap_or_else(|| none(program, id)))
}

pub(super) fn none(program: &Program, id: RoutineId) -> Routine {
    let predicate = &program.dictionary()[id];
    Builder::new(predicate, predicate.parameters.saturating_sub(1)).routine
}

fn derive(
    program: &Program,
    id: RoutineId,
    parameter: usize,
    under_way: &mut Vec<(RoutineId, usize)>,
) -> Option<Routine> {
    let predicate = &program.dictionary()[id];
    let sought = VariableId::at(parameter);
    if under_way.len() >= MAX_CALLS
        || assigned(&predicate.body).contains(&sought)
        || program.effects_of_routine(id).has(Effects::ARITHMETIC)
    {
        return None;
    }
    // The other parameters arrive first, and are moved to the registers that the body expects.
    let mut builder = Builder::new(predicate, predicate.parameters - 1);
    builder.routine.variables = predicate.variables.clone();
    builder.routine.captured = builder.routine.parameters;
    let set = builder.fresh();
    let mut body = Vec::new();
    for index in (0..predicate.parameters)
        .rev()
        .filter(|&index| index != parameter)
    {
        let place = Expr {
            ty: predicate.variables[index].ty,
            ..variable(VariableId::at(index))
        };
        let value = variable(VariableId::at(index - usize::from(index > parameter)));
        let is_aggregate = matches!(program.dictionary().base(place.ty.base), Type::Aggregate(_));
        if index > parameter || is_aggregate {
            body.push(statement(StmtKind::Assign { place, value }));
        }
    }
    body.push(assign(set, empty_set()));
    under_way.push((id, parameter));
    let mut deriver = Deriver {
        program,
        builder,
        sought,
        set,
        under_way,
    };
    let derived = deriver.block(&predicate.body);
    let mut routine = deriver.builder.routine;
    under_way.pop();
    body.extend(derived?);
    body.push(returning(variable(set)));
    routine.body = body;
    Some(routine)
}

struct Deriver<'a> {
    program: &'a Program,
    builder: Builder,
    sought: VariableId,
    set: VariableId,
    under_way: &'a mut Vec<(RoutineId, usize)>,
}

impl Deriver<'_> {
    fn block(&mut self, block: &[Stmt]) -> Option<Vec<Stmt>> {
        let mut derived = Vec::new();
        for source in block {
            let tests_sought = source
                .expressions()
                .iter()
                .any(|expr| expr.mentions(self.sought));
            match &source.kind {
                StmtKind::Return(value) => {
                    derived.extend(
                        value
                            .as_ref()
                            .map_or(Some(Vec::new()), |value| self.note(value))?,
                    );
                    derived.push(returning(variable(self.set)));
                }
                // Whatever the THEN branch does, only the noted values reach it.
                StmtKind::If {
                    condition,
                    otherwise,
                    ..
                } if tests_sought => {
                    derived.extend(self.note(condition)?);
                    derived.extend(self.block(otherwise)?);
                }
                _ if tests_sought => return None,
                StmtKind::If {
                    condition,
                    then,
                    otherwise,
                } => {
                    let (then, otherwise) = (self.block(then)?, self.block(otherwise)?);
                    derived.push(statement(StmtKind::If {
                        condition: condition.clone(),
                        then,
                        otherwise,
                    }));
                }
                StmtKind::Repeat(repeat) => {
                    let body = self.block(&repeat.body)?;
                    derived.push(statement(StmtKind::Repeat(Box::new(Repeat {
                        body,
                        ..(**repeat).clone()
                    }))));
                }
                StmtKind::Case { .. } => return None,
                _ => derived.push(source.clone()),
            }
        }
        Some(derived)
    }

    /// Statements that add to the set every value of the sought variable that makes `test` TRUE.
    fn note(&mut self, test: &Expr) -> Option<Vec<Stmt>> {
        use BinaryOp::*;
        let sought = self.sought;
        let is_sought = |expr: &Expr| expr.variable() == Some(sought);
        if test.op == Op::Literal(Literal::Logical(Logical::False)) {
            return Some(Vec::new());
        }
        if !test.mentions(sought) {
            let then = vec![statement(StmtKind::Return(None))];
            return Some(vec![statement(StmtKind::If {
                condition: test.clone(),
                then,
                otherwise: Vec::new(),
            })]);
        }
        match (&test.op, &*test.args) {
            (Op::Binary(Or), [left, right]) => Some([self.note(left)?, self.note(right)?].concat()),
            (Op::Binary(And), operands) => operands
                .iter()
                .filter(|o| o.mentions(sought))
                .find_map(|o| self.note(o)),
            (Op::Binary(In), [member, all]) if is_sought(member) && !all.mentions(sought) => {
                self.add_instances(all.clone())
            }
            (Op::Binary(Same), [a, b] | [b, a]) if is_sought(a) && !b.mentions(sought) => {
                self.add_instances(b.clone())
            }
            (Op::Call(_), _) => {
                let (witnesses, others) =
                    derivable_call(self.program, test, sought, self.under_way)?;
                let others: Vec<Expr> = others.into_iter().cloned().collect();
                Some(vec![append(self.set, expr(Op::Call(witnesses), others))])
            }
            _ => self.note_non_empty(non_empty(test)?),
        }
    }

    fn note_non_empty(&mut self, tested: &Expr) -> Option<Vec<Stmt>> {
        let sought = self.sought;
        match (&tested.op, &*tested.args) {
            (&Op::Query(member), [source, condition]) if !source.mentions(sought) => {
                let body = self.note(condition)?;
                Some(vec![for_each(source.clone(), member, body)])
            }
            (Op::Binary(BinaryOp::Multiply), [users, inverse] | [inverse, users])
                if !users.mentions(sought) =>
            {
                let forward = self.forward(inverse)?;
                let user = self.builder.fresh();
                let body = self.add_instances(Expr {
                    args: [variable(user)].into(),
                    ..forward
                })?;
                Some(vec![for_each(users.clone(), user, body)])
            }
            _ => None,
        }
    }

    /// For `sought.inverse`: the attribute by which its members refer to the sought instance.
    fn forward(&self, inverse: &Expr) -> Option<Expr> {
        let dictionary = self.program.dictionary();
        let (Op::Attribute(key), [owner]) = (&inverse.op, &*inverse.args) else {
            return None;
        };
        let &[only] = dictionary.attributes_named(key.name) else {
            return None;
        };
        let AttributeKind::Inverse(role) = dictionary[only].kind else {
            return None;
        };
        let forward = &dictionary[role.attribute];
        let key = AttributeKey {
            name: forward.origin.name,
            root: Some(role.attribute),
        };
        let read = Expr {
            ty: Static::of(forward.ty),
            ..expr(Op::Attribute(key), [])
        };
        // A subtype that derives the attribute would hide the reference that the inverse sees.
        let plain = !self.program.effects_of(&read).has(Effects::COSTLY);
        (plain && owner.variable() == Some(self.sought)).then_some(read)
    }

    /// `+` must see one instance or a flat aggregate of them, or it would add the wrong members.
    fn add_instances(&self, value: Expr) -> Option<Vec<Stmt>> {
        let dictionary = self.program.dictionary();
        let is_instance = |ty: Static| {
            ty.nesting == 0
                && matches!(
                    dictionary.base(ty.base),
                    Type::Entity(_) | Type::GenericEntity
                )
        };
        (is_instance(value.ty) || is_instance(dictionary.element_of(value.ty)))
            .then(|| vec![append(self.set, value)])
    }
}
