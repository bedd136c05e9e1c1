//! Type expressions and TYPE declarations.

use exvm_diagnostics::Span;
use exvm_syntax::ast::{self, ExprKind, TypeKind};

use super::{Context, Linker, Pending, Text};
use crate::{
    AggregateType, Bound, DefinedId, Item, Members, Named, Origin, Purpose, RoutineKind, Type,
    TypeId, UnaryOp, Underlying, Variable, Width,
};

/// Where a type or an expression is written, and the variables that it can use.
#[derive(Clone, Copy)]
pub(super) struct Site<'v> {
    pub context: Context,
    pub owner: Origin,
    pub variables: &'v [Variable],
}

impl<'a> Linker<'a> {
    pub(super) fn new_type(&mut self, ty: Type) -> TypeId {
        self.dictionary.types.push(ty);
        TypeId::at(self.dictionary.types.len() - 1)
    }

    pub(super) fn ty(&mut self, site: Site, syntax: &'a ast::Type) -> TypeId {
        let ty = match &syntax.kind {
            TypeKind::Integer => return TypeId::INTEGER,
            TypeKind::Real { .. } => return TypeId::REAL,
            TypeKind::Number => return TypeId::NUMBER,
            TypeKind::Boolean => return TypeId::BOOLEAN,
            TypeKind::Logical => return TypeId::LOGICAL,
            TypeKind::String(None) => return TypeId::STRING,
            TypeKind::Binary(None) => return TypeId::BINARY,
            TypeKind::Generic { label: None } => return TypeId::GENERIC,
            &TypeKind::Generic { label: Some(label) } => return self.labelled(site, label),
            TypeKind::GenericEntity { .. } => return TypeId::GENERIC_ENTITY,
            TypeKind::Named(name) => {
                let named = self.expect_named(site.context, *name);
                return named.map_or(TypeId::GENERIC, |named| self.dictionary.type_of(named));
            }
            TypeKind::String(Some(width)) => Type::String(Some(self.width(site, width))),
            TypeKind::Binary(Some(width)) => Type::Binary(Some(self.width(site, width))),
            TypeKind::Aggregate(aggregate) => Type::Aggregate(AggregateType {
                kind: aggregate.kind,
                bounds: (aggregate.bounds.as_ref())
                    .map(|(low, high)| (self.bound(site, low), self.bound(site, high))),
                optional: aggregate.optional,
                unique: aggregate.unique,
                element: self.ty(site, &aggregate.element),
            }),
        };
        self.new_type(ty)
    }

    fn labelled(&mut self, site: Site, label: Span) -> TypeId {
        let schema = site.context.schema;
        let key = (
            schema,
            site.owner.name_span.start,
            self.intern(schema, label),
        );
        let ty = self
            .labels
            .get(&key)
            .copied()
            .unwrap_or_else(|| self.new_type(Type::Generic));
        *self.labels.entry(key).or_insert(ty)
    }

    fn expect_named(&mut self, context: Context, name: Span) -> Option<Named> {
        self.expect(context, name, "a type or an entity", Item::named)
    }

    fn width(&mut self, site: Site, width: &'a ast::Width) -> Width {
        Width {
            width: self.bound(site, &width.width),
            fixed: width.fixed,
        }
    }

    fn bound(&mut self, site: Site, expr: &'a ast::Expr) -> Bound {
        match &expr.kind {
            ExprKind::Indeterminate => return Bound::Open,
            ExprKind::Integer(value) => return Bound::Constant(*value),
            ExprKind::Unary(UnaryOp::Minus, operand) => {
                if let ExprKind::Integer(value) = operand.kind {
                    return Bound::Constant(-value);
                }
            }
            _ => {}
        }
        let text = Text::Expression(expr);
        Bound::Computed(self.queue(RoutineKind::Bound, site, TypeId::INTEGER, text, expr.span))
    }

    pub(super) fn define_types(&mut self) {
        let types = std::mem::take(&mut self.types);
        for &Pending {
            id,
            context,
            syntax,
        } in &types
        {
            let site = Site {
                context,
                owner: self.dictionary[id].origin,
                variables: &[],
            };
            self.dictionary.defined[id.index()].underlying = match &syntax.underlying {
                ast::Underlying::Type(ty) => Underlying::Type(self.ty(site, ty)),
                ast::Underlying::Select(members) => {
                    Underlying::Select(self.members(context, members, |linker, name| {
                        linker.expect_named(context, name)
                    }))
                }
                ast::Underlying::Enumeration(members) => {
                    Underlying::Enumeration(self.members(context, members, |linker, name| {
                        let item = linker.intern(context.schema, name);
                        linker
                            .dictionary
                            .enumerations_of_item
                            .entry(item)
                            .or_default()
                            .push(id);
                        Some(item)
                    }))
                }
            };
            self.domain_rules(Named::Defined(id), context, syntax.rules);
        }
        for pending in &types {
            self.refuse_endless(pending.id);
        }
        self.extend(|underlying| match underlying {
            Underlying::Select(members) => Some(members),
            _ => None,
        });
        self.extend(|underlying| match underlying {
            Underlying::Enumeration(members) => Some(members),
            _ => None,
        });
        self.index_selects();
    }

