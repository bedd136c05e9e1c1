//! The signatures of functions, procedures, constants and global rules.
//!
//! A nested algorithm takes the variables of those around it as its first parameters.

use exvm_syntax::ast::{self, AlgorithmKind};

use super::types::Site;
use super::{Context, Job, Linker, Text};
use crate::{
    EntityId, GlobalId, Item, Origin, RoutineKind, RuleKind, Static, TypeId, Variable, VariableKind,
};

#[derive(Clone, Copy)]
pub(super) enum Syntax<'a> {
    Constant(&'a ast::Constant<'a>),
    Algorithm(&'a ast::Algorithm<'a>),
}

pub(super) struct Declared<'a> {
    item: Item,
    context: Context,
    syntax: Syntax<'a>,
    parent: Option<usize>,
    /// What the algorithms nested in this one can see.
    variables: Vec<Variable>,
    extents: Vec<EntityId>,
}

impl<'a> Declared<'a> {
    pub(super) fn new(
        item: Item,
        context: Context,
        syntax: Syntax<'a>,
        parent: Option<usize>,
    ) -> Self {
        Self {
            item,
            context,
            syntax,
            parent,
            variables: Vec::new(),
            extents: Vec::new(),
        }
    }
}

impl<'a> Linker<'a> {
    pub(super) fn define_algorithms(&mut self) {
        for index in 0..self.algorithms.len() {
            let Declared {
                item,
                context,
                syntax,
                parent,
                ..
            } = self.algorithms[index];
            let (mut variables, mut extents) = parent.map_or_else(Default::default, |parent| {
                (
                    self.algorithms[parent].variables.clone(),
                    self.algorithms[parent].extents.clone(),
                )
            });
            let captured = variables.len();
            let owner = self.dictionary.origin(item);
            let (mut parameters, mut result) = (captured, TypeId::GENERIC);
            let text = match syntax {
                Syntax::Constant(constant) => {
                    result = self.ty(
                        Site {
                            context,
                            owner,
                            variables: &variables,
                        },
                        &constant.ty,
                    );
                    Text::Expression(&constant.value)
                }
                Syntax::Algorithm(algorithm) => {
                    parameters = self.declare_variables(context, owner, algorithm, &mut variables);
                    match (&algorithm.kind, item) {
                        (AlgorithmKind::Function { result: written }, _) => {
                            result = self.ty(
                                Site {
                                    context,
                                    owner,
                                    variables: &variables[..parameters],
                                },
                                written,
                            );
                        }
                        (AlgorithmKind::Rule { entities, rules }, Item::Global(global)) => {
                            extents.extend(
                                entities
                                    .iter()
                                    .filter_map(|&name| self.expect_entity(context, name)),
                            );
                            let site = Site {
                                context,
                                owner,
                                variables: &variables,
                            };
                            self.define_global(global, site, algorithm, rules, &extents);
                        }
                        _ => {}
                    }
                    Text::Algorithm(algorithm)
                }
            };
            if matches!(syntax, Syntax::Algorithm(algorithm) if !algorithm.declarations.is_empty())
            {
                self.algorithms[index].variables.clone_from(&variables);
                self.algorithms[index].extents.clone_from(&extents);
            }
            if let Item::Routine(id) = item {
                let routine = &mut self.dictionary.routines[id.index()];
                (routine.captured, routine.parameters) = (captured, parameters);
                routine.result = result;
                self.jobs.push(Job {
                    routine: id,
                    context,
                    text,
                    variables: variables.into(),
                    extents,
                });
            }
        }
    }

    /// Appends parameters and locals, and returns the number of variables before the first local.
    fn declare_variables(
        &mut self,
        context: Context,
        owner: Origin,
        algorithm: &'a ast::Algorithm,
        variables: &mut Vec<Variable>,
    ) -> usize {
        let first = variables.len();
        let parameters = algorithm.parameters.iter().map(|group| {
            let kind = if group.var {
                VariableKind::VarParameter
            } else {
                VariableKind::Parameter
            };
            (group.names, &group.ty, kind)
        });
        let locals = algorithm
            .locals
            .iter()
            .map(|group| (group.names, &group.ty, VariableKind::Local));
        let groups: Vec<_> = parameters.chain(locals).collect();
        for &(names, _, kind) in &groups {
            for &span in names {
                let name = self.written(context.schema, span);
                if variables[first..]
                    .iter()
                    .any(|other| other.name.eq_ignore_ascii_case(name))
                {
                    self.error(
                        context.schema,
                        span,
                        format!("`{name}` is already a variable here"),
                    );
                }
                variables.push(Variable {
                    name: name.into(),
                    kind,
                    ty: Static::ANY,
                    span,
                });
            }
        }
        // A bound may use any parameter, even a later one.
        let mut next = first;
        for (names, ty, _) in groups {
            let ty = Static::of(self.ty(
                Site {
                    context,
                    owner,
                    variables,
                },
                ty,
            ));
            variables[next..next + names.len()]
                .iter_mut()
                .for_each(|variable| variable.ty = ty);
            next += names.len();
        }
        first
            + algorithm
                .parameters
                .iter()
                .map(|group| group.names.len())
                .sum::<usize>()
    }

    fn define_global(
        &mut self,
        global: GlobalId,
        site: Site,
        algorithm: &'a ast::Algorithm,
        rules: &'a [ast::DomainRule],
        extents: &[EntityId],
    ) {
        let schema = site.context.schema;
        if site.owner.schema == schema {
            self.dictionary.globals[global.index()].entities = extents.to_vec();
        }
        for (index, rule) in rules.iter().enumerate() {
            let text = Text::Clause(algorithm, &rule.condition);
            let routine = self.queue(RoutineKind::Global, site, TypeId::LOGICAL, text, rule.span);
            self.dictionary.routines[routine.index()].parameters = 0;
            if let Some(job) = self.jobs.last_mut() {
                job.extents = extents.to_vec();
            }
            let label = self.label(schema, rule.label, index);
            self.new_rule(
                Item::Global(global),
                label,
                RuleKind::Global(routine),
                schema,
                rule.span,
            );
        }
    }
}
