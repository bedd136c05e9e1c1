//! Resolved routines to the IR, as they are written. Nothing here looks for a better way.

mod expressions;
mod places;
mod statements;

use exvm_schema::{
    AggregateKind, AttributeId, AttributeKey, Bound, Dictionary, Expr, Logical, Purpose, Routine,
    RoutineKind, Static, Stmt, Type, TypeId,
};
use rustc_hash::FxHashMap;

use crate::{AttributeSite, Constant, Conversion, Function, Id, Memo, Module, Op, Update, Var};

struct Lowering<'a> {
    dictionary: &'a Dictionary,
    module: Module,
    /// How many variables the routine declares.
    declared: usize,
    result: TypeId,
    is_governing: bool,
    /// The number of each statement, if they are traced.
    traced: FxHashMap<*const Stmt, u32>,
    /// The statements of the block under way.
    block: Vec<Id>,
}

impl Module {
    /// With `traced`, each statement announces itself, numbered as [`Stmt::walk`] meets them.
    pub fn of_routine(dictionary: &Dictionary, routine: &Routine, traced: bool) -> Self {
        let mut lowering = Lowering::new(dictionary, Some(routine));
        if traced {
            Stmt::walk(&routine.body, &mut |statement| {
                let number = lowering.traced.len() as u32;
                lowering.traced.insert(statement, number);
            });
        }
        let mut conversions = Vec::new();
        if matches!(routine.kind, RoutineKind::Function | RoutineKind::Procedure) {
            for index in routine.captured..routine.parameters {
                let (parameter, ty) = (Var(index as u32), routine.variables[index].ty);
                conversions.extend(lowering.conversion(ty, true).map(|it| (parameter, it)));
                lowering.rebound(parameter, ty.base);
            }
        }
        lowering.statements(&routine.body);
        let mut module = lowering.finish(routine.parameters);
        module.functions[0].conversions = conversions;
        module.functions[0].memo = match routine.kind {
            _ if traced => Memo::Never,
            RoutineKind::Constant if routine.parameters == 0 => Memo::Always,
            RoutineKind::Derive => Memo::Derive { when_costly: false },
            _ => Memo::Never,
        };
        module
    }

    /// One expression of `routine`, taking all the routine's variables as parameters.
    pub fn of_expression(dictionary: &Dictionary, routine: &Routine, expr: &Expr) -> Self {
        let mut lowering = Lowering::new(dictionary, Some(routine));
        let value = lowering.expr(expr);
        lowering.emit(Op::Return, &[value]);
        lowering.finish(routine.variables.len())
    }

    /// Reads an explicit ARRAY whose first index has to be computed.
    pub fn of_reader(dictionary: &Dictionary, attribute: AttributeId) -> Self {
        let declared = &dictionary[attribute];
        let mut lowering = Lowering::new(dictionary, None);
        let owner = lowering.module.declare("SELF".into(), Static::ANY);
        lowering.declared = 1;
        let key = AttributeKey {
            name: declared.origin.name,
            root: Some(declared.root),
        };
        let site = AttributeSite {
            raw: true,
            ..key.into()
        };
        let owner = lowering.read(owner);
        let raw = lowering.add(Op::Attribute(site), &[owner]);
        let value = lowering.hold(raw);
        lowering.rebound(value, declared.ty);
        let value = lowering.read(value);
        lowering.emit(Op::Return, &[value]);
        let mut module = lowering.finish(1);
        module.functions[0].memo = Memo::Always;
        module
    }
}

impl<'a> Lowering<'a> {
    fn new(dictionary: &'a Dictionary, routine: Option<&Routine>) -> Self {
        let variables = routine.iter().flat_map(|routine| &routine.variables);
        let variables = Vec::from_iter(variables.map(|it| ((*it.name).into(), it.ty)));
        Self {
            dictionary,
            declared: variables.len(),
            module: Module {
                variables,
                ..Module::default()
            },
            result: routine.map_or(TypeId::GENERIC, |routine| routine.result),
            is_governing: routine.is_none_or(|routine| {
                routine.kind != RoutineKind::Query
                    && dictionary[routine.origin.schema].purpose == Purpose::Governing
            }),
            traced: FxHashMap::default(),
            block: Vec::new(),
        }
    }

