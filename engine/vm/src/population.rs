//! A model seen through a schema.

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use exvm_model::{Cell, Keyword, ListId, Model, Param, Shape, ShapeState};
use exvm_schema::{
    AttributeId, DefinedId, Dictionary, Entity, EntityId, Item, Logical, Named, Purpose, RoutineId,
    RoutineKind, Symbol, TypeId,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::program::Class;
use crate::value::Text;
use crate::{Layout, Program, Tag, Value};

/// How a model stands to the schema that it is read with.
#[derive(Clone, Debug, Default)]
pub struct Binding {
    /// The schema is not the file's own, so a type that it lacks is no error.
    pub partial: bool,
    /// Entity names by their short names, in upper case.
    pub short_names: FxHashMap<String, String>,
    /// The instances of DATA sections that belong to another schema.
    pub foreign: Vec<std::ops::Range<u32>>,
}

/// How much of an instance can be understood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readability {
    Known,
    /// A complex instance with some parts that the schema lacks.
    PartlyKnown,
    /// Its entities are known, but a syntax error or a wrong count hides its attributes.
    Unreadable,
    /// The schema lacks its entity, or it lies outside the file or in another schema's section.
    Unknown,
    /// A syntax error hides even its entity.
    Lost,
}

/// One way in which instances are written or built: a layout, and where its slots lie.
#[derive(Clone, Debug)]
pub struct Form {
    pub readability: Readability,
    pub layout: Arc<Layout>,
    /// For each slot, the position of its parameter.
    pub positions: Vec<Option<u32>>,
    /// For each parameter, the attribute that it gives.
    pub attributes: Vec<Option<AttributeId>>,
    /// The entity of each part as written.
    pub parts: Vec<Option<EntityId>>,
}

impl Form {
    pub fn blank(readability: Readability, layout: Arc<Layout>) -> Self {
        let positions = vec![None; layout.slots.len()];
        Self {
            readability,
            layout,
            positions,
            attributes: Vec::new(),
            parts: Vec::new(),
        }
    }

    /// Whether the instance may be of `entity` although its layout lacks that.
    /// A complex instance lists all its entities, so only one that the schema lacks is in doubt.
    pub fn may_hide(&self, dictionary: &Dictionary, entity: EntityId) -> bool {
        let is_known = || {
            dictionary
                .view(Dictionary::ROOT)
                .items
                .contains(&Item::Entity(entity))
        };
        self.is_opaque() || (self.readability == Readability::PartlyKnown && !is_known())
    }

    /// Whether the instance may be of any entity at all.
    #[inline]
    pub fn is_opaque(&self) -> bool {
        matches!(self.readability, Readability::Unknown | Readability::Lost)
    }
}

/// The commonest values of a file. Unlike a [`Value`] it needs no dropping, so it stays in the processor's registers.
#[derive(Clone, Copy)]
pub(crate) enum Common {
    Instance(u32),
    Integer(i64, Tag),
    Real(f64, Tag),
    List(ListId, Tag),
}

/// Says whether a parameter of an instance, by its position, is invalid.
type IsInvalid = dyn Fn(&Population, u32, u32) -> bool + Send + Sync + UnwindSafe + RefUnwindSafe;

pub struct Population {
    program: Arc<Program>,
    model: Arc<Model>,
    pub partial: bool,
    /// One for each shape of the model, then one for foreign instances.
    pub forms: Vec<Form>,
    /// The form of each instance, with [`Self::SUSPECT`].
    form_of: Vec<u32>,
    /// Parameters that were reported as bad, and so read as `?`.
    invalid: FxHashSet<(u32, u32)>,
    deferred: Option<Box<IsInvalid>>,
    /// What each keyword means as an enumeration item, and as the name of a defined type.
    keywords: Vec<(Symbol, Option<DefinedId>)>,
    logicals: Vec<Option<Logical>>,
    /// Instances named in the text of a broken one, which the reverse index knows nothing of.
    pub(crate) lost_references: FxHashSet<u32>,
    /// Some instance is opaque or missing, so any extent may be incomplete.
    pub(crate) has_gaps: bool,
}

impl Population {
    /// A parameter of the instance is bad, or is not yet validated.
    const SUSPECT: u32 = 1 << 31;

