//! The side table: what is known of each node, worked out from its operands when it is made.

use exvm_schema::{BinaryOp, RoutineId};
use smallvec::SmallVec;

use super::{Effects, Kinds, Shape, Shapes};
use crate::{Context, Graph, Id, Module, Op, Update, Var};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sort {
    Value,
    /// The additions of a `Gather`, or how statements end.
    Additions,
    Statement,
}

#[derive(Clone, Debug)]
pub(crate) struct Facts {
    pub sort: Sort,
    pub shapes: Shapes,
    pub effects: Effects,
    /// The variables that it reads and does not declare, in ascending order.
    pub free: SmallVec<[Var; 4]>,
    /// A Bloom filter of the values that its `If`s test and give.
    pub tested: u64,
    pub depth: u32,
}

pub(crate) struct Table<'a> {
    pub context: Context<'a>,
    pub nodes: Vec<Facts>,
    pub variables: Vec<Shapes>,
    /// The result and the effects of each function of the module.
    pub functions: Vec<(Shapes, Effects)>,
    /// If it is set, callees are listed here, and their effects are left out.
    pub callees: Option<Vec<RoutineId>>,
}

impl<'a> Table<'a> {
    pub fn new(context: Context<'a>, variables: Vec<Shapes>) -> Self {
        Self {
            context,
            variables,
            nodes: Vec::new(),
            functions: Vec::new(),
            callees: None,
        }
    }

    /// The facts of a whole module, without the effects of its callees.
    pub fn of_module(context: Context<'a>, module: &Module, variables: Vec<Shapes>) -> Self {
        let mut table = Self {
            callees: Some(Vec::new()),
            nodes: Vec::with_capacity(module.graph.ids().len()),
            ..Self::new(context, variables)
        };
        module
            .graph
            .ids()
            .for_each(|id| table.push(&module.graph, id));
        table
    }

    /// All that the variables of a lowered routine may hold, at any moment.
    pub fn variable_shapes(context: Context<'a>, module: &Module) -> Vec<Shapes> {
        let (dictionary, function) = (context.dictionary, &module.functions[0]);
        let mut shapes = context.unchecked(module);
        function
            .locals
            .iter()
            .for_each(|local| shapes[local.index()].certain = Shape::UNSET);
        for &(parameter, conversion) in &function.conversions {
            shapes[parameter.index()].certain = Shape::ANY.converted(dictionary, Some(conversion));
        }
        loop {
            let table = Table::of_module(context, module, shapes.clone());
            for id in module.graph.ids() {
                let node = &module.graph[id];
                let operand = |index: usize| table.nodes[node.args[index].index()].shapes.certain;
                let written = |variable: Var| {
                    let old = table.variables[variable.index()].certain;
                    match node.op {
                        Op::Set(_) => operand(0),
                        Op::Filter(_) => operand(0).member(),
                        Op::Update(_, Update::Add(conversion)) => {
                            let sum = Shape::of_operation(
                                dictionary,
                                &Op::Binary(BinaryOp::Add),
                                &[old, operand(0)],
                            );
                            sum.converted(dictionary, conversion)
                        }
                        Op::Repeat(_) if (operand(2) | operand(4)).may_be(Kinds::REAL) => {
                            Shape::of(Kinds::NUMBER)
                        }
                        Op::Repeat(_) => Shape::of(Kinds::INTEGER),
                        Op::Update(_, Update::Prepare(ty)) => {
                            Shapes::stored(dictionary, ty).certain
                        }
                        Op::Update(..) | Op::TakePart(..) | Op::Take(_) => {
                            Shape::of(old.own | Kinds::UNSET)
                        }
                        _ => Shape::ANY,
                    }
                };
                for variable in node.op.writes().chain(node.op.binder()) {
                    let shape = &mut shapes[variable.index()].certain;
                    *shape = *shape | written(variable);
                }
            }
            if shapes == table.variables {
                return shapes;
            }
        }
    }

