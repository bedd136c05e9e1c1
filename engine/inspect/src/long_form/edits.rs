//! Copies one declaration into the long form, with its tagged remarks.

use exvm_diagnostics::Span;
use exvm_schema::{Dictionary, Item, Schema, SchemaId};
use exvm_syntax::ast::TaggedRemark;

use super::plan::Plan;
use super::{Written, lists};

pub struct Edit {
    pub span: Span,
    pub text: String,
}

pub fn string_literal(value: &str) -> String {
    format!("'{}'", value.replace('\'', "''"))
}

/// The text of `written` under the name `name`, after a blank line.
pub fn copy(plan: &mut Plan, written: Written, name: &str, item: Option<Item>) -> String {
    let schema = written.schema;
    let mut edits = Vec::from_iter(lists::edit(plan, written, item));
    let mentions = plan.mentions(written).into_iter();
    let names = mentions.filter_map(|(span, item)| Some((span, plan.names.get(&item)?.as_str())));
    for (span, new) in names.chain([(written.name, name)]) {
        if !new.eq_ignore_ascii_case(plan.text(schema, span)) {
            edits.push(Edit {
                span,
                text: new.to_owned(),
            });
        }
    }
    for text in plan.texts_in(written) {
        edits.extend(text.rewritten(plan).map(|new| Edit {
            span: text.span,
            text: string_literal(&new),
        }));
    }

    let mut moved = String::new();
    let own_name = plan.text(schema, written.name);
    for (remark, path) in remarks(plan, schema) {
        let (owner, rest) = path.split_at(path.find('.').unwrap_or(path.len()));
        let covers = |span: Span| (span.start..span.end).contains(&remark.tag.start);
        let is_own = owner.eq_ignore_ascii_case(own_name);
        let tag = if is_own {
            format!("{name}{rest}")
        } else {
            path.to_owned()
        };
        if covers(written.span) && !edits.iter().any(|edit| covers(edit.span)) {
            edits.push(Edit {
                span: remark.tag,
                text: tag,
            });
        } else if is_own {
            moved += &tagged(&tag, plan.text(schema, remark.text));
        }
    }

    edits.sort_by_key(|edit| (edit.span.start, std::cmp::Reverse(edit.span.end)));
    let mut out = String::from("\n");
    let mut start = written.span.start;
    for Edit { span, text } in edits {
        if span.start >= start {
            out += plan.text(
                schema,
                Span {
                    start,
                    end: span.start,
                },
            );
            out += &text;
            start = span.end;
        }
    }
    out += plan.text(
        schema,
        Span {
            start,
            end: written.span.end,
        },
    );
    if !out.ends_with(';') {
        out.push(';');
    }
    (out + "\n" + &moved).replace("\r\n", "\n")
}

/// The tagged remarks of a schema, each with its tag less the schema's name.
fn remarks<'a>(
    plan: &Plan<'a>,
    schema: SchemaId,
) -> impl Iterator<Item = (&'a TaggedRemark, &'a str)> + use<'a> {
    let dictionary = plan.dictionary;
    let Schema { source, span, .. } = dictionary[schema];
    plan.files[source.index()]
        .remarks
        .iter()
        .filter_map(move |remark| {
            let tag = remark.tag.of(dictionary.text(schema));
            match tag.split_once('.') {
                Some((first, path))
                    if first.eq_ignore_ascii_case(dictionary.schema_name(schema)) =>
                {
                    Some((remark, path))
                }
                _ => (span.start..span.end)
                    .contains(&remark.tag.start)
                    .then_some((remark, tag)),
            }
        })
}

/// The remarks on the governing schema as a whole.
pub fn schema_remarks(plan: &Plan) -> String {
    let root = Dictionary::ROOT;
    let name = plan.dictionary.schema_name(root);
    let all = plan.files[plan.dictionary[root].source.index()]
        .remarks
        .iter();
    let own = all.filter(|remark| plan.text(root, remark.tag).eq_ignore_ascii_case(name));
    own.map(|remark| tagged(name, plan.text(root, remark.text)))
        .collect()
}

/// A remark on one line may hold `*)`; one on several came from between `(*` and `*)`.
fn tagged(tag: &str, text: &str) -> String {
    match text.trim() {
        text if text.contains(['\n', '\r']) => format!("(*\"{tag}\" {text} *)\n"),
        text => format!("--\"{tag}\" {text}\n"),
    }
}
