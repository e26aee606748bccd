//! The peers: libspandsp 0.0.6 and libspeexdsp 1.2, opened at run time.
#![allow(unsafe_code, reason = "the peers are C libraries")]

use std::{
    ffi::{CStr, c_char, c_int, c_void},
    ptr::null_mut,
};

use polgate_dsp::{FRAME, Frame, RATE};

use crate::Outcome;

type State = *mut c_void;

const RTLD_NOW: c_int = 2;
const ADSI_STANDARD_CLASS: c_int = 1;
const SPEEX_ECHO_SET_SAMPLING_RATE: c_int = 24;
const LENGTH: c_int = FRAME as c_int;
const NONE: State = null_mut();

unsafe extern "C" {
    fn dlopen(file: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(library: *mut c_void, name: *const c_char) -> *mut c_void;
}

/// A peer's function as a closure.
///
/// Safety: each signature is that of the library's header, and the soname pins its version. States
/// are never freed, and every buffer passed is as long as the length passed with it.
macro_rules! function {
    ($name:expr, fn($($argument:ident: $kind:ty),* $(,)?) -> $result:ty) => {{
        let function = unsafe { std::mem::transmute::<State, unsafe extern "C" fn($($kind),*) -> $result>(find($name)?) };
        move |$($argument: $kind),*| unsafe { function($($argument),*) }
    }};
}

fn find(name: &CStr) -> Outcome<State> {
    let file = if name.to_bytes().starts_with(b"speex") { c"libspeexdsp.so.1" } else { c"libspandsp.so.2" };
    // Safety: both strings end in NUL.
    let library = unsafe { dlopen(file.as_ptr(), RTLD_NOW) };
    let function = if library.is_null() { NONE } else { unsafe { dlsym(library, name.as_ptr()) } };
    if function.is_null() {
        return Err(format!("{file:?} is missing or lacks {name:?}; install libspandsp2 and libspeexdsp1").into());
    }
    Ok(function)
}

/// `dtmf_rx`: takes a frame, and gives the key that it reported in it.
pub fn dtmf_rx(dial_tone_filter: bool) -> Outcome<impl FnMut(&Frame) -> Option<char>> {
    let state = function!(c"dtmf_rx_init", fn(s: State, callback: State, user: State) -> State)(NONE, NONE, NONE);
    let set =
        function!(c"dtmf_rx_parms", fn(s: State, filter: c_int, twist: c_int, reverse: c_int, level: c_int) -> ());
    if dial_tone_filter {
        set(state, 1, -1, -1, -99);
    }
    let receive = function!(c"dtmf_rx", fn(s: State, samples: *const i16, length: c_int) -> c_int);
    let get = function!(c"dtmf_rx_get", fn(s: State, digits: *mut u8, most: c_int) -> usize);
    Ok(move |frame: &Frame| {
        let mut digits = [0; 2];
        receive(state, frame.as_ptr(), LENGTH);
        (get(state, digits.as_mut_ptr(), 1) > 0).then_some(char::from(digits[0]))
    })
}

/// `super_tone_rx`, listening for these pairs of frequencies.
pub fn super_tone_rx(pairs: &[(c_int, c_int)]) -> Outcome<impl FnMut(&Frame) + use<>> {
    type Callback = extern "C" fn(State, c_int, c_int, c_int);
    extern "C" fn ignore(_: State, _: c_int, _: c_int, _: c_int) {}
    let tones = function!(c"super_tone_rx_make_descriptor", fn(s: State) -> State)(NONE);
    let add_tone = function!(c"super_tone_rx_add_tone", fn(s: State) -> c_int);
    let add = function!(
        c"super_tone_rx_add_element",
        fn(s: State, tone: c_int, a: c_int, b: c_int, least_ms: c_int, most_ms: c_int) -> c_int
    );
    for &(first, second) in pairs {
        let tone = add_tone(tones);
        add(tones, tone, first, second, 400, 600);
        add(tones, tone, 0, 0, 400, 600);
    }
    let init = function!(c"super_tone_rx_init", fn(s: State, tones: State, callback: Callback, user: State) -> State);
    receiver(c"super_tone_rx", init(NONE, tones, ignore, NONE))
}

/// `adsi_rx`, for Bell 202 caller ID.
pub fn adsi_rx() -> Outcome<impl FnMut(&Frame)> {
    type Callback = extern "C" fn(State, *const u8, c_int);
    extern "C" fn ignore(_: State, _: *const u8, _: c_int) {}
    let init = function!(c"adsi_rx_init", fn(s: State, standard: c_int, callback: Callback, user: State) -> State);
    receiver(c"adsi_rx", init(NONE, ADSI_STANDARD_CLASS, ignore, NONE))
}

fn receiver(name: &'static CStr, state: State) -> Outcome<impl FnMut(&Frame)> {
    let receive = function!(name, fn(s: State, samples: *const i16, length: c_int) -> c_int);
    Ok(move |frame: &Frame| {
        receive(state, frame.as_ptr(), LENGTH);
    })
}

/// `tone_gen`, playing 350+425 Hz.
pub fn tone_gen() -> Outcome<impl FnMut(&mut Frame)> {
    let describe = function!(
        c"tone_gen_descriptor_init",
        fn(
            s: State,
            hz: c_int,
            level: c_int,
            other_hz: c_int,
            other_level: c_int,
            on_ms: c_int,
            off_ms: c_int,
            on2_ms: c_int,
            off2_ms: c_int,
            repeat: c_int,
        ) -> State
    );
    let tone = describe(NONE, 350, -13, 425, -13, 1000, 0, 0, 0, 1);
    let state = function!(c"tone_gen_init", fn(s: State, tone: State) -> State)(NONE, tone);
    let generate = function!(c"tone_gen", fn(s: State, samples: *mut i16, length: c_int) -> c_int);
    Ok(move |frame: &mut Frame| {
        generate(state, frame.as_mut_ptr(), LENGTH);
    })
}

/// speexdsp's canceller: takes the line's frame and the far one, and gives the residual.
pub fn speex_echo(taps: usize) -> Outcome<impl FnMut(&Frame, &Frame) -> Frame> {
    let state = function!(c"speex_echo_state_init", fn(frame: c_int, taps: c_int) -> State)(LENGTH, taps.try_into()?);
    let set = function!(c"speex_echo_ctl", fn(s: State, request: c_int, value: *mut c_int) -> c_int);
    set(state, SPEEX_ECHO_SET_SAMPLING_RATE, &mut (RATE as c_int));
    let cancel =
        function!(c"speex_echo_cancellation", fn(s: State, near: *const i16, far: *const i16, out: *mut i16) -> ());
    Ok(move |near: &Frame, far: &Frame| {
        let mut out = [0; FRAME];
        cancel(state, near.as_ptr(), far.as_ptr(), out.as_mut_ptr());
        out
    })
}
