//! Picks among the editions of one schema.

use std::cmp::Reverse;

use super::search::{Candidate, Search};
use crate::catalogue::{Family, arcs};

pub(super) struct Pick {
    pub candidate: Candidate,
    /// The file's object identifier names this very edition.
    pub identified: bool,
    /// There were others to choose from.
    pub contested: bool,
    /// The identifier names another edition than this, as far as can be told.
    pub is_stand_in: bool,
}

/// The edition that `identifier` names; else the next later one, since editions mostly add; else
/// the newest; else the first of the other files.
pub(super) fn pick(
    search: &mut Search,
    candidates: &[Candidate],
    family: Option<&Family>,
    schema: &str,
    identifier: &[i64],
) -> Option<Pick> {
    let wanted = family.and_then(|family| family.identified(identifier));
    let ranked = candidates.iter().map(|candidate| {
        let position = family.and_then(|family| {
            let mut editions = family.editions.iter();
            editions.position(|edition| Some(&edition.name) == candidate.edition.as_ref())
        });
        let declared = (position.is_none() && !identifier.is_empty())
            .then(|| declared_identifier(search, candidate, schema))
            .flatten();
        let identified = match position {
            Some(_) => position == wanted,
            None => declared.as_deref() == Some(identifier),
        };
        let has_rivals = match position {
            Some(_) => family.is_some_and(Family::has_several_versions),
            None => declared.is_some_and(|arcs| !arcs.is_empty()),
        };
        let is_stand_in = !identifier.is_empty() && !identified && has_rivals;
        let later_by = position
            .zip(wanted)
            .and_then(|(own, wanted)| own.checked_sub(wanted));
        let rank = (
            !identified,
            position.is_none(),
            later_by.unwrap_or(usize::MAX),
            Reverse(position),
        );
        (rank, candidate, identified, is_stand_in)
    });
    let (_, candidate, identified, is_stand_in) = ranked.min_by_key(|(rank, ..)| *rank)?;
    Some(Pick {
        candidate: candidate.clone(),
        identified,
        is_stand_in,
        contested: candidates.len() > 1,
    })
}

/// The string after the name in `SCHEMA name '{ 1 0 10303 … }';`.
fn declared_identifier(
    search: &mut Search,
    candidate: &Candidate,
    schema: &str,
) -> Option<Vec<i64>> {
    let text = search.read(&candidate.path).ok()?.text;
    let mut names = exvm_syntax::schema_names(&text).into_iter();
    let name = names.find(|name| name.of(&text).eq_ignore_ascii_case(schema))?;
    let rest = text[name.end as usize..].trim_start().strip_prefix('\'')?;
    let version = rest.split('\'').next()?;
    Some(arcs(version.rsplit('{').next()?))
}
