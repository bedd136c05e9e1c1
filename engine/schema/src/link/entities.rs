//! Inheritance, attributes and the rules of entities.

use exvm_diagnostics::Span;
use exvm_syntax::ast;

use super::types::Site;
use super::{Context, Linker, Pending, Text};
use crate::{
    Attribute, AttributeId, AttributeKind, EntityId, Item, Named, Purpose, Role, RoutineKind,
    RuleKind, SchemaId, SubtypeConstraint, SupertypeExpr, Type, TypeId,
};

impl<'a> Linker<'a> {
    pub(super) fn define_entities(&mut self) {
        let entities = std::mem::take(&mut self.entities);
        for &Pending {
            id,
            context,
            syntax,
        } in &entities
        {
            for &name in syntax.supertypes {
                if let Some(supertype) = self.expect_entity(context, name) {
                    self.dictionary.entities[id.index()]
                        .supertypes
                        .push(supertype);
                    self.dictionary.entities[supertype.index()]
                        .subtypes
                        .push(id);
                }
            }
        }
        let order = self.order_by_inheritance();
        for &id in &order {
            self.define_attributes(entities[id.index()]);
        }
        // An inverse names another entity's attribute, so these wait for all of those.
        for &id in &order {
            let pending = entities[id.index()];
            self.define_inverses(pending);
            self.define_rules(pending);
            let constraint = pending.syntax.supertype_of.as_ref();
            let constraint = constraint.map(|expr| self.supertype_expr(pending.context, expr));
            self.dictionary.entities[id.index()]
                .constraints
                .extend(constraint);
        }
        for Pending {
            context, syntax, ..
        } in std::mem::take(&mut self.constraints)
        {
            self.define_constraint(context, syntax);
        }
        for Pending {
            id,
            context,
            syntax,
        } in std::mem::take(&mut self.amendments)
        {
            self.domain_rules(id, context, syntax);
        }
        for Pending {
            id,
            context,
            syntax,
        } in std::mem::take(&mut self.namesakes)
        {
            for &name in syntax.supertypes {
                if self.expect_entity(context, name).is_some_and(|supertype| {
                    supertype == id || !self.dictionary.is_a(id, supertype)
                }) {
                    let taken = self.written(context.schema, syntax.name);
                    let message = format!(
                        "the governing schema already has an entity `{taken}`, with other supertypes: choose another name"
                    );
                    self.error(context.schema, syntax.name, message);
                }
            }
        }
    }

    /// Fills in each lineage, and returns the entities with supertypes before subtypes.
    fn order_by_inheritance(&mut self) -> Vec<EntityId> {
        let count = self.dictionary.entities.len();
        let mut waiting: Vec<usize> = self
            .dictionary
            .entities
            .iter()
            .map(|e| e.supertypes.len())
            .collect();
        let mut order: Vec<EntityId> = (0..count)
            .filter(|&index| waiting[index] == 0)
            .map(EntityId::at)
            .collect();
        let mut next = 0;
        while let Some(&id) = order.get(next) {
            let mut lineage = Vec::new();
            for &supertype in &self.dictionary[id].supertypes {
                let known = lineage.len();
                for ancestor in &self.dictionary[supertype].lineage {
                    if !lineage[..known].contains(ancestor) {
                        lineage.push(*ancestor);
                    }
                }
            }
            if lineage.len() >= self.max_nesting {
                let origin = self.dictionary[id].origin;
                let message = format!(
                    "this entity's supertypes pass the nesting limit of {}",
                    self.max_nesting
                );
                let error = self.mistake(origin.schema, origin.name_span, message);
                self.diagnostics.push(error.past_nesting_limit());
                lineage.clear();
            }
            lineage.push(id);
            self.dictionary.entities[id.index()].lineage = lineage;
            for &subtype in &self.dictionary[id].subtypes {
                waiting[subtype.index()] -= 1;
                if waiting[subtype.index()] == 0 {
                    order.push(subtype);
                }
            }
            next += 1;
        }
        for id in (0..count)
            .filter(|&index| waiting[index] > 0)
            .map(EntityId::at)
        {
            let origin = self.dictionary[id].origin;
            let name = self.written(origin.schema, origin.name_span);
            self.error(
                origin.schema,
                origin.name_span,
                format!("the supertypes of `{name}` form a cycle"),
            );
            self.dictionary.entities[id.index()].lineage = vec![id];
            order.push(id);
        }
        order
    }

