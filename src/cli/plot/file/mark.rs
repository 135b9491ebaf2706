//! The mark by which we know a picture as our own and as unchanged, and the note on its origin.
//!
//! The mark has a checksum. The first release wrote none, so a picture without one counts as ours if
//! it has nothing in it but what that release drew with.

use std::io::Cursor;

use crate::Report;

const SVG_MARK: &str = "<!-- Drawn by sbml2prism -->\n";
const SVG_CHECKSUM: &str = "<!-- Checksum ";
const PNG_SOFTWARE: &[u8] = b"Software\0sbml2prism";
const PNG_SIGNATURE: &[u8] = b"\x89PNG\r\n\x1a\n";
const PDF_SIGNATURE: &[u8] = b"%PDF";
/// The cross-references end before this, so that a comment here moves no object.
const PDF_END: &[u8] = b"startxref";
const PDF_MARK: &[u8] = b"% Drawn by sbml2prism, with the checksum ";

/// Each element with the attributes that it may have, in their order.
const PLAIN_ELEMENTS: [&str; 8] = [
    "svg width height viewBox",
    "rect x y width height opacity fill stroke",
    "line opacity stroke stroke-width x1 y1 x2 y2",
    "polyline fill opacity stroke stroke-width points",
    "polygon opacity fill points",
    "circle cx cy r opacity fill stroke stroke-width",
    "text x y dy text-anchor font-family font-size opacity fill",
    "text x y dy text-anchor font-family font-size opacity fill transform",
];

fn checksum(bytes: &[u8]) -> String {
    format!("{:08x}", crc32fast::hash(bytes))
}

/// The provenance as JSON, in characters that both XML and PNG take as they are.
pub fn origin(report: &Report) -> String {
    let json = serde_json::to_string(&report.provenance).unwrap_or_default();
    let escaped = |unit: u16| match u8::try_from(unit) {
        Ok(byte @ b' '..=b'~') if !b"<>&".contains(&byte) => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    json.encode_utf16().map(escaped).collect()
}

pub fn marked_svg(drawing: &str, origin: &str) -> Vec<u8> {
    sealed_svg(&drawing.replacen("</svg>", &format!("<metadata>{origin}</metadata>\n</svg>"), 1))
}

fn sealed_svg(drawing: &str) -> Vec<u8> {
    format!("{drawing}{SVG_CHECKSUM}{} -->\n{SVG_MARK}", checksum(drawing.as_bytes())).into_bytes()
}

/// What comes before the last `word`, and the rest.
fn split_at_last<'a>(bytes: &'a [u8], word: &[u8]) -> (&'a [u8], &'a [u8]) {
    let at = bytes.windows(word.len()).rposition(|window| window == word);
    bytes.split_at(at.unwrap_or(bytes.len()))
}

pub fn sealed_pdf(document: &[u8]) -> Vec<u8> {
    let (body, end) = split_at_last(document, PDF_END);
    [body, PDF_MARK, checksum(document).as_bytes(), b"\n", end].concat()
}

fn is_our_pdf(bytes: &[u8]) -> bool {
    let (body, rest) = split_at_last(bytes, PDF_MARK);
    sealed_pdf(&[body, split_at_last(rest, PDF_END).1].concat()) == bytes
}

/// `pixels` has three bytes for each.
pub fn marked_png(
    pixels: &[u8],
    width: u32,
    height: u32,
    origin: &str,
) -> Result<Vec<u8>, png::EncodingError> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.add_text_chunk("Software".into(), "sbml2prism".into())?;
    encoder.add_text_chunk("Checksum".into(), checksum(&[pixels, origin.as_bytes()].concat()))?;
    encoder.add_text_chunk("Provenance".into(), origin.into())?;
    let mut writer = encoder.write_header()?;
    writer.write_image_data(pixels)?;
    writer.finish()?;
    Ok(bytes)
}

pub fn is_ours(bytes: &[u8]) -> bool {
    match bytes.strip_prefix(PNG_SIGNATURE) {
        Some(body) => chunks(body).is_some_and(|chunks| is_our_png(&chunks, bytes)),
        None if bytes.starts_with(PDF_SIGNATURE) => is_our_pdf(bytes),
        None => str::from_utf8(bytes).is_ok_and(is_our_svg),
    }
}

fn is_our_svg(text: &str) -> bool {
    if let Some((drawing, _)) = text.rsplit_once(SVG_CHECKSUM) {
        return sealed_svg(drawing) == text.as_bytes();
    }
    let Some(Ok(picture)) = text.strip_suffix(SVG_MARK).map(roxmltree::Document::parse) else {
        return false;
    };
    let is_plain = |node: roxmltree::Node| {
        let attributes = node.attributes().map(|attribute| attribute.name());
        let form: Vec<&str> = [node.tag_name().name()].into_iter().chain(attributes).collect();
        node.is_text() || PLAIN_ELEMENTS.contains(&&*form.join(" "))
    };
    picture.root().descendants().skip(1).all(is_plain)
}

/// The type and the data of each.
fn chunks(mut body: &[u8]) -> Option<Vec<(&[u8], &[u8])>> {
    let mut chunks = Vec::new();
    while !body.is_empty() {
        let (length, rest) = body.split_first_chunk()?;
        let (kind, rest) = rest.split_at_checked(4)?;
        let (data, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        chunks.push((kind, data));
        body = rest.get(4..)?;
    }
    Some(chunks)
}

fn is_our_png(chunks: &[(&[u8], &[u8])], bytes: &[u8]) -> bool {
    let [(b"IHDR", _), (b"tEXt", PNG_SOFTWARE), middle @ .., (b"IEND", _)] = chunks else {
        return false;
    };
    let is_image = |chunks: &[(&[u8], &[u8])]| chunks.iter().all(|(kind, _)| kind == b"IDAT");
    let (stated, origin, image) = match middle {
        [(b"tEXt", stated), (b"tEXt", note), image @ ..] => {
            (stated, note.strip_prefix(b"Provenance\0"), image)
        }
        [(b"tEXt", stated), image @ ..] => (stated, Some(&[][..]), image),
        image => return is_image(image),
    };
    let covered = pixels(bytes).zip(origin).map(|(pixels, origin)| [&pixels, origin].concat());
    let actual = covered.map(|covered| format!("Checksum\0{}", checksum(&covered)));
    is_image(image) && actual.is_some_and(|actual| actual.as_bytes() == *stated)
}

fn pixels(bytes: &[u8]) -> Option<Vec<u8>> {
    /// Well above the largest picture that we draw.
    const MOST_BYTES: usize = 256 << 20;
    let mut reader = png::Decoder::new(Cursor::new(bytes)).read_info().ok()?;
    let mut pixels = vec![0; reader.output_buffer_size().filter(|&size| size <= MOST_BYTES)?];
    reader.next_frame(&mut pixels).ok()?;
    Some(pixels)
}
