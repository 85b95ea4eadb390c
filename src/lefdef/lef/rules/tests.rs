use proptest::prelude::*;

use super::*;

fn metal(statements: &str) -> LayerRules {
    LayerRules::of_text("ROUTING", statements)
}

#[test]
fn a_table_of_two_widths_asks_for_both() {
    let rules = metal("SPACINGTABLE TWOWIDTHS WIDTH 0 0.018 0.072 WIDTH 0.05 PRL 0.1 0.072 0.09 ;");
    let between = |widths, run_length| rules.spacing.between(widths, run_length);
    assert_eq!([between([18, 18], 500), between([18, 51], 500), between([51, 51], 500)], [18, 72, 90]);
    assert_eq!([between([18, 50], 500), between([18, 51], 100)], [18, 18]);
    assert_eq!((rules.spacing.least(), rules.reach()), (Some(18), 90));
}

#[test]
fn a_table_of_run_lengths_and_a_range_hold_where_they_say() {
    let rules = metal(
        "SPACINGTABLE PARALLELRUNLENGTH 0 1 WIDTH 0 0.02 0.03 WIDTH 0.025 0.04 0.072 ;
         SPACING 0.2 RANGE 0.5 1 RANGE 0.3 0.4 ; SPACING 0.025 SAMENET ;",
    );
    let between = |widths, run_length| rules.spacing.between(widths, run_length);
    assert_eq!([between([25, 25], 1000), between([25, 25], 1001), between([18, 26], -5)], [20, 30, 40]);
    assert_eq!([between([300, 500], 0), between([299, 500], 0)], [200, 40]);
    assert_eq!(rules.spacing.within_net([500, 300], 2000), 25);
    assert!(rules.unmodelled.is_empty());
}

#[test]
fn a_wrong_way_width_is_found_in_each_spelling() {
    for rule in ["WIDTHTABLE 0.018 ; WIDTHTABLE 0.054 0.09", "WIDTH 0.054", "MINWIDTH 0.054", "spanlengthtable 0.054 1"]
    {
        let rules = metal(&format!("WIDTH 0.018 ; PROPERTY LEF58_X \"{rule} WRONGDIRECTION ;\" ;"));
        assert_eq!((rules.wrong_way_width, rules.min_width), (Some(54), None), "{rule}");
    }
}

#[test]
fn what_is_not_modelled_is_named() {
    let rules = metal(
        "PROTRUSIONWIDTH 0.04 ; RESISTANCE RPERSQ 1 ; SPACING 0.1 NOTCHLENGTH 0.2 ; # EOLKEEPOUT ;
         PROPERTY note \"SPACING 9 ;\" LEF58_SPACING \"SPACING 0.02 ENDOFLINE 0.03 WITHIN 0.01 ENCLOSECUT ;\" ;
         PROPERTY LEF58_CORNERSPACING \"CORNERSPACING CONCAVECORNER WIDTH 0 SPACING 0.1 ;\" ;
         PROPERTY LEF58_EOLKEEPOUT \"EOLKEEPOUT 0.02 ;\" ;",
    );
    assert_eq!(
        rules.unmodelled,
        ["PROTRUSIONWIDTH", "SPACING NOTCHLENGTH", "SPACING ENCLOSECUT", "CORNERSPACING", "EOLKEEPOUT"]
    );
    assert!(rules.ends_of_line[0].approximate && rules.spacing.least().is_none());
}

#[test]
fn cuts_have_classes_tables_and_enclosures() {
    let rules = LayerRules::of_text(
        "CUT",
        "ENCLOSURE BELOW 0.004 0 WIDTH 0.1 ; SPACING 0.021 CENTERTOCENTER LAYER V1 ;
         PROPERTY LEF58_CUTCLASS \"CUTCLASS A WIDTH 0.018 ; CUTCLASS B WIDTH 0.018 LENGTH 0.04 CUTS 2 ;\" ;
         PROPERTY LEF58_SPACINGTABLE \"SPACINGTABLE DEFAULT 0.034 CUTCLASS A B SIDE A - 0.04 0.05 0.06 B END - - - - ;\" ;
         PROPERTY LEF58_ENCLOSURE \"ENCLOSURE CUTCLASS A ABOVE EOL 0.025 0.011 0 ; ENCLOSURE CUTCLASS B END 0.01 SIDE 0 ;\" ;",
    );
    let (table, a) = (&rules.cut_tables[0], (Some("A"), false));
    assert_eq!([false, true].map(|facing| table.between(a, a, facing)), [34, 40]);
    assert_eq!([true, false].map(|long| table.between(a, (Some("B"), long), true)), [60, 34]);
    let overhangs: Vec<_> = rules.enclosures.iter().map(|rule| (rule.sides, rule.overhang)).collect();
    let line_end = Overhang::LineEnd { width: 25, overhang: 11 };
    assert_eq!(
        overhangs,
        [
            ([true, false], Overhang::Either([4, 0])),
            ([false, true], line_end),
            ([true; 2], Overhang::EndAndSide([10, 0]))
        ]
    );
    assert_eq!((rules.cut_spacings[0].layer.as_deref(), rules.spacing.least()), (Some("V1"), None));
    assert_eq!((rules.cut_classes[1].size, &rules.unmodelled[..]), ([18, 40], &[][..]));
}

proptest! {
    #[test]
    fn any_run_of_keywords_is_read_within_the_limit(
        cut: bool,
        words in prop::collection::vec(prop::sample::select(
            "SPACING SPACINGTABLE TWOWIDTHS PARALLELRUNLENGTH WIDTH PRL RANGE ENDOFLINE WITHIN PARALLELEDGE EOLKEEPOUT \
             EXTENSION CORNERSPACING CONVEXCORNER CUTCLASS SIDE END EOL ENCLOSURE LAYER SAMEMASK \
             MINSTEP MAXEDGES MINIMUMCUT LENGTH ANTENNADIFFAREARATIO OXIDE2 - ; 0 0.02 0.5 -1 1e300 0.1 0.3"
                .split_whitespace().collect::<Vec<_>>()), 0..30),
    ) {
        let text = format!("PROPERTY LEF58_X \"{}\" ;", words.join(" "));
        let rules = LayerRules::of_text(if cut { "CUT" } else { "ROUTING" }, &text);
        prop_assert!(rules.reach() <= 1_000_000 && rules.spacing.between([18, 900], 50) <= rules.reach().max(0));
    }
}
