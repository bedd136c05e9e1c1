//! Each parameter against its declared type: kind, optionality, bounds, widths and uniqueness.

use std::fmt::Write;

use exvm_diagnostics::counted;
use exvm_model::{Cell, ListId, Param};
use exvm_schema::{
    AggregateKind, AggregateType, AttributeId, AttributeKey, AttributeKind, Bound, DefinedId,
    Dictionary, Logical, Members, Named, Symbol, Type, TypeId, Underlying, Width,
};
use exvm_vm::{Aggregate, Machine, Population, Readability, Settings, Slot, Value, type_bit};
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::{Defect, DefectKind, Waiver};
use crate::parallel::{chunks, in_parallel};

/// The bad parameters of each chunk, with their positions. Without `computed`, only constant bounds are checked;
/// with it, only the attributes that have other bounds.
pub(super) fn defects(
    population: &Population,
    settings: &Settings,
    waiver: Waiver,
    computed: bool,
) -> Vec<Vec<(Defect, u32)>> {
    let dictionary = population.program().dictionary();
    let applies = |slot: &Slot| {
        !computed
            || slot
                .declarations
                .iter()
                .any(|&a| dictionary.has_computed_bound(dictionary[a].ty))
    };
    let slots = population.forms.iter().map(|form| {
        let positioned = form.layout.slots.iter().zip(&form.positions);
        positioned
            .filter(|(slot, _)| applies(slot))
            .filter_map(|(slot, position)| Some((slot, (*position)?)))
            .collect()
    });
    let slots: Vec<Vec<(&Slot, u32)>> = slots.collect();
    if slots.iter().all(Vec::is_empty) {
        return Vec::new();
    }
    let chunks = chunks(population.model().len());
    let found = in_parallel(population, settings, &chunks, |machine, chunk| {
        let mut validator = Validator::new(machine, waiver, computed);
        let (mut defects, mut noted) = (Vec::new(), computed);
        for instance in chunk.clone() {
            validator.instance = instance;
            let cells = population.model().params(instance);
            for &(slot, position) in &slots[population.form_index(instance) as usize] {
                if computed && population.is_invalid(instance, position) {
                    continue;
                }
                let refused = validator.slot(slot, cells[position as usize]).err();
                if refused.is_none() && std::mem::take(&mut validator.integer_for_real) && !noted {
                    let message = "an integer stands where a REAL belongs, as `1` for `1.`; all such are read as reals";
                    if let Err(note) =
                        validator.refuse(DefectKind::IntegerForReal, message.to_owned())
                    {
                        defects.push((
                            note.into_defect(dictionary, instance, slot, false),
                            position,
                        ));
                        noted = true;
                    }
                }
                if refused.is_some() || !validator.waived.is_empty() {
                    validator.integer_for_real = false;
                    let waived = validator.waived.drain(..).map(|one| (one, true));
                    for (mismatch, is_waived) in waived.chain(refused.map(|one| (*one, false))) {
                        defects.push((
                            mismatch.into_defect(dictionary, instance, slot, is_waived),
                            position,
                        ));
                    }
                }
            }
        }
        // A flood is mostly of one message.
        for at in 1..defects.len() {
            if defects[at].0.message == defects[at - 1].0.message {
                defects[at].0.message = defects[at - 1].0.message.clone();
            }
        }
        defects.shrink_to_fit();
        defects
    });
    found.0
}

/// The instances of a form whose parameter at `position` is bad, as far as constant bounds go.
pub(super) fn bad_instances(
    population: &Population,
    settings: &Settings,
    form: u32,
    position: u32,
) -> FxHashSet<u32> {
    let mut machine = Machine::new(population, settings);
    let mut validator = Validator::new(&mut machine, &|_, _, _, _| false, false);
    let instances = population.model().instances_of_shape(form).iter().copied();
    let is_bad = |&instance: &u32| {
        !population.is_foreign(instance) && validator.parameter(instance, position).is_err()
    };
    instances.filter(is_bad).collect()
}

