//! Changes the wording of EXPRESS text at random, and keeps its meaning.
//!
//! It knows only the syntax and the declarations of one algorithm, so it leaves alone whatever those
//! do not show to be safe. Each round changes places that do not overlap, and the next builds on that.

mod expressions;
mod statements;

use std::collections::{BTreeMap, HashSet};

use exvm_syntax::ast::{
    Algorithm, AlgorithmKind, Declaration, Expr, ExprKind, Stmt, StmtKind, Type, TypeKind,
};
use exvm_syntax::{Arena, DEFAULT_MAX_NESTING, Span, parse_file};
use fastrand::Rng;

const ROUNDS: usize = 4;

/// How often each kind of change was made.
pub type Tally = BTreeMap<&'static str, usize>;

pub fn reword(text: &str, seed: u64, tally: &mut Tally) -> String {
    let (mut text, mut rng) = (text.to_owned(), Rng::with_seed(seed));
    for _ in 0..ROUNDS {
        let arena = Arena::default();
        let parsed = parse_file(&arena, &text, DEFAULT_MAX_NESTING);
        assert_eq!(
            parsed.errors,
            [],
            "{}",
            parsed
                .errors
                .first()
                .map_or("", |it| &text[it.span.start as usize..])
        );
        let bodies = parsed
            .file
            .schemas
            .iter()
            .map(|it| &it.body)
            .chain([&parsed.file.loose]);
        let declarations = Vec::from_iter(bodies.flat_map(|body| &body.declarations));
        let mut rewriter = Rewriter {
            text: &text,
            rng: rng.fork(),
            tally,
            edits: Vec::new(),
            variables: Vec::new(),
            new_locals: String::new(),
            helpers: String::new(),
            result: None,
        };
        declarations
            .iter()
            .for_each(|declaration| rewriter.declaration(declaration));
        let mut edits = rewriter.edits;
        edits.sort_by_key(|(span, _)| (span.start, span.end));
        text = spliced(
            &text,
            Span {
                start: 0,
                end: text.len() as u32,
            },
            &edits,
        );
    }
    text
}

/// The text of `whole`, with the edits that lie in it. They are in order.
fn spliced(text: &str, whole: Span, edits: &[(Span, String)]) -> String {
    let (mut result, mut position) = (String::new(), whole.start as usize);
    for (span, new) in edits {
        result += &text[position..span.start as usize];
        result += &format!(" {new} ");
        position = span.end as usize;
    }
    result + &text[position..whole.end as usize]
}

struct Rewriter<'a> {
    text: &'a str,
    rng: Rng,
    tally: &'a mut Tally,
    edits: Vec<(Span, String)>,
    /// Those in scope, each with its type if that can be written elsewhere.
    variables: Vec<(String, Option<String>)>,
    new_locals: String,
    helpers: String,
    result: Option<String>,
}

fn operands<'a>(expr: &Expr<'a>) -> Vec<&'a Expr<'a>> {
    match &expr.kind {
        ExprKind::Call(_, arguments) => arguments.iter().collect(),
        ExprKind::Attribute(only, _) | ExprKind::Group(only, _) | ExprKind::Unary(_, only) => {
            vec![only]
        }
        ExprKind::Index(left, right) | ExprKind::Operation(_, left, right) => vec![left, right],
        ExprKind::Slice(operands) => operands.iter().collect(),
        ExprKind::Interval(it) => vec![&it.low, &it.item, &it.high],
        ExprKind::Aggregate(members) => members
            .iter()
            .flat_map(|it| [&it.value].into_iter().chain(&it.repetition))
            .collect(),
        ExprKind::Query(query) => vec![&query.source, &query.condition],
        _ => Vec::new(),
    }
}

/// The expression and all in it.
fn parts<'a>(expr: &'a Expr<'a>) -> Vec<&'a Expr<'a>> {
    [expr]
        .into_iter()
        .chain(operands(expr).into_iter().flat_map(parts))
        .collect()
}

fn blocks<'a>(statement: &Stmt<'a>) -> Vec<&'a [Stmt<'a>]> {
    match &statement.kind {
        StmtKind::If {
            then, otherwise, ..
        } => vec![then, otherwise],
        StmtKind::Alias { body, .. } | StmtKind::Compound(body) => vec![body],
        StmtKind::Repeat(repeat) => vec![repeat.body],
        StmtKind::Case {
            actions, otherwise, ..
        } => actions
            .iter()
            .map(|it| &it.action)
            .chain(*otherwise)
            .map(std::slice::from_ref)
            .collect(),
        _ => Vec::new(),
    }
}

fn has(block: &[Stmt], is_sought: &dyn Fn(&StmtKind) -> bool) -> bool {
    block
        .iter()
        .any(|it| is_sought(&it.kind) || blocks(it).into_iter().any(|inner| has(inner, is_sought)))
}

