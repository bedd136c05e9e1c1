//! Turns labels into positions, and takes out the jumps that lead where the code would go anyway.

use crate::bytecode::{Instruction as I, Label, Reg};

/// `labels` has the position of each label. The last instruction is a `Return`.
pub(super) fn resolve(code: &mut Vec<I>, labels: &[u32]) {
    for label in code.iter_mut().filter_map(I::label_mut) {
        label.0 = labels[label.0 as usize];
    }
    // `Loop` and the like go backwards. A plain jump goes forwards, so its target is already final.
    for position in (0..code.len()).rev() {
        let mut instruction = code[position];
        if let Some(label) = instruction
            .label_mut()
            .filter(|label| label.0 as usize > position)
        {
            *label = destination(code, label.0 as usize);
        }
        let is_return_of = |register: Reg| matches!(code[position + 1], I::Return { value } if value.0 == register.0);
        code[position] = match instruction {
            I::Jump { target } if let ending @ I::Return { .. } = code[target.0 as usize] => ending,
            I::Copy { to, from, .. } if is_return_of(to) => I::Return { value: from },
            I::Move { to, from } if is_return_of(to) => I::Return { value: from.into() },
            _ => instruction,
        };
    }
    compact(code);
    let mut is_target = vec![false; code.len()];
    code.iter_mut()
        .filter_map(I::label_mut)
        .for_each(|label| is_target[label.0 as usize] = true);
    for position in 0..code.len() - 1 {
        let mut instruction = code[position];
        let target = instruction.label_mut().map(|label| label.0 as usize);
        match (instruction, code[position + 1]) {
            (I::Jump { .. }, _) if target == Some(position + 1) => code[position] = I::Nothing,
            (_, I::Jump { target: other })
                if target == Some(position + 2)
                    && !is_target[position + 1]
                    && instruction.invert(other) =>
            {
                (code[position], code[position + 1]) = (instruction, I::Nothing);
            }
            _ => {}
        }
    }
    compact(code);
    for position in 1..code.len() {
        let next = code[position];
        code[position - 1].precede(next);
    }
}

/// Where the code comes to from `position`, without doing anything.
fn destination(code: &[I], position: usize) -> Label {
    let idle = code[position..]
        .iter()
        .take_while(|it| matches!(it, I::Nothing))
        .count();
    match code[position + idle] {
        I::Jump { target } => target,
        _ => Label((position + idle) as u32),
    }
}

/// Takes out the instructions that do nothing, and those that are never reached.
fn compact(code: &mut Vec<I>) {
    let (mut is_reached, mut pending) = (vec![false; code.len()], vec![0]);
    while let Some(position) = pending.pop() {
        if !std::mem::replace(&mut is_reached[position], true) {
            pending.extend(code[position].label_mut().map(|label| label.0 as usize));
            pending.extend(
                (!matches!(
                    code[position],
                    I::Jump { .. } | I::Loop { .. } | I::Return { .. }
                ))
                .then_some(position + 1),
            );
        }
    }
    let (mut positions, mut kept) = (Vec::with_capacity(code.len()), Vec::new());
    for (instruction, is_reached) in code.iter().zip(is_reached) {
        positions.push(kept.len() as u32);
        kept.extend((is_reached && !matches!(instruction, I::Nothing)).then_some(*instruction));
    }
    kept.iter_mut()
        .filter_map(I::label_mut)
        .for_each(|label| label.0 = positions[label.0 as usize]);
    *code = kept;
}
