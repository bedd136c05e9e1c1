//! What is worked out once for a dictionary, and only for the routines that are needed.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use exvm_schema::{AttributeId, AttributeKind, Dictionary, RoutineId, RoutineKind};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::{Effects, Kinds, Live, Shape, Shapes, Table, liveness};
use crate::{AttributeSite, Id, Module, Op, Update, Var};

#[derive(Debug)]
pub struct Analyses {
    routines: Vec<OnceLock<Box<Lowered>>>,
    /// The redeclarations of each attribute that has some.
    redeclarations: FxHashMap<AttributeId, Vec<AttributeId>>,
    attributes: Mutex<FxHashMap<AttributeSite, Arc<Meanings>>>,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub dictionary: &'a Dictionary,
    pub analyses: &'a Analyses,
}

/// A lowered routine, and its analyses.
#[derive(Debug)]
pub(crate) struct Lowered {
    pub module: Module,
    is_procedure: bool,
    /// Its own effects, and the routines that it may call.
    direct: OnceLock<(Effects, Vec<RoutineId>)>,
    effects: OnceLock<Effects>,
    variables: OnceLock<Vec<Shapes>>,
    /// By node.
    reads: OnceLock<Vec<OnceLock<Box<[Var]>>>>,
    loops: OnceLock<FxHashMap<Id, Live>>,
}

/// All that reading an attribute may come to. The instance decides in the end.
#[derive(Debug, Default)]
pub(crate) struct Meanings {
    pub shapes: Shapes,
    pub derivations: Vec<RoutineId>,
    pub cost: Effects,
}

impl Analyses {
    pub fn new(dictionary: &Dictionary) -> Self {
        let mut redeclarations: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (index, attribute) in dictionary.attributes.iter().enumerate() {
            if attribute.root.index() != index {
                redeclarations
                    .entry(attribute.root)
                    .or_default()
                    .push(AttributeId::at(index));
            }
        }
        let routines = dictionary
            .routines
            .iter()
            .map(|_| OnceLock::new())
            .collect();
        Self {
            routines,
            redeclarations,
            attributes: Mutex::default(),
        }
    }
}

impl Lowered {
    pub fn new(module: Module, kind: RoutineKind) -> Self {
        Self {
            module,
            is_procedure: kind == RoutineKind::Procedure,
            direct: OnceLock::new(),
            effects: OnceLock::new(),
            variables: OnceLock::new(),
            loops: OnceLock::new(),
            reads: OnceLock::new(),
        }
    }

    /// Whether it has no statement that rules the normal form out from the start.
    pub fn can_be_expression(&self) -> bool {
        let graph = &self.module.graph;
        !self.is_procedure
            && graph.ids().all(|id| match graph[id].op {
                Op::Update(_, update) => matches!(update, Update::Add(_)),
                Op::Procedure(..) | Op::Trace(_) => false,
                _ => true,
            })
    }

    pub fn variables(&self, context: Context) -> &[Shapes] {
        self.variables
            .get_or_init(|| Table::variable_shapes(context, &self.module))
    }

    pub fn live(&self, statement: Id) -> &Live {
        &self
            .loops
            .get_or_init(|| liveness(&self.module, self.is_procedure))[&statement]
    }
}

