//! Reading, constructing and changing entity instances.

use std::rc::Rc;
use std::sync::Arc;

use exvm_ir::{AttributeSite, RoleFilter};
use exvm_model::{Cell, Param};
use exvm_schema::{
    AggregateKind, AggregateType, Attribute, AttributeId, AttributeKey, AttributeKind, Bound,
    EntityId, Symbol, Type, TypeId,
};

use super::{Loaded, Machine};
use crate::population::Form;
use crate::program::{Class, Unit};
use crate::value::Members;
use crate::{Built, Fault, Layout, Readability, Value};

/// How many forms the cache of one site holds.
pub(super) const WAYS: usize = 8;

/// How instances of one form give one attribute.
#[derive(Clone, Copy, Debug)]
pub(super) enum Access {
    Absent,
    /// The instance may have the attribute, but its value cannot be known.
    Hidden,
    Parameter {
        position: u32,
        ty: TypeId,
    },
    Computed(Unit),
    Inverse(AttributeId),
}

pub(super) enum Read {
    Value(Value),
    /// The value is the result of this routine on the instance.
    Call(Unit),
}

/// The form that a constructor makes, and the slot and type of each argument.
#[derive(Clone)]
pub(super) struct Blueprint {
    form: u32,
    slots: Vec<(usize, TypeId)>,
}

/// The form that `||` makes, and where each of its slots lies in the two operands.
pub(super) struct Combination {
    form: u32,
    slots: Vec<[Option<usize>; 2]>,
}

impl Loaded {
    /// How a form gives the attribute of a site, if the site has met it lately.
    #[inline(always)]
    pub(super) fn access(&self, form: u32, site: usize) -> Option<Access> {
        let (cached, access) = self.accesses[site * WAYS + form as usize % WAYS].get();
        (cached == form).then_some(access)
    }
}

impl<'p> Machine<'p> {
    #[inline]
    pub fn form_of(&self, value: &Value) -> Option<u32> {
        match value {
            Value::Instance(instance) => Some(self.population.form_index(*instance)),
            Value::Built(built) => Some(built.form),
            _ => None,
        }
    }

    #[inline]
    pub fn form(&self, form: u32) -> &Form {
        let forms = &self.population.forms;
        forms
            .get(form as usize)
            .unwrap_or_else(|| &self.built_forms[form as usize - forms.len()])
    }

    /// The entities of an instance, of the file or constructed.
    pub fn layout(&self, value: &Value) -> Option<Arc<Layout>> {
        Some(self.form(self.form_of(value)?).layout.clone())
    }

    fn built_form(&mut self, entities: impl IntoIterator<Item = EntityId>) -> u32 {
        let layout = self.program.layout(entities);
        *self
            .built_form_of
            .entry(Arc::as_ptr(&layout))
            .or_insert_with(|| {
                let positions = (0..layout.slots.len() as u32).map(Some).collect();
                self.built_forms.push(Form {
                    positions,
                    ..Form::blank(Readability::Known, layout)
                });
                (self.population.forms.len() + self.built_forms.len() - 1) as u32
            })
    }

    #[inline(always)]
    fn access_at(&mut self, form: u32, loaded: &Loaded, site: usize) -> Access {
        let cache = &loaded.accesses[site * WAYS + form as usize % WAYS];
        if cache.get().0 != form {
            cache.set((form, self.access(form, loaded.code.tables.attributes[site])));
        }
        cache.get().1
    }

    fn access(&mut self, form: u32, site: AttributeSite) -> Access {
        if let Some(&access) = self.accesses.get(&(form, site)) {
            return access;
        }
        let access = self.find_access(form, site);
        self.accesses.insert((form, site), access);
        access
    }

