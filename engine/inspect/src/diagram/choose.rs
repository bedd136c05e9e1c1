//! Chooses what a diagram shows.

use exvm_schema::{
    AttributeId, AttributeKind, DefinedId, Dictionary, EntityId, InterfaceKind, Item, Literal,
    Named, Op, RoutineId, RuleId, RuleKind, SchemaId, Stmt, Type, TypeId, Underlying,
};
use indexmap::IndexSet;

/// A schema with more entities than this is a picture by itself. A smaller one, such as an AIC,
/// is shown among what its rules speak of.
const MAX_ENTITIES_WITH_CONTEXT: usize = 8;

const MAX_JOINED_FAMILY: usize = 10;

pub struct Choice {
    /// Declarations of other schemas are drawn as references to them.
    pub home: SchemaId,
    pub subject: Option<Named>,
    pub types: IndexSet<Named>,
    pub attributes: IndexSet<AttributeId>,
    /// The defined types that are drawn with their underlying type, or with all their members.
    pub opened: IndexSet<DefinedId>,
}

/// The type at the bottom of any aggregates.
pub fn innermost(dictionary: &Dictionary, mut ty: TypeId) -> TypeId {
    while let Type::Aggregate(aggregate) = dictionary[ty] {
        ty = aggregate.element;
    }
    ty
}

pub fn target(dictionary: &Dictionary, ty: TypeId) -> Option<Named> {
    match dictionary[innermost(dictionary, ty)] {
        Type::Entity(entity) => Some(Named::Entity(entity)),
        Type::Defined(defined) => Some(Named::Defined(defined)),
        _ => None,
    }
}

impl Choice {
    fn new(home: SchemaId, subject: Option<Named>) -> Self {
        Self {
            home,
            subject,
            types: IndexSet::new(),
            attributes: IndexSet::new(),
            opened: IndexSet::new(),
        }
    }

    fn add_entities(&mut self, entities: &[EntityId]) {
        self.types
            .extend(entities.iter().map(|&entity| Named::Entity(entity)));
    }

    fn add_attribute(&mut self, dictionary: &Dictionary, attribute: AttributeId) {
        self.attributes.insert(attribute);
        self.types
            .insert(Named::Entity(dictionary[attribute].entity));
        self.types
            .extend(target(dictionary, dictionary[attribute].ty));
    }

    /// Adds a type with all that its declaration names.
    fn open(&mut self, dictionary: &Dictionary, named: Named) {
        self.types.insert(named);
        match named {
            Named::Entity(entity) => {
                self.add_entities(&dictionary[entity].supertypes);
                dictionary[entity]
                    .attributes
                    .iter()
                    .for_each(|&attribute| self.add_attribute(dictionary, attribute));
            }
            Named::Defined(defined) => {
                self.opened.insert(defined);
                match &dictionary[defined].underlying {
                    Underlying::Type(ty) => self.types.extend(target(dictionary, *ty)),
                    Underlying::Enumeration(items) => {
                        self.types.extend(items.based_on.map(Named::Defined))
                    }
                    Underlying::Select(members) => self.types.extend(
                        members
                            .based_on
                            .map(Named::Defined)
                            .iter()
                            .chain(&members.own),
                    ),
                }
            }
        }
    }

    /// Adds the types that `rules` test for and the attributes that they follow, functions included.
    fn add_context(&mut self, dictionary: &Dictionary, rules: &[RuleId]) {
        let routines = rules
            .iter()
            .filter_map(|&rule| match dictionary[rule].kind {
                RuleKind::Where(routine) | RuleKind::Global(routine) => Some(routine),
                _ => None,
            });
        let mut routines: IndexSet<RoutineId> = routines.collect();
        let mut next = 0;
        while let Some(&routine) = routines.get_index(next) {
            Stmt::walk_expressions(&dictionary[routine].body, &mut |expr| match &expr.op {
                Op::Call(callee) | Op::Constant(callee) => _ = routines.insert(*callee),
                Op::Literal(Literal::String(text)) => {
                    self.types.extend(dictionary.types_named(text, true));
                    dictionary
                        .role_named(text, true)
                        .into_iter()
                        .for_each(|role| self.add_attribute(dictionary, role.attribute));
                }
                Op::Attribute(key) => {
                    let only = match dictionary.attributes_named(key.name) {
                        &[only] => Some(only),
                        _ => None,
                    };
                    let leads_on = |&attribute: &AttributeId| {
                        let ty = innermost(dictionary, dictionary[attribute].ty);
                        matches!(dictionary[ty], Type::Entity(_)) || dictionary.select(ty).is_some()
                    };
                    key.root
                        .or(only)
                        .into_iter()
                        .filter(leads_on)
                        .for_each(|attribute| self.add_attribute(dictionary, attribute));
                }
                _ => {}
            });
            next += 1;
        }
    }

