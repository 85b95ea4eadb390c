//! Reading and writing back loses nothing.

use std::io::Write;
use std::path::Path;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::def::Def;
use super::edit::Splices;
use super::lef::Lef;
use crate::source::files;
use crate::source::{Source, Span};

/// The file with each of `spans` replaced by its own text.
fn rewritten(source: &Source, spans: impl Iterator<Item = Span>) -> Vec<u8> {
    let (mut splices, mut bytes) = (Splices::new(source), Vec::new());
    spans.for_each(|span| splices.replace(span, source.slice(span)));
    splices.write(&mut bytes).unwrap();
    bytes
}

fn rewritten_def(def: &Def) -> Vec<u8> {
    let items = def.sections.iter().flat_map(|section| &section.items);
    rewritten(&def.source, def.statements.iter().chain(items).copied())
}

#[test]
fn every_real_file_is_read_and_written_back_the_same() {
    let folder = std::env::var("EUVDFM_DATA").unwrap_or(concat!(env!("CARGO_MANIFEST_DIR"), "/../shared").into());
    if !Path::new(&folder).is_dir() {
        assert!(std::env::var_os("CI").is_none(), "under CI the real data must be at {folder}");
        return writeln!(std::io::stderr(), "skipped the round trip: no real data at {folder}").unwrap();
    }
    let files_of = |kind| {
        let paths = glob::glob(&format!("{}/**/*.{kind}*", glob::Pattern::escape(&folder))).unwrap();
        paths.map(|path| files::read(&path.unwrap()).unwrap())
    };
    let defs = files_of("def").map(|source| {
        let def = Def::index(source).unwrap();
        assert!(rewritten_def(&def) == *def.source.bytes, "{}", def.source.name);
    });
    let lefs = files_of("lef").map(|source| {
        let lef = Lef::parse(source, 1000, 1).unwrap();
        let statements = lef.layers.iter().map(|layer| Span::new(layer.start, layer.end.end));
        let spans = statements.chain(lef.macros.iter().map(|cell| cell.name));
        assert!(rewritten(&lef.source, spans) == *lef.source.bytes, "{}", lef.source.name);
    });
    assert!(defs.count() >= 30 && lefs.count() >= 25);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn blanks_and_comments_change_no_item_and_survive(
        gaps in prop::collection::vec(prop::sample::select(&[" ", "\t", "  \n", "\n\n ", " # a ; \"b\n", "\n#END NETS\n"][..]), 32),
        newline in prop::sample::select(&["\n", "\r\n", "\r"][..]),
    ) {
        let words = r#"DESIGN a#b ; NETS 9 ; - n;1 ( u"1 A ) + PROPERTY p "x;#" ; - END ; END NETS END DESIGN"#;
        let text: String = words.split(' ').zip(gaps).flat_map(|(word, gap)| [word, gap]).collect();
        let def = Def::index(Source::new("random", text.replace('\n', newline).into_bytes())).unwrap();
        let names: Vec<_> = def.items("NETS").iter().map(|&item| def.item_name(item).text()).collect();
        prop_assert_eq!(names, ["n;1", "END"]);
        prop_assert!(rewritten_def(&def) == *def.source.bytes);
    }

    #[test]
    fn the_index_is_the_same_however_the_text_is_shared_out(
        words in prop::collection::vec(prop::sample::select(
            &["; -", "; -", "; -", ";", "a", "a;", "a; -", "a; -b", "a; ENDS", "\"; - b ; - c ;\"", "# ; - b ; - c ;\n", "; END NETS NETS 1 ; -"][..]
        ), 0..40),
        run_bytes in 1..80_usize,
    ) {
        let text = format!("NETS 1 ; - {} ; END NETS END DESIGN", words.join(" "));
        let [shared, whole] = [run_bytes, text.len()].map(|size| {
            let def = Def::index_in_runs(Source::new("random", text.clone().into_bytes()), size);
            def.map(|def| def.items("NETS").to_vec()).map_err(|error| error.render())
        });
        prop_assert_eq!(shared, whole);
    }
}