/// An explicit attribute that is invalid, if it has its type and breaks only a width, a bound or a demand
/// for uniqueness.
pub fn attribute_past_its_limits(
    machine: &mut Machine,
    instance: u32,
    key: AttributeKey,
) -> Option<Value> {
    let waiver = |_: &Population, kind: DefectKind, _, _| kind.leaves_value_readable();
    machine.invalid_attribute(instance, key, |machine, position| {
        Validator::new(machine, &waiver, false)
            .parameter(instance, position)
            .is_ok()
    })
}

pub(super) struct Mismatch {
    kind: DefectKind,
    /// The indexes that lead to the bad member, innermost first.
    path: Vec<i64>,
    message: String,
    target: Option<u32>,
    missing: Option<u64>,
}

pub(super) type Checked = Result<(), Box<Mismatch>>;

impl Mismatch {
    fn new(kind: DefectKind, message: String) -> Box<Self> {
        Box::new(Self {
            kind,
            path: Vec::new(),
            message,
            target: None,
            missing: None,
        })
    }

    fn into_defect(
        self,
        dictionary: &Dictionary,
        instance: u32,
        slot: &Slot,
        is_waived: bool,
    ) -> Defect {
        let attribute = &dictionary[slot.root];
        let mut message = format!(
            "{}.{}",
            dictionary.spelling(dictionary[attribute.entity].origin),
            dictionary.spelling(attribute.origin)
        );
        for index in self.path.iter().rev() {
            let _ = write!(message, "[{index}]");
        }
        let _ = write!(message, ": {}", self.message);
        Defect {
            kind: self.kind,
            instance,
            attribute: Some(slot.root),
            message: message.into(),
            target: self.target,
            missing: self.missing,
            is_waived,
        }
    }
}

pub(super) struct Validator<'m, 'p> {
    pub machine: &'m mut Machine<'p>,
    waiver: Waiver<'m>,
    /// The first of each kind that the waiver let pass in this parameter.
    waived: Vec<Mismatch>,
    attribute: AttributeId,
    /// The attribute was first declared with reals, so a redeclared INTEGER is written as one.
    written_as_real: bool,
    computed: bool,
    instance: u32,
    integer_for_real: bool,
    /// The attribute was first declared with a SELECT, so values carry their type's name even
    /// where a redeclaration has narrowed it.
    pub wrapped: bool,
}

impl<'m, 'p> Validator<'m, 'p> {
    fn new(machine: &'m mut Machine<'p>, waiver: Waiver<'m>, computed: bool) -> Self {
        Self {
            machine,
            waiver,
            waived: Vec::new(),
            attribute: AttributeId::at(0),
            written_as_real: false,
            computed,
            instance: 0,
            integer_for_real: false,
            wrapped: false,
        }
    }

    /// Fails, unless the user has waived this.
    #[cold]
    pub fn refuse(&mut self, kind: DefectKind, message: String) -> Checked {
        let mismatch = Mismatch::new(kind, message);
        if !(self.waiver)(self.machine.population, kind, self.instance, self.attribute) {
            return Err(mismatch);
        }
        if self.waived.iter().all(|earlier| earlier.kind != kind) {
            self.waived.push(*mismatch);
        }
        Ok(())
    }

    /// The same, for a fault that lies in what `target` is.
    fn refuse_target(&mut self, kind: DefectKind, message: String, target: Option<u32>) -> Checked {
        self.refuse(kind, message).map_err(|mut mismatch| {
            mismatch.target = target;
            mismatch
        })
    }

    fn parameter(&mut self, instance: u32, position: u32) -> Checked {
        let (population, model) = (self.machine.population, self.machine.model);
        let form = population.form(instance);
        self.instance = instance;
        match form.positions.iter().position(|&at| at == Some(position)) {
            Some(slot) => self.slot(
                &form.layout.slots[slot],
                model.params(instance)[position as usize],
            ),
            None => Ok(()),
        }
    }

    /// A part that the schema lacks may derive the attribute. So may a known part in the file's own
    /// schema, if the attribute is one that subtypes derive.
    fn may_be_derived_elsewhere(&self, slot: &Slot) -> bool {
        let Machine {
            dictionary,
            population,
            ..
        } = *self.machine;
        let form = population.form(self.instance);
        let derives = |&other: &AttributeId| {
            dictionary[other].root == slot.root
                && matches!(dictionary[other].kind, AttributeKind::Derived(_))
        };
        let namesakes = dictionary.attributes_named(dictionary[slot.root].origin.name);
        form.readability == Readability::PartlyKnown
            || (population.partial && form.parts.len() > 1 && namesakes.iter().any(derives))
    }

