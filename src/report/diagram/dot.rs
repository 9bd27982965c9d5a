//! Graphs in Graphviz's DOT language.

use std::fmt::Write;

use super::graph::{Firing, Head, Health, NodeLinkDiagram, Shape, Vertex};
use crate::report::diagram::svg::{Label, harmless};
use crate::report::number::number;

/// The inside of a quoted string. Graphviz reads backslash escapes and HTML entities there.
fn escaped(text: &str) -> String {
    text.chars().map(harmless).collect::<String>().replace('\\', r"\\").replace('"', "\\\"").replace('&', "&amp;")
}

fn lines(label: &Label) -> String {
    label.0.iter().map(|(_, line)| escaped(line)).collect::<Vec<_>>().join(r"\n")
}

fn attributes(Vertex { shape, label, .. }: &Vertex) -> String {
    let label = lines(label);
    match *shape {
        Shape::Block => format!(r#"shape=box, label="{label}""#),
        Shape::Named(shape) => format!(r#"shape={shape}, label="{label}""#),
        Shape::State { initial, feared } => {
            let (pen, fill) = (if initial { 2 } else { 1 }, if feared { "#fbe6e3" } else { "#eef4fb" });
            format!(r#"shape=box, style="rounded,filled", fillcolor="{fill}", penwidth={pen}, label="{label}""#)
        }
        Shape::Part(health) | Shape::Cause(health) => {
            let style = if matches!(shape, Shape::Part(_)) { "filled" } else { "rounded,filled" };
            let fill = match health {
                Health::Intact => "#eef4fb",
                Health::Changed => "#fdf1d7",
                Health::Failed => "#fbe6e3",
            };
            format!(r#"shape=box, style="{style}", fillcolor="{fill}", label="{label}""#)
        }
        Shape::Place { tokens } => {
            let marking = if tokens > 0.0 { number(tokens) } else { String::new() };
            format!(r#"shape=circle, label="{marking}", xlabel="{label}""#)
        }
        Shape::Bar(firing) => {
            let (height, fill) = match firing {
                Firing::Immediate => (0.05, "black"),
                Firing::Exponential => (0.15, "white"),
                Firing::Delayed => (0.15, "black"),
            };
            format!(
                r#"shape=box, width=0.5, height={height}, style=filled, fillcolor={fill}, label="", xlabel="{label}""#
            )
        }
        Shape::Fork => format!(r#"shape=diamond, width=0.3, height=0.2, label="", xlabel="{label}""#),
        Shape::Junction => format!(r#"shape=point, xlabel="{label}""#),
    }
}

/// One `digraph`, with a cluster for each titled graph.
pub(super) fn document(graphs: &[(&str, NodeLinkDiagram)]) -> String {
    let direction = if graphs.iter().all(|(_, graph)| graph.sideways) { "LR" } else { "TB" };
    let mut text = format!("digraph model {{\n  graph [rankdir={direction}, ordering=out, fontname=Helvetica];\n");
    text += "  node [fontname=Helvetica, fontsize=11];\n  edge [fontname=Helvetica, fontsize=10];\n";
    for (own, (title, graph)) in graphs.iter().enumerate() {
        _ = writeln!(text, "  subgraph cluster_{own} {{\n    label=\"{}\";\n    pencolor=transparent;", escaped(title));
        write_graph(&mut text, graph, &own.to_string());
        text += "  }\n";
    }
    text + "}\n"
}

/// A vertex that holds a graph becomes a cluster with both.
fn write_graph(text: &mut String, graph: &NodeLinkDiagram, id: &str) {
    for (index, vertex) in graph.vertices.iter().enumerate() {
        let node = format!("    n{id}_{index} [{}];\n", attributes(vertex));
        match &vertex.inside {
            None => *text += &node,
            Some(inside) => {
                _ = write!(text, "    subgraph cluster_{id}_{index} {{\n    label=\"\";\n    pencolor=gray;\n{node}");
                write_graph(text, inside, &format!("{id}_{index}"));
                *text += "    }\n";
            }
        }
    }
    for edge in &graph.edges {
        let head = match edge.head {
            Head::Arrow => "normal",
            Head::Inhibitor => "odot",
            Head::Plain => "none",
        };
        let label = if edge.label.is_empty() { String::new() } else { format!(", label=\"{}\"", lines(&edge.label)) };
        let style = if edge.is_broken { r##", style=dashed, color="#9c2f24""## } else { "" };
        _ = writeln!(text, "    n{id}_{} -> n{id}_{} [arrowhead={head}{label}{style}];", edge.from, edge.to);
    }
}
