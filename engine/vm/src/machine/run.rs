//! The dispatch loop. It runs one frame until that calls or returns.

use std::mem::take;
use std::rc::Rc;

use exvm_schema::*;

use super::attributes::Read;
use super::calls::Observer;
use super::memo::Key;
use super::{Loaded, Machine};
use crate::bytecode::{Instruction as I, *};
use crate::program::Unit;
use crate::value::truth;
use crate::{Aggregate, Fault, Tag, Value};

pub(super) enum Exit {
    Return(Value),
    /// `first` and `to` are registers of the caller.
    Call {
        callee: Rc<Loaded>,
        key: Option<Key>,
        first: usize,
        to: usize,
        resume: usize,
    },
}

impl Machine<'_> {
    #[inline(always)]
    pub(super) fn run(
        &mut self,
        loaded: &Loaded,
        stack: &mut Vec<Value>,
        base: usize,
        mut next: usize,
        observer: &mut Observer,
    ) -> Result<Exit, Fault> {
        let code = &*loaded.code;
        let (instructions, constants) = (&code.instructions[..], &loaded.constants[..]);
        // One more register, past the frame, holds the SELF of a DERIVE that it calls.
        if stack.len() <= base + code.registers {
            stack.resize(base + code.registers + 1, Value::Unset);
        }
        let stack = &mut stack[..];

        macro_rules! reg {
            ($register:expr) => {
                stack[base + $register.0 as usize]
            };
        }
        macro_rules! put {
            ($register:expr, $value:expr) => {{
                let value = $value;
                reg!($register).set(value)
            }};
        }
        macro_rules! get {
            ($operand:expr) => {
                if $operand.0 & Operand::CONSTANT == 0 {
                    &reg!($operand)
                } else {
                    &constants[($operand.0 ^ Operand::CONSTANT) as usize]
                }
            };
        }
        macro_rules! sequence {
            ($first:expr, $count:expr) => {
                stack[base + $first.0 as usize..][..$count]
            };
        }
        macro_rules! jump_if {
            ($condition:expr, $target:expr) => {
                if $condition {
                    next = $target.0 as usize;
                }
            };
        }
        macro_rules! arithmetic {
            ($op:ident, $checked:ident, $operator:tt, $to:expr, $left:expr, $right:expr) => {
                put!($to, match ($left, $right) {
                    (Value::Real(a, _), Value::Real(b, _)) if (a $operator b).is_finite() => Value::real(a $operator b),
                    (Value::Integer(a, _), Value::Integer(b, _)) => Value::integer(a.$checked(*b).ok_or(Fault::Overflow)?),
                    (left, right) => self.binary(BinaryOp::$op, left, right)?,
                })};
        }
        macro_rules! call {
            ($unit:expr, $first:expr, $to:expr) => {{
                let (first, to) = ($first, $to.0 as usize);
                if let Some((callee, key)) = self.recall($unit, &mut stack[base..], first, to) {
                    return Ok(Exit::Call {
                        callee,
                        key,
                        first,
                        to,
                        resume: next,
                    });
                }
            }};
        }

        loop {
            let instruction = instructions[next];
            next += 1;
            match instruction {
                I::Copy { to, from } => put!(to, get!(from).clone()),
                I::Move { to, from } => put!(to, take(&mut reg!(from))),
                I::Instance { to, site } => {
                    let id = code.instances[site as usize];
                    put!(
                        to,
                        Value::Instance(self.model.index_of(id).ok_or(Fault::NoSuchInstance(id))?)
                    );
                }
                I::Extent { to, entity } => put!(to, self.extent(entity)),

                I::UsedExtent { to, entity, site } => put!(
                    to,
                    self.used_extent(entity, &code.role_lists[site as usize])?
                ),

                I::Add { to, left, right } => {
                    arithmetic!(Add, checked_add, +, to, get!(left), get!(right))
                }
                I::Subtract { to, left, right } => {
                    arithmetic!(Subtract, checked_sub, -, to, get!(left), get!(right))
                }
                I::Multiply { to, left, right } => {
                    arithmetic!(Multiply, checked_mul, *, to, get!(left), get!(right))
                }
                I::Binary {
                    op,
                    to,
                    left,
                    right,
                } => put!(to, self.binary(op, get!(left), get!(right))?),
                I::Append { to, right } if matches!(reg!(to), Value::Aggregate(..)) => {
                    let left = take(&mut reg!(to));
                    put!(to, self.union(left, get!(right))?);
                }
                I::Append { to, right } => {
                    arithmetic!(Add, checked_add, +, to, &reg!(to), get!(right))
                }
                I::Unary { op, to, value } => put!(to, crate::ops::unary(op, get!(value))?),
                I::Interval {
                    low_inclusive,
                    high_inclusive,
                    to,
                    first,
                } => {
                    put!(
                        to,
                        Value::logical(
                            self.interval(&sequence!(first, 3), [low_inclusive, high_inclusive])?,
                        )
                    );
                }
                I::Builtin {
                    function,
                    to,
                    first,
                    second,
                } => {
                    put!(
                        to,
                        self.builtin(function, get!(first), get!(second), code.hosted)?
                    );
                }
                I::SizeOf { to, value } => {
                    put!(
                        to,
                        self.size(get!(value))
                            .map_or(Value::Unset, |size| Value::integer(size as i64))
                    );
                }
                I::HiIndex { to, value } => {
                    let value = get!(value);
                    let high = self
                        .size(value)
                        .and_then(|size| self.low_index(value).checked_add(size as i64 - 1));
                    put!(to, high.map_or(Value::Unset, Value::integer));
                }
                I::UsedIn { to, value, site } => {
                    put!(
                        to,
                        self.used_in(get!(value), code.roles[site as usize], AggregateKind::Bag)?
                    );
                }
                I::IsA { to, value, site } => {
                    put!(
                        to,
                        Value::boolean(
                            self.count_types(get!(value), &code.type_tests[site as usize]) > 0,
                        )
                    );
                }
                I::CountTypes { to, value, site } => {
                    put!(
                        to,
                        Value::integer(
                            self.count_types(get!(value), &code.type_tests[site as usize]) as i64,
                        )
                    );
                }

                I::Attribute { to, owner, site } => {
                    match self.read_site(get!(owner), loaded, site as usize)? {
                        Read::Value(value) => put!(to, value),
                        Read::Call(unit) => {
                            stack[base + code.registers] = get!(owner).clone();
                            call!(unit, code.registers, to);
                        }
                    }
                }
                I::Group { to, owner, entity } => put!(to, self.group(get!(owner), entity)),
                I::Part { to, owner, entity } => put!(to, self.part(get!(owner), entity)?),
                I::Index { to, value, index } => put!(to, self.index(get!(value), get!(index))?),
                I::Slice { to, first } => {
                    put!(
                        to,
                        self.slice(&reg!(first), &reg!(first.plus(1)), &reg!(first.plus(2)))?
                    )
                }
                I::Construct { to, first, site } => {
                    put!(
                        to,
                        self.construct(
                            loaded,
                            site as usize,
                            &mut stack[base + first.0 as usize..],
                        )?
                    );
                }
                I::Aggregate { to, first, count } => {
                    let mut aggregate = Aggregate::new(AggregateKind::Any);
                    sequence!(first, count as usize)
                        .iter_mut()
                        .for_each(|member| aggregate.push(take(member)));
                    self.budget.steps += 1;
                    self.check_nesting(aggregate.contents.depth)?;
                    put!(to, aggregate.into());
                }
                I::Push { to, value, count } => {
                    let aggregate = take(&mut reg!(to));
                    put!(to, self.push_repeated(aggregate, get!(value), get!(count))?);
                }

                I::Adopt {
                    keep_tag,
                    value,
                    ty,
                } => self.adopt(&mut reg!(value), ty, keep_tag)?,
                I::Rebound {
                    depth,
                    value,
                    bounds,
                } => {
                    let (low, high) = (reg!(bounds).whole(), reg!(bounds.plus(1)).whole());
                    self.rebound(&mut reg!(value), depth, low, high)?;
                }
                I::Prepare { value, ty } if reg!(value).is_unset() => {
                    put!(value, self.blank(ty)?)
                }
                I::Prepare { .. } => {}
                I::TakeIndex { to, owner, index } => {
                    let index = get!(index).whole();
                    put!(to, self.exchange_member(&mut reg!(owner), index, None)?);
                }
                I::SetIndex { owner, index, from } => {
                    let (index, member) = (get!(index).whole(), take(&mut reg!(from)));
                    self.exchange_member(&mut reg!(owner), index, Some(member))?;
                }
                I::SetSlice { owner, first } => {
                    let ends = [reg!(first).whole(), reg!(first.plus(1)).whole()];
                    put!(
                        owner,
                        self.splice(&reg!(owner), ends, &reg!(first.plus(2)))?
                    );
                }
                I::TakeAttribute { to, owner, site } => {
                    put!(
                        to,
                        self.exchange_attribute(
                            &mut reg!(owner),
                            loaded,
                            site as usize,
                            Value::Unset,
                        )?
                    );
                }
                I::SetAttribute { owner, site, from } => {
                    let value = take(&mut reg!(from));
                    self.exchange_attribute(&mut reg!(owner), loaded, site as usize, value)?;
                }
                I::Insert {
                    list,
                    element,
                    position,
                } => {
                    let (element, position) = (get!(element).clone(), get!(position).whole());
                    self.insert(&mut reg!(list), element, position)?;
                }
                I::Remove { list, position } => {
                    let position = get!(position).whole();
                    self.remove(&mut reg!(list), position)?;
                }

                I::Jump { target } => next = target.0 as usize,
                I::JumpIf {
                    when,
                    value,
                    target,
                } => jump_if!(when.has(get!(value).truth()), target),
                I::JumpCompare {
                    op,
                    when,
                    left,
                    right,
                    target,
                } => {
                    jump_if!(when.has(self.compare(op, get!(left), get!(right))?), target);
                }
                I::JumpIsA {
                    when,
                    value,
                    site,
                    target,
                } => {
                    let found = self.count_types(get!(value), &code.type_tests[site as usize]) > 0;
                    jump_if!(when.has(truth(found)), target);
                }
                I::Loop { target } => {
                    self.step(stack)?;
                    next = target.0 as usize;
                }
                I::RepeatStart { state, exit } => {
                    jump_if!(!start_repeat(&mut sequence!(state, 3))?, exit)
                }
                I::RepeatNext {
                    state,
                    variable,
                    body,
                } => {
                    if let Some(value) = advance_repeat(&mut sequence!(state, 3)) {
                        put!(variable, value);
                        self.step(stack)?;
                        next = body.0 as usize;
                    }
                }
                I::QueryStart {
                    counting,
                    state,
                    exit,
                } => jump_if!(!self.start_query(&mut sequence!(state, 3), counting)?, exit),
                I::QueryNext {
                    state,
                    variable,
                    body,
                } => {
                    let position = position(&reg!(state.plus(1)));
                    if let Some(member) = self.member(&reg!(state), position) {
                        put!(variable, member);
                        if let Value::Integer(position, _) = &mut reg!(state.plus(1)) {
                            *position += 1;
                        }
                        self.step(stack)?;
                        next = body.0 as usize;
                    } else {
                        put!(state, Value::Unset);
                    }
                }
                I::QueryKeep { state, variable } => {
                    let (member, position) =
                        (take(&mut reg!(variable)), position(&reg!(state.plus(1))));
                    if let Value::Aggregate(result, _) = &mut reg!(state.plus(2)) {
                        let result = Rc::make_mut(result);
                        if result.kind == AggregateKind::Array {
                            result.note(&member);
                            result.members_mut()[position - 1] = member;
                        } else {
                            result.push(member);
                        }
                    }
                }
                I::QueryCount {
                    state,
                    enough,
                    exit,
                } => {
                    if self.kind(&reg!(state)) != Some(AggregateKind::Array)
                        && let Value::Integer(count, _) = &mut reg!(state.plus(2))
                    {
                        *count += 1;
                        jump_if!(*count >= i64::from(enough), exit);
                    }
                }

                I::SkipRejected {
                    variable,
                    site,
                    target,
                } => {
                    let rejected = |form| {
                        loaded.rejected[site as usize]
                            .borrow()
                            .contains(form as usize)
                    };
                    jump_if!(self.form_of(&reg!(variable)).is_some_and(rejected), target);
                }
                I::NoteRejected { variable, site } => {
                    // The test of an instance that is not understood must taint each evaluation anew.
                    if let Some(form) = self.form_of(&reg!(variable))
                        && self.form(form).standing == crate::Standing::Known
                    {
                        loaded.rejected[site as usize]
                            .borrow_mut()
                            .grow_and_insert(form as usize);
                    }
                }

                I::JoinStart { state, scan, probe } => {
                    next = self
                        .start_join(loaded, next as u32 - 1, &reg!(state), scan, probe)
                        .map_or(next, |to| to.0 as usize);
                }
                I::JoinAdd {
                    spread,
                    by_value,
                    state,
                    key,
                    start,
                } => {
                    self.add_to_join(
                        loaded,
                        start,
                        position(&reg!(state.plus(1))) - 1,
                        get!(key),
                        spread,
                        by_value,
                    )?;
                }
                I::JoinFinish { start } => {
                    // The loop that built the index has let go of the source.
                    if let I::JoinStart { state, .. } = instructions[start.0 as usize] {
                        put!(state, self.finish_join(loaded, start));
                    }
                }
                I::JoinProbe {
                    spread,
                    by_value,
                    key,
                } => self.hash_keys(get!(key), spread, by_value)?,
                I::JoinNarrow { state, start } => {
                    self.narrow_to_probes(loaded, start, &mut reg!(state))?
                }
                I::Restrict { state, candidates } => {
                    if let Some(narrowed) = self.restrict(&reg!(state), get!(candidates))? {
                        put!(state, narrowed);
                    }
                }

                I::Call { to, first, unit } => call!(unit, first.0 as usize, to),
                I::Return { value } if value.0 & Operand::CONSTANT == 0 => {
                    return Ok(Exit::Return(take(&mut reg!(value))));
                }
                I::Return { value } => return Ok(Exit::Return(get!(value).clone())),
                I::Trace { statement } => observer(statement, &stack[base..base + code.variables]),
            }
        }
    }

    /// Answers a call from memory if it can. Otherwise gives what is needed to make it.
    #[inline(always)]
    fn recall(
        &mut self,
        unit: Unit,
        registers: &mut [Value],
        first: usize,
        to: usize,
    ) -> Option<(Rc<Loaded>, Option<Key>)> {
        let callee = self.load(unit);
        let arguments = &registers[first..first + callee.code.parameters];
        let mut key = Key::of(arguments);
        if callee.code.memo_by_contents
            && let Some((of_contents, steps)) = Key::of_contents(arguments)
        {
            key = Some(of_contents);
            self.budget.steps += steps as u64;
        }
        let known = key
            .filter(|_| callee.code.memo != Memo::Never)
            .and_then(|key| callee.memo.borrow().get(key));
        let Some((value, doubt)) = known else {
            return Some((callee, key));
        };
        self.doubt |= doubt;
        self.budget.steps += 1;
        registers[to].set(value);
        None
    }

    /// Over an ARRAY the result keeps every slot, so even its size is known at once.
    #[inline(always)]
    fn start_query(&mut self, state: &mut [Value], counting: bool) -> Result<bool, Fault> {
        let (Some(kind), Some(size)) = (self.kind(&state[0]), self.size(&state[0])) else {
            state[2] = Value::Unset;
            return Ok(false);
        };
        state[1].set(Value::integer(0));
        let result = match (kind, counting) {
            (AggregateKind::Array, true) => Value::integer(size as i64),
            (_, true) => Value::integer(0),
            (AggregateKind::Array, false) => {
                self.allocate_members(size, size)?;
                let mut slots = Aggregate::new(kind);
                slots.low = self.low_index(&state[0]);
                (0..size).for_each(|_| slots.push(Value::Unset));
                slots.into()
            }
            _ => self.empty(kind),
        };
        state[2].set(result);
        Ok(size > 0)
    }
}

