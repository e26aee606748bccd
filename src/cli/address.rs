//! `polgate address`.

use std::io::{self, Write};

use serde_json::json;

use super::{Failure, Outcome};
use crate::address::Address;

#[derive(clap::Args)]
pub struct Args {
    /// An address as text (og:33/1/101) or as quartets (0x5211C00000065)
    address: String,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Outcome {
    let given = args.address.trim();
    let address = match given.strip_prefix("0x").or_else(|| given.strip_prefix("0X")) {
        Some(quartets) => Address::from_hex(&quartets.replace(' ', "")),
        None => given.parse(),
    }
    .map_err(Failure::unusable)?;
    let element: Vec<String> = address.to_element().iter().map(|octet| format!("{octet:02X}")).collect();
    let mut out = io::stdout().lock();
    if args.json {
        return Ok(writeln!(
            out,
            "{}",
            json!({ "text": address, "hex": address.to_hex(), "element": element.concat() })
        )?);
    }
    writeln!(out, "text      {address}\ntype      {}", address.kind())?;
    writeln!(out, "quartets  0x{}\nelement   {}\n", address.to_hex(), element.join(" "))?;
    let fields = address.fields();
    let width = fields.iter().map(|field| field.quartets.len()).max().unwrap_or_default();
    for field in fields {
        writeln!(out, "{:<9} {:<width$}  {}", field.name, field.quartets, field.meaning)?;
    }
    Ok(())
}
