//! A spectrogram of bounded size: when it is full, its columns are merged in pairs.

use std::f32::consts::PI;
use std::sync::Arc;

use polgate_dsp::level::dbm0_from_power;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftPlanner};

/// 32 ms parts a key's neighbouring frequencies, and still shows its edges.
const WINDOW: usize = 256;
const ROWS: usize = 256;
const FIRST_STRIDE: usize = 16;
const MAX_COLUMNS: usize = 2400;
/// The levels of the colour scale's ends, as a sine's.
pub const SCALE_DBM0: (f32, f32) = (-80.0, 0.0);

/// The greatest power of each frequency, from 0 to 4 kHz.
type Column = [f32; ROWS];

pub struct Spectrogram {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    pending: Vec<i16>,
    columns: Vec<Column>,
    /// Samples a column.
    stride: usize,
    /// The centre of the next window.
    position: usize,
}

impl Spectrogram {
    pub fn new() -> Self {
        // Scaled so that a sine's bin has the sine's power.
        let window =
            (0..WINDOW).map(|n| (PI * n as f32 / WINDOW as f32).sin().powi(2) * 8f32.sqrt() / WINDOW as f32).collect();
        let fft = FftPlanner::new().plan_fft_forward(2 * ROWS);
        Self { fft, window, pending: Vec::new(), columns: Vec::new(), stride: FIRST_STRIDE, position: WINDOW / 2 }
    }

    pub fn push(&mut self, samples: &[i16]) {
        self.pending.extend_from_slice(samples);
        let mut used = 0;
        while self.pending.len() - used >= WINDOW {
            let column = self.measure(&self.pending[used..]);
            self.add(&column);
            let hop = self.stride.min(WINDOW);
            (used, self.position) = (used + hop, self.position + hop);
        }
        self.pending.drain(..used);
    }

    fn measure(&self, samples: &[i16]) -> Column {
        let mut bins = [Complex32::ZERO; 2 * ROWS];
        for ((bin, &sample), weight) in bins.iter_mut().zip(samples).zip(&self.window) {
            bin.re = f32::from(sample) * weight;
        }
        self.fft.process(&mut bins);
        std::array::from_fn(|row| bins[row].norm_sqr())
    }

    fn add(&mut self, column: &Column) {
        if self.position / self.stride == MAX_COLUMNS {
            self.columns = self.columns.chunks(2).map(merged).collect();
            self.stride *= 2;
        }
        match self.columns.get_mut(self.position / self.stride) {
            Some(last) => *last = merged(&[*last, *column]),
            None => self.columns.resize(self.position / self.stride + 1, *column),
        }
    }

    /// RGB rows from the top, for the first `samples`.
    pub fn paint(&self, samples: u64, (width, height): (usize, usize)) -> Vec<u8> {
        let mut image = vec![0; 3 * width * height];
        let column_at = |x: usize| (x as u64 * samples / (width * self.stride) as u64) as usize;
        for x in 0..width {
            let first = column_at(x).min(self.columns.len().saturating_sub(1));
            let column = merged(&self.columns[first..column_at(x + 1).max(first + 1).min(self.columns.len())]);
            let colours = column.map(|power| colour(dbm0_from_power(power)));
            for y in 0..height {
                let row = ((height - 1 - y) * ROWS + height / 2) / height;
                image[3 * (y * width + x)..][..3].copy_from_slice(&colours[row.min(ROWS - 1)]);
            }
        }
        image
    }
}

fn merged(columns: &[Column]) -> Column {
    let mut most = [0.0; ROWS];
    for column in columns {
        most.iter_mut().zip(column).for_each(|(most, &power)| *most = power.max(*most));
    }
    most
}

/// Black through purple and orange to pale yellow, ever lighter, so that it also reads in grey.
pub fn colour(dbm0: f32) -> [u8; 3] {
    const STOPS: [[f32; 3]; 5] =
        [[4.0, 4.0, 16.0], [70.0, 20.0, 110.0], [180.0, 55.0, 100.0], [248.0, 140.0, 40.0], [252.0, 250.0, 190.0]];
    let place = ((dbm0 - SCALE_DBM0.0) / (SCALE_DBM0.1 - SCALE_DBM0.0)).clamp(0.0, 0.9999) * (STOPS.len() - 1) as f32;
    let (low, high) = (STOPS[place as usize], STOPS[place as usize + 1]);
    std::array::from_fn(|part| (low[part] + (high[part] - low[part]) * place.fract()) as u8)
}
