//! A finished plot, and the files that it can become.

use std::{path::Path, sync::Arc};

use anyhow::{Context, Result, anyhow, bail};
use clap::ValueEnum;
use maud::{Markup, html};
use resvg::{tiny_skia, usvg};

use super::{
    Layout,
    canvas::{INK, text, wrapped},
    layout::POINTS_PER_PIXEL,
};
use crate::experiment::specs::{Length, name_of};

/// That of a journal's column.
const COLUMN: Length = Length(8.5 * 72.0 / 2.54);
const DOTS_PER_INCH: f64 = 600.0;
/// On the longer side of a PNG.
const MOST_DOTS: f64 = 8000.0;

const LINE_HEIGHT: f64 = 14.0;

pub struct Figure {
    pub title: String,
    /// How to read it, and what it leaves out.
    pub caption: String,
    /// For a kind that has a plot for each instance.
    pub instance: Option<String>,
    /// What it misleads without. It is drawn below the plot, since a file travels without its caption.
    footnote: String,
    /// Without the footnote.
    size: [f64; 2],
    body: Markup,
    is_on_paper: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Image {
    Pdf,
    Png,
    Svg,
}

impl Image {
    /// By a file's ending. One without any is SVG.
    pub fn of(path: &Path) -> Result<Self> {
        let Some(ending) = path.extension() else { return Ok(Self::Svg) };
        match Self::from_str(&ending.to_string_lossy(), true) {
            Ok(image) => Ok(image),
            Err(_) => bail!("a plot is a .pdf, .png or .svg file, which {} is not", path.display()),
        }
    }

    pub fn extension(self) -> String {
        name_of(&self)
    }

    /// Where none is asked for.
    pub fn usual_width(self) -> Option<Length> {
        (self != Self::Svg).then_some(COLUMN)
    }
}

impl Figure {
    pub(super) fn new(
        title: impl Into<String>,
        caption: String,
        size: [f64; 2],
        body: Markup,
        layout: &Layout,
    ) -> Self {
        let caption = if layout.is_exceeded_by(size[1]) {
            caption + " It is taller than was asked, to have room for all its labels."
        } else {
            caption
        };
        Self {
            title: title.into(),
            caption,
            instance: None,
            footnote: String::new(),
            size,
            body,
            is_on_paper: layout.is_on_paper(),
        }
    }

    pub(super) fn of_instance(self, name: &str) -> Self {
        Self { instance: Some(name.to_owned()), ..self }
    }

    /// Adds it to the footnote, and to the caption if that lacks it.
    pub(super) fn add_caution(&mut self, caution: &str) {
        self.footnote += &format!(" {caution}");
        if !self.caption.contains(caution) {
            self.caption = format!("{} {caution}", self.caption.trim_end());
        }
    }

    fn footnote_lines(&self) -> Vec<String> {
        wrapped(&self.footnote, self.size[0] - 8.0)
    }

    pub(super) fn footnote_height(&self) -> f64 {
        match self.footnote_lines().len() {
            0 => 0.0,
            lines => LINE_HEIGHT * lines as f64 + 6.0,
        }
    }

    pub fn svg(&self) -> Markup {
        let size = [self.size[0], self.size[1] + self.footnote_height()].map(|pixels| {
            if self.is_on_paper { (pixels * 100.0).round() / 100.0 } else { pixels.ceil() }
        });
        let [width, height] = size.map(|pixels| match self.is_on_paper {
            true => format!("{:.2}pt", pixels * POINTS_PER_PIXEL),
            false => pixels.to_string(),
        });
        html! {
            svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(height) viewBox={ "0 0 " (size[0]) " " (size[1]) }
                role="img" font-family="Helvetica, Arial, sans-serif" font-size="12" fill=(INK) {
                title { (self.title.replace(char::is_control, " ")) }
                rect width="100%" height="100%" fill="#fff" {}
                (self.body)
                @for (row, line) in self.footnote_lines().iter().enumerate() {
                    (text([4.0, self.size[1] + 10.0 + LINE_HEIGHT * row as f64], "start", line))
                }
            }
        }
    }

