//! Makes nodes in the normal form. Each is simplified as it is made, so that no other form exists.

mod aggregates;
mod decisions;
mod operators;

use std::ops::Index;

use exvm_schema::{AggregateKind, Builtin, Logical, Static};
use rustc_hash::FxHashMap;

pub(crate) use self::decisions::boolean;
use crate::analysis::{Effects, Facts, Kinds, Shape, Shapes, Sort, Table};
use crate::graph::{Graph, Replacements};
use crate::{Constant, Context, Exit, Function, Id, KeyBy, Memo, Module, Node, Op, Var};

/// The passes recurse on operands, so deeper code is left as it is written.
pub(crate) const MAX_DEPTH: u32 = 400;

pub(crate) const TRUE: Id = Id::reserved(0);
pub(crate) const FALSE: Id = Id::reserved(1);
pub(crate) const UNKNOWN: Id = Id::reserved(2);
pub(crate) const UNSET: Id = Id::reserved(3);
/// The end of additions, or of statements that go on with the next.
pub(crate) const NEXT: Id = Id::reserved(4);
pub(crate) const SKIP: Id = Id::reserved(5);
pub(crate) const ESCAPE: Id = Id::reserved(6);

pub(crate) struct Builder<'a> {
    pub context: Context<'a>,
    pub module: Module,
    table: Table<'a>,
    of_extents: Vec<Var>,
    /// The work that is left. Without it nothing is simplified, and the result is thrown away.
    fuel: usize,
}

impl Index<Id> for Builder<'_> {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.module.graph[id]
    }
}

impl<'a> Builder<'a> {
    /// Starts with the variables and the signature of `plain`.
    pub fn new(context: Context<'a>, plain: &Module, variables: Vec<Shapes>) -> Self {
        let room = 24 + 3 * plain.graph.ids().len();
        let module = Module {
            variables: plain.variables.clone(),
            functions: plain.functions.clone(),
            graph: Graph::with_capacity(room),
        };
        let mut table = Table::new(context, variables);
        table.nodes.reserve(room);
        table.functions.push(Default::default());
        let mut builder = Self {
            context,
            module,
            table,
            of_extents: Vec::new(),
            fuel: 200_000 + 200 * plain.graph.ids().len(),
        };
        let truths = [Logical::True, Logical::False, Logical::Unknown].map(Constant::Logical);
        let constants = truths
            .into_iter()
            .chain([Constant::Unset])
            .map(Op::Constant);
        for op in constants.chain([Exit::Next, Exit::Skip, Exit::Escape].map(Op::Exit)) {
            builder.add(op, &[]);
        }
        builder
    }

    pub fn is_exhausted(&self) -> bool {
        self.fuel == 0
    }

    /// Counts one piece of work, and says whether it may be done.
    pub fn spend(&mut self) -> bool {
        self.fuel = self.fuel.saturating_sub(1);
        self.fuel > 0
    }

    /// A node as it is given.
    pub fn add(&mut self, op: Op, args: &[Id]) -> Id {
        let id = self.module.graph.add(op, args);
        if id.index() == self.table.nodes.len() {
            self.table.push(&self.module.graph, id);
            if self.facts(id).depth > 2 * MAX_DEPTH {
                self.fuel = 0;
            }
        }
        id
    }

    /// A node in the normal form.
    pub fn make(&mut self, op: Op, args: &[Id]) -> Id {
        let simpler = if self.spend() {
            self.simplified(&op, args)
        } else {
            None
        };
        simpler.unwrap_or_else(|| self.add(op, args))
    }

