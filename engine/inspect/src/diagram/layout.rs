//! Places the boxes in columns, from left to right, and routes the lines between them.

use dagre::graph::{Graph, GraphOptions};
use dagre::layout::types::LabelPos;
use dagre::{EdgeLabel, LayoutOptions, NodeLabel, RankDir};
use rustc_hash::FxHashMap;

use super::{Diagram, Line, Node, Symbol};

pub const NAME_SIZE: f64 = 13.0;
pub const LABEL_SIZE: f64 = 12.0;
pub const SCHEMA_SIZE: f64 = 9.5;
pub const MARGIN: f64 = 16.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Frame {
    pub centre: Point,
    pub width: f64,
    pub height: f64,
}

pub struct Route {
    /// Pairs of points: the line is level within a pair, and bends between two.
    pub runs: Vec<[Point; 2]>,
    pub label: Point,
}

pub struct Layout {
    pub size: Point,
    pub frames: Vec<Frame>,
    pub routes: Vec<Route>,
}

/// The width of a text in Helvetica or a font with the same measures, rounded up.
pub fn text_width(text: &str, size: f64) -> f64 {
    let advance = |character: char| match character {
        'i' | 'j' | 'l' => 0.23,
        'f' | 't' | ' ' | '.' | ':' | '[' | ']' | 'I' => 0.28,
        'r' | '(' | ')' | '*' => 0.36,
        'm' | 'M' | 'w' | 'W' => 0.86,
        'A'..='Z' => 0.72,
        _ => 0.56,
    };
    (text.chars().map(advance).sum::<f64>() * size).ceil()
}

fn size(node: &Node) -> (f64, f64) {
    let name = text_width(&node.label, NAME_SIZE);
    let width_of =
        |text: &Option<String>, size| text.as_ref().map_or(0.0, |text| text_width(text, size));
    match node.symbol {
        Symbol::Branch => (2.0, 22.0),
        Symbol::Reference => (name + 20.0, 20.0),
        Symbol::Foreign(_) => {
            let widest = name
                .max(width_of(&node.schema, SCHEMA_SIZE))
                .max(width_of(&node.alias, NAME_SIZE));
            (
                widest + 22.0,
                if node.alias.is_some() { 62.0 } else { 38.0 },
            )
        }
        Symbol::Entity => (name * 1.08 + 20.0, 34.0),
        _ => (name + 28.0, 26.0),
    }
}

/// Lays out a diagram whose boxes are all connected.
pub fn place(diagram: &Diagram) -> Layout {
    let mut graph = Graph::with_options(GraphOptions {
        directed: true,
        multigraph: true,
        compound: true,
    });
    for (index, node) in diagram.nodes.iter().enumerate() {
        let (width, height) = size(node);
        graph.set_node(
            index.to_string(),
            Some(NodeLabel {
                width,
                height,
                ..NodeLabel::default()
            }),
        );
    }
    for (index, edge) in diagram.edges.iter().enumerate() {
        let is_leaf = matches!(
            diagram.nodes[edge.to].symbol,
            Symbol::Simple | Symbol::Reference
        );
        let label = EdgeLabel {
            width: text_width(&edge.label, LABEL_SIZE),
            height: if edge.label.is_empty() { 0.0 } else { 22.0 },
            labelpos: LabelPos::Center,
            weight: if edge.line == Line::Subtype || is_leaf {
                4
            } else {
                1
            },
            ..EdgeLabel::default()
        };
        graph.set_edge(
            edge.from.to_string(),
            edge.to.to_string(),
            Some(label),
            Some(&index.to_string()),
        );
    }
    let options = LayoutOptions {
        rankdir: RankDir::LR,
        nodesep: 10.0,
        edgesep: 8.0,
        ranksep: 64.0,
        marginx: MARGIN,
        marginy: 4.0,
        ..LayoutOptions::default()
    };
    dagre::layout(&mut graph, Some(options));

    let frames = (0..diagram.nodes.len()).map(|index| {
        graph
            .node(&index.to_string())
            .map_or(Frame::default(), |node| Frame {
                centre: Point {
                    x: node.x.unwrap_or_default(),
                    y: node.y.unwrap_or_default(),
                },
                width: node.width,
                height: node.height,
            })
    });
    // dagre puts a point in each column that a line passes, and one on each of its two boxes.
    let passes = diagram.edges.iter().enumerate().map(|(index, edge)| {
        let placed = graph.edge(
            &edge.from.to_string(),
            &edge.to.to_string(),
            Some(&index.to_string()),
        );
        let points =
            placed.and_then(|placed| placed.points.get(1..placed.points.len().saturating_sub(1)));
        let points: Vec<Point> = points
            .unwrap_or_default()
            .iter()
            .map(|point| Point {
                x: point.x,
                y: point.y,
            })
            .collect();
        let label = placed.and_then(|placed| {
            Some(Point {
                x: placed.x?,
                y: placed.y?,
            })
        });
        (points, label.unwrap_or_default())
    });
    route(diagram, frames.collect(), passes.collect())
}

