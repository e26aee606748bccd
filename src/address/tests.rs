use proptest::prelude::*;

use super::*;

fn address(text: &str) -> Address {
    text.parse().unwrap()
}

#[test]
fn each_type_has_the_quartets_of_its_table() {
    for (text, hex) in [
        ("rfsi:000000209", "1000000209"),
        ("individual:34/2/900000001", "5222900000001"),
        ("group:255/15/4294967295", "5FFFAFFFFFFFF"),
        ("og:33/1/101", "5211C00000065"),
        ("federal:256", "5000E00000100"),
        ("functional:33/1/00112", "49021100112"),
        ("pstn:0199001234", "7A40199001234FFFFFFFFFF"),
        ("tetra:1023/0/16777215", "766FFC000FFFFFF"),
        ("universal:0/ABCDEF", "730ABCDEF"),
        ("universal:1/12345678F", "75112345678FF"),
        ("universal:7/0123456789ABCDEF0123", "7A70123456789ABCDEF0123"),
    ] {
        assert_eq!(address(text).to_hex(), hex);
        assert_eq!(Address::from_hex(hex).unwrap().to_string(), text);
    }
}

#[test]
fn the_address_element_is_filled_and_read_through_its_filling() {
    assert_eq!(address("rfsi:123456789").to_element(), [0x11, 0x23, 0x45, 0x67, 0x89]);
    assert_eq!(address("og:33/1/101").to_element(), [0x52, 0x11, 0xC0, 0x00, 0x00, 0x06, 0x5F]);
    assert_eq!(Address::from_element(&[0x90, 0, 0, 0x02, 0x09, 0xFF, 0xFF]), Ok(address("rfsi:000000209")));
    assert!(Address::from_element(&[0x11, 0x23]).is_err());
}

#[test]
fn reserved_values_and_wrong_lengths_are_refused_by_name() {
    for (text, name) in [
        ("individual:256/1/123456789", "MCC"),
        ("og:33/16/1", "NC"),
        ("og:33/1/+1", "GSSI"),
        ("og:33/1", "og:MCC/NC/GSSI"),
        ("rfsi:12345678", "9 digits"),
        ("functional:33/1/123", "4 to 11"),
        ("tetra:1024/1/1", "MCC"),
        ("tetra:208/1/16777216", "SSI"),
        ("universal:3/00", "NPI 3 is reserved"),
        ("universal:5/00", "12 hexadecimal"),
        ("grop:33/1/1", "did you mean `group`"),
    ] {
        let error = text.parse::<Address>().unwrap_err().to_string();
        assert!(error.contains(name), "{text}: {error}");
    }
    for (hex, name) in [
        ("5211D00000001", "TON D"),
        ("5211E00000001", "federal"),
        ("521112345678A", "RFSI"),
        ("52111234567890", "length"),
        ("4812111234", "prefix"),
        ("470211123", "length"),
        ("344711", "PABX"),
        ("71F00", "NPI 15"),
        ("71412", "length"),
        ("7A41F2FFFFFFFFFFFFFFFFF", "telephone number"),
    ] {
        let error = Address::from_hex(hex).unwrap_err().to_string();
        assert!(error.contains(name), "{hex}: {error}");
    }
}

#[test]
fn a_short_address_gains_its_network_abroad_and_loses_it_at_home() {
    let (short, long) = (address("rfsi:123456789"), address("individual:33/1/123456789"));
    assert_eq!((short.long(33, 1), long.short(33, 1)), (long.clone(), short));
    assert_eq!((long.short(34, 1), long.long(34, 1)), (long.clone(), long));
}

const ANY_ADDRESS: &str = "rfsi:[0-9]{9}|individual:1?[0-9]{2}/1?[0-5]/[0-9]{9}|federal:[0-3]?[0-9]{1,9}\
    |(group|og):2[0-4][0-9]/[0-9]/[0-3]?[0-9]{1,9}|functional:[0-9]{2}/[0-9]/[0-9]{4,11}|pstn:[0-9]{1,20}\
    |tetra:[0-9]{3}/[0-9]{4}/[0-9]{7}|universal:(0/[0-9A-F]{1,30}|1/[0-9A-F]{9}|5/[0-9a-f]{12}|7/[0-9A-F]{20})";

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_every_form_round_trips(text in ANY_ADDRESS) {
        let parsed = address(&text);
        prop_assert_eq!(&address(&parsed.to_string()), &parsed);
        prop_assert_eq!(&Address::from_hex(&parsed.to_hex()).unwrap(), &parsed);
        prop_assert_eq!(&Address::from_element(&parsed.to_element()).unwrap(), &parsed);
        let quartets: String = parsed.fields().into_iter().map(|field| field.quartets).collect();
        prop_assert_eq!(quartets, parsed.to_hex());
    }

    #[test]
    fn fuzz_what_is_accepted_codes_back_the_same(hex in "[1457][0-9A-F]{0,14}", octets: Vec<u8>, text in "(og:|universal:0/)?.{0,9}") {
        if let Ok(parsed) = Address::from_hex(&hex) {
            prop_assert!(hex.starts_with(&parsed.to_hex()));
        }
        for parsed in [Address::from_element(&octets), Address::from_hex(&text), text.parse()].into_iter().flatten() {
            prop_assert_eq!(Address::from_element(&parsed.to_element()), Ok(parsed));
        }
    }
}
