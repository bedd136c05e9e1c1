//! What an identifier means: alone, called, or after a dot.

use exvm_diagnostics::{Diagnostic, Severity, Span};
use exvm_syntax::ast::{self, ExprKind};

use super::{Binding, Resolver, literal, node};
use crate::dictionary::lower_case;
use crate::{
    AttributeKey, Builtin, DefinedId, EntityId, Expr, Item, Literal, Op, Routine, RoutineId,
    RoutineKind, Static, Symbol, Type, TypeId, VariableId,
};

impl<'a> Resolver<'a> {
    pub(super) fn item(&self, name: Symbol) -> Option<Item> {
        match self.setting.context {
            Some(context) => context.lookup(self.dictionary, self.setting.blocks, name),
            None => self.dictionary.lookup_anywhere(name),
        }
    }

    pub(super) fn item_written(&self, name: Span) -> Option<Item> {
        self.item(self.dictionary.symbol(self.written(name))?)
    }

    /// Several editions of published schemas name a supertype that they import only implicitly.
    fn item_or_supertype(&self, name: Span) -> Option<Item> {
        self.item_written(name).or_else(|| {
            let (dictionary, symbol) =
                (self.dictionary, self.dictionary.symbol(self.written(name))?);
            let visible = dictionary[self.setting.context?.schema].scope.values();
            let mut supertypes = visible.flat_map(|item| match *item {
                Item::Entity(entity) => {
                    &dictionary[entity].lineage[..dictionary[entity].lineage.len() - 1]
                }
                _ => &[],
            });
            supertypes
                .find(|&&entity| dictionary[entity].origin.name == symbol)
                .map(|&entity| Item::Entity(entity))
        })
    }

