//! Draws a placed diagram.

use std::fmt::Write;

use exvm_schema::InterfaceKind;

use super::layout::{
    Frame, LABEL_SIZE, Layout, MARGIN, NAME_SIZE, Point, Route, SCHEMA_SIZE, place, text_width,
};
use super::{Diagram, Edge, Line, Node, Symbol};

const HEADING: f64 = 42.0;
const MIN_ROW_WIDTH: f64 = 900.0;
const CIRCLE: f64 = 4.0;
const DASHES: &str = r#" stroke-dasharray="5 3""#;

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}

/// Sets the connected `parts` of a diagram in rows, like words on a page.
pub fn render(title: &str, parts: &[Diagram]) -> String {
    let layouts: Vec<Layout> = parts.iter().map(place).collect();
    let row_width = layouts
        .iter()
        .fold(MIN_ROW_WIDTH, |widest, layout| widest.max(layout.size.x));
    let mut body = String::new();
    let mut corner = Point { x: 0.0, y: HEADING };
    let mut page = Point {
        x: text_width(title, 18.0) + MARGIN,
        y: HEADING,
    };
    for (part, layout) in parts.iter().zip(&layouts) {
        if corner.x + layout.size.x > row_width {
            corner = Point { x: 0.0, y: page.y };
        }
        _ = writeln!(
            body,
            r#"<g transform="translate({:.0} {:.0})" text-anchor="middle">"#,
            corner.x, corner.y
        );
        for (edge, route) in part.edges.iter().zip(&layout.routes) {
            line(
                &mut body,
                edge,
                route,
                part.nodes[edge.to].symbol != Symbol::Branch,
            );
        }
        for (node, frame) in part.nodes.iter().zip(&layout.frames) {
            symbol(&mut body, node, *frame);
        }
        body += "</g>\n";
        page = Point {
            x: page.x.max(corner.x + layout.size.x),
            y: page.y.max(corner.y + layout.size.y),
        };
        corner.x += layout.size.x + MARGIN;
    }
    let (title, width, height) = (escaped(title), (page.x + MARGIN).ceil(), page.y.ceil());
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="Helvetica, Arial, 'Liberation Sans', sans-serif">
<title>{title}</title>
<rect width="100%" height="100%" fill="white"/>
<text x="{MARGIN}" y="26" font-size="16" font-weight="bold">{title}</text>
{body}</svg>
"#
    )
}

fn text(out: &mut String, Point { x, y }: Point, size: f64, style: &str, words: &str) {
    if !words.is_empty() {
        _ = write!(
            out,
            r#"<text x="{x:.1}" y="{y:.1}" font-size="{size}"{style}>{}</text>"#,
            escaped(words)
        );
    }
}

fn line(out: &mut String, edge: &Edge, route: &Route, has_circle: bool) {
    let mut path = String::new();
    let mut last: Option<Point> = None;
    for &[start, end] in &route.runs {
        _ = match last.map(|last| (last, f64::midpoint(last.x, start.x))) {
            None => write!(path, "M{:.1} {:.1}", start.x, start.y),
            Some((last, middle)) => write!(
                path,
                "C{middle:.1} {:.1} {middle:.1} {y:.1} {:.1} {y:.1}",
                last.y,
                start.x,
                y = start.y
            ),
        };
        _ = write!(path, "H{:.1}", end.x);
        last = Some(end);
    }
    let (class, style) = match edge.line {
        Line::Subtype => ("subtype", r#" stroke-width="3""#),
        Line::Normal => ("line", ""),
        Line::Optional => ("optional", DASHES),
    };
    _ = write!(
        out,
        r#"<g class="{class}"><path d="{path}" fill="none" stroke="black"{style}/>"#
    );
    if let Some(Point { x, y }) = last.filter(|_| has_circle) {
        _ = write!(
            out,
            r#"<circle cx="{:.1}" cy="{y:.1}" r="{CIRCLE}" fill="white" stroke="black"/>"#,
            x - CIRCLE
        );
    }
    text(
        out,
        Point {
            y: route.label.y - 4.0,
            ..route.label
        },
        LABEL_SIZE,
        "",
        &edge.label,
    );
    out.push_str("</g>\n");
}

fn rectangle(out: &mut String, frame: Frame, radius: f64, fill: &str, style: &str) {
    let Frame {
        centre,
        width,
        height,
    } = frame;
    let (x, y) = (centre.x - width / 2.0, centre.y - height / 2.0);
    _ = write!(
        out,
        r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" rx="{radius}" fill="{fill}" stroke="black"{style}/>"#
    );
}

fn symbol(out: &mut String, node: &Node, frame: Frame) {
    let Frame {
        centre,
        width,
        height,
    } = frame;
    let below = |offset: f64| Point {
        y: centre.y + offset,
        ..centre
    };
    // The side of the second upright line: -1 for the left.
    let (class, is_dashed, bar) = match node.symbol {
        Symbol::Entity => ("entity", false, None),
        Symbol::Defined => ("defined", true, None),
        Symbol::Select => ("select", true, Some(-1.0)),
        Symbol::Enumeration => ("enumeration", true, Some(1.0)),
        Symbol::Simple => ("simple", false, Some(1.0)),
        Symbol::Foreign(InterfaceKind::Use) => ("used", false, None),
        Symbol::Foreign(InterfaceKind::Reference) => ("referenced", true, None),
        Symbol::Reference => ("reference", false, None),
        Symbol::Branch => ("branch", false, None),
    };
    let dashes = if is_dashed { DASHES } else { "" };
    _ = write!(out, r#"<g class="{class}">"#);
    match node.symbol {
        Symbol::Branch => text(
            out,
            below(-5.0),
            NAME_SIZE,
            r#" font-weight="bold""#,
            &node.label,
        ),
        Symbol::Reference => {
            rectangle(out, frame, height / 2.0, "white", "");
            text(out, below(4.0), NAME_SIZE, "", &node.label);
        }
        Symbol::Foreign(_) => {
            rectangle(out, frame, 0.0, "white", dashes);
            rectangle(
                out,
                Frame {
                    height: 30.0,
                    ..frame
                },
                13.0,
                "white",
                "",
            );
            text(
                out,
                below(-4.0),
                SCHEMA_SIZE,
                r##" fill="#555""##,
                &format!("{}.", node.schema.as_deref().unwrap_or_default()),
            );
            text(out, below(9.0), NAME_SIZE, "", &node.label);
            text(
                out,
                below(27.0),
                NAME_SIZE,
                "",
                node.alias.as_deref().unwrap_or_default(),
            );
        }
        _ => {
            let is_entity = node.symbol == Symbol::Entity;
            let fill = if node.is_subject {
                "#ffe9a8"
            } else if is_entity {
                "#e8f0fa"
            } else {
                "white"
            };
            rectangle(out, frame, 0.0, fill, dashes);
            if let Some(side) = bar {
                let (x, top) = (
                    centre.x + side * (width / 2.0 - 7.0),
                    centre.y - height / 2.0,
                );
                _ = write!(
                    out,
                    r#"<path d="M{x:.1} {top:.1}v{height:.1}" stroke="black"{dashes}/>"#
                );
            }
            let middle = Point {
                x: centre.x - 3.0 * bar.unwrap_or(0.0),
                ..below(4.5)
            };
            text(
                out,
                middle,
                NAME_SIZE,
                if is_entity {
                    r#" font-weight="bold""#
                } else {
                    ""
                },
                &node.label,
            );
        }
    }
    out.push_str("</g>\n");
}
