//! Bounds the depth of the tree from the tokens alone, so that the parser is stopped before it
//! builds a tree that recursion could not walk or drop. The bound is never too low; it is a
//! little high where brackets are redundant or operators of different strength mix.

use crate::token::Token;

/// The nesting limit was passed.
#[derive(Debug)]
pub(crate) struct TooDeep;

/// What has been read inside one pair of brackets.
#[derive(Clone, Copy, Default)]
struct Level {
    /// Nodes known to lie above this level.
    above: usize,
    /// The height of the tallest expression before the last comma.
    finished: usize,
    /// Operators since the last comma: each may add a node above every operand.
    operators: usize,
    /// Any number of ANDORs make one node.
    has_andor: bool,
    tallest_operand: usize,
    operand: usize,
}

impl Level {
    fn height(&self) -> usize {
        self.operators + usize::from(self.has_andor) + self.tallest_operand.max(self.operand) + 1
    }
}

pub(crate) struct Nesting {
    limit: usize,
    blocks: usize,
    level: Level,
    outer: Vec<Level>,
}

impl Nesting {
    pub fn new(limit: usize) -> Self {
        Nesting {
            limit,
            blocks: 0,
            level: Level::default(),
            outer: Vec::new(),
        }
    }

    pub fn is_in_block(&self) -> bool {
        self.blocks > 0
    }

    #[inline]
    pub fn read(&mut self, token: Token) -> Result<(), TooDeep> {
        let level = &mut self.level;
        match token {
            Token::Dot | Token::Backslash => level.operand += 1,
            Token::AndOr => level.has_andor = true,
            Token::Comma | Token::Semicolon => {
                let finished = if token == Token::Comma {
                    level.finished.max(level.height())
                } else {
                    0
                };
                *level = Level {
                    above: level.above,
                    finished,
                    ..Level::default()
                };
            }
            _ if token.is_operator() || token == Token::Of => {
                level.operators += 1;
                level.tallest_operand = level.tallest_operand.max(level.operand);
                level.operand = 0;
            }
            _ if token.opens_bracket() => {
                let above = level.above + level.operators + 1;
                self.outer.push(std::mem::replace(
                    level,
                    Level {
                        above,
                        ..Level::default()
                    },
                ));
            }
            _ if token.closes_bracket() => {
                let inside = level.finished.max(level.height());
                *level = self.outer.pop().unwrap_or_default();
                level.operand = (level.operand + 1).max(inside);
            }
            _ if token.opens_block() => {
                self.blocks += 1;
                *level = Level::default();
            }
            _ if token.closes_block() => self.blocks = self.blocks.saturating_sub(1),
            _ => {}
        }
        // The 1 is the simple statement or constant that may hold the expression.
        if self.blocks + 1 + self.level.above + self.level.height() > self.limit {
            return Err(TooDeep);
        }
        Ok(())
    }
}
