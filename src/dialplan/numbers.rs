//! A rule's numbers and where each leads: by a pattern, a directory or the complete decimal forms.

use super::directory;
use super::file::{Dialling, RuleKeys};
use super::keys::{is_symbol, tidy};
use super::outgoing::check_number;
use super::pattern::Pattern;
use super::reader::{Fault, Place, Reader};
use super::template::Template;
use crate::address::{Address, AddressError};
use crate::text::quote;

const MAX_DECIMAL_PREFIX_KEYS: usize = 8;

/// The complete decimal forms: the type digit, the kind, the widths of the leading fields, and the last field.
const DECIMAL_FORMS: [(char, &str, &[usize], &str); 7] = [
    ('1', "rfsi", &[], "XXXXXXXXX"),
    ('2', "individual", &[3, 2], "XXXXXXXXX"),
    ('3', "group", &[3, 2], "X!"),
    ('4', "og", &[3, 2], "X!"),
    ('5', "federal", &[], "X!"),
    ('6', "functional", &[3, 2], "XXXX!"),
    ('7', "tetra", &[4, 5], "X!"),
];

/// Where the numbers of one pattern lead.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lead {
    Address(Address),
    /// To the address that the number fills in. With it, the lowest address that it makes.
    Template(Box<(Template, Address)>),
    /// Out again, to the telephone number that it fills in.
    Telephone(Template),
}

impl Lead {
    /// An address that it leads to. All are of that kind.
    pub fn example(&self) -> Option<&Address> {
        match self {
            Self::Address(address) => Some(address),
            Self::Template(both) => Some(&both.1),
            Self::Telephone(_) => None,
        }
    }

    /// None for a telephone.
    pub fn address(&self, number: &str) -> Option<Result<Address, AddressError>> {
        match self {
            Self::Address(address) => Some(Ok(address.clone())),
            Self::Template(both) => Some(both.0.fill(number).parse()),
            Self::Telephone(_) => None,
        }
    }

    /// Whether the number has no say in which network it leads to.
    pub fn has_fixed_network(&self) -> bool {
        let Self::Template(both) = self else { return true };
        both.0.head().matches('/').count() == both.1.to_string().matches('/').count()
    }

    /// Reads the address template at `place`, for the numbers of `pattern`.
    ///
    /// With the kind and the length given, lowering a key never spoils an address, since each field
    /// takes digits up to a maximum. So the lowest and the highest number of each length decide.
    pub fn read(place: &Place, template: Template, pattern: &Pattern, reader: &mut Reader) -> Result<Self, Fault> {
        let make = |number: &str| template.fill(number).parse::<Address>();
        if template.is_constant() {
            return make("").map(Self::Address).or_else(|error| place.refuse(error.problem, error.remedy));
        }
        let head = template.head().to_ascii_lowercase();
        if !head.contains(if head.starts_with("universal") { '/' } else { ':' }) {
            return place.refuse("the kind of address cannot be dialled", "begin with it, as in `og:33/1/${EXTEN}`");
        }
        let flaw = |number: String| {
            let error = make(&number).err()?;
            Some((format!("{number} gives {}, and {}", quote(&template.fill(&number)), error.problem), error.remedy))
        };
        let mut valid = pattern.lengths().filter_map(|length| Some((length, make(&pattern.lowest(length)).ok()?)));
        let Some((shortest, example)) = valid.next() else {
            let (flaw, remedy) = flaw(pattern.lowest(*pattern.lengths().start())).unwrap_or_default();
            return place.refuse(format!("no number of this rule makes a valid address: {flaw}"), remedy);
        };
        if let Some((flaw, _)) = flaw(pattern.highest(shortest)) {
            let remedy = "narrow `match`, or such numbers get the invalid-number tone";
            reader.warnings.push(place.mistake(format!("some numbers make no valid address: {flaw}"), remedy));
        }
        Ok(Self::Template(Box::new((template, example))))
    }
}

