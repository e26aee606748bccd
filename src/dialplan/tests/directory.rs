//! The directory, as spreadsheets save it.

use proptest::prelude::*;

use super::*;

const PLAN: &str = "[[rule]]\nname = 'book'\ndirectory = 'book.csv'\nopen = true\n";

#[test]
fn separators_titles_and_empty_rows_make_no_difference() {
    for csv in [
        "007,rfsi:000000007\n70,og:33/1/101",
        "number;address;name\n007;rfsi:000000007;Martin, J.\n70;og:33/1/101;\"Ops; north\"\n",
        "Annuaire 2026\t\t\n\n\t\t\nNom\tAdresse\tNuméro\nA\trfsi:000000007\t007\n\t\t\nB\tog:33/1/101\t70\n",
        "sep=;\n;Directory\n;\"=\"\"007\"\"\"; RFSI:000000007 \n;Groups\n;'7 0;og:33/1/101\n",
        "id,Number,Address\n1,007,rfsi:000000007\n# 2,008,rfsi:000000008\n3,70,og:33/1/101\n4,70,og:33/1/101\n",
        "007,rfsi:000000007,\"two\nlines\"\n70,og:33/1/101",
    ] {
        let (plan, warnings) = parse_with(PLAN, csv).unwrap_or_else(|error| panic!("{error}"));
        let results = ["007", "70", "7", "008"].map(|keys| result(&plan, keys, true));
        assert_eq!(
            (results, warnings),
            (["rfsi:000000007", "og:33/1/101", "invalid", "invalid"].map(String::from), vec![])
        );
    }
}

#[test]
fn no_entry_is_lost_in_silence() {
    for (csv, line, words) in [
        ("", 1, "no row"),
        ("1,rfsi:12345678", 1, "9 digits"),
        ("1,rsfi:123456789\n2,rfsi:123456789", 1, "did you mean `rfsi`"),
        ("1,federal:1\n\n\n2,123456789", 4, "begin with its kind"),
        ("1,federal:1\n2,", 2, "no address"),
        ("1,federal:1\n,federal:2", 2, "no number"),
        ("1,federal:1\n2;federal:2", 2, "no number"),
        ("1,federal:1\n1.00E+11,federal:2", 2, "format it as text"),
        ("1,federal:1\n1,federal:2", 2, "already the number of federal:1"),
        ("1,federal:1,\"Martin\n2,federal:2,Smith", 1, "quote"),
        ("1,101,federal:1", 1, "`number`"),
        ("*751,federal:1", 1, "*75"),
    ] {
        let shown = parse_with(PLAN, csv).expect_err(csv).to_string();
        assert!(shown.contains(&format!("book.csv:{line}")) && shown.contains(words), "{shown}");
    }
}

#[test]
fn a_number_that_begins_a_longer_one_waits_whatever_its_length() {
    for length in [1, 15, 16, 40] {
        let number = "9".repeat(length);
        let (plan, _) = parse_with(PLAN, &format!("{number},federal:1\n{number}0,federal:2")).unwrap();
        let results =
            [result(&plan, &number, false), result(&plan, &number, true), result(&plan, &(number + "0"), false)];
        assert_eq!(results, ["more", "federal:1", "federal:2"]);
    }
}

#[test]
fn directory_numbers_are_literals_with_their_rules_terms() {
    let text = [PLAN, "call_limit_s = 9\n", &to_radio("pattern", "_7X", ""), &to_radio("a", "72", "")].concat();
    let (plan, warnings) = parse_with(&text, "71,federal:1\n72,federal:2\n7#,federal:3").unwrap();
    assert_eq!(["71", "72", "73", "7#"].map(|keys| choice(&plan, keys).rule), ["book", "a", "pattern", "book"]);
    assert_eq!(choice(&plan, "71").call_limit.unwrap().as_secs(), 9);
    assert_eq!(warnings[0].problem(), "rule `book` can never win for 1 of its numbers, such as 72");
}

proptest! {
    #![proptest_config(crate::text::fuzzing())]

    #[test]
    fn fuzz_a_directory_that_a_csv_writer_saved_reads_back(
        rows in prop::collection::btree_map("[0-9]{1,6}", (any::<u32>(), "[e-zé ,;\"\n]{0,9}"), 1..8),
        separator in prop::sample::select(&b",;\t"[..]),
    ) {
        let mut writer = csv::WriterBuilder::new().delimiter(separator).from_writer(Vec::new());
        for (number, (group, name)) in &rows {
            writer.write_record([name, number, &format!("federal:{group}")]).unwrap();
        }
        let (plan, _) = parse_with(PLAN, &String::from_utf8(writer.into_inner().unwrap()).unwrap()).unwrap();
        for (number, (group, _)) in &rows {
            prop_assert_eq!(result(&plan, number, true), format!("federal:{group}"));
        }
    }

    #[test]
    fn fuzz_any_directory_is_read_or_refused_at_a_line(csv in "(federal:1|og:|[0-9#*]{1,2}|[,;\t\n\"é ]){0,20}") {
        if let Err(error) = parse_with(PLAN, &csv) {
            prop_assert!(error.to_string().contains("book.csv:"), "{}", error);
        }
    }
}

#[test]
fn the_limit_on_numbers_counts_all_of_a_plan_s_directories() {
    let file = Source::new("d.csv", "1,rfsi:123456789\n1,rfsi:123456789\n2,rfsi:123456789");
    let read = |before| crate::dialplan::directory::read(&file, before);
    assert_eq!(read(999_998).unwrap().len(), 2);
    assert!(read(999_999).unwrap_err().problem().contains("limit of 1000000"));
}