    fn define_attributes(
        &mut self,
        Pending {
            id,
            context,
            syntax,
        }: Pending<'a, EntityId, ast::Entity<'a>>,
    ) {
        let variables = [self.self_variable(Named::Entity(id))];
        let site = Site {
            context,
            owner: self.dictionary[id].origin,
            variables: &variables,
        };
        for group in syntax.explicit {
            let ty = self.ty(site, &group.ty);
            for name in group.names {
                let kind = AttributeKind::Explicit {
                    optional: group.optional,
                };
                self.new_attribute(id, context, name, ty, kind, group.ty.span);
            }
        }
        for derived in syntax.derived {
            let ty = self.ty(site, &derived.ty);
            let span = derived.value.span;
            let owner = self.origin(context.schema, derived.name.name, span);
            let text = Text::Expression(&derived.value);
            let routine = self.queue(RoutineKind::Derive, Site { owner, ..site }, ty, text, span);
            self.new_attribute(
                id,
                context,
                &derived.name,
                ty,
                AttributeKind::Derived(routine),
                span,
            );
        }
    }

    fn new_attribute(
        &mut self,
        entity: EntityId,
        context: Context,
        name: &ast::AttributeName,
        ty: TypeId,
        kind: AttributeKind,
        last: Span,
    ) -> AttributeId {
        let id = AttributeId::at(self.dictionary.attributes.len());
        let span = Span {
            start: name.name.start,
            end: last.end,
        };
        let origin = self.origin(context.schema, name.rename.unwrap_or(name.name), span);
        let redeclared = name.group.and_then(|group| {
            let supertype = self.expect_entity(context, group)?;
            if !self.dictionary.is_a(entity, supertype) {
                let message = format!(
                    "`{}` is not a supertype of this entity",
                    self.written(context.schema, group)
                );
                self.error(context.schema, group, message);
                return None;
            }
            self.expect_attribute(context.schema, supertype, name.name)
        });
        let root = redeclared.map_or(id, |redeclared| self.dictionary[redeclared].root);
        let clashes = |&other: &AttributeId| {
            let other = &self.dictionary[other];
            other.origin.name == origin.name && name.group.is_none()
        };
        if self.dictionary[entity].attributes.iter().any(clashes) {
            let message = format!(
                "this entity already has an attribute `{}`",
                self.written(context.schema, name.name)
            );
            self.error(context.schema, name.name, message);
        }
        self.dictionary.attributes.push(Attribute {
            origin,
            entity,
            root,
            ty,
            kind,
        });
        self.dictionary.entities[entity.index()].attributes.push(id);
        self.dictionary
            .attributes_named
            .entry(origin.name)
            .or_default()
            .push(id);
        id
    }

    fn expect_attribute(
        &mut self,
        schema: SchemaId,
        entity: EntityId,
        name: Span,
    ) -> Option<AttributeId> {
        let symbol = self.intern(schema, name);
        let dictionary = &self.dictionary;
        let found = dictionary.find_attribute(entity, symbol);
        // Under a pack the entity may be another edition's, which lacks the attribute.
        if found.is_none()
            && !matches!(
                dictionary[schema].purpose,
                Purpose::Support | Purpose::Pack { ad_hoc: false }
            )
        {
            let written = self.written(schema, name);
            let message = format!(
                "`{}` has no attribute `{written}`",
                dictionary.spelling(dictionary[entity].origin)
            );
            self.diagnostics.push(
                self.mistake(schema, name, message)
                    .suggest(written, dictionary.attribute_names(entity)),
            );
        }
        found
    }

