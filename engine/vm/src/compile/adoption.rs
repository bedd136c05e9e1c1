//! Storing a value gives it the declared type of its new place.

use exvm_schema::*;

use super::Compiler;
use crate::Tag;
use crate::bytecode::{Instruction as I, *};
use crate::program::Class;

impl Compiler<'_> {
    /// `source` is the expression that gave the value. A parameter keeps the value's own defined type.
    pub(super) fn adopt(
        &mut self,
        value: Reg,
        ty: Static,
        source: Option<&Expr>,
        is_parameter: bool,
    ) {
        if self.needs_adoption(ty, source, is_parameter) {
            self.emit(I::Adopt {
                keep_tag: is_parameter,
                value,
                ty: ty.base,
            });
            self.rebound(value, ty.base);
        }
    }

    pub(super) fn needs_adoption(
        &self,
        ty: Static,
        source: Option<&Expr>,
        is_parameter: bool,
    ) -> bool {
        let facts = self.program.facts(ty.base);
        let is_computed = |ty: TypeId| {
            let arithmetic = |source: &Expr| {
                matches!(source.op, Op::Binary(_) | Op::Literal(_) | Op::Builtin(_))
            };
            source.is_some_and(|source| source.ty == Static::of(ty) && arithmetic(source))
        };
        ty.nesting == 0
            && match facts.class {
                _ if facts.tag != Tag::NONE => true,
                Class::Aggregate => true,
                Class::Select => !is_parameter,
                Class::Real => !is_parameter && !is_computed(TypeId::REAL),
                Class::Integer => !is_parameter && !is_computed(TypeId::INTEGER),
                _ => false,
            }
    }

    /// Applies the ARRAY bounds in `ty` that have to be computed.
    pub(super) fn rebound(&mut self, value: Reg, mut ty: TypeId) {
        for depth in 0..u8::MAX {
            let Type::Aggregate(aggregate) = *self.dictionary.base(ty) else {
                return;
            };
            if let (AggregateKind::Array, Some((low, high))) = (aggregate.kind, aggregate.bounds)
                && [low, high]
                    .iter()
                    .any(|bound| matches!(bound, Bound::Computed(_)))
            {
                self.scoped(|this| {
                    let bounds = this.temporaries(2);
                    this.bound_into(low, None, bounds);
                    this.bound_into(high, None, bounds.plus(1));
                    this.emit(I::Rebound {
                        depth,
                        value,
                        bounds,
                    });
                });
            }
            ty = aggregate.element;
        }
    }

    /// A computed bound takes SELF (`owner`, if given) or the first variables of this routine.
    pub(super) fn bound_into(&mut self, bound: Bound, owner: Option<Operand>, to: Reg) {
        let from = match bound {
            Bound::Open => self.literal(Literal::Indeterminate),
            Bound::Constant(value) => self.literal(Literal::Integer(value)),
            Bound::Computed(routine) => {
                return self.scoped(|this| {
                    let count = this.dictionary[routine].parameters;
                    let first = this.temporaries(count);
                    for index in 0..count {
                        let from = match owner {
                            Some(owner) if index == 0 => owner,
                            _ if index < this.code.variables.max(1) => Operand(index as u32),
                            _ => this.literal(Literal::Indeterminate),
                        };
                        this.emit(I::Copy {
                            to: first.plus(index),
                            from,
                        });
                    }
                    this.emit(I::Call {
                        to,
                        first,
                        unit: routine.into(),
                    });
                });
            }
        };
        self.emit(I::Copy { to, from });
    }

    /// HIBOUND or LOBOUND. A declaration knows bounds that the value does not carry.
    pub(super) fn declared_bound(&mut self, function: Builtin, value: &Expr, to: Reg) {
        let dictionary = self.dictionary;
        let bound_of = |ty: TypeId| match *dictionary.base(ty) {
            Type::Aggregate(AggregateType {
                kind,
                bounds: Some((low, high)),
                ..
            }) if kind != AggregateKind::Array => Some(if function == Builtin::LoBound {
                low
            } else {
                high
            }),
            _ => None,
        };
        let (held, exists, done) = (self.operand(value), self.temporary(), self.label());
        let unless_exists = |this: &mut Self, tested: Operand, target| {
            this.emit(I::Builtin {
                function: Builtin::Exists,
                to: exists,
                first: tested,
                second: tested,
            });
            this.emit(I::JumpIf {
                when: When::FALSE,
                value: exists.into(),
                target,
            });
        };
        let carried = self.label();
        unless_exists(self, held, carried);
        match value.op {
            Op::Variable(_) | Op::Constant(_)
                if let Some(bound) = bound_of(value.ty.base).filter(|_| value.ty.nesting == 0) =>
            {
                self.bound_into(bound, None, to);
                self.emit(I::Jump { target: done });
            }
            // The instance decides which declaration applies. Subtypes come later, and are tried first.
            Op::Attribute(key) => {
                for attribute in dictionary
                    .attributes_named(key.name)
                    .iter()
                    .rev()
                    .map(|&attribute| &dictionary[attribute])
                {
                    if let Some(bound @ Bound::Computed(_)) = bound_of(attribute.ty)
                        && key.root.is_none_or(|root| root == attribute.root)
                    {
                        let (owner, other) = (self.operand(&value.args[0]), self.label());
                        self.emit(I::Group {
                            to: exists,
                            owner,
                            entity: attribute.entity,
                        });
                        unless_exists(self, exists.into(), other);
                        self.bound_into(bound, Some(owner), to);
                        self.emit(I::Jump { target: done });
                        self.place_label(other);
                    }
                }
            }
            _ => {}
        }
        self.place_label(carried);
        self.emit(I::Builtin {
            function,
            to,
            first: held,
            second: held,
        });
        self.place_label(done);
    }
}