    /// Adds the types that lie between two shown ones, as supertypes or as SELECTs. The top of a
    /// large family is not joined to distant subtypes: that would only make one deep tree of everything.
    fn fill_gaps(&mut self, dictionary: &Dictionary) {
        let shown = self.types.clone();
        let family = |top| {
            shown
                .iter()
                .filter(
                    |named| matches!(named, Named::Entity(entity) if dictionary.is_a(*entity, top)),
                )
                .count()
        };
        let is_shown = |&entity: &EntityId| {
            shown.contains(&Named::Entity(entity))
                && (!dictionary[entity].supertypes.is_empty()
                    || family(entity) <= MAX_JOINED_FAMILY)
        };
        for &named in &shown {
            match named {
                Named::Entity(entity) => {
                    let between = dictionary[entity]
                        .lineage
                        .iter()
                        .filter(|&&supertype| dictionary[supertype].lineage.iter().any(is_shown));
                    self.types
                        .extend(between.map(|&supertype| Named::Entity(supertype)));
                }
                Named::Defined(defined) => {
                    let members = dictionary
                        .select(dictionary[defined].ty)
                        .into_iter()
                        .flat_map(|members| &members.own);
                    self.types.extend(members.filter(|&&member| {
                        dictionary
                            .leaves(member)
                            .iter()
                            .any(|leaf| shown.contains(leaf))
                    }));
                }
            }
        }
    }
}

pub fn schema(dictionary: &Dictionary, id: SchemaId) -> Choice {
    let mut choice = Choice::new(id, None);
    let schema = &dictionary[id];
    let (mut rules, mut entities) = (Vec::new(), Vec::new());
    for &item in &schema.declared {
        item.named()
            .into_iter()
            .for_each(|named| choice.open(dictionary, named));
        match item {
            Item::Entity(entity) => {
                entities.push(entity);
                rules.extend(&dictionary[entity].rules);
            }
            Item::Global(global) => rules.extend(&dictionary[global].rules),
            _ => {}
        }
    }
    let used = schema
        .interfaces
        .iter()
        .filter(|interface| interface.kind == InterfaceKind::Use);
    choice.types.extend(
        used.flat_map(|interface| interface.items.iter().flatten())
            .filter_map(|(_, item, _)| item.named()),
    );
    if entities.len() <= MAX_ENTITIES_WITH_CONTEXT {
        choice.add_context(dictionary, &rules);
        choice.fill_gaps(dictionary);
    }
    choice
}

/// A type with its supertypes, its subtypes, all its attributes, and those that refer to it.
pub fn neighbourhood(dictionary: &Dictionary, named: Named) -> Choice {
    let mut choice = Choice::new(dictionary.origin(named).schema, Some(named));
    choice.open(dictionary, named);
    if let Named::Entity(entity) = named {
        dictionary[entity]
            .lineage
            .iter()
            .for_each(|&supertype| choice.open(dictionary, Named::Entity(supertype)));
        choice.add_entities(&dictionary[entity].subtypes);
    }
    for (index, attribute) in dictionary.attributes.iter().enumerate() {
        if matches!(attribute.kind, AttributeKind::Explicit { .. })
            && target(dictionary, attribute.ty) == Some(named)
        {
            choice.add_attribute(dictionary, AttributeId::at(index));
        }
    }
    for (index, defined) in dictionary.defined.iter().enumerate() {
        if matches!(&defined.underlying, Underlying::Select(members) if members.own.contains(&named))
        {
            choice.types.insert(Named::Defined(DefinedId::at(index)));
        }
    }
    choice
}
