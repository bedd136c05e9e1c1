//! Frames. They lie on the machine's own stack, so EXPRESS recursion never uses Rust's.

use std::rc::Rc;
use std::time::Instant;

use super::memo::Key;
use super::run::Exit;
use super::{Loaded, Machine};
use crate::bytecode::Memo;
use crate::doubt::Doubt;
use crate::{Fault, Value};

/// A call that took fewer steps than this is cheaper to repeat than to remember.
const WORTH_REMEMBERING: u64 = 4;
/// Calls less deep than this are not checked for cycles.
const SHALLOW: usize = 16;

pub(super) type Observer<'o> = dyn FnMut(u32, &[Value]) + 'o;

pub(super) struct Frame {
    code: Rc<Loaded>,
    /// Where it goes on when its callee returns.
    resume: usize,
    base: usize,
    /// The place on the stack for its result.
    result: usize,
    key: Option<Key>,
    steps_before: u64,
    caller_doubt: Doubt,
}

impl Machine<'_> {
    /// One whole evaluation, with a fresh budget.
    pub(super) fn start(
        &mut self,
        code: Rc<Loaded>,
        arguments: &[Value],
        observer: &mut Observer,
    ) -> Result<Value, Fault> {
        self.doubt = Doubt::default();
        self.budget.restart(self.settings.limits.memory);
        let mut stack = std::mem::take(&mut self.stack);
        make_room(&code, 0, &mut stack);
        clear(
            stack
                .get_mut(arguments.len()..code.code.parameters)
                .unwrap_or_default(),
        );
        for (register, argument) in stack.iter_mut().zip(arguments).take(code.code.parameters) {
            register.set(argument.clone());
        }
        let started = self.settings.profile.then(|| {
            self.clock = Instant::now();
            (self.clock, code.clone(), code.time.get())
        });
        let result = self.drive(code, &mut stack, observer);
        if result.is_err() {
            self.frames.clear();
            self.probe_hashes.clear();
            stack = Vec::new();
        }
        self.stack = stack;
        if let Some((started, code, before)) = started {
            code.calls.set(code.calls.get() + 1);
            code.time.set(before + started.elapsed());
        }
        result
    }

    fn drive(
        &mut self,
        mut code: Rc<Loaded>,
        stack: &mut Vec<Value>,
        observer: &mut Observer,
    ) -> Result<Value, Fault> {
        let (mut base, mut resume) = (0, 0);
        // The outermost frame is pushed only if it calls something: most rules do not.
        loop {
            let exit = self.run(&code, stack, base, resume, observer);
            if self.settings.profile {
                let now = Instant::now();
                code.time
                    .set(code.time.get() + (now - std::mem::replace(&mut self.clock, now)));
            }
            match exit? {
                Exit::Return(value) => {
                    let kept = if code.code.is_procedure {
                        code.code.parameters
                    } else {
                        0
                    };
                    clear(&mut stack[base + kept..base + code.code.registers]);
                    let (Some(frame), Some(caller)) = (self.frames.pop(), self.frames.last())
                    else {
                        return Ok(value);
                    };
                    (code, base, resume) = (caller.code.clone(), caller.base, caller.resume);
                    self.remember(&frame, &value);
                    self.doubt |= frame.caller_doubt;
                    stack[frame.result].set(value);
                }
                Exit::Call {
                    callee,
                    key,
                    first,
                    to,
                    resume: after,
                } => {
                    match self.frames.last_mut() {
                        Some(caller) => caller.resume = after,
                        None => self.frames.push(Frame {
                            code,
                            resume: after,
                            base,
                            result: 0,
                            key: None,
                            steps_before: 0,
                            caller_doubt: Doubt::default(),
                        }),
                    }
                    (code, base) = match self.enter(&callee, key, base + first, base + to, stack) {
                        Ok(()) => (callee, base + first),
                        Err(fault @ Fault::Cycle(_)) => self.fall_back(stack).ok_or(fault)?,
                        Err(fault) => return Err(fault),
                    };
                    resume = 0;
                }
            }
        }
    }

    #[inline]
    fn enter(
        &mut self,
        callee: &Rc<Loaded>,
        key: Option<Key>,
        base: usize,
        result: usize,
        stack: &mut Vec<Value>,
    ) -> Result<(), Fault> {
        self.step(stack)?;
        if self.frames.len() >= SHALLOW.min(self.settings.limits.depth) {
            self.check_depth(callee, key)?;
        }
        make_room(callee, base, stack);
        if self.settings.profile {
            callee.calls.set(callee.calls.get() + 1);
        }
        self.frames.push(Frame {
            code: callee.clone(),
            resume: 0,
            base,
            result,
            key,
            steps_before: self.budget.steps,
            caller_doubt: std::mem::take(&mut self.doubt),
        });
        Ok(())
    }

    /// A pure routine that calls itself with the same arguments never ends. As in Brent's method,
    /// each call is compared with the frames at the last power of two, so the test takes constant time.
    fn check_depth(&self, callee: &Rc<Loaded>, key: Option<Key>) -> Result<(), Fault> {
        let depth = self.frames.len();
        if depth > self.settings.limits.depth {
            return Err(Fault::Depth(self.settings.limits.depth));
        }
        let mark = 1usize << depth.ilog2();
        let repeats =
            |frame: &Frame| key.is_some() && frame.key == key && Rc::ptr_eq(&frame.code, callee);
        match callee.unit.filter(|_| {
            self.frames[mark.saturating_sub(4)..mark]
                .iter()
                .any(repeats)
        }) {
            Some(unit) => {
                // The user knows the routine, and not the variant whose name follows it.
                let name = self.program.unit_name(unit);
                Err(Fault::Cycle(
                    name.split(" (").next().unwrap_or(&name).into(),
                ))
            }
            None => Ok(()),
        }
    }

    /// Abandons the innermost run of rewritten code, and starts its fallback on the same arguments.
    fn fall_back(&mut self, stack: &mut Vec<Value>) -> Option<(Rc<Loaded>, usize)> {
        let mut position = self
            .frames
            .iter()
            .rposition(|frame| frame.code.code.fallback.is_some())?;
        while position > 0
            && Rc::ptr_eq(&self.frames[position - 1].code, &self.frames[position].code)
        {
            position -= 1;
        }
        let fallback = self.load(self.frames[position].code.code.fallback?);
        let top = self
            .frames
            .last()
            .map(|frame| frame.base + frame.code.code.registers)?;
        self.frames.truncate(position + 1);
        let frame = self.frames.last_mut()?;
        (frame.code, frame.key) = (fallback.clone(), None);
        stack[frame.base + fallback.code.parameters..top].fill_with(Value::default);
        make_room(&fallback, frame.base, stack);
        Some((fallback, frame.base))
    }

    #[inline]
    fn remember(&mut self, frame: &Frame, value: &Value) {
        let Some(key) = frame.key else { return };
        let costly = self.budget.steps - frame.steps_before >= WORTH_REMEMBERING;
        let worth_it = match frame.code.code.memo {
            Memo::Never => false,
            Memo::WhenCostly => costly && !value.contents().built,
            Memo::Derive { when_costly } => (when_costly && costly) || value.contents().built,
            Memo::Always => true,
        };
        if worth_it {
            frame
                .code
                .memo
                .borrow_mut()
                .insert(key, value.clone(), self.doubt);
        }
    }
}

/// Makes the registers of a new frame exist, and its locals `?`.
#[inline]
fn make_room(callee: &Loaded, base: usize, stack: &mut Vec<Value>) {
    let code = &callee.code;
    if stack.len() < base + code.registers {
        stack.resize(base + code.registers, Value::Unset);
    }
    clear(&mut stack[base + code.parameters..base + code.variables]);
}

#[inline(always)]
fn clear(registers: &mut [Value]) {
    for register in registers {
        register.set(Value::Unset);
    }
}