/// The numbers of a rule.
#[derive(Clone)]
pub struct Numbers {
    /// The key that gives them.
    pub place: Place,
    pub leads: Vec<(Pattern, Lead)>,
    /// Its one pattern, unless it is a directory or the decimal forms.
    pub pattern: Option<Pattern>,
}

impl Numbers {
    pub fn read(rule: &Place, keys: &mut RuleKeys, reader: &mut Reader) -> Result<Self, Fault> {
        let is_hotline = keys.dialling == Dialling::Hotline;
        let sources = [
            ("match", keys.pattern.is_some()),
            ("directory", keys.directory.is_some()),
            ("decimal_prefix", keys.decimal_prefix.is_some()),
        ];
        let place = match (only_one(rule, &sources)?, is_hotline) {
            (Some(key), true) => return rule.at(key).refuse("a hotline has no number", format!("remove `{key}`")),
            (Some(key), false) => rule.at(key),
            (None, true) => rule.at("dialling"),
            (None, false) => {
                return rule.refuse("this rule has no numbers", "add `match`, `directory` or `decimal_prefix`");
            }
        };
        let destinations = [("to", keys.to.is_some()), ("telephone", keys.telephone.is_some())];
        only_one(rule, &[&sources[1..], &destinations].concat())?;
        if let Some(name) = &keys.directory {
            let entries = directory::read(&reader.file(&place, name)?, reader.numbers).map_err(Fault::Elsewhere)?;
            reader.numbers += entries.len();
            let leads =
                entries.into_iter().map(|(number, to)| (Pattern::literal(&number), Lead::Address(to))).collect();
            return Ok(Self { place, leads, pattern: None });
        }
        if let Some(prefix) = &keys.decimal_prefix {
            return Ok(Self { leads: decimal_forms(&place, &tidy(prefix))?, place, pattern: None });
        }
        let pattern = keys.pattern.take().unwrap_or_else(|| Pattern::literal(""));
        let lead = match (keys.to.take(), keys.telephone.take()) {
            (Some(to), _) => Lead::read(&rule.at("to"), to, &pattern, reader)?,
            (_, Some(number)) => Lead::Telephone(check_number(&rule.at("telephone"), number, &pattern)?),
            _ => return rule.refuse("this rule leads nowhere", "add `to` with an address, such as \"og:33/1/101\""),
        };
        Ok(Self { place, leads: vec![(pattern.clone(), lead)], pattern: Some(pattern) })
    }
}

/// The one of these keys that the rule has.
fn only_one<'a>(rule: &Place, keys: &[(&'a str, bool)]) -> Result<Option<&'a str>, Fault> {
    let mut given = keys.iter().filter(|(_, is_given)| *is_given).map(|&(key, _)| key);
    match (given.next(), given.next()) {
        (Some(one), Some(other)) => {
            rule.at(other).refuse(format!("a rule cannot have `{one}` and `{other}`"), "remove one")
        }
        (one, _) => Ok(one),
    }
}

fn decimal_forms(place: &Place, prefix: &str) -> Result<Vec<(Pattern, Lead)>, Fault> {
    if prefix.len() > MAX_DECIMAL_PREFIX_KEYS || !prefix.chars().all(is_symbol) {
        return place
            .refuse("this is no prefix", format!("write up to {MAX_DECIMAL_PREFIX_KEYS} keys, such as \"00\""));
    }
    let form = |(digit, kind, widths, last): (char, &str, &[usize], &str)| {
        let (mut to, mut offset) = (format!("{kind}:"), prefix.len() + 1);
        for width in widths {
            to += &format!("${{EXTEN:{offset}:{width}}}/");
            offset += width;
        }
        let pattern = Pattern::parse(&format!("_{prefix}{digit}{}{last}", "X".repeat(widths.iter().sum()))).ok()?;
        let template = Template::parse(&format!("{to}${{EXTEN:{offset}}}")).ok()?;
        let example = template.fill(&pattern.lowest(pattern.set_count())).parse().ok()?;
        Some((pattern, Lead::Template(Box::new((template, example)))))
    };
    Ok(DECIMAL_FORMS.map(|parts| form(parts).expect("the decimal forms are well formed")).into())
}
