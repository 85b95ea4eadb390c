//! Each construct of LEF and DEF, placed so that it just touches the band from 4 to 6 um, and then 1 nm higher.

use crate::support::layout::Layout;

const LEF: &str = "NONDEFAULTRULE from_lef LAYER M2 WIDTH 0.1 ; END M2 END from_lef
VIA tall LAYER M3 ; RECT -0.009 -0.05 0.009 0.2 ; LAYER V3 ; RECT -0.009 -0.009 0.009 0.009 ;
  LAYER M4 ; RECT -0.5 -0.5 0.5 0.5 ; END tall
VIA made VIARULE RAIL12 ; CUTSIZE 0.02 0.02 ; LAYERS M1 V1 M2 ; CUTSPACING 0.02 0.02 ;
  ENCLOSURE 0 0.03 0 0 ; ROWCOL 2 1 ; END made
MACRO offset CLASS BLOCK ; ORIGIN 0.5 0.7 ; SIZE 1 BY 2 ; OBS LAYER M2 ; RECT -0.5 -0.7 0.5 1.3 ; END END offset
MACRO comb CLASS BLOCK ; SIZE 1 BY 1 ; OBS LAYER M2 ; RECT ITERATE 0 0 1 0.1 DO 1 BY 4 STEP 0 0.4 ; END END comb
MACRO tail CLASS BLOCK ; SIZE 1 BY 1 ;
  PIN A PORT LAYER M3 ; WIDTH 0.04 ; PATH 0.5 0.5 0.5 1.2 ; END PORT VIA 0 0 VIA23 ; END END A END tail";

const DEFINITIONS: &str = "VIAS 3 ;
- grid + VIARULE any + CUTSIZE 20 20 + LAYERS M2 V2 M3 + CUTSPACING 10 30 + ENCLOSURE 5 0 0 7 + ROWCOL 3 2
  + ORIGIN 0 100 + OFFSET 0 0 0 11 ;
- holed + VIARULE any + CUTSIZE 20 20 + LAYERS M4 V3 M4 + CUTSPACING 20 20 + ENCLOSURE 0 0 0 0 + ROWCOL 3 1
  + PATTERN 2_8_1_0 ;
- wedge + POLYGON M3 + MASK 2 ( -30 0 ) ( 30 0 ) ( 0 77 ) + RECT V3 ( -9 -9 ) ( 9 9 ) + RECT M4 ( -9 -9 ) ( 9 9 ) ;
END VIAS
STYLES 1 ;
- STYLE 0 ( -10 -10 ) ( 10 -10 ) ( 10 45 ) ( -10 45 ) ;
END STYLES
NONDEFAULTRULES 2 ;
- wide + HARDSPACING + LAYER M2 WIDTH 60 SPACING 60 + LAYER M3 WIDTH 80 + VIA VIA23 + MINCUTS V2 1 ;
- narrow + LAYER M2 WIDTH 40 ;
END NONDEFAULTRULES";

