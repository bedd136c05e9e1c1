//! Frames. They lie on the machine's own stack, so EXPRESS recursion never uses Rust's.

use std::hint::cold_path;
use std::mem::ManuallyDrop;

use super::memo::Key;
use super::registers::release;
use super::run::Exit;
use super::{CodeId, Codes, Loaded, Machine};
use crate::bytecode::{Label, Reg};
use crate::{Fault, Value};

pub(super) type Observer<'o> = dyn FnMut(u32, &[Value]) + 'o;

/// Code that has made a call: where its registers start, how it goes on, and where the result goes.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub code: CodeId,
    next: u32,
    base: usize,
    result: Reg,
    /// The call has an entry in the ledger.
    has_entry: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Catches {
    All,
    Revisits,
}

/// An attempt under way, and how to go on if it ends in a fault.
pub(super) struct Attempt {
    /// How many calls were under way at its start, and how many of those had entries.
    frames: usize,
    pub entries: usize,
    catches: Catches,
    handler: Label,
    steps: u64,
    tested: usize,
    added: usize,
}

impl Machine<'_> {
    /// Starts an evaluation, without doubt and with a fresh budget.
    #[inline]
    pub fn restart(&mut self) {
        (self.doubt, self.deepest) = Default::default();
        self.budget.restart(self.settings.limits.memory);
    }

    /// One whole evaluation.
    pub(super) fn start(
        &mut self,
        code: CodeId,
        arguments: &[Value],
        observer: &mut Observer,
    ) -> Result<Value, Fault> {
        self.restart();
        let (codes, mut stack) = (self.codes.clone(), std::mem::take(&mut self.stack));
        let root = &codes[code];
        make_room(root, 0, &mut stack);
        let mut arguments = arguments.iter();
        for register in &mut stack[..root.code.parameters] {
            match arguments.next() {
                Some(&Value::Instance(instance)) => register.set(Value::Instance(instance)),
                other => register.set(other.cloned().unwrap_or_default()),
            }
        }
        let started = self.settings.clock.map(|clock| {
            self.last_reading = clock();
            (clock, self.last_reading, root.time.get())
        });
        let result = match self.optimize {
            true => self.drive::<true>(&codes, root, &mut stack, observer),
            false => self.drive::<false>(&codes, root, &mut stack, observer),
        };
        if result.is_err() {
            self.frames.clear();
            self.ledger.clear();
            self.attempts.clear();
            self.added.clear();
            stack = Vec::new();
        }
        self.tested.clear();
        self.stack = stack;
        self.was_near_limit |=
            self.is_near_limit() || result.as_ref().is_err_and(Fault::is_runaway);
        if let Some((clock, started, before)) = started {
            root.calls.set(root.calls.get() + 1);
            root.time.set(before + (clock() - started));
        }
        result
    }

    #[inline(never)]
    fn drive<'c, const SHORTCUTS: bool>(
        &mut self,
        codes: &'c Codes,
        mut code: &'c Loaded,
        stack: &mut Vec<Value>,
        observer: &mut Observer,
    ) -> Result<Value, Fault> {
        let (mut base, mut next) = (0, 0);
        loop {
            let registers = &mut stack[base..base + code.code.registers + 1];
            let outcome = match self.run::<SHORTCUTS>(codes, code, registers, &mut next, observer) {
                Ok(Exit::Call {
                    callee,
                    key,
                    first,
                    to,
                }) => match self.enter(code, callee, key, stack) {
                    Ok(()) => {
                        self.frames.push(Frame {
                            code: code.id,
                            next: next as u32,
                            base,
                            result: to,
                            has_entry: key.is_some(),
                        });
                        (code, base, next) = (callee, base + first.0 as usize, 0);
                        make_room(code, base, stack);
                        continue;
                    }
                    fault => fault,
                },
                Ok(Exit::Return(from)) => {
                    self.charge_time(code);
                    let (size, is_procedure) = (registers.len(), code.code.is_procedure);
                    let own = if is_procedure {
                        code.code.parameters
                    } else {
                        0
                    };
                    let Some(frame) = self.frames.pop() else {
                        let value = registers[from.0 as usize].take_by_fields();
                        release(registers);
                        return Ok(value);
                    };
                    let to = frame.base + frame.result.0 as usize;
                    macro_rules! give {
                        ($value:expr) => {{
                            let value = ManuallyDrop::new($value);
                            release(&mut registers[own..size]);
                            stack[to].set(ManuallyDrop::into_inner(value))
                        }};
                    }
                    match registers[from.0 as usize] {
                        Value::Logical(truth, tag) => give!(Value::Logical(truth, tag)),
                        Value::Integer(number, tag) => give!(Value::Integer(number, tag)),
                        Value::Real(number, tag) => give!(Value::Real(number, tag)),
                        Value::Aggregate(ref all, tag) => give!(Value::Aggregate(all.clone(), tag)),
                        ref other => give!(other.clone()),
                    }
                    if frame.has_entry {
                        self.close_entry(code, &mut stack[to]);
                    }
                    (code, base, next) = (&codes[frame.code], frame.base, frame.next as usize);
                    continue;
                }
                Ok(Exit::Pause) => self.pause(stack),
                Err(fault) => Err(fault),
            };
            cold_path();
            if let Err(fault) = outcome {
                let (id, its_base, handler) = self.recover(fault, code, base, stack)?;
                (code, base, next) = (&codes[id], its_base, handler);
            }
        }
    }

    /// In a profile, the time since the last reading goes to `code`.
    #[inline(always)]
    fn charge_time(&mut self, code: &Loaded) {
        if let Some(clock) = self.settings.clock {
            cold_path();
            let before = std::mem::replace(&mut self.last_reading, clock());
            code.time
                .set(code.time.get() + (self.last_reading - before));
        }
    }

    /// Does the accounts for a call.
    #[inline(always)]
    fn enter(
        &mut self,
        caller: &Loaded,
        callee: &Loaded,
        key: Option<Key>,
        stack: &[Value],
    ) -> Result<(), Fault> {
        if self.budget.step() {
            self.pause(stack)?;
        }
        if self.frames.len() >= self.deepest {
            if self.frames.len() >= self.settings.limits.depth {
                return Err(Fault::Depth(self.settings.limits.depth));
            }
            self.deepest = self.frames.len() + 1;
        }
        if self.settings.clock.is_some() {
            self.charge_time(caller);
            callee.calls.set(callee.calls.get() + 1);
        }
        if let Some(key) = key {
            self.open_entry(callee, key)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn attempt(&mut self, handler: Label, catches: Catches) {
        self.attempts.push(Attempt {
            frames: self.frames.len(),
            entries: self.ledger.len(),
            catches,
            handler,
            steps: self.budget.steps,
            tested: self.tested.len(),
            added: self.added.len(),
        });
    }

    /// Abandons the innermost attempt, and gives the code, the base and the instruction to go on
    /// with. Without one the fault stands.
    #[cold]
    fn recover(
        &mut self,
        fault: Fault,
        code: &Loaded,
        base: usize,
        stack: &mut [Value],
    ) -> Result<(CodeId, usize, usize), Fault> {
        self.charge_time(code);
        let catches = |it: &Attempt| it.catches == Catches::All || fault == Fault::Revisit;
        let attempt = std::iter::from_fn(|| self.attempts.pop())
            .find(catches)
            .filter(|_| fault != Fault::Cancelled);
        let abandoned = &self.frames[attempt.as_ref().map_or(0, |it| it.frames)..];
        let own = abandoned
            .first()
            .map_or((code.id, base), |it| (it.code, it.base));
        self.abandon_entries(attempt.as_ref().map_or(0, |it| it.entries), &fault);
        let Some(attempt) = attempt else {
            return Err(fault);
        };
        if fault.is_runaway() {
            self.budget.refund(attempt.steps);
        }
        let above = own.1 + self.codes[own.0].code.registers..base + code.code.registers;
        release(stack.get_mut(above).unwrap_or_default());
        self.frames.truncate(attempt.frames);
        self.tested.truncate(attempt.tested);
        self.added.truncate(attempt.added);
        Ok((own.0, own.1, attempt.handler.0 as usize))
    }
}

/// Makes the registers of a new frame exist, and its locals `?`.
#[inline(always)]
fn make_room(callee: &Loaded, base: usize, stack: &mut Vec<Value>) {
    let code = &callee.code;
    if stack.len() <= base + code.registers {
        cold_path();
        stack.resize(base + code.registers + 1, Value::Unset);
    }
    for register in &mut stack[base + code.parameters..base + code.variables] {
        register.set(Value::Unset);
    }
}
