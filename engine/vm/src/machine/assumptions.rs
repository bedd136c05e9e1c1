//! Checks what the optimiser has assumed. A failed check is a fault, which the attempt around it catches.

use super::{Loaded, Machine};
use crate::{Fault, Value};

fn require(condition: bool) -> Result<(), Fault> {
    condition.then_some(()).ok_or(Fault::Assumption)
}

impl Machine<'_> {
    /// Whether a value is an aggregate of nothing but instances.
    fn is_of_instances(&mut self, value: &Value) -> Result<bool, Fault> {
        let aggregate = self.unpack(value)?;
        Ok(aggregate.is_some_and(|it| !it.contents.mixed) && self.levels(value) == 1)
    }

    pub(super) fn check_instances(&mut self, value: &Value, may_be_one: bool) -> Result<(), Fault> {
        require((may_be_one && matches!(value, Value::Instance(_))) || self.is_of_instances(value)?)
    }

    /// Notes that the current call has tested an instance against its path.
    #[inline]
    pub(super) fn note_tested(&mut self, value: &Value) -> Result<(), Fault> {
        let &Value::Instance(instance) = value else {
            return Err(Fault::Assumption);
        };
        self.tested.push(instance);
        Ok(())
    }

    pub(super) fn note_added(&mut self, value: &Value) -> Result<(), Fault> {
        self.check_instances(value, true)?;
        let all = if value.is_aggregate() {
            &self.members(value)
        } else {
            std::slice::from_ref(value)
        };
        self.spend(all.len() / 4)?;
        for member in all {
            if let &Value::Instance(instance) = member {
                self.added.push(instance);
            }
        }
        Ok(())
    }

    /// Requires `test` of one instance, or of each in an aggregate.
    #[inline]
    fn require_of_each(&mut self, value: &Value, test: impl Fn(u32) -> bool) -> Result<(), Fault> {
        if let &Value::Instance(instance) = value {
            return require(test(instance));
        }
        self.check_instances(value, false)?;
        let members = self.members(value);
        self.spend(members.len())?;
        require(
            members
                .iter()
                .all(|member| matches!(*member, Value::Instance(it) if test(it))),
        )
    }

    #[inline]
    pub(super) fn check_apart(&mut self, value: &Value, others: &Value) -> Result<(), Fault> {
        self.require_of_each(
            others,
            |other| !matches!(*value, Value::Instance(own) if own == other),
        )
    }

    /// The call of `helper` that has just returned, and those in it, have not tested `added`.
    /// Each of them is at most as high as that call.
    #[inline]
    pub(super) fn check_untested(&mut self, added: &Value, helper: &Loaded) -> Result<(), Fault> {
        let (height, lowest) = (self.last_height, helper.lowest_test.borrow());
        self.require_of_each(added, |instance| {
            lowest
                .get(instance)
                .is_none_or(|&lowest| lowest == 0 || lowest > height)
        })
    }
}