    fn members<T: Clone>(
        &mut self,
        context: Context,
        syntax: &ast::Members,
        member: impl Fn(&mut Self, Span) -> Option<T>,
    ) -> Members<T> {
        let own: Vec<T> = syntax
            .names
            .iter()
            .filter_map(|&name| member(self, name))
            .collect();
        let based_on = syntax.based_on.and_then(|name| {
            self.expect(context, name, "a defined type", |item| match item {
                Item::Defined(defined) => Some(defined),
                _ => None,
            })
        });
        Members {
            extensible: syntax.extensible,
            generic_entity: syntax.generic_entity,
            based_on,
            all: own.clone(),
            own,
        }
    }

    /// The type that `defined` is another name for, or is BASED_ON.
    fn foundation(&self, defined: DefinedId) -> Option<DefinedId> {
        match &self.dictionary[defined].underlying {
            Underlying::Type(_) => self.dictionary.chain(defined).nth(1),
            Underlying::Select(Members { based_on, .. })
            | Underlying::Enumeration(Members { based_on, .. }) => *based_on,
        }
    }

    fn refuse_endless(&mut self, defined: DefinedId) {
        let foundations =
            std::iter::successors(self.foundation(defined), |&next| self.foundation(next));
        let mut foundations = foundations.enumerate();
        let Some((_, last)) =
            foundations.find(|&(depth, next)| next == defined || depth >= self.max_nesting)
        else {
            return;
        };
        let origin = self.dictionary[defined].origin;
        let name = self.written(origin.schema, origin.name_span);
        let message = if last == defined {
            format!("`{name}` is defined in terms of itself")
        } else {
            format!(
                "the types under `{name}` are circular or pass the nesting limit of {}",
                self.max_nesting
            )
        };
        let error = self.mistake(origin.schema, origin.name_span, message);
        self.diagnostics.push(if last == defined {
            error
        } else {
            error.past_nesting_limit()
        });
        // Cut at both ends, so that each type in between is not reported again.
        for cut in [defined, last] {
            self.dictionary.defined[cut.index()].underlying = Underlying::Type(TypeId::GENERIC);
        }
    }

    /// Shares members between each extension and the types that it is BASED_ON.
    fn extend<T: Copy + PartialEq>(
        &mut self,
        members: impl Fn(&mut Underlying) -> Option<&mut Members<T>>,
    ) {
        for index in 0..self.dictionary.defined.len() {
            let id = DefinedId::at(index);
            let Some(Members {
                based_on: Some(_),
                own,
                ..
            }) = members(&mut self.dictionary.defined[index].underlying)
            else {
                continue;
            };
            let own = own.clone();
            let origin = self.dictionary[id].origin;
            let is_governing = |linker: &Self, id: DefinedId| {
                linker.dictionary[linker.dictionary[id].origin.schema].purpose == Purpose::Governing
            };
            let bases: Vec<_> =
                std::iter::successors(self.foundation(id), |&next| self.foundation(next)).collect();
            let mut inherited: Option<Vec<T>> = None;
            for base in bases {
                let widens = is_governing(self, id) || !is_governing(self, base);
                if let Some(base) = members(&mut self.dictionary.defined[base.index()].underlying) {
                    inherited
                        .get_or_insert_default()
                        .splice(0..0, base.own.iter().copied());
                    if widens {
                        add_missing(&mut base.all, &own);
                    }
                }
            }
            let is_host = is_governing(self, id);
            match (
                inherited,
                members(&mut self.dictionary.defined[index].underlying),
            ) {
                (Some(mut all), Some(extension)) => {
                    add_missing(&mut all, &extension.all);
                    extension.all = all;
                }
                _ if !is_host => {}
                _ => {
                    let message = "a SELECT can be BASED_ON a SELECT only, and an enumeration on an enumeration";
                    self.error(origin.schema, origin.name_span, message.to_owned());
                }
            }
        }
    }

    fn index_selects(&mut self) {
        let dictionary = &mut self.dictionary;
        dictionary.selects_of_entity = vec![Vec::new(); dictionary.entities.len()];
        for select in (0..dictionary.defined.len()).map(DefinedId::at) {
            let members = match &dictionary[select].underlying {
                Underlying::Select(members) => members.all.clone(),
                Underlying::Type(ty) if dictionary.select(*ty).is_some() => dictionary
                    .chain(select)
                    .skip(1)
                    .take(1)
                    .map(Named::Defined)
                    .collect(),
                _ => continue,
            };
            for member in members {
                match member {
                    Named::Entity(entity) => {
                        dictionary.selects_of_entity[entity.index()].push(select)
                    }
                    Named::Defined(defined) => {
                        dictionary.defined[defined.index()].containers.push(select)
                    }
                }
            }
        }
    }
}

fn add_missing<T: Copy + PartialEq>(all: &mut Vec<T>, more: &[T]) {
    for member in more {
        if !all.contains(member) {
            all.push(*member);
        }
    }
}
