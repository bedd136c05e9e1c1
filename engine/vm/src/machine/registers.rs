//! Finding the operands of an instruction.

use crate::Value;
use crate::bytecode::{Operand, Reg};

#[inline(always)]
pub(super) fn operand<'v>(
    registers: &'v [Value],
    constants: &'v [Value],
    operand: Operand,
) -> &'v Value {
    // The number of a constant is past every register, so one test serves as two.
    match registers.get(operand.0 as usize) {
        Some(value) => value,
        None => &constants[(operand.0 ^ Operand::CONSTANT) as usize],
    }
}

/// A register to change, and another operand to read meanwhile.
#[inline(always)]
pub(super) fn pair<'v>(
    registers: &'v mut [Value],
    constants: &'v [Value],
    target: Reg,
    other: Operand,
) -> Option<(&'v mut Value, &'v Value)> {
    if other.0 & Operand::CONSTANT != 0 {
        return Some((
            &mut registers[target.0 as usize],
            operand(&[], constants, other),
        ));
    }
    let both = registers.get_disjoint_mut([target.0 as usize, other.0 as usize]);
    both.ok().map(|[target, other]| (target, &*other))
}

#[inline(always)]
pub(super) fn sequence(registers: &mut [Value], first: Reg, count: usize) -> &mut [Value] {
    &mut registers[first.0 as usize..first.0 as usize + count]
}

/// Lets go of what the registers share. Any other value may stay, as it is written before it is read.
#[inline(always)]
pub(super) fn release(registers: &mut [Value]) {
    for register in registers.iter_mut().filter(|it| it.is_shared()) {
        register.set(Value::Unset);
    }
}

/// The same for the temporaries past the `live` registers. The largest number stands for all.
#[inline(never)]
pub(super) fn release_from(registers: &mut [Value], live: u16) {
    if live < u16::MAX {
        release(&mut registers[live.into()..]);
    }
}
