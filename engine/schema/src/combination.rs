//! Which entities one instance may be at the same time.

use crate::{Dictionary, EntityId, SupertypeExpr, Symbol};

/// Why a set of entities cannot be one instance.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Illegal {
    /// An abstract entity without any of its subtypes.
    Abstract(EntityId),
    /// Subtypes that the supertype's ONEOF or AND does not allow in this combination.
    Constraint {
        supertype: EntityId,
        subtypes: Vec<EntityId>,
    },
    /// None of the subtypes that a TOTAL_OVER lists.
    NotCovered {
        supertype: EntityId,
        subtypes: Vec<EntityId>,
    },
    /// Two entities that no chain of supertypes and subtypes in the instance joins.
    Unrelated(EntityId, EntityId),
}

impl SupertypeExpr {
    fn operands(&self) -> &[SupertypeExpr] {
        match self {
            Self::Entity(_) => &[],
            Self::OneOf(operands) | Self::And(operands) | Self::AndOr(operands) => operands,
        }
    }

    pub fn mentions(&self, entity: EntityId) -> bool {
        matches!(self, Self::Entity(own) if *own == entity)
            || self
                .operands()
                .iter()
                .any(|operand| operand.mentions(entity))
    }

    fn among(&self, entities: &[EntityId]) -> Vec<EntityId> {
        entities
            .iter()
            .copied()
            .filter(|&entity| self.mentions(entity))
            .collect()
    }

    /// Unless `whole` is true, more entities may yet be added, so an AND may be incomplete.
    fn allows(&self, entities: &[EntityId], whole: bool) -> bool {
        let present = self.among(entities);
        present.is_empty()
            || match self {
                Self::Entity(_) => true,
                Self::OneOf(choices) => choices.iter().any(|choice| {
                    choice.among(&present).len() == present.len() && choice.allows(&present, whole)
                }),
                Self::And(parts) => parts.iter().all(|part| {
                    !(whole && part.among(&present).is_empty()) && part.allows(&present, whole)
                }),
                Self::AndOr(parts) => parts.iter().all(|part| part.allows(&present, whole)),
            }
    }
}

impl Dictionary {
    /// Judges the entities of one instance, which must include all their supertypes.
    pub fn illegal_combination(&self, entities: &[EntityId]) -> Option<Illegal> {
        let present = |entity: &EntityId| entities.contains(entity);
        for &supertype in entities {
            let entity = &self[supertype];
            if entity.is_abstract && !entity.subtypes.iter().any(present) {
                return Some(Illegal::Abstract(supertype));
            }
            if let Some(broken) = entity
                .constraints
                .iter()
                .find(|c| !c.allows(entities, true))
            {
                return Some(Illegal::Constraint {
                    supertype,
                    subtypes: broken.among(entities),
                });
            }
            if let Some(cover) = entity
                .total_over
                .iter()
                .find(|cover| !cover.iter().any(present))
            {
                return Some(Illegal::NotCovered {
                    supertype,
                    subtypes: cover.clone(),
                });
            }
        }
        let mut joined = vec![*entities.first()?];
        let mut next = 0;
        while let Some(&entity) = joined.get(next) {
            for neighbour in self[entity].supertypes.iter().chain(&self[entity].subtypes) {
                if present(neighbour) && !joined.contains(neighbour) {
                    joined.push(*neighbour);
                }
            }
            next += 1;
        }
        let apart = entities.iter().find(|entity| !joined.contains(entity))?;
        Some(Illegal::Unrelated(entities[0], *apart))
    }

    /// Whether some legal instance could be both. It errs towards yes.
    pub fn can_combine(&self, a: EntityId, b: EntityId) -> bool {
        if self.is_a(a, b) || self.is_a(b, a) {
            return true;
        }
        let mut both = self[a].lineage.clone();
        both.extend(
            self[b]
                .lineage
                .iter()
                .filter(|&&entity| !self.is_a(a, entity)),
        );
        let mut constraints = both.iter().flat_map(|&entity| &self[entity].constraints);
        if !constraints.all(|constraint| constraint.allows(&both, false)) {
            return false;
        }
        // Entities without a common supertype meet only in a subtype of both their families.
        let family_of = |one: EntityId, other: EntityId| {
            self[one]
                .lineage
                .iter()
                .any(|&supertype| self.is_a(other, supertype))
        };
        family_of(a, b)
            || self.entities.iter().any(|entity| {
                let last = entity.lineage.last();
                entity.supertypes.len() > 1
                    && last.is_some_and(|&joint| family_of(a, joint) && family_of(b, joint))
            })
    }

    /// Whether an instance of `entity` could have an attribute of this name.
    pub fn can_have_attribute(&self, entity: EntityId, name: Symbol) -> bool {
        let declarations = self.attributes_named(name).iter();
        declarations
            .map(|&attribute| self[attribute].entity)
            .any(|owner| self.can_combine(entity, owner))
    }
}