    fn define_inverses(
        &mut self,
        Pending {
            id,
            context,
            syntax,
        }: Pending<'a, EntityId, ast::Entity<'a>>,
    ) {
        let variables = [self.self_variable(Named::Entity(id))];
        let site = Site {
            context,
            owner: self.dictionary[id].origin,
            variables: &variables,
        };
        for inverse in syntax.inverse {
            let ty = self.ty(site, &inverse.ty);
            let member = match self.dictionary[ty] {
                Type::Aggregate(aggregate) => aggregate.element,
                _ => ty,
            };
            let Type::Entity(entity) = *self.dictionary.base(member) else {
                if member != TypeId::GENERIC {
                    let message = "an inverse attribute is an entity, or a SET or BAG of one";
                    self.error(context.schema, inverse.ty.span, message.to_owned());
                }
                continue;
            };
            let holder = inverse
                .for_entity
                .map_or(Some(entity), |name| self.expect_entity(context, name));
            let attribute = holder.and_then(|holder| {
                self.expect_attribute(context.schema, holder, inverse.for_attribute)
            });
            let Some(attribute) = attribute else {
                let name = self.intern(context.schema, inverse.name.name);
                self.dictionary.broken.insert(name);
                continue;
            };
            let kind = AttributeKind::Inverse(Role {
                entity,
                attribute: self.dictionary[attribute].root,
            });
            let attribute =
                self.new_attribute(id, context, &inverse.name, ty, kind, inverse.for_attribute);
            let origin = self.dictionary[attribute].origin;
            let label = self.dictionary.name(origin.name).into();
            self.new_rule(
                Item::Entity(id),
                label,
                RuleKind::Inverse(attribute),
                context.schema,
                origin.span,
            );
        }
    }

    fn define_rules(
        &mut self,
        Pending {
            id,
            context,
            syntax,
        }: Pending<'a, EntityId, ast::Entity<'a>>,
    ) {
        let variables = [self.self_variable(Named::Entity(id))];
        let site = Site {
            context,
            owner: self.dictionary[id].origin,
            variables: &variables,
        };
        for (index, rule) in syntax.unique.iter().enumerate() {
            let routine = self.queue(
                RoutineKind::UniqueKey,
                site,
                TypeId::GENERIC,
                Text::UniqueKey(rule),
                rule.span,
            );
            let label = self.label(context.schema, rule.label, index);
            self.new_rule(
                Item::Entity(id),
                label,
                RuleKind::Unique(routine),
                context.schema,
                rule.span,
            );
        }
        self.domain_rules(Named::Entity(id), context, syntax.rules);
    }

    fn define_constraint(&mut self, context: Context, syntax: &ast::SubtypeConstraint) {
        let Some(id) = self.expect_entity(context, syntax.entity) else {
            return;
        };
        let expression = syntax
            .expression
            .as_ref()
            .map(|expr| self.supertype_expr(context, expr));
        let cover: Vec<_> = syntax
            .total_over
            .iter()
            .filter_map(|&name| self.expect_entity(context, name))
            .collect();
        if matches!(
            self.dictionary[context.schema].purpose,
            Purpose::Support | Purpose::Pack { ad_hoc: false }
        ) {
            return;
        }
        let origin = self.origin(context.schema, syntax.name, syntax.span);
        self.dictionary
            .subtype_constraints
            .push(SubtypeConstraint { origin, entity: id });
        let entity = &mut self.dictionary.entities[id.index()];
        entity.is_abstract |= syntax.is_abstract;
        entity.constraints.extend(expression);
        entity
            .total_over
            .extend((!cover.is_empty()).then_some(cover));
    }

    fn supertype_expr(&mut self, context: Context, syntax: &ast::SupertypeExpr) -> SupertypeExpr {
        let mut operands = |operands: &[ast::SupertypeExpr]| {
            operands
                .iter()
                .map(|operand| self.supertype_expr(context, operand))
                .collect()
        };
        match syntax {
            ast::SupertypeExpr::OneOf(choices) => SupertypeExpr::OneOf(operands(choices)),
            ast::SupertypeExpr::And(parts) => SupertypeExpr::And(operands(parts)),
            ast::SupertypeExpr::AndOr(parts) => SupertypeExpr::AndOr(operands(parts)),
            ast::SupertypeExpr::Entity(name) => match self.expect_entity(context, *name) {
                Some(entity) => SupertypeExpr::Entity(entity),
                None => SupertypeExpr::AndOr(Vec::new()),
            },
        }
    }
}
