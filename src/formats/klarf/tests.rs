use proptest::prelude::*;

use super::*;

const FLAT: &str = "FileVersion 1 2;\nLotID \"a;b {\";\nDiePitch 1.0e+003 2000;\nWaferID \"one\";\nSampleCenterLocation 100 200;\n\
    DefectRecordSpec 7 DEFECTID YINDEX XINDEX XREL YREL IMAGECOUNT IMAGELIST;\nDefectList;\n\
    DefectList 1 0 0 1.5 2.5 0 0\n2 -1 3 10\n20 2 2 1 0 2 0 3 0 0 0 0 0\n4 0 0 7 8 0;\n\
    WaferID two;\nDefectList 1 0 0 100 200 0 0;\nEndOfFile;\n";

const NESTED: &str = "Record FileRecord \"1.8\" { Record LotRecord \"lot\" { Record WaferRecord \"one\" {\n\
    Field SampleCenterLocation 2 {100, -200}\n\
    List DefectList { Columns 7 { int32 DEFECTID, ImageList IMAGEINFO, float DSIZE, int32 XREL, int32 YREL,\n\
    int32 XINDEX, int32 YINDEX } Data 2 {\n\
    7 N NA 1 2 3 -4 ;\n\
    8 Images 2 {\"a.jpg\" \"JPG\" 1 \"}\", \"b.jpg\" \"JPG\" 1 \";\"} 5.0 10 20 0 0 ; } } }\n\
    Field DiePitch 2 {1000, 2000} } }\nEndOfFile;\n";

fn positions(text: &str) -> Vec<Vec<[f64; 2]>> {
    let samples = parse("map", text.as_bytes()).unwrap();
    samples.iter().map(|sample| sample.defects.iter().map(|defect| defect.at).collect()).collect()
}

fn refusal(text: &str) -> String {
    parse("map", text.as_bytes()).unwrap_err().to_string()
}

#[test]
fn flat_rows_wrap_and_have_any_column_order_and_image_list() {
    let first = [[-98.5, -197.5], [2910.0, -2180.0], [-100.0, -200.0], [-93.0, -192.0]].map(|at| at.map(|um| um * 1e3));
    assert_eq!(positions(FLAT), [first.to_vec(), vec![[0.0, 0.0]]]);
    assert_eq!(positions(&FLAT.replace(' ', "\u{a0}")), positions(FLAT));
    assert_eq!(positions(&FLAT.to_lowercase().replace('\n', "\r\n")), positions(FLAT));
}

#[test]
fn nested_rows_take_a_pitch_that_follows_them() {
    assert_eq!(positions(NESTED), [[[2901.0, -7798.0], [-90.0, 220.0]]]);
}

#[test]
fn what_would_misplace_a_defect_is_refused_with_its_line() {
    assert_eq!(refusal(&NESTED.replace("NA 1 2", "1 NA 2")), "map:5: XREL is `NA`, which is not a number");
    assert!(refusal(&NESTED.replace("NA 1 2", "1 2")).starts_with("map:5: a defect needs 7 cells"));
    assert!(refusal(&NESTED.replace("DiePitch", "Other")).starts_with("map:5: the file gives no DiePitch"));
    assert!(refusal(&FLAT.replace("7 8 0;", "7;")).starts_with("map:11: the list ends in the middle"));
    assert!(refusal(&FLAT.replace("XREL", "X")).starts_with("map:6: the defects have no XREL"));
    assert!(refusal(&FLAT.replace("two;", "two")).starts_with("map:13: the statement before"));
    assert!(refusal(&FLAT.repeat(2)).starts_with("map:15: the file goes on"));
    assert!(refusal(&"Record FileRecord \"1.8\" {".repeat(100_000)).contains("nested deeper"));
}

fn with_statement(statement: &str) -> String {
    FLAT.replace("WaferID \"", &format!("{statement}; WaferID \""))
}

