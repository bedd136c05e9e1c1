//! Resolves the body of each routine, once every declaration is known.

use exvm_diagnostics::Diagnostic;
use rayon::prelude::*;

use super::{Job, Linker, Text};
use crate::resolve::{Resolver, Setting};
use crate::{Purpose, Stmt, Variable};

const JOBS_PER_TASK: usize = 64;

impl Linker<'_> {
    pub(super) fn resolve_bodies(&mut self) {
        let mut jobs = std::mem::take(&mut self.jobs);
        let purposes = Vec::from_iter(self.units.iter().map(|unit| unit.purpose));
        let is_ad_hoc =
            |job: &Job| purposes[job.context.schema.index()] == Purpose::Pack { ad_hoc: true };
        // Only an ad hoc pack looks into other bodies, for the values of constants.
        for independent in jobs.chunk_by_mut(|a, b| !is_ad_hoc(a) && !is_ad_hoc(b)) {
            // In the order of the text, the tree is read as it lies in memory.
            independent.sort_by_cached_key(|job| {
                (
                    job.context.schema,
                    self.dictionary[job.routine].origin.span.start,
                )
            });
            self.resolve_together(independent);
        }
        jobs.retain(is_ad_hoc);
        self.dictionary
            .trace_names(&Vec::from_iter(jobs.iter().map(|job| job.routine)));
        jobs.iter().for_each(|job| self.complete_tested_names(job));
    }

    fn resolve_together(&mut self, jobs: &[Job]) {
        let resolve_job = |job: &Job| {
            let mut diagnostics = Vec::new();
            // A copy: growing what another thread allocated would contend for its heap.
            let mut resolver = self.resolver(job, job.variables.to_vec(), &mut diagnostics);
            let body = resolve(
                &mut resolver,
                job.text,
                self.dictionary[job.routine].parameters,
            );
            (resolver.into_variables(), body, diagnostics)
        };
        let tasks = jobs.par_iter().with_max_len(JOBS_PER_TASK);
        let resolved: Vec<_> = tasks.map(resolve_job).collect();
        for (job, (variables, body, diagnostics)) in jobs.iter().zip(resolved) {
            let routine = &mut self.dictionary.routines[job.routine.index()];
            (routine.variables, routine.body) = (variables, body);
            self.diagnostics.extend(diagnostics);
        }
    }

    fn complete_tested_names(&mut self, job: &Job) {
        let routine = &mut self.dictionary.routines[job.routine.index()];
        // A recursive call looks at the routine's parameters, so those stay in place.
        let (variables, mut body) = (routine.variables.clone(), std::mem::take(&mut routine.body));
        let (parameters, mut diagnostics) = (routine.parameters, Vec::new());
        let mut resolver = self.resolver(job, variables, &mut diagnostics);
        resolver.complete_tested_names(&mut body, parameters);
        let variables = resolver.into_variables();
        let routine = &mut self.dictionary.routines[job.routine.index()];
        (routine.variables, routine.body) = (variables, body);
        self.diagnostics.append(&mut diagnostics);
    }

    fn resolver<'r>(
        &'r self,
        job: &'r Job,
        variables: Vec<Variable>,
        diagnostics: &'r mut Vec<Diagnostic>,
    ) -> Resolver<'r> {
        let setting = Setting {
            text: self.units[job.context.schema.index()].text,
            context: Some(job.context),
            blocks: &self.blocks,
            extents: &job.extents,
            kind: self.dictionary[job.routine].kind,
        };
        Resolver::new(&self.dictionary, setting, variables, diagnostics)
    }
}

fn resolve(resolver: &mut Resolver, text: Text, parameters: usize) -> Vec<Stmt> {
    match text {
        Text::Expression(expr) => vec![resolver.returning(expr)],
        Text::Algorithm(algorithm) => resolver.algorithm(algorithm, parameters),
        Text::UniqueKey(rule) => vec![resolver.unique_key(rule)],
        Text::Clause(algorithm, condition) => {
            let mut body = resolver.algorithm(algorithm, parameters);
            body.reserve_exact(1);
            body.push(resolver.returning(condition));
            body
        }
    }
}
