//! Each parameter against its declared type: kind, optionality, bounds, widths and uniqueness.

use std::fmt::Write;

use exvm_model::{Cell, ListId, Param};
use exvm_schema::*;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::schedule::{chunks, in_parallel};
use super::{Defect, DefectKind};
use crate::layout::{Slot, type_bit};
use crate::population::Form;
use crate::{Aggregate, Machine, Population, Settings, Standing, Value};

/// The bad parameters, with their positions. Without `computed`, only constant bounds are checked;
/// with it, only the attributes that have other bounds.
pub(super) fn defects(
    population: &Population,
    settings: &Settings,
    computed: bool,
) -> Vec<(Defect, u32)> {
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
        let mut validator = Validator::new(machine, computed);
        let (mut defects, mut noted) = (Vec::new(), computed);
        for instance in chunk.clone() {
            validator.instance = instance;
            let cells = population.model().params(instance);
            for &(slot, position) in &slots[population.form_index(instance) as usize] {
                if computed && population.is_spoiled(instance, position) {
                    continue;
                }
                if let Err(mismatch) = validator.slot(slot, cells[position as usize]) {
                    defects.push((mismatch.into_defect(dictionary, instance, slot), position));
                } else if validator.integer_for_real && !std::mem::replace(&mut noted, true) {
                    let message = "an integer stands where a REAL belongs, as `1` for `1.`; all such are read as reals";
                    let note = Mismatch::new(DefectKind::IntegerForReal, message.to_owned());
                    defects.push((note.into_defect(dictionary, instance, slot), position));
                }
            }
        }
        defects
    });
    found.0.into_iter().flatten().collect()
}

/// The instances of a form whose parameter at `position` is bad, as far as constant bounds go.
pub(super) fn bad_instances(
    population: &Population,
    settings: &Settings,
    form: u32,
    position: u32,
) -> FxHashSet<u32> {
    let (
        model,
        Form {
            layout, positions, ..
        },
    ) = (population.model(), &population.forms[form as usize]);
    let Some(slot) = positions.iter().position(|&at| at == Some(position)) else {
        return FxHashSet::default();
    };
    let mut machine = Machine::new(population, settings);
    let mut validator = Validator::new(&mut machine, false);
    let instances = model.instances_of_shape(form).iter().copied();
    let is_bad = |&instance: &u32| {
        validator.instance = instance;
        let cell = model.params(instance)[position as usize];
        !population.is_foreign(instance) && validator.slot(&layout.slots[slot], cell).is_err()
    };
    instances.filter(is_bad).collect()
}

struct Mismatch {
    kind: DefectKind,
    /// The indexes that lead to the bad member, innermost first.
    path: Vec<i64>,
    message: String,
    target: Option<u32>,
}

type Checked = Result<(), Box<Mismatch>>;

impl Mismatch {
    fn new(kind: DefectKind, message: String) -> Box<Self> {
        Box::new(Self {
            kind,
            path: Vec::new(),
            message,
            target: None,
        })
    }

    fn into_defect(self, dictionary: &Dictionary, instance: u32, slot: &Slot) -> Defect {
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
            message,
            target: self.target,
        }
    }
}

fn bad(message: String) -> Checked {
    Err(Mismatch::new(DefectKind::Attribute, message))
}

/// The first few of `names`, for a message.
fn some_of<'n>(names: impl ExactSizeIterator<Item = &'n str>) -> String {
    let more = if names.len() > 8 { ", ..." } else { "" };
    names.take(8).collect::<Vec<_>>().join(", ") + more
}

struct Validator<'m, 'p> {
    machine: &'m mut Machine<'p>,
    computed: bool,
    instance: u32,
    integer_for_real: bool,
    /// The attribute was first declared with a SELECT, so values carry their type's name even
    /// where a redeclaration has narrowed it.
    wrapped: bool,
}

