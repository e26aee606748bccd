//! The gate's end of a D channel over UDP.

use tokio::net::UdpSocket;
use tokio::sync::mpsc;

use super::d_channel::{receive_datagram, send_datagram};
use crate::link::Clock;
use crate::qsig::{CentreEvent, Dialect, End, Gate, Indication, Output};
use crate::wire::r6::{Control, Frame, Side, Unnumbered};

/// Serves whoever last sent SABME to `socket`, or else first sent anything, until `indications` closes.
pub async fn serve_gate(
    socket: UdpSocket,
    events: mpsc::Sender<CentreEvent>,
    mut indications: mpsc::Receiver<Indication>,
) {
    let clock = Clock::start();
    // With no centre to send SABME to at first, it waits for one: a SABME of its own would only collide.
    let mut gate = Gate::new(Dialect { sends_sabme: false, ..Dialect::default() }, clock.now());
    let mut centre = None;
    loop {
        tokio::select! {
            indication = indications.recv() => match indication {
                Some(indication) => gate.indicate(indication, clock.now()),
                None => return,
            },
            (frame, sender) = receive_datagram(&socket) => {
                if is_sabme(&frame) || centre.is_none_or(|centre| centre == sender) {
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

fn is_sabme(octets: &[u8]) -> bool {
    Frame::parse(octets, Side::Centre).is_ok_and(|frame| frame.control == Control::Unnumbered(Unnumbered::Sabme))
}
