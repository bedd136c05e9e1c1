//! EXPRESS-G, the graphical notation of ISO 10303-11, as SVG or as DOT.

mod build;
mod choose;
mod dot;
mod layout;
mod svg;

use exvm_schema::*;

use crate::Subject;

/// More boxes than this make no readable page, and take minutes to lay out.
pub const MAX_SVG_BOXES: usize = 600;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Symbol {
    Entity,
    Defined,
    Select,
    Enumeration,
    Simple,
    /// A declaration of another schema.
    Foreign(InterfaceKind),
    /// Stands for a box that is drawn elsewhere on the page.
    Reference,
    /// Where the lines to the subtypes of a ONEOF or an AND part.
    Branch,
}

#[derive(Debug)]
struct Node {
    symbol: Symbol,
    label: String,
    /// For a foreign declaration, its schema.
    schema: Option<String>,
    /// The name that AS gives it.
    alias: Option<String>,
    is_subject: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Line {
    Subtype,
    Normal,
    Optional,
}

#[derive(Debug)]
struct Edge {
    from: usize,
    to: usize,
    line: Line,
    label: String,
}

/// Boxes and lines, not yet placed. The lines form no cycle.
#[derive(Debug)]
pub struct Diagram {
    title: String,
    nodes: Vec<Node>,
    edges: Vec<Edge>,
}

impl Diagram {
    /// A schema, or the neighbourhood of an entity or a type. Other declarations have no picture.
    pub fn new(dictionary: &Dictionary, subject: Subject) -> Option<Self> {
        let choice = match subject {
            Subject::Schema(schema) => choose::schema(dictionary, schema),
            Subject::Item(item) => choose::neighbourhood(dictionary, item.named()?),
        };
        Some(build::build(dictionary, &choice))
    }

    pub fn boxes(&self) -> usize {
        self.nodes.iter().filter(|node| node.symbol != Symbol::Branch).count()
    }

    /// `None` if there are more than [`MAX_SVG_BOXES`] boxes.
    pub fn svg(&self) -> Option<String> {
        (self.boxes() <= MAX_SVG_BOXES).then(|| svg::render(self, &layout::place(self)))
    }

    pub fn dot(&self) -> String {
        dot::render(self)
    }
}