    fn finish(mut self, parameters: usize) -> Module {
        let body = self.module.graph.add(Op::Block, &self.block);
        let mut variables = (0..self.module.variables.len() as u32).map(Var);
        let parameters = variables.by_ref().take(parameters).collect();
        self.module.functions.push(Function {
            locals: variables.collect(),
            ..Function::new("", parameters, body)
        });
        self.module
    }

    fn add(&mut self, op: Op, args: &[Id]) -> Id {
        self.module.graph.add(op, args)
    }

    fn emit(&mut self, op: Op, args: &[Id]) {
        let statement = self.add(op, args);
        self.block.push(statement);
    }

    /// The statements that `fill` emits, as one.
    fn nested(&mut self, fill: impl FnOnce(&mut Self)) -> Id {
        let outer = std::mem::take(&mut self.block);
        fill(self);
        let inner = std::mem::replace(&mut self.block, outer);
        self.add(Op::Block, &inner)
    }

    fn constant(&mut self, constant: Constant) -> Id {
        self.add(Op::Constant(constant), &[])
    }

    fn logical(&mut self, value: Logical) -> Id {
        self.constant(Constant::Logical(value))
    }

    fn read(&mut self, variable: Var) -> Id {
        self.add(Op::Variable(variable), &[])
    }

    fn temporary(&mut self) -> Var {
        self.module.declare("temporary".into(), Static::ANY)
    }

    /// Evaluates `value` now, into a new variable.
    fn hold(&mut self, value: Id) -> Var {
        let variable = self.temporary();
        self.emit(Op::Set(variable), &[value]);
        variable
    }

    /// `None` if storing a value in a place of this type never changes it.
    fn conversion(&self, ty: Static, is_parameter: bool) -> Option<Conversion> {
        let is_select = self.dictionary.select(ty.base).is_some();
        let changes = match self.dictionary[ty.base] {
            Type::Defined(_) => !(is_select && is_parameter),
            Type::Aggregate(aggregate) => aggregate.kind != AggregateKind::Any,
            Type::Real | Type::Integer => !is_parameter,
            _ => false,
        };
        (changes && ty.nesting == 0).then_some(Conversion {
            ty: ty.base,
            is_parameter,
        })
    }

    fn convert(&mut self, value: Id, ty: Static) -> Id {
        (self.conversion(ty, false)).map_or(value, |it| self.add(Op::Convert(it), &[value]))
    }

    /// The ARRAY bounds in `ty` that have to be computed, by their depth.
    fn computed_bounds(&self, ty: TypeId) -> Vec<(u8, [Bound; 2])> {
        let levels = self.dictionary.levels(ty).zip(0..);
        let arrays = levels.filter_map(|(level, depth)| match level {
            Type::Aggregate(it) if it.kind == AggregateKind::Array => {
                Some((depth, it.bounds?.into()))
            }
            _ => None,
        });
        let is_computed = |bound: &Bound| matches!(bound, Bound::Computed(_));
        Vec::from_iter(
            arrays.filter(|(_, bounds): &(u8, [Bound; 2])| bounds.iter().any(is_computed)),
        )
    }

    fn rebound(&mut self, variable: Var, ty: TypeId) {
        for (depth, bounds) in self.computed_bounds(ty) {
            let bounds = bounds.map(|bound| self.bound(bound, None));
            self.emit(Op::Update(variable, Update::Rebound(depth)), &bounds);
        }
    }

    /// A computed bound takes SELF (`owner`, if given) or the first variables of this routine.
    fn bound(&mut self, bound: Bound, owner: Option<Id>) -> Id {
        let Bound::Computed(routine) = bound else {
            return self.constant(bound.constant().map_or(Constant::Unset, Constant::Integer));
        };
        let arguments = (0..self.dictionary[routine].parameters).map(|index| match owner {
            Some(owner) if index == 0 => owner,
            _ if index < self.declared => self.read(Var(index as u32)),
            _ => self.constant(Constant::Unset),
        });
        let arguments = Vec::from_iter(arguments);
        self.add(Op::Call(routine), &arguments)
    }
}
