//! Everything in a plot but the spectrograms, in pixels.

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use plotters::style::{FontStyle, register_font};

use super::spectrogram::{SCALE_DBM0, colour};
use super::{Mark, Panel, Plot};
use crate::analysis::finding::ms;
use crate::analysis::timeline::clock;

pub type Drawn<T = ()> = Result<T, Box<dyn Error>>;

/// Of one spectrogram.
pub const WIDTH: u32 = 1200;
pub const HEIGHT: u32 = 320;
const LEFT: i32 = 84;
const RIGHT: i32 = 96;
const TOP: i32 = 44;
const LANE: i32 = 24;
const PANEL: i32 = HEIGHT as i32 + 3 * LANE + 48;
const FONT: (&str, u32) = ("sans-serif", 15);
const LETTER_WIDTH: i32 = 8;
const INK: RGBColor = RGBColor(40, 40, 48);
const LANES: [(&str, RGBColor); 3] =
    [("keys", RGBColor(120, 230, 255)), ("speech", RGBColor(150, 225, 150)), ("exchange", RGBColor(255, 210, 120))];
const REFUSED: RGBColor = RGBColor(255, 160, 160);

pub fn size(panels: usize) -> (u32, u32) {
    ((LEFT + RIGHT) as u32 + WIDTH, (TOP + panels as i32 * PANEL) as u32)
}

/// The top left of a panel's spectrogram.
pub fn corner(panel: usize) -> (i32, i32) {
    (LEFT, TOP + panel as i32 * PANEL)
}

pub fn annotate<B: DrawingBackend>(area: &DrawingArea<B, Shift>, plot: &Plot, title: &str) -> Drawn {
    register_font(FONT.0, FontStyle::Normal, dejavu::sans::regular()).map_err(|_| "the embedded font is unreadable")?;
    let mut pen = Pen { area, from_ms: plot.from_ms, length_ms: ms(plot.samples).max(1), top: 0 };
    pen.text(&title.replace(char::is_control, "?"), (LEFT, 18), HPos::Left)?;
    for (index, panel) in plot.panels.iter().enumerate() {
        pen.top = corner(index).1;
        pen.panel(panel)?;
    }
    Ok(area.present().map_err(|error| error.to_string())?)
}

struct Pen<'a, B: DrawingBackend> {
    area: &'a DrawingArea<B, Shift>,
    from_ms: u64,
    length_ms: u64,
    top: i32,
}