    /// Adds the facts of the next node.
    pub fn push(&mut self, graph: &Graph, id: Id) {
        let node = &graph[id];
        let (shapes, called) = self.result(graph, id);
        let of = |index: usize| &self.nodes[node.args[index].index()];
        let subject = if matches!(node.op, Op::Test(_)) {
            node.args[0]
        } else {
            id
        };
        let mut facts = Facts {
            sort: match node.op {
                Op::If | Op::Let { .. } => of(node.args.len() - 1).sort,
                Op::Add { .. } | Op::Each(_) | Op::Exit(_) => Sort::Additions,
                Op::Block
                | Op::Return
                | Op::Escape
                | Op::Skip
                | Op::Trace(_)
                | Op::Repeat(_)
                | Op::Procedure(..)
                | Op::Sparse { .. } => Sort::Statement,
                _ if node.op.writes().next().is_some() => Sort::Statement,
                _ => Sort::Value,
            },
            shapes,
            effects: called | Effects::of_operation(graph, node, &self.nodes),
            free: node.op.reads().into_iter().collect(),
            tested: match node.op {
                Op::If => of(0).tested | of(1).tested | of(2).tested,
                Op::Constant(_) | Op::Exit(_) => 0,
                _ => 1 << (subject.index() % 64),
            },
            depth: 1,
        };
        for (index, operand) in (0..node.args.len()).map(of).enumerate() {
            let binder = node.op.binder().filter(|_| index == 1);
            facts.free.extend(
                operand
                    .free
                    .iter()
                    .copied()
                    .filter(|&it| Some(it) != binder),
            );
            facts.effects |= operand.effects;
            facts.depth = facts.depth.max(operand.depth + 1);
        }
        facts.free.sort_unstable();
        facts.free.dedup();
        let can_hold_instance = shapes.expected.may_be(Kinds::INSTANCE | Kinds::AGGREGATE);
        if facts.sort == Sort::Value && !can_hold_instance {
            facts.effects -= Effects::CONSTRUCTS;
        }
        if node.op == Op::Try {
            facts.effects = of(1).effects | (of(0).effects - Effects::FAULTS);
        }
        self.nodes.push(facts);
    }

    /// The shapes of a node, and the effects of what it calls.
    fn result(&mut self, graph: &Graph, id: Id) -> (Shapes, Effects) {
        let (node, context) = (&graph[id], self.context);
        let mut call = |routine: RoutineId| match &mut self.callees {
            Some(callees) => {
                callees.push(routine);
                Effects::empty()
            }
            None => context.effects(routine).of_call(),
        };
        match node.op {
            Op::Variable(variable) | Op::Take(variable) => {
                (self.variables[variable.index()], Effects::empty())
            }
            Op::Helper(helper) | Op::Descend { helper, .. } => self.functions[helper as usize],
            Op::Call(routine) | Op::Procedure(routine, _) => {
                let shapes = Shapes::stored(context.dictionary, context.dictionary[routine].result);
                // A constant is evaluated once.
                let effects = match node.args.is_empty() && context.is_constant(routine) {
                    true => call(routine) & Effects::FAULTS,
                    false => call(routine) | Effects::SEARCHES,
                };
                (shapes, effects)
            }
            Op::Attribute(site) => {
                let meanings = context.attribute(site);
                let called = meanings
                    .derivations
                    .iter()
                    .map(|&routine| call(routine))
                    .collect::<Effects>();
                // A derived attribute gives the same instance each time.
                (meanings.shapes, (called & Effects::FAULTS) | meanings.cost)
            }
            _ => {
                let of = |pick: fn(Shapes) -> Shape| {
                    let operands = node
                        .args
                        .iter()
                        .map(|arg| pick(self.nodes[arg.index()].shapes));
                    Shape::of_operation(
                        context.dictionary,
                        &node.op,
                        &SmallVec::<[Shape; 4]>::from_iter(operands),
                    )
                };
                (
                    Shapes {
                        certain: of(|it| it.certain),
                        expected: of(|it| it.expected),
                    },
                    Effects::empty(),
                )
            }
        }
    }
}