    /// Matches instances to entities. Attributes are not yet validated.
    pub fn bind(program: Arc<Program>, model: Arc<Model>, binding: &Binding) -> Self {
        let dictionary = program.dictionary();
        let view = dictionary.view(Dictionary::ROOT);
        let named = |name: &str| view.type_named(dictionary.symbol(name)?);
        let entity = |keyword: Keyword| {
            let name = model.keyword(keyword);
            match named(name).or_else(|| named(binding.short_names.get(name)?))? {
                Named::Entity(entity) => Some(entity),
                Named::Defined(_) => None,
            }
        };
        // A pack can name an entity that the schema lacks by declaring it with nothing inside.
        let stand_in = |keyword: Keyword| {
            let Item::Entity(entity) = dictionary.lookup(model.keyword(keyword))? else {
                return None;
            };
            let Entity {
                origin,
                attributes,
                supertypes,
                ..
            } = &dictionary[entity];
            let ad_hoc = dictionary[origin.schema].purpose == Purpose::Pack { ad_hoc: true };
            (ad_hoc && attributes.is_empty() && supertypes.is_empty()).then_some(entity)
        };
        let mut forms: Vec<Form> = model
            .shapes()
            .iter()
            .map(|shape| form(&program, shape, entity, stand_in))
            .collect();
        let foreign = forms.len() as u32;
        forms.push(Form::blank(Readability::Unknown, program.layout([])));
        let mut form_of: Vec<u32> = (0..model.len() as u32)
            .map(|instance| model.shape_of(instance))
            .collect();
        for range in &binding.foreign {
            form_of[range.start as usize..range.end as usize].fill(foreign);
        }

        let names =
            (0..model.keyword_count() as u32).map(|keyword| model.keyword(Keyword(keyword)));
        let keywords = names.clone().map(|name| {
            let ty = named(name)
                .map(Item::from)
                .or_else(|| dictionary.lookup(name));
            let defined = match ty.or_else(|| dictionary.lookup(binding.short_names.get(name)?)) {
                Some(Item::Defined(defined)) => Some(defined),
                _ => None,
            };
            (
                dictionary.symbol(name).unwrap_or(Symbol::UNDECLARED),
                defined,
            )
        });
        let logicals = names.map(|name| match name {
            "T" => Some(Logical::True),
            "F" => Some(Logical::False),
            "U" => Some(Logical::Unknown),
            _ => None,
        });
        let mut shapes = (0..foreign).filter(|&shape| !model.instances_of_shape(shape).is_empty());
        Self {
            partial: binding.partial,
            has_gaps: model.is_truncated()
                || !binding.foreign.is_empty()
                || shapes.any(|shape| forms[shape as usize].is_opaque()),
            keywords: keywords.collect(),
            logicals: logicals.collect(),
            lost_references: lost_references(&model),
            invalid: FxHashSet::default(),
            deferred: None,

            forms,
            form_of,
            program,
            model,
        }
    }

    #[inline]
    pub fn program(&self) -> &Program {
        &self.program
    }

    #[inline]
    pub fn model(&self) -> &Model {
        &self.model
    }

    #[inline]
    pub fn form_index(&self, instance: u32) -> u32 {
        self.form_of[instance as usize] & !Self::SUSPECT
    }

    /// The form of an instance that is known to have no bad parameter.
    #[inline(always)]
    pub(crate) fn valid_form(&self, instance: u32) -> Option<u32> {
        Some(self.form_of[instance as usize]).filter(|form| form & Self::SUSPECT == 0)
    }

    #[inline]
    pub fn form(&self, instance: u32) -> &Form {
        &self.forms[self.form_index(instance) as usize]
    }

    /// The known entities of an instance.
    pub fn layout(&self, instance: u32) -> &Layout {
        &self.form(instance).layout
    }

    pub fn readability(&self, instance: u32) -> Readability {
        self.form(instance).readability
    }

    /// The first declaration of the attribute that a parameter of an instance gives.
    pub fn attribute_at(&self, instance: u32, position: u32) -> Option<AttributeId> {
        *self.form(instance).attributes.get(position as usize)?
    }

    /// Whether the instance lies in a section of another schema.
    pub fn is_foreign(&self, instance: u32) -> bool {
        self.form_index(instance) as usize == self.forms.len() - 1
    }

