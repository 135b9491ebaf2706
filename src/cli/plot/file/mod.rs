//! A drawing as the bytes of a file.

mod mark;
mod pdf;
mod raster;
mod svg;

use std::error::Error;
use std::path::Path;

pub use mark::{is_ours, origin};

use super::canvas::Canvas;

/// In the format that `path` ends in.
pub fn encode(canvas: &Canvas, origin: &str, path: &Path) -> Result<Vec<u8>, Box<dyn Error>> {
    let name = path.to_string_lossy().to_lowercase();
    Ok(if name.ends_with(".png") {
        let raster::Picture { pixels, width, height, .. } = raster::paint(canvas);
        mark::marked_png(&pixels, width as u32, height as u32, origin)?
    } else if name.ends_with(".pdf") {
        mark::sealed_pdf(&pdf::write(canvas, origin)?)
    } else {
        mark::marked_svg(&svg::write(canvas), origin)
    })
}
