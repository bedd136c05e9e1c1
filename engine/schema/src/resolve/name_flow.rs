//! Which values in a routine are the names that TYPEOF and ROLESOF give.

use rustc_hash::FxHashMap;

use crate::{
    AttributeKind, BinaryOp, Builtin, Dictionary, Expr, Literal, Naming, Op, Routine, RoutineId,
    RoutineKind, Static, Stmt, StmtKind, Type, VariableId,
};

/// What the strings in a value are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holds {
    /// It is empty or `?`, or has not been assigned to.
    Nothing,
    Plain,
    Name(Naming),
    Names(Naming),
    /// Only the run can tell, as with a parameter.
    Unsure,
}

impl Holds {
    fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Nothing, either) | (either, Self::Nothing) => either,
            _ if self == other => self,
            _ => Self::Unsure,
        }
    }

    fn member(self) -> Self {
        match self {
            Self::Names(naming) => Self::Name(naming),
            Self::Name(_) => Self::Plain,
            other => other,
        }
    }

    /// For a value that has this one somewhere inside.
    fn enclosed(self) -> Self {
        match self {
            Self::Nothing | Self::Plain => Self::Plain,
            _ => Self::Unsure,
        }
    }

    pub fn naming(self) -> Option<Naming> {
        match self {
            Self::Name(naming) | Self::Names(naming) => Some(naming),
            _ => None,
        }
    }

    pub fn may_be_names(self) -> bool {
        !matches!(self, Self::Nothing | Self::Plain)
    }
}

/// What each routine of an ad hoc pack returns.
pub(crate) type Results = FxHashMap<RoutineId, Holds>;

impl Dictionary {
    /// To be called once the bodies of `routines` are resolved, and before any is completed.
    pub(crate) fn trace_names(&mut self, routines: &[RoutineId]) {
        self.name_results = routines.iter().map(|&id| (id, Holds::Nothing)).collect();
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &id in routines {
                let Routine {
                    kind,
                    parameters,
                    variables,
                    body,
                    ..
                } = &self[id];
                let flow = NameFlow::of(self, *kind, *parameters, variables.len(), body);
                let mut result = self.name_results[&id];
                Stmt::walk(body, &mut |statement| {
                    if let StmtKind::Return(Some(value)) = &statement.kind {
                        result = result.or(flow.holds(value));
                    }
                });
                has_changed |= self.name_results.insert(id, result) != Some(result);
            }
        }
    }
}

pub struct NameFlow<'a> {
    dictionary: &'a Dictionary,
    /// All that each variable is ever given, in whatever order.
    variables: Vec<Holds>,
}

impl<'a> NameFlow<'a> {
    pub fn of_routine(dictionary: &'a Dictionary, routine: &Routine) -> Self {
        Self::of(
            dictionary,
            routine.kind,
            routine.parameters,
            routine.variables.len(),
            &routine.body,
        )
    }

    /// The function whose names an expression is sure to hold.
    pub fn naming(&self, expr: &Expr) -> Option<Naming> {
        self.holds(expr).naming()
    }

    pub(super) fn of(
        dictionary: &'a Dictionary,
        kind: RoutineKind,
        parameters: usize,
        variables: usize,
        body: &[Stmt],
    ) -> Self {
        let mut variables = vec![Holds::Nothing; variables];
        variables[..parameters].fill(match kind {
            RoutineKind::Where | RoutineKind::Derive | RoutineKind::UniqueKey => Holds::Plain,
            _ => Holds::Unsure,
        });
        let mut flow = Self {
            dictionary,
            variables,
        };
        loop {
            let before = flow.variables.clone();
            Stmt::walk(body, &mut |statement| flow.follow(statement));
            Stmt::walk_expressions(body, &mut |expr| {
                if let Op::Query(variable) = expr.op {
                    flow.give(variable, flow.holds(&expr.args[0]).member());
                }
            });
            if flow.variables == before {
                return flow;
            }
        }
    }

    fn give(&mut self, variable: VariableId, holds: Holds) {
        let known = &mut self.variables[variable.index()];
        *known = known.or(holds);
    }

    fn follow(&mut self, statement: &Stmt) {
        let changes = match &statement.kind {
            StmtKind::Assign { place, value } if place.variable().is_some() => {
                vec![(place, self.holds(value))]
            }
            StmtKind::Assign { place, value }
            | StmtKind::Insert {
                list: place,
                element: value,
                ..
            } => vec![(place, self.holds(value).enclosed())],
            StmtKind::Call { arguments, .. } => {
                Vec::from_iter(arguments.iter().map(|place| (place, Holds::Unsure)))
            }
            _ => Vec::new(),
        };
        for (place, holds) in changes {
            if let Some(variable) = place.place_root() {
                self.give(variable, holds);
            }
        }
    }

    pub(super) fn holds(&self, expr: &Expr) -> Holds {
        let of = |index: usize| self.holds(&expr.args[index]);
        let of_any = || (0..expr.args.len()).map(of).fold(Holds::Nothing, Holds::or);
        match expr.op {
            Op::Literal(Literal::Indeterminate) => Holds::Nothing,
            Op::Aggregate if expr.args.is_empty() => Holds::Nothing,
            Op::Builtin(Builtin::TypeOf) => Holds::Names(Naming::TypeOf),
            Op::Builtin(Builtin::RolesOf) => Holds::Names(Naming::RolesOf),
            _ if !self.may_have_strings(expr.ty) => Holds::Plain,
            Op::Variable(variable) => self.variables[variable.index()],
            Op::Query(_) | Op::Convert(_) | Op::Repetition => of(0),
            Op::Index => of(0).member(),
            Op::Aggregate => of_any().enclosed(),
            Op::Builtin(Builtin::Nvl) => of_any(),
            Op::Binary(BinaryOp::Add) => match of_any() {
                // It may join two strings, or add one to an empty aggregate.
                Holds::Name(_) => Holds::Unsure,
                both => both,
            },
            Op::Binary(BinaryOp::Multiply | BinaryOp::Subtract) => match (of(0), of(1)) {
                (names @ Holds::Names(_), _) | (_, names @ Holds::Names(_)) => names,
                (left, right) => left.or(right),
            },
            Op::Call(routine) | Op::Constant(routine) => match self.result_of(routine) {
                Some(result) => result,
                None if self.gives_strings(routine) => Holds::Unsure,
                None => of_any().enclosed(),
            },
            Op::Attribute(key) => {
                let namesakes = self.dictionary.attributes_named(key.name).iter();
                let meant = namesakes
                    .map(|&attribute| &self.dictionary[attribute])
                    .filter(|attribute| key.root.is_none_or(|root| root == attribute.root));
                let holds = meant.map(|attribute| match attribute.kind {
                    AttributeKind::Derived(routine) => self.result_of(routine),
                    _ => None,
                });
                holds.fold(Holds::Nothing, |all, one| {
                    all.or(one.unwrap_or(Holds::Plain))
                })
            }
            _ => Holds::Plain,
        }
    }

    /// Whether a value of the type could be a string, or an aggregate of them.
    pub(super) fn may_have_strings(&self, ty: Static) -> bool {
        let innermost = self.dictionary.levels(ty.base).last();
        matches!(innermost, Some(Type::String(_) | Type::Generic))
    }

    fn result_of(&self, routine: RoutineId) -> Option<Holds> {
        self.dictionary.name_results.get(&routine).copied()
    }

    fn gives_strings(&self, routine: RoutineId) -> bool {
        let mut levels = self.dictionary.levels(self.dictionary[routine].result);
        matches!(levels.nth(1), Some(Type::String(_)))
    }
}