    /// The instances of an entity and its subtypes, in file order.
    pub fn extent(&self, entity: EntityId) -> Vec<u32> {
        let shapes =
            (0..self.model.shapes().len()).filter(|&shape| self.forms[shape].layout.has(entity));
        let mut extent: Vec<u32> = shapes
            .flat_map(|shape| self.model.instances_of_shape(shape as u32))
            .copied()
            .collect();
        extent.retain(|&instance| !self.is_foreign(instance));
        // A stable sort merges the runs that are already in order.
        extent.sort();
        extent
    }

    pub fn mark_invalid(&mut self, instance: u32, position: u32) {
        self.form_of[instance as usize] |= Self::SUSPECT;
        self.invalid.insert((instance, position));
    }

    /// Has each parameter validated when it is read.
    pub fn defer(&mut self, deferred: Box<IsInvalid>) {
        self.form_of
            .iter_mut()
            .for_each(|form| *form |= Self::SUSPECT);
        self.deferred = Some(deferred);
    }

    #[inline]
    pub fn is_invalid(&self, instance: u32, position: u32) -> bool {
        self.form_of[instance as usize] & Self::SUSPECT != 0 && self.is_bad(instance, position)
    }

    #[inline(never)]
    fn is_bad(&self, instance: u32, position: u32) -> bool {
        let deferred = self.deferred.as_ref();
        (!self.invalid.is_empty() && self.invalid.contains(&(instance, position)))
            || deferred.is_some_and(|deferred| deferred(self, instance, position))
    }

    /// The constants that the file names and the governing schema has.
    pub(crate) fn constants(&self) -> impl Iterator<Item = (&str, RoutineId)> {
        let dictionary = self.program.dictionary();
        self.model.constants().iter().filter_map(|name| {
            match *dictionary[Dictionary::ROOT]
                .scope
                .get(&dictionary.symbol(&name[1..])?)?
            {
                Item::Routine(routine) if dictionary[routine].kind == RoutineKind::Constant => {
                    Some((name.as_str(), routine))
                }
                _ => None,
            }
        })
    }

    /// Whether the schema has any entity of any instance.
    pub fn knows_an_entity(&self) -> bool {
        (0..self.model.len() as u32).any(|instance| !self.form(instance).is_opaque())
    }

    pub fn item(&self, keyword: Keyword) -> Symbol {
        self.keywords[keyword.0 as usize].0
    }

    pub fn defined(&self, keyword: Keyword) -> Option<DefinedId> {
        self.keywords[keyword.0 as usize].1
    }

    pub fn logical(&self, keyword: Keyword) -> Option<Logical> {
        self.logicals[keyword.0 as usize]
    }

    #[inline(always)]
    pub(crate) fn read_common(&self, cell: Cell, ty: TypeId) -> Option<Common> {
        if let Some(instance) = cell.as_reference() {
            return Some(Common::Instance(instance));
        }
        let facts = self.program.facts(ty);
        match self.model.get(cell) {
            Param::Real(value) if facts.class != Class::Integer => {
                Some(Common::Real(value, facts.tag))
            }
            Param::Integer(value) if facts.class != Class::Real => {
                Some(Common::Integer(value, facts.tag))
            }
            Param::List(list) => Some(Common::List(list, facts.tag)),
            _ => None,
        }
    }

    /// Reads a parameter into `value` if it is a string, and says whether it is.
    #[inline(never)]
    pub(crate) fn read_string(&self, cell: Cell, ty: TypeId, value: &mut Value) -> bool {
        let Param::String(text) = self.model.get(cell) else {
            return false;
        };
        value.set_string(&self.model.text(text), self.program.facts(ty).tag);
        true
    }

    /// A parameter as a value of type `ty`; `None` if the file alone does not give that.
    #[inline(always)]
    pub fn read(&self, cell: Cell, ty: TypeId) -> Option<Value> {
        match self.read_common(cell, ty) {
            Some(Common::Instance(instance)) => Some(Value::Instance(instance)),
            Some(Common::Integer(value, tag)) => Some(Value::Integer(value, tag)),
            Some(Common::Real(value, tag)) => Some(Value::Real(value, tag)),
            Some(Common::List(list, tag)) => Some(Value::Stored(list, ty, tag)),
            None => self.read_rest(self.model.get(cell), ty),
        }
    }

