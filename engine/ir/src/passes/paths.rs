//! A recursion that carries the nodes on its path, so as to notice a cycle, cannot be remembered:
//! each call has another path. But in data without cycles every test against the path fails.
//!
//! So a helper runs *without* the path, takes each such test to fail, and is remembered. The machine
//! checks that: it notes the lowest call that tested each instance (`Unseen`), and that nothing
//! added to the path was tested as low as the call that it was handed to (`Descend`). If the check
//! or anything else ends in a fault, the function runs as it is written.
//!
//! This holds for any parameter that is only added to, searched, and handed on in its own place. It
//! also holds for one instance that is handed on unchanged, and only compared with `:=:`.

use exvm_schema::{BinaryOp, RoutineId};
use rustc_hash::FxHashMap;

use super::calls;
use super::cycles::result_on_revisit;
use crate::analysis::{Effects, Kinds};
use crate::builder::{Builder, FALSE};
use crate::graph::Args;
use crate::{Descent, Id, KeyBy, Memo, Op, Var};

/// The new body of the module's routine, if that is such a recursion.
pub(super) fn speculate(builder: &mut Builder, routine: RoutineId) -> Option<Id> {
    let function = builder.module.functions[0].clone();
    let [value] = builder
        .operands(function.body, &Op::Return)
        .filter(|_| calls(builder, function.body, routine))?;

    let (shapes, effects) = (builder.facts(value).shapes, builder.facts(value).effects);
    // Remembering it would give one instance where each call makes its own.
    if effects.contains(Effects::CONSTRUCTS) || function.parameters.len() < 2 {
        return None;
    }
    let helper = builder.helper(
        "without its path",
        Vec::new(),
        (shapes, effects),
        (Memo::Always, KeyBy::Contents),
    );
    let mut candidates = function.parameters.iter().enumerate();
    let (position, path, blind, kinds, result) = candidates.find_map(|(position, &path)| {
        let recursion = Recursion {
            call: Op::Call(routine),
            position,
            path,
            helper,
        };
        let result = result_on_revisit(builder, value, &recursion.call, path);
        let descent = result.map_or(Descent::Plain, |_| Descent::Noted);
        let mut ways = [
            (Kinds::AGGREGATE, descent),
            (Kinds::INSTANCE, Descent::Plain),
        ]
        .into_iter();
        ways.find_map(|(kinds, descent)| {
            let blind = without_path(builder, value, &recursion, kinds, descent)?;
            Some((
                position,
                path,
                blind,
                kinds,
                result.filter(|_| descent == Descent::Noted),
            ))
        })
    })?;
    let mut others = function.parameters.clone();
    others.remove(position);
    let mut arguments = Args::from_iter(others.iter().map(|&it| builder.read(it)));
    builder.module.functions[helper as usize].parameters = others;
    builder.define(helper, blind);

    // It calls itself and not the attempt, which would go round a cycle again at every step.
    let written = builder.helper(
        "as written",
        function.parameters.clone(),
        (shapes, effects),
        (function.memo, function.key),
    );
    let value = builder.rewrite(value, &mut |builder, _, id| match builder[id].op
        == Op::Call(routine)
    {
        true => builder.add(Op::Helper(written), &builder[id].args.clone()),
        false => id,
    });
    builder.define(written, value);
    let all = Args::from_iter(function.parameters.iter().map(|&it| builder.read(it)));
    let (fallback, path) = (builder.add(Op::Helper(written), &all), builder.read(path));
    let descend = Op::Descend {
        helper,
        arguments: arguments.len(),
        descent: result.map_or(Descent::Plain, Descent::Root),
    };
    arguments.push(path);
    let attempt = builder.add(descend, &arguments);
    let (attempt, fits) = (
        builder.add(Op::Try, &[attempt, fallback]),
        builder.make(Op::Is(kinds), &[path]),
    );
    let value = builder.branch(fits, attempt, fallback);
    builder.module.functions[0].memo = Memo::Never;
    Some(builder.add(Op::Return, &[value]))
}

