//! Turns parsed schemas into a dictionary, in phases: declare, import, define, resolve bodies.

mod algorithms;
mod bodies;
mod declare;
mod entities;
mod imports;
mod types;

use std::sync::Arc;

use exvm_diagnostics::{Code, Diagnostic, SourceId, Span};
use exvm_syntax::ast;
use rustc_hash::FxHashMap;

use crate::{
    DefinedId, Dictionary, EntityId, Item, Named, Origin, Purpose, Routine, RoutineId, RoutineKind,
    Rule, RuleId, RuleKind, SchemaId, Static, Symbol, TypeId, Variable, VariableKind,
};

/// One schema, or the loose declarations of a pack.
pub(crate) struct Unit<'a> {
    pub source: SourceId,
    pub text: &'a str,
    pub schema: Option<&'a ast::Schema<'a>>,
    pub body: &'a ast::Body<'a>,
    pub purpose: Purpose,
    /// What each interface names, if it was found.
    pub imports: Vec<Option<SchemaId>>,
}

/// The declarations nested in one algorithm.
pub(crate) struct Block {
    parent: Option<usize>,
    items: FxHashMap<Symbol, Item>,
}

/// Where a name is looked up.
#[derive(Clone, Copy)]
pub(crate) struct Context {
    pub schema: SchemaId,
    pub block: Option<usize>,
}

impl Context {
    pub(crate) fn lookup(
        self,
        dictionary: &Dictionary,
        blocks: &[Block],
        name: Symbol,
    ) -> Option<Item> {
        let schema = &dictionary[self.schema];
        std::iter::successors(self.block, |&block| blocks[block].parent)
            .find_map(|block| blocks[block].items.get(&name))
            .or_else(|| schema.scope.get(&name))
            .copied()
            .or_else(|| match schema.purpose {
                Purpose::Pack { ad_hoc: true } => dictionary.lookup_anywhere(name),
                _ => None,
            })
    }

    /// The spellings of the names in scope that `wanted` accepts, to suggest one.
    pub(crate) fn names<'d>(
        self,
        dictionary: &'d Dictionary,
        blocks: &[Block],
        wanted: impl Fn(Item) -> bool,
    ) -> Vec<&'d str> {
        let schema = &dictionary[self.schema];
        let governing =
            (schema.purpose != Purpose::Governing).then_some(&dictionary.governing_scope);
        std::iter::successors(self.block, |&block| blocks[block].parent)
            .flat_map(|block| &blocks[block].items)
            .chain(&schema.scope)
            .chain(governing.into_iter().flatten())
            .filter(|(_, item)| wanted(**item))
            .map(|(&name, &item)| match dictionary.origin(item) {
                origin if origin.name == name => dictionary.spelling(origin),
                _ => dictionary.name(name),
            })
            .collect()
    }
}

/// The text of a routine, kept until every declaration is known.
#[derive(Clone, Copy)]
enum Text<'a> {
    Expression(&'a ast::Expr<'a>),
    Algorithm(&'a ast::Algorithm<'a>),
    Clause(&'a ast::Algorithm<'a>, &'a ast::Expr<'a>),
    UniqueKey(&'a ast::UniqueRule<'a>),
}

struct Job<'a> {
    routine: RoutineId,
    context: Context,
    text: Text<'a>,
    /// Those that are declared outside the text. The rules of one entity share them.
    variables: Arc<[Variable]>,
    /// The entities that a global rule is FOR.
    extents: Vec<EntityId>,
}

/// A declaration that has an id but no content yet.
struct Pending<'a, Id, Syntax: ?Sized> {
    id: Id,
    context: Context,
    syntax: &'a Syntax,
}

impl<Id: Copy, Syntax: ?Sized> Clone for Pending<'_, Id, Syntax> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<Id: Copy, Syntax: ?Sized> Copy for Pending<'_, Id, Syntax> {}

