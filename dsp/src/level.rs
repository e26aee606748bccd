//! Levels in dBm0, and power as the mean square of 16-bit samples.
//!
//! 0 dBm0 is a sine 3.14 dB below full scale (G.711, A-law).

/// The power of 0 dBm0: 32767² / 2, less 3.14 dB.
const MILLIWATT: f32 = 2.605_214e8;
/// What silence reads as, so that every level is finite.
const SILENCE_DBM0: f32 = -120.0;

/// The power of a signal at this level.
#[inline]
pub fn power_from_dbm0(dbm0: f32) -> f32 {
    MILLIWATT * 10f32.powf(dbm0 / 10.0)
}

/// The level of a signal of this power; -120 for silence.
pub fn dbm0_from_power(power: f32) -> f32 {
    (10.0 * (power / MILLIWATT).log10()).max(SILENCE_DBM0)
}

/// The mean square of the samples; 0 if there are none.
#[inline]
pub fn mean_power(samples: &[i16]) -> f32 {
    let square = |&sample: &i16| u64::from(i32::from(sample).wrapping_mul(i32::from(sample)).cast_unsigned());
    samples.iter().map(square).fold(0, u64::wrapping_add) as f32 / samples.len().max(1) as f32
}

/// A ratio of powers in decibels; finite even if either is zero.
pub(crate) fn decibels(power: f32, reference: f32) -> f32 {
    const LEAST: f32 = 1e-3;
    10.0 * (power.max(LEAST) / reference.max(LEAST)).log10()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_scale_sine_is_3_14_dbm0() {
        let sine = [0, 23170, 32767, 23170, 0, -23170, -32767, -23170];
        assert_eq!(format!("{:.3}", dbm0_from_power(mean_power(&sine))), "3.140");
        assert!((dbm0_from_power(power_from_dbm0(-37.5)) + 37.5).abs() < 0.001);
    }

    #[test]
    fn silence_has_a_finite_level() {
        assert_eq!(dbm0_from_power(mean_power(&[])), SILENCE_DBM0);
    }
}
