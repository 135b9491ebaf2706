//! A drawing as SVG. Its text stays text, so that it can be edited.

use crate::cli::plot::canvas::{Canvas, Colour, DASHES, Shape, Spot, Text};

fn length(value: f64) -> f64 {
    (value * 100.0).round() / 100.0 + 0.0
}

fn points(spots: &[Spot]) -> String {
    Vec::from_iter(spots.iter().map(|[x, y]| format!("{},{}", length(*x), length(*y)))).join(" ")
}

/// `part` is `fill` or `stroke`.
fn paint(part: &str, Colour { rgb: [red, green, blue], opacity }: Colour) -> String {
    let faded = if opacity < 1.0 { format!(r#" opacity="{opacity}""#) } else { String::new() };
    format!(r##"{part}="#{red:02X}{green:02X}{blue:02X}"{faded}"##)
}

fn element(shape: &Shape) -> String {
    match shape {
        Shape::Area(corners, colour) => {
            format!(r#"<polygon {} points="{}"/>"#, paint("fill", *colour), points(corners))
        }
        Shape::Tile(corners, colour) => {
            let [[x, y], [right, bottom]] = corners.map(|corner| corner.map(length));
            let (width, height) = (length(right - x), length(bottom - y));
            let place = format!(r#"x="{x}" y="{y}" width="{width}" height="{height}""#);
            format!(r#"<rect {place} {} shape-rendering="crispEdges"/>"#, paint("fill", *colour))
        }
        Shape::Line(spots, pen) => {
            let dashes = format!(r#" stroke-dasharray="{} {}""#, DASHES[0], DASHES[1]);
            format!(
                r#"<polyline fill="none" {} stroke-width="{}"{} points="{}"/>"#,
                paint("stroke", pen.colour),
                pen.width,
                if pen.is_dashed { &dashes } else { "" },
                points(spots)
            )
        }
        Shape::Text(Text { text, at, lettering }) => {
            let ([x, y], size) = (at.map(length), length(lettering.size));
            let turn = format!(r#" transform="rotate(-90 {x} {y})""#);
            format!(
                "<text x=\"{x}\" y=\"{y}\" font-size=\"{size}\" text-anchor=\"{}\" {}{}>\n{}\n</text>",
                ["start", "middle", "end"][lettering.anchor as usize],
                paint("fill", lettering.colour),
                if lettering.is_turned { &turn } else { "" },
                text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
            )
        }
    }
}

pub fn write(canvas: &Canvas) -> String {
    let (width, height) = (canvas.width.ceil(), canvas.height.ceil());
    let size = format!(r#"width="{width}" height="{height}""#);
    let style = r#"font-family="DejaVu Sans, Verdana, sans-serif" stroke-linejoin="round""#;
    let head = [
        format!(
            r#"<svg {size} viewBox="0 0 {width} {height}" {style} xmlns="http://www.w3.org/2000/svg">"#
        ),
        format!(r#"<rect {size} {}/>"#, paint("fill", Colour::WHITE)),
    ];
    let lines = head.into_iter().chain(canvas.shapes.iter().map(element)).chain(["</svg>".into()]);
    lines.map(|line| line + "\n").collect()
}
