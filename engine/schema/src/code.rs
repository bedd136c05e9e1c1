//! Bodies with their names resolved. Whatever the engine evaluates is a [`Routine`].

use exvm_diagnostics::Span;

use crate::{
    AttributeId, BinaryOp, Builtin, DefinedId, EntityId, Logical, Origin, RoutineId, Symbol,
    TypeId, UnaryOp, VariableId,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RoutineKind {
    Function,
    Procedure,
    Constant,
    /// A WHERE rule of an entity or a type. Its one parameter is SELF.
    Where,
    /// One WHERE clause of a global rule, after that rule's statements.
    Global,
    /// Gives the list of values that a UNIQUE rule compares. Its one parameter is SELF.
    UniqueKey,
    /// A derived attribute. Its one parameter is SELF.
    Derive,
    /// A bound or a width. Its parameters are SELF, or the first variables of the routine around it.
    Bound,
    Query,
}

#[derive(Clone, Debug)]
pub struct Routine {
    pub kind: RoutineKind,
    /// For a rule, an attribute or a bound: the name of the declaration that it belongs to.
    pub origin: Origin,
    /// How many of the first variables the caller supplies.
    pub parameters: usize,
    /// How many of the parameters are variables of the routines that this one is nested in.
    pub captured: usize,
    pub variables: Vec<Variable>,
    pub result: TypeId,
    /// Starts with the initial values of locals.
    pub body: Vec<Stmt>,
}

impl Routine {
    /// The expression that the last statement returns: all there is to a rule or a DERIVE.
    pub fn final_expression(&self) -> Option<&Expr> {
        match &self.body.last()?.kind {
            StmtKind::Return(value) => value.as_ref(),
            _ => None,
        }
    }

    /// The same routine with a further parameter for each extent that it mentions, and the entities of
    /// those. All its other variables become parameters too, to be passed as `?`.
    pub fn with_extents_as_parameters(&self) -> (Self, Vec<EntityId>) {
        fn replace(expr: &mut Expr, first: usize, entities: &mut Vec<(EntityId, Static)>) {
            if let Op::Extent(entity) = expr.op {
                let known = entities.iter().position(|&(known, _)| known == entity);
                expr.op = Op::Variable(VariableId::at(first + known.unwrap_or(entities.len())));
                entities.extend(known.is_none().then_some((entity, expr.ty)));
            }
            expr.args
                .iter_mut()
                .for_each(|arg| replace(arg, first, entities));
        }
        let (mut routine, mut entities) = (self.clone(), Vec::new());
        Stmt::walk_mut(&mut routine.body, &mut |statement| {
            for expr in statement.expressions_mut() {
                replace(expr, self.variables.len(), &mut entities);
            }
        });
        routine
            .variables
            .extend(entities.iter().map(|&(_, ty)| Variable {
                name: "extent".into(),
                kind: VariableKind::Parameter,
                ty,
                span: Span::default(),
            }));
        routine.parameters = routine.variables.len();
        (
            routine,
            entities.into_iter().map(|(entity, _)| entity).collect(),
        )
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VariableKind {
    Parameter,
    VarParameter,
    Local,
    /// The variable of a QUERY or a REPEAT, or an index that an ALIAS holds on to.
    Implicit,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Variable {
    pub name: Box<str>,
    pub kind: VariableKind,
    pub ty: Static,
    pub span: Span,
}

/// What is known of a value before running: `nesting` levels of aggregate around `base`.
/// Typing is lenient, so this is a hint and never a promise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Static {
    pub base: TypeId,
    pub nesting: u8,
}

impl Static {
    pub const ANY: Self = Self::of(TypeId::GENERIC);

    pub const fn of(base: TypeId) -> Self {
        Self { base, nesting: 0 }
    }

    pub fn aggregated(self) -> Self {
        Self {
            base: self.base,
            nesting: self.nesting.saturating_add(1),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

/// A place is a variable under any number of attribute, group and index qualifiers.
#[derive(Clone, Debug)]
pub enum StmtKind {
    Assign {
        place: Expr,
        value: Expr,
    },
    If {
        condition: Expr,
        then: Vec<Stmt>,
        otherwise: Vec<Stmt>,
    },
    Case {
        selector: Expr,
        actions: Vec<(Vec<Expr>, Vec<Stmt>)>,
        otherwise: Vec<Stmt>,
    },
    Repeat(Box<Repeat>),
    Call {
        procedure: RoutineId,
        arguments: Vec<Expr>,
    },
    Insert {
        list: Expr,
        element: Expr,
        position: Expr,
    },
    Remove {
        list: Expr,
        position: Expr,
    },
    Return(Option<Expr>),
    Escape,
    Skip,
}

#[derive(Clone, Debug)]
pub struct Repeat {
    pub counter: Option<Counter>,
    pub while_condition: Option<Expr>,
    pub until_condition: Option<Expr>,
    pub body: Vec<Stmt>,
}

#[derive(Clone, Debug)]
pub struct Counter {
    pub variable: VariableId,
    pub from: Expr,
    pub to: Expr,
    pub by: Option<Expr>,
}

/// The expressions of a statement's `kind`, borrowed as that is.
macro_rules! expressions_of {
    ($kind:expr $(, $mutable:tt)?) => {
        match &$($mutable)? $kind {
            StmtKind::Assign { place, value } => vec![place, value],
            StmtKind::If { condition, .. } => vec![condition],
            StmtKind::Case { selector, actions, .. } => {
                let labels = actions.into_iter().flat_map(|(labels, _)| labels);
                std::iter::once(selector).chain(labels).collect()
            }
            StmtKind::Repeat(repeat) => {
                let Repeat { counter, while_condition, until_condition, .. } =
                    &$($mutable)? **repeat;
                counter
                    .into_iter()
                    .flat_map(|Counter { from, to, by, .. }| [from, to].into_iter().chain(by))
                    .chain(while_condition)
                    .chain(until_condition)
                    .collect()
            }
            StmtKind::Call { arguments, .. } => arguments.into_iter().collect(),
            StmtKind::Insert { list, element, position } => vec![list, element, position],
            StmtKind::Remove { list, position } => vec![list, position],
            StmtKind::Return(value) => value.into_iter().collect(),
            StmtKind::Escape | StmtKind::Skip => Vec::new(),
        }
    };
}

impl Stmt {
    /// The expressions that belong to this statement itself, places included.
    pub fn expressions(&self) -> Vec<&Expr> {
        expressions_of!(self.kind)
    }

    pub(crate) fn expressions_mut(&mut self) -> Vec<&mut Expr> {
        expressions_of!(self.kind, mut)
    }

    /// The lists of statements directly inside this one.
    pub fn blocks(&self) -> Vec<&[Stmt]> {
        match &self.kind {
            StmtKind::If {
                then, otherwise, ..
            } => vec![then, otherwise],
            StmtKind::Case {
                actions, otherwise, ..
            } => {
                let actions = actions.iter().map(|(_, action)| action.as_slice());
                actions.chain([otherwise.as_slice()]).collect()
            }
            StmtKind::Repeat(repeat) => vec![&repeat.body],
            _ => Vec::new(),
        }
    }

    /// Visits each statement of `block`, the outer before the inner.
    pub fn walk<'a>(block: &'a [Stmt], visit: &mut impl FnMut(&'a Stmt)) {
        for statement in block {
            visit(statement);
            for inner in statement.blocks() {
                Self::walk(inner, visit);
            }
        }
    }

    /// As [`walk`](Self::walk).
    pub(crate) fn walk_mut(block: &mut [Stmt], visit: &mut impl FnMut(&mut Stmt)) {
        for statement in block {
            visit(statement);
            match &mut statement.kind {
                StmtKind::If {
                    then, otherwise, ..
                } => {
                    Self::walk_mut(then, visit);
                    Self::walk_mut(otherwise, visit);
                }
                StmtKind::Case {
                    actions, otherwise, ..
                } => {
                    for (_, action) in actions {
                        Self::walk_mut(action, visit);
                    }
                    Self::walk_mut(otherwise, visit);
                }
                StmtKind::Repeat(repeat) => Self::walk_mut(&mut repeat.body, visit),
                _ => {}
            }
        }
    }

    /// Visits every node of every expression in `block`.
    pub fn walk_expressions<'a>(block: &'a [Stmt], visit: &mut impl FnMut(&'a Expr)) {
        Self::walk(block, &mut |statement| {
            for expr in statement.expressions() {
                expr.walk(visit);
            }
        });
    }
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub op: Op,
    pub args: Box<[Expr]>,
    pub ty: Static,
    pub span: Span,
}

/// An operation, and in brackets what its `args` are.
#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    Literal(Literal),
    /// `#12`
    Instance(u64),
    Variable(VariableId),
    Constant(RoutineId),
    /// All instances of an entity.
    Extent(EntityId),
    /// (owner)
    Attribute(AttributeKey),
    /// (owner)
    Group(EntityId),
    /// (value, index)
    Index,
    /// (value, first, last)
    Slice,
    /// (operand)
    Unary(UnaryOp),
    /// (left, right)
    Binary(BinaryOp),
    /// (left, right): the same, but if one turns out to come from TYPEOF or ROLESOF, the strings of
    /// the other are first completed. Only queries and ad hoc packs have it.
    BinaryOnNames(BinaryOp),
    /// (low, item, high)
    Interval {
        low_inclusive: bool,
        high_inclusive: bool,
    },
    /// (members…)
    Aggregate,
    /// (value, count), as a member of [`Op::Aggregate`].
    Repetition,
    /// (source, condition)
    Query(VariableId),
    /// (captured variables…, arguments…)
    Call(RoutineId),
    /// (arguments…)
    Builtin(Builtin),
    /// (the entity's own explicit attributes…), or all of them in file order if `whole`.
    Construct {
        entity: EntityId,
        whole: bool,
    },
    /// (value): a type's name used as a function.
    Convert(DefinedId),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    Indeterminate,
    Logical(Logical),
    Integer(i64),
    Real(f64),
    String(Box<str>),
    Binary(Box<str>),
    Item(Symbol, DefinedId),
}

/// Says which attribute `.name` means. The instance decides in the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AttributeKey {
    pub name: Symbol,
    /// The first declaration of the attribute, if the owner's static type has it.
    pub root: Option<AttributeId>,
}

impl Op {
    /// The operator that is written between two operands.
    pub fn operator(&self) -> Option<BinaryOp> {
        match *self {
            Self::Binary(operator) | Self::BinaryOnNames(operator) => Some(operator),
            _ => None,
        }
    }
}

impl Expr {
    /// Visits this node and all below it, the outer before the inner.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        visit(self);
        for arg in &self.args {
            arg.walk(visit);
        }
    }

    pub fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        test(self) || self.args.iter().any(|arg| arg.any(test))
    }

    pub fn mentions(&self, variable: VariableId) -> bool {
        self.any(&mut |node| node.variable() == Some(variable))
    }

    pub fn variable(&self) -> Option<VariableId> {
        match self.op {
            Op::Variable(variable) => Some(variable),
            _ => None,
        }
    }

    pub fn integer(&self) -> Option<i64> {
        match self.op {
            Op::Literal(Literal::Integer(value)) => Some(value),
            _ => None,
        }
    }

    /// The arguments, if this is a call of `builtin`.
    pub fn builtin(&self, builtin: Builtin) -> Option<&[Expr]> {
        matches!(self.op, Op::Builtin(called) if called == builtin).then_some(&self.args)
    }

    /// The operands, if this applies `operator`.
    pub fn binary(&self, operator: BinaryOp) -> Option<(&Expr, &Expr)> {
        match (&self.op, &*self.args) {
            (Op::Binary(found), [left, right]) if *found == operator => Some((left, right)),
            _ => None,
        }
    }

    /// The operands of a chain of one operator, from left to right.
    pub fn chained(&self, operator: BinaryOp) -> Vec<&Expr> {
        let (mut operands, mut pending) = (Vec::new(), vec![self]);
        while let Some(expr) = pending.pop() {
            match expr.binary(operator) {
                Some((left, right)) => pending.extend([right, left]),
                None => operands.push(expr),
            }
        }
        operands
    }

    /// The variable that a place is part of.
    pub fn place_root(&self) -> Option<VariableId> {
        match self.op {
            Op::Variable(variable) => Some(variable),
            Op::Attribute(_) | Op::Group(_) | Op::Index | Op::Slice => self.args[0].place_root(),
            _ => None,
        }
    }

    /// Whether both are the same expression, wherever they are written.
    pub fn same_as(&self, other: &Expr) -> bool {
        self.op == other.op
            && self.args.len() == other.args.len()
            && self.args.iter().zip(&other.args).all(|(a, b)| a.same_as(b))
    }
}