    fn slot(&mut self, slot: &Slot, cell: Cell) -> Checked {
        let Machine {
            dictionary, model, ..
        } = *self.machine;
        self.attribute = slot.root;
        match (model.get(cell), slot.derived_by) {
            (Param::Derived, Some(_)) => return Ok(()),
            (param, Some(derived)) => {
                let entity = dictionary.spelling(dictionary[dictionary[derived].entity].origin);
                return self.refuse(
                    DefectKind::Derived,
                    format!(
                        "{entity} derives it, so write `*`; found {}",
                        self.describe(param)
                    ),
                );
            }
            (Param::Derived, None) if self.may_be_derived_elsewhere(slot) => {
                return Ok(());
            }
            (Param::Derived, None) => {
                return self.refuse(
                    DefectKind::NotDerived,
                    format!(
                        "found `*`, but nothing derives it here: write a value of {}",
                        dictionary.describe(slot.ty)
                    ),
                );
            }
            (Param::Unset, None) if slot.optional => return Ok(()),
            (Param::Unset, None) => {
                return self.refuse(
                    DefectKind::Missing,
                    format!(
                        "expected {}, found `$`: it is not OPTIONAL",
                        dictionary.describe(slot.ty)
                    ),
                );
            }
            _ => {}
        }
        for &declaration in &slot.declarations {
            let (is_redeclared, first) = (declaration != slot.root, dictionary[slot.root].ty);
            self.wrapped = is_redeclared && holds_select(dictionary, first);
            self.written_as_real = is_redeclared && holds_real(dictionary, first);
            self.value(cell, dictionary[declaration].ty)?;
        }
        Ok(())
    }

    fn value(&mut self, cell: Cell, ty: TypeId) -> Checked {
        let Machine {
            dictionary,
            population,
            model,
            ..
        } = *self.machine;
        let param = model.get(cell);
        let fits = match (dictionary.base(ty), param) {
            (Type::Real | Type::Number, Param::Real(_))
            | (Type::Integer | Type::Number, Param::Integer(_)) => true,
            (Type::Integer, Param::Real(value)) => {
                self.written_as_real && Value::real(value).whole().is_some()
            }
            (_, Param::Constant(name)) => return self.constant(name, ty),
            (base, Param::Reference(target)) => return self.reference(target, ty, base),
            (Type::Aggregate(aggregate), Param::List(list)) => {
                return self.aggregate(list, ty, aggregate);
            }
            (_, Param::Invalid | Param::External) => true,
            // What lay past the cut is unknown, not missing.
            (_, Param::Dangling(_)) if model.is_truncated() => true,
            (_, Param::Dangling(id)) => {
                let message = format!("#{id} is not in the file");
                return self
                    .refuse(DefectKind::Dangling, message)
                    .map_err(|mismatch| {
                        Box::new(Mismatch {
                            missing: Some(id),
                            ..*mismatch
                        })
                    });
            }
            (Type::Generic, _)
            | (Type::String(None), Param::String(_))
            | (Type::Binary(None), Param::Binary(_)) => true,
            (Type::Real, Param::Integer(_)) => {
                self.integer_for_real = true;
                true
            }
            (Type::String(Some(width)), Param::String(text)) => {
                return self.width(model.text(text).chars().count(), *width, "character");
            }
            (Type::Binary(Some(width)), Param::Binary(bits)) => {
                return self.width(model.text(bits).len(), *width, "bit");
            }
            (Type::Boolean, Param::Enumeration(keyword)) => population
                .logical(keyword)
                .is_some_and(|value| value != Logical::Unknown),
            (Type::Logical, Param::Enumeration(keyword)) => population.logical(keyword).is_some(),
            (Type::Defined(_), Param::Enumeration(keyword)) if dictionary.select(ty).is_none() => {
                let listed = |items: &Members<Symbol>| {
                    items.all.contains(&population.item(keyword))
                        || (items.extensible && population.partial)
                };
                dictionary.enumeration(ty).is_some_and(listed)
            }
            (base, Param::Typed(keyword, inner)) => {
                match (base, dictionary.select(ty), population.defined(keyword)) {
                    (&Type::Defined(select), Some(members), Some(defined)) => {
                        let bit = type_bit(dictionary, Named::Defined(select));
                        if self.machine.program.tag_types(defined).contains(bit)
                            || (members.extensible && population.partial)
                        {
                            (self.wrapped, self.written_as_real) = (false, false);
                            return self.value(inner, dictionary[defined].ty);
                        }
                        false
                    }
                    (_, Some(_), None) => population.partial,
                    (_, None, Some(defined)) if self.wrapped => {
                        let narrows = match dictionary[ty] {
                            Type::Defined(declared) => {
                                dictionary.chain(defined).any(|link| link == declared)
                            }
                            _ => true,
                        };
                        if narrows {
                            self.written_as_real = holds_real(dictionary, dictionary[defined].ty);
                            return self.value(inner, ty);
                        }
                        false
                    }
                    _ => false,
                }
            }
            _ => false,
        };
        if fits {
            Ok(())
        } else {
            self.refuse(DefectKind::Type, self.expected(ty, param))
        }
    }