pub(crate) struct Linker<'a> {
    dictionary: Dictionary,
    units: Vec<Unit<'a>>,
    blocks: Vec<Block>,
    diagnostics: Vec<Diagnostic>,
    max_nesting: usize,
    entities: Vec<Pending<'a, EntityId, ast::Entity<'a>>>,
    types: Vec<Pending<'a, DefinedId, ast::TypeDeclaration<'a>>>,
    constraints: Vec<Pending<'a, (), ast::SubtypeConstraint<'a>>>,
    /// A pack's WHERE rules for an entity or a type of the governing schema.
    amendments: Vec<Pending<'a, Named, [ast::DomainRule<'a>]>>,
    /// An ad hoc pack's entities that have the name of one in the governing schema.
    namesakes: Vec<Pending<'a, EntityId, ast::Entity<'a>>>,
    algorithms: Vec<algorithms::Declared<'a>>,
    jobs: Vec<Job<'a>>,
    /// The type that each label of GENERIC stands for, by the algorithm that has it.
    labels: FxHashMap<(SchemaId, u32, Symbol), TypeId>,
}

impl<'a> Linker<'a> {
    pub(crate) fn new(
        dictionary: Dictionary,
        units: Vec<Unit<'a>>,
        diagnostics: Vec<Diagnostic>,
        max_nesting: usize,
    ) -> Self {
        Self {
            jobs: Vec::with_capacity(dictionary.routines.capacity()),
            dictionary,
            units,
            blocks: Vec::new(),
            labels: FxHashMap::default(),
            diagnostics,
            max_nesting,
            entities: Vec::new(),
            types: Vec::new(),
            constraints: Vec::new(),
            amendments: Vec::new(),
            namesakes: Vec::new(),
            algorithms: Vec::new(),
        }
    }

    pub(crate) fn run(mut self) -> (Dictionary, Vec<Diagnostic>) {
        let governing = self
            .units
            .iter()
            .take_while(|unit| unit.purpose == Purpose::Governing)
            .count();
        // The governing schema comes first: what a pack declares may turn out to be its.
        for group in [0..governing, governing..self.units.len()] {
            group
                .clone()
                .for_each(|index| self.declare_schema(SchemaId::at(index)));
            self.import(group);
        }
        self.define_types();
        self.define_entities();
        self.define_algorithms();
        self.resolve_bodies();

        self.diagnostics
            .sort_by_key(|diagnostic| (diagnostic.source, diagnostic.span));
        self.diagnostics.dedup();
        let (errors, warnings): (Vec<_>, _) =
            self.diagnostics.into_iter().partition(Diagnostic::is_error);
        self.dictionary.warnings = warnings;
        (self.dictionary, errors)
    }

