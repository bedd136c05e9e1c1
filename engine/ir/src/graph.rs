//! Nodes in an arena. Equal nodes are one node, and a node's operands are older than it is.

use std::ops::Index;
use std::sync::Arc;

use exvm_schema::{Static, VariableId};
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::{SmallVec, smallvec};

use crate::{Constant, Conversion, Op};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(u32);

/// A variable of a module. The first are those of its routine, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Var(pub u32);

pub(crate) type Args = SmallVec<[Id; 4]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Node {
    pub op: Op,
    pub args: Args,
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: IndexSet<Node, FxBuildHasher>,
}

/// One routine, and the helpers that the passes made for it.
#[derive(Clone, Debug, Default)]
pub struct Module {
    pub graph: Graph,
    /// The name and the declared type of each.
    pub variables: Vec<(Arc<str>, Static)>,
    /// The routine comes first.
    pub functions: Vec<Function>,
}

#[derive(Clone, Debug)]
pub struct Function {
    /// What a helper is for; empty for the routine itself.
    pub purpose: &'static str,
    pub parameters: Vec<Var>,
    /// They are made before the body runs.
    pub conversions: Vec<(Var, Conversion)>,
    /// The other variables that statements use. They start as `?`.
    pub locals: Vec<Var>,
    /// A statement. In the normal form it is one `Return`.
    pub body: Id,
    pub memo: Memo,
    pub key: KeyBy,
}

/// When the result of a call is remembered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Memo {
    #[default]
    Never,
    /// If the call was costly, and its result has no constructed instance, whose identity would show.
    WhenCostly,
    /// Only if it took many steps.
    WhenLong,
    /// A DERIVE, plain or optimised: it must give the same constructed instance each time.
    Derive {
        when_costly: bool,
    },
    Always,
}

/// How a remembered call is found again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum KeyBy {
    /// Up to two instances or small plain values.
    #[default]
    Arguments,
    /// Those, or the members of aggregates.
    Contents,
    /// The address of one aggregate.
    Address,
}

impl Id {
    /// One of the nodes that every builder starts with.
    pub(crate) const fn reserved(index: u32) -> Self {
        Self(index)
    }
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl Var {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

impl From<VariableId> for Var {
    fn from(variable: VariableId) -> Self {
        Self(variable.0)
    }
}

impl Index<Id> for Graph {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.index()]
    }
}

impl Graph {
    pub(crate) fn with_capacity(nodes: usize) -> Self {
        Self {
            nodes: IndexSet::with_capacity_and_hasher(nodes, FxBuildHasher),
        }
    }

    pub(crate) fn add(&mut self, op: Op, args: &[Id]) -> Id {
        let args = Args::from_slice(args);
        Id(self.nodes.insert_full(Node { op, args }).0 as u32)
    }

    pub fn ids(&self) -> impl ExactSizeIterator<Item = Id> + use<> {
        (0..self.nodes.len() as u32).map(Id)
    }

    pub fn constant(&self, id: Id) -> Option<&Constant> {
        match &self[id].op {
            Op::Constant(constant) => Some(constant),
            _ => None,
        }
    }

    /// The nodes under `root` and itself, each once. It goes below those for which `enter` holds.
    pub fn walk(&self, root: Id, mut enter: impl FnMut(Id, &Node) -> bool) {
        let mut pending: SmallVec<[Id; 32]> = smallvec![root];
        // An operand is older than its user, so no id is above the root.
        let mut seen: SmallVec<[u64; 16]> = smallvec![0; root.index() / 64 + 1];
        while let Some(id) = pending.pop() {
            let (word, bit) = (&mut seen[id.index() / 64], 1 << (id.index() % 64));
            if std::mem::replace(word, *word | bit) & bit == 0 && enter(id, &self[id]) {
                self[id]
                    .args
                    .iter()
                    .rev()
                    .for_each(|&arg| pending.push(arg));
            }
        }
    }

    /// For each node under `root`, how often it is an operand.
    pub(crate) fn uses(&self, root: Id) -> FxHashMap<Id, u32> {
        let mut uses = FxHashMap::with_capacity_and_hasher(root.index().min(100), FxBuildHasher);
        self.walk(root, |_, node| {
            node.args
                .iter()
                .for_each(|&arg| *uses.entry(arg).or_default() += 1);
            true
        });
        uses
    }

    /// The variables that running `statement` may change, in ascending order.
    pub fn assigned(&self, statement: Id) -> Vec<Var> {
        let mut variables = Vec::new();
        self.walk(statement, |_, node| {
            variables.extend(node.op.writes());
            true
        });
        variables.sort_unstable();
        variables.dedup();
        variables
    }

    /// Copies the nodes under `root` from another graph.
    pub(crate) fn import(&mut self, source: &Self, root: Id, adjust: impl Fn(&mut Op)) -> Id {
        let mut copies = Replacements::under(source, root);
        while let Some((id, args)) = copies.next(source) {
            let mut op = source[id].op.clone();
            adjust(&mut op);
            copies.new.push(self.add(op, &args));
        }
        copies.new[copies.new.len() - 1]
    }
}

/// The nodes under a root, operands first, and what the first of them have become.
pub(crate) struct Replacements {
    old: SmallVec<[Id; 64]>,
    pub new: SmallVec<[Id; 64]>,
}

impl Replacements {
    pub fn under(graph: &Graph, root: Id) -> Self {
        let mut old = SmallVec::new();
        graph.walk(root, |id, _| {
            old.push(id);
            true
        });
        old.sort_unstable();
        Self {
            new: SmallVec::with_capacity(old.len()),
            old,
        }
    }

    /// The first node that has no replacement yet, and those of its operands.
    pub fn next(&self, graph: &Graph) -> Option<(Id, Args)> {
        let (done, rest) = self.old.split_at(self.new.len());
        let &id = rest.first()?;
        let mut args = graph[id].args.clone();
        args.iter_mut()
            .for_each(|arg| *arg = self.new[done.partition_point(|it| it < arg)]);
        Some((id, args))
    }
}

impl Function {
    pub(crate) fn new(purpose: &'static str, parameters: Vec<Var>, body: Id) -> Self {
        Self {
            purpose,
            parameters,
            conversions: Vec::new(),
            locals: Vec::new(),
            body,
            memo: Memo::Never,
            key: KeyBy::Arguments,
        }
    }
}

impl Module {
    pub(crate) fn declare(&mut self, name: Arc<str>, ty: Static) -> Var {
        self.variables.push((name, ty));
        Var(self.variables.len() as u32 - 1)
    }

    /// A function that gives the value at `id`, from all the variables of this module. With `alone`
    /// it applies only the operation, to operands that it takes in place of them.
    pub fn fragment(&self, id: Id, alone: bool) -> Self {
        let mut module = Self::default();
        let value = if alone {
            let node = &self.graph[id];
            let args = Args::from_iter(node.args.iter().map(|_| {
                let parameter = module.declare("operand".into(), Static::ANY);
                module.graph.add(Op::Variable(parameter), &[])
            }));
            module.graph.add(node.op.clone(), &args)
        } else {
            module.variables.clone_from(&self.variables);
            module.graph.import(&self.graph, id, |_| {})
        };
        let parameters = Vec::from_iter((0..module.variables.len() as u32).map(Var));
        let body = module.graph.add(Op::Return, &[value]);
        module.functions.push(Function::new("", parameters, body));
        module
    }
}
