//! What each instruction does, for any operands.

use std::mem::{ManuallyDrop, take};

use exvm_schema::{AggregateKind, BinaryOp, TypeId};

use super::attributes::Read;
use super::calls::{Catches, Observer};
use super::loops::{advance_repeat, keep, position, start_repeat};
use super::registers::{operand, pair, release_from, sequence};
use super::{Loaded, Machine};
use crate::bytecode::{Instruction as I, Label, Reg};
use crate::program::Unit;
use crate::{Aggregate, Fault, Tag, Value};

/// How the code goes on.
pub(super) enum Next {
    Follow,
    Jump(Label),
    /// With a turn of a loop, whose body is at the label or else follows.
    Turn(Option<Label>),
    /// With a call on the spare register, whose result goes to this one.
    Derive(Unit, Reg),
}

impl Machine<'_> {
    #[inline(never)]
    pub(super) fn execute(
        &mut self,
        instruction: &I,
        loaded: &Loaded,
        registers: &mut [Value],
        observer: &mut Observer,
    ) -> Result<Next, Fault> {
        let (code, constants) = (&loaded.code, &loaded.constants[..]);
        macro_rules! reg {
            ($register:expr) => {
                registers[$register.0 as usize]
            };
        }
        macro_rules! get {
            ($operand:expr) => {
                operand(registers, constants, $operand)
            };
        }
        macro_rules! put {
            ($register:expr, $value:expr) => {{
                let value = ManuallyDrop::new($value);
                reg!($register).set_by_fields(ManuallyDrop::into_inner(value))
            }};
        }
        macro_rules! binary {
            ($op:expr, $to:expr, $left:expr, $right:expr) => {
                put!($to, self.binary($op, get!($left), get!($right))?)
            };
        }
        if let Some(&mut live) = { *instruction }.live_mut() {
            release_from(registers, live);
        }
        match *instruction {
            I::Instance { to, site } => {
                let id = code.tables.instances[site as usize];
                put!(
                    to,
                    Value::Instance(self.model.index_of(id).ok_or(Fault::NoSuchInstance(id))?)
                );
            }
            I::Extent { to, entity } => put!(to, self.extent(entity)),

            I::UsedExtent { to, entity, site } => put!(
                to,
                self.used_extent(entity, &code.tables.role_lists[site as usize])?
            ),

            I::Add {
                to, left, right, ..
            } => binary!(BinaryOp::Add, to, left, right),
            I::Subtract {
                to, left, right, ..
            } => binary!(BinaryOp::Subtract, to, left, right),
            I::Multiply {
                to, left, right, ..
            } => binary!(BinaryOp::Multiply, to, left, right),
            I::Divide { to, left, right } => binary!(BinaryOp::Divide, to, left, right),
            I::Div { to, left, right } => binary!(BinaryOp::Div, to, left, right),
            I::Mod { to, left, right } => binary!(BinaryOp::Mod, to, left, right),
            I::Binary {
                op,
                to,
                left,
                right,
            }
            | I::Compare {
                op,
                to,
                left,
                right,
                ..
            } => binary!(op, to, left, right),
            I::Append { to, right, .. } => match pair(registers, constants, to, right) {
                Some((left, right)) => self.append(left, right)?,
                None => binary!(BinaryOp::Add, to, to.into(), right),
            },
            I::Unary { op, to, value } => put!(to, crate::ops::unary(op, get!(value))?),
            I::Interval {
                inclusive,
                to,
                first,
            } => {
                put!(
                    to,
                    Value::logical(self.interval(sequence(registers, first, 3), inclusive)?,)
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
            I::HiIndex { to, value } => put!(
                to,
                self.high_index(get!(value))
                    .map_or(Value::Unset, Value::integer)
            ),
            I::UsedIn { to, value, site } => {
                put!(
                    to,
                    self.used_in(
                        get!(value),
                        code.tables.roles[site as usize],
                        AggregateKind::Bag
                    )?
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
                    Read::Value(value) => put!(to, value),
                    Read::Call(unit) => {
                        put!(code.spare(), get!(owner).clone());
                        return Ok(Next::Derive(unit, to));
                    }
                }
            }
            I::Group { to, owner, entity } => put!(to, self.group(get!(owner), entity)),
            I::Part { to, owner, entity } => put!(to, self.part(get!(owner), entity)?),
            I::Index {
                to, value, index, ..
            }
            | I::IndexRow { to, value, index } => {
                put!(to, self.index(get!(value), get!(index))?)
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
                    self.construct(loaded, site as usize, &mut registers[first.0 as usize..],)?
                );
            }
            I::Aggregate { to, first, count } => {
                let aggregate = Aggregate::taking(sequence(registers, first, count as usize));
                self.budget.steps += 1;
                self.check_nesting(aggregate.contents.depth)?;
                put!(to, Value::Aggregate(aggregate, Tag::NONE));
            }
            I::Push { to, value, count } => {
                let aggregate = take(&mut reg!(to));
                put!(to, self.push_repeated(aggregate, get!(value), get!(count))?);
            }

            I::AsMember { to, value } if get!(value).is_aggregate() => put!(
                to,
                Value::aggregate(AggregateKind::Any, [get!(value).clone()])
            ),
            I::AsMembers { to, value } if self.size(get!(value)) == Some(0) => {
                put!(to, self.empty(AggregateKind::Any))
            }
            I::AsMember { to, value } | I::AsMembers { to, value } => put!(to, get!(value).clone()),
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
            I::TakeIndex {
                to, owner, index, ..
            } => {
                let index = get!(index).whole();
                put!(to, self.exchange_member(&mut reg!(owner), index, None)?);
            }
            I::SetIndex {
                is_moved,
                owner,
                index,
                from,
                ..
            } => {
                let index = get!(index).whole();
                let member = if is_moved {
                    take(&mut reg!(from))
                } else {
                    get!(from).clone()
                };
                self.exchange_member(&mut reg!(owner), index, Some(member))?;
            }
            I::SetSlice { owner, first } => {
                let ends = [reg!(first).whole(), reg!(first.plus(1)).whole()];
                put!(
                    owner,
                    self.splice(&reg!(owner), ends, &reg!(first.plus(2)))?
                );
            }
            I::TakeAttribute {
                to, owner, site, ..
            } => {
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
            I::SetAttribute {
                owner, site, from, ..
            } => {
                let value = take(&mut reg!(from));
                self.exchange_attribute(&mut reg!(owner), loaded, site as usize, value)?;
            }
            I::Insert {
                list,
                element,
                position,
                ..
            } => {
                let (element, position) = (get!(element).clone(), get!(position).whole());
                self.insert(&mut reg!(list), element, position)?;
            }
            I::Remove { list, position, .. } => {
                let position = get!(position).whole();
                self.remove(&mut reg!(list), position)?;
            }

            I::RepeatStart {
                state,
                variable,
                exit,
            } => {
                let state = sequence(registers, state, 3);
                match start_repeat(state)?
                    .then(|| advance_repeat(state))
                    .flatten()
                {
                    Some(value) => put!(variable, value),
                    None => return Ok(Next::Jump(exit)),
                }
                return Ok(Next::Turn(None));
            }
            I::RepeatNext {
                state,
                variable,
                body,
            } => {
                if let Some(value) = advance_repeat(sequence(registers, state, 3)) {
                    put!(variable, value);
                    return Ok(Next::Turn(Some(body)));
                }
            }
            I::QueryStart {
                collect,
                state,
                variable,
                exit,
            } => {
                let state = sequence(registers, state, 3);
                self.start_query(state, collect)?;
                match self.advance_query(state) {
                    Some(member) => put!(variable, member),
                    None => return Ok(Next::Jump(exit)),
                }
                return Ok(Next::Turn(None));
            }
            I::QueryNext {
                state,
                variable,
                body,
            } => {
                if let Some(member) = self.advance_query(sequence(registers, state, 3)) {
                    put!(variable, member);
                    return Ok(Next::Turn(Some(body)));
                }
            }
            I::QueryKeep { state, variable } => {
                let member = take(&mut reg!(variable));
                keep(sequence(registers, state, 3), member);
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
            I::Lookup { to, first } => put!(to, self.lookup(sequence(registers, first, 3))?),
            I::Positions { offset, to, first } => {
                put!(
                    to,
                    self.positions(sequence(registers, first, 5), offset.into())?
                )
            }

            I::CatchRevisit { handler } => self.attempt(handler, Catches::Revisits),
            I::NoteAdded { value } => self.note_added(get!(value))?,
            I::DropAdded => self.drop_added(),
            I::NoteTested { value } => self.note_tested(get!(value))?,
            I::CheckApart { value, other } => self.check_apart(get!(value), get!(other))?,
            I::CheckUntested { value, helper } => {
                self.check_untested(get!(value), &self.codes.clone()[loaded.helper(helper)])?
            }
            I::CheckInstances { one, value } => self.check_instances(get!(value), one)?,

            I::Trace { statement } => observer(statement, &registers[..code.variables]),
            // The dispatch loop runs the rest.
            _ => {}
        }
        Ok(Next::Follow)
    }
}