/// Items of a section, with the greatest `Y` at which they stay out of the band.
const CASES: &[(&str, &[(&str, i64)])] = &[
    (
        "NETS",
        &[
            ("n + ROUTED M3 ( 900 1000 ) ( * Y )", 3991),
            ("n + FIXED M3 ( 900 Y 0 ) ( * 1000 )", 4000),
            ("n + COVER M3 ( 900 1000 ) ( * Y 70 )", 3930),
            ("n + NOSHIELD M2 ( 900 Y ) MASK 2 ( 2000 * )", 3991),
            ("n + ROUTED M2 ( 900 Y ) ( 2000 * ) + NONDEFAULTRULE wide", 3970),
            ("n + NONDEFAULTRULE from_lef + ROUTED M2 ( 900 Y ) ( 2000 * )", 3950),
            ("n + NONDEFAULTRULE wide + ROUTED M2 TAPER ( 900 Y ) ( 2000 * )", 3991),
            ("n + NONDEFAULTRULE wide + ROUTED M2 TAPERRULE narrow ( 900 Y ) ( 2000 * )", 3980),
            ("n + NONDEFAULTRULE wide + ROUTED M2 TAPER ( 0 0 ) ( 9 * ) NEW M3 ( 900 0 ) ( * Y )", 3960),
            ("n + ROUTED M2 STYLE 0 ( 900 Y ) ( 2000 * )", 3955),
            ("n + ROUTED M4 ( 900 1000 ) VIA34 ( * Y )", 3991),
            ("n + ROUTED M3 ( 900 Y ) MASK 011 VIA34 ( 990 * ) VIA45 ( * 9000 )", 3980),
            ("n + ROUTED M3 ( 900 Y ) RECT ( -9 0 9 55 ) VIRTUAL ( * 7000 ) ( * 8000 )", 3945),
            ("n + ROUTED M3 ( 900 Y ) tall", 3800),
            ("n + ROUTED M3 ( 900 Y ) tall FS", 3950),
            ("n + ROUTED M3 ( 900 Y ) tall W", 3991),
            ("n + ROUTED M1 ( 900 Y ) made", 3940),
            ("n + ROUTED M2 ( 900 Y ) grid", 3822),
            ("n + ROUTED M4 ( 900 Y ) holed", 3990),
            ("n + ROUTED M3 ( 900 Y ) wedge", 3923),
            ("n ( * A + SYNTHESIZED ) + SUBNET s ( VPIN v ) NONDEFAULTRULE wide ROUTED M2 ( 0 Y ) ( 90 * )", 3970),
            ("n + PROPERTY note \"a ; + ROUTED M2 ( 0 5000 ) ( 90 * )\" + ROUTED M2 ( 0 Y ) ( 90 * ) + WEIGHT 2", 3991),
            ("n # + ROUTED M2 ( 0 5000 ) ( 90 * ) ;\n+ routed M2 ( 0 Y ) ( 90 * ) new M2 ( 0 0 ) ( 90 * )", 3991),
            ("MUSTJOIN ( * A ) ;\n- n + ROUTED M2 ( 0.0 Y.0 ) ( 9e1 * )", 3991),
        ],
    ),
    (
        "SPECIALNETS",
        &[
            ("v + ROUTED M3 90 + SHAPE STRIPE ( 900 1000 ) ( * Y )", 4000),
            ("v + ROUTED M3 90 ( 900 1000 ) ( * Y 25 )", 3975),
            ("v + SHIELD n M2 90 + SHAPE RING + STYLE 0 ( 900 Y ) ( 2000 * )", 3955),
            ("v + USE POWER + FIXED M2 91 ( 900 Y ) ( 2000 * )", 3954),
            ("v + RECT M1 ( 0 0 ) ( 90 Y )", 4000),
            ("v + COVER + SHAPE RING + MASK 1 + POLYGON M2 ( 0 0 ) ( 900 * ) ( * Y )", 4000),
            ("v + VIA tall S ( 0 0 ) ( 900 Y )", 3950),
            ("v + ROUTED M2 0 ( 900 Y ) VIA23 DO 2 BY 2 STEP 100 2100", 3986),
            ("v + ROUTED M2 0 ( 900 Y ) VIA23 DO 1 BY 3 STEP 0 500", 2986),
        ],
    ),
    (
        "COMPONENTS",
        &[
            ("u offset + FIXED ( 900 Y ) N", 2000),
            ("u offset + COVER ( 900 Y ) FS + HALO 0 0 0 900", 2000),
            ("u offset + EEQMASTER offset + MASKSHIFT 102 + ROUTEHALO 9 M1 M3 + PLACED ( 900 Y ) FE", 3000),
            ("u offset n1 n2 + FOREIGN offset ( 0 0 ) N + PLACED ( 900 Y ) W", 3000),
            ("u comb + PLACED ( 900 Y ) N", 2700),
            ("u tail + PLACED ( 900 Y ) N", 2780),
            ("u tail + PLACED ( 900 Y ) S", 2986),
        ],
    ),
    (
        "PINS",
        &[
            ("p + NET p + LAYER M2 SPACING 50 ( 0 -9 ) ( 90 30 ) + PLACED ( 0 Y ) N", 3970),
            ("p + NET p + PLACED ( 500 Y ) W + LAYER M3 ( 0 -9 ) ( 90 9 ) + ANTENNAPINDIFFAREA 1 LAYER M3", 3910),
            (
                "p + NET p + PORT + LAYER M4 ( 0 0 ) ( 9 9 ) + FIXED ( 0 5000 ) N + PORT + VIA tall ( 0 5 ) + FIXED ( 0 Y ) N",
                3795,
            ),
            ("p + NET p + POLYGON M2 MASK 1 ( 0 0 ) ( 90 0 ) ( 90 -60 ) + COVER ( 0 Y ) FS", 3940),
        ],
    ),
    (
        "FILLS",
        &[
            ("LAYER M2 + MASK 1 + OPC RECT ( 0 0 ) ( 9 9 ) RECT ( 90 Y ) ( 0 3000 )", 4000),
            ("LAYER M3 POLYGON ( 0 0 ) ( 90 * ) ( * Y )", 4000),
            ("VIA tall + OPC ( 0 0 ) ( 900 Y )", 3800),
        ],
    ),
];

#[test]
fn each_construct_may_touch_the_band_and_not_enter_it() {
    for &(section, cases) in CASES {
        for &(item, touching) in cases {
            let violations = [touching, touching + 1].map(|y| {
                let item = item.replace(" Y", &format!(" {y}"));
                let layout = Layout::holding(&format!("{DEFINITIONS}\n{section} 1 ;\n- {item} ;\nEND {section}"));
                layout.with_lef(LEF).run("stitch check", &["--at", "5"]).json()["violations"].clone()
            });
            assert_eq!(violations, [0, 1], "{item}");
        }
    }
}

#[test]
fn statements_of_old_versions_and_of_other_tools_are_passed_over_and_kept() {
    let others = "NAMESCASESENSITIVE ON ;\nTECHNOLOGY any ;\nHISTORY it's \"free # text ;\nCOMPONENTMASKSHIFT M2 M1 ;
CANPLACE core 0 0 N DO 1 BY 1 STEP 0 0 ;\nDEFAULTCAP 1\nMINPINS 2 WIRECAP 3 ;\nEND DEFAULTCAP
PINPROPERTIES 1 ;\n- PIN p + PROPERTY a 1 ;\nEND PINPROPERTIES
SCANCHAINS 1 ;\n- c + START PIN p + STOP PIN q ;\nEND SCANCHAINS\nBEGINEXT \"tool\"\nEND DESIGN ; \" ENDEXT";
    let mut layout = Layout::holding(others).replacing("5.8", "5.3");
    layout.insert(&["--at", "5"]);
    assert!(others.lines().all(|line| layout.text.contains(line)), "{}", layout.text);
    layout.run("stitch check", &[]).ok();
}
