//! Missing, invalid and unrecognised information elements (Q.931 5.8.6 and 5.8.7).

use crate::wire::r6::Message;
use crate::wire::r6::element::{self, Cause};

/// An element that the message must hold, or the cause to refuse the message with.
pub fn mandatory<T>(message: &Message, id: u8, parse: impl Fn(&[u8]) -> Option<T>) -> Result<T, Cause> {
    understood(message)?;
    let element = message.element(id).ok_or(Cause::ELEMENT_MISSING)?;
    element.contents.as_deref().and_then(parse).ok_or(Cause::INVALID_CONTENTS)
}

/// An unrecognised element that needs comprehension counts as a missing one.
pub fn understood(message: &Message) -> Result<(), Cause> {
    let is_vital = |id| !element::is_recognised(id) && element::needs_comprehension(id);
    if message.elements.iter().any(|element| is_vital(element.id)) { Err(Cause::ELEMENT_MISSING) } else { Ok(()) }
}

/// What to tell the sender of a message that is acted on, though a part of it was skipped.
pub fn blemish(message: &Message) -> Option<Cause> {
    message.elements.iter().find_map(|element| match element.contents {
        _ if !element::is_recognised(element.id) => Some(Cause::UNKNOWN_ELEMENT),
        None => Some(Cause::INVALID_CONTENTS),
        Some(_) => None,
    })
}
