//! What is known of the value of each operation.

use exvm_ir::{Conversion, Id, Kinds, Op, Truths};
use exvm_schema::{AggregateKind, AttributeKind, BinaryOp, Builtin, Logical, UnaryOp};
use exvm_vm::{Fault, Machine, Probe, Value};
use rustc_hash::FxHashSet;

use super::known::{Known, UNBOUNDED};
use super::{Evaluator, State};

fn holds_if(may_hold: bool, may_fail: bool) -> Known {
    Known::logical(Truths::TRUE.when(may_hold) | Truths::FALSE.when(may_fail))
}

impl<'p> Evaluator<'_, 'p> {
    pub(super) fn value(&mut self, id: Id, state: &mut State) -> Known {
        let node = &self.graph[id];
        match node.op {
            _ if !self.spend(1) => return Known::Anything,
            Op::Variable(variable) | Op::Take(variable) => return state[variable.index()].clone(),
            Op::TakePart(..) => return Known::Anything,
            _ => {}
        }
        let whole = self
            .sure_variables(id, state)
            .map(|values| self.machine.probe_node(self.routine, id, false, &values));
        let doubtful = match whole {
            Some(Ok(Probe {
                value,
                tainted: false,
            })) => return Known::Sure(value),
            Some(Ok(Probe { value, .. })) => value,
            _ => Value::Unset,
        };
        match node.op {
            Op::If => {
                let truths = self.value(node.args[0], state).truths();
                let ways = [
                    (Truths::TRUE, node.args[1]),
                    (Truths::NOT_TRUE, node.args[2]),
                ]
                .into_iter();
                let values = Vec::from_iter(
                    ways.filter(|it| truths.has(it.0))
                        .map(|it| self.value(it.1, state)),
                );
                values
                    .into_iter()
                    .reduce(|a, b| a.join(&b, false, self.machine))
                    .unwrap_or(Known::Anything)
            }
            Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)) => {
                let (left, is_and) = (
                    self.value(node.args[0], state).truths(),
                    op == BinaryOp::And,
                );
                let is_settled = left == if is_and { Truths::FALSE } else { Truths::TRUE };
                let right = if is_settled {
                    left
                } else {
                    self.value(node.args[1], state).truths()
                };
                Known::logical(if is_and {
                    left.and(right)
                } else {
                    left.or(right)
                })
            }
            Op::Filter(member) => {
                let source = self.value(node.args[0], state);
                self.filter(&source, &doubtful, |this, known| {
                    state[member.index()] = known;
                    this.value(node.args[1], state).truths()
                })
            }
            _ => {
                let operands = Vec::from_iter(node.args.iter().map(|&it| self.value(it, state)));
                self.apply(id, operands)
            }
        }
    }

    /// What the machine makes of sure values, unless it meets a doubt or a fault.
    pub(super) fn surely<T>(
        &mut self,
        work: impl FnOnce(&mut Machine<'p>) -> Result<T, Fault>,
    ) -> Option<T> {
        self.machine.restart();
        work(self.machine)
            .ok()
            .filter(|_| !self.machine.doubt.any())
    }

    /// A member that could not be read may be anything.
    fn each_member(&mut self, aggregate: &Value) -> Vec<Known> {
        let positions = 0..self.machine.size(aggregate).unwrap_or(0);
        let member = |position| {
            self.surely(|machine| Ok(machine.member(aggregate, position)))
                .flatten()
        };
        positions
            .map(member)
            .map(|it| it.map_or(Known::Anything, Known::Sure))
            .collect()
    }

    /// `likely` is what the machine has kept. Those members are looked at first, as the work may not last for all.
    fn filter(
        &mut self,
        source: &Known,
        likely: &Value,
        mut keeps: impl FnMut(&mut Self, Known) -> Truths,
    ) -> Known {
        let Some((aggregate, mut more)) = source.parts() else {
            return source
                .sure()
                .map_or(Known::Anything, |_| Known::Sure(Value::Unset));
        };
        let Some(kind) = self
            .machine
            .kind(aggregate)
            .filter(|&kind| kind != AggregateKind::Array)
        else {
            return Known::Anything;
        };
        let instance = |value: &Value| match *value {
            Value::Instance(instance) => Some(instance),
            _ => None,
        };
        let likely = FxHashSet::from_iter(self.machine.members(likely).iter().filter_map(instance));
        let members = self.each_member(aggregate);
        let mut order = Vec::from_iter(0..members.len());
        order.sort_by_key(|&at| {
            !members[at]
                .sure()
                .and_then(instance)
                .is_some_and(|it| likely.contains(&it))
        });
        // Some work is kept back, for the code that uses what has been learnt.
        let (mut truths, reserve) = (vec![Truths::ALL; members.len()], self.work / 4);
        self.work -= reserve;
        for at in order {
            truths[at] = keeps(self, members[at].clone());
        }
        self.work += reserve;
        let mut sure = Vec::new();
        for outcome in truths.into_iter().zip(members) {
            match outcome {
                (Truths::TRUE, Known::Sure(member)) => sure.push(member),
                (truths, _) => more = more.saturating_add(truths.has(Truths::TRUE).into()),
            }
        }
        Known::members(Value::aggregate(kind, sure), more)
    }

    fn apply(&mut self, id: Id, operands: Vec<Known>) -> Known {
        let node = &self.graph[id];
        if let Op::Call(routine) = node.op {
            return self.call(routine, operands);
        }
        if let Some(values) = operands
            .iter()
            .map(|it| it.sure().cloned())
            .collect::<Option<Vec<_>>>()
        {
            match self.machine.probe_node(self.routine, id, true, &values) {
                Ok(Probe {
                    value,
                    tainted: false,
                }) => return Known::Sure(value),
                Ok(Probe { value, .. })
                    if let Some(known) = self.doubtful(&node.op, &values, value.clone()) =>
                {
                    return known;
                }
                _ => {}
            }
        }
        match (&node.op, &operands[..]) {
            (&Op::Test(wanted), [value]) => holds_if(
                value.truths().has(wanted),
                value.truths().has(wanted.complement()),
            ),
            (Op::Unary(UnaryOp::Not), [value]) => Known::logical(value.truths().negated()),
            (&Op::Binary(op) | &Op::OnNames(op), [left, right]) => {
                self.binary(op, left.clone(), right)
            }
            (&Op::Convert(conversion), [value]) => self.convert(value.clone(), Some(conversion)),
            (&Op::Interval(inclusive), [low, item, high]) => {
                let [first, second] = inclusive.map(|it| {
                    if it {
                        BinaryOp::LessEqual
                    } else {
                        BinaryOp::Less
                    }
                });
                Known::logical(
                    self.binary(first, low.clone(), item)
                        .truths()
                        .and(self.binary(second, item.clone(), high).truths()),
                )
            }
            (
                Op::Is(_)
                | Op::Builtin {
                    function: Builtin::Exists,
                    ..
                },
                [Known::Anything],
            ) => Known::Logical(Truths::BOOLEAN),
            (_, [Known::Anything, ..]) => Known::Anything,
            (Op::Is(Kinds::UNSET), _) => holds_if(false, true),
            (
                Op::Builtin {
                    function: Builtin::Exists,
                    ..
                },
                _,
            ) => holds_if(true, false),
            (
                Op::Builtin {
                    function: Builtin::Nvl,
                    ..
                },
                [value, _],
            ) if !matches!(value, Known::Sure(Value::Unset)) => value.clone(),
            (
                Op::Builtin {
                    function: Builtin::LoIndex,
                    ..
                },
                [Known::Members(..)],
            ) => Known::integer(1, 1),
            (
                Op::Builtin {
                    function: Builtin::SizeOf | Builtin::HiIndex,
                    ..
                },
                [Known::Members(sure, more)],
            ) => {
                let size = self.machine.size(sure).unwrap_or(0) as i64;
                Known::integer(size + self.unknown_first as i64, size.saturating_add(*more))
            }
            // A loop meets each sure member at some index. Which one has a given index is not known.
            (
                Op::Index,
                [
                    Known::Members(sure, _),
                    Known::Sure(Value::Integer(index @ 1.., _)),
                ],
            ) if matches!(self.graph[node.args[1]].op, Op::Variable(_)) => {
                self.order_matters = true;
                let position = (*index as usize - 1).checked_sub(self.unknown_first);
                position
                    .and_then(|it| self.surely(|machine| Ok(machine.member(sure, it)))?)
                    .map_or(Known::Anything, Known::Sure)
            }
            _ => Known::Anything,
        }
    }

    /// What is known of an operation on sure operands that has itself met a doubt.
    fn doubtful(&mut self, op: &Op, operands: &[Value], value: Value) -> Option<Known> {
        let dictionary = self.machine.dictionary;
        Some(match *op {
            Op::Builtin {
                function: Builtin::TypeOf,
                is_governing,
            } => Known::Types(operands[0].clone(), is_governing),
            Op::Extent(_)
            | Op::Builtin {
                function: Builtin::UsedIn | Builtin::RolesOf,
                ..
            } => Known::Members(value, UNBOUNDED),
            Op::Attribute(site) => match dictionary[self
                .machine
                .layout(&operands[0])?
                .attribute(dictionary, site.key)?]
            .kind
            {
                AttributeKind::Inverse(_) if value.is_aggregate() => {
                    Known::Members(value, UNBOUNDED)
                }
                AttributeKind::Derived(routine) if !value.is_unset() || site.group.is_none() => {
                    self.call(routine, vec![Known::Sure(operands[0].clone())])
                }
                _ => return None,
            },
            _ => return None,
        })
    }

    pub(super) fn convert(&mut self, mut known: Known, conversion: Option<Conversion>) -> Known {
        let (Some(Conversion { ty, is_parameter }), Known::Sure(value) | Known::Members(value, _)) =
            (conversion, &mut known)
        else {
            return known;
        };
        let converted = self.surely(|machine| machine.coerce(value, ty, is_parameter));
        let is_array = self.machine.kind(value) == Some(AggregateKind::Array);
        if converted.is_none() || (is_array && known.sure().is_none()) {
            Known::Anything
        } else {
            known
        }
    }

    /// Whether `sought` is in the aggregate.
    fn contains(&mut self, aggregate: &Known, sought: &Known) -> Truths {
        let Known::Sure(sought) = sought else {
            return Truths::ALL;
        };
        if let Known::Types(instance, is_governing) = aggregate {
            let has_type = sought.text().and_then(|name| {
                self.surely(|machine| Ok(machine.has_type(instance, name, *is_governing)))
            });
            return has_type.map_or(Truths::ALL, |has_type| {
                holds_if(has_type, !has_type).truths()
            });
        }
        let Some((sure, more)) = aggregate.parts() else {
            return Truths::ALL;
        };
        self.machine.restart();
        match self
            .machine
            .binary(BinaryOp::In, sought, sure)
            .map(|it| it.truth())
        {
            Ok(Logical::True) => Truths::TRUE,
            Ok(truth) if !self.machine.doubt.any() => {
                Truths::of(truth) | Truths::TRUE.when(more > 0 && !sought.is_unset())
            }
            _ => Truths::ALL,
        }
    }

    pub(super) fn binary(&mut self, op: BinaryOp, left: Known, right: &Known) -> Known {
        use BinaryOp::{
            Add, Equal, Greater, GreaterEqual, In, Less, LessEqual, Multiply, NotEqual, NotSame,
            Same, Subtract, Xor,
        };
        if let (Known::Sure(a), Known::Sure(b)) = (&left, right)
            && !(op == Add && a.is_aggregate())
            && let Some(value) = self.surely(|machine| machine.binary(op, a, b))
        {
            return Known::Sure(value);
        }
        if let Some((a, b)) = left.range().zip(right.range()) {
            let (below, equal, above) = (a.0 < b.1, a.0 <= b.1 && b.0 <= a.1, a.1 > b.0);
            let result = match op {
                Add => {
                    return Known::integer(
                        a.0.saturating_add(b.0),
                        if a.1.max(b.1) == UNBOUNDED {
                            UNBOUNDED
                        } else {
                            a.1.saturating_add(b.1)
                        },
                    );
                }
                Subtract if b.1 != UNBOUNDED => {
                    return Known::integer(
                        a.0.saturating_sub(b.1),
                        if a.1 == UNBOUNDED {
                            a.1
                        } else {
                            a.1.saturating_sub(b.0)
                        },
                    );
                }
                Equal | Same => holds_if(equal, below || above),
                NotEqual | NotSame => holds_if(below || above, equal),
                Less => holds_if(below, equal || above),
                LessEqual => holds_if(below || equal, above),
                Greater => holds_if(above, below || equal),
                GreaterEqual => holds_if(above || equal, below),
                _ => Known::Anything,
            };
            self.is_unbounded |= result.sure().is_none() && a.1.max(b.1) == UNBOUNDED;
            return result;
        }
        match (op, left, right) {
            (Xor, left, _) => Known::logical(left.truths().xor(right.truths())),
            (In, left, _) => Known::logical(self.contains(right, &left)),
            (Equal | NotEqual, left @ Known::Sure(_), Known::Logical(_)) => {
                self.binary(op, right.clone(), &left)
            }
            (Equal | NotEqual, Known::Logical(truths), other) if other.flag().is_some() => {
                let (same, differs) = (
                    truths.has(other.truths()),
                    truths.has(other.truths().complement()),
                );
                if op == Equal {
                    holds_if(same, differs)
                } else {
                    holds_if(differs, same)
                }
            }
            (Add, left, _) => self.union(left, right).unwrap_or(Known::Anything),
            (Multiply, left, _) => {
                let (source, other) = if left.parts().is_some() {
                    (&left, right)
                } else {
                    (right, &left)
                };
                // Without repeats, an intersection is a filter.
                let distinct = source.parts().and_then(|(sure, more)| {
                    let empty = self.machine.empty(AggregateKind::Set);
                    Some(Known::members(
                        self.surely(|machine| machine.union(empty, sure))?,
                        more,
                    ))
                });
                let has_set = [source, other].iter().any(|it| {
                    matches!(it, Known::Types(..))
                        || it
                            .parts()
                            .is_some_and(|it| self.machine.kind(it.0) == Some(AggregateKind::Set))
                });
                let distinct = distinct.filter(|_| {
                    has_set && (other.parts().is_some() || matches!(other, Known::Types(..)))
                });
                distinct.map_or(Known::Anything, |source| {
                    self.filter(&source, &Value::Unset, |this, member| {
                        this.contains(other, &member)
                    })
                })
            }
            _ if op.is_comparison() => Known::Logical(Truths::ALL),
            _ => Known::Anything,
        }
    }

    fn union(&mut self, left: Known, right: &Known) -> Option<Known> {
        let (added, more) = right.parts().or(right.sure().map(|it| (it, 0)))?;
        let (sure, own) = match left {
            Known::Sure(sure) if sure.is_aggregate() || added.is_aggregate() => (sure, 0),
            Known::Members(sure, own) => (sure, own),
            _ => return None,
        };
        let sum = self.surely(|machine| {
            if sure.is_unset() {
                Ok(sure)
            } else {
                machine.union(sure, added)
            }
        })?;
        Some(if sum.is_unset() {
            Known::Sure(sum)
        } else {
            Known::members(sum, own.saturating_add(more))
        })
    }
}
