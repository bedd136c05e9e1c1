//! Writes a diagram for Graphviz, as near to EXPRESS-G as its shapes come.

use std::fmt::Write;

use exvm_schema::InterfaceKind;

use super::{Diagram, Edge, Line, Symbol};

/// Labels are made of identifiers and a few signs, none of which DOT reads specially.
pub fn render(diagram: &Diagram) -> String {
    let mut out = format!(
        "digraph \"{}\" {{\n  rankdir=LR;\n  node [shape=box, fontname=Helvetica];\n  edge [arrowhead=odot, fontname=Helvetica];\n",
        diagram.title
    );
    for (index, node) in diagram.nodes.iter().enumerate() {
        let name = &node.label;
        let alias = node
            .alias
            .as_ref()
            .map_or(String::new(), |alias| format!("\\n{alias}"));
        let foreign = || {
            format!(
                "{}.{name}{alias}",
                node.schema.as_deref().unwrap_or_default()
            )
        };
        let (label, style) = match node.symbol {
            Symbol::Entity => (name.clone(), ""),
            Symbol::Defined => (name.clone(), ", style=dashed"),
            Symbol::Select => (format!("{{|{name}}}"), ", shape=record, style=dashed"),
            Symbol::Enumeration => (format!("{{{name}|}}"), ", shape=record, style=dashed"),
            Symbol::Simple => (format!("{{{name}|}}"), ", shape=record"),
            Symbol::Foreign(InterfaceKind::Use) => (foreign(), ", style=rounded, peripheries=2"),
            Symbol::Foreign(InterfaceKind::Reference) => {
                (foreign(), ", style=\"rounded,dashed\", peripheries=2")
            }
            Symbol::Reference => (name.clone(), ", style=rounded, height=0.3"),
            Symbol::Branch => (name.clone(), ", shape=plain"),
        };
        _ = writeln!(out, "  n{index} [label=\"{label}\"{style}];");
    }
    for Edge {
        from,
        to,
        line,
        label,
    } in &diagram.edges
    {
        let style = match line {
            Line::Subtype if diagram.nodes[*to].symbol == Symbol::Branch => {
                ", penwidth=3, arrowhead=none"
            }
            Line::Subtype => ", penwidth=3",
            Line::Normal => "",
            Line::Optional => ", style=dashed",
        };
        _ = writeln!(out, "  n{from} -> n{to} [label=\"{label}\"{style}];");
    }
    out + "}\n"
}
