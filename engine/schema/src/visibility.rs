//! Implicit imports, and the names by which TYPEOF, USEDIN and ROLESOF know things.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::{
    AttributeId, AttributeKind, Bound, Dictionary, EntityId, GlobalId, Item, Literal, Members,
    Named, Op, Purpose, RoutineId, RuleKind, SchemaId, Stmt, StmtKind, Symbol, Type, TypeId,
    Underlying, VariableKind,
};

/// All that one schema sees, explicitly or implicitly.
#[derive(Debug, Default)]
pub struct View {
    pub items: IndexSet<Item, FxBuildHasher>,
    types: FxHashMap<Symbol, Named>,
    names: FxHashMap<Named, SmallVec<[Symbol; 1]>>,
}

impl View {
    pub fn type_named(&self, name: Symbol) -> Option<Named> {
        self.types.get(&name).copied()
    }

    /// The names that a type has here; none if it is not seen.
    pub fn names_of(&self, named: Named) -> &[Symbol] {
        self.names.get(&named).map_or(&[], |names| names)
    }

    fn name(&mut self, name: Symbol, named: Named) {
        if *self.types.entry(name).or_insert(named) == named {
            self.names.entry(named).or_default().push(name);
        }
    }
}

/// The references made by instances of `entity` through one attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Role {
    pub entity: EntityId,
    /// The first declaration of the attribute.
    pub attribute: AttributeId,
}

impl Dictionary {
    pub fn view(&self, schema: SchemaId) -> &View {
        self[schema].view.get_or_init(|| self.compute_view(schema))
    }

    fn compute_view(&self, schema: SchemaId) -> View {
        let mut view = View::default();
        for (&name, &item) in &self[schema].scope {
            view.items.insert(item);
            if let Some(named) = item.named() {
                view.name(name, named);
            }
        }
        let explicit = view.items.len();
        // A schema that imports nothing already holds all that it needs.
        let mut next = if self[schema].interfaces.is_empty() {
            explicit
        } else {
            0
        };
        while next < view.items.len() {
            while let Some(&item) = view.items.get_index(next) {
                self.needs(item, &mut |needed| {
                    view.items.insert(needed);
                });
                next += 1;
            }
            for (index, global) in self.globals.iter().enumerate() {
                let seen = |&entity: &EntityId| view.items.contains(&Item::Entity(entity));
                if self[global.origin.schema].purpose == Purpose::Governing
                    && global.entities.iter().all(seen)
                {
                    view.items.insert(Item::Global(GlobalId::at(index)));
                }
            }
        }
        // What TYPEOF gives in a script must not depend on which types its functions happen to mention.
        if self[schema].purpose == (Purpose::Pack { ad_hoc: true }) {
            return view;
        }
        for index in explicit..view.items.len() {
            if let Some(named) = view.items[index].named() {
                view.name(self.origin(named).name, named);
            }
        }
        view
    }

    /// Reports what the declaration of `item` cannot do without, perhaps more than once.
    /// A supertype does not need its subtypes, nor a SELECT its members.
    pub fn needs(&self, item: Item, need: &mut dyn FnMut(Item)) {
        let rules = match item {
            Item::Entity(entity) => {
                let entity = &self[entity];
                entity
                    .supertypes
                    .iter()
                    .for_each(|&supertype| need(Item::Entity(supertype)));
                for &attribute in &entity.attributes {
                    self.type_needs(self[attribute].ty, need);
                    if let AttributeKind::Derived(routine) = self[attribute].kind {
                        self.routine_needs(routine, need);
                    }
                }
                &entity.rules
            }
            Item::Defined(defined) => {
                match &self[defined].underlying {
                    Underlying::Type(ty) => self.type_needs(*ty, need),
                    Underlying::Enumeration(Members { based_on, .. })
                    | Underlying::Select(Members { based_on, .. }) => {
                        based_on.iter().for_each(|&base| need(Item::Defined(base)));
                    }
                }
                &self[defined].rules
            }
            Item::Routine(routine) => return self.routine_needs(routine, need),
            Item::Global(global) => {
                self[global]
                    .entities
                    .iter()
                    .for_each(|&entity| need(Item::Entity(entity)));
                &self[global].rules
            }
        };
        let home = self[self.origin(item).schema].purpose;
        for rule in rules.iter().map(|&rule| &self[rule]) {
            if let RuleKind::Where(routine) | RuleKind::Global(routine) = rule.kind
                && self[rule.schema].purpose == home
            {
                self.routine_needs(routine, need);
            }
        }
    }

