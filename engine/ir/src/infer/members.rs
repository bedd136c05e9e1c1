//! Attributes, groups, type tests and roles: what is asked of an instance.

use exvm_diagnostics::{Code, Span, indefinite};
use exvm_schema::{
    Attribute, AttributeId, AttributeKey, AttributeKind, EntityId, Expr, Item, Named,
};

use super::flow::{Flow, State};
use super::names::{TypeName, type_name};
use super::value::{Data, Range, Shape, Value};
use crate::Truths;

impl Flow<'_> {
    pub fn attribute(&mut self, expr: &Expr, owner: &Value, key: AttributeKey) -> Value {
        let (dictionary, types, name) = (self.dictionary, self.types, key.name);
        // Two supertypes may each have an attribute of this name.
        let declaration = |entity: EntityId| {
            let mut all = dictionary[entity]
                .lineage
                .iter()
                .flat_map(|&supertype| &dictionary[supertype].attributes)
                .copied();
            all.rfind(|&attribute| Some(dictionary[attribute].root) == key.root)
                .or_else(|| dictionary.find_attribute(entity, name))
        };
        if owner.is_void() {
            return owner.clone();
        }
        if let Some(known) = owner.attribute(key) {
            return known.clone().or_absent(owner.absent);
        }
        let mut found = indexmap::IndexSet::new();
        let mut may_lack = owner.absent;
        for shape in owner.shapes.iter() {
            let own = match shape {
                Shape::Instance { is, .. } => is
                    .iter()
                    .filter_map(|&entity| declaration(entity))
                    .collect(),
                _ => Vec::new(),
            };
            if own.is_empty() {
                may_lack = true;
                let candidates = dictionary.attributes_named(name).iter().copied();
                found.extend(
                    candidates
                        .filter(|&attribute| types.can_be(shape, dictionary[attribute].entity)),
                );
            }
            found.extend(own);
        }
        if !found.is_empty() {
            let values = found
                .into_iter()
                .map(|attribute| self.attribute_value(attribute));
            return values
                .fold(Value::default(), |all, value| all.join(&value))
                .or_absent(may_lack);
        }
        let text = self.quote(expr);
        let written = text
            .rsplit('.')
            .next()
            .unwrap_or_default()
            .trim_matches([' ', ')']);
        let message = format!(
            "`{}` is {}, which never has an attribute `{written}`",
            self.quote(&expr.args[0]),
            types.describe(owner)
        );
        // The linker has told of a name that no entity has.
        let code =
            (!dictionary.attributes_named(name).is_empty()).then_some(Code::ImpossibleAttribute);
        let cause = self.cause(code, expr.span, message);
        self.suggest_step(cause, &expr.args[0], owner, |entity| {
            dictionary.find_attribute(entity, name).is_some()
        });
        Value::absent().because(cause)
    }

    fn attribute_value(&self, attribute: AttributeId) -> Value {
        let Attribute { ty, kind, .. } = self.dictionary[attribute];
        match kind {
            AttributeKind::Explicit { optional } => self.types.declared(ty).or_absent(optional),
            AttributeKind::Derived(_) | AttributeKind::Inverse(_) => self.types.held(ty),
        }
    }

    pub fn group(&mut self, expr: &Expr, owner: &Value, entity: EntityId) -> Value {
        let part = self.types.restrict(owner, entity);
        if !part.is_void() || owner.is_void() {
            let may_lack = owner.absent
                || !owner
                    .shapes
                    .iter()
                    .all(|shape| self.types.must_be(shape, entity));
            return part.or_absent(may_lack);
        }
        let message = self.never(&expr.args[0], owner, Named::Entity(entity));
        let cause = self.cause(Some(Code::ImpossibleGroup), expr.span, message);
        let dictionary = self.dictionary;
        self.suggest_step(cause, &expr.args[0], owner, |found| {
            dictionary.is_a(found, entity)
        });
        Value::absent().because(cause)
    }

    fn never(&self, subject: &Expr, value: &Value, named: Named) -> String {
        let wanted = indefinite(self.dictionary.spelled(named));
        let excluded = |shape: &Shape| match (shape, named) {
            (Shape::Instance { is_not, .. }, Named::Entity(entity)) => is_not
                .iter()
                .copied()
                .find(|&other| self.dictionary.is_a(entity, other)),
            _ => None,
        };
        let subject = self.quote(subject);
        match value.shapes.iter().find_map(excluded) {
            Some(other) if Named::Entity(other) == named => {
                format!("an earlier test has ruled out that `{subject}` is {wanted}")
            }
            Some(other) => {
                let other = indefinite(self.dictionary.spelled(Item::Entity(other)));
                format!(
                    "an earlier test has ruled out that `{subject}` is {other}, and so {wanted}"
                )
            }
            None => format!(
                "`{subject}` is {}, never {wanted}",
                self.types.describe(value)
            ),
        }
    }

    /// The usual slip is to leave out one step of a path: looks for an attribute that would fit.
    fn suggest_step(
        &mut self,
        cause: Option<usize>,
        subject: &Expr,
        value: &Value,
        fits: impl Fn(EntityId) -> bool,
    ) {
        let (Some(cause), [Shape::Instance { is, .. }]) = (cause, &*value.shapes) else {
            return;
        };
        let dictionary = self.dictionary;
        let mut attributes = is.iter().flat_map(|&entity| dictionary.all_slots(entity));
        let step = attributes.find_map(|attribute| {
            let Attribute { origin, ty, .. } = dictionary[attribute];
            let held = value.attribute(AttributeKey { name: origin.name, root: Some(attribute) }).cloned().unwrap_or_else(|| self.types.declared(ty));
            let fits = matches!(&*held.shapes, [Shape::Instance { is, .. }] if is.iter().any(|&entity| fits(entity)));
            fits.then(|| (dictionary.spelling(origin), self.types.describe(&held)))
        });
        if let Some((attribute, held)) = step {
            let help = format!("did you mean `{}.{attribute}`?", self.quote(subject));
            let cause = &mut self.causes[cause];
            cause.message += &format!("; it is its `{attribute}` that is {held}");
            cause.help = Some(help);
        }
    }

    /// `name IN TYPEOF(subject)`
    pub fn type_test(&mut self, expr: &Expr, name: &Expr, subject: &Expr, state: &State) -> Value {
        let value = self.eval(subject, state);
        self.eval(name, state);
        let (truths, cause) = self.has_type(name, subject, &value, expr.span);
        Value::logical(truths).because(cause)
    }

    /// `[names…] * TYPEOF(subject)`
    pub fn type_choice(&mut self, names: &[Expr], subject: &Expr, state: &State) -> Value {
        let value = self.eval(subject, state);
        let mut size = Range::exactly(0.0);
        let (mut certain, mut impossible) = (None, None);
        let first_cause = self.causes.len();
        for name in names {
            let (truths, cause) = self.has_type(name, subject, &value, name.span);
            if truths.has(Truths::TRUE) {
                size.high += 1.0;
                certain = certain.or(cause);
            } else {
                impossible = impossible.or(cause);
            }
            if truths == Truths::TRUE {
                size.low = 1.0;
            }
        }
        // A list of choices may well be wider than it need be.
        let kept = usize::from(size.high == 0.0);
        self.causes
            .iter_mut()
            .skip(first_cause + kept)
            .for_each(|cause| cause.code = None);
        Value::aggregate(Value::data(Data::Text(None)), size).because(certain.or(impossible))
    }

    fn has_type(
        &mut self,
        name: &Expr,
        subject: &Expr,
        value: &Value,
        span: Span,
    ) -> (Truths, Option<usize>) {
        if value.is_void() {
            return (Truths::FALSE.when(value.absent), value.cause);
        }
        let Some(text) = self.dictionary.constant_text(name) else {
            return (Truths::BOOLEAN, None);
        };
        let named = match type_name(self.dictionary, &text, self.is_governing()) {
            TypeName::Named(named) => named,
            TypeName::Open => return (Truths::BOOLEAN, None),
            TypeName::Nothing => {
                return (
                    Truths::FALSE,
                    self.cause(None, name.span, format!("'{text}' names no type")),
                );
            }
        };
        let shapes = value.shapes.iter();
        let truths = shapes.fold(Truths::FALSE.when(value.absent), |all, shape| {
            match all.is_open() {
                true => all,
                false => all | self.types.has_type(shape, named),
            }
        });
        let cause = match truths {
            Truths::FALSE => {
                let message = self.never(subject, value, named);
                let cause = self.cause(Some(Code::ImpossibleType), span, message);
                if let Named::Entity(wanted) = named {
                    let dictionary = self.dictionary;
                    self.suggest_step(cause, subject, value, |found| {
                        dictionary.is_a(wanted, found)
                    });
                }
                cause
            }
            Truths::TRUE => {
                let message = format!(
                    "`{}` is always {}",
                    self.quote(subject),
                    indefinite(self.dictionary.spelled(named))
                );
                self.cause(None, span, message)
            }
            _ => None,
        };
        (truths, cause)
    }

    pub fn used_in(&mut self, expr: &Expr, target: &Value) -> Value {
        let (dictionary, types) = (self.dictionary, self.types);
        let users = |entity: Option<EntityId>, size| {
            Value::aggregate(Value::of([Shape::instance_of(entity)]), size)
        };
        let text = dictionary.constant_text(&expr.args[1]).unwrap_or_default();
        let role = dictionary.role_named(&text, self.is_governing());
        let none = users(role.map(|role| role.entity), Range::exactly(0.0));
        if target.is_void() {
            return none.because(target.cause);
        }
        let Some(role) = role else {
            return match super::names::may_be_role(dictionary, &text) {
                true => users(None, Range::COUNT),
                false => none.because(self.cause(
                    None,
                    expr.args[1].span,
                    format!("'{text}' names no role"),
                )),
            };
        };
        let name = dictionary[role.attribute].origin.name;
        let attribute = dictionary
            .find_attribute(role.entity, name)
            .unwrap_or(role.attribute);
        let mut referred = types.declared(dictionary[attribute].ty);
        for _ in 0..4 {
            referred = referred.join(&types.members(&referred));
        }
        if types.related(target, &referred) {
            return users(Some(role.entity), Range::COUNT);
        }
        let message = format!(
            "`{}` is {}, which `{}.{}` never refers to: its type is `{}`",
            self.quote(&expr.args[0]),
            types.describe(target),
            dictionary.spelled(Item::Entity(role.entity)),
            dictionary.spelling(dictionary[attribute].origin),
            dictionary.describe(dictionary[attribute].ty),
        );
        none.because(self.cause(Some(Code::ImpossibleRole), expr.span, message))
    }
}
