//! What an attribute should have held, and what it does hold, in words.

use std::fmt::Write;

use exvm_diagnostics::counted;
use exvm_model::Param;
use exvm_schema::{Type, TypeId, Underlying};

use super::attributes::Validator;

impl Validator<'_, '_> {
    #[cold]
    pub(super) fn expected(&self, ty: TypeId, found: Param) -> String {
        let dictionary = self.machine.dictionary;
        let mut expected = dictionary.describe(ty);
        let mut advice = "";
        if let Some(members) = dictionary.select(ty) {
            let names = members
                .all
                .iter()
                .map(|&member| dictionary.spelling(dictionary.origin(member)));
            let _ = write!(expected, " (one of {})", some_of(names));
            if !matches!(
                found,
                Param::Reference(_) | Param::Typed(..) | Param::Unset | Param::Derived
            ) {
                advice = "; a value in a SELECT is written inside the name of its type";
            }
        } else if let Some(items) = dictionary.enumeration(ty) {
            let names = items.all.iter().map(|&item| dictionary.name(item));
            let _ = write!(
                expected,
                " (one of {})",
                some_of(names).to_ascii_uppercase()
            );
        } else if matches!(found, Param::Typed(..)) && !self.wrapped {
            advice = "; only a value in a SELECT is written inside the name of its type";
        } else if let Type::Defined(defined) = dictionary[ty]
            && let Some(Underlying::Type(base)) = dictionary
                .chain(defined)
                .last()
                .map(|last| &dictionary[last].underlying)
        {
            let _ = write!(expected, " ({})", dictionary.describe(*base));
        }
        format!(
            "expected {expected}, found {}{advice}",
            self.describe(found)
        )
    }

    pub(super) fn describe(&self, param: Param) -> String {
        let model = self.machine.model;
        match param {
            Param::Unset => "`$`".to_owned(),
            Param::Derived => "`*`".to_owned(),
            Param::Integer(value) => format!("the integer {value}"),
            Param::Real(value) => format!("the real {value:?}"),
            Param::String(text) => {
                let text = model.text(text);
                let cut = if text.chars().nth(40).is_some() {
                    "..."
                } else {
                    ""
                };
                format!(
                    "the string '{}{cut}'",
                    text.chars().take(40).collect::<String>()
                )
            }
            Param::Binary(_) => "a binary".to_owned(),
            Param::Enumeration(keyword) => format!(".{}.", model.keyword(keyword)),
            Param::Reference(target) => {
                let parts = &model.shapes()[model.shape_of(target) as usize].parts;
                let names: Vec<_> = parts
                    .iter()
                    .map(|part| model.keyword(part.keyword))
                    .collect();
                format!("#{} ({})", model.id(target), names.join(" "))
            }
            Param::Dangling(id) => format!("#{id}"),
            Param::List(list) => format!(
                "a list of {}",
                counted(model.list(list).len() as i64, "member")
            ),
            Param::Typed(keyword, _) => format!("{}(...)", model.keyword(keyword)),
            Param::Constant(name) => format!("the constant {}", model.name(name)),
            Param::External | Param::Invalid => "a value".to_owned(),
        }
    }
}

/// The first few of `names`, for a message.
fn some_of<'n>(names: impl ExactSizeIterator<Item = &'n str>) -> String {
    let more = if names.len() > 8 { ", ..." } else { "" };
    names.take(8).collect::<Vec<_>>().join(", ") + more
}