    fn simplified(&mut self, op: &Op, args: &[Id]) -> Option<Id> {
        match (op, args) {
            (Op::If, &[condition, then, otherwise])
                if self.facts(otherwise).sort != Sort::Statement =>
            {
                Some(self.branch(condition, then, otherwise))
            }
            (Op::If, &[TRUE, chosen, _] | &[FALSE, _, chosen]) => Some(chosen),
            (&Op::Test(truths), &[value]) => Some(self.test(truths, value)),
            (Op::Evaluate, &[value]) => Some(self.after(value, TRUE)),
            (&Op::Unary(op), &[value]) => self.unary(op, value),
            (&Op::Binary(op), &[left, right]) => self.binary(op, left, right),
            (&Op::Is(kinds), &[value]) => self.kind_test(kinds, value),
            (
                &Op::Builtin {
                    function,
                    is_governing,
                },
                _,
            ) => self.builtin(function, is_governing, args),
            (&Op::Convert(conversion), &[value]) => self.conversion(conversion, value),
            (&Op::Attribute(site), &[owner])
                if let (None, Op::Group(group)) = (site.group, &self[owner].op) =>
            {
                let (site, owner) = (
                    crate::AttributeSite {
                        group: Some(*group),
                        ..site
                    },
                    self[owner].args[0],
                );
                Some(self.make(Op::Attribute(site), &[owner]))
            }
            (Op::AsMember, &[value]) => {
                (!self.shape(value).may_be(Kinds::AGGREGATE)).then_some(value)
            }
            (Op::Initialiser, _) => {
                let members = args
                    .iter()
                    .map(|&arg| self.module.graph.constant(arg).cloned());
                Some(self.constant(Constant::Aggregate(
                    AggregateKind::Any,
                    members.collect::<Option<_>>()?,
                )))
            }
            _ => self.collection(op, args),
        }
    }

    pub fn facts(&self, id: Id) -> &Facts {
        &self.table.nodes[id.index()]
    }

    pub fn shape(&self, id: Id) -> Shape {
        self.facts(id).shapes.certain
    }

    pub fn has(&self, id: Id, effects: Effects) -> bool {
        self.facts(id).effects.intersects(effects)
    }

    pub fn must_run(&self, id: Id) -> bool {
        self.has(id, Effects::MUST_RUN)
    }

    pub fn mentions(&self, id: Id, variable: Var) -> bool {
        self.facts(id).free.contains(&variable)
    }

    pub fn depends_only_on(&self, id: Id, variables: &[Var]) -> bool {
        self.facts(id).free.iter().all(|it| variables.contains(it))
    }

    /// The operands, if the node is this operation.
    pub fn operands<const N: usize>(&self, id: Id, op: &Op) -> Option<[Id; N]> {
        self[id].args[..]
            .try_into()
            .ok()
            .filter(|_| self[id].op == *op)
    }

    pub fn argument_of(&self, id: Id, builtin: Builtin) -> Option<Id> {
        matches!(self[id].op, Op::Builtin { function, .. } if function == builtin)
            .then(|| self[id].args[0])
    }

    pub fn as_integer(&self, id: Id) -> Option<i64> {
        match self[id].op {
            Op::Constant(Constant::Integer(value)) => Some(value),
            _ => None,
        }
    }

    pub fn constant(&mut self, constant: Constant) -> Id {
        self.add(Op::Constant(constant), &[])
    }

    pub fn integer(&mut self, value: i64) -> Id {
        self.constant(Constant::Integer(value))
    }

    pub fn empty(&mut self, kind: AggregateKind) -> Id {
        self.constant(Constant::Aggregate(kind, [].into()))
    }

    pub fn read(&mut self, variable: Var) -> Id {
        self.add(Op::Variable(variable), &[])
    }

    pub fn declare(&mut self, name: &str, shapes: Shapes) -> Var {
        self.table.variables.push(shapes);
        self.module.declare(name.into(), Static::ANY)
    }

    /// A new variable for the members of `source`.
    pub fn member_of(&mut self, name: &str, source: Id) -> Var {
        let member = self.declare(name, self.facts(source).shapes.map(Shape::member));
        self.of_extents
            .extend(matches!(self[source].op, Op::Extent(_)).then_some(member));
        member
    }

    /// Whether a node is the member of a loop over an extent.
    pub fn is_of_extent(&self, id: Id) -> bool {
        match self[id].op {
            Op::Variable(variable) => self.of_extents.contains(&variable),
            Op::Index => matches!(self[self[id].args[0]].op, Op::Extent(_)),
            _ => false,
        }
    }

    /// A function of the module, whose body is set later with [`define`](Self::define).
    pub fn helper(
        &mut self,
        purpose: &'static str,
        parameters: Vec<Var>,
        result: (Shapes, Effects),
        memo: (Memo, KeyBy),
    ) -> u32 {
        let function = Function::new(purpose, parameters, UNSET);
        self.module.functions.push(Function {
            memo: memo.0,
            key: memo.1,
            ..function
        });
        self.table
            .functions
            .push((result.0, result.1 - Effects::CHECKS));
        self.module.functions.len() as u32 - 1
    }