    fn read_rest(&self, param: Param, ty: TypeId) -> Option<Value> {
        let facts = self.program.facts(ty);
        let tag = facts.tag;
        Some(match param {
            // An attribute that is redeclared as INTEGER is still written as a real.
            Param::Real(value) => Value::Integer(value as i64, tag),
            Param::Integer(value) => Value::Real(value as f64, tag),
            Param::String(text) => Value::String(Text::new(self.model.text(text)), tag),
            Param::Binary(bits) => Value::Binary(Text::new(self.model.text(bits)), tag),
            Param::Enumeration(keyword) => match (facts.class, self.logical(keyword)) {
                (Class::Logical | Class::Generic, Some(logical)) => Value::Logical(logical, tag),
                _ => Value::Item(self.item(keyword), tag),
            },
            Param::Typed(keyword, inner) => match self.defined(keyword) {
                Some(defined) => {
                    let mut value = self.read(inner, self.program.dictionary()[defined].ty)?;
                    let chosen = if value.tag() == Tag::NONE {
                        Tag::of(defined)
                    } else {
                        value.tag()
                    };
                    value.set_tag(chosen.selected());
                    value
                }
                None if facts.class == Class::Generic => self.read(inner, ty)?,
                None => return None,
            },
            Param::Unset => Value::Unset,
            _ => return None,
        })
    }
}

fn form(
    program: &Program,
    shape: &Shape,
    entity: impl Fn(Keyword) -> Option<EntityId>,
    stand_in: impl Fn(Keyword) -> Option<EntityId>,
) -> Form {
    let dictionary = program.dictionary();
    let parts: Vec<Option<EntityId>> = shape
        .parts
        .iter()
        .map(|part| entity(part.keyword))
        .collect();
    let slots = |entity: EntityId| -> Vec<AttributeId> {
        match shape.complex {
            true => dictionary.own_slots(entity).collect(),
            false => dictionary.all_slots(entity).collect(),
        }
    };
    let mut counted = shape.parts.iter().zip(&parts);
    let readability = match shape.state {
        ShapeState::Broken if parts.is_empty() || parts.contains(&None) => Readability::Lost,
        ShapeState::Broken => Readability::Unreadable,
        _ if parts.iter().all(Option::is_none) => Readability::Unknown,
        _ if counted.any(|(part, e)| e.is_some_and(|e| slots(e).len() != part.count as usize)) => {
            Readability::Unreadable
        }
        _ if parts.contains(&None) => Readability::PartlyKnown,
        _ => Readability::Known,
    };
    let entities = parts
        .iter()
        .zip(&shape.parts)
        .filter_map(|(entity, part)| entity.or_else(|| stand_in(part.keyword)));
    let mut form = Form::blank(readability, program.layout(entities));
    if matches!(readability, Readability::Known | Readability::PartlyKnown) {
        for (part, entity) in shape.parts.iter().zip(&parts) {
            match entity {
                Some(entity) => form.attributes.extend(slots(*entity).into_iter().map(Some)),
                None => form.attributes.extend((0..part.count).map(|_| None)),
            }
        }
        let position = |root| {
            form.attributes
                .iter()
                .position(|&a| a == Some(root))
                .map(|at| at as u32)
        };
        form.positions = form
            .layout
            .slots
            .iter()
            .map(|slot| position(slot.root))
            .collect();
    }
    form.parts = parts;
    form
}

fn lost_references(model: &Model) -> FxHashSet<u32> {
    let shapes = model
        .shapes()
        .iter()
        .zip(0..)
        .filter(|(shape, _)| shape.state == ShapeState::Broken);
    let mut named = FxHashSet::default();
    for &broken in shapes.flat_map(|(_, shape)| model.instances_of_shape(shape)) {
        for rest in model.source(broken).split('#').skip(1) {
            let digits = rest.bytes().take_while(u8::is_ascii_digit).count();
            named.extend(
                rest[..digits]
                    .parse()
                    .ok()
                    .and_then(|id| model.index_of(id))
                    .filter(|&i| i != broken),
            );
        }
    }
    named
}