fn route(diagram: &Diagram, frames: Vec<Frame>, passes: Vec<(Vec<Point>, Point)>) -> Layout {
    let mut columns: FxHashMap<i64, f64> = FxHashMap::default();
    let labels = diagram
        .edges
        .iter()
        .zip(&passes)
        .map(|(edge, (_, label))| (label.x, text_width(&edge.label, LABEL_SIZE)));
    for (x, width) in frames
        .iter()
        .map(|frame| (frame.centre.x, frame.width))
        .chain(labels)
    {
        let widest = columns.entry(x.round() as i64).or_default();
        *widest = widest.max(width);
    }
    let half = |x: f64| {
        columns
            .get(&(x.round() as i64))
            .map_or(0.0, |width| width / 2.0)
    };

    // Lines meet a box in the order in which they come; those to subtypes leave as one trunk.
    let port = |node: usize, edge: usize, leaving: bool| {
        let is_trunk = |edge: usize| leaving && diagram.edges[edge].line == Line::Subtype;
        let level = |edge: usize| {
            let points = &passes[edge].0;
            (if leaving {
                points.first()
            } else {
                points.last()
            })
            .map_or(0.0, |point| point.y)
        };
        let end = |edge: usize| {
            if leaving {
                diagram.edges[edge].from
            } else {
                diagram.edges[edge].to
            }
        };
        let mut meeting: Vec<usize> = (0..diagram.edges.len())
            .filter(|&other| end(other) == node)
            .collect();
        meeting.sort_by(|&a, &b| level(a).total_cmp(&level(b)));
        let trunk = meeting.iter().copied().find(|&other| is_trunk(other));
        meeting.retain(|&other| !is_trunk(other) || Some(other) == trunk);
        let own = meeting
            .iter()
            .position(|&other| other == edge || is_trunk(edge) && is_trunk(other))
            .unwrap_or(0);
        let Frame { centre, height, .. } = frames[node];
        centre.y
            + (own as f64 - (meeting.len() as f64 - 1.0) / 2.0)
                * ((height - 4.0) / meeting.len() as f64).min(11.0)
    };
    let level = |y: f64, left: f64, right: f64| [Point { x: left, y }, Point { x: right, y }];
    let routes =
        diagram
            .edges
            .iter()
            .zip(&passes)
            .enumerate()
            .map(|(index, (edge, (points, label)))| {
                let (from, to) = (frames[edge.from], frames[edge.to]);
                // The trunk runs through a branch without a gap.
                let reach = if diagram.nodes[edge.from].symbol == Symbol::Branch {
                    -from.width
                } else {
                    from.width / 2.0
                };
                let mut runs = vec![level(
                    port(edge.from, index, true),
                    from.centre.x + reach,
                    from.centre.x + half(from.centre.x),
                )];
                runs.extend(
                    points.iter().map(|point| {
                        level(point.y, point.x - half(point.x), point.x + half(point.x))
                    }),
                );
                runs.push(level(
                    port(edge.to, index, false),
                    to.centre.x - half(to.centre.x),
                    to.centre.x - to.width / 2.0,
                ));
                Route {
                    runs,
                    label: *label,
                }
            });
    let routes: Vec<Route> = routes.collect();
    let corners = frames.iter().map(|frame| Point {
        x: frame.centre.x + frame.width / 2.0,
        y: frame.centre.y + frame.height / 2.0,
    });
    let corners = corners.chain(
        routes
            .iter()
            .flat_map(|route| &route.runs)
            .map(|run| run[1]),
    );
    let size = corners.fold(Point::default(), |size, point| Point {
        x: size.x.max(point.x),
        y: size.y.max(point.y + MARGIN),
    });
    Layout {
        size,
        frames,
        routes,
    }
}
