//! Gives every declaration an id and a name in its scope.

use std::sync::OnceLock;

use exvm_diagnostics::Span;
use exvm_syntax::ast::{self, AlgorithmKind, Declaration};

use super::algorithms::{Declared, Syntax};
use super::{Block, Context, Linker, Pending};
use crate::{
    Defined, DefinedId, Entity, EntityId, Global, GlobalId, Item, Named, Purpose, RoutineKind,
    Schema, SchemaId, Scope, Symbol, Type, TypeId, Underlying,
};

impl<'a> Linker<'a> {
    pub(super) fn declare_schema(&mut self, id: SchemaId) {
        let unit = &self.units[id.index()];
        let (schema, body, source, purpose) = (unit.schema, unit.body, unit.source, unit.purpose);
        let name = match schema {
            Some(schema) => self.intern(id, schema.name),
            None => self.dictionary.intern("rules"),
        };
        self.dictionary.schemas.push(Schema {
            name,
            source,
            span: schema.map_or(
                Span {
                    start: 0,
                    end: u32::MAX,
                },
                |schema| schema.span,
            ),
            version: schema.and_then(|schema| schema.version.clone()),
            purpose,
            interfaces: Vec::new(),
            declared: Vec::new(),
            scope: Scope::with_capacity_and_hasher(body.declarations.len(), Default::default()),
            view: OnceLock::new(),
        });
        self.declare_all(
            Context {
                schema: id,
                block: None,
            },
            &body.declarations,
            None,
        );
    }

    /// `parent` indexes the algorithm that the declarations are nested in.
    fn declare_all(
        &mut self,
        context: Context,
        declarations: &'a [Declaration],
        parent: Option<usize>,
    ) {
        for declaration in declarations {
            let (name, item) = match declaration {
                Declaration::Entity(entity) => (entity.name, self.declare_entity(context, entity)),
                Declaration::Type(ty) => (ty.name, self.declare_type(context, ty)),
                Declaration::Algorithm(algorithm) => (
                    algorithm.name,
                    self.declare_algorithm(context, algorithm, parent),
                ),
                Declaration::Constant(constant) => {
                    let origin = self.origin(context.schema, constant.name, constant.span);
                    let item = Item::Routine(self.new_routine(RoutineKind::Constant, origin));
                    self.algorithms.push(Declared::new(
                        item,
                        context,
                        Syntax::Constant(constant),
                        parent,
                    ));
                    (constant.name, item)
                }
                Declaration::SubtypeConstraint(syntax) => {
                    self.constraints.push(Pending {
                        id: (),
                        context,
                        syntax,
                    });
                    continue;
                }
                Declaration::Broken(name) => {
                    let name = self.intern(context.schema, *name);
                    self.dictionary.broken.insert(name);
                    continue;
                }
            };
            self.bind(context, name, item);
        }
    }

    fn bind(&mut self, context: Context, name: Span, item: Item) {
        let symbol = self.intern(context.schema, name);
        let schema = &mut self.dictionary.schemas[context.schema.index()];
        let first = match context.block {
            Some(block) => *self.blocks[block].items.entry(symbol).or_insert(item),
            None => {
                schema.declared.push(item);
                if schema.purpose == Purpose::Governing {
                    self.dictionary
                        .governing_scope
                        .entry(symbol)
                        .or_insert(item);
                }
                *schema.scope.entry(symbol).or_insert(item)
            }
        };
        if first != item {
            let first = self.dictionary.origin(first);
            let line =
                self.dictionary[self.dictionary[first.schema].source].line(first.name_span.start);
            let message = format!(
                "`{}` is already declared on line {line}",
                self.written(context.schema, name)
            );
            self.error(context.schema, name, message);
        }
    }

    /// What the governing schema has under the name that a pack, or a schema under one, declares.
    fn counterpart(&self, context: Context, name: Symbol) -> Option<Item> {
        let foreign = context.block.is_none()
            && self.dictionary[context.schema].purpose != Purpose::Governing;
        foreign
            .then(|| self.dictionary.lookup_governing(name))
            .flatten()
    }

    fn is_pack(&self, context: Context) -> bool {
        matches!(
            self.dictionary[context.schema].purpose,
            Purpose::Pack { .. }
        )
    }

    fn amend(&mut self, id: Named, context: Context, syntax: &'a [ast::DomainRule]) -> Item {
        if self.is_pack(context) {
            self.amendments.push(Pending {
                id,
                context,
                syntax,
            });
        }
        id.into()
    }

