//! The dispatch loop. It runs one frame until that calls or returns.

use std::mem::{ManuallyDrop, take};
use std::rc::Rc;

use exvm_ir::{Kinds, Truths};
use exvm_schema::{AggregateKind, BinaryOp, Symbol, TypeId};

use super::attributes::Read;
use super::calls::Observer;
use super::{Loaded, Machine};
use crate::bytecode::{Collect, Instruction as I, Operand, Reg};
use crate::{Aggregate, Fault, Tag, Value};

pub(super) enum Exit {
    /// The result is in this place of the stack.
    Return(usize),
    /// The callee's frame has been pushed.
    Call,
}

impl Machine<'_> {
    #[inline(always)]
    pub(super) fn run(
        &mut self,
        loaded: &Rc<Loaded>,
        stack: &mut Vec<Value>,
        base: usize,
        mut next: usize,
        observer: &mut Observer,
    ) -> Result<Exit, Fault> {
        let code = &*loaded.code;
        let (instructions, constants) = (&code.instructions[..], &loaded.constants[..]);
        // One more register, past the frame, holds the SELF of a DERIVE that it calls, or a constant result.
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
                let value = ManuallyDrop::new($value);
                reg!($register).set(ManuallyDrop::into_inner(value))
            }};
        }
        macro_rules! put_any {
            ($register:expr, $value:expr) => {{
                let value = ManuallyDrop::new($value);
                reg!($register).set_by_fields(ManuallyDrop::into_inner(value))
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
            ($callee:expr, $first:expr, $to:expr, $needs_key:expr) => {{
                let (callee, first, to) = ($callee, $first, $to.0 as usize);
                let key = self.key(&callee, &stack[base + first..][..callee.code.parameters]);
                if let Some(key) = key
                    && self.recall(&callee, key, &mut stack[base + to])
                {
                    continue;
                }
                if key.is_none() && $needs_key {
                    return Err(Fault::Assumption);
                }
                self.suspend(loaded, base, next);
                self.enter(callee, key, base + first, base + to, stack)?;
                return Ok(Exit::Call);
            }};
        }

        loop {
            let instruction = &instructions[next];
            next += 1;
            match *instruction {
                I::Copy { to, from } => put_any!(to, get!(from).clone()),
                I::Move { to, from } => put_any!(to, take(&mut reg!(from))),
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
                I::Append { to, right } if reg!(to).is_unchanged_by(get!(right)) => {}
                I::Append { to, right }
                    if let Some(shared) = self.shared_union(&reg!(to), get!(right)) =>
                {
                    put!(to, Value::Aggregate(shared, Tag::NONE))
                }
                I::Append { to, right } if matches!(reg!(to), Value::Aggregate(..)) => {
                    let left = take(&mut reg!(to));
                    put!(to, self.union(left, get!(right))?);
                }
                I::Append { to, right } => {
                    arithmetic!(Add, checked_add, +, to, &reg!(to), get!(right))
                }
                I::Unary { op, to, value } => put!(to, crate::ops::unary(op, get!(value))?),
                I::Interval {
                    inclusive,
                    to,
                    first,
                } => {
                    put!(
                        to,
                        Value::logical(self.interval(&sequence!(first, 3), inclusive)?,)
                    );
                }
                I::Builtin {
                    function,
                    is_governing,
                    to,
                    first,
                    second,
                } => {
                    put!(
                        to,
                        self.builtin(function, get!(first), get!(second), is_governing)?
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

                I::CountTypes { to, value, site } => {
                    put!(
                        to,
                        Value::integer(self.test_types(get!(value), loaded, site as usize) as i64,)
                    );
                }

                I::Attribute { to, owner, site } => {
                    match self.read_site(get!(owner), loaded, site as usize)? {
                        Read::Value(value) => put_any!(to, value),
                        Read::Call(unit) => {
                            put_any!(Reg(code.registers as u32), get!(owner).clone());
                            call!(self.load(unit), code.registers, to, false);
                        }
                    }
                }
                I::Group { to, owner, entity } => put!(to, self.group(get!(owner), entity)),
                I::Part { to, owner, entity } => put!(to, self.part(get!(owner), entity)?),
                I::Index { to, value, index } => {
                    put_any!(to, self.index(get!(value), get!(index))?)
                }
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

                I::AsMember { to, value } if get!(value).is_aggregate() => put!(
                    to,
                    Value::aggregate(AggregateKind::Any, [get!(value).clone()])
                ),
                I::AsMember { to, value } => put!(to, get!(value).clone()),
                I::Reversed { to, value } => {
                    let members = self.members(get!(value));
                    self.spend(members.len())?;
                    put!(
                        to,
                        Value::aggregate(AggregateKind::Any, members.into_iter().rev())
                    );
                }

                I::Convert {
                    is_parameter,
                    value,
                    ty,
                } => self.coerce(&mut reg!(value), ty, is_parameter)?,
                I::ToReal { value } => {
                    if let Value::Integer(number, tag) = reg!(value) {
                        put!(value, Value::Real(number as f64, tag));
                    }
                }
                I::ToInteger { value } => {
                    if let Value::Real(..) = reg!(value) {
                        self.coerce(&mut reg!(value), TypeId::INTEGER, false)?;
                    }
                }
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
                } => jump_if!(when.has(Truths::of(get!(value).truth())), target),
                I::JumpCompare {
                    op,
                    when,
                    left,
                    right,
                    target,
                } => {
                    jump_if!(
                        when.has(Truths::of(self.compare(op, get!(left), get!(right))?)),
                        target
                    );
                }
                I::JumpIsA {
                    holds,
                    value,
                    site,
                    target,
                } => {
                    let found = self.test_types(get!(value), loaded, site as usize) > 0;
                    jump_if!(found == holds, target);
                }
                I::JumpIs {
                    holds,
                    kinds,
                    value,
                    target,
                } => jump_if!(kinds.intersects(self.kinds(get!(value))) == holds, target),
                I::JumpHasMembers {
                    holds,
                    value,
                    target,
                } => jump_if!((self.size(get!(value)) > Some(0)) == holds, target),
                I::Reset { to } => put!(to, Value::Item(Symbol::UNDECLARED, Tag::NONE)),
                // Should that be its value, it is merely evaluated again.
                I::JumpIfReady { value, target } => jump_if!(
                    !matches!(reg!(value), Value::Item(Symbol::UNDECLARED, _)),
                    target
                ),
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
                    collect,
                    state,
                    exit,
                } => jump_if!(!self.start_query(&mut sequence!(state, 3), collect)?, exit),
                I::QueryNext {
                    state,
                    variable,
                    body,
                } => {
                    let position = position(&reg!(state.plus(1)));
                    if let Some(member) = self.member(&reg!(state), position) {
                        put_any!(variable, member);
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
                    if let Value::Integer(count, _) = &mut reg!(state.plus(2)) {
                        *count += 1;
                        jump_if!(*count >= i64::from(enough), exit);
                    }
                }

                I::Samples { to, source } => put!(to, self.samples(get!(source))?),
                I::Alike {
                    to,
                    source,
                    samples,
                } => put!(to, self.alike(get!(source), get!(samples))),
                I::Hash {
                    by_value,
                    side,
                    to,
                    seed,
                    value,
                } => put!(to, self.hash(get!(seed), get!(value), by_value, side)),
                I::File { state, hashes } => {
                    let (hashes, position) = (get!(hashes).clone(), position(&reg!(state.plus(1))));
                    self.file(&mut reg!(state.plus(2)), position - 1, &hashes)?;
                }
                I::FinishIndex {
                    to,
                    entries,
                    source,
                } => {
                    let entries = take(&mut reg!(entries));
                    put!(to, self.finish_index(entries, get!(source)));
                }
                I::Lookup { to, first } => put!(to, self.lookup(&sequence!(first, 3))?),
                I::Positions { offset, to, first } => {
                    put!(to, self.positions(&sequence!(first, 5), offset.into())?)
                }

                I::TryStart { handler } => jump_if!(!self.attempt(handler.0 as usize), handler),
                I::TryEnd => _ = self.attempts.pop(),
                I::NoteTested { value } => self.note_tested(get!(value))?,
                I::CheckApart { value, other } => self.check_apart(get!(value), get!(other))?,
                I::CheckUntested { value, helper } => {
                    self.check_untested(get!(value), &self.helper(loaded, helper))?
                }
                I::CheckInstances { one, value } => self.check_instances(get!(value), one)?,

                I::Call { to, first, unit } => call!(self.load(unit), first.0 as usize, to, false),
                I::CallHelper {
                    needs_key,
                    to,
                    first,
                    helper,
                } => call!(self.helper(loaded, helper), first.0 as usize, to, needs_key),
                I::Nothing => {}
                I::Return { value } if value.0 & Operand::CONSTANT == 0 => {
                    return Ok(Exit::Return(base + value.0 as usize));
                }
                I::Return { value } => {
                    put_any!(Reg(code.registers as u32), get!(value).clone());
                    return Ok(Exit::Return(base + code.registers));
                }
                I::Trace { statement } => observer(statement, &stack[base..base + code.variables]),
            }
        }
    }

    #[inline(always)]
    fn helper(&self, caller: &Loaded, number: u32) -> Rc<Loaded> {
        self.helpers[caller.first_helper + number as usize - 1].clone()
    }

    #[inline(always)]
    fn kinds(&self, value: &Value) -> Kinds {
        match *value {
            Value::Unset => Kinds::UNSET,
            Value::Logical(truth, _) => Kinds::of_truths(Truths::of(truth)),
            Value::Integer(..) => Kinds::INTEGER,
            Value::Real(..) => Kinds::REAL,
            Value::Item(..) => Kinds::ITEM,
            Value::Instance(_) | Value::Built(_) => Kinds::INSTANCE,
            Value::String(..) | Value::Binary(..) => Kinds::TEXT,
            Value::Stored(..) | Value::Aggregate(..) => {
                self.kind(value).map_or(Kinds::UNSET, Kinds::of_aggregate)
            }
        }
    }

    /// Says whether there are members. Over an ARRAY, a QUERY keeps every slot.
    #[inline(always)]
    fn start_query(&mut self, state: &mut [Value], collect: Collect) -> Result<bool, Fault> {
        let size = self.size(&state[0]).unwrap_or(0);
        state[1].set(Value::integer(0));
        let result = match collect {
            Collect::Count => Value::integer(0),
            Collect::List => self.empty(AggregateKind::Any),
            Collect::Query => match self.kind(&state[0]) {
                Some(AggregateKind::Array) => {
                    self.allocate_members(size, size)?;
                    let mut slots = Aggregate::new(AggregateKind::Array);
                    slots.low = self.low_index(&state[0]);
                    (0..size).for_each(|_| slots.push(Value::Unset));
                    slots.into()
                }
                kind => kind.map_or(Value::Unset, |kind| self.empty(kind)),
            },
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