    fn type_needs(&self, ty: TypeId, need: &mut dyn FnMut(Item)) {
        let bounds = match self[ty] {
            Type::Entity(entity) => return need(Item::Entity(entity)),
            Type::Defined(defined) => return need(Item::Defined(defined)),
            Type::String(Some(width)) | Type::Binary(Some(width)) => [width.width, Bound::Open],
            Type::Aggregate(aggregate) => {
                self.type_needs(aggregate.element, need);
                aggregate
                    .bounds
                    .map_or([Bound::Open; 2], <[Bound; 2]>::from)
            }
            _ => return,
        };
        for bound in bounds {
            if let Bound::Computed(routine) = bound {
                self.body_needs(routine, need);
            }
        }
    }

    fn routine_needs(&self, routine: RoutineId, need: &mut dyn FnMut(Item)) {
        let declared = self[routine]
            .variables
            .iter()
            .filter(|v| v.kind != VariableKind::Implicit);
        declared.for_each(|variable| self.type_needs(variable.ty.base, need));
        self.type_needs(self[routine].result, need);
        self.body_needs(routine, need);
    }

    fn body_needs(&self, routine: RoutineId, need: &mut dyn FnMut(Item)) {
        Stmt::walk(&self[routine].body, &mut |statement| {
            if let StmtKind::Call { procedure, .. } = statement.kind {
                need(Item::Routine(procedure));
            }
        });
        Stmt::walk_expressions(&self[routine].body, &mut |expr| match expr.op {
            Op::Constant(routine) | Op::Call(routine) => need(Item::Routine(routine)),
            Op::Extent(entity) | Op::Group(entity) | Op::Construct { entity, .. } => {
                need(Item::Entity(entity));
            }
            Op::Convert(defined) | Op::Literal(Literal::Item(_, defined)) => {
                need(Item::Defined(defined));
            }
            _ => {}
        });
    }

    /// The global rules in force: those that the governing schema sees, and those of packs.
    pub fn active_globals(&self) -> Vec<GlobalId> {
        let view = self.view(Self::ROOT);
        let all = (0..self.globals.len()).map(GlobalId::at);
        all.filter(|&global| {
            matches!(
                self[self[global].origin.schema].purpose,
                Purpose::Pack { .. }
            ) || view.items.contains(&Item::Global(global))
        })
        .collect()
    }

    /// The schemas whose names code sees in TYPEOF. Laying a pack changes nothing for the governing schema's code.
    fn naming_schemas(&self, is_governing: bool) -> impl Iterator<Item = SchemaId> + '_ {
        let all = (0..self.schemas.len()).map(SchemaId::at);
        all.filter(move |&schema| !is_governing || self[schema].purpose == Purpose::Governing)
    }

    /// Every `SCHEMA.NAME` of a type, as the governing schema's code sees it, or else as a pack's does.
    pub fn qualified_names(&self, named: Named, is_governing: bool) -> Vec<String> {
        let mut names = Vec::new();
        for schema in self.naming_schemas(is_governing) {
            for &name in self.view(schema).names_of(named) {
                let prefix = self.name(self[schema].name);
                names.push(format!("{prefix}.{}", self.name(name)).to_ascii_uppercase());
            }
        }
        names
    }

    /// The types that have `text` among their [`qualified_names`](Self::qualified_names), in any letter case.
    pub fn types_named(&self, text: &str, is_governing: bool) -> SmallVec<[Named; 1]> {
        let parts = text.split_once('.');
        parts.map_or(SmallVec::new(), |(schema, name)| {
            self.types_in(schema, name, is_governing)
        })
    }

    fn types_in(&self, schema: &str, name: &str, is_governing: bool) -> SmallVec<[Named; 1]> {
        let (Some(schema), Some(name)) = (self.symbol(schema), self.symbol(name)) else {
            return SmallVec::new();
        };
        let schemas = self
            .naming_schemas(is_governing)
            .filter(|&id| self[id].name == schema);
        schemas
            .filter_map(|schema| self.view(schema).type_named(name))
            .collect()
    }

    /// The role `SCHEMA.ENTITY.ATTRIBUTE`, in any letter case.
    pub fn role_named(&self, text: &str, is_governing: bool) -> Option<Role> {
        let (schema, rest) = text.split_once('.')?;
        let (entity, attribute) = rest.split_once('.')?;
        let attribute = self.symbol(attribute)?;
        self.types_in(schema, entity, is_governing)
            .into_iter()
            .find_map(|named| {
                let Named::Entity(entity) = named else {
                    return None;
                };
                Some(Role {
                    entity,
                    attribute: self[self.find_attribute(entity, attribute)?].root,
                })
            })
    }
}