    #[inline]
    fn reference(&mut self, target: u32, ty: TypeId, base: &Type) -> Checked {
        let Machine {
            dictionary,
            population,
            ..
        } = *self.machine;
        let form = population.form(target);
        let fits = match *base {
            Type::Entity(entity) => form.layout.has(entity) || form.is_opaque(),
            Type::Generic | Type::GenericEntity => true,
            Type::Defined(defined) if let Some(members) = dictionary.select(ty) => {
                form.layout
                    .types
                    .contains(type_bit(dictionary, Named::Defined(defined)))
                    || !matches!(
                        form.readability,
                        Readability::Known | Readability::Unreadable
                    )
                    || (members.generic_entity && members.all.is_empty())
                    || (population.partial && is_open(dictionary, defined))
            }
            _ => {
                return self.refuse(
                    DefectKind::Type,
                    self.expected(ty, Param::Reference(target)),
                );
            }
        };
        if fits {
            return Ok(());
        }
        let message = self.expected(ty, Param::Reference(target));
        self.refuse_target(DefectKind::ReferenceType, message, Some(target))
    }

    /// A bound that is `?`, or is not computed in this pass, does not bind.
    fn bound(&mut self, bound: Bound) -> Result<Option<i64>, Box<Mismatch>> {
        match bound {
            Bound::Computed(routine)
                if self.computed || self.machine.dictionary[routine].parameters == 0 =>
            {
                let value = self
                    .machine
                    .call(routine, &[Value::Instance(self.instance)]);
                let failed = |fault| {
                    Mismatch::new(
                        DefectKind::NotEvaluated,
                        format!("a bound was not evaluated: {fault}"),
                    )
                };
                Ok(value.map_err(failed)?.whole())
            }
            _ => Ok(bound.constant()),
        }
    }

    pub fn width(&mut self, found: usize, width: Width, unit: &str) -> Checked {
        match self.bound(width.width)? {
            Some(limit) if found as i64 > limit || (width.fixed && found as i64 != limit) => {
                let exactly = if width.fixed { "exactly" } else { "at most" };
                self.refuse(
                    DefectKind::Width,
                    format!("expected {exactly} {}, found {found}", counted(limit, unit)),
                )
            }
            _ => Ok(()),
        }
    }

