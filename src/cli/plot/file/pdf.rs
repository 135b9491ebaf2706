//! A drawing as a PDF of one page, with the letters that it uses embedded.

use std::error::Error;
use std::io::Write;

use ab_glyph::{Font, GlyphId};
use flate2::{Compression, write::ZlibEncoder};
use indexmap::{IndexMap, IndexSet};
use pdf_writer::types::{CidFontType, FontFlags, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Filter, Finish, Name, Pdf, Rect, Ref, Str, TextStr};
use subsetter::GlyphRemapper;

use crate::cli::plot::canvas::{Canvas, Colour, DASHES, Shape, Spot};

/// This makes the usual panel as wide as the text of a journal's page, with letters of 9 points.
const POINTS_PER_PIXEL: f32 = 0.56;
/// A tile reaches this far under the next, or a viewer shows a seam between them.
const OVERLAP: f64 = 0.3;
/// PDF measures letters in thousandths of their size.
const GLYPH_UNITS: f64 = 1000.0;

const FONT_KEY: Name = Name(b"F");
const IDENTITY: SystemInfo =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

/// The drawing's operators, and what they refer to.
struct Page<'a> {
    canvas: &'a Canvas,
    content: Content,
    glyphs: GlyphRemapper,
    /// By its new number, what each glyph stands for.
    letters: IndexMap<u16, char>,
    /// In percent.
    opacities: IndexSet<u8>,
    colour: Option<Colour>,
}

fn short(spot: Spot) -> [f32; 2] {
    spot.map(|value| ((value * 100.0).round() / 100.0) as f32)
}

fn opacity_key(percent: u8) -> String {
    format!("O{percent}")
}

impl Page<'_> {
    fn take(&mut self, colour: Colour) {
        let before = self.colour.replace(colour);
        if before.is_none_or(|before| before.rgb != colour.rgb) {
            let [red, green, blue] = colour.rgb.map(|part| (f32::from(part) / 0.255).round() / 1e3);
            self.content.set_fill_rgb(red, green, blue).set_stroke_rgb(red, green, blue);
        }
        if before.map_or(1.0, |before| before.opacity) != colour.opacity {
            let percent = (100.0 * colour.opacity).round() as u8;
            self.opacities.insert(percent);
            self.content.set_parameters(Name(opacity_key(percent).as_bytes()));
        }
    }

    fn trace(&mut self, spots: &[Spot]) -> &mut Content {
        for (at, [x, y]) in spots.iter().copied().map(short).enumerate() {
            match at {
                0 => self.content.move_to(x, y),
                _ => self.content.line_to(x, y),
            };
        }
        &mut self.content
    }

    fn draw(&mut self, shape: &Shape) {
        match shape {
            Shape::Area(corners, colour) => {
                self.take(*colour);
                self.trace(corners).fill_nonzero();
            }
            &Shape::Tile([[left, top], [right, bottom]], colour) => {
                self.take(colour);
                let [x, y] = short([left - OVERLAP, top - OVERLAP]);
                let [width, height] =
                    short([right - left, bottom - top].map(|side| side + 2.0 * OVERLAP));
                self.content.rect(x, y, width, height).fill_nonzero();
            }
            Shape::Line(spots, pen) => {
                self.take(pen.colour);
                let dashes = short(DASHES).into_iter().filter(|_| pen.is_dashed);
                self.content.set_line_width(pen.width as f32).set_dash_pattern(dashes, 0.0);
                self.trace(spots).stroke();
            }
            Shape::Text(text) => {
                self.take(text.lettering.colour);
                let mut codes = Vec::new();
                for letter in text.text.chars() {
                    let code = self.glyphs.remap(self.canvas.font.glyph_id(letter).0);
                    self.letters.entry(code).or_insert(letter);
                    codes.extend(code.to_be_bytes());
                }
                let [x, y] = short(self.canvas.start_of(text));
                // The page is drawn from the top down, so its letters are flipped back.
                let matrix = match text.lettering.is_turned {
                    true => [0.0, -1.0, -1.0, 0.0, x, y],
                    false => [1.0, 0.0, 0.0, -1.0, x, y],
                };
                self.content.begin_text().set_font(FONT_KEY, text.lettering.size as f32);
                self.content.set_text_matrix(matrix).show(Str(&codes)).end_text();
            }
        }
    }

    /// As the object `id`, and the four after it.
    fn embed_font(&self, pdf: &mut Pdf, id: Ref) -> Result<(), Box<dyn Error>> {
        let [glyphs, descriptor, file, meanings] =
            [1, 2, 3, 4].map(|more| Ref::new(id.get() + more));
        let subset = subsetter::subset(dejavu::sans::regular(), 0, &self.glyphs)?;
        // The name of a part of a font starts with six capitals that tell it from other parts.
        let sum = crc32fast::hash(&subset);
        let tag = (0..6).map(|place| b'A' + (sum / 26u32.pow(place) % 26) as u8);
        let name = Vec::from_iter(tag.chain(*b"+DejaVuSans"));
        pdf.type0_font(id)
            .base_font(Name(&name))
            .encoding_predefined(Name(b"Identity-H"))
            .descendant_font(glyphs)
            .to_unicode(meanings);
        let (canvas, font) = (self.canvas, &self.canvas.font);
        let widths = self
            .glyphs
            .remapped_gids()
            .map(|old| (GLYPH_UNITS * canvas.advance(GlyphId(old))) as f32);
        pdf.cid_font(glyphs)
            .subtype(CidFontType::Type2)
            .base_font(Name(&name))
            .system_info(IDENTITY)
            .font_descriptor(descriptor)
            .cid_to_gid_map_predefined(Name(b"Identity"))
            .widths()
            .consecutive(0, widths);
        let [ascent, descent] = [font.ascent_unscaled(), font.descent_unscaled()]
            .map(|length| (GLYPH_UNITS * canvas.in_ems(length)) as f32);
        pdf.font_descriptor(descriptor)
            .name(Name(&name))
            .flags(FontFlags::SYMBOLIC)
            .bbox(Rect::new(0.0, descent, GLYPH_UNITS as f32, ascent))
            .italic_angle(0.0)
            .ascent(ascent)
            .descent(descent)
            .cap_height(ascent)
            .stem_v(0.0)
            .font_file2(file);
        pdf.stream(file, &deflated(&subset)?)
            .filter(Filter::FlateDecode)
            .pair(Name(b"Length1"), subset.len() as i32);
        let mut map = UnicodeCmap::new(Name(b"Letters"), IDENTITY);
        self.letters.iter().for_each(|(&code, &letter)| map.pair(code, letter));
        pdf.cmap(meanings, &map.finish());
        Ok(())
    }
}

