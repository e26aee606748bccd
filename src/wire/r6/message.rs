//! QSIG messages (PAS 0001-5-2 8.1): Q.931's header, then information elements.

const PROTOCOL_DISCRIMINATOR: u8 = 0x08;
/// The call reference has two octets, even on a basic rate interface (4.2.3.1).
const REFERENCE_LENGTH: u8 = 2;
const SINGLE_OCTET: u8 = 0x80;
const SHIFT: u8 = 0x90;
const NON_LOCKING: u8 = 0x08;

/// A call reference (8.4.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference {
    /// 15 bits. 0 is the global call reference.
    pub value: u16,
    /// The flag: set in what is sent to the side that chose the value.
    pub to_originator: bool,
}

impl Reference {
    pub const GLOBAL: Self = Self { value: 0, to_originator: false };

    /// The same call, as the other side writes it.
    pub fn reversed(self) -> Self {
        Self { to_originator: !self.to_originator, ..self }
    }
}

/// The message types of table 2. Any other value may be received.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MessageType(pub u8);

impl MessageType {
    pub const ALERTING: Self = Self(0x01);
    pub const CALL_PROCEEDING: Self = Self(0x02);
    pub const PROGRESS: Self = Self(0x03);
    pub const SETUP: Self = Self(0x05);
    pub const CONNECT: Self = Self(0x07);
    pub const SETUP_ACKNOWLEDGE: Self = Self(0x0D);
    pub const CONNECT_ACKNOWLEDGE: Self = Self(0x0F);
    pub const DISCONNECT: Self = Self(0x45);
    pub const RESTART: Self = Self(0x46);
    pub const RELEASE: Self = Self(0x4D);
    pub const RESTART_ACKNOWLEDGE: Self = Self(0x4E);
    pub const RELEASE_COMPLETE: Self = Self(0x5A);
    pub const FACILITY: Self = Self(0x62);
    pub const NOTIFY: Self = Self(0x6E);
    pub const STATUS_ENQUIRY: Self = Self(0x75);
    pub const INFORMATION: Self = Self(0x7B);
    pub const STATUS: Self = Self(0x7D);
}

/// An information element of codeset 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Element {
    pub id: u8,
    /// Empty in a single-octet element. None if the element runs past the message's end.
    pub contents: Option<Vec<u8>>,
}

impl Element {
    pub fn new(id: u8, contents: &[u8]) -> Self {
        Self { id, contents: Some(contents.to_vec()) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub reference: Reference,
    pub kind: MessageType,
    pub elements: Vec<Element>,
}

impl Message {
    /// None for what Q.931 5.8.1 to 5.8.3.1 say to ignore. Elements of other codesets, such as the
    /// transit counter and the party category (8.4.22, 8.4.23), are left out.
    pub fn parse(octets: &[u8]) -> Option<Self> {
        let &[PROTOCOL_DISCRIMINATOR, REFERENCE_LENGTH, high, low, kind, ref body @ ..] = octets else { return None };
        let reference = Reference { value: u16::from_be_bytes([high & 0x7F, low]), to_originator: high & 0x80 != 0 };
        Some(Self { reference, kind: MessageType(kind), elements: parse_elements(body) })
    }

    pub fn emit(&self) -> Vec<u8> {
        let [high, low] = (self.reference.value | u16::from(self.reference.to_originator) << 15).to_be_bytes();
        let mut octets = vec![PROTOCOL_DISCRIMINATOR, REFERENCE_LENGTH, high, low, self.kind.0];
        for element in &self.elements {
            octets.push(element.id);
            if element.id & SINGLE_OCTET == 0 {
                let contents = element.contents.as_deref().unwrap_or_default();
                octets.push(u8::try_from(contents.len()).expect("we build no element of over 255 octets"));
                octets.extend(contents);
            }
        }
        octets
    }

    /// Only the first of a repeated element counts (Q.931 5.8.5.2).
    pub fn element(&self, id: u8) -> Option<&Element> {
        self.elements.iter().find(|element| element.id == id)
    }
}

fn parse_elements(mut body: &[u8]) -> Vec<Element> {
    let mut elements = Vec::new();
    let (mut locked_codeset, mut next_codeset) = (0, None);
    while let Some((&id, rest)) = body.split_first() {
        body = rest;
        let codeset = next_codeset.take().unwrap_or(locked_codeset);
        if id & 0xF0 == SHIFT {
            match id & NON_LOCKING {
                0 => locked_codeset = id & 7,
                _ => next_codeset = Some(id & 7),
            }
            continue;
        }
        let contents = if id & SINGLE_OCTET == 0 { take_contents(&mut body) } else { Some(Vec::new()) };
        if codeset == 0 {
            elements.push(Element { id, contents });
        }
    }
    elements
}

fn take_contents(body: &mut &[u8]) -> Option<Vec<u8>> {
    let (&length, rest) = std::mem::take(body).split_first()?;
    let (contents, rest) = rest.split_at_checked(length.into())?;
    *body = rest;
    Some(contents.to_vec())
}