#[inline]
fn position(register: &Value) -> usize {
    match *register {
        Value::Integer(position, _) => position as usize,
        _ => 0,
    }
}

/// Makes the three controls all integers or all reals. The body is not run if one is no number.
#[inline]
fn start_repeat(state: &mut [Value]) -> Result<bool, Fault> {
    if matches!(
        state,
        [Value::Integer(..), Value::Integer(..), Value::Integer(1, _)]
    ) {
        return Ok(true);
    }
    if state.iter().any(|control| control.number().is_none()) {
        return Ok(false);
    }
    if state[2].number() == Some(0.0) {
        return Err(Fault::Domain("REPEAT with an increment of zero"));
    }
    if let [
        Value::Integer(..),
        Value::Real(bound, _),
        Value::Integer(by, _),
    ] = *state
    {
        state[1] = Value::integer(if by > 0 { bound.floor() } else { bound.ceil() } as i64);
    } else if state
        .iter()
        .any(|control| matches!(control, Value::Real(..)))
    {
        state
            .iter_mut()
            .for_each(|control| *control = control.number().map_or(Value::Unset, Value::real));
    }
    Ok(true)
}

#[inline]
fn advance_repeat(state: &mut [Value]) -> Option<Value> {
    match *state {
        [
            Value::Integer(value, _),
            Value::Integer(bound, _),
            Value::Integer(by, _),
        ] => {
            let within = if by > 0 {
                value <= bound
            } else {
                value >= bound
            };
            state[0].set(value.checked_add(by).map_or(Value::Unset, Value::integer));
            within.then_some(Value::Integer(value, Tag::NONE))
        }
        [
            Value::Real(value, _),
            Value::Real(bound, _),
            Value::Real(by, _),
        ] => {
            let within = if by > 0.0 {
                value <= bound
            } else {
                value >= bound
            };
            state[0] = Value::real(value + by);
            within.then_some(Value::real(value))
        }
        _ => None,
    }
}
