//! Questions about SELECT types.

use exvm_schema::{Dictionary, Named};

/// Whether a schema that is not loaded may add members to a SELECT, or to one inside it.
pub(crate) fn is_extensible(dictionary: &Dictionary, select: Named) -> bool {
    let mut found: indexmap::IndexSet<Named> = [select].into();
    let mut next = 0;
    while let Some(&named) = found.get_index(next) {
        match dictionary.select(dictionary.type_of(named)) {
            Some(members) if members.extensible => return true,
            Some(members) => found.extend(&members.all),
            None => {}
        }
        next += 1;
    }
    false
}
