//! Resolves the names in bodies and queries. It only reads the dictionary.

mod expressions;
mod name_flow;
mod name_tests;
mod names;
mod statements;
mod type_strings;

use exvm_diagnostics::{Diagnostic, Span};
use exvm_syntax::ast;

use crate::link::{Block, Context};
use crate::{
    Dictionary, EntityId, Expr, Literal, Op, Origin, Purpose, Routine, RoutineKind, Static, Stmt,
    StmtKind, Symbol, TypeId, Variable, VariableId, VariableKind,
};

pub use self::name_flow::NameFlow;
pub(crate) use self::name_flow::Results as NameResults;
pub use self::type_strings::{Naming, SIMPLE_TYPES};

/// Where the text being resolved stands.
#[derive(Clone, Copy)]
pub(crate) struct Setting<'a> {
    pub text: &'a str,
    /// `None` for a query.
    pub context: Option<Context>,
    pub blocks: &'a [Block],
    /// The entities that the global rule around the text is FOR.
    pub extents: &'a [EntityId],
    pub kind: RoutineKind,
}

/// What a name introduced inside a body stands for.
enum Binding {
    Variable(VariableId),
    Alias(Expr),
}

pub(crate) struct Resolver<'a> {
    dictionary: &'a Dictionary,
    setting: Setting<'a>,
    variables: Vec<Variable>,
    /// How many of the variables are in scope throughout.
    declared: usize,
    inner: Vec<(&'a str, Binding)>,
    loops: usize,
    /// Queries and ad hoc packs: shorter spellings are allowed, and doubtful names are errors.
    ad_hoc: bool,
    diagnostics: &'a mut Vec<Diagnostic>,
}

impl<'a> Resolver<'a> {
    pub(crate) fn new(
        dictionary: &'a Dictionary,
        setting: Setting<'a>,
        variables: Vec<Variable>,
        diagnostics: &'a mut Vec<Diagnostic>,
    ) -> Self {
        let ad_hoc = (setting.context).is_none_or(|context| {
            dictionary[context.schema].purpose == Purpose::Pack { ad_hoc: true }
        });
        let declared = variables.len();
        Self {
            dictionary,
            setting,
            variables,
            declared,
            inner: Vec::new(),
            loops: 0,
            ad_hoc,
            diagnostics,
        }
    }

    pub(crate) fn into_variables(self) -> Vec<Variable> {
        self.variables
    }

    pub(crate) fn returning(&mut self, syntax: &ast::Expr) -> Stmt {
        Stmt {
            kind: StmtKind::Return(Some(self.expr(syntax))),
            span: syntax.span,
        }
    }

    fn written(&self, span: Span) -> &'a str {
        span.of(self.setting.text)
    }

    fn mistake(&self, span: Span, message: String) -> Diagnostic {
        let source = self
            .setting
            .context
            .map(|context| self.dictionary[context.schema].source);
        Diagnostic::error(span, message).in_source(source)
    }

    /// Records an error, and gives an expression to go on with.
    fn fail(&mut self, error: Diagnostic) -> Expr {
        let placeholder = literal(Literal::Indeterminate, TypeId::GENERIC, error.span);
        self.diagnostics.push(error);
        placeholder
    }

    fn new_variable(&mut self, name: Span, ty: Static) -> VariableId {
        let variable = Variable {
            name: self.written(name).into(),
            kind: VariableKind::Implicit,
            ty,
            span: name,
        };
        self.variables.push(variable);
        VariableId::at(self.variables.len() - 1)
    }

    fn variable(&self, id: VariableId, span: Span) -> Expr {
        node(Op::Variable(id), [], self.variables[id.index()].ty, span)
    }

    /// Resolves `body` with one more name in scope.
    fn with<T>(&mut self, name: Span, binding: Binding, body: impl FnOnce(&mut Self) -> T) -> T {
        self.inner.push((self.written(name), binding));
        let result = body(self);
        self.inner.pop();
        result
    }
}

fn node(op: Op, args: impl Into<Box<[Expr]>>, ty: Static, span: Span) -> Expr {
    Expr {
        op,
        args: args.into(),
        ty,
        span,
    }
}

fn literal(value: Literal, ty: TypeId, span: Span) -> Expr {
    node(Op::Literal(value), [], Static::of(ty), span)
}

/// A value that the caller of a query supplies.
#[derive(Clone, Debug)]
pub struct QueryParameter {
    /// A first parameter named `SELF` lends its attributes to the query as plain names.
    pub name: String,
    pub ty: Static,
}

impl Dictionary {
    /// Resolves the expression in `text` to a routine that takes `parameters`.
    pub fn query(
        &self,
        text: &str,
        parameters: &[QueryParameter],
    ) -> Result<Routine, Vec<Diagnostic>> {
        let arena = exvm_syntax::Arena::default();
        let syntax = exvm_syntax::parse_expression(&arena, text, exvm_syntax::DEFAULT_MAX_NESTING)?;
        let variables = parameters.iter().map(|parameter| Variable {
            name: parameter.name.as_str().into(),
            kind: VariableKind::Parameter,
            ty: parameter.ty,
            span: Span::default(),
        });
        let kind = RoutineKind::Query;
        let setting = Setting {
            text,
            context: None,
            blocks: &[],
            extents: &[],
            kind,
        };
        let mut errors = Vec::new();
        let mut resolver = Resolver::new(self, setting, variables.collect(), &mut errors);
        let mut body = vec![resolver.returning(&syntax)];
        resolver.complete_tested_names(&mut body, parameters.len());
        let variables = resolver.into_variables();
        errors.retain(Diagnostic::is_error);
        if !errors.is_empty() {
            return Err(errors);
        }
        let origin = Origin {
            name: Symbol::UNDECLARED,
            schema: Self::ROOT,
            name_span: Span::default(),
            span: syntax.span,
        };
        Ok(Routine {
            kind,
            origin,
            parameters: parameters.len(),
            captured: 0,
            variables,
            result: TypeId::GENERIC,
            body,
        })
    }
}
