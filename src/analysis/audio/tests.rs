use std::io::Cursor;

use polgate_dsp::g711::Law;
use polgate_dsp::level::{dbm0_from_power, mean_power};
use proptest::prelude::*;

use super::*;

const SAMPLES: [i16; 6] = [0, 256, -256, 32_512, -32_768, 1024];

fn open(extension: &str, bytes: Vec<u8>) -> Result<Recording, Diagnostic> {
    let name = format!("my call.{extension}");
    Recording::from_reader(&name, extension, Cursor::new(bytes), 0).map_err(|refusal| refusal.explain(&name))
}

fn all(extension: &str, bytes: Vec<u8>) -> Vec<i16> {
    open(extension, bytes).unwrap().read(1_000_000).unwrap().to_vec()
}

fn chunk(name: &[u8], length: usize, body: &[u8]) -> Vec<u8> {
    [name, &(length as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

fn format(tag: u16, channels: u16, rate: u32, bits: u16) -> Vec<u8> {
    let [block, rate_low, rate_high] = [channels.wrapping_mul(bits / 8), rate as u16, (rate >> 16) as u16];
    [tag, channels, rate_low, rate_high, 0, 0, block, bits].iter().flat_map(|field| field.to_le_bytes()).collect()
}

fn wav(format: &[u8], length: usize, data: &[u8]) -> Vec<u8> {
    [
        b"RIFF\0\0\0\0WAVE".to_vec(),
        chunk(b"note", 3, b"odd"),
        chunk(b"fmt ", format.len(), format),
        chunk(b"data", length, data),
    ]
    .concat()
}

fn au(coding: u32, data: &[u8]) -> Vec<u8> {
    [b".snd", &[28, u32::MAX, coding, 8000, 1, 0].map(u32::to_be_bytes).concat()[..], data].concat()
}

fn coded<const N: usize>(code: impl Fn(i16) -> [u8; N]) -> Vec<u8> {
    SAMPLES.map(code).concat()
}

#[test]
fn every_depth_and_container_gives_the_same_samples() {
    let wide = |sample: i16| i32::from(sample) << 16;
    for (tag, bits, data) in [
        (1, 8, coded(|sample| [(sample >> 8) as u8 ^ 0x80])),
        (1, 16, coded(i16::to_le_bytes)),
        (1, 24, coded(|sample| [0, sample as u8, (sample >> 8) as u8])),
        (1, 32, coded(|sample| wide(sample).to_le_bytes())),
        (3, 32, coded(|sample| (f32::from(sample) / 32768.0).to_le_bytes())),
        (3, 64, coded(|sample| (f64::from(sample) / 32768.0).to_le_bytes())),
    ] {
        let extensible =
            [format(0xFFFE, 1, 8000, bits), vec![22, 0, 0, 0, 0, 0, 0, 0, tag as u8], vec![0; 15]].concat();
        for length in [data.len(), 0, 0x7FFF_F000, u32::MAX as usize] {
            assert_eq!(all("wav", wav(&format(tag, 1, 8000, bits), length, &data)), SAMPLES);
        }
        assert_eq!(all("WAV", [wav(&extensible, data.len(), &data), chunk(b"LIST", 4, b"INFO")].concat()), SAMPLES);
    }
    assert_eq!(all("au", au(3, &coded(i16::to_be_bytes))), SAMPLES);
    assert_eq!(all("sln", coded(i16::to_le_bytes)), SAMPLES);
    assert_eq!(all("sln", wav(&format(1, 1, 8000, 16), 0, &coded(i16::to_le_bytes))), SAMPLES);
    for (law, extension, tag, coding) in [(Law::A, "alaw", 6, 27), (Law::Mu, "ulaw", 7, 1)] {
        let (data, decoded) =
            (coded(|sample| [law.encode(sample)]), SAMPLES.map(|sample| law.decode(law.encode(sample))));
        for (extension, file) in
            [("wav", wav(&format(tag, 1, 8000, 8), 6, &data)), ("au", au(coding, &data)), (extension, data)]
        {
            assert_eq!(all(extension, file), decoded);
        }
    }
}

#[test]
fn a_cut_file_gives_its_whole_samples_and_a_warning() {
    let mut file = wav(&format(1, 2, 8000, 16), 400, &coded(i16::to_le_bytes));
    file.pop();
    let mut recording = open("wav", file).unwrap();
    assert_eq!(recording.read(100).unwrap(), &SAMPLES[..4]);
    assert_eq!(recording.flaw().unwrap().problem(), "it ends 389 bytes before its header says");
}

#[test]
fn other_rates_keep_their_length_time_and_level_and_fold_nothing_down() {
    for (rate, hertz, gain_db) in
        [(16_000, 3400.0, 0.0), (11_025, 1000.0, 0.0), (6000, 1000.0, 0.0), (44_100, 4200.0, -70.0)]
    {
        let sine = |rate: u32, n: u32| {
            (16_000.0 * (std::f64::consts::TAU * hertz * f64::from(n) / f64::from(rate)).sin()).round() as i16
        };
        let data: Vec<u8> = (0..rate / 5).flat_map(|n| sine(rate, n).to_le_bytes()).collect();
        let samples = all("wav", wav(&format(1, 1, rate, 16), 0, &data));
        assert_eq!(samples.len(), 1600);
        let error: Vec<i16> =
            (400..1200).map(|n| samples[n as usize] - if gain_db == 0.0 { sine(8000, n) } else { 0 }).collect();
        assert!(dbm0_from_power(mean_power(&error)) < -60.0, "{rate} Hz: {:?}", &error[..8]);
    }
}

#[test]
fn what_cannot_be_read_is_refused_by_name_with_a_command() {
    for (extension, file, problem) in [
        ("wav", wav(&format(0x31, 1, 8000, 0), 2, b"xx"), "GSM"),
        ("wav", wav(&format(1, 0, 8000, 16), 2, b"xx"), "0 channels"),
        ("wav", wav(&format(1, 1, 1, 16), 2, b"xx"), "1 Hz"),
        ("wav", b"RIFF\0\0\0\0WAVEfm".to_vec(), "header"),
        ("wav", b"Not audio at all.".to_vec(), "not WAV"),
        ("gsm", vec![0xD8; 33], "GSM"),
        ("raw", vec![0xFF, 0xFA, 0, 0], "no header"),
        ("m4a", b"\0\0\0\x20ftypM4A ".to_vec(), "MP4"),
        ("flac", b"fLaC and no more".to_vec(), "FLAC"),
    ] {
        let error = open(extension, file).err().unwrap();
        let command = error.remedy().contains("sox ") && error.remedy().contains(&format!("'my call.{extension}'"));
        assert!(error.problem().contains(problem) && command, "{error}");
    }
}

#[test]
fn read_audio_mixes_channels_and_refuses_a_file_that_is_too_long() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("stereo.wav");
    let mut file = WavFile::create(&path, 2).unwrap();
    file.write(&[100, 300].repeat(RATE)).unwrap();
    file.close().unwrap();
    assert_eq!(read_audio(&path, Duration::from_secs(1)).unwrap(), [200; RATE]);
    assert_eq!(read_audio(&path, Duration::from_millis(500)).unwrap_err().problem(), "it is longer than 0.5 s");
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_any_wav_header_is_read_or_refused(
        tag in prop::sample::select(vec![1u16, 2, 3, 6, 0x11, 0x55, 0xFFFE]),
        channels in prop_oneof![0..4u16, any::<u16>()],
        bits in prop::sample::select(vec![0u16, 4, 8, 12, 16, 24, 32, 64, 65_535]),
        block in prop_oneof![0..40u16, any::<u16>()],
        extra in prop::collection::vec(prop_oneof![0..5u8, any::<u8>()], 0..30),
        data in prop::collection::vec(any::<u8>(), 0..300),
    ) {
        let mut format = [format(tag, channels, 8000, bits), extra].concat();
        format[12..14].copy_from_slice(&block.to_le_bytes());
        if let Ok(mut recording) = open("wav", wav(&format, 0, &data)) {
            prop_assert_eq!(recording.read(RATE).unwrap().len() % usize::from(channels), 0);
        }
    }

    #[test]
    fn fuzz_any_bytes_after_a_magic_number_are_read_or_refused(
        magic in prop::sample::select(vec![&b".snd"[..], b"RIFX\0\0\0\0WAVE", b"fLaC", b"OggS", b"FORM\0\0\0\x40AIFFCOMM", b"ID3", b"\xFF\xFB"]),
        rest in prop::collection::vec(prop_oneof![0..4u8, any::<u8>()], 0..200),
    ) {
        if let Err(error) = open("wav", [magic, &rest].concat()) {
            prop_assert!(!error.remedy().is_empty());
        }
    }
}