impl<'a> Context<'a> {
    /// The plain code of a routine.
    pub fn plain(self, routine: RoutineId) -> &'a Module {
        &self.lowered(routine).module
    }

    /// The variables that a node of the plain code reads, other than those of its own QUERYs.
    pub fn free_variables(self, routine: RoutineId, id: Id) -> &'a [Var] {
        let Lowered { module, reads, .. } = self.lowered(routine);
        let by_node = reads.get_or_init(|| vec![OnceLock::new(); module.graph.ids().len()]);
        by_node[id.index()].get_or_init(|| {
            let (mut read, mut declared) = (Vec::new(), Vec::new());
            module.graph.walk(id, |_, node| {
                read.extend(node.op.reads());
                declared.extend(node.op.binder());
                true
            });
            read.into_iter()
                .filter(|it| !declared.contains(it))
                .collect()
        })
    }

    pub(crate) fn lowered(self, routine: RoutineId) -> &'a Lowered {
        let declared = &self.dictionary[routine];
        let lower = || {
            Box::new(Lowered::new(
                Module::of_routine(self.dictionary, declared, false),
                declared.kind,
            ))
        };
        self.analyses.routines[routine.index()].get_or_init(lower)
    }

    pub(crate) fn is_constant(self, routine: RoutineId) -> bool {
        self.dictionary[routine].kind == RoutineKind::Constant
    }

    /// The variables of a module, with nothing certain about them.
    pub(crate) fn unchecked(self, module: &Module) -> Vec<Shapes> {
        Vec::from_iter(
            module
                .variables
                .iter()
                .map(|&(_, ty)| Shapes::unchecked(self.dictionary, ty)),
        )
    }

    fn direct(self, routine: RoutineId) -> &'a (Effects, Vec<RoutineId>) {
        let Lowered { module, direct, .. } = self.lowered(routine);
        direct.get_or_init(|| {
            let table = Table::of_module(self, module, self.unchecked(module));
            let effects = table.nodes[module.functions[0].body.index()].effects;
            let mut callees = table.callees.unwrap_or_default();
            callees.sort_unstable();
            callees.dedup();
            (effects, callees)
        })
    }

    pub(crate) fn callees(self, routine: RoutineId) -> &'a [RoutineId] {
        &self.direct(routine).1
    }

    /// The effects of a routine, through all the functions and DERIVEs that it can reach.
    pub(crate) fn effects(self, routine: RoutineId) -> Effects {
        *self.lowered(routine).effects.get_or_init(|| {
            let mut effects = Effects::empty();
            // True while a routine is on the path, so that meeting it again is a cycle.
            let mut on_path = FxHashMap::from_iter([(routine, true)]);
            let mut path = vec![(routine, 0)];
            while let Some((current, next)) = path.pop() {
                let (own, callees) = self.direct(current);
                effects |= *own;
                let Some(&callee) = callees.get(next) else {
                    on_path.insert(current, false);
                    continue;
                };
                path.push((current, next + 1));
                match (self.lowered(callee).effects.get(), on_path.get(&callee)) {
                    (Some(&known), _) => effects |= known,
                    (_, Some(true)) => effects |= Effects::RECURSES | Effects::COSTLY,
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

    pub(crate) fn is_recursive(self, routine: RoutineId) -> bool {
        self.effects(routine).contains(Effects::RECURSES) && self.reaches(routine, routine)
    }

    /// Whether running `caller` may lead to a call of `callee`, which is in a cycle of calls.
    pub(crate) fn reaches(self, caller: RoutineId, callee: RoutineId) -> bool {
        let (mut pending, mut seen) = (vec![caller], FxHashSet::default());
        while let Some(routine) = pending.pop() {
            if self.callees(routine).contains(&callee) {
                return true;
            }
            let is_new = |next: &&RoutineId| {
                seen.insert(**next) && self.effects(**next).contains(Effects::RECURSES)
            };
            pending.extend(self.callees(routine).iter().filter(is_new));
        }
        false
    }

    pub(crate) fn attribute(self, site: AttributeSite) -> Arc<Meanings> {
        let mut known = self
            .analyses
            .attributes
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        known
            .entry(site)
            .or_insert_with(|| self.meanings(site).into())
            .clone()
    }

    fn meanings(self, site: AttributeSite) -> Meanings {
        let dictionary = self.dictionary;
        let mut roots = Vec::from_iter(site.key.root);
        // An instance without the expected entity may have another attribute of the name.
        if site.group.is_none() || roots.is_empty() {
            roots.extend(
                dictionary
                    .attributes_named(site.key.name)
                    .iter()
                    .map(|&id| dictionary[id].root),
            );
        }
        roots.sort_unstable();
        roots.dedup();
        let mut meanings = Meanings {
            shapes: Shapes::both(Shape::UNSET),
            ..Meanings::default()
        };
        for root in roots {
            let is_expected = site.key.root.is_none_or(|expected| expected == root);
            let redeclarations = self
                .analyses
                .redeclarations
                .get(&root)
                .into_iter()
                .flatten();
            for attribute in redeclarations.chain([&root]).map(|&id| &dictionary[id]) {
                let mut shapes = Shapes::stored(dictionary, attribute.ty);
                let cost = match attribute.kind {
                    AttributeKind::Explicit { .. } => Effects::empty(),
                    AttributeKind::Derived(routine) => {
                        meanings.derivations.push(routine);
                        Effects::COSTLY
                    }
                    AttributeKind::Inverse(_) => {
                        shapes.certain.members = Kinds::INSTANCE;
                        Effects::SEARCHES
                    }
                };
                meanings.shapes.certain = meanings.shapes.certain | shapes.certain;
                if is_expected {
                    meanings.shapes.expected = meanings.shapes.expected | shapes.expected;
                    meanings.cost |= cost;
                }
            }
        }
        meanings
    }
}