    fn find_access(&self, form: u32, site: AttributeSite) -> Access {
        let (dictionary, in_file) = (
            self.dictionary,
            (form as usize) < self.population.forms.len(),
        );
        let form = self.form(form);
        let in_group = site.group.is_none_or(|group| form.layout.has(group));
        let Some(attribute) = form
            .layout
            .attribute(dictionary, site.key)
            .filter(|_| in_group)
        else {
            let in_unknown_part = form.readability == Readability::PartlyKnown
                && (in_group
                    || site
                        .group
                        .is_some_and(|group| form.may_hide(dictionary, group)));
            return if form.is_opaque() || in_unknown_part {
                Access::Hidden
            } else {
                Access::Absent
            };
        };
        let Attribute { root, ty, kind, .. } = dictionary[attribute];
        match kind {
            AttributeKind::Derived(routine) => Access::Computed(routine.into()),
            AttributeKind::Inverse(_) => Access::Inverse(attribute),
            AttributeKind::Explicit { .. } => match form
                .layout
                .slot_of(root)
                .and_then(|slot| form.positions[slot])
            {
                Some(_) if in_file && !site.raw && self.has_computed_start(ty) => {
                    Access::Computed(self.program.reader(attribute))
                }
                Some(position) => Access::Parameter { position, ty },
                None => Access::Hidden,
            },
        }
    }

    fn has_computed_start(&self, ty: TypeId) -> bool {
        self.dictionary.levels(ty).any(|level| {
            matches!(
                level,
                Type::Aggregate(AggregateType {
                    kind: AggregateKind::Array,
                    bounds: Some((Bound::Computed(_), _)),
                    ..
                })
            )
        })
    }

    #[inline(always)]
    pub(super) fn read_site(
        &mut self,
        owner: &Value,
        loaded: &Loaded,
        site: usize,
    ) -> Result<Read, Fault> {
        let Some(form) = self.form_of(owner) else {
            return Ok(Read::Value(Value::Unset));
        };
        let access = self.access_at(form, loaded, site);
        self.read(owner, access)
    }

    #[inline(always)]
    fn read(&mut self, owner: &Value, access: Access) -> Result<Read, Fault> {
        Ok(Read::Value(match access {
            Access::Parameter { position, ty } => self.parameter(owner, position, ty),
            Access::Computed(unit) => return Ok(Read::Call(unit)),
            Access::Inverse(attribute) => self.inverse(owner, attribute)?,
            Access::Absent => Value::Unset,
            Access::Hidden => self.hidden(owner),
        }))
    }

    #[cold]
    pub(crate) fn unknowable(&mut self) -> Value {
        self.doubt.unknown = true;
        Value::Unset
    }

    /// An attribute of an instance that is not understood, or whose parameters are reported as unreadable.
    #[cold]
    fn hidden(&mut self, owner: &Value) -> Value {
        let readability = self.form_of(owner).map(|form| self.form(form).readability);
        self.doubt.refused |= matches!(
            readability,
            Some(Readability::Unreadable | Readability::Lost)
        );
        self.unknowable()
    }

    /// A parameter or a member that the file alone gives no value.
    #[cold]
    pub(crate) fn unread(&mut self, cell: Cell, ty: TypeId) -> Value {
        match self.model.get(cell) {
            Param::Invalid => self.doubt.refused = true,
            Param::Typed(keyword, inner)
                if let Some(defined) = self.population.defined(keyword) =>
            {
                let mut value = self.unread(inner, self.dictionary[defined].ty);
                value.set_tag(value.tag().selected());
                return value;
            }
            Param::Constant(name)
                if let Some(mut value) = self.file_constant(&self.model.name(name)).cloned()
                    && !value.is_unset()
                    && self.coerce(&mut value, ty, false).is_ok() =>
            {
                match self.program.facts(ty) {
                    facts if facts.class == Class::Select => value.set_tag(value.tag().selected()),
                    facts => value.set_tag(facts.tag),
                }
                return value;
            }
            _ => {}
        }
        self.unknowable()
    }

    #[inline(always)]
    fn parameter(&mut self, owner: &Value, position: u32, ty: TypeId) -> Value {
        match *owner {
            Value::Instance(instance) if !self.population.is_invalid(instance, position) => {
                let cell = self.model.params(instance)[position as usize];
                match self.population.read(cell, ty) {
                    Some(value) => value,
                    None => self.unread(cell, ty),
                }
            }
            Value::Instance(instance) => self.bad_value(instance, position),
            Value::Built(ref built) => built.values[position as usize].clone(),
            _ => Value::Unset,
        }
    }

    #[cold]
    fn bad_value(&mut self, instance: u32, position: u32) -> Value {
        self.doubt.refused = true;
        self.bad_values
            .entry((self.population.form_index(instance), position))
            .or_insert(instance);
        Value::Unset
    }