    fn declare_entity(&mut self, context: Context, syntax: &'a ast::Entity) -> Item {
        let origin = self.origin(context.schema, syntax.name, syntax.span);
        let ad_hoc = self.dictionary[context.schema].purpose == Purpose::Pack { ad_hoc: true };
        if let Some(Item::Entity(is_governing)) = self.counterpart(context, origin.name) {
            if ad_hoc && !(syntax.derived.is_empty() && syntax.unique.is_empty()) {
                let message = "only WHERE rules can be added under the name of an existing entity: \
                               declare a SUBTYPE OF it with a name of its own";
                self.error(context.schema, syntax.name, message.to_owned());
            }
            if ad_hoc {
                self.namesakes.push(Pending {
                    id: is_governing,
                    context,
                    syntax,
                });
            }
            return self.amend(Named::Entity(is_governing), context, syntax.rules);
        }
        let id = EntityId::at(self.dictionary.entities.len());
        let ty = self.new_type(Type::Entity(id));
        let is_extension = ad_hoc
            && context.block.is_none()
            && syntax.explicit.is_empty()
            && !syntax.supertypes.is_empty();
        if ad_hoc && !is_extension && syntax.explicit.is_empty() && !syntax.rules.is_empty() {
            let written = self.written(context.schema, syntax.name);
            let message =
                format!("the governing schema has no entity `{written}` to add these rules to");
            let names = context.names(&self.dictionary, &self.blocks, |item| {
                matches!(item, Item::Entity(_))
            });
            self.diagnostics.push(
                self.mistake(context.schema, syntax.name, message)
                    .undeclared(written, names),
            );
        }
        self.dictionary.entities.push(Entity {
            origin,
            ty,
            is_abstract: syntax.is_abstract && !is_extension,
            is_extension,
            supertypes: Vec::new(),
            subtypes: Vec::new(),
            lineage: Vec::new(),
            attributes: Vec::new(),
            rules: Vec::new(),
            constraints: Vec::new(),
            total_over: Vec::new(),
        });
        self.entities.push(Pending {
            id,
            context,
            syntax,
        });
        Item::Entity(id)
    }

    fn declare_type(&mut self, context: Context, syntax: &'a ast::TypeDeclaration) -> Item {
        let origin = self.origin(context.schema, syntax.name, syntax.span);
        if let Some(Item::Defined(is_governing)) = self.counterpart(context, origin.name) {
            return self.amend(Named::Defined(is_governing), context, syntax.rules);
        }
        let id = DefinedId::at(self.dictionary.defined.len());
        let ty = self.new_type(Type::Defined(id));
        self.dictionary.defined.push(Defined {
            origin,
            ty,
            underlying: Underlying::Type(TypeId::GENERIC),
            rules: Vec::new(),
            containers: Vec::new(),
        });
        self.types.push(Pending {
            id,
            context,
            syntax,
        });
        Item::Defined(id)
    }

    fn declare_algorithm(
        &mut self,
        context: Context,
        syntax: &'a ast::Algorithm,
        parent: Option<usize>,
    ) -> Item {
        let origin = self.origin(context.schema, syntax.name, syntax.span);
        let item = match syntax.kind {
            AlgorithmKind::Function { .. } => {
                Item::Routine(self.new_routine(RoutineKind::Function, origin))
            }
            AlgorithmKind::Procedure => {
                Item::Routine(self.new_routine(RoutineKind::Procedure, origin))
            }
            AlgorithmKind::Rule { .. } => match self.counterpart(context, origin.name) {
                Some(is_governing @ Item::Global(_)) if self.is_pack(context) => is_governing,
                _ => {
                    self.dictionary.globals.push(Global {
                        origin,
                        entities: Vec::new(),
                        rules: Vec::new(),
                    });
                    Item::Global(GlobalId::at(self.dictionary.globals.len() - 1))
                }
            },
        };
        let mut inner = context;
        if !syntax.declarations.is_empty() {
            self.blocks.push(Block {
                parent: context.block,
                items: Default::default(),
            });
            inner.block = Some(self.blocks.len() - 1);
        }
        self.algorithms.push(Declared::new(
            item,
            inner,
            Syntax::Algorithm(syntax),
            parent,
        ));
        self.declare_all(inner, syntax.declarations, Some(self.algorithms.len() - 1));
        item
    }
}
