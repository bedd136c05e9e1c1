//! The value of a constant that a file names, against the type of its attribute.

use exvm_model::{NameId, Param};
use exvm_schema::{AggregateKind, Logical, Named, Type, TypeId};
use exvm_vm::{Value, type_bit};

use super::DefectKind;
use super::attributes::{Checked, Validator};

impl Validator<'_, '_> {
    pub(super) fn constant(&mut self, name: NameId, ty: TypeId) -> Checked {
        let written = self.machine.model.name(name);
        let Some(value) = self.machine.file_constant(&written).cloned() else {
            if self.machine.population.partial {
                return Ok(());
            }
            let message = format!("the schema has no constant {}", &written[1..]);
            return self.refuse(DefectKind::UnknownConstant, message);
        };
        if !value.is_unset() && matches!(value, Value::Built(_)) != written.starts_with('#') {
            let message = format!(
                "found {written}, but a constant is written with `#` if it is an instance, and otherwise with `@`"
            );
            return self.refuse(DefectKind::Type, message);
        }
        match self.has_type(&value, ty) {
            true => self.constant_limits(&value, ty),
            false => self.refuse(DefectKind::Type, self.expected(ty, Param::Constant(name))),
        }
    }

    /// Members are left to [`Self::constant_limits`].
    fn has_type(&self, value: &Value, ty: TypeId) -> bool {
        let (machine, dictionary) = (&*self.machine, self.machine.dictionary);
        let layout = machine.layout(value);
        match (dictionary.base(ty), value) {
            (Type::Generic, _)
            | (_, Value::Unset)
            | (Type::GenericEntity, Value::Built(_))
            | (Type::Integer | Type::Real | Type::Number, Value::Integer(..))
            | (Type::Real | Type::Number, Value::Real(..))
            | (Type::Logical, Value::Logical(..))
            | (Type::String(_), Value::String(..))
            | (Type::Binary(_), Value::Binary(..))
            | (Type::Aggregate(_), Value::Aggregate(..)) => true,
            (Type::Boolean, Value::Logical(truth, _)) => *truth != Logical::Unknown,
            (&Type::Entity(entity), _) => layout.is_some_and(|layout| layout.has(entity)),
            (&Type::Defined(select), _) if dictionary.select(ty).is_some() => {
                let bit = type_bit(dictionary, Named::Defined(select));
                let named = value.tag().defined();
                layout.is_some_and(|layout| layout.types.contains(bit))
                    || named.is_some_and(|named| machine.program.tag_types(named).contains(bit))
            }
            (Type::Defined(_), Value::Item(item, _)) => {
                (dictionary.enumeration(ty)).is_some_and(|items| items.all.contains(item))
            }
            _ => false,
        }
    }

    fn constant_limits(&mut self, value: &Value, ty: TypeId) -> Checked {
        let dictionary = self.machine.dictionary;
        match (dictionary.base(ty), value) {
            (Type::String(Some(width)), Value::String(text, _)) => {
                self.width(text.length(), *width, "character")
            }
            (Type::Binary(Some(width)), Value::Binary(bits, _)) => {
                self.width(bits.length(), *width, "bit")
            }
            (Type::Aggregate(aggregate), Value::Aggregate(held, _)) => {
                self.size(held.members().len(), ty, aggregate)?;
                for member in held.members() {
                    if !self.has_type(member, aggregate.element) {
                        let expected = dictionary.describe(aggregate.element);
                        let message = format!("a member of the constant is no {expected}");
                        return self.refuse(DefectKind::Type, message);
                    }
                    self.constant_limits(member, aggregate.element)?;
                }
                let is_unique = aggregate.unique || aggregate.kind == AggregateKind::Set;
                match is_unique && self.first_repeat(held.members().to_vec()).is_some() {
                    true => self.refuse(DefectKind::Repeat, "the constant repeats a member".into()),
                    false => Ok(()),
                }
            }
            _ => Ok(()),
        }
    }
}
