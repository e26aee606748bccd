//! Which services cross the ISI (PAS 0001-10-1 tables 13 and A.1).

use super::Standard;
use crate::terms::{Priority, Service, Target};

/// The call as it crosses to a system of this standard, or None if the ISI does not carry it.
pub fn across(target: &Target, standard: Standard) -> Option<Target> {
    let (service, priority) = match target.service {
        // 6.2.3.1: the ISI has no emergency call, and sees an open channel of emergency priority.
        Service::EmergencyChannel => (Service::OpenChannelSetup, Priority::Emergency),
        service => (service, target.priority),
    };
    // 5.2.1: the ISI is half-duplex.
    carries(service, standard).then(|| Target { service, priority, duplex: false, ..target.clone() })
}

/// Clause 7 gives no table for the other systems, so they get TETRA's.
fn carries(service: Service, standard: Standard) -> bool {
    match service {
        Service::Individual | Service::GroupCall | Service::Broadcast => true,
        Service::MultiParty
        | Service::Talkgroup
        | Service::OpenChannel
        | Service::OpenChannelSetup
        | Service::OpenChannelRelease
        // Table 13's dynamic regrouping.
        | Service::Merge => standard == Standard::Tetrapol,
        Service::EmergencyChannel
        | Service::Scan
        | Service::Intrusion
        | Service::DiscreetListening
        | Service::AmbienceListening => false,
    }
}
