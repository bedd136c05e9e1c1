//! Which rules apply to the instances of each form, and to the values in their attributes.

use exvm_schema::{
    AggregateType, AttributeId, Bound, DefinedId, Dictionary, Named, RuleId, RuleKind, Type,
    TypeId, Underlying,
};
use exvm_vm::{Doubt, Layout, Machine, Population, Value, type_bit};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy)]
pub(super) struct Planned {
    pub rule: RuleId,
    pub kind: RuleKind,
    /// An INVERSE rule holds for any instance that has fewer users than this.
    pub holds_below: usize,
}

#[derive(Default)]
pub(super) struct Plan {
    /// WHERE, UNIQUE and INVERSE rules of its entities.
    pub rules: Vec<Planned>,
    /// The slots, with a declared type, whose values may have a type with WHERE rules.
    pub typed_slots: Vec<(usize, TypeId)>,
}

pub(super) struct Plans {
    pub by_form: Vec<Plan>,
    /// By type: whether a value of it, or something inside one, may have a selected rule.
    has_rules: Vec<bool>,
}

impl Plans {
    pub fn new(population: &Population, selected: &[bool]) -> Self {
        let dictionary = population.program().dictionary();
        let mut plans = Self {
            by_form: Vec::new(),
            has_rules: types_with_rules(dictionary, selected),
        };
        plans.by_form = population
            .forms
            .iter()
            .map(|form| plans.plan(dictionary, &form.layout, selected))
            .collect();
        plans
    }

    fn plan(&self, dictionary: &Dictionary, layout: &Layout, selected: &[bool]) -> Plan {
        let rules = layout
            .entities
            .iter()
            .flat_map(|&entity| &dictionary[entity].rules)
            .copied();
        let can_fail = |&rule: &RuleId| match dictionary[rule].kind {
            RuleKind::Inverse(attribute) => !matches!(
                dictionary[dictionary[attribute].ty],
                Type::Aggregate(AggregateType {
                    bounds: None | Some((Bound::Constant(0), Bound::Open)),
                    ..
                })
            ),
            _ => true,
        };
        let slots = layout
            .slots
            .iter()
            .enumerate()
            .filter(|(_, slot)| slot.derived_by.is_none());
        let typed = slots.flat_map(|(index, slot)| {
            slot.declarations
                .iter()
                .map(move |&a| (index, dictionary[a].ty))
        });
        Plan {
            rules: rules
                .filter(|rule| selected[rule.index()])
                .filter(can_fail)
                .map(|rule| Planned {
                    rule,
                    kind: dictionary[rule].kind,
                    holds_below: harmless_users(dictionary, rule).map_or(0, |it| it + 1),
                })
                .collect(),
            typed_slots: typed.filter(|(_, ty)| self.has_rules[ty.index()]).collect(),
        }
    }

    /// Visits each defined type that `value`, or a member of it, has as a value of `ty`. A value that
    /// was just read and refused is visited as `?`, with the types that it should have had.
    pub fn each_typed<'p>(
        &self,
        machine: &mut Machine<'p>,
        value: &Value,
        ty: TypeId,
        visit: &mut impl FnMut(&mut Machine<'p>, DefinedId, &Value),
    ) {
        let dictionary = machine.dictionary;
        if value.is_unset() {
            if machine.doubt.refused {
                each_declared(machine, ty, visit);
            }
            return;
        }
        // A value of a narrower type than the declared one brings the rules of its own.
        let ty = value
            .tag()
            .defined()
            .filter(|_| dictionary.select(ty).is_none())
            .map_or(ty, |own| dictionary[own].ty);
        if !self.has_rules[ty.index()] {
            return;
        }
        if let Type::Defined(defined) = dictionary[ty] {
            dictionary
                .chain(defined)
                .for_each(|link| visit(machine, link, value));
        }
        if let Type::Aggregate(aggregate) = dictionary.base(ty) {
            for position in 0..if self.has_rules[aggregate.element.index()] {
                machine.size(value).unwrap_or(0)
            } else {
                0
            } {
                machine.doubt = Doubt::default();
                let member = machine.member(value, position).unwrap_or_default();
                self.each_typed(machine, &member, aggregate.element, visit);
            }
        } else if dictionary.select(ty).is_some() {
            self.inner_selects(machine, value, ty, visit);
            if let Some(own) = value
                .tag()
                .defined()
                .filter(|&own| dictionary.select(dictionary[own].ty).is_none())
            {
                self.each_typed(machine, value, dictionary[own].ty, visit);
            }
        }
    }