    /// The file's content, and a warning if letters are missing in it.
    pub fn file(&self, image: Image) -> Result<(Vec<u8>, Option<String>)> {
        let svg = self.svg().into_string();
        if image == Image::Svg {
            return Ok(((svg + "\n").into_bytes(), None));
        }
        let mut tree = typeset(&svg, false)?;
        if !missing_letters(tree.root()).is_empty() {
            tree = typeset(&svg, true)?;
        }
        let missing = Some(missing_letters(tree.root())).filter(|letters| !letters.is_empty());
        let warning = missing.map(|letters| format!("No font on this machine has the letters {letters:.20}, so they are not shown; install one, or use SVG."));
        let content = match image {
            Image::Pdf => pdf(&tree)?,
            _ => png(&tree)?,
        };
        Ok((content, warning))
    }
}

/// In points, with a font that is built in, so that every machine makes the same file.
fn typeset(svg: &str, with_system_fonts: bool) -> Result<usvg::Tree> {
    let mut fonts = usvg::fontdb::Database::new();
    let own = [notosans::REGULAR_TTF, notosans::BOLD_TTF]
        .map(|font| fonts.load_font_source(usvg::fontdb::Source::Binary(Arc::new(font)))[0]);
    if with_system_fonts {
        fonts.load_system_fonts();
    }
    let font_resolver = usvg::FontResolver {
        select_font: Box::new(move |font, _| Some(own[usize::from(font.weight() > 400)])),
        ..Default::default()
    };
    Ok(usvg::Tree::from_str(
        svg,
        &usvg::Options { dpi: 72.0, fontdb: Arc::new(fonts), font_resolver, ..Default::default() },
    )?)
}

fn missing_letters(group: &usvg::Group) -> String {
    let of = |node: &usvg::Node| match node {
        usvg::Node::Group(inner) => missing_letters(inner),
        usvg::Node::Text(text) => {
            let glyphs = text.layouted().iter().flat_map(|span| &span.positioned_glyphs);
            glyphs.filter(|glyph| glyph.id.0 == 0).map(|glyph| glyph.text.as_str()).collect()
        }
        _ => String::new(),
    };
    group.children().iter().map(of).collect()
}

fn pdf(tree: &usvg::Tree) -> Result<Vec<u8>> {
    let mut file = svg2pdf::to_pdf(tree, Default::default(), Default::default())
        .map_err(|error| anyhow!("cannot make a PDF: {error}"))?;
    // Plots need nothing later, and pdflatex warns of it.
    if file.starts_with(b"%PDF-1.7") {
        file[7] = b'5';
    }
    Ok(file)
}

fn png(tree: &usvg::Tree) -> Result<Vec<u8>> {
    let points = [tree.size().width(), tree.size().height()].map(f64::from);
    let scale = (DOTS_PER_INCH / 72.0).min(MOST_DOTS / points[0].max(points[1]));
    let [width, height] = points.map(|length| (length * scale).floor() as u32);
    let mut dots = tiny_skia::Pixmap::new(width, height).context("the plot has no area")?;
    dots.fill(tiny_skia::Color::WHITE);
    resvg::render(
        tree,
        tiny_skia::Transform::from_scale(scale as f32, scale as f32),
        &mut dots.as_mut(),
    );
    let (mut file, per_metre) = (Vec::new(), (scale * 72.0 / 0.0254).round() as u32);
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(png::ColorType::Rgba);
    encoder.set_pixel_dims(Some(png::PixelDimensions {
        xppu: per_metre,
        yppu: per_metre,
        unit: png::Unit::Meter,
    }));
    encoder.write_header()?.write_image_data(dots.data())?;
    Ok(file)
}
