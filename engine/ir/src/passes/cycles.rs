//! Finds whether meeting a node of its path settles the result of a whole recursion.
//!
//! If so, a cycle in the data needs no path at all. The recursion without its path goes round the
//! cycle for ever, which the machine notices. As written, it would by then have met a node again.

use exvm_schema::{BinaryOp, Logical, UnaryOp};
use rustc_hash::FxHashMap;

use crate::analysis::{Effects, Truths};
use crate::builder::{Builder, FALSE, TRUE, boolean};
use crate::{Id, Op, Var};

/// The result of `body` as soon as a search of `path` succeeds, in it or in any `call` of itself.
pub(super) fn result_on_revisit(builder: &Builder, body: Id, call: &Op, path: Var) -> Option<bool> {
    [false, true].into_iter().find(|&result| {
        let mut analysis = Analysis {
            builder,
            call,
            path,
            result,
            done: FxHashMap::default(),
        };
        analysis.value(body) == Some(result)
    })
}

struct Analysis<'a, 'b> {
    builder: &'a Builder<'b>,
    call: &'a Op,
    path: Var,
    /// What the calls are taken to give.
    result: bool,
    done: FxHashMap<Id, Option<bool>>,
}

impl Analysis<'_, '_> {
    /// Every search of the path mentions it, and so does every call.
    fn may_revisit(&self, id: Id) -> bool {
        self.builder.mentions(id, self.path)
    }

    /// The value of a node if a revisit happens inside it, provided that no error can follow that.
    fn value(&mut self, id: Id) -> Option<bool> {
        if let Some(&known) = self.done.get(&id) {
            return known;
        }
        let value = self.find(id);
        self.done.insert(id, value);
        value
    }

    fn find(&mut self, id: Id) -> Option<bool> {
        let node = &self.builder[id];
        let is_event = |op: &Op| op == self.call || *op == Op::Binary(BinaryOp::In);
        let has_events = |&it: &Id| {
            let mut found = false;
            self.builder.module.graph.walk(it, |id, node| {
                found |= self.may_revisit(id) && is_event(&node.op);
                self.may_revisit(id)
            });
            found
        };
        match (&node.op, &node.args[..]) {
            (op, args) if is_event(op) => {
                (!args.iter().any(has_events)).then_some(op != self.call || self.result)
            }
            (&Op::Test(truths), &[inner]) => {
                let truth = match self.value(inner)? {
                    true => Logical::True,
                    false => Logical::False,
                };
                Some(truths.has(Truths::of(truth)))
            }
            (Op::Unary(UnaryOp::Not), &[inner]) => self.value(inner).map(|it| !it),
            (&Op::Binary(op @ (BinaryOp::And | BinaryOp::Or)), &[left, right]) => {
                let (settling, neutral) = (op == BinaryOp::Or, boolean(op == BinaryOp::And));
                if right == neutral {
                    return self.value(left);
                }
                [left, right]
                    .iter()
                    .all(|&it| !self.may_revisit(it) || self.value(it) == Some(settling))
                    .then_some(settling)
            }
            (Op::If, &[test, then, otherwise]) => {
                let mut values = Vec::new();
                if self.may_revisit(test) {
                    values.push(match if self.value(test)? { then } else { otherwise } {
                        TRUE => true,
                        FALSE => false,
                        _ => return None,
                    });
                }
                for branch in [then, otherwise] {
                    if self.may_revisit(branch) {
                        values.push(self.value(branch)?);
                    }
                }
                let first = *values.first()?;
                values.iter().all(|&it| it == first).then_some(first)
            }
            (Op::NonEmpty, &[found]) => {
                let (&Op::Select { limit, .. }, &[source, condition]) =
                    (&self.builder[found].op, &self.builder[found].args[..])
                else {
                    return None;
                };
                let stops = limit == Some(1) || !self.builder.has(condition, Effects::FAILS);
                (stops && !self.may_revisit(source) && self.value(condition)?).then_some(true)
            }
            _ => None,
        }
    }
}
