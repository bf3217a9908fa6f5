//! Axes and marks in SVG. Every style is an attribute, so that a figure stands alone.

use farmer::significant;

use crate::page::escape;

pub(crate) const INK: &str = "#1a1a1a";
/// Blue and orange stay apart under every common kind of colour blindness, and in grey.
pub(crate) const BLUE: &str = "#2166ac";
pub(crate) const ORANGE: &str = "#d97706";
/// The widths of a figure that fills the page, and of one of two side by side.
pub(crate) const FULL: f64 = 860.0;
pub(crate) const HALF: f64 = 420.0;

/// Takes an interval of values to one of pixels.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Axis {
    pub(crate) values: [f64; 2],
    pub(crate) pixels: [f64; 2],
}

/// The least and the greatest finite value, moved apart by `margin` times their distance, and never
/// equal.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>, margin: f64) -> [f64; 2] {
    let finite = values.into_iter().filter(|value| value.is_finite());
    match finite.fold([f64::MAX, f64::MIN], |[low, high], value| [low.min(value), high.max(value)])
    {
        [low, high] if high - low > 1e-13 * high.abs() => {
            [low - margin * (high - low), high + margin * (high - low)]
        }
        [low, high] if low <= high && low != 0.0 => {
            [low - 0.1 * low.abs(), high + 0.1 * high.abs()]
        }
        _ => [-1.0, 1.0],
    }
}

impl Axis {
    pub(crate) fn at(&self, value: f64) -> f64 {
        let ([low, high], [start, end]) = (self.values, self.pixels);
        start + (value - low) / (high - low) * (end - start)
    }

    /// The same, stopping at the ends.
    pub(crate) fn within(&self, value: f64) -> f64 {
        self.at(value.max(self.values[0]).min(self.values[1]))
    }

    /// Round values about `gap` pixels apart, with their labels.
    pub(crate) fn ticks(&self, gap: f64) -> Vec<(f64, String)> {
        let [low, high] = self.values;
        let rough = (high - low) / ((self.pixels[1] - self.pixels[0]).abs() / gap).max(2.0);
        let power = 10f64.powf(rough.log10().floor());
        let step = power
            * [1.0, 2.0, 5.0]
                .into_iter()
                .find(|factor| factor * power >= 0.85 * rough)
                .unwrap_or(10.0);
        let (largest, place) = (low.abs().max(high.abs()), (1.01 * step).log10().floor());
        let label = |value: f64| match (1e-3..1e8).contains(&largest) {
            true => format!("{:.*}", (-place).max(0.0) as usize, value + 0.0),
            false => significant(value, (largest.log10().floor() - place) as usize + 1),
        };
        let values = (0..40)
            .map(|k| ((low / step).ceil() + f64::from(k)) * step)
            .take_while(|&value| value <= high);
        values.map(|value| (value, label(value).replace('-', "−"))).collect()
    }
}

/// One line through places in pixels, as SVG writes it.
fn path(places: impl IntoIterator<Item = [f64; 2]>) -> String {
    let step =
        |(k, [x, y]): (usize, [f64; 2])| format!("{}{x:.1} {y:.1}", if k == 0 { 'M' } else { 'L' });
    places.into_iter().enumerate().map(step).collect()
}

/// A drawing with two axes.
pub(crate) struct Plot {
    size: [f64; 2],
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    marks: String,
}

impl Plot {
    /// The data's `ranges` fill a rectangle of size `inner`, whose top left corner is at `corner`.
    pub(crate) fn new(
        size: [f64; 2],
        corner: [f64; 2],
        inner: [f64; 2],
        ranges: [[f64; 2]; 2],
    ) -> Self {
        let x = Axis { values: ranges[0], pixels: [corner[0], corner[0] + inner[0]] };
        Self {
            size,
            x,
            y: Axis { values: ranges[1], pixels: [corner[1] + inner[1], corner[1]] },
            marks: String::new(),
        }
    }

    /// A chart of the usual size.
    pub(crate) fn chart(ranges: [[f64; 2]; 2]) -> Self {
        Self::new([HALF, 310.0], [66.0, 12.0], [HALF - 80.0, 252.0], ranges)
    }

    pub(crate) fn add(&mut self, markup: &str) {
        self.marks += markup;
    }