    /// The routine and the helpers that it can come to. A pass may have made others in vain.
    pub fn live_functions(&self) -> Vec<u32> {
        let (mut live, mut next) = (vec![0], 0);
        while let Some(&function) = live.get(next) {
            self.module
                .graph
                .walk(self.module.functions[function as usize].body, |_, node| {
                    live.extend(node.op.helper().filter(|helper| !live.contains(helper)));
                    true
                });
            next += 1;
        }
        live
    }

    /// The module, with only its live functions.
    pub fn finish(mut self) -> Module {
        let live = self.live_functions();
        let functions = std::mem::take(&mut self.module.functions);
        let mut module = Module {
            variables: self.module.variables,
            ..Module::default()
        };
        let renumber = |op: &mut Op| {
            if let Op::Helper(helper) | Op::Descend { helper, .. } = op {
                *helper = live.iter().take_while(|&it| it != helper).count() as u32;
            }
        };
        for function in live.iter().map(|&it| &functions[it as usize]) {
            let body = module
                .graph
                .import(&self.module.graph, function.body, renumber);
            module.functions.push(Function {
                body,
                ..function.clone()
            });
        }
        module
    }

    /// Whether some node under `root` has such an operation.
    pub fn contains(&self, root: Id, is_sought: impl Fn(&Op) -> bool) -> bool {
        let mut found = false;
        self.module.graph.walk(root, |_, node| {
            found |= is_sought(&node.op);
            !found
        });
        found
    }

    pub fn define(&mut self, function: u32, value: Id) {
        self.module.functions[function as usize].body = self.add(Op::Return, &[value]);
    }

    /// A helper that gives `value`.
    pub fn outline(
        &mut self,
        purpose: &'static str,
        parameters: Vec<Var>,
        value: Id,
        memo: (Memo, KeyBy),
    ) -> u32 {
        let result = (
            self.facts(value).shapes,
            self.facts(value).effects & (Effects::FAULTS | Effects::CONSTRUCTS),
        );
        let helper = self.helper(
            purpose,
            parameters,
            (result.0, result.1 | Effects::SEARCHES),
            memo,
        );
        self.define(helper, value);
        helper
    }

    /// The same node with other operands.
    pub fn remake(&mut self, id: Id, args: &[Id]) -> Id {
        if self[id].args[..] == *args {
            id
        } else {
            self.make(self[id].op.clone(), args)
        }
    }

    /// Rebuilds `root` from the leaves up. `change` gets each node, and the same with its new operands.
    pub fn rewrite(&mut self, root: Id, change: &mut dyn FnMut(&mut Self, Id, Id) -> Id) -> Id {
        let mut done = Replacements::under(&self.module.graph, root);
        while let Some((old, args)) = done.next(&self.module.graph) {
            let new = self.remake(old, &args);
            done.new.push(change(self, old, new));
        }
        done.new[done.new.len() - 1]
    }

    /// Puts `new` wherever `root` has the value of `old`.
    pub fn replace(&mut self, root: Id, old: Id, new: Id) -> Id {
        self.replace_within(root, &mut FxHashMap::from_iter([(old, new)]), old)
    }

    pub fn substitute(&mut self, root: Id, variable: Var, new: Id) -> Id {
        let old = self.read(variable);
        self.replace(root, old, new)
    }

    fn replace_within(&mut self, id: Id, done: &mut FxHashMap<Id, Id>, old: Id) -> Id {
        if let Some(&known) = done.get(&id) {
            return known;
        }
        if id < old
            || !self.facts(old).free.iter().all(|&it| self.mentions(id, it))
            || !self.spend()
        {
            return id;
        }
        let hides = self[id]
            .op
            .binder()
            .is_some_and(|binder| self.mentions(old, binder));
        let mut args = self[id].args.clone();
        for (index, arg) in args.iter_mut().enumerate() {
            if !(hides && index == 1) {
                *arg = self.replace_within(*arg, done, old);
            }
        }
        let new = self.remake(id, &args);
        done.insert(id, new);
        new
    }
}