    /// Bad parameters that this machine has read as `?`, by instance and position: one for each
    /// attribute of instances that are written alike.
    pub fn bad_values_read(&self) -> impl Iterator<Item = (u32, u32)> {
        self.bad_values
            .iter()
            .map(|(&(_, position), &instance)| (instance, position))
    }

    /// The explicit attribute in one slot of an instance's layout; `?` where it is derived.
    pub fn slot(&mut self, owner: &Value, slot: usize) -> Value {
        let Some(form) = self.form_of(owner).map(|form| self.form(form)) else {
            return Value::Unset;
        };
        match (form.layout.slots.get(slot), form.positions.get(slot)) {
            (Some(slot), Some(&Some(position))) if slot.derived_by.is_none() => {
                self.parameter(owner, position, slot.ty)
            }
            (_, Some(None)) => self.hidden(owner),
            _ => Value::Unset,
        }
    }

    /// Any attribute of an instance: explicit, derived or inverse. `None` if it has no such attribute.
    pub fn attribute(&mut self, owner: &Value, key: AttributeKey) -> Option<Result<Value, Fault>> {
        let access = self.access(
            self.form_of(owner)?,
            AttributeSite {
                key,
                group: None,
                raw: false,
            },
        );
        self.budget.restart(self.settings.limits.memory);
        (!matches!(access, Access::Absent)).then(|| match self.read(owner, access)? {
            Read::Value(value) => Ok(value),
            Read::Call(unit) => {
                let code = self.load(unit);
                self.start(code, std::slice::from_ref(owner), &mut |_, _| {})
            }
        })
    }

    /// An explicit attribute that is invalid, as it is written, if `is_readable` allows that for its position.
    pub fn invalid_attribute(
        &mut self,
        instance: u32,
        key: AttributeKey,
        is_readable: impl FnOnce(&mut Self, u32) -> bool,
    ) -> Option<Value> {
        let site = AttributeSite {
            key,
            group: None,
            raw: true,
        };
        let Access::Parameter { position, ty } =
            self.access(self.population.form_index(instance), site)
        else {
            return None;
        };
        let cell = self.model.params(instance)[position as usize];
        (self.population.is_invalid(instance, position) && is_readable(self, position))
            .then(|| self.population.read(cell, ty))?
    }

    fn inverse(&mut self, owner: &Value, attribute: AttributeId) -> Result<Value, Fault> {
        let Attribute {
            ty,
            kind: AttributeKind::Inverse(role),
            ..
        } = self.dictionary[attribute]
        else {
            return Ok(Value::Unset);
        };
        if let Type::Aggregate(aggregate) = self.dictionary[ty] {
            return self.used_in(owner, RoleFilter::Only(role), aggregate.kind);
        }
        let users = self.used_in(owner, RoleFilter::Only(role), AggregateKind::Set)?;
        Ok(self
            .member(&users, 0)
            .filter(|_| self.size(&users) == Some(1))
            .unwrap_or_default())
    }

    pub(super) fn group(&mut self, owner: &Value, entity: EntityId) -> Value {
        match self.form_of(owner).map(|form| self.form(form)) {
            Some(form) if form.layout.has(entity) => owner.clone(),
            Some(form) if form.may_hide(self.dictionary, entity) => self.unknowable(),
            _ => Value::Unset,
        }
    }

    fn build(&mut self, form: u32, values: Members) -> Result<Value, Fault> {
        let depth = values
            .iter()
            .map(|value| value.contents().depth)
            .max()
            .unwrap_or(0);
        self.check_nesting(depth)?;
        self.budget.steps += 1 + values.len() as u64 / 4;
        Ok(Value::Built(Rc::new(Built {
            form,
            depth,
            values,
        })))
    }

    fn unset_slots(&self, form: u32) -> Members {
        (0..self.form(form).positions.len())
            .map(|_| Value::Unset)
            .collect()
    }

    pub(crate) fn blank_instance(&mut self, entity: EntityId) -> Result<Value, Fault> {
        let form = self.built_form([entity]);
        self.build(form, self.unset_slots(form))
    }

