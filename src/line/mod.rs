//! The telephone edges. Each turns one kind of line into [`crate::terms::LineEvent`]s and an
//! audio port, through a [`crate::link::LineLink`].

pub mod desk;
pub mod modem;
pub mod sip;
pub mod soundcard;
