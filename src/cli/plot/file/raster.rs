//! A drawing as pixels.

use ab_glyph::{Font, PxScale, point};
use ab_glyph_rasterizer::Rasterizer;

use crate::cli::plot::canvas::{Canvas, Colour, DASHES, Pen, Shape, Spot, Text, circle};

/// A drawing of up to this area gets twice the pixels each way, which is enough for print.
const SMALL_AREA: f64 = 2.2e6;

pub struct Picture {
    /// Three bytes for each.
    pub pixels: Vec<u8>,
    pub width: usize,
    pub height: usize,
    scale: f64,
}

pub fn paint(canvas: &Canvas) -> Picture {
    let scale = if canvas.width * canvas.height <= SMALL_AREA { 2.0 } else { 1.0 };
    let [width, height] = [canvas.width, canvas.height].map(|side| (side * scale).ceil() as usize);
    let mut picture = Picture { pixels: vec![u8::MAX; 3 * width * height], width, height, scale };
    for shape in &canvas.shapes {
        match shape {
            Shape::Area(corners, colour) => picture.fill(std::slice::from_ref(corners), *colour),
            Shape::Tile(corners, colour) => picture.tile(*corners, *colour),
            Shape::Line(spots, pen) => picture.fill(&outlines(spots, *pen), pen.colour),
            Shape::Text(text) => picture.write(canvas, text),
        }
    }
    picture
}

/// The shapes that a pen covers. All turn the same way, so that none cancels another.
fn outlines(spots: &[Spot], pen: Pen) -> Vec<Vec<Spot>> {
    let (half, period) = (pen.width / 2.0, DASHES[0] + DASHES[1]);
    let (mut outlines, mut gone) = (Vec::new(), 0.0);
    for (at, pair) in spots.windows(2).enumerate() {
        let ([x, y], [x1, y1]) = (pair[0], pair[1]);
        let length = libm::hypot(x1 - x, y1 - y);
        let (dx, dy) = ((x1 - x) / length, (y1 - y) / length);
        let spot =
            |along: f64, aside: f64| [x + along * dx - aside * dy, y + along * dy + aside * dx];
        let strip =
            |from, to| vec![spot(from, -half), spot(to, -half), spot(to, half), spot(from, half)];
        if pen.is_dashed {
            let starts = (0..).map(|dash| f64::from(dash) * period - gone % period);
            let dashes =
                starts.take_while(|&from| from < length).filter(|from| from + DASHES[0] > 0.0);
            outlines
                .extend(dashes.map(|from| strip(from.max(0.0), (from + DASHES[0]).min(length))));
        } else {
            outlines.push(strip(0.0, length));
            outlines.extend((at > 0).then(|| circle([x, y], half).collect()));
        }
        gone += length;
    }
    outlines
}

impl Picture {
    fn blend(&mut self, [x, y]: [i64; 2], colour: Colour, coverage: f32) {
        let is_inside = (0..self.width as i64).contains(&x) && (0..self.height as i64).contains(&y);
        if is_inside && coverage > 1e-3 {
            let (at, share) = (
                3 * (y as usize * self.width + x as usize),
                colour.opacity as f32 * coverage.min(1.0),
            );
            for (byte, new) in self.pixels[at..at + 3].iter_mut().zip(colour.rgb) {
                *byte = (f32::from(*byte) * (1.0 - share) + f32::from(new) * share + 0.5) as u8;
            }
        }
    }

    fn tile(&mut self, corners: [Spot; 2], colour: Colour) {
        let [[left, top], [right, bottom]] =
            corners.map(|corner| corner.map(|value| (value * self.scale).round() as i64));
        for y in top..bottom {
            (left..right).for_each(|x| self.blend([x, y], colour, 1.0));
        }
    }

    fn fill(&mut self, outlines: &[Vec<Spot>], colour: Colour) {
        let scale = self.scale;
        let [[left, right], [top, bottom]] = [0, 1].map(|axis| {
            let all = || outlines.iter().flatten().map(|spot| spot[axis] * scale);
            let least = all().reduce(f64::min).unwrap_or(0.0);
            [least.floor() - 1.0, all().fold(least, f64::max).ceil() + 1.0]
        });
        let mut rasterizer = Rasterizer::new((right - left) as usize, (bottom - top) as usize);
        let inside = |[x, y]: &Spot| point((x * scale - left) as f32, (y * scale - top) as f32);
        for corners in outlines {
            for (from, to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
                rasterizer.draw_line(inside(from), inside(to));
            }
        }
        rasterizer.for_each_pixel_2d(|x, y, coverage| {
            self.blend([left as i64 + i64::from(x), top as i64 + i64::from(y)], colour, coverage);
        });
    }

    fn write(&mut self, canvas: &Canvas, text: &Text) {
        let (font, size) = (&canvas.font, text.lettering.size * self.scale);
        let [left, base] = canvas.start_of(text).map(|value| (value * self.scale).round() as i64);
        let (scale, mut along) =
            (PxScale::from((size * canvas.in_ems(font.height_unscaled())) as f32), 0.0);
        for glyph in text.text.chars().map(|letter| font.glyph_id(letter)) {
            let placed = glyph.with_scale_and_position(scale, point(along as f32, 0.0));
            along += size * canvas.advance(glyph);
            let Some(outline) = font.outline_glyph(placed) else { continue };
            let corner = outline.px_bounds().min;
            outline.draw(|x, y, coverage| {
                let (x, y) = (corner.x as i64 + i64::from(x), corner.y as i64 + i64::from(y));
                let at = if text.lettering.is_turned {
                    [left + y, base - x]
                } else {
                    [left + x, base + y]
                };
                self.blend(at, text.lettering.colour, coverage);
            });
        }
    }
}