#[test]
fn a_map_is_turned_until_its_mark_is_down() {
    for (mark, at) in
        [("DOWN", [-98.5, -197.5]), ("left", [197.5, -98.5]), ("UP", [98.5, 197.5]), ("RIGHT", [-197.5, 98.5])]
    {
        assert_eq!(positions(&with_statement(&format!("OrientationMarkLocation {mark}")))[0][0], at.map(|um| um * 1e3));
    }
    let nested = NESTED.replace("Field DiePitch", "Field OrientationMarkLocation 1 {180} Field DiePitch");
    assert_eq!(positions(&nested)[0][1], [90.0, -220.0]);
    let second = "OrientationMarkLocation UP; SampleCenterLocation 0 0; WaferID two";
    let found = positions(&with_statement("OrientationMarkLocation DOWN").replace("WaferID two", second));
    assert_eq!(found, [positions(FLAT)[0].clone(), vec![[-1e5, -2e5]]]);
}

#[test]
fn a_frame_that_tools_read_differently_is_refused() {
    assert_eq!(positions(&with_statement("DieOrigin 0 0; CoordinatesMirrored No")), positions(FLAT));
    for (name, value) in [
        ("DieOrigin", "0 5"),
        ("CoordinatesMirrored", "YES"),
        ("OrientationMarkLocation", "90"),
        ("OrientationInstructions", "\"Back\""),
    ] {
        assert!(refusal(&with_statement(&format!("{name} {value}"))).starts_with(&format!("map:4: {name}")));
    }
}

#[test]
fn a_defect_is_as_wide_as_its_greatest_size_or_else_its_area() {
    let widths = |text: &str| -> Vec<_> {
        parse("map", text.as_bytes()).unwrap()[0].defects.iter().map(|defect| defect.width.map(f64::round)).collect()
    };
    assert_eq!(widths(NESTED), [None, Some(5.0)]);
    let flat = "FileVersion 1 2; SampleCenterLocation 0 0; DefectRecordSpec 7 XREL YREL XINDEX YINDEX XSIZE YSIZE DEFECTAREA;\
        DefectList 1 1 0 0 0.1 0.3 9  2 2 0 0 0 0 0.0314  3 3 0 0 0 0 0; EndOfFile;";
    assert_eq!(widths(flat), [Some(300.0), Some(200.0), None]);
}

#[test]
fn a_file_that_lacks_its_end_or_a_row_is_refused() {
    for text in [FLAT, NESTED] {
        for length in 0..text.len() - ";\n".len() {
            assert!(parse("map", &text.as_bytes()[..length]).is_err(), "cut at {length}");
        }
        assert!(refusal(&text.replace("EndOfFile;", "")).contains("EndOfFile"));
    }
    assert!(refusal(&NESTED.replace("Data 2", "Data 3")).contains("has 3 defects, and has 2"));
}

#[test]
fn a_list_that_is_shorter_than_its_summary_is_refused() {
    let summed = |counts| {
        FLAT.replace("WaferID two", &format!("SummarySpec 2 TESTNO NDEFECT; SummaryList {counts}; WaferID two"))
    };
    assert_eq!(positions(&summed("7 3 9 1")), positions(FLAT));
    assert!(refusal(&summed("1 3 2 2")).contains("counts 5 defects, and the file lists only 4"));
}

#[test]
fn a_size_under_another_name_is_not_passed_over() {
    let map = |name: &str, sizes: &str| {
        format!(
            "FileVersion 1 2; SampleCenterLocation 0 0; DefectRecordSpec 6 XREL YREL XINDEX YINDEX DSIZE {name};\
             DefectList 1 1 0 0 {sizes}; EndOfFile;"
        )
    };
    assert!(refusal(&map("Height", "0.1 0.02")).contains("HEIGHT seems to be a size"));
    assert!(refusal(&map("DEFECTSIZE", "0 2")).contains("DEFECTSIZE seems to be a size"));
    assert_eq!(positions(&map("HEIGHT", "0.1 0")), positions(&map("PATCHSIZE", "0.1 32")));
}

proptest! {
    #[test]
    fn a_damaged_file_is_read_or_refused_by_line(nested: bool, edits: [(prop::sample::Index, u8); 3]) {
        let mut bytes = if nested { NESTED } else { FLAT }.as_bytes().to_vec();
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        match parse("map", &bytes) {
            Ok(samples) => prop_assert!(samples.iter().flat_map(|s| &s.defects).all(|d| d.at[0].is_finite())),
            Err(error) => prop_assert!(error.to_string().starts_with("map:")),
        }
    }
}
