//! Words reserved only since 2004 are names in older schemas. Their neighbours tell which is meant.

use crate::token::{Lexeme, Token};

/// Turns those of the `doubtful` lexemes that are used as names into identifiers.
/// Returns whether something is declared under the name GENERIC_ENTITY.
pub(crate) fn resolve(lexemes: &mut [Lexeme], doubtful: &[usize]) -> bool {
    use Token::*;
    let generic_entity_is_declared = doubtful.iter().any(|&index| {
        matches!(
            lexemes[..=index],
            [.., Lexeme(Entity | Type, _), Lexeme(GenericEntity, _)]
        )
    });
    let mut in_constraint = false;
    for &index in doubtful {
        let near = |offset: isize| {
            let lexeme = index
                .checked_add_signed(offset)
                .and_then(|index| lexemes.get(index));
            lexeme.map_or(Semicolon, |lexeme| lexeme.0)
        };
        let name_follows = near(1) == Identifier || near(1).is_reserved_since_2004();
        let is_keyword = match near(0) {
            Extensible => matches!(near(1), Enumeration | Select | GenericEntity),
            BasedOn => matches!(near(-1), Enumeration | Select),
            With => near(-2) == BasedOn,
            Renamed => near(-2) == Dot && name_follows,
            GenericEntity => {
                let stands_as_type = matches!(near(-1), Colon | Of | Optional | Unique)
                    && matches!(near(1), Semicolon | CloseParen | Colon | Assign);
                near(1) == Select || (stands_as_type && !generic_entity_is_declared)
            }
            SubtypeConstraint => {
                let opens = name_follows && near(2) == For;
                in_constraint |= opens;
                opens
            }
            TotalOver => in_constraint && near(1) == OpenParen,
            _ => std::mem::take(&mut in_constraint),
        };
        if !is_keyword {
            lexemes[index].0 = Identifier;
        }
    }
    generic_entity_is_declared
}
