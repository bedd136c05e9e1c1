use exvm_schema::{Dictionary, Logical, Type, TypeId};
use exvm_vm::{Machine, Value as Inner};

/// Whether a value has a type, leaving aside bounds and widths.
pub fn fits(dictionary: &Dictionary, machine: &mut Machine, value: &Inner, ty: TypeId) -> bool {
    match (*dictionary.base(ty), value) {
        (Type::Generic, _) | (_, Inner::Unset) => true,
        (Type::Integer, _) => matches!(value, Inner::Integer(..)),
        (Type::Real | Type::Number, _) => value.number().is_some(),
        (Type::Boolean, _) => value.truth() != Logical::Unknown,
        (Type::Logical, _) => matches!(value, Inner::Logical(..)),
        (Type::String(_), _) => value.text().is_some(),
        (Type::Binary(_), _) => matches!(value, Inner::Binary(..)),
        (Type::GenericEntity, _) => machine.layout(value).is_some(),
        (Type::Entity(entity), _) => machine.layout(value).is_some_and(|own| own.has(entity)),
        (Type::Aggregate(aggregate), _) => {
            value.is_aggregate()
                && (machine.members(value).iter())
                    .all(|member| fits(dictionary, machine, member, aggregate.element))
        }
        (Type::Defined(_), _) => dictionary
            .enumeration(ty)
            .is_none_or(|items| matches!(value, Inner::Item(item, _) if items.all.contains(item))),
    }
}