impl<'a> Rewriter<'a> {
    fn written(&self, span: Span) -> &'a str {
        span.of(self.text)
    }

    fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    fn fresh(&mut self) -> String {
        format!("v{:x}_", self.rng.u64(..) >> 16)
    }

    fn local(&mut self, ty: &str) -> String {
        let name = self.fresh();
        self.new_locals += &format!(" {name} : {ty};");
        name
    }

    fn change(&mut self, kind: &'static str, span: Span, new: String) {
        *self.tally.entry(kind).or_default() += 1;
        self.edits.push((span, new));
    }

    fn words(&self, span: Span) -> HashSet<String> {
        let text = self.written(span);
        exvm_syntax::tokens(text)
            .map(|(_, word)| word.of(text).to_ascii_lowercase())
            .collect()
    }

    /// `None` if a type has labels or bounds that mean something only where it stands.
    fn portable(&self, ty: &Type) -> Option<String> {
        match &ty.kind {
            TypeKind::Generic { label: Some(_) } | TypeKind::GenericEntity { label: Some(_) } => {
                return None;
            }
            TypeKind::Aggregate(it) => {
                let is_plain = |bound: &Expr| {
                    matches!(bound.kind, ExprKind::Integer(_) | ExprKind::Indeterminate)
                };
                self.portable(&it.element).filter(|_| {
                    it.bounds
                        .iter()
                        .all(|(low, high)| is_plain(low) && is_plain(high))
                })?;
            }
            _ => {}
        }
        Some(self.written(ty.span).to_owned())
    }

    /// The entry of the variable that `expr` is.
    fn variable(&self, expr: &Expr) -> Option<&(String, Option<String>)> {
        let ExprKind::Name(name) = expr.kind else {
            return None;
        };
        self.variables
            .iter()
            .rfind(|it| it.0.eq_ignore_ascii_case(self.written(name)))
    }

    /// The type of a variable that is declared with one of these keywords.
    fn declared_as(&self, expr: &Expr, keywords: &[&str]) -> Option<String> {
        let ty = self.variable(expr)?.1.clone()?;
        let first = ty.split([' ', '[', '\n', '\r']).next()?;
        keywords
            .iter()
            .any(|it| it.eq_ignore_ascii_case(first))
            .then_some(ty)
    }

    fn declaration(&mut self, declaration: &Declaration) {
        let span = match declaration {
            Declaration::Algorithm(algorithm) if algorithm.declarations.is_empty() => {
                self.algorithm(algorithm);
                algorithm.span
            }
            Declaration::Entity(entity) => {
                entity
                    .rules
                    .iter()
                    .for_each(|rule| self.expr(&rule.condition));
                entity.span
            }
            _ => return,
        };
        self.variables.clear();
        let helpers = std::mem::take(&mut self.helpers);
        self.edits.push((
            Span {
                start: span.end,
                end: span.end,
            },
            helpers,
        ));
    }

    fn algorithm(&mut self, algorithm: &Algorithm) {
        let parameters = algorithm.parameters.iter().map(|it| (&it.names, &it.ty));
        for (names, ty) in parameters.chain(algorithm.locals.iter().map(|it| (&it.names, &it.ty))) {
            let ty = self.portable(ty);
            self.variables.extend(
                names
                    .iter()
                    .map(|name| (name.of(self.text).to_owned(), ty.clone())),
            );
        }
        self.result = None;
        match &algorithm.kind {
            AlgorithmKind::Function { result } => self.result = self.portable(result),
            AlgorithmKind::Rule { entities, rules } => {
                let extents = entities
                    .iter()
                    .map(|name| name.of(self.text))
                    .map(|it| (it.to_owned(), Some(format!("SET OF {it}"))));
                self.variables.splice(0..0, extents);
                rules.iter().for_each(|rule| self.expr(&rule.condition));
            }
            AlgorithmKind::Procedure => {}
        }
        let Some(first) = algorithm.body.first() else {
            return;
        };
        if self.result.is_some() && self.chance(12) {
            self.result_flag(algorithm.body);
        } else {
            self.block(algorithm.body);
        }
        let locals = std::mem::take(&mut self.new_locals);
        let head = self.written(Span {
            end: first.span.start,
            ..algorithm.span
        });
        let end_local = exvm_syntax::tokens(head)
            .map(|it| it.1)
            .find(|it| it.of(head).eq_ignore_ascii_case("END_LOCAL"));
        let (start, locals) = match end_local {
            Some(word) => (algorithm.span.start + word.start, locals),
            None if locals.is_empty() => return,
            None => (first.span.start, format!("LOCAL{locals} END_LOCAL; ")),
        };
        self.edits.push((Span { start, end: start }, locals));
    }
}