    fn written(&self, schema: SchemaId, span: Span) -> &'a str {
        span.of(self.units[schema.index()].text)
    }

    fn intern(&mut self, schema: SchemaId, name: Span) -> Symbol {
        let written = self.written(schema, name);
        self.dictionary.intern(written)
    }

    fn origin(&mut self, schema: SchemaId, name: Span, span: Span) -> Origin {
        Origin {
            name: self.intern(schema, name),
            schema,
            name_span: name,
            span,
        }
    }

    fn mistake(&self, schema: SchemaId, span: Span, message: String) -> Diagnostic {
        Diagnostic::error(span, message).in_source(self.units[schema.index()].source)
    }

    fn error(&mut self, schema: SchemaId, span: Span, message: String) {
        self.diagnostics.push(self.mistake(schema, span, message));
    }

    fn warn_of_clash(&mut self, schema: SchemaId, span: Span, message: String) {
        let source = Some(self.units[schema.index()].source);
        self.diagnostics
            .push(Diagnostic::new(Code::NameClash, source, span, message));
    }

    /// Looks up a name that must be `what`, and reports it otherwise.
    fn expect<T>(
        &mut self,
        context: Context,
        name: Span,
        what: &str,
        narrow: impl Fn(Item) -> Option<T>,
    ) -> Option<T> {
        let symbol = self.intern(context.schema, name);
        let found = context.lookup(&self.dictionary, &self.blocks, symbol);
        let narrowed = found.and_then(&narrow);
        if narrowed.is_none() && !self.dictionary.broken.contains(&symbol) {
            let written = self.written(context.schema, name);
            let message = match found {
                Some(_) => format!("`{written}` is not {what}"),
                None => format!("`{written}` is not declared: expected {what}"),
            };
            let names = context.names(&self.dictionary, &self.blocks, |item| {
                narrow(item).is_some()
            });
            let mistake = self.mistake(context.schema, name, message);
            self.diagnostics.push(match found {
                Some(_) => mistake.suggest(written, names),
                None => mistake.undeclared(written, names),
            });
        }
        narrowed
    }

    fn expect_entity(&mut self, context: Context, name: Span) -> Option<EntityId> {
        self.expect(context, name, "an entity", |item| match item {
            Item::Entity(entity) => Some(entity),
            _ => None,
        })
    }

    fn new_routine(&mut self, kind: RoutineKind, origin: Origin) -> RoutineId {
        self.dictionary.routines.push(Routine {
            kind,
            origin,
            parameters: 0,
            captured: 0,
            variables: Vec::new(),
            result: TypeId::LOGICAL,
            body: Vec::new(),
        });
        RoutineId::at(self.dictionary.routines.len() - 1)
    }

    /// A routine whose variables are all parameters, to be resolved later.
    fn queue(
        &mut self,
        kind: RoutineKind,
        site: types::Site,
        result: TypeId,
        text: Text<'a>,
        span: Span,
    ) -> RoutineId {
        let context = site.context;
        let id = self.new_routine(
            kind,
            Origin {
                span,
                schema: context.schema,
                ..site.owner
            },
        );
        let routine = &mut self.dictionary.routines[id.index()];
        routine.parameters = site.variables.len();
        routine.result = result;
        let variables = match self.jobs.last() {
            Some(last) if *last.variables == *site.variables => last.variables.clone(),
            _ => site.variables.into(),
        };
        self.jobs.push(Job {
            routine: id,
            context,
            text,
            variables,
            extents: Vec::new(),
        });
        id
    }

    fn new_rule(
        &mut self,
        owner: Item,
        label: Box<str>,
        kind: RuleKind,
        schema: SchemaId,
        span: Span,
    ) {
        let id = RuleId::at(self.dictionary.rules.len());
        let Dictionary {
            rules,
            entities,
            defined,
            globals,
            ..
        } = &mut self.dictionary;
        let owned = match owner {
            Item::Entity(entity) => &mut entities[entity.index()].rules,
            Item::Defined(ty) => &mut defined[ty.index()].rules,
            Item::Global(global) => &mut globals[global.index()].rules,
            Item::Routine(_) => return,
        };
        let replaced = |rule: &&mut RuleId| {
            rules[rule.index()].label == label && rules[rule.index()].schema != schema
        };
        match owned.iter_mut().find(replaced) {
            Some(replaced) => *replaced = id,
            None => owned.push(id),
        }
        rules.push(Rule {
            owner,
            label,
            kind,
            schema,
            span,
        });
    }

    fn label(&self, schema: SchemaId, label: Option<Span>, index: usize) -> Box<str> {
        match label {
            Some(label) => self.written(schema, label).to_ascii_lowercase().into(),
            None => (index + 1).to_string().into(),
        }
    }

    /// Adds the WHERE rules of an entity or a type.
    fn domain_rules(&mut self, owner: Named, context: Context, rules: &'a [ast::DomainRule]) {
        let variables = [self.self_variable(owner)];
        let site = types::Site {
            context,
            owner: self.dictionary.origin(owner),
            variables: &variables,
        };
        for (index, rule) in rules.iter().enumerate() {
            let text = Text::Expression(&rule.condition);
            let routine = self.queue(RoutineKind::Where, site, TypeId::LOGICAL, text, rule.span);
            let label = self.label(context.schema, rule.label, index);
            self.new_rule(
                owner.into(),
                label,
                RuleKind::Where(routine),
                context.schema,
                rule.span,
            );
        }
    }

    fn self_variable(&self, owner: Named) -> Variable {
        Variable {
            name: "SELF".into(),
            kind: VariableKind::Parameter,
            ty: Static::of(self.dictionary.type_of(owner)),
            span: Span::default(),
        }
    }
}
