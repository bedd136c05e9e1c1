//! EXPRESS-G, the graphical notation of ISO 10303-11, as SVG or as DOT.

mod build;
mod choose;
mod dot;
mod layout;
mod svg;

use exvm_schema::{Dictionary, InterfaceKind};

use crate::Subject;

/// More boxes than this make no readable page.
pub const MAX_SVG_BOXES: usize = 2000;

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

#[derive(Clone, Debug)]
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

#[derive(Clone, Debug)]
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
        self.nodes
            .iter()
            .filter(|node| node.symbol != Symbol::Branch)
            .count()
    }

    /// `None` if there are more than [`MAX_SVG_BOXES`] boxes.
    pub fn svg(&self) -> Option<String> {
        (self.boxes() <= MAX_SVG_BOXES).then(|| svg::render(&self.title, &self.parts()))
    }

    pub fn dot(&self) -> String {
        dot::render(self)
    }

    /// The connected parts in the order of their first boxes, except that lone boxes come last.
    fn parts(&self) -> Vec<Self> {
        let mut first: Vec<usize> = (0..self.nodes.len()).collect();
        for edge in &self.edges {
            let (a, b) = (first[edge.from], first[edge.to]);
            first
                .iter_mut()
                .filter(|part| **part == a.max(b))
                .for_each(|part| *part = a.min(b));
        }
        let parts = (0..first.len())
            .filter(|&part| first[part] == part)
            .map(|part| {
                let members: Vec<usize> = (0..first.len())
                    .filter(|&node| first[node] == part)
                    .collect();
                let edges = self.edges.iter().filter_map(|edge| {
                    let [from, to] =
                        [edge.from, edge.to].map(|end| members.binary_search(&end).ok());
                    Some(Edge {
                        from: from?,
                        to: to?,
                        ..edge.clone()
                    })
                });
                let nodes = members
                    .iter()
                    .map(|&node| self.nodes[node].clone())
                    .collect();
                Self {
                    title: String::new(),
                    nodes,
                    edges: edges.collect(),
                }
            });
        let mut parts: Vec<Self> = parts.collect();
        parts.sort_by_key(|part| part.edges.is_empty());
        parts
    }
}
