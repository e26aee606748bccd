//! Sound cards through cpal.

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use cpal::{
    BufferSize, Device, DeviceId, ErrorKind, FromSample, Sample, SampleFormat, SizedSample, StreamConfig,
    SupportedBufferSize, SupportedStreamConfigRange,
};

use super::{Jack, Listed, Stream};
use crate::device::audio::{Capture, Playback};

/// Best first. Most cards run at 48 kHz, and convert to the others less well than we do.
const RATES: [u32; 7] = [48_000, 44_100, 32_000, 16_000, 8000, 96_000, 192_000];
const FORMATS: [SampleFormat; 3] = [SampleFormat::I16, SampleFormat::I32, SampleFormat::F32];

pub fn list() -> Result<Vec<Listed>, String> {
    let devices = host()?.devices().map_err(|error| error.to_string())?;
    let listed = |device: Device| {
        Some(Listed {
            name: device.id().ok()?.id().to_owned(),
            description: device.description().ok()?.name().to_owned(),
            captures: device.supports_input(),
            plays: device.supports_output(),
        })
    };
    Ok(devices.filter_map(listed).collect())
}

pub fn capture(card: &str, channel: u32, buffer_ms: u32, jack: &Jack) -> Result<Stream, String> {
    let device = find(card)?;
    let offers = device.supported_input_configs().map_err(|error| format!("cannot capture: {error}"))?;
    let (format, config) = choose(offers, channel, buffer_ms).ok_or_else(|| no_channel("input", channel))?;
    let build = match format {
        SampleFormat::I16 => input::<i16>,
        SampleFormat::I32 => input::<i32>,
        _ => input::<f32>,
    };
    started(build(&device, config, channel as usize - 1, jack)).map_err(|error| format!("cannot capture: {error}"))
}

pub fn play(card: &str, channel: u32, buffer_ms: u32, jack: &Jack) -> Result<Stream, String> {
    let device = find(card)?;
    let offers = device.supported_output_configs().map_err(|error| format!("cannot play: {error}"))?;
    let (format, config) = choose(offers, channel, buffer_ms).ok_or_else(|| no_channel("output", channel))?;
    let build = match format {
        SampleFormat::I16 => output::<i16>,
        SampleFormat::I32 => output::<i32>,
        _ => output::<f32>,
    };
    started(build(&device, config, channel as usize - 1, jack)).map_err(|error| format!("cannot play: {error}"))
}

/// `cpal::default_host` would panic on a broken ALSA configuration.
fn host() -> Result<cpal::Host, String> {
    let id = *cpal::available_hosts().first().ok_or("this system has no sound interface")?;
    cpal::host_from_id(id).map_err(|error| error.to_string())
}

fn find(card: &str) -> Result<Device, String> {
    let host = host()?;
    let found = match card {
        "default" => host.default_input_device(),
        _ => host.device_by_id(&DeviceId::new(host.id(), card)),
    };
    found.ok_or_else(|| "there is no such card; `polgate devices` lists them".to_owned())
}

fn no_channel(way: &str, channel: u32) -> String {
    format!("it has no {way} channel {channel} with 16 or 32 bits at a usual rate; try its `plughw:` name")
}

/// Stereo is taken before mono, which ALSA would make by mixing in the channel that is not ours.
fn choose(
    offers: impl Iterator<Item = SupportedStreamConfigRange>,
    channel: u32,
    buffer_ms: u32,
) -> Option<(SampleFormat, StreamConfig)> {
    let ranked = offers.filter(|offer| u32::from(offer.channels()) >= channel).filter_map(|offer| {
        let rate = RATES.iter().position(|rate| (offer.min_sample_rate()..=offer.max_sample_rate()).contains(rate))?;
        let format = FORMATS.iter().position(|&format| format == offer.sample_format())?;
        Some(((offer.channels() < 2, offer.channels(), rate, format), offer))
    });
    let ((_, channels, rate, format), offer) = ranked.min_by_key(|(rank, _)| *rank)?;
    // cpal asks for two periods of the size that it is given.
    let period = RATES[rate] * buffer_ms / 2000;
    let period = match *offer.buffer_size() {
        SupportedBufferSize::Range { min, max } => period.min(max).max(min),
        SupportedBufferSize::Unknown => period,
    };
    Some((FORMATS[format], StreamConfig { channels, sample_rate: RATES[rate], buffer_size: BufferSize::Fixed(period) }))
}

type Built = Result<cpal::Stream, cpal::Error>;

fn input<T: SizedSample>(device: &Device, config: StreamConfig, index: usize, jack: &Jack) -> Built
where
    f32: FromSample<T>,
{
    let (mut capture, channels) = (Capture::new(jack, config.sample_rate), usize::from(config.channels));
    let take = move |data: &[T], _: &_| {
        capture.push(data.chunks_exact(channels).map(|frame| f32::from_sample(frame[index])));
    };
    device.build_input_stream(config, take, complaints(jack), None)
}

fn output<T: SizedSample + FromSample<f32>>(device: &Device, config: StreamConfig, index: usize, jack: &Jack) -> Built {
    let (mut playback, channels) = (Playback::new(jack, config.sample_rate), usize::from(config.channels));
    let give = move |data: &mut [T], _: &_| {
        data.fill(T::EQUILIBRIUM);
        let samples = playback.pull(data.len() / channels);
        for (frame, sample) in data.chunks_exact_mut(channels).zip(samples) {
            frame[index] = T::from_sample(sample);
        }
    };
    device.build_output_stream(config, give, complaints(jack), None)
}

/// cpal recovers by itself from the errors that are passed over.
fn complaints(jack: &Jack) -> impl FnMut(cpal::Error) + use<> {
    let jack = jack.clone();
    move |error| {
        if !matches!(error.kind(), ErrorKind::Xrun | ErrorKind::DeviceChanged | ErrorKind::RealtimeDenied) {
            jack.fail(error);
        }
    }
}

fn started(built: Built) -> Result<Stream, cpal::Error> {
    let stream = built?;
    stream.play()?;
    Ok(Box::new(stream))
}
