//! A finished plot with its title and caption.

use maud::{Markup, html};

use super::{
    Layout,
    options::POINTS_PER_PIXEL,
    svg::{FOREGROUND, text},
    text_fit::wrap,
};

const LINE_HEIGHT: f64 = 14.0;

pub struct Figure {
    pub title: String,
    /// How to read the plot, and what it leaves out.
    pub caption: String,
    /// Set for the kinds that have one plot per instance.
    pub instance: Option<String>,
    /// The cautions. They are drawn below the plot, since an image file has no caption.
    footnote: String,
    /// Without the footnote.
    size: [f64; 2],
    body: Markup,
    is_on_paper: bool,
}

impl Figure {
    pub(super) fn new(
        title: &str,
        mut caption: String,
        size: [f64; 2],
        body: Markup,
        layout: &Layout,
    ) -> Self {
        if layout.height.is_some_and(|wanted| size[1] > wanted + 1.0) {
            caption += " It is taller than was asked, to have room for all its labels.";
        }
        let (title, is_on_paper) = (title.to_owned(), layout.width.or(layout.height).is_some());
        Self { title, caption, instance: None, footnote: String::new(), size, body, is_on_paper }
    }

    pub(super) fn with_instance(self, name: &str) -> Self {
        Self { instance: Some(name.to_owned()), ..self }
    }

    /// Adds to the footnote, and to the caption if that lacks the sentence.
    pub(super) fn add_caution(&mut self, caution: &str) {
        self.footnote += &format!(" {caution}");
        if !self.caption.contains(caution) {
            self.caption = format!("{} {caution}", self.caption.trim_end());
        }
    }

    fn footnote_lines(&self) -> Vec<String> {
        wrap(&self.footnote, self.size[0] - 8.0)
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
            svg xmlns="http://www.w3.org/2000/svg" width=(width) height=(height)
                viewBox={ "0 0 " (size[0]) " " (size[1]) }
                role="img" font-family="Helvetica, Arial, sans-serif" font-size="12" fill=(FOREGROUND) {
                title { (self.title.replace(char::is_control, " ")) }
                rect width="100%" height="100%" fill="#fff" {}
                (self.body)
                @for (row, line) in self.footnote_lines().iter().enumerate() {
                    (text([4.0, self.size[1] + 10.0 + LINE_HEIGHT * row as f64], "start", line))
                }
            }
        }
    }
}
