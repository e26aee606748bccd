//! Packets in the link types that tell Wireshark what they are, whatever their ports or transport.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use pcap_file::DataLink;
use pcap_file::pcapng::blocks::enhanced_packet::EnhancedPacketBlock;
use pcap_file::pcapng::blocks::interface_description::{InterfaceDescriptionBlock, InterfaceDescriptionOption};
use pcap_file::pcapng::{PcapNgWriteError, PcapNgWriter};

use super::{Packet, Path};

pub(super) fn write(packets: &[Arc<Packet>], gate: &str) -> Result<Vec<u8>, PcapNgWriteError> {
    let mut file = PcapNgWriter::new(Vec::new())?;
    for (link, name) in
        [(DataLink::WIRESHARK_UPPER_PDU, "SIP".into()), (DataLink::LINUX_LAPD, format!("D {gate:.200}"))]
    {
        let mut interface = InterfaceDescriptionBlock::new(link, 0);
        interface.options.push(InterfaceDescriptionOption::IfName(name.into()));
        file.write_pcapng_block(interface)?;
    }
    for packet in packets {
        let (interface_id, mut data) = match packet.path {
            Path::Sip { from, to, .. } => (0, sip_header(from, to)),
            Path::DChannel { sent, .. } => (1, lapd_header(sent)),
        };
        data.extend(&packet.data);
        file.write_pcapng_block(EnhancedPacketBlock {
            interface_id,
            timestamp: packet.at.as_duration().unsigned_abs(),
            original_len: data.len() as u32,
            data: data.into(),
            options: Vec::new(),
        })?;
    }
    Ok(file.into_inner())
}

/// Wireshark's "exported PDU" tags. Each destination's tag is one above its source's.
fn sip_header(from: SocketAddr, to: SocketAddr) -> Vec<u8> {
    const END: u16 = 0;
    const DISSECTOR: u16 = 12;
    const IPV4_SOURCE: u16 = 20;
    const IPV6_SOURCE: u16 = 22;
    const SOURCE_PORT: u16 = 25;
    let mut header = Vec::new();
    let mut tag = |tag: u16, value: &[u8]| {
        header.extend([tag.to_be_bytes(), (value.len() as u16).to_be_bytes()].as_flattened());
        header.extend(value);
    };
    tag(DISSECTOR, b"sip\0");
    for (side, place) in (0..).zip([from, to]) {
        match place.ip().to_canonical() {
            IpAddr::V4(address) => tag(IPV4_SOURCE + side, &address.octets()),
            IpAddr::V6(address) => tag(IPV6_SOURCE + side, &address.octets()),
        }
        tag(SOURCE_PORT + side, &u32::from(place.port()).to_be_bytes());
    }
    tag(END, &[]);
    header
}

/// LINKTYPE_LINUX_LAPD's header, which gives the frame's direction and our side of the link.
fn lapd_header(sent: bool) -> Vec<u8> {
    const ARPHRD_LAPD: u16 = 8445;
    const ETH_P_LAPD: u16 = 0x0030;
    const NETWORK_SIDE: u16 = 0x0100;
    let packet_type = if sent { 4 } else { 0 };
    [packet_type, ARPHRD_LAPD, 1, NETWORK_SIDE, 0, 0, 0, ETH_P_LAPD].into_iter().flat_map(u16::to_be_bytes).collect()
}