    pub(super) fn construct(
        &mut self,
        loaded: &Loaded,
        site: usize,
        arguments: &mut [Value],
    ) -> Result<Value, Fault> {
        let blueprint = loaded.constructs[site].get_or_init(|| {
            let site = &loaded.code.tables.constructs[site];
            let form = self.built_form(site.entities.iter().copied());
            let layout = &self.form(form).layout;
            let slots = site
                .attributes
                .iter()
                .filter_map(|&attribute| layout.slot_of(attribute));
            Blueprint {
                form,
                slots: slots.map(|slot| (slot, layout.slots[slot].ty)).collect(),
            }
        });
        let mut values = self.unset_slots(blueprint.form);
        for (argument, &(slot, ty)) in arguments.iter_mut().zip(&blueprint.slots) {
            if !self.fits_once_tagged(argument, ty) {
                self.coerce(argument, ty, false)?;
            }
            values[slot].set_by_fields(argument.take_by_fields());
        }
        self.build(blueprint.form, values)
    }

    pub(super) fn part(&mut self, owner: &Value, entity: EntityId) -> Result<Value, Fault> {
        let Some(whole) = self
            .layout(owner)
            .filter(|_| !self.group(owner, entity).is_unset())
        else {
            return Ok(Value::Unset);
        };
        let form = self.built_form([entity]);
        let layout = self.form(form).layout.clone();
        let values = layout
            .slots
            .iter()
            .map(|slot| match whole.slot_of(slot.root) {
                Some(source) if self.dictionary[slot.root].entity == entity => {
                    self.slot(owner, source)
                }
                // Not `?`, which would make two equal parts compare UNKNOWN. `||` looks past this mark.
                _ => Value::Item(Symbol::UNDECLARED, crate::Tag::NONE),
            });
        let values = values.collect();
        self.build(form, values)
    }

    /// `left || right`. Where both give an attribute a value, the right one counts.
    pub(crate) fn combine(&mut self, left: &Value, right: &Value) -> Result<Value, Fault> {
        let (Some(a), Some(b)) = (self.form_of(left), self.form_of(right)) else {
            return Ok(Value::Unset);
        };
        self.doubt.unknown |= self.form(a).is_opaque() || self.form(b).is_opaque();
        let combination = match self.combinations.get(&(a, b)) {
            Some(known) => known.clone(),
            None => {
                let operands = [a, b].map(|form| self.form(form).layout.clone());
                let form = self.built_form(
                    operands
                        .iter()
                        .flat_map(|layout| layout.entities.iter().copied()),
                );
                let slots = self.form(form).layout.slots.iter();
                let slots = slots
                    .map(|slot| operands.each_ref().map(|layout| layout.slot_of(slot.root)))
                    .collect();
                self.combinations
                    .entry((a, b))
                    .or_insert(Rc::new(Combination { form, slots }))
                    .clone()
            }
        };
        let values = combination.slots.iter().map(|&[in_left, in_right]| {
            let given = [(right, in_right), (left, in_left)].into_iter();
            let mut given = given.filter_map(|(operand, slot)| Some(self.slot(operand, slot?)));
            given
                .find(|value| !matches!(value, Value::Unset | Value::Item(Symbol::UNDECLARED, _)))
                .unwrap_or_default()
        });
        let values = values.collect();
        self.build(combination.form, values)
    }

    /// Puts `new` in an attribute and returns what was there. A file's instance is copied first.
    pub(super) fn exchange_attribute(
        &mut self,
        owner: &mut Value,
        loaded: &Loaded,
        site: usize,
        mut new: Value,
    ) -> Result<Value, Fault> {
        if matches!(owner, Value::Instance(_)) {
            *owner = self.combine(owner, owner)?;
        }
        let Value::Built(built) = owner else {
            return Err(Fault::NoSuchPart);
        };
        let Access::Parameter { position, ty } = self.access_at(built.form, loaded, site) else {
            return Err(Fault::NoSuchPart);
        };
        self.coerce(&mut new, ty, false)?;
        let built = Rc::make_mut(built);
        built.depth = built.depth.max(new.contents().depth);
        self.check_nesting(built.depth)?;
        Ok(std::mem::replace(&mut built.values[position as usize], new))
    }
}
