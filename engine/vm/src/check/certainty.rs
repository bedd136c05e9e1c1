//! Whether a FALSE stands, although the rule also looked at data that is not understood.
//!
//! It stands if the parts that settle it saw only known data: one FALSE operand of an AND, or
//! enough members of a QUERY that should have been empty.

use exvm_schema::*;

use crate::{Machine, Value};

struct Inquiry<'m, 'p> {
    machine: &'m mut Machine<'p>,
    routine: RoutineId,
    variables: Vec<Value>,
    /// How many more calls may be looked into.
    calls: usize,
}

impl Machine<'_> {
    pub(super) fn is_certain(&mut self, routine: RoutineId, arguments: &[Value]) -> bool {
        is_settled(self.optimised(), routine, arguments, 32)
    }
}

/// Whether a routine's logical result is free of doubt, both the path to its RETURN and the value.
fn is_settled(machine: &mut Machine, id: RoutineId, arguments: &[Value], calls: usize) -> bool {
    let routine = &machine.dictionary[id];
    let mut variables = arguments.to_vec();
    variables.resize(routine.variables.len(), Value::Unset);
    let mut inquiry = Inquiry {
        machine,
        routine: id,
        variables,
        calls,
    };
    let mut block = &routine.body[..];
    // Straight runs of IF and RETURN are followed. Anything else leaves the doubt standing.
    let mut continuations = Vec::new();
    loop {
        let Some((statement, rest)) = block.split_first() else {
            let Some(outer) = continuations.pop() else {
                return true;
            };
            block = outer;
            continue;
        };
        block = rest;
        match &statement.kind {
            StmtKind::Return(value) => {
                return value
                    .as_ref()
                    .is_none_or(|value| inquiry.certain_truth(value).is_some());
            }
            StmtKind::If {
                condition,
                then,
                otherwise,
            } => {
                let Some(truth) = inquiry.certain_truth(condition) else {
                    return false;
                };
                continuations.push(rest);
                block = if truth == Logical::True {
                    then
                } else {
                    otherwise
                };
            }
            StmtKind::Assign { place, value } if let Some(variable) = place.variable() => {
                let Some(mut value) = inquiry.certain_value(value) else {
                    return false;
                };
                if inquiry
                    .machine
                    .adopt(&mut value, place.ty.base, false)
                    .is_err()
                {
                    return false;
                }
                inquiry.variables[variable.index()] = value;
            }
            _ => return false,
        }
    }
}

impl<'p> Inquiry<'_, 'p> {
    fn certain_value(&mut self, expr: &'p Expr) -> Option<Value> {
        let probe = self
            .machine
            .probe(self.routine, expr, &self.variables)
            .ok()?;
        (!probe.tainted).then_some(probe.value)
    }

    fn certain_truth(&mut self, expr: &'p Expr) -> Option<Logical> {
        let probe = self
            .machine
            .probe(self.routine, expr, &self.variables)
            .ok()?;
        let truth = probe.value.truth();
        let is_certain = !probe.tainted
            || match (&expr.op, &*expr.args) {
                (Op::Unary(UnaryOp::Not), [operand]) => self.certain_truth(operand).is_some(),
                (&Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)), operands) => {
                    let decisive = if op == BinaryOp::And {
                        Logical::False
                    } else {
                        Logical::True
                    };
                    match truth == decisive {
                        true => operands
                            .iter()
                            .any(|operand| self.certain_truth(operand) == Some(decisive)),
                        false => operands
                            .iter()
                            .all(|operand| self.certain_truth(operand).is_some()),
                    }
                }
                (&Op::Binary(op), [size, limit])
                    if let Some([counted]) = size.builtin(Builtin::SizeOf) =>
                {
                    self.count_is_settled(op, counted, limit).unwrap_or(false)
                }
                (&Op::Call(callee), arguments) if self.calls > 0 => {
                    let arguments: Option<Vec<Value>> = arguments
                        .iter()
                        .map(|argument| self.certain_value(argument))
                        .collect();
                    arguments.is_some_and(|arguments| {
                        is_settled(self.machine, callee, &arguments, self.calls - 1)
                    })
                }
                _ => false,
            };
        is_certain.then_some(truth)
    }

    /// Whether `SIZEOF(counted) op limit` has one value for every size that `counted` could have.
    fn count_is_settled(
        &mut self,
        op: BinaryOp,
        counted: &'p Expr,
        limit: &'p Expr,
    ) -> Option<bool> {
        use BinaryOp::*;
        let limit = self.certain_value(limit)?.whole()?;
        let (sure, doubtful) = self.members(counted)?;
        let least = sure.len() as i64;
        let most = doubtful.map_or(i64::MAX, |doubtful| least + doubtful as i64);
        Some(match op {
            _ if least == most => true,
            Equal | NotEqual => limit < least || limit > most,
            Less | GreaterEqual => limit <= least || limit > most,
            LessEqual | Greater => limit < least || limit >= most,
            _ => false,
        })
    }

    /// The members that an aggregate surely has, and how many more it may have (`None`: any number).
    fn members(&mut self, expr: &'p Expr) -> Option<(Vec<Value>, Option<usize>)> {
        let probe = self
            .machine
            .probe(self.routine, expr, &self.variables)
            .ok()?;
        self.machine
            .kind(&probe.value)
            .filter(|&kind| kind != AggregateKind::Array || !probe.tainted)?;
        match (&expr.op, &*expr.args) {
            // An aggregate of the file is read member by member, and one that is lost reads as `?`.
            _ if !probe.tainted => {
                let mut sure = self.machine.members(&probe.value);
                let all = sure.len();
                sure.retain(|member| !member.is_unset());
                let lost = all - sure.len();
                Some((sure, Some(lost)))
            }
            (Op::Extent(_), _) => Some((self.machine.members(&probe.value), None)),
            (Op::Builtin(Builtin::UsedIn), [used, _]) => self
                .certain_value(used)
                .map(|_| (self.machine.members(&probe.value), None)),
            (&Op::Query(variable), [source, condition]) => {
                let (candidates, mut doubtful) = self.members(source)?;
                let mut sure = Vec::new();
                for candidate in candidates {
                    self.variables[variable.index()] = candidate.clone();
                    match self.certain_truth(condition) {
                        Some(Logical::True) => sure.push(candidate),
                        Some(_) => {}
                        None => doubtful = doubtful.map(|count| count + 1),
                    }
                }
                Some((sure, doubtful))
            }
            _ => None,
        }
    }
}
