//! What all instances of one combination of entities share.

use exvm_schema::{
    Attribute, AttributeId, AttributeKey, AttributeKind, Dictionary, EntityId, Named, TypeId,
};
use fixedbitset::FixedBitSet;
use smallvec::SmallVec;

/// An explicit attribute, as one combination of entities declares it.
#[derive(Debug)]
pub struct Slot {
    /// The first declaration.
    pub root: AttributeId,
    /// The redeclarations that no other refines, or else the root.
    pub declarations: SmallVec<[AttributeId; 1]>,
    /// The redeclaration that derives it, which makes it `*` in a file.
    pub derived_by: Option<AttributeId>,
    pub optional: bool,
    pub ty: TypeId,
}

#[derive(Debug)]
pub struct Layout {
    /// Supertypes first. Extensions from packs come last.
    pub entities: Vec<EntityId>,
    pub slots: Vec<Slot>,
    /// Its entities and the SELECTs that contain them, by [`type_bit`].
    pub types: FixedBitSet,
}

pub fn type_bit(dictionary: &Dictionary, named: Named) -> usize {
    match named {
        Named::Entity(entity) => entity.index(),
        Named::Defined(defined) => dictionary.entities.len() + defined.index(),
    }
}

/// The bits of `types` and of the SELECTs that contain them.
pub(crate) fn type_set(
    dictionary: &Dictionary,
    types: impl IntoIterator<Item = Named>,
) -> FixedBitSet {
    let mut set = FixedBitSet::with_capacity(dictionary.entities.len() + dictionary.defined.len());
    set.extend(
        dictionary
            .with_selects(types)
            .into_iter()
            .map(|named| type_bit(dictionary, named)),
    );
    set
}

impl Layout {
    /// `sorted` holds each entity once, with all its supertypes.
    pub(crate) fn new(
        dictionary: &Dictionary,
        sorted: &[EntityId],
        extensions: &[EntityId],
    ) -> Self {
        let mut entities: Vec<EntityId> = Vec::with_capacity(sorted.len());
        let mut deepest_first = sorted.to_vec();
        deepest_first.sort_by_key(|&entity| std::cmp::Reverse(dictionary[entity].lineage.len()));
        for &entity in deepest_first
            .iter()
            .flat_map(|&entity| &dictionary[entity].lineage)
        {
            if !entities.contains(&entity) {
                entities.push(entity);
            }
        }
        for &extension in extensions {
            let supertypes = &dictionary[extension].supertypes;
            if !entities.contains(&extension) && supertypes.iter().all(|s| entities.contains(s)) {
                entities.push(extension);
            }
        }
        let types = type_set(
            dictionary,
            entities.iter().map(|&entity| Named::Entity(entity)),
        );
        let mut layout = Self {
            entities,
            slots: Vec::new(),
            types,
        };
        let roots = layout
            .entities
            .iter()
            .flat_map(|&entity| dictionary.own_slots(entity));
        layout.slots = roots.map(|root| layout.slot(dictionary, root)).collect();
        layout
    }

    fn slot(&self, dictionary: &Dictionary, root: AttributeId) -> Slot {
        let declarations = self.declarations(dictionary, root);
        let kind = |attribute: &AttributeId| dictionary[*attribute].kind;
        Slot {
            root,
            derived_by: declarations
                .iter()
                .copied()
                .find(|a| matches!(kind(a), AttributeKind::Derived(_))),
            optional: declarations
                .iter()
                .all(|a| kind(a) == AttributeKind::Explicit { optional: true }),
            ty: dictionary[declarations[0]].ty,
            declarations,
        }
    }

    fn attributes<'d>(
        &'d self,
        dictionary: &'d Dictionary,
    ) -> impl DoubleEndedIterator<Item = AttributeId> + 'd {
        self.entities
            .iter()
            .flat_map(|&entity| dictionary[entity].attributes.iter().copied())
    }

    /// The most specific declarations of the attribute first declared as `root`.
    fn declarations(
        &self,
        dictionary: &Dictionary,
        root: AttributeId,
    ) -> SmallVec<[AttributeId; 1]> {
        let mut found: SmallVec<[AttributeId; 1]> = SmallVec::new();
        for attribute in self
            .attributes(dictionary)
            .rev()
            .filter(|&a| dictionary[a].root == root)
        {
            let Attribute { entity, kind, .. } = dictionary[attribute];
            let refined = found
                .iter()
                .any(|&other| dictionary.is_a(dictionary[other].entity, entity));
            if !refined || (attribute != root && matches!(kind, AttributeKind::Derived(_))) {
                found.push(attribute);
            }
        }
        found
    }

    #[inline]
    pub fn has(&self, entity: EntityId) -> bool {
        self.types.contains(entity.index())
    }

    /// The entities that are no supertype of another, leaving out extensions.
    pub fn leaves(&self, dictionary: &Dictionary) -> Vec<EntityId> {
        let real = |entity: &EntityId| self.has(*entity) && !dictionary[*entity].is_extension;
        let entities = self.entities.iter().copied().filter(real);
        entities
            .filter(|&entity| !dictionary[entity].subtypes.iter().any(real))
            .collect()
    }

    pub fn slot_of(&self, root: AttributeId) -> Option<usize> {
        self.slots.iter().position(|slot| slot.root == root)
    }

    /// The declaration that gives an attribute its value in this combination.
    pub fn attribute(&self, dictionary: &Dictionary, key: AttributeKey) -> Option<AttributeId> {
        let root = key
            .root
            .filter(|&root| self.has(dictionary[root].entity))
            .or_else(|| {
                let named = self
                    .attributes(dictionary)
                    .rev()
                    .find(|&a| dictionary[a].origin.name == key.name);
                named.map(|attribute| dictionary[attribute].root)
            })?;
        let declarations = self.declarations(dictionary, root);
        let derived = declarations
            .iter()
            .find(|&&a| matches!(dictionary[a].kind, AttributeKind::Derived(_)));
        derived.or(declarations.first()).copied()
    }
}