impl<B: DrawingBackend> Pen<'_, B> {
    fn panel(&self, panel: &Panel) -> Drawn {
        self.frequency_axis()?;
        self.time_axis()?;
        self.colour_scale()?;
        self.text(
            &format!("channel {}", panel.channel),
            (LEFT + WIDTH as i32 + 10, self.lane_top(0) + LANE / 2),
            HPos::Left,
        )?;
        panel.lanes.iter().enumerate().try_for_each(|(lane, marks)| self.lane(lane, marks))
    }

    fn x(&self, ms: u64) -> i32 {
        LEFT + (ms.saturating_sub(self.from_ms).min(self.length_ms) * u64::from(WIDTH) / self.length_ms) as i32
    }

    fn y(&self, hertz: f32) -> i32 {
        self.top + ((1.0 - hertz / 4000.0) * HEIGHT as f32) as i32
    }

    fn lane_top(&self, lane: usize) -> i32 {
        self.top + HEIGHT as i32 + 4 + lane as i32 * LANE
    }

    fn frequency_axis(&self) -> Drawn {
        (0..=4000).step_by(500).try_for_each(|hertz| {
            let y = self.y(hertz as f32);
            self.rectangle([(LEFT - 5, y), (LEFT - 1, y)], INK.into())?;
            if hertz == 0 { Ok(()) } else { self.text(&format!("{hertz} Hz"), (LEFT - 9, y), HPos::Right) }
        })
    }

    fn time_axis(&self) -> Drawn {
        let small = [10, 20, 50, 100, 200, 500].into_iter();
        let seconds =
            [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800].into_iter().chain((1..).map(|hours| 3600 * hours));
        let step =
            small.chain(seconds.map(|seconds| 1000 * seconds)).find(|step| self.length_ms / step <= 12).unwrap_or(1);
        let y = self.lane_top(LANES.len());
        self.rectangle([(LEFT, y), (LEFT + WIDTH as i32, y)], INK.into())?;
        (self.from_ms.next_multiple_of(step)..=self.from_ms + self.length_ms).step_by(step as usize).try_for_each(
            |at| {
                self.rectangle([(self.x(at), y), (self.x(at), y + 4)], INK.into())?;
                let label = clock(at);
                self.text(
                    if step < 1000 { &label } else { label.trim_end_matches(".000") },
                    (self.x(at), y + 16),
                    HPos::Center,
                )
            },
        )
    }

    fn colour_scale(&self) -> Drawn {
        let (left, (least, most)) = (LEFT + WIDTH as i32 + 10, SCALE_DBM0);
        let y = |dbm0: f32| self.top + ((most - dbm0) / (most - least) * HEIGHT as f32) as i32;
        for dbm0 in (least as i32..most as i32).map(|dbm0| dbm0 as f32) {
            let [red, green, blue] = colour(dbm0 + 0.5);
            self.rectangle([(left, y(dbm0 + 1.0)), (left + 12, y(dbm0))], RGBColor(red, green, blue).filled())?;
        }
        (least as i32 + 20..=most as i32)
            .step_by(20)
            .try_for_each(|dbm0| self.text(&format!("{dbm0} dBm0"), (left + 17, y(dbm0 as f32)), HPos::Left))
    }

    fn lane(&self, lane: usize, marks: &[Mark]) -> Drawn {
        let ((name, accepted), top) = (LANES[lane], self.lane_top(lane));
        self.text(name, (LEFT - 9, top + LANE / 2 - 1), HPos::Right)?;
        self.rectangle([(LEFT, top), (LEFT + WIDTH as i32, top + LANE - 3)], RGBColor(243, 243, 246).filled())?;
        for mark in marks {
            let (left, colour) = (self.x(mark.start_ms), if mark.accepted { accepted } else { REFUSED });
            let right = self.x(mark.end_ms).max(left + 2);
            self.rectangle([(left, top), (right, top + LANE - 3)], colour.filled())?;
            match mark.key.map(|key| <[f32; 2]>::from(key.frequencies())) {
                Some(pair) => pair.iter().try_for_each(|&hz| {
                    self.rectangle([(left, self.y(hz) - 7), (right, self.y(hz) + 7)], colour.into())
                })?,
                None => self.rectangle(
                    [(left, self.top + 2 + 6 * lane as i32), (right, self.top + 5 + 6 * lane as i32)],
                    colour.filled(),
                )?,
            }
        }
        self.labels(marks, top + LANE / 2 - 1)
    }

    /// Leaves out each label that would run into the one before.
    fn labels(&self, marks: &[Mark], y: i32) -> Drawn {
        let mut free = 0;
        for mark in marks {
            let width = LETTER_WIDTH * mark.label.chars().count() as i32;
            let (left, right) = (self.x(mark.start_ms), self.x(mark.end_ms));
            let centre = left.midpoint(right).min(LEFT + WIDTH as i32 - width / 2).max(LEFT + width / 2);
            if centre - width / 2 >= free && (mark.label != "speech" || right - left >= width) {
                self.text(&mark.label, (centre, y), HPos::Center)?;
                free = centre + width / 2 + 2;
            }
        }
        Ok(())
    }

    fn rectangle(&self, corners: [(i32, i32); 2], style: ShapeStyle) -> Drawn {
        let drawn = if corners[0].0 == corners[1].0 || corners[0].1 == corners[1].1 {
            self.area.draw(&PathElement::new(corners, style))
        } else {
            self.area.draw(&Rectangle::new(corners, style))
        };
        Ok(drawn.map_err(|error| error.to_string())?)
    }

    fn text(&self, text: &str, at: (i32, i32), anchor: HPos) -> Drawn {
        let style = FONT.into_font().color(&INK).pos(Pos::new(anchor, VPos::Center));
        Ok(self.area.draw_text(text, &style, at).map_err(|error| error.to_string())?)
    }
}
