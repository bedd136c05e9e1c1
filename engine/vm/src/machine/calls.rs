//! Frames. They lie on the machine's own stack, so EXPRESS recursion never uses Rust's.

use std::mem::ManuallyDrop;
use std::rc::Rc;

use exvm_ir::{KeyBy, Memo};

use super::memo::{Key, Receipt};
use super::run::Exit;
use super::{Loaded, Machine};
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
    inherited_before: u64,
    tested_before: usize,
    caller_doubt: Doubt,
    caller_tallest: u32,
}

/// An attempt under way, and how to go on if it ends in a fault.
pub(super) struct Attempt {
    /// How many frames there are up to its own.
    frames: usize,
    handler: usize,
    steps: u64,
    tested: usize,
}

impl Machine<'_> {
    /// Starts an evaluation, without doubt and with a fresh budget.
    #[inline]
    pub fn restart(&mut self) {
        (self.doubt, self.tallest) = Default::default();
        self.budget.restart(self.settings.limits.memory);
    }

    /// One whole evaluation.
    pub(super) fn start(
        &mut self,
        code: Rc<Loaded>,
        arguments: &[Value],
        observer: &mut Observer,
    ) -> Result<Value, Fault> {
        self.restart();
        let mut stack = std::mem::take(&mut self.stack);
        make_room(&code, 0, &mut stack);
        clear(
            stack
                .get_mut(arguments.len()..code.code.parameters)
                .unwrap_or_default(),
        );
        for (register, argument) in stack.iter_mut().zip(arguments).take(code.code.parameters) {
            register.set_by_fields(argument.clone());
        }
        let started = self.settings.clock.map(|clock| {
            self.last_reading = clock();
            (clock, self.last_reading, code.clone(), code.time.get())
        });
        let result = self.drive(code, &mut stack, observer);
        if result.is_err() {
            self.frames.clear();
            self.attempts.clear();
            self.tested.clear();
            stack = Vec::new();
        }
        self.stack = stack;
        self.was_near_limit |=
            self.is_near_limit() || result.as_ref().is_err_and(Fault::is_runaway);
        if let Some((clock, started, code, before)) = started {
            code.calls.set(code.calls.get() + 1);
            code.time.set(before + (clock() - started));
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
            if let Some(clock) = self.settings.clock {
                let now = clock();
                code.time
                    .set(code.time.get() + (now - std::mem::replace(&mut self.last_reading, now)));
            }
            let exit = match exit {
                Ok(exit) => exit,
                Err(fault) => {
                    resume = self.recover(fault, &mut code, &mut base, stack)?;
                    continue;
                }
            };
            let Exit::Return(from) = exit else {
                if let Some(frame) = self.frames.last() {
                    (code, base, resume) = (frame.code.clone(), frame.base, 0);
                    make_room(&code, base, stack);
                }
                continue;
            };
            let kept = if code.code.is_procedure {
                code.code.parameters
            } else {
                0
            };
            let own = base + kept..base + code.code.registers;
            let [.., caller, frame] = &self.frames[..] else {
                self.frames.clear();
                let value = std::mem::take(&mut stack[from]);
                clear(&mut stack[own]);
                return Ok(value);
            };
            let result = frame.result;
            (code, base, resume) = (caller.code.clone(), caller.base, caller.resume);
            self.leave(&mut stack[from]);
            let value = ManuallyDrop::new(std::mem::take(&mut stack[from]));
            clear(&mut stack[own]);
            stack[result].set_by_fields(ManuallyDrop::into_inner(value));
        }
    }

    /// Notes where the code that is about to call goes on.
    #[inline(always)]
    pub(super) fn suspend(&mut self, code: &Rc<Loaded>, base: usize, resume: usize) {
        match self.frames.last_mut() {
            Some(caller) => caller.resume = resume,
            None => self.frames.push(Frame {
                code: code.clone(),
                resume,
                base,
                result: 0,
                key: None,
                steps_before: 0,
                inherited_before: 0,
                tested_before: 0,
                caller_doubt: Doubt::default(),
                caller_tallest: 0,
            }),
        }
    }

    #[inline(always)]
    pub(super) fn enter(
        &mut self,
        callee: Rc<Loaded>,
        key: Option<Key>,
        base: usize,
        result: usize,
        stack: &[Value],
    ) -> Result<(), Fault> {
        self.step(stack)?;
        if self.frames.len() >= SHALLOW.min(self.settings.limits.depth) {
            self.check_depth(&callee, key)?;
        }
        if self.settings.clock.is_some() {
            callee.calls.set(callee.calls.get() + 1);
        }
        self.frames.push(Frame {
            code: callee,
            resume: 0,
            base,
            result,
            key,
            steps_before: self.budget.steps,
            inherited_before: self.budget.inherited,
            tested_before: self.tested.len(),
            caller_doubt: std::mem::take(&mut self.doubt),
            caller_tallest: std::mem::take(&mut self.tallest),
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
        if !self.frames[mark.saturating_sub(4)..mark]
            .iter()
            .any(repeats)
        {
            return Ok(());
        }
        let name = callee
            .unit
            .map_or("the query".to_owned(), |unit| self.program.unit_name(unit));
        Err(Fault::Cycle(name.into()))
    }

    /// Starts an attempt, unless the evaluation is to make no more.
    #[inline]
    pub(super) fn attempt(&mut self, handler: usize) -> bool {
        let attempt = Attempt {
            frames: self.frames.len().max(1),
            handler,
            steps: self.budget.steps,
            tested: self.tested.len(),
        };
        self.attempts
            .extend((!self.budget.is_strained).then_some(attempt));
        !self.budget.is_strained
    }

    /// Abandons the innermost attempt, and gives the place to go on at. Without one the fault stands.
    #[cold]
    fn recover(
        &mut self,
        fault: Fault,
        code: &mut Rc<Loaded>,
        base: &mut usize,
        stack: &mut [Value],
    ) -> Result<usize, Fault> {
        let Some(attempt) = self.attempts.pop().filter(|_| fault != Fault::Cancelled) else {
            return Err(fault);
        };
        if fault.is_runaway() {
            self.budget.refund(attempt.steps);
        }
        if self.frames.len() > attempt.frames {
            let (top, own) = (
                *base + code.code.registers,
                &self.frames[attempt.frames - 1],
            );
            (*code, *base, self.tallest) = (
                own.code.clone(),
                own.base,
                self.frames[attempt.frames].caller_tallest,
            );
            clear(
                stack
                    .get_mut(*base + code.code.registers..top)
                    .unwrap_or_default(),
            );
            self.frames
                .drain(attempt.frames..)
                .for_each(|frame| self.doubt |= frame.caller_doubt);
        }
        self.tested.truncate(attempt.tested);
        Ok(attempt.handler)
    }

    /// What a call is remembered by, if it can be.
    #[inline(always)]
    pub(super) fn key(&mut self, callee: &Loaded, arguments: &[Value]) -> Option<Key> {
        match (callee.code.key, Key::of(arguments)) {
            (KeyBy::Address, _) => Key::of_address(&arguments[0]),
            (KeyBy::Contents, None) => {
                let (key, steps) = Key::of_contents(arguments)?;
                self.budget.steps += steps as u64;
                Some(key)
            }
            (_, key) => key,
        }
    }

    /// Answers a call from memory if it can, and says whether it has.
    #[inline(always)]
    pub(super) fn recall(&mut self, callee: &Loaded, key: Key, result: &mut Value) -> bool {
        if callee.code.memo == Memo::Never {
            return false;
        }
        let table = callee.memo.borrow();
        let Some((value, receipt)) = table.get(key) else {
            return false;
        };
        result.set_by_fields(value.clone());
        self.doubt |= receipt.doubt();
        self.budget.steps += 1;
        self.budget.inherit(if receipt.steps == u32::MAX {
            u64::MAX
        } else {
            receipt.steps.into()
        });
        self.last_height = receipt.height();
        self.tallest = self.tallest.max(self.last_height);
        true
    }

    /// Pops the frame of a call that has given `value`.
    #[inline(always)]
    fn leave(&mut self, value: &mut Value) {
        let Some(frame) = self.frames.last() else {
            return;
        };
        let height = self.tallest + 1;
        if self.tested.len() > frame.tested_before {
            let mut lowest = frame.code.lowest_test.borrow_mut();
            for &instance in &self.tested[frame.tested_before..] {
                let known = lowest.entry(instance);
                *known = if *known == 0 {
                    height
                } else {
                    height.min(*known)
                };
            }
            self.tested.truncate(frame.tested_before);
        }
        self.remember(frame, value, height);
        self.doubt |= frame.caller_doubt;
        (self.last_height, self.tallest) = (height, frame.caller_tallest.max(height));
        self.frames.pop();
    }

    #[inline]
    fn remember(&self, frame: &Frame, value: &mut Value, height: u32) {
        let Some(key) = frame.key else { return };
        let inherited = if self.budget.inherited == u64::MAX {
            u64::MAX
        } else {
            self.budget.inherited - frame.inherited_before
        };
        let steps = (self.budget.steps - frame.steps_before).saturating_add(inherited);
        let costly = steps >= WORTH_REMEMBERING;
        let worth_it = match frame.code.code.memo {
            Memo::Never => false,
            Memo::WhenCostly => costly && !value.contents().built,
            Memo::Derive { when_costly } => (when_costly && costly) || value.contents().built,
            Memo::Always => true,
        };
        if worth_it {
            let is_index = frame.code.code.key == KeyBy::Address;
            let weight = 1 + if is_index {
                self.size(value).unwrap_or(0) / 16
            } else {
                0
            };
            frame.code.memo.borrow_mut().insert(
                key,
                value,
                Receipt::new(steps, height, self.doubt),
                weight,
            );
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
