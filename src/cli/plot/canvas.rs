//! A drawing as plain shapes, which every format then writes in the same way. Lengths are in pixels,
//! from the top left.

use ab_glyph::{Font, FontRef, GlyphId};

use crate::base::text::printable;

pub type Spot = [f64; 2];

/// The height of a digit, as a share of the size of the font.
const DIGIT_HEIGHT: f64 = 0.73;
/// The length of a dash, and of the gap after it.
pub const DASHES: [f64; 2] = [8.0, 6.0];
const CORNERS_OF_DOT: u32 = 16;

#[derive(Clone, Copy, PartialEq)]
pub struct Colour {
    pub rgb: [u8; 3],
    pub opacity: f64,
}

impl Colour {
    pub const BLACK: Self = Self::of(0);
    pub const WHITE: Self = Self::of(0xFFFFFF);

    pub const fn of(code: u32) -> Self {
        let [_, red, green, blue] = code.to_be_bytes();
        Self { rgb: [red, green, blue], opacity: 1.0 }
    }

    pub const fn faded(self, opacity: f64) -> Self {
        Self { opacity, ..self }
    }
}

#[derive(Clone, Copy)]
pub struct Pen {
    pub colour: Colour,
    pub width: f64,
    pub is_dashed: bool,
}

impl Pen {
    pub const fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, width, is_dashed: false }
    }

    pub const fn dashed(colour: Colour, width: f64) -> Self {
        Self { colour, width, is_dashed: true }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Anchor {
    Start,
    Middle,
    End,
}

#[derive(Clone, Copy)]
pub struct Lettering {
    pub size: f64,
    pub anchor: Anchor,
    /// Whether it runs from the bottom to the top.
    pub is_turned: bool,
    pub colour: Colour,
}

impl Lettering {
    pub const fn new(size: f64, anchor: Anchor) -> Self {
        Self { size, anchor, is_turned: false, colour: Colour::BLACK }
    }

    pub const fn turned(self) -> Self {
        Self { is_turned: true, ..self }
    }
}

pub struct Text {
    pub text: String,
    /// Where the anchor lies on the baseline.
    pub at: Spot,
    pub lettering: Lettering,
}

pub enum Shape {
    Area(Vec<Spot>, Colour),
    /// From its top left corner to the opposite one. It is opaque, and meets others with no seam.
    Tile([Spot; 2], Colour),
    Line(Vec<Spot>, Pen),
    Text(Text),
}

pub struct Canvas {
    pub font: FontRef<'static>,
    pub shapes: Vec<Shape>,
    pub width: f64,
    /// How far down it is filled.
    pub height: f64,
}

impl Canvas {
    pub fn new(width: f64) -> Option<Self> {
        let font = FontRef::try_from_slice(dejavu::sans::regular()).ok()?;
        Some(Self { font, shapes: Vec::new(), width, height: 0.0 })
    }

    /// A length in the font's own units, as a share of its size.
    pub fn in_ems(&self, length: f32) -> f64 {
        f64::from(length / self.font.units_per_em().unwrap_or(1.0))
    }

    pub fn advance(&self, glyph: GlyphId) -> f64 {
        self.in_ems(self.font.h_advance_unscaled(glyph))
    }

    pub fn measure(&self, text: &str, size: f64) -> f64 {
        size * text.chars().map(|letter| self.advance(self.font.glyph_id(letter))).sum::<f64>()
    }

    /// Where the baseline of `text` begins.
    pub fn start_of(&self, Text { text, at: [x, y], lettering }: &Text) -> Spot {
        let back = self.measure(text, lettering.size) * f64::from(lettering.anchor as u8) / 2.0;
        if lettering.is_turned { [*x, y + back] } else { [x - back, *y] }
    }

    /// `text` in at most this `room`. Its middle goes, as the names in a circuit differ at their ends.
    pub fn fitted(&self, text: &str, size: f64, room: f64) -> String {
        let letters = Vec::from_iter(text.chars());
        let cut = |kept: usize| -> String {
            let (head, tail) = (&letters[..kept / 3], &letters[letters.len() + kept / 3 - kept..]);
            head.iter().chain(&['…']).chain(tail).collect()
        };
        if self.measure(text, size) <= room {
            return text.into();
        }
        let lengths = Vec::from_iter(1..letters.len());
        cut(lengths.partition_point(|&kept| self.measure(&cut(kept), size) <= room))
    }

    /// `at` is halfway up its digits.
    pub fn write(&mut self, text: &str, [x, y]: Spot, lettering: Lettering) {
        // XML allows neither of these two characters.
        let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], "");
        let down = 0.5 * DIGIT_HEIGHT * lettering.size;
        let at = if lettering.is_turned { [x + down, y] } else { [x, y + down] };
        self.shapes.extend((!text.is_empty()).then_some(Shape::Text(Text { text, at, lettering })));
    }

    pub fn line(&mut self, spots: impl IntoIterator<Item = Spot>, pen: Pen) {
        let mut spots = Vec::from_iter(spots);
        spots.dedup();
        self.shapes.extend((spots.len() > 1).then_some(Shape::Line(spots, pen)));
    }

    pub fn area(&mut self, corners: impl IntoIterator<Item = Spot>, colour: Colour) {
        let corners = Vec::from_iter(corners);
        self.shapes.extend((corners.len() > 2).then_some(Shape::Area(corners, colour)));
    }

    /// Between two opposite corners.
    pub fn rectangle(&mut self, [[x0, y0], [x1, y1]]: [Spot; 2], colour: Colour) {
        self.area([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], colour);
    }

    /// Likewise.
    pub fn tile(&mut self, [[x0, y0], [x1, y1]]: [Spot; 2], colour: Colour) {
        self.shapes.push(Shape::Tile([[x0.min(x1), y0.min(y1)], [x0.max(x1), y0.max(y1)]], colour));
    }

    pub fn dot(&mut self, centre: Spot, radius: f64, colour: Colour) {
        self.area(circle(centre, radius), colour);
    }
}

pub fn circle([x, y]: Spot, radius: f64) -> impl Iterator<Item = Spot> {
    (0..CORNERS_OF_DOT).map(move |corner| {
        let angle = std::f64::consts::TAU * f64::from(corner) / f64::from(CORNERS_OF_DOT);
        [x + radius * libm::cos(angle), y + radius * libm::sin(angle)]
    })
}