/// A function that hands on one of its parameters, and the helper that is to do without that.
pub(super) struct Recursion {
    /// How it calls itself.
    pub call: Op,
    pub position: usize,
    pub path: Var,
    pub helper: u32,
}

/// The function's `body`, for the helper. The path is an aggregate or one instance, as `kinds` says.
pub(super) fn without_path(
    builder: &mut Builder,
    body: Id,
    recursion: &Recursion,
    kinds: Kinds,
    descent: Descent,
) -> Option<Id> {
    let mut eraser = Eraser {
        recursion,
        path: recursion.path,
        descent,
        is_single: kinds == Kinds::INSTANCE,
        tests: 0,
        done: FxHashMap::default(),
    };
    eraser.erase(builder, body).filter(|_| eraser.tests > 0)
}

struct Eraser<'r> {
    recursion: &'r Recursion,
    path: Var,
    descent: Descent,
    /// The parameter is one instance, and no aggregate of them.
    is_single: bool,
    tests: usize,
    done: FxHashMap<Id, Id>,
}

impl Eraser<'_> {
    /// What has been added to the parameter to get `id`.
    fn additions(&mut self, builder: &mut Builder, id: Id) -> Option<Vec<Id>> {
        match (&builder[id].op, &builder[id].args[..]) {
            (&Op::Variable(variable), _) => (variable == self.path).then(Vec::new),
            _ if self.is_single => None,
            (Op::Convert(_), &[inner])
                if builder.converts_to(id).is_some() && is_flat(builder, id) =>
            {
                self.additions(builder, inner)
            }
            (Op::Binary(BinaryOp::Add), &[left, right]) => {
                let (path, added) = if builder.mentions(left, self.path) {
                    (left, right)
                } else {
                    (right, left)
                };
                let mut additions = self.additions(builder, path)?;
                additions.push(self.erase(builder, added)?);
                Some(additions)
            }
            _ => None,
        }
    }

    /// `None` if the path is used in some other way.
    fn erase(&mut self, builder: &mut Builder, id: Id) -> Option<Id> {
        if let Some(&known) = self.done.get(&id) {
            return Some(known);
        }
        let (op, mut args) = (builder[id].op.clone(), builder[id].args.clone());
        let is_path = |builder: &Builder, it: Id| builder[it].op == Op::Variable(self.path);
        let tested = match (&op, &args[..]) {
            _ if op.reads() == Some(self.path) => return None,
            (Op::Binary(BinaryOp::Same), &[path, sought] | &[sought, path])
                if self.is_single && is_path(builder, path) =>
            {
                Some((sought, Vec::new()))
            }
            (Op::Binary(BinaryOp::In), &[sought, path]) if !self.is_single => {
                self.additions(builder, path).map(|added| (sought, added))
            }
            _ => None,
        };
        let new = if let Some((sought, mut additions)) = tested {
            self.tests += 1;
            additions.insert(0, self.erase(builder, sought)?);
            let check = builder.add(Op::Unseen, &additions);
            builder.after(check, FALSE)
        } else {
            let path = (op == self.recursion.call).then(|| args.remove(self.recursion.position));
            for arg in &mut args {
                *arg = self.erase(builder, *arg)?;
            }
            match path {
                Some(path) => {
                    let descend = Op::Descend {
                        helper: self.recursion.helper,
                        arguments: args.len(),
                        descent: self.descent,
                    };
                    args.extend(self.additions(builder, path)?);
                    builder.add(descend, &args)
                }
                None => builder.remake(id, &args),
            }
        };
        self.done.insert(id, new);
        Some(new)
    }
}

/// Whether a conversion is to an aggregate whose members are not declared to be aggregates.
pub(super) fn is_flat(builder: &Builder, conversion: Id) -> bool {
    matches!(builder[conversion].op, Op::Convert(it) if builder.context.dictionary.levels(it.ty).count() == 2)
}