fn deflated(bytes: &[u8]) -> std::io::Result<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes)?;
    encoder.finish()
}

pub fn write(canvas: &Canvas, origin: &str) -> Result<Vec<u8>, Box<dyn Error>> {
    let mut page = Page {
        canvas,
        content: Content::new(),
        glyphs: GlyphRemapper::new(),
        letters: IndexMap::new(),
        opacities: IndexSet::new(),
        colour: None,
    };
    let [width, height] = short([canvas.width, canvas.height]).map(|side| side * POINTS_PER_PIXEL);
    page.content.transform([POINTS_PER_PIXEL, 0.0, 0.0, -POINTS_PER_PIXEL, 0.0, height]);
    page.content.set_line_join(LineJoinStyle::RoundJoin);
    canvas.shapes.iter().for_each(|shape| page.draw(shape));

    let [catalog, tree, leaf, content, info, font] = [1, 2, 3, 4, 5, 6].map(Ref::new);
    let mut pdf = Pdf::new();
    // The version that every TeX includes without a warning.
    pdf.set_version(1, 4);
    pdf.catalog(catalog).pages(tree);
    pdf.pages(tree).kids([leaf]).count(1);
    pdf.document_info(info)
        .producer(TextStr("sbml2prism"))
        .pair(Name(b"Provenance"), TextStr(origin));
    let mut sheet = pdf.page(leaf);
    sheet.parent(tree).media_box(Rect::new(0.0, 0.0, width, height)).contents(content);
    let mut resources = sheet.resources();
    resources.fonts().pair(FONT_KEY, font);
    let mut states = resources.ext_g_states();
    for &percent in &page.opacities {
        let (key, opacity) = (opacity_key(percent), f32::from(percent) / 100.0);
        let mut state = states.insert(Name(key.as_bytes())).dict();
        state.pair(Name(b"ca"), opacity).pair(Name(b"CA"), opacity);
    }
    states.finish();
    resources.finish();
    sheet.finish();
    page.embed_font(&mut pdf, font)?;
    pdf.stream(content, &deflated(&page.content.finish())?).filter(Filter::FlateDecode);
    Ok(pdf.finish())
}