    pub(super) fn item_names(&self, wanted: impl Fn(Item) -> bool) -> Vec<&'a str> {
        let dictionary = self.dictionary;
        match self.setting.context {
            Some(context) => context.names(dictionary, self.setting.blocks, wanted),
            None => (dictionary
                .schemas
                .iter()
                .flat_map(|schema| &schema.declared))
            .filter(|&&item| wanted(item))
            .map(|&item| dictionary.spelling(dictionary.origin(item)))
            .collect(),
        }
    }

    /// Reports a name that means nothing here, unless an earlier error explains it.
    pub(super) fn unknown(&mut self, name: Span, what: &str, candidates: Vec<&str>) -> Expr {
        let written = self.written(name);
        if self
            .dictionary
            .symbol(written)
            .is_some_and(|name| self.dictionary.broken.contains(&name))
        {
            return literal(Literal::Indeterminate, TypeId::GENERIC, name);
        }
        self.fail(
            self.mistake(name, format!("no {what} is named `{written}`"))
                .undeclared(written, candidates),
        )
    }

    pub(super) fn self_value(&self, span: Span) -> Option<Expr> {
        let first = self.variables.first()?;
        (&*first.name == "SELF").then(|| self.variable(VariableId::SELF, span))
    }

    /// A variable, an alias, or an attribute of SELF.
    fn local(&self, name: Span) -> Option<Expr> {
        let written = self.written(name);
        if let Some((_, binding)) = self
            .inner
            .iter()
            .rev()
            .find(|(inner, _)| inner.eq_ignore_ascii_case(written))
        {
            return Some(match binding {
                Binding::Variable(variable) => self.variable(*variable, name),
                Binding::Alias(target) => Expr {
                    span: name,
                    ..target.clone()
                },
            });
        }
        let mut declared = self.variables[..self.declared].iter();
        if let Some(index) =
            declared.rposition(|variable| variable.name.eq_ignore_ascii_case(written))
        {
            return Some(self.variable(VariableId::at(index), name));
        }
        let owner = self.self_value(Span {
            start: name.start,
            end: name.start,
        })?;
        let symbol = self.dictionary.symbol(written)?;
        let entity = self.dictionary.entity_of(owner.ty);
        let found = entity
            .is_some_and(|entity| self.dictionary.find_attribute(entity, symbol).is_some())
            || (self.setting.kind == RoutineKind::Query && self.could_have(owner.ty, symbol));
        found.then(|| self.attribute_named(owner, symbol, name))
    }

    /// `expected` is the type of what the name is compared with, which settles enumeration items.
    pub(super) fn name(&mut self, name: Span, expected: Static) -> Expr {
        if let Some(local) = self.local(name) {
            return local;
        }
        let written = self.written(name);
        if let Some(found) = self
            .dictionary
            .symbol(written)
            .and_then(|symbol| self.declared_name(symbol, name, expected))
        {
            return found;
        }
        for (constant, value) in [
            ("pi", std::f64::consts::PI),
            ("const_e", std::f64::consts::E),
        ] {
            if written.eq_ignore_ascii_case(constant) {
                return literal(Literal::Real(value), TypeId::REAL, name);
            }
        }
        if let Some(Item::Defined(_) | Item::Global(_)) = self.item_written(name) {
            return self.fail(self.mistake(
                name,
                format!("`{written}` is a declaration, and has no value"),
            ));
        }
        let dictionary = self.dictionary;
        let variables: Vec<Box<str>> = self.variables[..self.declared]
            .iter()
            .map(|v| v.name.clone())
            .collect();
        let mut candidates =
            self.item_names(|item| matches!(item, Item::Entity(_) | Item::Routine(_)));
        candidates.extend(variables.iter().map(|name| &**name));
        candidates.extend(self.inner.iter().map(|(name, _)| *name));
        candidates.extend(
            dictionary
                .enumerations_of_item
                .keys()
                .map(|&item| dictionary.name(item)),
        );
        let owner = self
            .self_value(name)
            .and_then(|owner| dictionary.entity_of(owner.ty));
        candidates.extend(
            owner
                .into_iter()
                .flat_map(|entity| dictionary.attribute_names(entity)),
        );
        self.unknown(
            name,
            "variable, attribute, constant, entity or enumeration item",
            candidates,
        )
    }

    fn declared_name(&mut self, symbol: Symbol, span: Span, expected: Static) -> Option<Expr> {
        let dictionary = self.dictionary;
        let item = self.item(symbol);
        let value = |defined: DefinedId| {
            literal(Literal::Item(symbol, defined), dictionary[defined].ty, span)
        };
        let extent = |entity: EntityId| {
            node(
                Op::Extent(entity),
                [],
                Static::of(dictionary[entity].ty).aggregated(),
                span,
            )
        };
        let routine = match item {
            Some(Item::Routine(routine)) => Some(routine),
            _ => None,
        };
        if let Some(constant) =
            routine.filter(|&routine| dictionary[routine].kind == RoutineKind::Constant)
        {
            return Some(self.call_routine(constant, Vec::new(), span, span));
        }
        if let Type::Defined(defined) = *dictionary.base(expected.base)
            && dictionary
                .enumeration(expected.base)
                .is_some_and(|items| items.all.contains(&symbol))
        {
            return Some(value(defined));
        }
        if let Some(Item::Entity(entity)) = item
            && (self.setting.kind == RoutineKind::Query || self.setting.extents.contains(&entity))
        {
            return Some(extent(entity));
        }
        if let Some(routine) = routine
            .filter(|&routine| dictionary[routine].parameters == dictionary[routine].captured)
        {
            return Some(self.call_routine(routine, Vec::new(), span, span));
        }
        let enumerations = dictionary
            .enumerations_of_item
            .get(&symbol)
            .map_or(&[][..], |found| found);
        let visible = |&&defined: &&DefinedId| {
            self.item(dictionary[defined].origin.name) == Some(Item::Defined(defined))
        };
        match (
            enumerations.iter().find(visible).or(enumerations.first()),
            item,
        ) {
            // Scripts and packs use extents freely, but compare with items by their bare names too.
            (Some(_), Some(Item::Entity(entity))) if self.ad_hoc && expected == Static::ANY => {
                Some(extent(entity))
            }
            (Some(&defined), _) => Some(value(defined)),
            (None, Some(Item::Entity(entity))) => Some(extent(entity)),
            (None, Some(Item::Routine(routine))) => {
                Some(self.call_routine(routine, Vec::new(), span, span))
            }
            _ => None,
        }
    }

    pub(super) fn call(&mut self, name: Span, arguments: &[ast::Expr], span: Span) -> Expr {
        let dictionary = self.dictionary;
        let args: Vec<Expr> = arguments
            .iter()
            .map(|argument| self.expr(argument))
            .collect();
        let written = self.written(name);
        let builtin = (written.len() <= 12)
            .then(|| lower_case(written, Builtin::from_name))
            .flatten();
        if let Some(builtin) = builtin {
            return match self.count_arguments(name, builtin.arity(), args.len()) {
                Ok(()) => self.call_builtin(builtin, args, span),
                Err(error) => self.fail(error),
            };
        }
        match self.item_or_supertype(name) {
            Some(Item::Routine(routine)) if dictionary[routine].kind == RoutineKind::Function => {
                self.call_routine(routine, args, name, span)
            }
            Some(Item::Entity(entity)) => {
                let own = dictionary.own_slots(entity).count();
                let whole = args.len() != own && args.len() == dictionary.all_slots(entity).count();
                match self.count_arguments(name, own, args.len()) {
                    Err(error) if !whole => self.fail(error),
                    _ => node(
                        Op::Construct { entity, whole },
                        args,
                        Static::of(dictionary[entity].ty),
                        span,
                    ),
                }
            }
            Some(Item::Defined(defined)) if args.len() == 1 => node(
                Op::Convert(defined),
                args,
                Static::of(dictionary[defined].ty),
                span,
            ),
            Some(_) => self.fail(self.mistake(
                name,
                format!("`{written}` is neither a function nor an entity"),
            )),
            None => {
                let mut candidates =
                    self.item_names(|item| matches!(item, Item::Entity(_) | Item::Routine(_)));
                candidates.extend(Builtin::names());
                self.unknown(name, "function or entity", candidates)
            }
        }
    }

    pub(super) fn count_arguments(
        &self,
        name: Span,
        wanted: usize,
        given: usize,
    ) -> Result<(), Diagnostic> {
        if wanted == given {
            return Ok(());
        }
        let plural = if wanted == 1 { "" } else { "s" };
        let message = format!(
            "`{}` takes {wanted} argument{plural}, not {given}",
            self.written(name)
        );
        Err(self.mistake(name, message))
    }

    /// The variables that a nested routine captures, then `args`.
    pub(super) fn arguments(
        &self,
        routine: RoutineId,
        args: Vec<Expr>,
        name: Span,
    ) -> Result<Vec<Expr>, Diagnostic> {
        let &Routine {
            captured,
            parameters,
            ..
        } = &self.dictionary[routine];
        self.count_arguments(name, parameters - captured, args.len())?;
        if captured == 0 {
            return Ok(args);
        }
        let captured = (0..captured).map(|index| match self.variables.get(index) {
            Some(_) if index < self.declared => self.variable(VariableId::at(index), name),
            _ => literal(Literal::Indeterminate, TypeId::GENERIC, name),
        });
        Ok(captured.chain(args).collect())
    }

    fn call_routine(
        &mut self,
        routine: RoutineId,
        args: Vec<Expr>,
        name: Span,
        span: Span,
    ) -> Expr {
        let callee = &self.dictionary[routine];
        let ty = Static::of(callee.result);
        match self.arguments(routine, args, name) {
            _ if callee.kind == RoutineKind::Procedure => self.fail(self.mistake(
                name,
                format!("`{}` is a procedure, and has no value", self.written(name)),
            )),
            Ok(args) if callee.kind == RoutineKind::Constant && args.is_empty() => {
                node(Op::Constant(routine), args, ty, span)
            }
            Ok(args) => node(Op::Call(routine), args, ty, span),
            Err(error) => self.fail(error),
        }
    }

    fn call_builtin(&mut self, builtin: Builtin, mut args: Vec<Expr>, span: Span) -> Expr {
        let result = Static::of(builtin.result());
        let ty = match builtin {
            Builtin::Nvl => args[0].ty,
            Builtin::TypeOf | Builtin::RolesOf => result.aggregated(),
            Builtin::UsedIn => {
                self.complete_role(&mut args[1]);
                let user = self.role_entity(&args[1]);
                user.map_or(result, |entity| Static::of(self.dictionary[entity].ty))
                    .aggregated()
            }
            _ => result,
        };
        node(Op::Builtin(builtin), args, ty, span)
    }

    pub(super) fn group(&mut self, owner: Expr, name: Span, span: Span) -> Expr {
        match self.item_or_supertype(name) {
            Some(Item::Entity(entity)) => node(
                Op::Group(entity),
                [owner],
                Static::of(self.dictionary[entity].ty),
                span,
            ),
            _ => self.unknown(
                name,
                "entity",
                self.item_names(|item| matches!(item, Item::Entity(_))),
            ),
        }
    }

    /// `owner.name`: an attribute, or an item of an enumeration.
    pub(super) fn dotted(&mut self, owner: &ast::Expr, name: Span, span: Span) -> Expr {
        let dictionary = self.dictionary;
        if let ExprKind::Name(type_name) = owner.kind
            && let Some(Item::Defined(defined)) = self.item_written(type_name)
            && let Some(items) = dictionary.enumeration(dictionary[defined].ty)
            // An attribute is often named after its own enumeration.
            && self.local(type_name).is_none_or(|local| dictionary.enumeration(local.ty.base).is_some())
        {
            return match dictionary
                .symbol(self.written(name))
                .filter(|item| items.all.contains(item))
            {
                Some(item) => literal(Literal::Item(item, defined), dictionary[defined].ty, span),
                None => {
                    let what = format!("item of `{}`", self.written(type_name));
                    self.unknown(
                        name,
                        &what,
                        items
                            .all
                            .iter()
                            .map(|&item| dictionary.name(item))
                            .collect(),
                    )
                }
            };
        }
        let owner = self.expr(owner);
        self.attribute(owner, name, span)
    }

    pub(super) fn attribute(&mut self, owner: Expr, name: Span, span: Span) -> Expr {
        let dictionary = self.dictionary;
        let written = self.written(name);
        let symbol = dictionary.symbol(written).unwrap_or(Symbol::UNDECLARED);
        let possible = match self.ad_hoc {
            true => self.could_have(owner.ty, symbol),
            false => !dictionary.attributes_named(symbol).is_empty(),
        };
        if !possible && !dictionary.broken.contains(&symbol) {
            let mut doubt = match dictionary.entity_of(owner.ty) {
                Some(entity) => {
                    let message = format!(
                        "`{}` has no attribute `{written}`",
                        dictionary.spelling(dictionary[entity].origin)
                    );
                    let family = dictionary.descendants(entity).into_iter();
                    self.mistake(name, message).suggest(
                        written,
                        family.flat_map(|entity| dictionary.attribute_names(entity)),
                    )
                }
                None if self.is_aggregate(owner.ty) => Diagnostic {
                    help: Some("take one member with `[1]`, or test each with QUERY".to_owned()),
                    ..self.mistake(name, format!("an aggregate has no attribute `{written}`"))
                },
                None => {
                    let names = dictionary
                        .attributes
                        .iter()
                        .map(|attribute| dictionary.spelling(attribute.origin));
                    self.mistake(name, format!("no entity has an attribute `{written}`"))
                        .suggest(written, names)
                }
            };
            // Published schemas have such references, in code that never meets a value.
            if !self.ad_hoc {
                doubt.severity = Severity::Warning;
            }
            self.diagnostics.push(doubt.no_such_attribute());
        }
        self.attribute_named(owner, symbol, span)
    }

    fn is_aggregate(&self, ty: Static) -> bool {
        ty.nesting > 0 || matches!(self.dictionary.base(ty.base), Type::Aggregate(_))
    }

    fn could_have(&self, owner: Static, name: Symbol) -> bool {
        match self.dictionary.entity_of(owner) {
            Some(entity) => self.dictionary.can_have_attribute(entity, name),
            None => !self.is_aggregate(owner) && !self.dictionary.attributes_named(name).is_empty(),
        }
    }

    fn attribute_named(&self, owner: Expr, name: Symbol, span: Span) -> Expr {
        let dictionary = self.dictionary;
        let declared = dictionary
            .entity_of(owner.ty)
            .and_then(|entity| dictionary.find_attribute(entity, name));
        let ty = match (declared, dictionary.attributes_named(name)) {
            (Some(attribute), _) | (None, &[attribute]) => Static::of(dictionary[attribute].ty),
            _ => Static::ANY,
        };
        let key = AttributeKey {
            name,
            root: declared.map(|attribute| dictionary[attribute].root),
        };
        node(Op::Attribute(key), [owner], ty, span)
    }
}
