//! The gate's end of a D channel over UDP.

use tokio::net::UdpSocket;
use tokio::sync::mpsc;

use super::d_channel::{receive_datagram, send_datagram};
use crate::link::Clock;
use crate::qsig::{CentreEvent, Dialect, End, Gate, Indication, Output};
use crate::wire::r6::{Control, Frame, Side, Unnumbered};

/// Serves whoever last asked for the data link on `socket`, or else first sent anything, until
/// `indications` closes.
pub async fn serve_gate(
    socket: UdpSocket,
    events: mpsc::Sender<CentreEvent>,
    mut indications: mpsc::Receiver<Indication>,
) {
    let clock = Clock::start();
    let mut gate = Gate::new(Dialect::default(), clock.now());
    let mut centre = None;
    loop {
        tokio::select! {
            indication = indications.recv() => match indication {
                Some(indication) => gate.indicate(indication, clock.now()),
                None => return,
            },
            (frame, sender) = receive_datagram(&socket) => {
                if asks_for_link(&frame) || centre.is_none_or(|centre| centre == sender) {
                    centre = Some(sender);
                    gate.receive(&frame, clock.now());
                }
            }
            () = clock.sleep_until(gate.deadline()) => gate.advance(clock.now()),
        }
        while let Some(output) = gate.poll() {
            match (output, centre) {
                (Output::Frame(frame), Some(centre)) => send_datagram(&socket, &frame, centre),
                (Output::Frame(_), None) => {}
                (Output::Event(event), _) => drop(events.send(event).await),
                (Output::Complaint(text), _) => tracing::warn!("simulated gate: {text}"),
            }
        }
    }
}

fn asks_for_link(octets: &[u8]) -> bool {
    let control = Frame::parse(octets, Side::Centre).map(|frame| frame.control);
    matches!(control, Ok(Control::Unnumbered(Unnumbered::Sabme | Unnumbered::Dm)))
}