impl<'m, 'p> Validator<'m, 'p> {
    fn new(machine: &'m mut Machine<'p>, computed: bool) -> Self {
        Self {
            machine,
            computed,
            instance: 0,
            integer_for_real: false,
            wrapped: false,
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
        form.standing == Standing::PartlyKnown
            || (population.partial && form.parts.len() > 1 && namesakes.iter().any(derives))
    }

    fn slot(&mut self, slot: &Slot, cell: Cell) -> Checked {
        let Machine {
            dictionary, model, ..
        } = *self.machine;
        match (model.get(cell), slot.derived_by) {
            (Param::Derived, Some(_)) => return Ok(()),
            (param, Some(derived)) => {
                let entity = dictionary.spelling(dictionary[dictionary[derived].entity].origin);
                return bad(format!(
                    "{entity} derives it, so write `*`; found {}",
                    self.describe(param)
                ));
            }
            (Param::Derived, None) if self.may_be_derived_elsewhere(slot) => {
                return Ok(());
            }
            (Param::Derived, None) => {
                return bad(format!(
                    "found `*`, but nothing derives it here: write a value of {}",
                    dictionary.describe(slot.ty)
                ));
            }
            (Param::Unset, None) if slot.optional => return Ok(()),
            (Param::Unset, None) => {
                return bad(format!(
                    "expected {}, found `$`: it is not OPTIONAL",
                    dictionary.describe(slot.ty)
                ));
            }
            _ => {}
        }
        for &declaration in &slot.declarations {
            self.wrapped =
                declaration != slot.root && holds_select(dictionary, dictionary[slot.root].ty);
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
            (base, Param::Reference(target)) => return self.reference(target, ty, base),
            (Type::Aggregate(aggregate), Param::List(list)) => {
                return self.aggregate(list, ty, aggregate);
            }
            (_, Param::Invalid | Param::External) => true,
            // What lay past the cut is unknown, not missing.
            (_, Param::Dangling(_)) if model.is_truncated() => true,
            (_, Param::Dangling(id)) => {
                return Err(Mismatch::new(
                    DefectKind::Reference,
                    format!("#{id} is not in the file"),
                ));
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
                            self.wrapped = false;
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
            bad(self.expected(ty, param))
        }
    }

    #[inline]
    fn reference(&self, target: u32, ty: TypeId, base: &Type) -> Checked {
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
                    || !matches!(form.standing, Standing::Known | Standing::Unreadable)
                    || (members.generic_entity && members.all.is_empty())
                    || (population.partial && is_open(dictionary, defined))
            }
            _ => return bad(self.expected(ty, Param::Reference(target))),
        };
        if fits {
            return Ok(());
        }
        let mut mismatch = Mismatch::new(
            DefectKind::Reference,
            self.expected(ty, Param::Reference(target)),
        );
        mismatch.target = Some(target);
        Err(mismatch)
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

    fn width(&mut self, found: usize, width: Width, unit: &str) -> Checked {
        match self.bound(width.width)? {
            Some(limit) if found as i64 > limit || (width.fixed && found as i64 != limit) => {
                let exactly = if width.fixed { "exactly" } else { "at most" };
                bad(format!(
                    "expected {exactly} {}, found {found}",
                    counted(limit, unit)
                ))
            }
            _ => Ok(()),
        }
    }

    fn aggregate(&mut self, list: ListId, ty: TypeId, aggregate: &AggregateType) -> Checked {
        let cells = self.machine.model.list(list);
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
            let found = cells.len() as i64;
            let broken = least
                .filter(|&least| found < least)
                .map(|least| ("at least", least));
            if let Some((how, limit)) = broken.or(most
                .filter(|&most| found > most)
                .map(|most| ("at most", most)))
            {
                let how = if least == most { "exactly" } else { how };
                let declared = self.machine.dictionary.describe(ty);
                return bad(format!(
                    "expected {how} {} for {declared}, found {found}",
                    counted(limit, "member")
                ));
            }
        }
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
            None => self.first_repeat(cells, aggregate.element),
        };
        let Some(repeated) = repeated else {
            return Ok(());
        };
        let holder = if aggregate.unique {
            "its members must be UNIQUE"
        } else {
            "a SET holds each member once"
        };
        let mut mismatch = Mismatch::new(
            DefectKind::Attribute,
            format!(
                "{} is listed more than once, but {holder}",
                self.describe(repeated)
            ),
        );
        if let Param::Reference(target) = repeated {
            mismatch.target = Some(target);
        }
        Err(mismatch)
    }

    fn first_repeat(&mut self, cells: &[Cell], element: TypeId) -> Option<Param> {
        let machine = &mut *self.machine;
        let mut seen = Aggregate::new(AggregateKind::Set);
        for (position, &cell) in cells.iter().enumerate() {
            machine.budget.restart(machine.settings.limits.memory);
            machine
                .add_member(
                    &mut seen,
                    machine.population.read(cell, element).unwrap_or_default(),
                )
                .ok()?;
            if seen.members().len() == position {
                return Some(machine.model.get(cell));
            }
        }
        None
    }

    #[cold]
    fn expected(&self, ty: TypeId, found: Param) -> String {
        let dictionary = self.machine.dictionary;
        let mut expected = dictionary.describe(ty);
        let mut advice = "";
        if let Some(members) = dictionary.select(ty) {
            let names = members
                .all
                .iter()
                .map(|&member| dictionary.spelling(dictionary.origin(member)));
            let _ = write!(expected, " (one of {})", some_of(names));
            if !matches!(
                found,
                Param::Reference(_) | Param::Typed(..) | Param::Unset | Param::Derived
            ) {
                advice = "; a value in a SELECT is written inside the name of its type";
            }
        } else if let Some(items) = dictionary.enumeration(ty) {
            let names = items.all.iter().map(|&item| dictionary.name(item));
            let _ = write!(
                expected,
                " (one of {})",
                some_of(names).to_ascii_uppercase()
            );
        } else if matches!(found, Param::Typed(..)) {
            advice = "; only a value in a SELECT is written inside the name of its type";
        } else if let Type::Defined(defined) = dictionary[ty]
            && let Some(Underlying::Type(base)) = dictionary
                .chain(defined)
                .last()
                .map(|last| &dictionary[last].underlying)
        {
            let _ = write!(expected, " ({})", dictionary.describe(*base));
        }
        format!(
            "expected {expected}, found {}{advice}",
            self.describe(found)
        )
    }

    fn describe(&self, param: Param) -> String {
        let model = self.machine.model;
        match param {
            Param::Unset => "`$`".to_owned(),
            Param::Derived => "`*`".to_owned(),
            Param::Integer(value) => format!("the integer {value}"),
            Param::Real(value) => format!("the real {value:?}"),
            Param::String(text) => {
                let text = model.text(text);
                let cut = if text.chars().nth(40).is_some() {
                    "..."
                } else {
                    ""
                };
                format!(
                    "the string '{}{cut}'",
                    text.chars().take(40).collect::<String>()
                )
            }
            Param::Binary(_) => "a binary".to_owned(),
            Param::Enumeration(keyword) => format!(".{}.", model.keyword(keyword)),
            Param::Reference(target) => {
                let parts = &model.shapes()[model.shape_of(target) as usize].parts;
                let names: Vec<_> = parts
                    .iter()
                    .map(|part| model.keyword(part.keyword))
                    .collect();
                format!("#{} ({})", model.id(target), names.join(" "))
            }
            Param::Dangling(id) => format!("#{id}"),
            Param::List(list) => format!(
                "a list of {}",
                counted(model.list(list).len() as i64, "member")
            ),
            Param::Typed(keyword, _) => format!("{}(...)", model.keyword(keyword)),
            Param::External | Param::Invalid => "a value".to_owned(),
        }
    }
}

fn counted(count: i64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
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