    /// Text at a place in pixels. `anchor` is `start`, `middle` or `end`, and `turned` text reads
    /// upwards.
    pub(crate) fn text(&mut self, [x, y]: [f64; 2], anchor: &str, turned: bool, text: &str) {
        let (turn, text) = (if turned { " rotate(-90)" } else { "" }, escape(text));
        self.add(&format!(
            r#"<text transform="translate({x:.1} {y:.1}){turn}" text-anchor="{anchor}">{text}</text>"#
        ));
    }

    /// Separate lines through places in pixels.
    pub(crate) fn lines<L: IntoIterator<Item = [f64; 2]>>(
        &mut self,
        lines: impl IntoIterator<Item = L>,
        colour: &str,
        style: &str,
    ) {
        let path: String = lines.into_iter().map(path).collect();
        self.add(&format!(r#"<path d="{path}" fill="none" stroke="{colour}" {style}/>"#));
    }

    /// Fills the outline through some places in pixels.
    pub(crate) fn area(&mut self, outline: impl IntoIterator<Item = [f64; 2]>, colour: &str) {
        self.add(&format!(r#"<path d="{}Z" fill="{colour}"/>"#, path(outline)));
    }

    /// Round dots at places in pixels.
    pub(crate) fn dots(
        &mut self,
        places: impl IntoIterator<Item = [f64; 2]>,
        colour: &str,
        diameter: f64,
        opacity: f64,
    ) {
        let finite = places.into_iter().filter(|place| place.iter().all(|value| value.is_finite()));
        let path: String = finite.map(|[x, y]| format!("M{x:.1} {y:.1}h0")).collect();
        let style = format!(
            r#"stroke-width="{diameter:.1}" stroke-linecap="round" stroke-opacity="{opacity}""#
        );
        self.add(&format!(r#"<path d="{path}" stroke="{colour}" {style}/>"#));
    }

    /// A point of the data in pixels, kept inside the frame.
    pub(crate) fn place(&self, x: f64, y: f64) -> [f64; 2] {
        [self.x.within(x), self.y.within(y)]
    }

    /// The frame, with ticks and a title along the bottom, and along the left if it has a title.
    pub(crate) fn axes(&mut self, bottom: &str, left: Option<&str>) {
        let ([x0, x1], [y0, y1]) = (self.x.pixels, self.y.pixels);
        self.lines(
            [[[x0, y0], [x1, y0], [x1, y1], [x0, y1], [x0, y0]]],
            INK,
            r#"stroke-width="0.8""#,
        );
        let longest = |ticks: &[(f64, String)]| {
            ticks.iter().map(|(_, label)| label.chars().count()).max().unwrap_or(0) as f64
        };
        for (value, label) in self.x.ticks((11.0 * longest(&self.x.ticks(70.0))).max(70.0)) {
            let x = self.x.at(value);
            self.lines([[[x, y0], [x, y0 + 4.0]]], INK, "");
            self.text([x, y0 + 18.0], "middle", false, &label);
        }
        self.text([x0.midpoint(x1), y0 + 37.0], "middle", false, bottom);
        let Some(title) = left else { return };
        let long = longest(&self.y.ticks(50.0)) > 5.0;
        let ticks = self.y.ticks(if long { 95.0 } else { 50.0 });
        for (value, label) in &ticks {
            let y = self.y.at(*value);
            self.lines([[[x0 - 4.0, y], [x0, y]]], INK, "");
            self.text(
                [x0 - 7.0, if long { y } else { y + 4.5 }],
                if long { "middle" } else { "end" },
                long,
                label,
            );
        }
        self.text(
            [x0 - 18.0 - 7.0 * if long { 2.0 } else { longest(&ticks) }, y0.midpoint(y1)],
            "middle",
            true,
            title,
        );
    }

    pub(crate) fn figure(self, name: impl Into<String>, caption: String) -> crate::Figure {
        let ([width, height], label) = (self.size, escape(&caption));
        let svg = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" viewBox="0 0 {width:.0} {height:.0}" width="{width:.0}" height="{height:.0}" role="img" aria-label="{label}" font-family="Helvetica, Arial, 'Liberation Sans', sans-serif" font-size="13" fill="{INK}">{}</svg>"#,
            self.marks
        );
        crate::Figure { name: name.into(), caption, svg }
    }
}
