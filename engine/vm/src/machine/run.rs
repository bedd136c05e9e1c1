//! The dispatch loop. It runs one frame until that calls or returns.
//!
//! It holds the flow of control, and shortcuts for the commonest operands of other instructions.
//! A shortcut checks the kinds of its operands, and leaves all else to [`Machine::execute`].

use std::hint::{black_box, cold_path};
use std::mem::{ManuallyDrop, take};

use exvm_ir::Truths;
use exvm_schema::{AggregateKind, Symbol, UnaryOp};

use super::attributes::Access;
use super::calls::{Catches, Observer};
use super::execute::Next;
use super::loops::AHEAD;
use super::memo::Key;
use super::registers::{operand, pair, release_from, sequence};
use super::{Codes, Loaded, Machine};
use crate::bytecode::{Collect, Instruction as I, Operand, Reg, Then};
use crate::population::Common;
use crate::value::{not, offset};
use crate::{Fault, Tag, Value};

pub(super) enum Exit<'c> {
    /// The result is in this register.
    Return(Reg),
    /// The arguments lie from `first` on.
    Call {
        callee: &'c Loaded,
        key: Option<Key>,
        first: Reg,
        to: Reg,
    },
    /// It is time to look at the limits.
    Pause,
}

impl Machine<'_> {
    /// Plain code runs without `SHORTCUTS`, which makes it a reference for them too.
    #[inline(always)]
    pub(super) fn run<'c, const SHORTCUTS: bool>(
        &mut self,
        codes: &'c Codes,
        loaded: &Loaded,
        registers: &mut [Value],
        next: &mut usize,
        observer: &mut Observer,
    ) -> Result<Exit<'c>, Fault> {
        let (instructions, constants) = (&loaded.code.instructions[..], &loaded.constants[..]);
        let mut rest = instructions[*next..].iter();

        macro_rules! reg {
            ($register:expr) => {
                registers[$register.0 as usize]
            };
        }
        macro_rules! get {
            ($operand:expr) => {
                *operand(registers, constants, $operand)
            };
        }
        macro_rules! put {
            ($register:expr, $value:expr) => {{
                let value = ManuallyDrop::new($value);
                reg!($register).set(ManuallyDrop::into_inner(value))
            }};
        }
        // A number that is already of the kind that the next instruction would make it skips that one.
        macro_rules! put_number {
            ($to:expr, $kind:ident($number:expr, $tag:expr), $then:expr) => {{
                put!($to, Value::$kind($number, $tag));
                if $then == Then::$kind {
                    // A branch lets the processor run ahead, where a conditional move would not.
                    black_box(());
                    rest.next();
                }
            }};
        }
        // It goes field by field: a processor stalls on reading whole what it has just written in parts.
        macro_rules! copy {
            ($to:expr, $from:expr, $then:expr) => {
                match $from {
                    Value::Instance(instance) => put!($to, Value::Instance(instance)),
                    Value::Integer(number, tag) => put_number!($to, Integer(number, tag), $then),
                    Value::Real(number, tag) => put_number!($to, Real(number, tag), $then),
                    Value::Aggregate(ref all, tag) => put!($to, Value::Aggregate(all.clone(), tag)),
                    Value::Stored(list, ty, tag) => put!($to, Value::Stored(list, ty, tag)),
                    Value::Logical(truth, tag) => put!($to, Value::Logical(truth, tag)),
                    ref other => {
                        cold_path();
                        put!($to, other.clone())
                    }
                }
            };
        }
        macro_rules! done {
            ($effect:expr) => {{
                $effect;
                continue;
            }};
        }
        macro_rules! jump {
            ($target:expr) => {
                done!(rest = instructions[$target.0 as usize..].iter())
            };
        }
        macro_rules! jump_if {
            ($condition:expr, $target:expr) => {{
                if $condition {
                    jump!($target)
                }
                continue;
            }};
        }
        macro_rules! exit {
            ($exit:expr) => {{
                *next = instructions.len() - rest.len();
                return Ok($exit);
            }};
        }
        // Starts a turn of a loop, whose body is at the label or else follows.
        macro_rules! turn {
            ($($body:expr)?) => {{
                $(rest = instructions[$body.0 as usize..].iter();)?
                if self.budget.step() {
                    cold_path();
                    exit!(Exit::Pause)
                }
                continue;
            }};
        }
        macro_rules! real {
            ($to:expr, $value:expr, $then:expr) => {{
                let value: f64 = $value;
                if value.is_finite() {
                    done!(put_number!($to, Real(value, Tag::NONE), $then))
                }
            }};
        }
        macro_rules! arithmetic {
            ($checked:ident, $operator:tt, $to:expr, $left:expr, $right:expr, $then:expr) => {
                match (&$left, &$right) {
                    (&Value::Integer(a, _), &Value::Integer(b, _)) => {
                        if let Some(value) = a.$checked(b) {
                            done!(put_number!($to, Integer(value, Tag::NONE), $then))
                        }
                    }
                    (&Value::Real(a, _), &Value::Real(b, _)) => real!($to, a $operator b, $then),
                    (&Value::Real(a, _), &Value::Integer(b, _)) => {
                        real!($to, a $operator b as f64, $then)
                    }
                    (&Value::Integer(a, _), &Value::Real(b, _)) => {
                        real!($to, a as f64 $operator b, $then)
                    }
                    _ => {}
                }
            };
        }
        // Puts a parameter or a member of the file in a register, if it is of a common kind.
        macro_rules! read {
            ($to:expr, $cell:expr, $ty:expr) => {
                match self.population.read_common($cell, $ty) {
                    Some(Common::Instance(it)) => (put!($to, Value::Instance(it)), true).1,
                    Some(Common::Integer(it, tag)) => (put!($to, Value::Integer(it, tag)), true).1,
                    Some(Common::Real(it, tag)) => (put!($to, Value::Real(it, tag)), true).1,
                    Some(Common::List(it, tag)) => (put!($to, Value::Stored(it, $ty, tag)), true).1,
                    None => false,
                }
            };
        }
        // Stores a simple value in the place of a member, and goes on with `$stored`.
        macro_rules! store {
            ($place:expr, $from:expr, $stored:block) => {
                store!($place, $from, $stored, Integer Real Logical)
            };
            ($place:expr, $from:expr, $stored:block, $($kind:ident)*) => {
                match $from {
                    $(Value::$kind(value, tag) => {
                        if let Some(place) = $place {
                            place.set(Value::$kind(value, tag));
                            $stored
                        }
                    })*
                    _ => {}
                }
            };
        }
        macro_rules! divide_whole {
            ($euclid:ident, $to:expr, $left:expr, $right:expr) => {
                if let (&Value::Integer(a, _), &Value::Integer(b @ 1.., _)) = (&$left, &$right) {
                    done!(put!($to, Value::integer(a.$euclid(b))))
                }
            };
        }
        // Puts the member at a position in a register and goes on with `$found`, unless that takes more work.
        macro_rules! member {
            ($to:expr, $source:expr, $position:expr, $then:expr, $found:block) => {
                match *$source {
                    Value::Aggregate(ref all, _) => {
                        if let Some(member) = all.members().get($position(all.low)) {
                            copy!($to, *member, $then);
                            $found
                        }
                    }
                    Value::Stored(list, ty, _) => {
                        let facts = self.program.facts(ty);
                        if let Some(&cell) = self.model.list(list).get($position(facts.low))
                            && read!($to, cell, facts.aggregate.element)
                        {
                            $found
                        }
                    }
                    _ => {}
                }
            };
        }
        macro_rules! call {
            ($callee:expr, $first:expr, $to:expr, $needs_key:expr) => {{
                let (callee, first, to): (_, Reg, Reg) = (&codes[$callee], $first, $to);
                let key = self.key(callee, sequence(registers, first, callee.code.parameters));
                match key {
                    Some(key) if self.recall(callee, key, &mut reg!(to)) => continue,
                    None if $needs_key => return Err(Fault::Assumption),
                    _ => exit!(Exit::Call {
                        callee,
                        key,
                        first,
                        to
                    }),
                }
            }};
        }

        loop {
            let Some(instruction) = rest.next() else {
                unreachable!("code ends in a return")
            };
            match *instruction {
                I::Copy { then, to, from } => done!(copy!(to, get!(from), then)),
                I::Move { to, from } => match reg!(from) {
                    Value::Aggregate(..) | Value::Built(_) | Value::String(..) => {
                        let value = take(&mut reg!(from));
                        done!(reg!(to).set_by_fields(value))
                    }
                    _ => done!(copy!(to, reg!(from), Then::Other)),
                },
                I::Jump { target } => jump!(target),
                I::JumpIf {
                    when,
                    value,
                    target,
                } => jump_if!(when.has(Truths::of(get!(value).truth())), target),
                I::JumpCompare {
                    op,
                    when,
                    orders,
                    left,
                    right,
                    target,
                } => {
                    let (left, right) = (&get!(left), &get!(right));
                    match (left, right, orders) {
                        (Value::Integer(a, _), Value::Integer(b, _), Some(it)) if SHORTCUTS => {
                            jump_if!(it.has(a > b, a >= b), target)
                        }
                        (Value::Real(a, _), Value::Real(b, _), Some(it)) if SHORTCUTS => {
                            jump_if!(it.has(a > b, a >= b), target)
                        }
                        _ => {
                            cold_path();
                            jump_if!(when.has(Truths::of(self.compare(op, left, right)?)), target)
                        }
                    }
                }
                I::JumpIsA {
                    holds,
                    value,
                    site,
                    target,
                } => {
                    let found = self.test_types(&get!(value), loaded, site as usize) > 0;
                    jump_if!(found == holds, target);
                }
                I::JumpIsUnset {
                    holds,
                    value,
                    target,
                } => jump_if!(get!(value).is_unset() == holds, target),
                I::JumpIs {
                    holds,
                    kinds,
                    value,
                    target,
                } => jump_if!(kinds.intersects(self.kinds(&get!(value))) == holds, target),
                I::JumpHasMembers {
                    holds,
                    value,
                    target,
                } => jump_if!((self.size(&get!(value)) > Some(0)) == holds, target),
                I::Reset { to } => done!(put!(to, Value::Item(Symbol::UNDECLARED, Tag::NONE))),
                // Should that be its value, it is merely evaluated again.
                I::JumpIfReady { value, target } => jump_if!(
                    !matches!(reg!(value), Value::Item(Symbol::UNDECLARED, _)),
                    target
                ),
                I::Loop { target } => turn!(target),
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
                I::TryStart { handler } if self.budget.is_strained => jump!(handler),
                I::TryStart { handler } => done!(self.attempt(handler, Catches::All)),
                I::TryEnd => done!(self.attempts.pop()),
                I::Call { to, first, unit } => call!(self.load(unit), first, to, false),
                I::CallHelper {
                    needs_key,
                    to,
                    first,
                    helper,
                } => call!(loaded.helper(helper), first, to, needs_key),
                I::Return { value } if value.0 & Operand::CONSTANT == 0 => {
                    return Ok(Exit::Return(Reg(value.0)));
                }
                I::Return { value } => {
                    copy!(loaded.code.spare(), get!(value), Then::Other);
                    return Ok(Exit::Return(loaded.code.spare()));
                }

                I::Add {
                    then,
                    to,
                    left,
                    right,
                } if SHORTCUTS => {
                    arithmetic!(checked_add, +, to, get!(left), get!(right), then)
                }
                I::Subtract {
                    then,
                    to,
                    left,
                    right,
                } if SHORTCUTS => {
                    arithmetic!(checked_sub, -, to, get!(left), get!(right), then)
                }
                I::Multiply {
                    then,
                    to,
                    left,
                    right,
                } if SHORTCUTS => {
                    arithmetic!(checked_mul, *, to, get!(left), get!(right), then)
                }
                I::Divide { to, left, right } if SHORTCUTS => {
                    if let (Some(a), Some(b)) = (get!(left).number(), get!(right).number()) {
                        real!(to, a / b, Then::Other)
                    }
                }
                I::Div { to, left, right } if SHORTCUTS => {
                    divide_whole!(div_euclid, to, get!(left), get!(right))
                }
                I::Mod { to, left, right } if SHORTCUTS => {
                    divide_whole!(rem_euclid, to, get!(left), get!(right))
                }
                I::Append {
                    live,
                    then,
                    to,
                    right,
                } if SHORTCUTS => {
                    arithmetic!(checked_add, +, to, reg!(to), get!(right), then);
                    cold_path();
                    if reg!(to).is_costly_to_change() {
                        release_from(registers, live);
                    }
                    if let Some((left, right)) = pair(registers, constants, to, right) {
                        if !left.is_unchanged_by(right) {
                            self.append(left, right)?;
                        }
                        continue;
                    }
                }
                I::Compare {
                    orders,
                    to,
                    left,
                    right,
                    ..
                } if SHORTCUTS => match (&get!(left), &get!(right)) {
                    (&Value::Integer(a, _), &Value::Integer(b, _)) => {
                        done!(put!(to, Value::boolean(orders.has(a > b, a >= b))))
                    }
                    (&Value::Real(a, _), &Value::Real(b, _)) => {
                        done!(put!(to, Value::boolean(orders.has(a > b, a >= b))))
                    }
                    _ => {}
                },
                I::CountTypes { to, value, site } if SHORTCUTS => {
                    let count = self.test_types(&get!(value), loaded, site as usize);
                    done!(put!(to, Value::integer(count as i64)))
                }
                I::Unary {
                    op: UnaryOp::Not,
                    to,
                    value,
                } if SHORTCUTS => done!(put!(to, Value::logical(not(get!(value).truth())))),
                I::SizeOf { to, value } if SHORTCUTS => {
                    if let Some(size) = self.size(&get!(value)) {
                        done!(put!(to, Value::integer(size as i64)))
                    }
                }
                I::HiIndex { to, value } if SHORTCUTS => {
                    if let Some(high) = self.high_index(&get!(value)) {
                        done!(put!(to, Value::integer(high)))
                    }
                }
                I::Index {
                    then,
                    to,
                    value,
                    index,
                } if SHORTCUTS => {
                    if let Value::Integer(index, _) = get!(index) {
                        member!(to, &get!(value), |low| offset(index, low), then, {
                            continue;
                        });
                    }
                }
                I::IndexRow { to, value, index } if SHORTCUTS => {
                    if let (Value::Aggregate(rows, _), &Value::Integer(row, _)) =
                        (&get!(value), &get!(index))
                        && let Some(row) = rows.members().get(offset(row, rows.low))
                        && let [I::Index { to, index, .. }, ..] = *rest.as_slice()
                        && let Value::Integer(index, _) = get!(index)
                    {
                        member!(to, row, |low| offset(index, low), Then::Other, {
                            done!(rest.next())
                        });
                    }
                    if let (&Value::Stored(list, ty, _), &Value::Integer(row, _)) =
                        (&get!(value), &get!(index))
                        && let facts = self.program.facts(ty)
                        && let Some(&cell) = self.model.list(list).get(offset(row, facts.low))
                        && read!(to, cell, facts.aggregate.element)
                    {
                        continue;
                    }
                }
                I::SetIndex {
                    owner, index, from, ..
                } if SHORTCUTS => {
                    if let Value::Integer(index, _) = get!(index) {
                        store!(reg!(owner).place_of(index), get!(from), { continue })
                    }
                }
                // The four instructions of `owner[row][index] := from`.
                I::TakeIndex {
                    to,
                    owner,
                    index: row,
                    ..
                } if SHORTCUTS => {
                    if let [
                        I::Prepare { .. },
                        I::SetIndex {
                            owner: inner,
                            index,
                            from,
                            ..
                        },
                        I::SetIndex { from: back, .. },
                        ref after @ ..,
                    ] = *rest.as_slice()
                        && inner == to
                        && back == to.into()
                        && let (&Value::Integer(row, _), &Value::Integer(index, _)) =
                            (&get!(row), &get!(index))
                    {
                        store!(
                            reg!(owner).place_of(row).and_then(|it| it.place_of(index)),
                            get!(from),
                            { done!(rest = after.iter()) }
                        )
                    }
                }
                I::Attribute { to, owner, site } if SHORTCUTS => {
                    if let Value::Built(built) = &get!(owner)
                        && let Some(Access::Parameter { position, .. }) =
                            loaded.access(built.form, site as usize)
                    {
                        done!(copy!(to, built.values[position as usize], Then::Other))
                    }
                    if let Value::Instance(instance) = get!(owner)
                        && let Some(form) = self.population.valid_form(instance)
                        && let Some(access) = loaded.access(form, site as usize)
                    {
                        match access {
                            Access::Parameter { position, ty } => {
                                let cell = self.model.params(instance)[position as usize];
                                if read!(to, cell, ty)
                                    || self.population.read_string(cell, ty, &mut reg!(to))
                                {
                                    continue;
                                }
                            }
                            Access::Computed(unit) => {
                                put!(loaded.code.spare(), Value::Instance(instance));
                                call!(self.load(unit), loaded.code.spare(), to, false)
                            }
                            _ => {}
                        }
                    }
                }
                I::UsedIn { to, value, site } if SHORTCUTS => {
                    if let Value::Instance(instance) = get!(value)
                        && let Some(users) = self.few_users(
                            instance,
                            loaded.code.tables.roles[site as usize],
                            AggregateKind::Bag,
                        )
                    {
                        done!(put!(to, Value::Aggregate(users, Tag::NONE)))
                    }
                }
                I::NoteTested { value } if SHORTCUTS => done!(self.note_tested(&get!(value))?),
                I::CheckUntested { value, helper } if SHORTCUTS => {
                    done!(self.check_untested(&get!(value), &codes[loaded.helper(helper)])?)
                }
                I::CheckApart { value, other } if SHORTCUTS => {
                    if let (Value::Instance(a), Value::Instance(b)) = (&get!(value), &get!(other))
                        && a != b
                    {
                        continue;
                    }
                }

                I::Convert { value, ty, .. }
                    if SHORTCUTS && self.fits_once_tagged(&mut reg!(value), ty) =>
                {
                    continue;
                }
                I::ToReal { value } if !matches!(reg!(value), Value::Integer(..)) => continue,
                I::ToInteger { value } if !matches!(reg!(value), Value::Real(..)) => continue,
                I::Prepare { value, .. } if !reg!(value).is_unset() => continue,

                I::RepeatStart {
                    state,
                    variable,
                    exit,
                } if SHORTCUTS => {
                    if let [
                        Value::Integer(ref mut from, _),
                        Value::Integer(bound, _),
                        Value::Integer(by @ 1.., _),
                    ] = *sequence(registers, state, 3)
                        && let Some(after) = from.checked_add(by)
                    {
                        let value = std::mem::replace(from, after);
                        if value > bound {
                            jump!(exit)
                        }
                        put!(variable, Value::integer(value));
                        turn!()
                    }
                }
                I::RepeatNext {
                    state,
                    variable,
                    body,
                } if SHORTCUTS => {
                    if let [
                        Value::Integer(ref mut value, _),
                        Value::Integer(bound, _),
                        Value::Integer(by, _),
                    ] = *sequence(registers, state, 3)
                        && let Some(after) = value.checked_add(by)
                    {
                        let value = std::mem::replace(value, after);
                        if value != bound && (value < bound) == (by < 0) {
                            continue;
                        }
                        put!(variable, Value::integer(value));
                        turn!(body)
                    }
                }
                I::QueryStart {
                    collect: Collect::Count,
                    state,
                    variable,
                    exit,
                } if SHORTCUTS => {
                    put!(state.plus(1), Value::integer(1));
                    put!(state.plus(2), Value::integer(0));
                    member!(variable, &reg!(state), |_| 0, Then::Other, { turn!() });
                    if self.size(&reg!(state)) == Some(0) {
                        jump!(exit)
                    }
                }
                I::QueryNext {
                    state,
                    variable,
                    body,
                } if SHORTCUTS => {
                    if let Value::Integer(position, _) = reg!(state.plus(1)) {
                        if position as usize % AHEAD == AHEAD - 1 {
                            cold_path();
                            self.read_ahead(&reg!(state), position as usize);
                        }
                        member!(
                            variable,
                            &reg!(state),
                            |_| position as usize,
                            Then::Other,
                            {
                                put!(state.plus(1), Value::integer(position + 1));
                                turn!(body)
                            }
                        );
                        if self.size(&reg!(state)) <= Some(position as usize) {
                            done!(put!(state, Value::Unset))
                        }
                    }
                }
                _ => {}
            }
            cold_path();
            match self.execute(instruction, loaded, registers, observer)? {
                Next::Follow => {}
                Next::Jump(target) => jump!(target),
                Next::Turn(Some(body)) => turn!(body),
                Next::Turn(None) => turn!(),
                Next::Derive(unit, to) => call!(self.load(unit), loaded.code.spare(), to, false),
            }
        }
    }
}