    /// Checks the number of members, and returns the index of the first.
    #[inline]
    pub fn size(
        &mut self,
        found: usize,
        ty: TypeId,
        aggregate: &AggregateType,
    ) -> Result<i64, Box<Mismatch>> {
        let mut first_index = 1;
        if let Some((low, high)) = aggregate.bounds {
            let (mut least, mut most) = (self.bound(low)?, self.bound(high)?);
            if aggregate.kind == AggregateKind::Array {
                first_index = least.unwrap_or(1);
                least = least
                    .zip(most)
                    .map(|(low, high)| high.saturating_sub(low).saturating_add(1));
                most = least;
            }
            let found = found as i64;
            let broken = least
                .filter(|&least| found < least)
                .map(|least| ("at least", least));
            if let Some((how, limit)) = broken.or(most
                .filter(|&most| found > most)
                .map(|most| ("at most", most)))
            {
                let how = if least == most { "exactly" } else { how };
                let declared = self.machine.dictionary.describe(ty);
                self.refuse(
                    DefectKind::Bounds,
                    format!(
                        "expected {how} {} for {declared}, found {found}",
                        counted(limit, "member")
                    ),
                )?;
            }
        }
        Ok(first_index)
    }

    fn aggregate(&mut self, list: ListId, ty: TypeId, aggregate: &AggregateType) -> Checked {
        let cells = self.machine.model.list(list);
        let first_index = self.size(cells.len(), ty, aggregate)?;
        let wrapped = self.wrapped;
        for (position, &cell) in cells.iter().enumerate() {
            self.wrapped = wrapped;
            if !(aggregate.optional && cell == Cell::UNSET) {
                self.value(cell, aggregate.element)
                    .map_err(|mut mismatch| {
                        mismatch
                            .path
                            .push(first_index.saturating_add(position as i64));
                        mismatch
                    })?;
            }
        }
        if cells.len() > 1 && (aggregate.unique || aggregate.kind == AggregateKind::Set) {
            self.distinct(cells, aggregate)?;
        }
        Ok(())
    }

    fn distinct(&mut self, cells: &[Cell], aggregate: &AggregateType) -> Checked {
        let references: Option<SmallVec<[u32; 16]>> =
            cells.iter().map(|cell| cell.as_reference()).collect();
        let repeated = match references {
            Some(mut references) => {
                references.sort_unstable();
                references
                    .windows(2)
                    .find(|pair| pair[0] == pair[1])
                    .map(|pair| Param::Reference(pair[0]))
            }
            None => {
                let (population, model) = (self.machine.population, self.machine.model);
                let read = |&cell| population.read(cell, aggregate.element).unwrap_or_default();
                self.first_repeat(cells.iter().map(read))
                    .map(|position| model.get(cells[position]))
            }
        };
        let Some(repeated) = repeated else {
            return Ok(());
        };
        let holder = if aggregate.unique {
            "its members must be UNIQUE"
        } else {
            "a SET holds each member once"
        };
        let message = format!(
            "{} is listed more than once, but {holder}",
            self.describe(repeated)
        );
        let target = match repeated {
            Param::Reference(target) => Some(target),
            _ => None,
        };
        self.refuse_target(DefectKind::Repeat, message, target)
    }

    pub fn first_repeat(&mut self, members: impl IntoIterator<Item = Value>) -> Option<usize> {
        let machine = &mut *self.machine;
        let mut seen = Aggregate::new(AggregateKind::Set);
        for (position, member) in members.into_iter().enumerate() {
            machine.budget.restart(machine.settings.limits.memory);
            machine.add_member(&mut seen, member).ok()?;
            if seen.members().len() == position {
                return Some(position);
            }
        }
        None
    }
}

fn holds_real(dictionary: &Dictionary, ty: TypeId) -> bool {
    dictionary
        .levels(ty)
        .any(|level| matches!(level, Type::Real | Type::Number))
}

fn holds_select(dictionary: &Dictionary, ty: TypeId) -> bool {
    let is_select = |defined: DefinedId| dictionary.select(dictionary[defined].ty).is_some();
    dictionary
        .levels(ty)
        .any(|level| matches!(*level, Type::Defined(defined) if is_select(defined)))
}

/// Whether another schema could add members to a SELECT, or to one inside it.
fn is_open(dictionary: &Dictionary, select: DefinedId) -> bool {
    let extensible = (0..dictionary.defined.len()).map(DefinedId::at).filter(|&defined| {
        matches!(&dictionary[defined].underlying, Underlying::Select(members) if members.extensible)
    });
    dictionary
        .with_selects(extensible.map(Named::Defined))
        .contains(&Named::Defined(select))
}