    /// A SELECT inside another binds the value if no other member admits it.
    fn inner_selects<'p>(
        &self,
        machine: &mut Machine<'p>,
        value: &Value,
        mut ty: TypeId,
        visit: &mut impl FnMut(&mut Machine<'p>, DefinedId, &Value),
    ) {
        let dictionary = machine.dictionary;
        let mut entered: Vec<DefinedId> = Vec::new();
        while let Some(members) = dictionary.select(ty) {
            let types = match (machine.form_of(value), value.tag().defined()) {
                (Some(form), _) => &machine.form(form).layout.types,
                (None, Some(own)) => machine.program.tag_types(own),
                (None, None) => return,
            };
            let mut admitting = members
                .all
                .iter()
                .filter(|&&member| types.contains(type_bit(dictionary, member)));
            let (Some(&Named::Defined(inner)), None) = (admitting.next(), admitting.next()) else {
                return;
            };
            ty = dictionary[inner].ty;
            if dictionary.select(ty).is_none() || entered.contains(&inner) {
                return;
            }
            entered.push(inner);
            dictionary
                .chain(inner)
                .for_each(|link| visit(machine, link, value));
        }
    }
}

/// The upper bound of an inverse attribute, if it has no other.
fn harmless_users(dictionary: &Dictionary, rule: RuleId) -> Option<usize> {
    let RuleKind::Inverse(attribute) = dictionary[rule].kind else {
        return None;
    };
    match dictionary[dictionary[attribute].ty] {
        Type::Aggregate(AggregateType {
            bounds: Some((Bound::Constant(0), Bound::Constant(most))),
            ..
        }) => usize::try_from(most).ok(),
        _ => None,
    }
}

fn each_declared<'p>(
    machine: &mut Machine<'p>,
    ty: TypeId,
    visit: &mut impl FnMut(&mut Machine<'p>, DefinedId, &Value),
) {
    let dictionary = machine.dictionary;
    let elements = dictionary.levels(ty).filter_map(|level| match level {
        Type::Aggregate(aggregate) => Some(aggregate.element),
        _ => None,
    });
    for ty in [ty].into_iter().chain(elements) {
        if let Type::Defined(defined) = dictionary[ty] {
            dictionary
                .chain(defined)
                .for_each(|link| visit(machine, link, &Value::Unset));
        }
    }
}

fn types_with_rules(dictionary: &Dictionary, selected: &[bool]) -> Vec<bool> {
    let mut has_rules = vec![false; dictionary.types.len()];
    let ruled = dictionary
        .defined
        .iter()
        .filter(|defined| defined.rules.iter().any(|rule| selected[rule.index()]));
    ruled.for_each(|defined| has_rules[defined.ty.index()] = true);
    // A SELECT admits the narrower types of its members too, which may add rules.
    let narrowed: FxHashSet<DefinedId> = (0..dictionary.defined.len())
        .map(DefinedId::at)
        .filter(|&defined| {
            has_rules[dictionary[defined].ty.index()]
                && dictionary.select(dictionary[defined].ty).is_none()
        })
        .flat_map(|defined| dictionary.chain(defined))
        .collect();
    let mut grew = true;
    while std::mem::take(&mut grew) {
        for (index, ty) in dictionary.types.iter().enumerate() {
            let inherits = !has_rules[index]
                && match *ty {
                    Type::Aggregate(aggregate) => has_rules[aggregate.element.index()],
                    Type::Defined(defined) => match &dictionary[defined].underlying {
                        Underlying::Type(underlying) => has_rules[underlying.index()],
                        Underlying::Select(members) => members.all.iter().any(|&member| {
                            matches!(member, Named::Defined(inner) if has_rules[dictionary[inner].ty.index()] || narrowed.contains(&inner))
                        }),
                        Underlying::Enumeration(_) => false,
                    },
                    _ => false,
                };
            has_rules[index] |= inherits;
            grew |= inherits;
        }
    }
    has_rules
}

/// Finds the values that the WHERE rules of types apply to.
pub struct TypedValues(Plans);

impl TypedValues {
    pub fn new(population: &Population) -> Self {
        Self(Plans::new(
            population,
            &vec![true; population.program().dictionary().rules.len()],
        ))
    }

    /// Each rule of a type that applies to a value in the instance, with the attribute that holds it.
    pub fn of(&self, machine: &mut Machine, instance: u32) -> Vec<(RuleId, AttributeId, Value)> {
        let population = machine.population;
        let mut found = Vec::new();
        for &(slot, ty) in &self.0.by_form[population.form_index(instance) as usize].typed_slots {
            machine.doubt = Doubt::default();
            let (attribute, value) = (
                population.layout(instance).slots[slot].root,
                machine.slot(&Value::Instance(instance), slot),
            );
            self.0
                .each_typed(machine, &value, ty, &mut |machine, defined, value| {
                    if value.is_unset() {
                        return;
                    }
                    found.extend(
                        machine.dictionary[defined]
                            .rules
                            .iter()
                            .map(|&rule| (rule, attribute, value.clone())),
                    );
                });
        }
        found
    }
}
