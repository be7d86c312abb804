//! Renders a figure as a PDF, PNG or SVG file.

use std::{path::Path, sync::Arc};

use anyhow::{Context, Result, anyhow};
use clap::ValueEnum;
use resvg::{tiny_skia, usvg};

use super::Figure;
use crate::experiment::specs::{PageLength, name_of};

const JOURNAL_COLUMN_WIDTH: PageLength = PageLength(8.5 * 72.0 / 2.54);
const DOTS_PER_INCH: f64 = 600.0;
/// On the longer side of a PNG.
const MAX_DOTS: f64 = 8000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum ImageFormat {
    Pdf,
    Png,
    Svg,
}

impl ImageFormat {
    /// A path without an extension is SVG.
    pub fn from_path(path: &Path) -> Result<Self> {
        let Some(extension) = path.extension() else { return Ok(Self::Svg) };
        Self::from_str(&extension.to_string_lossy(), true).map_err(|_| {
            anyhow!("a plot is a .pdf, .png or .svg file, which {} is not", path.display())
        })
    }

    pub fn extension(self) -> String {
        name_of(&self)
    }

    pub fn default_width(self) -> Option<PageLength> {
        (self != Self::Svg).then_some(JOURNAL_COLUMN_WIDTH)
    }
}

impl Figure {
    /// The file's content, and a warning if no font has some of its letters.
    pub fn render(&self, format: ImageFormat) -> Result<(Vec<u8>, Option<String>)> {
        let svg = self.svg().into_string();
        if format == ImageFormat::Svg {
            return Ok(((svg + "\n").into_bytes(), None));
        }
        let mut tree = typeset(&svg, false)?;
        if !missing_letters(tree.root()).is_empty() {
            tree = typeset(&svg, true)?;
        }
        let letters = missing_letters(tree.root());
        let warning = format!(
            "No font on this machine has the letters {letters:.20}, so they are not shown; install one, or use SVG."
        );
        let content = if format == ImageFormat::Pdf { pdf(&tree)? } else { png(&tree)? };
        Ok((content, (!letters.is_empty()).then_some(warning)))
    }
}

/// Lays the SVG out in points. It prefers a built-in font, so that every machine makes the same file.
fn typeset(svg: &str, with_system_fonts: bool) -> Result<usvg::Tree> {
    let mut fonts = usvg::fontdb::Database::new();
    let [regular, bold] = [notosans::REGULAR_TTF, notosans::BOLD_TTF]
        .map(|font| fonts.load_font_source(usvg::fontdb::Source::Binary(Arc::new(font)))[0]);
    if with_system_fonts {
        fonts.load_system_fonts();
    }
    let font_resolver = usvg::FontResolver {
        select_font: Box::new(move |font, _| {
            Some(if font.weight() > 400 { bold } else { regular })
        }),
        ..Default::default()
    };
    let fontdb = Arc::new(fonts);
    let options = usvg::Options { dpi: 72.0, fontdb, font_resolver, ..Default::default() };
    Ok(usvg::Tree::from_str(svg, &options)?)
}

fn missing_letters(group: &usvg::Group) -> String {
    let in_node = |node: &usvg::Node| match node {
        usvg::Node::Group(inner) => missing_letters(inner),
        usvg::Node::Text(text) => {
            let glyphs = text.layouted().iter().flat_map(|span| &span.positioned_glyphs);
            glyphs.filter(|glyph| glyph.id.0 == 0).map(|glyph| glyph.text.as_str()).collect()
        }
        _ => String::new(),
    };
    group.children().iter().map(in_node).collect()
}

fn pdf(tree: &usvg::Tree) -> Result<Vec<u8>> {
    let mut file = svg2pdf::to_pdf(tree, Default::default(), Default::default())
        .map_err(|error| anyhow!("cannot make a PDF: {error}"))?;
    // pdflatex warns of versions after 1.5, and plots use nothing newer.
    if file.starts_with(b"%PDF-1.7") {
        file[7] = b'5';
    }
    Ok(file)
}

fn png(tree: &usvg::Tree) -> Result<Vec<u8>> {
    let points = [tree.size().width(), tree.size().height()].map(f64::from);
    let scale = (DOTS_PER_INCH / 72.0).min(MAX_DOTS / points[0].max(points[1]));
    let [width, height] = points.map(|length| (length * scale).floor() as u32);
    let mut pixmap = tiny_skia::Pixmap::new(width, height).context("the plot has no area")?;
    pixmap.fill(tiny_skia::Color::WHITE);
    let transform = tiny_skia::Transform::from_scale(scale as f32, scale as f32);
    resvg::render(tree, transform, &mut pixmap.as_mut());
    let (mut file, per_metre) = (Vec::new(), (scale * 72.0 / 0.0254).round() as u32);
    let density = png::PixelDimensions { xppu: per_metre, yppu: per_metre, unit: png::Unit::Meter };
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_pixel_dims(Some(density));
    encoder.write_header()?.write_image_data(pixmap.data())?;
    Ok(file)
}
