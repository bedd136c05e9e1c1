//! What evaluating an expression may do, through all the functions and DERIVEs that it can reach.

use std::sync::OnceLock;

use exvm_schema::*;
use rustc_hash::FxHashMap;

use crate::Program;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Effects(u8);

impl Effects {
    pub const NONE: Self = Self(0);
    /// It loops, calls, searches or builds.
    pub const COSTLY: Self = Self(1);
    /// It may divide by zero, overflow, or assign out of range.
    pub const ARITHMETIC: Self = Self(2);
    /// It may run into a cycle, or never end.
    pub const RECURSIVE: Self = Self(4);
    pub const CONSTRUCTS: Self = Self(8);

    pub fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether it has any of `other`.
    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// One routine's own effects, and the routines that it may call.
#[derive(Clone, Debug)]
struct Direct {
    effects: Effects,
    callees: Vec<RoutineId>,
}

#[derive(Debug)]
pub(crate) struct EffectTable {
    direct: Vec<OnceLock<Direct>>,
    transitive: Vec<OnceLock<Effects>>,
    /// Derived attributes, by the first declaration of the attribute.
    derivations: FxHashMap<AttributeId, Vec<RoutineId>>,
}

impl EffectTable {
    pub fn new(dictionary: &Dictionary) -> Self {
        let mut derivations: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for attribute in &dictionary.attributes {
            if let AttributeKind::Derived(routine) = attribute.kind {
                derivations.entry(attribute.root).or_default().push(routine);
            }
        }
        let count = dictionary.routines.len();
        Self {
            direct: vec![OnceLock::new(); count],
            transitive: vec![OnceLock::new(); count],
            derivations,
        }
    }
}

impl Program {
    pub(crate) fn effects_of(&self, expr: &Expr) -> Effects {
        let mut direct = Direct {
            effects: Effects::NONE,
            callees: Vec::new(),
        };
        expr.walk(&mut |node| self.note(node, &mut direct));
        direct
            .callees
            .iter()
            .fold(direct.effects, |effects, &callee| {
                effects.and(self.effects_of_routine(callee))
            })
    }

    pub(crate) fn effects_of_routine(&self, routine: RoutineId) -> Effects {
        *self.effects.transitive[routine.index()].get_or_init(|| {
            let mut effects = Effects::NONE;
            // True while a routine is on the path, so that meeting it again is a cycle.
            let mut on_path = FxHashMap::from_iter([(routine, true)]);
            let mut path = vec![(routine, 0)];
            while let Some((current, next)) = path.pop() {
                let direct = self.direct(current);
                effects = effects.and(direct.effects);
                let Some(&callee) = direct.callees.get(next) else {
                    on_path.insert(current, false);
                    continue;
                };
                path.push((current, next + 1));
                match (
                    self.effects.transitive[callee.index()].get(),
                    on_path.get(&callee),
                ) {
                    (Some(&known), _) => effects = effects.and(known),
                    (_, Some(true)) => effects = effects.and(Effects::RECURSIVE),
                    (_, Some(false)) => {}
                    (_, None) => {
                        on_path.insert(callee, true);
                        path.push((callee, 0));
                    }
                }
            }
            effects
        })
    }

    fn direct(&self, routine: RoutineId) -> &Direct {
        self.effects.direct[routine.index()].get_or_init(|| {
            let body = &self.dictionary()[routine].body;
            let mut direct = Direct {
                effects: Effects::NONE,
                callees: Vec::new(),
            };
            Stmt::walk_expressions(body, &mut |node| {
                if !is_counting(&self.dictionary()[routine], node) {
                    self.note(node, &mut direct);
                }
            });
            Stmt::walk(body, &mut |statement| {
                direct.effects = direct.effects.and(match &statement.kind {
                    StmtKind::Repeat(repeat) if repeat.counter.is_none() => {
                        Effects::COSTLY.and(Effects::RECURSIVE)
                    }
                    StmtKind::Repeat(_) => Effects::COSTLY,
                    StmtKind::Assign { place, .. } if place.variable().is_none() => {
                        Effects::ARITHMETIC.and(Effects::CONSTRUCTS)
                    }
                    StmtKind::Insert { .. } | StmtKind::Remove { .. } => Effects::ARITHMETIC,
                    StmtKind::Call { procedure, .. } => {
                        direct.callees.push(*procedure);
                        Effects::COSTLY
                    }
                    _ => Effects::NONE,
                });
            });
            direct.callees.sort_unstable();
            direct.callees.dedup();
            direct
        })
    }

    fn note(&self, node: &Expr, direct: &mut Direct) {
        let dictionary = self.dictionary();
        let effects = match node.op {
            Op::Constant(routine) => return direct.callees.push(routine),
            Op::Call(routine) => {
                direct
                    .callees
                    .push(RoutineId::at(routine.index() % dictionary.routines.len()));
                Effects::COSTLY
            }
            Op::Attribute(key) => {
                let by_name = dictionary
                    .attributes_named(key.name)
                    .iter()
                    .map(|&attribute| dictionary[attribute].root);
                let mut effects = Effects::NONE;
                for root in by_name.filter(|&root| key.root.is_none_or(|wanted| wanted == root)) {
                    let derivations = self.effects.derivations.get(&root);
                    direct.callees.extend(derivations.into_iter().flatten());
                    if derivations.is_some()
                        || matches!(dictionary[root].kind, AttributeKind::Inverse(_))
                    {
                        effects = Effects::COSTLY;
                    }
                }
                effects
            }
            Op::Instance(_) | Op::BinaryOnNames(_) => Effects::ARITHMETIC,
            Op::Query(_)
            | Op::Builtin(Builtin::UsedIn | Builtin::RolesOf | Builtin::ValueUnique) => {
                Effects::COSTLY
            }
            Op::Construct { .. } | Op::Binary(BinaryOp::Combine) => {
                Effects::COSTLY.and(Effects::CONSTRUCTS)
            }
            Op::Builtin(function) if can_leave_domain(function) => Effects::ARITHMETIC,
            Op::Binary(BinaryOp::Divide | BinaryOp::Div | BinaryOp::Mod | BinaryOp::Power) => {
                Effects::ARITHMETIC
            }
            Op::Binary(BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply)
            | Op::Unary(UnaryOp::Minus)
                if node
                    .args
                    .iter()
                    .all(|operand| self.may_be_number(operand.ty)) =>
            {
                Effects::ARITHMETIC
            }
            _ => Effects::NONE,
        };
        direct.effects = direct.effects.and(effects);
    }

    fn may_be_number(&self, ty: Static) -> bool {
        let base = self.dictionary().base(ty.base);
        ty.nesting == 0
            && matches!(
                base,
                Type::Integer | Type::Real | Type::Number | Type::Generic | Type::Defined(_)
            )
    }
}

fn can_leave_domain(function: Builtin) -> bool {
    use Builtin::*;
    matches!(
        function,
        FullTypeName
            | FullRole
            | NamesBeside
            | Abs
            | Acos
            | Asin
            | Atan
            | Exp
            | Log
            | Log2
            | Log10
            | Sqrt
            | Tan
    )
}

/// `local + 1`. No budget of steps lets a counter overflow.
fn is_counting(routine: &Routine, node: &Expr) -> bool {
    let Some((counter, step)) = node.binary(BinaryOp::Add) else {
        return false;
    };
    let is_local =
        |variable: VariableId| routine.variables[variable.index()].kind == VariableKind::Local;
    step.integer() == Some(1) && counter.variable().is_some_and(is_local)
}
